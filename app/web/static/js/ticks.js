// Ticks the rows of a table together, and counts them. A row with `data-ready` needs no more input.
for (const tools of document.querySelectorAll("[data-ticks]")) {
  const form = tools.closest("form");
  const boxes = [...form.querySelectorAll("td [type=checkbox]")];
  const count = () => {
    tools.querySelector("[role=status]").textContent = `${boxes.filter((box) => box.checked).length} of ${boxes.length} ticked`;
  };
  tools.addEventListener("click", ({ target: { value } }) => {
    if (!value) return;
    for (const box of boxes) {
      const row = box.closest("tr");
      if (!row.hidden) box.checked = value === "all" || (value === "ready" && "ready" in row.dataset);
    }
    count();
  });
  const filter = tools.querySelector("[type=search]");
  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of boxes.map((box) => box.closest("tr"))) {
      const text = [row.textContent, ...[...row.querySelectorAll("[type=text]")].map(({ value }) => value)].join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
  filter.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  form.addEventListener("change", count);
  tools.hidden = false;
  count();
}
