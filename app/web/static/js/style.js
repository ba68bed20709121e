// Colours and figures, as the server's pages have them.
const styles = getComputedStyle(document.documentElement);
const colours = {};

export const colour = (name) => (colours[name] ??= styles.getPropertyValue(`--${name}`).trim());

const DIGITS = { "%": 1, pu: 4, MW: 3, Mvar: 3 };

export function figure(value, unit) {
  if (value === null) return "no reading";
  const digits = DIGITS[unit] ?? 2;
  const number = value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return `${number}\u00a0${unit}`;
}
