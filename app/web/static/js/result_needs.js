// A need against its relief by period, and its merit order in one period.
import { asText, axis, overTime, plot, timeAxis } from "./charts.js";
import { getJson, latestOnly } from "./server.js";
import { colour, figure } from "./style.js";

function reliefChart({ labels }, { need, relief, shortfall }, onPeriod) {
  const chart = document.getElementById("relief-chart");
  const missing = need.map((size, period) => Math.min(shortfall[period], size) || null);
  const stripes = { color: colour("bad-wash"), pattern: { shape: "/", fgcolor: colour("bad"), size: 6 } };
  const traces = [
    overTime(labels, "Relief", relief.map((size, period) => (need[period] ? size : null)), "MW", { type: "bar", marker: { color: "#7fb5e6" } }),
    ...(missing.some(Boolean) ? [overTime(labels, "Missing", missing, "MW", { type: "bar", marker: stripes })] : []),
    overTime(labels, "Need", need, "MW", { line: { color: colour("ink"), width: 2, shape: "hvh" } }),
  ];
  const layout = { barmode: "relative", bargap: 0.12, xaxis: timeAxis(chart, labels), yaxis: axis("MW of relief") };
  return plot(chart, traces, layout, (period) => need[period] && onPeriod(period));
}

function meritChart({ currency, settingsIn }, { relief, merit: { need, steps, period } }) {
  const unit = `${currency}/MWh`;
  const bars = (name, marker) => ({ type: "bar", name, marker, x: [], y: [], width: [], hovertext: [], hoverinfo: "text" });
  const outline = { color: "#fff", width: 0.5 };
  const [bought, left] = [bars("Bought", { color: colour("accent"), line: outline }), bars("Not bought", { color: "#c3ccd7", line: outline })];
  // Taps and shunts come first. Theirs is the relief that the offers do not account for.
  const ofOffers = steps.reduce((sum, step) => sum + step.bought_relief, 0);
  const own = settingsIn(period).length ? Math.max(relief[period] - ofOffers, 0) : 0;
  // One step can relieve many times the need, which would push the offers out of sight.
  const ownWidth = Math.min(own, need);
  let reach = ownWidth;
  const shown = [];
  for (const step of steps) {
    const text = [
      `${asText(step.asset)} · ${asText(step.provider)}`,
      `${figure(step.price_per_relief, unit)} of relief, at an effect of ${step.effect.toFixed(3)}`,
      `${figure(step.bought_relief, "MW")} of ${figure(step.offered_relief, "MW")} of relief bought`,
    ].join("<br>");
    if (reach < 2.5 * need) shown.push(step);
    for (const [trace, width] of [[bought, step.bought_relief], [left, step.offered_relief - step.bought_relief]]) {
      if (width <= 0) continue;
      trace.x.push(reach + width / 2);
      trace.y.push(step.price_per_relief);
      trace.width.push(width);
      trace.hovertext.push(text);
      reach += width;
    }
  }
  // Offers that barely act on the need cost a fortune per MW of relief, and would dwarf the rest.
  const strongest = shown.reduce((most, step) => Math.max(most, step.effect), 0);
  const telling = shown.filter((step) => step.effect >= strongest / 5 || step.bought_relief >= need / 100);
  const dearest = telling.reduce((most, step) => Math.max(most, step.price_per_relief), 0);
  const cheapest = Math.min(steps[0]?.price_per_relief ?? 0, 0);
  const range = [1.1 * cheapest, 1.15 * dearest || 1];
  const line = { name: "Need", x: [need, need], y: range, mode: "lines", line: { color: colour("ink"), width: 2, dash: "dash" }, hoverinfo: "skip" };
  const none = { text: "No offer acts on this need.", showarrow: false, xref: "paper", yref: "paper", x: 0.4, y: 0.5 };
  const hovertext = [`Taps and shunts: about ${figure(own, "MW")} of relief`];
  const hatched = { color: colour("good-wash"), pattern: { shape: "/", fgcolor: colour("good"), size: 8, solidity: 0.1 } };
  const measures = { ...bars("Own measures", hatched), x: [ownWidth / 2], y: [range[1]], width: [ownWidth], hovertext };
  return plot(document.getElementById("merit-chart"), [bought, left, ...(own ? [measures] : []), line], {
    barmode: "overlay",
    xaxis: axis("Relief, MW", { range: [0, Math.min(Math.max(reach, 1.1 * need), 2.5 * need)], showgrid: false, fixedrange: false }),
    yaxis: axis(`${unit} of relief`, { range, fixedrange: false }),
    annotations: steps.length ? [] : [none],
  });
}

export function showNeeds(result) {
  const [needs, periods] = ["need", "merit-period"].map((id) => document.getElementById(id));
  const read = (query) => getJson(result.address("need", { request: needs.value, ...query }));
  const show = latestOnly(read, (served) => {
    const options = served.need.flatMap((size, period) => (size ? [new Option(result.labels[period], period)] : []));
    periods.replaceChildren(...options);
    periods.value = served.merit.period;
    return Promise.all([reliefChart(result, served, (period) => show({ period })), meritChart(result, served)]);
  });
  needs.addEventListener("change", () => show({}));
  periods.addEventListener("change", () => show({ period: periods.value }));
  show({});
}
