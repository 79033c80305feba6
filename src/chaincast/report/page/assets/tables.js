function showTable(holder, { header, rows, total }) {
  let shown = 20;
  const body = html("tbody");
  const footer = html("p");
  const headings = header.map(([text, numeric]) =>
    html("th", { class: numeric ? "number" : "", scope: "col" }, html("button", {}, text)));

  function draw() {
    const cell = (value) =>
      Array.isArray(value) ? html("td", { class: "number" }, value[1]) : html("td", {}, value);
    body.replaceChildren(...rows.slice(0, shown).map((row) => html("tr", {}, ...row.map(cell))));
    footer.replaceChildren(shown < total ? `${Math.min(shown, rows.length)} of ${total} rows. ` : "");
    if (shown < rows.length) {
      const more = html("button", {}, "Show more");
      more.onclick = () => { shown *= 5; draw(); };
      footer.append(more);
    }
  }

  const collator = new Intl.Collator(undefined, { numeric: true });
  headings.forEach((heading, column) => {
    heading.onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const missing = (row) => row[column][0] === null;
      rows.sort(header[column][1]
        ? (a, b) => missing(a) - missing(b) || sign * (a[column][0] - b[column][0])
        : (a, b) => sign * collator.compare(a[column], b[column]));
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      draw();
    };
  });
  holder.append(html("table", {}, html("thead", {}, html("tr", {}, ...headings)), body), footer);
  draw();
}

for (const [id, table] of Object.entries(data.tables)) showTable(document.getElementById(id), table);
