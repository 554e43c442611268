// What every page is made of. Text only ever becomes text nodes, never markup.

/** The values in the page's data elements. */
function readData() {
  const elements = document.querySelectorAll('script[type="application/json"]');
  return Array.from(elements, (element) => JSON.parse(element.textContent));
}

/** An element, as in `el("td.number", { colSpan: 2 }, "text")`. Children that are null are left out. */
function el(kind, properties, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const { style = {}, ...others } = properties ?? {};
  Object.assign(element, others);
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  return fill(element, children);
}

/** Replaces the children of an element. */
function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null) element.append(child);
  return element;
}

const numberFormat = new Intl.NumberFormat("en");
const count = (number) => numberFormat.format(number);
const counted = (number, one, many = one + "s") => `${count(number)} ${number === 1 ? one : many}`;
const percent = (share, digits = 1) => `${(100 * (share || 0)).toFixed(digits)}%`;
const span = ([first, last]) => `${count(first)}–${count(last)}`;

/** The decimal logarithm of an E-value's text, which may be far below the range of a number. */
function magnitude(evalue) {
  const [mantissa, exponent = 0] = evalue.split("e");
  return Math.log10(mantissa) + Number(exponent);
}

/** The words of a search, which all must occur. */
const searchWords = (text) => text.toLowerCase().split(/\s+/).filter(Boolean);

function searchBox(id, label, oninput) {
  return el("input", { id, type: "search", placeholder: label, ariaLabel: label, oninput });
}

/** A menu of `[value, label]` pairs. */
function menu(id, label, choices, onchange) {
  const options = choices.map(([value, text]) => el("option", { value }, text));
  return el("select", { id, ariaLabel: label, onchange }, options);
}

function link(label, onclick) {
  return el("button.link", { type: "button", onclick }, label);
}

function masthead(title, ...rest) {
  const brand = el("span.brand", {}, el("b", {}, "hh"), "forge");
  return el("header", {}, el(".inner", {}, brand, el("h1", {}, title), el(".grow"), rest));
}

function card(id, title, controls, ...content) {
  const head = el(".card-head", {}, el("h2", {}, title), el(".grow"), controls);
  return el("section.card", { id }, head, content);
}

const note = (...text) => el("p.note", {}, text);

/** A list of `[term, value]` pairs, without those whose value is empty. */
function facts(pairs) {
  const given = pairs.filter(([, value]) => value != null && value !== "");
  return el("dl.facts", {}, given.map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)]));
}

function legend(entries) {
  const entry = ([colour, text]) => el("span", {}, el("i", { style: { background: colour } }), text);
  return el(".legend", {}, entries.map(entry));
}

/** The style that puts the positions `first` to `last` on a track that shows `from` to `to`. */
function placed([first, last], [from, to]) {
  const length = to - from + 1;
  return { left: percent((first - from) / length, 3), width: percent((last - first + 1) / length, 3) };
}

/** Round positions from `from` to `to`, on a track that shows `view`. */
function ruler([from, to], view = [from, to], label = count) {
  const length = view[1] - view[0] + 1;
  const unit = 10 ** Math.floor(Math.log10(Math.max(length / 8, 1)));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => length / size <= 10);
  const ticks = [];
  for (let at = Math.ceil(from / step) * step; at <= to; at += step) {
    const left = percent((at - view[0] + 0.5) / length, 3);
    ticks.push(el("span", { style: { left } }, label(at)));
  }
  return el(".ruler", {}, el(".axis", { style: placed([from, to], view) }), ticks);
}

const tooltip = el(".tooltip", { hidden: true, role: "tooltip" });

