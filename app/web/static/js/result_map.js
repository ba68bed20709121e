// The result's map, with its period slider and its switch between before and after.
import { GridMap } from "./map.js";
import { getBytes, latestOnly } from "./server.js";
import { figure } from "./style.js";

const plural = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

function summary(map, levelOf) {
  let [read, overloaded, switches, outOfBand] = [0, 0, 0, 0];
  for (let element = 0; element < map.drawing.elements.length; element++) {
    const level = levelOf(element);
    read += level > 0;
    if (element >= map.firstBus) outOfBand += level === 1 || level === 5;
    else if (map.drawing.elements[element].startsWith("switch")) switches += level === 5;
    else overloaded += level === 5;
  }
  if (!read) return "The power flow has no solution";
  if (!overloaded && !switches && !outOfBand) return "All within limits";
  const andSwitches = switches ? ` and ${plural(switches, "switch", "switches")}` : "";
  return `${plural(overloaded, "branch", "branches")}${andSwitches} overloaded, ${plural(outOfBand, "bus", "buses")} out of band`;
}

/** Draw the map. It sends `chosen` with the name of an element that is clicked. */
export async function showMap(result, { drawing, activations, periodsAtOnce }) {
  const card = document.getElementById("map");
  const slider = document.getElementById("period");
  const isAfter = () => card.querySelector("[name=side]:checked")?.value === "after";

  async function describe(element) {
    await new Promise((resolve) => setTimeout(resolve, 120)); // Only where the pointer rests.
    const found = map.hovered === element && (await result.element(drawing.elements[element]));
    if (!found?.element) return null;
    const [period, unit] = [slider.valueAsNumber, found.unit === "pu" ? "pu" : "%"];
    const [, active, reactive] = activations[period].find(([at]) => at === element) ?? [];
    const reading = (side, phase = found[`phase_${side}`]?.[period]) => figure(found[side][period], unit) + (phase ? ` on phase ${phase}` : "");
    const band = found.band_after && [found.band_after.low[period], found.band_after.high[period]];
    const setting = result.settingsIn(period).find(({ elements }) => elements.includes(found.element));
    return [
      found.label ?? found.element,
      ...(result.isBaseCase ? [reading("before")] : [`Before: ${reading("before")}`, `After: ${reading("after")}`]),
      band && !band.includes(null) && `At ${result.confidence}: ${band.map((edge) => figure(edge, unit)).join(" to ")}`,
      setting && `Tap: ${setting.position}, in place of ${setting.given}`,
      active && `Activated: ${figure(Math.abs(active), "MW")} ${active > 0 ? "up" : "down"}`,
      reactive && `Activated: ${figure(Math.abs(reactive), "Mvar")} ${reactive > 0 ? "up" : "down"}`,
    ].filter(Boolean).join("\n");
  }

  const choose = (element) => card.dispatchEvent(new CustomEvent("chosen", { detail: drawing.elements[element] }));
  const map = new GridMap(card.querySelector(".map"), { describe, choose });
  const blocks = new Map();

  async function blockOf(period) {
    const first = period - (period % periodsAtOnce);
    if (!blocks.has(first)) blocks.set(first, getBytes(result.address("levels", { first })));
    const block = await blocks.get(first);
    if (!block) blocks.delete(first);
    return block;
  }

  const show = latestOnly(blockOf, (block, period) => {
    const [start, shift] = [(period % periodsAtOnce) * drawing.elements.length, isAfter() ? 0 : 4];
    const levelOf = (element) => (block[start + element] >> shift) & 15;
    const activated = isAfter() ? activations[period].map(([at]) => at) : [];
    if (!map.drawing) map.show(drawing);
    map.update({ levelOf, activated });
    slider.ariaValueText = document.getElementById("period-label").value = result.labels[period];
    const bought = activated.length ? `, with activations at ${plural(activated.length, "bus", "buses")}` : "";
    const moved = isAfter() ? result.settingsIn(period).flatMap(({ elements }) => elements).length : 0;
    const set = moved ? `${bought ? " and" : ", with"} ${plural(moved, "tap or shunt", "taps or shunts")} set` : "";
    document.getElementById("map-summary").textContent = `${result.labels[period]}: ${summary(map, levelOf)}${bought}${set}`;
  });

  card.addEventListener("input", () => show(slider.valueAsNumber));
  await show(slider.valueAsNumber);
  await new Promise(requestAnimationFrame);
  return map;
}
