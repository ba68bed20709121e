// The map and curves of an open session: those of a result, with no "after".
import { showDay } from "./result_day.js";
import { showMap } from "./result_map.js";
import { elementReader, getJson } from "./server.js";

const session = JSON.parse(document.getElementById("base-case-data").textContent);
const address = (name, query) => `${session.url}/${name === "names" ? "data" : "base-case"}/${name}?${new URLSearchParams(query)}`;
const data = await getJson(address("map"));

if (data) {
  const result = { ...session, address, element: elementReader(address), extremes: data.extremes, forecasts: [], settingsIn: () => [], isBaseCase: true };
  for (const [kind, elements] of Object.entries(data.worst)) {
    const select = document.getElementById(`${kind}-element`);
    select.prepend(...elements.map(([element, label], n) => new Option(n ? label : `Worst: ${label}`, element)));
    select.selectedIndex = 0;
  }
  document.getElementById("period").value = data.period;
  showDay(result, await showMap(result, { ...data, activations: session.labels.map(() => []) }));
}
