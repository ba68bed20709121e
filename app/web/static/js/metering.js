// A meter's readings, and with a statement's line its baseline and its award.
import { axis, overTime, plot, timeAxis } from "./charts.js";
import { colour } from "./style.js";

const element = document.getElementById("meter-chart");
if (element) {
  const { labels, unit, metered, baseline, awarded } = JSON.parse(document.getElementById("meter-data").textContent);
  const traces = [overTime(labels, "Meter", metered, unit, { line: { color: colour("night"), width: 2 } })];
  if (baseline) {
    const award = { type: "bar", base: baseline, width: 0.9, marker: { color: colour("near-low"), opacity: 0.45 } };
    const level = { mode: "lines+markers", line: { color: colour("level-4"), dash: "dash" }, marker: { symbol: "diamond", size: 8 } };
    traces[0].mode = "lines+markers";
    traces.unshift(overTime(labels, "Award", awarded, unit, award), overTime(labels, "Baseline", baseline, unit, level));
  }
  plot(element, traces, { xaxis: timeAxis(element, labels), yaxis: axis(`Injection, ${unit}`) });
}
