// Keep a review's choices in its form while the table of offers is sorted, filtered and paged.
const changes = document.getElementById("changes");
const choices = () => document.querySelectorAll("select[form=revision]");
const kept = (field) => changes.querySelector(`[name="${field.name}"]`);
const VERBS = { exclude: "Exclude", limit: "Limit", keep: "Keep" };

function keep(select) {
  const quantity = select.nextElementSibling;
  quantity.hidden = !["pin", "limit"].includes(select.value);
  kept(select)?.parentElement.remove();
  if (!select.value) return;
  const item = document.createElement("li");
  const size = quantity.hidden || !quantity.value ? "" : ` at ${quantity.value} ${quantity.placeholder}`;
  const fields = [select, quantity].map(({ name, value }) => Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  item.append(`${VERBS[select.value] ?? "Pin"} ${select.dataset.label}${size}`, ...fields);
  changes.append(item);
}

choices().forEach(keep);
for (const kind of ["input", "change"]) {
  document.addEventListener(kind, ({ target }) => target.matches("td [form=revision]") && keep(target.parentElement.querySelector("select")));
}
document.addEventListener("rows", () => {
  for (const field of document.querySelectorAll("td [form=revision]")) field.value = kept(field)?.value ?? "";
  choices().forEach(keep);
});
