// Countdowns, and regions that ask the platform for themselves again.
import { getPage } from "./server.js";

// Gates follow the platform's clock, whatever this computer's says.
const skew = new Date(document.body.dataset.now ?? Date.now()) - Date.now();
let hasInput = false;

function remaining(seconds) {
  if (seconds <= 0) return "now";
  const [days, hours, minutes] = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60].map(Math.floor);
  if (days) return `in ${days} d ${hours} h`;
  return hours ? `in ${hours} h ${minutes} min` : `in ${minutes} min ${seconds % 60} s`;
}

function countDown() {
  for (const time of document.querySelectorAll("time.countdown")) {
    time.textContent = remaining(Math.ceil((new Date(time.dateTime) - Date.now() - skew) / 1000));
  }
}

function replace(region, fresh) {
  const focusable = () => [...region.querySelectorAll("a, button")];
  const focused = focusable().find((each) => each === document.activeElement)?.outerHTML;
  region.replaceChildren(...fresh.childNodes);
  focusable().find((each) => each.outerHTML === focused)?.focus({ preventScroll: true });
  countDown();
}

async function keepFresh(region) {
  let [shown, took] = [region.innerHTML, 0];
  for (;;) {
    // A page that is slow to make is asked for less often.
    await new Promise((resolve) => setTimeout(resolve, Math.max(1000 * region.dataset.seconds, 5 * took)));
    const [query, began] = [location.search, performance.now()];
    const address = region.dataset.live + (region.querySelector("[data-listing]") ? query : "");
    const fresh = document.hidden ? null : (await getPage(address))?.getElementById(region.id);
    took = Math.min(performance.now() - began, 6000);
    if (!fresh || query !== location.search || region.querySelector("input:focus, select:focus")) continue;
    // A session in a new state needs its whole page again, unless that would lose what was typed.
    if (fresh.dataset.state !== region.dataset.state && !hasInput) {
      if (document.querySelector(".problem")) location.assign(region.dataset.live.replace(/\/state$/, ""));
      else location.reload();
      return;
    }
    if (fresh.innerHTML !== shown) {
      shown = fresh.innerHTML;
      replace(region, fresh);
    }
  }
}

document.addEventListener("input", (event) => {
  hasInput ||= event.target.form?.getAttribute("method") === "post";
});
document.querySelectorAll("[data-live]").forEach(keepFresh);
countDown();
setInterval(countDown, 1000);
