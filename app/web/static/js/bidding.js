// The chart of when a provider's assets are needed.
import { axis, overTime, plot, timeAxis } from "./charts.js";
import { colour } from "./style.js";

const chart = document.getElementById("needs-chart");
if (chart) {
  const { labels, needs } = JSON.parse(document.getElementById("needs-data").textContent);
  const bars = Object.entries(needs).map(([direction, values]) => {
    const [name, tone] = direction === "up" ? ["Up", "accent"] : ["Down", "level-4"];
    return overTime(labels, name, values, "MW", { type: "bar", marker: { color: colour(tone) } });
  });
  plot(chart, bars, { xaxis: timeAxis(chart, labels), yaxis: axis("MW of relief") });
}
