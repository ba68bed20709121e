// What every page does. Pages work without it; it keeps them fresh, and spares full reloads.
import "./listings.js";
import "./live.js";
import "./names.js";
import "./spans.js";

for (const field of document.querySelectorAll("[data-own-zone]")) {
  field.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
}

// A page that shows a secret is the answer to a POST, which a reload must not send again.
const address = document.querySelector("[data-address]")?.dataset.address;
if (address) history.replaceState(null, "", address);

document.querySelector("[aria-invalid]")?.focus();

document.addEventListener("click", (event) => {
  if (!event.target.closest(".more")) document.querySelector(".more")?.removeAttribute("open");
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  const question = form.dataset.confirm;
  if (form.ariaBusy || (question && !confirm(question))) event.preventDefault();
  else form.ariaBusy = "true";
});

// The back button restores a page as it was left.
addEventListener("pageshow", () => {
  for (const form of document.querySelectorAll("form[aria-busy]")) form.ariaBusy = null;
});
