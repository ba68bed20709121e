// The charts of a study, which the server has laid out.
import { plot } from "./charts.js";

const charts = JSON.parse(document.getElementById("study-data")?.textContent ?? "[]");
for (const [number, element] of document.querySelectorAll("[data-sweep]").entries()) {
  plot(element, charts[number].data, charts[number].layout);
}
