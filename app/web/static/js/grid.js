// A grid's plain map. On an asset's page it also picks the bus.
import { GridMap } from "./map.js";
import { getJson, latestOnly } from "./server.js";

const card = document.querySelector("[data-grid]");
if (card) {
  const [grid, bus] = ["grid", "bus"].map((name) => card.querySelector(`[name=${name}]`));
  const markBus = () => {
    const element = map.drawing?.elements.indexOf(bus?.dataset.element) ?? -1;
    map.update({ chosen: element < 0 ? [] : [element] });
  };
  const map = new GridMap(card.querySelector(".map"), {
    busesOnly: Boolean(bus),
    describe: (element) => `${map.drawing.names[element]}\n${map.drawing.elements[element]}`.trim(),
    choose: (element) => bus?.dispatchEvent(new CustomEvent("choose", { detail: map.drawing.elements[element] })),
  });
  const load = latestOnly((id) => getJson(`/grids/${id}/drawing`), (drawing) => {
    map.show(drawing);
    if (bus) markBus();
  });
  bus?.addEventListener("found", markBus);
  grid?.addEventListener("change", () => load(grid.value));
  load(grid?.value ?? card.dataset.grid);
}
