// Sort, filter and page a table in place.
import { getPage, latestOnly } from "./server.js";

const show = latestOnly((url) => getPage(url), (page, url, listing, control) => {
  listing.querySelector("[data-rows]").replaceWith(page.querySelector(`#${listing.id} [data-rows]`));
  history.replaceState(null, "", url);
  if (control) {
    (listing.querySelector(`[data-swap="${control}"]`) ?? listing.querySelector("h2")).focus();
  }
  listing.dispatchEvent(new Event("rows", { bubbles: true }));
});

/** Take this table's parameters from an address, and keep those of the page's other tables. */
function merged(listing, address, changes) {
  const url = new URL(address.pathname + location.search, location);
  for (const [name, value] of changes) {
    if (name.startsWith(`${listing.id}.`)) url.searchParams.set(name, value);
  }
  return url;
}

function filter(form) {
  const listing = form.closest("[data-listing]");
  const search = form.querySelector("[type=search]");
  const changes = [[search.name, search.value], [`${listing.id}.page`, "1"]];
  show(merged(listing, new URL(form.action), changes), listing);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-swap]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const [listing, address] = [link.closest("[data-listing]"), new URL(link.href)];
  show(merged(listing, address, address.searchParams), listing, link.dataset.swap);
});

let pause;
for (const [kind, delay] of [["input", 250], ["submit", 0]]) {
  // On the document, since a live region brings new forms.
  document.addEventListener(kind, (event) => {
    const form = event.target.closest("[data-listing] form[role=search]");
    if (!form) return;
    event.preventDefault();
    clearTimeout(pause);
    pause = setTimeout(filter, delay, form);
  });
}
