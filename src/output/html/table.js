// The body of a list as a sortable table.
//
// A column has a `title`, a `kind` and a `cell` function. With a `key` function it can be sorted,
// and is `falling` if its largest keys come first. Numbers get the room that they need; the other
// columns divide the rest by their `share`.

const textColumn = (title, share, key, cell = key) => ({ title, kind: "text", share, key, cell });
const drawingColumn = (title, share, cell, key) => ({ title, kind: "drawing", share, key, cell, falling: true });
const risingColumn = (title, key, cell = key) => ({ title, kind: "number", key, cell });
const fallingColumn = (title, key, cell = (row) => count(key(row))) => ({ ...risingColumn(title, key, cell), falling: true });

const collator = new Intl.Collator("en", { numeric: true });

/** Rows in the order of a key. Those whose key is null come last. */
function sortRows(rows, key, isFalling) {
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));
  const keyed = rows.map((row) => ({ row, key: key(row) }));
  keyed.sort(({ key: a }, { key: b }) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return isFalling ? compare(b, a) : compare(a, b);
  });
  return keyed.map(({ row }) => row);
}

/** A narrow window has no room for columns, and shows each cell after its title instead. */
function tableCell(column, content) {
  const cell = el(`td.${column.kind}`, { data: { title: column.title } }, content);
  if (column.kind === "text") cell.title = cell.textContent;
  return cell;
}

function tableOf(columns, body, heading = (column) => column.title) {
  const shares = columns.reduce((sum, { share = 0 }) => sum + share, 0);
  const headings = columns.map((column) => {
    const width = column.share ? percent(column.share / shares) : "auto";
    return el(`th.${column.kind}`, { scope: "col", style: { width } }, heading(column));
  });
  return el("table.grid", {}, el("thead", {}, el("tr", {}, headings)), body);
}

/**
 * The body of the list `id`. Columns that are false are left out. A click on a row unfolds its
 * `detail`, for which rows need an `id`, or else passes it to `choose`. The keyboard does the same
 * with the button that is the first cell. The row for which `isCurrent` holds is marked.
 */
function table({ id, columns: given, sortedBy, detail, choose, isCurrent }) {
  const columns = given.filter(Boolean);
  const [sortKey, openKey] = [`${id}.sort`, `${id}.open`];
  const body = el("tbody");
  /** The element of each row that is drawn. They are kept while they can be, and with them the focus. */
  let drawn = new Map();

  /** The address has the title of a column, after a minus sign if it is falling. */
  function sorting() {
    const text = view.get(sortKey) ?? "";
    const chosen = columns.find(({ title, key }) => key && title === text.replace(/^-/, ""));
    const column = chosen ?? columns.find(({ title }) => title === sortedBy);
    return { column, isFalling: chosen ? text.startsWith("-") : Boolean(column?.falling) };
  }

  function sortButton(column) {
    function sort() {
      const now = sorting();
      const isFalling = column === now.column ? !now.isFalling : column.falling;
      go({ [sortKey]: (isFalling ? "-" : "") + column.title });
    }
    return column.key ? el("button", { onclick: sort }, column.title) : el("span", {}, column.title);
  }
  const element = tableOf(columns, body, sortButton);

  function order(rows) {
    const { column, isFalling } = sorting();
    const direction = isFalling ? "descending" : "ascending";
    element.querySelectorAll(":scope > thead th").forEach((heading, index) => {
      heading.ariaSort = columns[index] === column ? direction : null;
    });
    return column ? sortRows(rows, column.key, isFalling) : rows;
  }

  function toggle(row) {
    const open = view.getAll(openKey);
    go({ [openKey]: open.includes(row.id) ? open.filter((id) => id !== row.id) : [...open, row.id] }, { amends: true });
  }

  function line(row) {
    const [first, ...others] = columns.map((column) => column.cell(row));
    const contents = [el("button", {}, first), ...others];
    const line = el("tr.row", {}, columns.map((column, index) => tableCell(column, contents[index])));
    line.onclick = (event) => {
      const endsSelection = event.detail > 0 && !getSelection().isCollapsed && line.contains(getSelection().focusNode);
      if (!endsSelection) (detail ? toggle : choose)(row);
    };
    return line;
  }

  function unfold(row, line) {
    const isOpen = view.getAll(openKey).includes(row.id);
    line.querySelector("button").ariaExpanded = isOpen;
    if (isOpen === line.classList.contains("open")) return;
    line.classList.toggle("open");
    if (isOpen) line.after(el("tr.detail", {}, el("td", { colSpan: columns.length }, el("", {}, detail(row)))));
    else line.nextSibling.remove();
  }

  function draw(rows) {
    const before = [...drawn.keys()];
    if (rows.length !== before.length || rows.some((row, index) => row !== before[index])) {
      drawn = new Map(rows.map((row) => [row, line(row)]));
      fill(body, [...drawn.values()]);
    }
    for (const [row, line] of drawn) {
      line.ariaCurrent = isCurrent?.(row) ? "true" : null;
      if (detail) unfold(row, line);
    }
  }
  return { element, order, draw };
}
