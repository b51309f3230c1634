// Sorting the tables, and the lists that choose one chart of several.
"use strict";

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const isNumber = header.classList.contains("n");
  const now = header.getAttribute("aria-sort");
  const descending = now ? now === "ascending" : isNumber;
  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  const rows = [...body.rows].map((row) => ({ row, cell: row.cells[header.cellIndex] }));
  const compare = ({ cell: a }, { cell: b }) =>
    isNumber ? a.dataset.v - b.dataset.v : collator.compare(a.textContent, b.textContent);
  const filled = rows.filter(({ cell }) => cell.textContent.trim());
  const empty = rows.filter(({ cell }) => !cell.textContent.trim());
  filled.sort((a, b) => (descending ? compare(b, a) : compare(a, b)));
  body.append(...[...filled, ...empty].map(({ row }) => row));
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

document.addEventListener("click", ({ target }) => {
  if (target.closest("th")) sortBy(target.closest("th"));
});

for (const select of document.querySelectorAll(".switch > label > select")) {
  const panels = [...select.closest(".switch").children].slice(1);
  select.addEventListener("change", () =>
    panels.forEach((panel, index) => (panel.hidden = index !== select.selectedIndex)),
  );
}
