// The upload of a meter export. The file stays in the browser, and goes along with each answer.
import { axis, overTime, plot, timeAxis } from "./charts.js";
import { colour } from "./style.js";

const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
const drop = () => main.querySelector(".drop");
// A copy, so that what is stored is what was shown, even if the file on disk has changed since.
let file;
let sent = 0;

async function take(picked) {
  const form = byId("meter-upload");
  const isAnother = Boolean(file);
  file = new File([await picked.arrayBuffer()], picked.name);
  // The answers for one file would be guesses for the next.
  if (isAnother) {
    for (const field of form.querySelectorAll("#options [name]:not(button), .question [name], [name=name]")) {
      if (["checkbox", "radio"].includes(field.type)) field.checked = false;
      else field.value = "";
    }
    form.elements.asset.value = new URLSearchParams(location.search).get("asset") ?? "";
  }
  await send(byId("check"));
}

async function send(button) {
  const form = byId("meter-upload");
  const body = new FormData(form, button);
  const mine = ++sent;
  body.set("file", file);
  form.ariaBusy = "true";
  showFile(button.id === "store" ? "Storing…" : "Reading…");
  const response = await fetch(form.action, { method: "POST", body, headers: { Accept: "text/html" } }).catch(() => null);
  const page = new DOMParser().parseFromString((await response?.text().catch(() => "")) ?? "", "text/html");
  if (mine !== sent) return;
  form.ariaBusy = null;
  byId("offline").hidden = Boolean(page.querySelector("main"));
  if (page.getElementById("meter-upload")) {
    if (response.redirected) file = undefined; // It is stored.
    main.replaceChildren(...page.querySelector("main").childNodes);
    show();
  } else if (response?.redirected || response?.status === 401) {
    location.reload(); // To sign in again.
  } else {
    // The form stays, so that the file can be sent again.
    showFile(page.querySelector("main p")?.textContent ?? "That did not reach the platform. Try again.");
  }
}

function showFile(status) {
  drop().classList.add("filled");
  drop().querySelector("input").required = false;
  byId("file-name").textContent = file.name;
  byId("file-kinds").textContent = status;
}

function show() {
  if (file) showFile(`${Math.ceil(file.size / 1000).toLocaleString("en")} kB. Click here, or drop another file, to replace it.`);
  byId("zones").append(...Intl.supportedValuesOf("timeZone").map((zone) => new Option("", zone)));
  byId("meter-upload").querySelectorAll("noscript").forEach((each) => each.remove());
  main.querySelector("[aria-invalid], [data-outcome]")?.focus();
  draw();
}

function draw() {
  const element = byId("upload-chart");
  if (!element) return;
  const { labels, unit, lows, highs, caption } = JSON.parse(byId("upload-data").textContent)[byId("charted")?.selectedIndex ?? 0];
  const bars = (name, values, tone) => overTime(labels, name, values, unit, { type: "bar", marker: { color: colour(tone) } });
  const traces =
    unit === "°C"
      ? [overTime(labels, "Temperature", highs, unit, { line: { color: colour("night") } })]
      : [
          bars("Taken from the grid", lows.map((value) => (value < 0 ? value : null)), "accent"),
          bars("Fed in", highs.map((value) => (value > 0 ? value : null)), "level-4"),
        ];
  byId("chart-caption").textContent = caption;
  const xaxis = timeAxis({ clientWidth: 0.7 * element.clientWidth }, labels); // Labels with a date are wide.
  const layout = { xaxis, yaxis: axis(unit), barmode: "overlay", bargap: labels.length > 200 ? 0 : 0.1 };
  plot(element, traces, layout);
}

main.addEventListener("submit", (event) => {
  if (event.target.id !== "meter-upload") return;
  event.preventDefault();
  event.stopPropagation();
  if (file && !(event.target.ariaBusy && event.submitter.id === "store")) send(event.submitter);
});

// What is stored must be what was shown, so a changed option is checked first.
main.addEventListener("input", ({ target }) => {
  if (target.closest("#options")) byId("store")?.setAttribute("disabled", "");
});

main.addEventListener("change", ({ target }) => {
  if (target.name === "file" && target.files.length) take(target.files[0]);
  else if (target.id === "charted") draw();
});

main.addEventListener("click", ({ target }) => {
  if (target.id !== "change") return;
  byId("options").open = true;
  byId("options").querySelector("select").focus();
});

for (const kind of ["dragenter", "dragleave", "drop"]) {
  main.addEventListener(kind, ({ target }) => drop().classList.toggle("targeted", kind === "dragenter" && target.name === "file"));
}

addEventListener("resize", draw);
show();
