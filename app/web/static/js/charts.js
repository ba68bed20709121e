// Plotly, loaded once it is first needed so that it never holds up the rest of a page.
import { colour } from "./style.js";

let library;

export function plotly() {
  return (library ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { onerror: reject });
    script.onload = () => resolve(window.Plotly);
    script.src = "/static/plotly/plotly.min.js";
    document.head.append(script);
  }));
}

/** Plotly reads tags in text, so users' text must be escaped. */
export const asText = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 8 },
  gridcolor: "#e9edf2",
  zerolinecolor: colour("line"),
  automargin: true,
  fixedrange: true,
  ...more,
});

/** Periods stand at their numbers, so that a repeated or skipped hour keeps its true length. */
export function timeAxis(element, labels) {
  const room = Math.max(Math.floor(element.clientWidth / 75), 2);
  const steps = [1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 96];
  const step = steps.find((each) => labels.length / each <= room) ?? 96 * Math.ceil(labels.length / room / 96);
  const tickvals = [...labels.keys()].filter((period) => period % step === 0);
  const zones = new Set(labels.map((label) => label.split(" ").at(-1)));
  // A date, a time and a zone each get a line, or they would run into the next label.
  const lines = (label) => label.replace(/ (\S+)$/, zones.size > 1 ? "<br>$1" : "").replace(/,? (\d\d:\d\d)/, "<br>$1");
  const ticktext = tickvals.map((period) => lines(labels[period]));
  const title = zones.size > 1 ? "Start of the period" : `Start of the period, ${[...zones][0]}`;
  return axis(title, { tickvals, ticktext, tickangle: 0, showgrid: false, zeroline: false, range: [-0.5, labels.length - 0.5] });
}

export function overTime(labels, name, y, unit, style) {
  const digits = unit === "%" ? 1 : unit === "pu" ? 4 : 3;
  const hovertemplate = `${name}: %{y:,.${digits}f} ${unit}<br>%{customdata}<extra></extra>`;
  const mode = labels.length > 12 ? "lines" : "lines+markers";
  return { name, x: [...labels.keys()], y, customdata: labels, hovertemplate, mode, ...style };
}

export async function plot(element, traces, layout, onClick) {
  const Plotly = await plotly();
  const common = {
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: colour("muted") },
    margin: { t: 28, r: 12, b: 40, l: 52 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: colour("night"), bordercolor: colour("night"), font: { color: "#fff" } },
  };
  await Plotly.react(element, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true });
  element.removeAllListeners("plotly_click");
  if (onClick) element.on("plotly_click", ({ points }) => onClick(points[0].x));
}
