// The result page. The map comes first, as the charts' library takes longer to load.
import { plotly } from "./charts.js";
import { showDay } from "./result_day.js";
import { showMap } from "./result_map.js";
import { showNeeds } from "./result_needs.js";
import { elementReader, getJson } from "./server.js";

const result = JSON.parse(document.getElementById("result-data").textContent);

result.address = (name, query) => `${result.url}/data/${name}?${new URLSearchParams({ run: result.run, ...query })}`;
/** The taps and shunts that leave their given position in a period. */
result.settingsIn = (period) =>
  result.settings.filter(([, first, end]) => first <= period && period < end).map(([elements, , , position, given]) => ({ elements, position, given }));
result.element = elementReader(result.address);

if (document.getElementById("map")) {
  const data = await getJson(result.address("map"));
  showDay(result, data && (await showMap(result, data)));
  plotly(); // It loads while the charts' data does.
}
if (document.getElementById("need")) showNeeds(result);
