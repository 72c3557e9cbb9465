// Searching, sorting and saving the tables. The rows are already in the page, and their text is only ever read.
"use strict";

const SHOWN_AT_FIRST = 15; // as in page.css
const byName = new Intl.Collator(undefined, { numeric: true });

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function csvCell(text, isNumber) {
  if (isNumber) return text.replaceAll(",", "");
  // An apostrophe keeps a spreadsheet from running the text, as in the CSV files that the commands write.
  const guarded = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return `"${guarded.replaceAll('"', '""')}"`;
}

function save(name, lines) {
  // The byte order mark tells Excel that the text is UTF-8.
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `${name}.csv` }).click();
}

function equip(table) {
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  const isNumber = headings.map((heading) => heading.classList.contains("number"));
  let rows = Array.from(body.rows);
  let matching = rows;
  const read = new Map();
  const cellsOf = (row) => read.get(row) ?? read.set(row, Array.from(row.cells, (cell) => cell.textContent)).get(row);

  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  const search = add(tools, "input", { type: "search", placeholder: "Search", ariaLabel: "Search this table" });
  const saving = add(tools, "button", { textContent: "Save as CSV" });
  const count = add(tools, "span", { className: "note", role: "status" });
  const more = Object.assign(document.createElement("button"), { className: "more" });
  table.before(tools);
  table.after(more);

  function tell() {
    const [some, all] = [matching, rows].map((these) => these.length.toLocaleString("en"));
    count.textContent = matching.length < rows.length ? `${some} of ${all} rows match` : `${all} rows`;
    more.hidden = matching.length <= SHOWN_AT_FIRST;
    more.textContent = table.classList.contains("short") ? `Show all ${some} rows` : "Show the first rows only";
  }

  function show() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    matching = rows.filter((row) => {
      const text = cellsOf(row).join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    });
    body.replaceChildren(...matching);
    tell();
  }

  // A first click puts the largest numbers, or the first names, on top. Blanks always come last.
  function sortBy(column) {
    const before = headings[column].ariaSort;
    const isDescending = before ? before === "ascending" : isNumber[column];
    headings.forEach((heading) => (heading.ariaSort = null));
    headings[column].ariaSort = isDescending ? "descending" : "ascending";
    const compare = isNumber[column] ? (a, b) => a - b : byName.compare;
    const keyed = rows.map((row) => {
      const text = cellsOf(row)[column];
      return { row, isBlank: text === "", key: isNumber[column] ? Number(csvCell(text, true)) : text };
    });
    keyed.sort((a, b) => a.isBlank - b.isBlank || (isDescending ? compare(b.key, a.key) : compare(a.key, b.key)));
    rows = keyed.map(({ row }) => row);
    show();
  }

  headings.forEach((heading, column) => {
    const textContent = heading.textContent;
    heading.replaceChildren();
    add(heading, "button", { textContent });
    heading.onclick = () => sortBy(column);
  });
  search.oninput = show;
  more.onclick = () => {
    table.classList.toggle("short");
    tell();
  };
  saving.onclick = () => {
    const header = headings.map((heading) => csvCell(heading.textContent, false));
    const lines = matching.map((row) => cellsOf(row).map((text, column) => csvCell(text, isNumber[column])));
    save(table.dataset.name, [header, ...lines].map((cells) => cells.join(",")));
  };
  tell();
}

document.querySelectorAll("table[data-name]").forEach(equip);
