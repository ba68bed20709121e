// Keep a review's choices in its form while the table of offers is sorted, filtered and paged.
const changes = document.getElementById("changes");
const choices = () => document.querySelectorAll("select[form=revision]");
const kept = (select) => changes.querySelector(`[name="${select.name}"]`);

function keep(select) {
  kept(select)?.parentElement.remove();
  if (!select.value) return;
  const item = document.createElement("li");
  const field = Object.assign(document.createElement("input"), { type: "hidden", name: select.name });
  field.value = select.value;
  item.append(`${select.value === "exclude" ? "Exclude" : "Pin"} ${select.dataset.label}`, field);
  changes.append(item);
}

choices().forEach(keep);
document.addEventListener("change", ({ target }) => target.matches("select[form=revision]") && keep(target));
document.addEventListener("rows", () => {
  for (const select of choices()) select.value = kept(select)?.value ?? "";
});
