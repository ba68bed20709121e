// One-time links. Their secret follows the #, which a browser sends to no one.

// A platform that has not been told its own address gives only the path.
for (const link of document.querySelectorAll("[data-link]")) {
  link.textContent = new URL(link.textContent, location.origin).href;
}

function open() {
  const field = document.querySelector("#open-link [name=link]");
  if (!location.hash.startsWith("#fxl_")) return;
  // This tab shows an earlier link's account. The query makes the browser load the page anew.
  if (!field) return location.replace(`${location.pathname}?${Date.now()}${location.hash}`);
  field.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  field.form.submit();
}

addEventListener("hashchange", open);
open();
