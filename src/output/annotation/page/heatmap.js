// Samples or bins side by side, as a heat map.

/** The columns that a heat map shows at once. */
const heatColumns = () => (wideWindow.matches ? 20 : phoneWindow.matches ? 5 : 10);

const groupKinds = [
  { id: "samples", name: "By sample", noun: "sample", groups: samples, values: (item) => item.bySample },
  { id: "bins", name: "By bin", noun: "bin", groups: bins, values: (item) => item.byBin },
];

function variance(values) {
  const mean = sum(values) / values.length;
  return sum(values.map((value) => (value - mean) ** 2)) / values.length;
}
const HEAT_ORDERS = [
  { id: "highest", name: "Highest first", key: sum },
  { id: "different", name: "Most different first", key: variance },
];

/** `shade` is from 0 to 1. */
function heatCell(text, shade, onclick) {
  const cell = el("td", { style: { "--shade": percent(shade, 0) }, onclick }, text);
  cell.classList.toggle("dark", shade > 0.62);
  return cell;
}

/**
 * A card with a row for each of `items`, which have a `name` and a `description`, and a column
 * for each sample or bin of `kinds`.
 *
 * A measure turns what the page has for an item and a group into its `value` and `text`, and the
 * value, beside the largest of these rows, into a `shade`. `choose` takes a click on an item or its cell.
 */
function heatMap({ id, title, noun, items, kinds, filters, measures, choose, remark, savedColumns }) {
  const [kind, measure, order] = [menu(`${id}.by`, "Columns", kinds), menu(`${id}.measure`, "Measure", measures), menu(`${id}.order`, "Order", HEAT_ORDERS)];
  const columnSearch = searchBox(`${id}.columns`, "Columns to compare, by any of these words");
  const [element, explanation] = [el(".scroll", { tabIndex: 0, role: "group", ariaLabel: title }), el("")];
  const columnPages = pager(`${id}.column-page`, heatColumns, ["column"]);

  function groups() {
    const words = searchWords(view.get(`${id}.columns`) ?? "");
    return kind.chosen().groups.filter(({ text }) => !words.length || words.some((word) => text.includes(word)));
  }
  /** The function that gives an item's values in some groups. */
  function valuesIn(some) {
    const [{ values }, { value }] = [kind.chosen(), measure.chosen()];
    return (item) => some.map((group) => value(values(item)[group.number], group));
  }

  function draw(rows) {
    const [all, { text, shade, about }] = [groups(), measure.chosen()];
    const shown = columnPages.cut(all);
    const most = rows.flatMap(valuesIn(all)).reduce((a, b) => Math.max(a, b), 0);
    const heading = (group) => {
      const button = el("button", { title: group.name, onclick: () => go(scopeOf(group)) }, group.name);
      return el("th", { scope: "col", ariaCurrent: group === scope() ? "true" : null }, button);
    };
    function line(item) {
      const cell = (value, index) => heatCell(text(value), shade(value, most), choose && (() => choose(item, shown[index])));
      const name = choose ? link(item.name, () => choose(item)) : item.name;
      const label = el("th", { scope: "row", title: `${item.name} ${item.description}` }, el("", {}, name, " ", muted(item.description)));
      return el("tr", {}, label, valuesIn(shown)(item).map(cell));
    }
    const grid = el("table.heat", {}, el("thead", {}, el("tr", {}, el("td"), shown.map(heading))), el("tbody", {}, rows.map(line)));
    grid.classList.toggle("upright", shown.length > heatColumns() / 3);
    fill(element, all.length ? grid : el(".empty", {}, `No ${kind.chosen().noun} has any of these words in its name.`));
    fill(explanation, hint(about));
    columnPages.element.hidden = all.length <= heatColumns();
  }

  function ordered(rows) {
    const [values, { key }] = [valuesIn(groups()), order.chosen()];
    return sortRows(rows, (item) => key(values(item)), true);
  }

  /** Every chosen column is saved, also those of other pages. */
  function saved() {
    const rounded = (value) => (Number.isInteger(value) ? value : Number(value.toPrecision(4)));
    const column = (group) => {
      const values = valuesIn([group]);
      return [group.name, (item) => rounded(values(item)[0])];
    };
    return { name: `${noun[1]}-by-${kind.chosen().noun}-${measure.chosen().id}`, columns: [...savedColumns, ...groups().map(column)] };
  }
  const held = () => items.filter(kind.chosen().values);
  return listCard({
    id,
    title: () => `${title} by ${kind.chosen().noun}`,
    noun,
    items: held,
    filters,
    watched: SCOPE_KEYS,
    controls: [kinds.length > 1 && kind.control, measures.length > 1 && measure.control, order.control, kinds.some(({ groups }) => groups.length > 2) && columnSearch],
    body: { element, draw, order: ordered },
    size: 20,
    remark: () => remark(held().length),
    footer: [explanation, columnPages.element],
    saved,
  });
}
