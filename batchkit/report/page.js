// Searching, sorting and saving the tables. The rows are already in the page, and their text is only ever read.
"use strict";

const SHOWN_AT_FIRST = 15; // as in page.css
const byName = new Intl.Collator(undefined, { numeric: true });

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// A cell whose text is rounded also has the table's own value.
function valueOf(cell) {
  if (cell.dataset.value) return cell.dataset.value;
  if (cell.classList.contains("number")) return cell.textContent.replaceAll(",", "");
  return cell.textContent;
}

// Text as part of a file's name.
function slug(text) {
  const words = text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.join("-").slice(0, 60);
}

function csvCell(text, isNumber) {
  if (isNumber) return text;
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
  const section = table.closest("section");
  const headings = [...table.tHead.querySelectorAll("th")];
  const searchOnPaper = add(table.querySelector(".label td"), "strong");
  const isNumber = headings.map((heading) => heading.classList.contains("number"));
  let rows = Array.from(body.rows);
  let matching = rows;
  const read = new Map();
  const cellsOf = (row) => read.get(row) ?? read.set(row, Array.from(row.cells, (cell) => cell.textContent)).get(row);

  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  const search = add(tools, "input", { type: "search", placeholder: "Search", ariaLabel: "Search this table" });
  const saving = add(tools, "button");
  const count = add(tools, "span", { className: "note", role: "status" });
  const more = Object.assign(document.createElement("button"), { className: "more" });
  table.before(tools);
  table.after(more);

  function tell() {
    const [some, all] = [matching, rows].map((these) => these.length.toLocaleString("en"));
    if (matching.length < rows.length) {
      count.textContent = `${some} of ${all} rows match`;
      saving.textContent = "Save the matches as CSV";
      searchOnPaper.textContent = ` · Only ${some} of ${all} rows, which match "${search.value.trim()}"`;
    } else {
      count.textContent = rows.length === 1 ? "1 row" : `${all} rows`;
      saving.textContent = "Save as CSV";
      searchOnPaper.textContent = "";
    }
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
      const value = valueOf(row.cells[column]);
      return { row, isBlank: value === "", key: isNumber[column] ? Number(value) : value };
    });
    keyed.sort((a, b) => a.isBlank - b.isBlank || (isDescending ? compare(b.key, a.key) : compare(a.key, b.key)));
    rows = keyed.map(({ row }) => row);
    section.querySelector(".order")?.remove(); // it speaks of the order that the rows came in
    show();
  }

  // A file that lacks some of the list's rows says so in its name.
  function fileName() {
    const parts = [table.dataset.name];
    const stamp = section.querySelector(".stamp");
    if (stamp) parts.push(slug(stamp.textContent));
    if (matching.length < Number(table.dataset.rows)) parts.push(`${matching.length}-of-${table.dataset.rows}-rows`);
    if (matching.length < rows.length) parts.push(slug(`matching ${search.value}`));
    return parts.join("-");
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
    const lines = matching.map((row) => Array.from(row.cells, (cell, column) => csvCell(valueOf(cell), isNumber[column])));
    save(fileName(), [header, ...lines].map((cells) => cells.join(",")));
  };
  tell();
}

document.querySelectorAll("table[data-name]").forEach(equip);

// page.css unfolds the sections on paper. This does it for a browser that is too old for that rule.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((section) => (section.open = true));
  addEventListener("afterprint", () => folded.forEach((section) => (section.open = false)), { once: true });
});
