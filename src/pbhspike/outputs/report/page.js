const form = document.querySelector("#filter");
if (form) {
  form.hidden = false;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => {
    const terms = form.query.value.toLowerCase().split(/\s+/).filter(Boolean);
    const kind = form.kind.value;
    const isFiltering = terms.length > 0 || kind !== "";
    let matchCount = 0;
    for (const group of document.querySelectorAll(".group")) {
      const rows = [...group.querySelectorAll("tr[data-text]")];
      for (const row of rows) {
        const text = `${group.dataset.text} ${row.dataset.text}`.toLowerCase();
        row.hidden = !terms.every((term) => text.includes(term)) || (kind !== "" && row.dataset.kind !== kind);
      }
      const visibleCount = rows.filter((row) => !row.hidden).length;
      group.hidden = visibleCount === 0;
      group.open = isFiltering;
      matchCount += visibleCount;
    }
    form.count.value = isFiltering ? `Matching statements: ${matchCount}` : "";
  });
}

// Open every <details> that contains the target of a link.
function revealTarget(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let details = target?.closest("details"); details; details = details.parentElement.closest("details")) {
    details.open = true;
  }
}
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", () => revealTarget(link.hash));
}
revealTarget(location.hash);
