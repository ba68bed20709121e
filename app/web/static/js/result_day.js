// Loading and voltage through the day, for the worst elements and any chosen one.
import { axis, overTime, plot, timeAxis } from "./charts.js";
import { getJson, latestOnly } from "./server.js";
import { colour } from "./style.js";

const KINDS = {
  loading: { unit: "%", title: "Loading, %", extremes: ["max_loading_percent"] },
  voltage: { unit: "pu", title: "Voltage, pu", extremes: ["min_vm_pu", "max_vm_pu"] },
};

/** A band's far side would flatten the curves, so it shows only if they come near it. */
function limitsInSight({ lower_limit: lower, upper_limit: upper, before, after }) {
  if (lower === null) return [upper];
  const values = [...before, ...after].filter((value) => value !== null);
  const [below, above] = [Math.min(...values) - lower, upper - Math.max(...values)];
  return [[lower, below], [upper, above]].filter(([, room]) => room <= Math.max(Math.min(below, above), 0.03)).map(([limit]) => limit);
}

function traces({ labels, extremes }, kind, element) {
  const { unit } = KINDS[kind];
  const curves = (name, side, line) => {
    const series = element ? [element[side]] : KINDS[kind].extremes.map((each) => extremes[side][each]);
    return series.map((y, i) => overTime(labels, name, y, unit, { line, legendgroup: name, showlegend: !i }));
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
  return [
    ...curves("Before", "before", { color: colour("muted"), width: 2, dash: "dot" }),
    ...curves("After", "after", { color: colour("accent"), width: 2.5 }),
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
