// Offers the grid's names while an element is typed, and says which element the text means.
import { getJson, latestOnly } from "./server.js";

const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Return where the element at the caret starts and ends, or null if none belongs there. */
function span({ value, selectionStart: caret, dataset: { part } }) {
  if (!part) return [0, value.length];
  let start = value.slice(0, caret).lastIndexOf("\n") + 1;
  const line = value.slice(start).split("\n")[0];
  if (part === "keys") return [start, start + line.replace(/\s+=[^=]*$/, "").length];
  const end = start + line.length;
  if (part === "values" && !line.includes("=")) return null;
  if (part === "values") start += line.indexOf("=") + 1;
  for (const { 0: item, index } of value.slice(start, end).matchAll(/ *"(?:[^"]|"")*"|[^;]+/g)) {
    if (caret <= start + index + item.length) return [start + index + item.search(/\S|$/), start + index + item.length];
  }
  return null;
}

function assist(field) {
  const { kinds, part, gridId, version } = field.dataset;
  const grid = gridId ? null : field.form.querySelector('[name="grid"], [name="grid.id"]');
  const echo = create("p", { className: "hint", role: "status" });
  const offers = create("div", { className: "actions" });
  field.after(echo, offers);
  // Few elements have steps, so they are offered before anything is typed.
  const browses = kinds === "stepped";

  function ask(text) {
    const id = gridId ?? grid.value;
    return id && (text || browses) ? getJson(`/grids/${id}/names?${new URLSearchParams({ text, kinds, ...(version && { version }) })}`) : { matches: [] };
  }

  function put(label) {
    const [start, end] = span(field) ?? [field.value.length, field.value.length];
    const isListed = part && part !== "keys";
    field.setRangeText(isListed && /^"|;/.test(label) ? `"${label.replaceAll('"', '""')}"` : label, start, end, "end");
    if (part === "keys" && !/^ *=/.test(field.value.slice(field.selectionEnd))) field.setRangeText(" = ", field.selectionEnd, field.selectionEnd, "end");
    if (!part) {
      field.removeAttribute("aria-invalid");
      for (const fault of field.parentElement.querySelectorAll(".fault")) fault.remove();
    }
    look();
  }

  const show = latestOnly(ask, ({ found, problem, matches }) => {
    const isTold = field.parentElement.querySelector(".fault")?.textContent === problem;
    const taken = browses ? [...field.form.querySelectorAll("[data-kinds=stepped]")] : [];
    const others = matches.filter(({ label }) => !taken.some(({ value }) => value.includes(label)));
    echo.textContent = found ? `✓ ${found.label} ${found.place}` : others.length ? "Choose one:" : isTold ? "" : (problem ?? "");
    offers.replaceChildren(...others.map(({ label, place }) => {
      const button = create("button", { type: "button", className: "small", textContent: label, title: place });
      button.append(" ", create("span", { className: "muted", textContent: place }));
      Object.assign(button.style, { whiteSpace: "normal", overflowWrap: "anywhere", textAlign: "left" });
      if (found) button.prepend("+ ");
      button.addEventListener("click", () => {
        field.focus();
        if (found) field.setRangeText("; ", field.value.length, field.value.length, "end");
        put(label);
      });
      return button;
    }));
    field.dataset.element = found?.element ?? "";
    field.dispatchEvent(new Event("found"));
  });

  function look() {
    const text = field.value.slice(...(span(field) ?? [0, 0])).trim();
    return show((part ? text.replace(/^"(.*)"$/, (_, inner) => inner.replaceAll('""', '"')) : text).slice(0, 300));
  }

  let pause;
  field.addEventListener("input", () => {
    clearTimeout(pause);
    pause = setTimeout(look, 150);
  });
  // A map sends the index of what was clicked.
  field.addEventListener("choose", async ({ detail }) => put((await ask(detail))?.found?.label ?? detail));
  // A long table's fields would each ask at once.
  if ((!part || browses) && !field.closest("td")) {
    grid?.addEventListener("change", look);
    look();
  }
}

/** Let a button add empty rows to a list whose fields are named like `name[0].price`. */
function extend(button) {
  const last = button.parentElement.previousElementSibling;
  const blank = last.cloneNode(true);
  let row = Number(blank.querySelector("[name]").name.match(/\[(\d+)]/)[1]);
  if (row) last.remove(); // It is there for a page with no script.
  button.hidden = false;
  button.addEventListener("click", () => {
    const added = blank.cloneNode(true);
    row += 1;
    for (const each of added.querySelectorAll("*")) {
      for (const attribute of each.attributes) attribute.value = attribute.value.replace(/\[\d+]/, `[${row}]`);
    }
    button.parentElement.before(added);
    added.querySelectorAll("[data-kinds]").forEach(assist);
    added.querySelector("input").focus();
  });
}

document.querySelectorAll("[data-adds-row]").forEach(extend);
document.querySelectorAll("[data-kinds]").forEach(assist);
