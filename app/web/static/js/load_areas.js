// Load areas on the grid's map. Each has a shape as well as a colour.
import { GridMap } from "./map.js";
import { getJson } from "./server.js";
import { colour } from "./style.js";

const MOST_IN_LEGEND = 28;

const card = document.querySelector("[data-load-areas]");
if (card) {
  const { layers, scores } = JSON.parse(card.querySelector("script").textContent);
  const [choice, legend] = [card.querySelector("select"), card.querySelector(".legend")];
  const labels = new Map();
  for (const { label, buses } of layers.flatMap((layer) => layer.areas)) {
    for (const bus of buses) labels.set(bus, [...(labels.get(bus) ?? []), label]);
  }
  const map = new GridMap(card.querySelector(".map"), { busesOnly: true, describe });
  let elements = new Map();

  function describe(element) {
    const [name, bus] = [map.drawing.names[element], Number(map.drawing.elements[element].slice(4))];
    const score = bus in scores ? `Score ${scores[bus].toFixed(4)}` : "";
    return [name || map.drawing.elements[element], labels.get(bus)?.join(", ") ?? "In no area", score].join("\n").trim();
  }

  function legendItem({ label, sign, tone }) {
    const [item, mark] = [document.createElement("li"), document.createElement("span")];
    Object.assign(mark, { textContent: sign, ariaHidden: "true" }).style.color = colour(tone);
    item.append(mark, label);
    return item;
  }

  function show(areas) {
    const drawn = (buses) => buses.map((bus) => elements.get(`bus.${bus}`)).filter((element) => element !== undefined);
    const radius = elements.size < 100 ? 8 : 5;
    map.update({ marks: areas.map(({ buses, shape, tone }) => [drawn(buses), shape, tone, radius]) });
    legend.replaceChildren(...areas.slice(0, MOST_IN_LEGEND).map(legendItem));
    if (areas.length > MOST_IN_LEGEND) {
      const more = `and ${(areas.length - MOST_IN_LEGEND).toLocaleString("en")} more, with these marks again`;
      legend.append(Object.assign(document.createElement("li"), { textContent: more }));
    }
  }

  choice.addEventListener("change", () => show(layers[choice.value].areas));
  document.addEventListener("click", ({ target }) => {
    const label = target.closest("[data-shows-area]")?.dataset.showsArea;
    if (!label) return;
    choice.value = "";
    show(layers.flatMap((layer) => layer.areas).filter((area) => area.label === label));
    card.scrollIntoView({ block: "nearest" });
  });

  const drawing = await getJson(card.dataset.loadAreas);
  if (drawing) {
    elements = new Map(drawing.elements.map((name, element) => [name, element]));
    map.show(drawing);
    show(layers[choice.value || 0].areas);
  }
}
