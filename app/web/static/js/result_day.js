// Loading and voltage through the day, for the worst elements and any chosen one.
import { asText, axis, overTime, plot, timeAxis } from "./charts.js";
import { getJson, latestOnly } from "./server.js";
import { colour } from "./style.js";

const KINDS = {
  loading: { unit: "%", title: "Loading, %", extremes: ["max_loading_percent"] },
  voltage: { unit: "pu", title: "Voltage, pu", extremes: ["min_vm_pu", "max_vm_pu"] },
};

/** A band's far side would flatten the curves, so it shows only if they come near it. */
function limitsInSight({ lower_limit: lower, upper_limit: upper, before, after, band_after: band }) {
  if (lower === null) return [upper];
  const values = [...before, ...after, ...(band?.low ?? []), ...(band?.high ?? [])].filter((value) => value !== null);
  const [below, above] = [Math.min(...values) - lower, upper - Math.max(...values)];
  return [[lower, below], [upper, above]].filter(([, room]) => room <= Math.max(Math.min(below, above), 0.03)).map(([limit]) => limit);
}

/** The area between two curves. It is cut where either has no reading, as a fill would bridge that. */
function area(name, one, other, showlegend) {
  const runs = [[]];
  one.forEach((value, period) => (value === null || other[period] === null ? runs.push([]) : runs.at(-1).push(period)));
  const outline = (run) => {
    // A lone period would have no width.
    const places = run.length === 1 ? [-0.25, 0.25].map((shift) => [run[0] + shift, run[0]]) : run.map((period) => [period, period]);
    return [...places.map(([x, at]) => [x, one[at]]), ...places.reverse().map(([x, at]) => [x, other[at]]), [null, null]];
  };
  const points = runs.filter((run) => run.length).flatMap(outline);
  const style = { mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: `${colour("accent")}33`, hoverinfo: "skip" };
  return { name, legendgroup: name, showlegend, x: points.map(([x]) => x), y: points.map(([, y]) => y), ...style };
}

/** An element's band has two edges. That of the whole grid reaches outward from each extreme. */
function bands({ extremes, edges, confidence }, kind, element) {
  const name = `After, at ${confidence}`;
  if (element) return element.band_after ? [area(name, element.band_after.low, element.band_after.high, true)] : [];
  if (!edges) return [];
  return KINDS[kind].extremes.map((each, i) => area(name, extremes.after[each], edges[each], !i));
}

function furtherForecasts({ labels, forecasts }, kind) {
  const { unit, extremes } = KINDS[kind];
  const colours = ["level-4", "high", "activated", "near-low", "level-3"].map(colour);
  return forecasts.filter(({ after }) => after).flatMap(({ id, after }, n) => {
    // A hover template would read %{…} in a name as a field.
    const [name, line] = [`After, ${asText(id).replaceAll("%", "&#37;")}`, { color: colours[n % colours.length], width: 1.25 }];
    return extremes.map((each, i) => overTime(labels, name, after[each], unit, { line, legendgroup: name, showlegend: !i }));
  });
}

function traces(result, kind, element) {
  const { labels, extremes } = result;
  const { unit } = KINDS[kind];
  const curves = (name, side, line) => {
    const ofGrid = (each) => [extremes[side][each], extremes[`worst_phases_${side}`]?.[each]];
    const series = element ? [[element[side], element[`phase_${side}`]]] : KINDS[kind].extremes.map(ofGrid);
    return series.map(([y, phases], i) => {
      const when = labels.map((label, period) => (phases?.[period] ? `${label}, phase ${phases[period]}` : label));
      return overTime(when, name, y, unit, { line, legendgroup: name, showlegend: !i });
    });
  };
  const limits = (element ? limitsInSight(element) : []).map((limit, i) => ({
    name: "Limit",
    x: [-0.5, labels.length - 0.5],
    y: [limit, limit],
    mode: "lines",
    line: { color: colour("bad"), width: 1.5, dash: "dash" },
    hoverinfo: "skip",
    showlegend: !i,
  }));
  if (result.isBaseCase) return [...curves("Base case", "before", { color: colour("accent"), width: 2.5 }), ...limits];
  return [
    ...curves("Before", "before", { color: colour("muted"), width: 2, dash: "dot" }),
    ...curves("After", "after", { color: colour("accent"), width: 2.5 }),
    ...bands(result, kind, element),
    ...(element ? [] : furtherForecasts(result, kind)),
    ...limits,
  ];
}

export function showDay(result, map) {
  const slider = document.getElementById("period");
  const chosen = {};
  const show = {};

  function goTo(period) {
    slider.value = period;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  }

  for (const [kind, { title }] of Object.entries(KINDS)) {
    const [select, chart] = ["element", "chart"].map((part) => document.getElementById(`${kind}-${part}`));
    show[kind] = latestOnly((name) => (name ? result.element(name) : null), (element) => {
      if (element?.problem) return null;
      chosen[kind] = element ? [element.position] : [];
      map?.update({ chosen: Object.values(chosen).flat() });
      const layout = { xaxis: timeAxis(chart, result.labels), yaxis: axis(title) };
      return plot(chart, traces(result, kind, element), layout, goTo);
    });
    select.addEventListener("change", () => show[kind](select.value));
    show[kind](select.value);
  }

  const choose = latestOnly(result.element, (element) => {
    Object.assign(document.getElementById("no-element"), { hidden: !element.problem, textContent: element.problem ?? "" });
    if (element.problem) return;
    const kind = element.unit === "pu" ? "voltage" : "loading";
    const select = document.getElementById(`${kind}-element`);
    if (![...select.options].some((option) => option.value === element.element)) {
      select.add(new Option(element.label, element.element));
    }
    select.value = element.element;
    map?.reveal(element.position);
    show[kind](element.element);
  });
  document.getElementById("map").addEventListener("chosen", ({ detail }) => choose(detail));
  const search = document.getElementById("find-element");
  const offer = latestOnly((text) => getJson(result.address("names", { text })), (labels) => {
    document.getElementById("elements").replaceChildren(...labels.map((label) => new Option(label)));
  });
  search.addEventListener("input", ({ target }) => offer(target.value));
  search.addEventListener("submit", (event) => {
    event.preventDefault();
    choose(new FormData(event.target).get("name"));
  });
}
