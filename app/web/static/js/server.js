// Calls to the platform. A failure shows a banner, since stale figures must not look fresh.

async function call(url, accept, read, signal) {
  const banner = document.getElementById("offline");
  try {
    const response = await fetch(url, { headers: { Accept: accept }, signal });
    if (response.status === 401) {
      location.assign(`/sign-in?${new URLSearchParams({ next: location.pathname })}`);
    } else if (response.ok) {
      const content = await read(response);
      banner.hidden = true;
      return content;
    }
  } catch {
    // The banner says it.
  }
  banner.hidden = false;
  return undefined;
}

export const getJson = (url) => call(url, "application/json", (response) => response.json());

export const getBytes = (url) =>
  call(url, "*/*", async (response) => new Uint8Array(await response.arrayBuffer()));

const asPage = async (response) => new DOMParser().parseFromString(await response.text(), "text/html");

export const getPage = (url, signal) => call(url, "*/*", asPage, signal);

/** Wrap an asynchronous read so that only its latest call reaches `show`. */
export function latestOnly(read, show) {
  let calls = 0;
  return async (...args) => {
    const mine = ++calls;
    const content = await read(...args);
    if (mine === calls && content !== undefined) await show(content, ...args);
  };
}

/** Return what reads an element's curve once, and again only after a failure. */
export function elementReader(address) {
  const elements = new Map();
  return async (name) => {
    if (!elements.has(name)) elements.set(name, getJson(address("element", { name })));
    const element = await elements.get(name);
    if (element === undefined) elements.delete(name);
    return element;
  };
}
