// A grid's plain map. On an asset's page it also picks the bus.
import { GridMap } from "./map.js";
import { getJson, latestOnly } from "./server.js";

const card = document.querySelector("[data-grid]");
if (card) {
  const [grid, bus] = ["grid", "bus"].map((name) => card.querySelector(`[name=${name}]`));
  const indexOf = (element) => map.drawing.elements[element].replace("bus.", "");
  const markBus = () => {
    const element = map.drawing?.elements.indexOf(`bus.${bus.value.trim()}`) ?? -1;
    map.update({ chosen: element < 0 ? [] : [element] });
  };
  const map = new GridMap(card.querySelector(".map"), {
    busesOnly: Boolean(bus),
    describe: (element) => `${map.drawing.elements[element]}\n${map.drawing.names[element]}`.trim(),
    choose: (element) => bus && ((bus.value = indexOf(element)), markBus()),
  });
  const load = latestOnly((id) => getJson(`/grids/${id}/drawing`), (drawing) => {
    map.show(drawing);
    if (!bus) return;
    const options = document.createDocumentFragment();
    for (let element = map.firstBus; element < drawing.elements.length; element++) {
      options.append(new Option(drawing.names[element], indexOf(element)));
    }
    bus.list.replaceChildren(options);
    markBus();
  });
  bus?.addEventListener("input", markBus);
  grid?.addEventListener("change", () => load(grid.value));
  load(grid?.value ?? card.dataset.grid);
}
