// What narrows a list, and the words that say so.
//
// A filter has a `key` in the address, and may have a `control`. Its `current()` is null if it is
// off, and otherwise has a `label` and the `test` that an item must pass.

/** Passes the items that have every word of a search. */
function searchFilter(key, label, mentions = (item, word) => item.text.includes(word)) {
  const words = () => searchWords(view.get(key) ?? "");
  function current() {
    const all = words();
    const test = (item) => all.every((word) => mentions(item, word));
    return all.length ? { label: `Search: ${view.get(key)}`, test } : null;
  }
  return { key, control: searchBox(key, label), current, words };
}

/** A menu of `{ id, name, test }` choices, of which the first passes all. */
function menuFilter(key, label, choices) {
  const { control, chosen } = menu(key, label, choices);
  return { key, control, current: () => (chosen() === choices[0] ? null : { ...chosen(), label: chosen().name }) };
}

/** Passes the items that `belong` to the one of `byId` that was chosen elsewhere on the page. */
function choiceFilter(key, label, byId, belong) {
  const chosen = () => byId.get(view.get(key));
  function current() {
    const choice = chosen();
    return choice ? { label: `${label}: ${choice.name}`, test: (item) => belong(item, choice) } : null;
  }
  return { key, current, chosen };
}

/** The filters that are on, each with its `key`, `label` and `test`. */
const active = (filters) => filters.flatMap(({ key, current }) => (current() ? [{ ...current(), key }] : []));
const passing = (items, filters) => items.filter((item) => filters.every(({ test }) => test(item)));
/** The changes that turn filters off. */
const without = (filters) => Object.fromEntries(filters.map(({ key }) => [key, null]));

function filterChip(filter) {
  const ariaLabel = `Remove the filter ${filter.label}`;
  return el("button.chip", { ariaLabel, onclick: () => go(without([filter])) }, filter.label);
}

/** Says that no item passes some active filters, and which of them to remove to see any. */
function whyEmpty(items, filters, noun) {
  if (!items.length || !filters.length) return el(".empty", {}, `No ${noun[0]} to show.`);
  const offer = (removed, text) => {
    const found = passing(items, filters.filter((filter) => !removed.includes(filter))).length;
    return found > 0 && el("p", {}, link(`Show ${counted(found, ...noun)} without ${text}`, () => go(without(removed))));
  };
  const offers = filters.map((filter) => offer([filter], `“${filter.label}”`)).filter(Boolean);
  const labels = filters.map(({ label }) => `“${label}”`).join(" and ");
  return el(".empty", {}, el("p", {}, `No ${noun[0]} in this page matches ${labels}.`), offers.length ? offers : offer(filters, "them"));
}
