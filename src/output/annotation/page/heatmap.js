// Samples or bins side by side: families and modules as heat maps.

/** The columns that a heat map shows at once. */
const HEAT_COLUMNS = 24;

const groupKinds = [
  { id: "samples", name: "By sample", noun: "sample", groups: samples, values: (item) => item.bySample },
  { id: "bins", name: "By bin", noun: "bin", groups: bins, values: (item) => item.byBin },
];

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const spread = (values) => largest(values) - values.reduce((a, b) => Math.min(a, b), Infinity);
const HEAT_ORDERS = [
  { id: "highest", name: "Highest first", key: sum },
  { id: "different", name: "Most different first", key: spread },
];

/** `shade` is from 0 to 1. */
function heatCell(text, shade, onclick) {
  const cell = el("td", { style: { "--shade": percent(shade, 0) }, onclick }, text);
  cell.classList.toggle("dark", shade > 0.62);
  return cell;
}

/**
 * A card with a row for each of `items`, and a column for each sample or bin of `kinds`.
 *
 * A measure turns what the page has for an item and a group into its `value` and `text`, and the
 * value, beside the largest of these rows, into a `shade`. `choose` takes a click on an item or its cell.
 */
function heatMap({ id, title, noun, items, kinds, filters, measures, describe, choose, remark, savedColumns }) {
  const [kind, measure, order] = [menu(`${id}.by`, "Columns", kinds), menu(`${id}.measure`, "Measure", measures), menu(`${id}.order`, "Order", HEAT_ORDERS)];
  const columnSearch = searchBox(`${id}.columns`, "Columns to compare, by any of these words");
  const [element, explanation] = [el(".scroll", { tabIndex: 0, role: "group", ariaLabel: title }), el("")];
  const columnPages = pager(`${id}.column-page`, HEAT_COLUMNS, ["column"]);

  function groups() {
    const words = searchWords(view.get(`${id}.columns`) ?? "");
    return kind.chosen().groups.filter(({ name }) => !words.length || words.some((word) => searchable(name).includes(word)));
  }
  /** The function that gives an item's values in some groups. */
  function valuesIn(some) {
    const [{ values }, { value }] = [kind.chosen(), measure.chosen()];
    return (item) => some.map((group) => value(values(item)[group.number], group));
  }

  function draw(rows) {
    const [all, { text, shade, about }] = [groups(), measure.chosen()];
    const shown = columnPages.cut(all);
    const most = largest(rows.flatMap(valuesIn(all)));
    const heading = (group) => {
      const button = el("button", { title: group.name, onclick: () => go(scopeOf(group)) }, group.name);
      return el("th", { scope: "col", ariaCurrent: group === scope() ? "true" : null }, button);
    };
    function line(item) {
      const cell = (value, index) => heatCell(text(value), shade(value, most), choose && (() => choose(item, shown[index])));
      const name = choose ? link(item.name, () => choose(item)) : item.name;
      const label = el("th", { scope: "row", title: `${item.name} ${describe(item)}` }, el("", {}, name, " ", muted(describe(item))));
      return el("tr", {}, label, valuesIn(shown)(item).map(cell));
    }
    const grid = el("table.heat", {}, el("thead", {}, el("tr", {}, el("td"), shown.map(heading))), el("tbody", {}, rows.map(line)));
    grid.classList.toggle("upright", shown.length > (phoneWindow.matches ? 2 : 6));
    fill(element, all.length ? grid : el(".empty", {}, `No ${kind.chosen().noun} has any of these words in its name.`));
    fill(explanation, hint(about));
    columnPages.element.hidden = all.length <= HEAT_COLUMNS;
  }

  function ordered(rows) {
    const [values, { key }] = [valuesIn(groups()), order.chosen()];
    return sortRows(rows, (item) => key(values(item)), true);
  }

  /** Every chosen column is saved, also those of other pages. */
  function saved() {
    const column = (group) => [group.name, (item) => Number(valuesIn([group])(item)[0].toFixed(3))];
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

function familyHeatMap() {
  const shade = (value, most) => Math.sqrt(value / (most || 1));
  const shading = "The shade follows the square root, up to the largest number of these rows.";
  const measures = [
    {
      id: "per-1000",
      name: "Per 1,000 proteins",
      value: (proteins, group) => (1000 * proteins) / (group.proteins || 1),
      text: (value) => (value ? count(Number(value.toPrecision(value < 100 ? 2 : 3))) : "0"),
      about: `The proteins that have the family, per 1,000 proteins of the column. ${shading}`,
      shade,
    },
    { id: "proteins", name: "Proteins", value: (proteins) => proteins, text: count, about: `The proteins that have the family. ${shading}`, shade },
  ];
  const all = summary.total.families;
  return heatMap({
    id: "compare",
    title: "Families",
    noun: ["family", "families"],
    items: families,
    kinds: groupKinds.filter(({ groups }) => groups.length > 1),
    filters: familyFilters("compare"),
    measures,
    describe: (family) => family.description,
    choose: (family, group) => showFamily(family, group ? scopeOf(group) : without(scopeFilters)),
    remark: (held) => held < all && note(`This map has ${count(held)} of ${count(all)} families, among them the most frequent.`),
    savedColumns: SAVED_FAMILY_COLUMNS,
  });
}
