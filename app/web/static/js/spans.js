// Adds rows to a series that is given by clock times. With no script, one spare row shows.
for (const spare of document.querySelectorAll(".spans > [data-spare]")) {
  const [help, button] = [spare.nextElementSibling, spare.parentElement.querySelector("[data-adds-span]")];
  spare.remove();
  button.hidden = false;
  button.addEventListener("click", () => {
    const added = spare.cloneNode(true);
    help.before(added);
    added.querySelector("input").focus();
  });
}