/** Shows what `content` returns while the pointer is on the element. */
function withTooltip(element, content) {
  element.onpointerenter = () => {
    document.body.append(fill(tooltip, content()));
  };
  element.onpointermove = ({ clientX, clientY }) => {
    tooltip.hidden = false;
    const left = Math.min(clientX + 14, innerWidth - tooltip.offsetWidth - 24);
    const below = clientY + 18 + tooltip.offsetHeight < innerHeight;
    tooltip.style.left = `${Math.max(left, 4)}px`;
    tooltip.style.top = `${below ? clientY + 18 : clientY - tooltip.offsetHeight - 10}px`;
  };
  element.onpointerleave = () => (tooltip.hidden = true);
  return element;
}
for (const event of ["click", "scroll"]) addEventListener(event, () => (tooltip.hidden = true), true);

/** Buttons that page through a list, and hand each page to `draw`. */
function pager(size, noun, draw) {
  let items = [];
  const element = el(".pager");
  function turn(page) {
    const [first, last] = [page * size, Math.min((page + 1) * size, items.length)];
    const button = (label, to, disabled) => el("button", { disabled, onclick: () => turn(to) }, label);
    const isPaged = items.length > size;
    const focused = [...element.children].indexOf(document.activeElement);
    fill(
      element,
      el("span.grow", {}, isPaged ? `${span([first + 1, last])} of ` : null, counted(items.length, ...noun)),
      isPaged ? [button("Previous", page - 1, page === 0), button("Next", page + 1, last === items.length)] : null,
    );
    element.children[focused]?.focus();
    draw(items.slice(first, last));
  }
  function show(all) {
    items = all;
    turn(0);
  }
  return { element, show, reveal: (item) => turn(Math.floor(items.indexOf(item) / size)) };
}

/**
 * A sortable table that draws one page at a time.
 *
 * A column has a `title` and a `cell` function; it may have a `key` function to sort by, `falling`
 * if its largest keys come first, a `kind` of cell and a `width`. Rows whose key is null come last.
 * A click on a row unfolds its `detail`, or else passes it to `choose`.
 */
function table({ columns, size, noun, empty, sortedBy, detail, choose }) {
  const collator = new Intl.Collator("en", { numeric: true });
  const body = el("tbody");
  const pages = pager(size, noun, (rows) => {
    const nothing = () => el("tr", {}, el("td.empty", { colSpan: columns.length }, empty));
    fill(body, rows.length ? rows.map(line) : nothing());
  });
  let rows = [];
  let sorted = columns.find((column) => column.title === sortedBy);
  let falling = Boolean(sorted?.falling);

  function line(row) {
    const cells = columns.map((column) => el(`td.${column.kind ?? "text"}`, {}, column.cell(row)));
    for (const cell of cells) if (cell.className === "text") cell.title = cell.textContent;
    const element = el("tr.row", { tabIndex: 0 }, cells);
    element.onclick = () => {
      if (!detail) choose(row);
      else if (!element.classList.toggle("open")) element.nextSibling.remove();
      else element.after(el("tr.detail", {}, el("td", { colSpan: columns.length }, detail(row))));
    };
    element.onkeydown = (event) => event.key === "Enter" && element.click();
    return element;
  }

  function show(all) {
    rows = all;
    const direction = falling ? "descending" : "ascending";
    columns.forEach((column, index) => (headings[index].ariaSort = column === sorted ? direction : null));
    if (!sorted) return pages.show(rows);
    const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));
    const keyed = rows.map((row) => [sorted.key(row), row]);
    keyed.sort(([a], [b]) => (a == null || b == null ? (a == null) - (b == null) : compare(a, b) * (falling ? -1 : 1)));
    pages.show(keyed.map(([, row]) => row));
  }

  const headings = columns.map((column) => {
    function sort() {
      falling = column === sorted ? !falling : Boolean(column.falling);
      sorted = column;
      show(rows);
    }
    const title = column.key ? el("button", { onclick: sort }, column.title) : column.title;
    return el(`th.${column.kind ?? "text"}`, { style: { width: column.width ?? "auto" } }, title);
  });
  const grid = el("table.grid", {}, el("thead", {}, el("tr", {}, headings)), body);
  return { element: el("", {}, el(".scroll", {}, grid), pages.element), show };
}
