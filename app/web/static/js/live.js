// Countdowns, and regions that ask the platform for themselves again.
import { patch } from "./patch.js";
import { getPage } from "./server.js";

const PATIENCE_SECONDS = 20;
// Gates follow the platform's clock, whatever this computer's says.
const skew = new Date(document.body.dataset.now ?? Date.now()) - Date.now();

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

/** A region's address, with the page's own query, which says how its tables are sorted and paged. */
function addressOf(region) {
  const url = new URL(region.dataset.live, location);
  for (const [name, value] of new URLSearchParams(location.search)) url.searchParams.set(name, value);
  return url.href;
}

/** Wait, but no longer than until the page comes into view again. */
function pause(seconds) {
  return new Promise((resolve) => {
    const signal = AbortSignal.timeout(Math.round(1000 * seconds));
    signal.onabort = resolve;
    document.addEventListener("visibilitychange", resolve, { signal });
  });
}

async function keepFresh(region) {
  let took = 0;
  for (;;) {
    // A page that is slow to make is asked for less often.
    await pause(Math.max(region.dataset.seconds, 5 * took));
    if (document.hidden) continue;
    const [address, began] = [addressOf(region), performance.now()];
    const page = await getPage(address, AbortSignal.timeout(1000 * PATIENCE_SECONDS));
    took = page ? Math.min((performance.now() - began) / 1000, 6) : 0;
    region.classList.toggle("stale", !page);
    const [bell, freshBell] = [document, page].map((each) => each?.querySelector(".bell"));
    if (bell && freshBell && !bell.isEqualNode(freshBell)) bell.replaceWith(freshBell);
    const fresh = page?.getElementById(region.id);
    if (!fresh || address !== addressOf(region)) continue;
    // A session in a new state needs its whole page again, unless that would lose what was typed.
    if (fresh.dataset.state !== region.dataset.state && !document.querySelector("form[data-typed]")) {
      if (document.querySelector(".problem")) location.assign(region.dataset.live.replace(/\/state$/, ""));
      else location.reload();
      return;
    }
    patch(region, fresh);
    countDown();
  }
}

document.querySelectorAll("[data-live]").forEach(keepFresh);
countDown();
setInterval(countDown, 1000);
