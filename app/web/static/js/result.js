// The result page. The map comes first, as the charts' library takes longer to load.
import { plotly } from "./charts.js";
import { showDay } from "./result_day.js";
import { showMap } from "./result_map.js";
import { showNeeds } from "./result_needs.js";
import { getJson } from "./server.js";

const result = JSON.parse(document.getElementById("result-data").textContent);
const elements = new Map();

result.address = (name, query) => `${result.url}/data/${name}?${new URLSearchParams({ run: result.run, ...query })}`;
/** The taps and shunts that leave their given position in a period. */
result.settingsIn = (period) =>
  result.settings.filter(([, first, end]) => first <= period && period < end).map(([elements, , , position, given]) => ({ elements, position, given }));
result.element = async (name) => {
  if (!elements.has(name)) elements.set(name, getJson(result.address("element", { name })));
  const element = await elements.get(name);
  if (element === undefined) elements.delete(name);
  return element;
};

if (document.getElementById("map")) {
  showDay(result, await showMap(result));
  plotly(); // It loads while the charts' data does.
}
if (document.getElementById("need")) showNeeds(result);
