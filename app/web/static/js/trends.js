// The charts of a trend, and the map of congested elements.
import { axis, plot } from "./charts.js";
import { GridMap } from "./map.js";
import { getJson } from "./server.js";
import { colour } from "./style.js";

const DAY = 86_400_000;

function drawCharts(card) {
  const { days, byMonth, charts } = JSON.parse(card.dataset.series);
  const half = (byMonth ? 16 : 0.6) * DAY;
  const range = [Date.parse(days[0]) - half, Date.parse(days.at(-1)) + half].map((time) => new Date(time).toISOString());
  card.querySelectorAll(".chart").forEach((element, position) => {
    const { unit, traces } = charts[position];
    const steps = Math.ceil((Date.parse(range[1]) - Date.parse(range[0])) / (byMonth ? 30 * DAY : DAY));
    const every = Math.ceil(steps / Math.max(Math.floor(element.clientWidth / 90), 2));
    const ticks = byMonth ? { tickformat: "%b %Y", dtick: `M${every}` } : { tickformat: "%-d %b", dtick: every * DAY };
    // Left to Plotly, bars would widen where steps are missing.
    const room = (byMonth ? 24 : 0.8) * DAY;
    const width = room / traces.length;
    const digits = ["MWh", "Mvarh"].includes(unit) ? 3 : 2;
    const drawn = traces.map(({ name, values, tone, shape }, place) => ({
      name,
      x: days,
      y: values,
      hovertemplate: `${name}: %{y:,.${digits}f} ${unit}<br>%{x|${byMonth ? "%B %Y" : "%a %-d %b %Y"}}<extra></extra>`,
      marker: { color: colour(tone), size: 5 },
      ...(shape === "bar" ? { type: "bar", width, offset: place * width - room / 2 } : { mode: "lines+markers", line: { color: colour(tone), width: 1.5 } }),
    }));
    const xaxis = axis("", { type: "date", range, tick0: days[0], tickangle: 0, ticklabelstandoff: 6, showgrid: false, ...ticks });
    plot(element, drawn, { xaxis, yaxis: axis(unit, { rangemode: "tozero" }), showlegend: drawn.length > 1 });
  });
}

async function drawMap(card) {
  const { grid, elements, chosen } = JSON.parse(card.dataset.congestion);
  const drawing = await getJson(`/grids/${grid}/drawing`);
  if (!drawing) return;
  const found = drawing.elements.map((element) => elements[element]);
  const map = new GridMap(card.querySelector(".map"), {
    describe: (element) => found[element]?.text ?? `${drawing.names[element] || drawing.elements[element]}\nNever congested`,
    choose: (element) => {
      if (!found[element]) return;
      const query = new URLSearchParams(location.search);
      query.set("element", found[element].id);
      location.assign(`/trends/congestion?${query}`);
    },
  });
  map.show(drawing);
  const where = (test) => [...found.keys()].filter((element) => found[element] && test(found[element], element));
  map.update({
    levelOf: (element) => (element >= map.firstBus ? 3 : found[element] ? found[element].band + 2 : 1),
    marks: [1, 2, 3].map((band) => [where((own, element) => own.band === band && element >= map.firstBus), "dot", `level-${band + 2}`, 3 + band]),
    chosen: where(({ id }) => id === chosen),
  });
}

for (const card of document.querySelectorAll("[data-series]")) drawCharts(card);
for (const card of document.querySelectorAll("[data-congestion]")) drawMap(card);
