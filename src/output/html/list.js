// A section that filters a list, shows it a page at a time, and saves it.

/** Buttons that page through a list, `size()` items at a time. The address has the page under `key`. */
function pager(key, size, noun) {
  let [page, pages] = [1, 1];
  function turn(to) {
    if (to < 1 || to > pages) return;
    go({ [key]: to > 1 ? to : null });
    // A page that is far taller than the window is read from its start.
    const section = element.closest("section");
    if (section.offsetHeight > 2 * innerHeight) jumpTo(section.id);
  }
  const status = el("span", { role: "status" });
  const [previous, next] = [["Previous", -1], ["Next", 1]].map(([label, step]) =>
    el("button", { ariaLabel: `${label} ${noun[1] ?? `${noun[0]}s`}`, onclick: () => turn(page + step) }, label),
  );
  const element = el(".pager", {}, status, previous, next);

  /** The items of the present page. */
  function cut(items) {
    pages = Math.max(Math.ceil(items.length / size()), 1);
    page = Math.min(Math.max(parseInt(view.get(key)) || 1, 1), pages);
    const [start, end] = [(page - 1) * size(), Math.min(page * size(), items.length)];
    fill(status, pages > 1 && `${span([start + 1, end])} of `, counted(items.length, ...noun));
    // A button that is `disabled` would lose the focus.
    Object.assign(previous, { hidden: pages === 1, ariaDisabled: page === 1 });
    Object.assign(next, { hidden: pages === 1, ariaDisabled: page === pages });
    return items.slice(start, end);
  }
  /** The change that turns to the item at an index. */
  const turnTo = (index) => ({ [key]: Math.floor(index / size()) + 1 });
  return { element, cut, turnTo };
}

/**
 * A card whose keys in the address begin with its `id`. It is also drawn again when one of the
 * keys in `watched` changes.
 *
 * - `title()` is its heading, and `items()` is its list before the `filters`.
 * - `body` has an `element`, a `draw` for the `size` items of one page, and may have an `order`.
 * - `remark(found)` goes above the body, and `footer` below it. `controls` join those of the filters.
 * - `saved()`, if the list can be saved, gives the `name` and the `columns` for `saveTsv`.
 */
function listCard({ id, title, noun, items, filters, watched = [], controls, body, size, remark, footer, saved }) {
  let found = [];
  const pages = pager(`${id}.page`, () => size, noun);
  const [heading, chips, remarks, empty] = [el("span"), el(".chips"), el(""), el("")];
  const save = el("button.save", {}, "Save as TSV");
  save.onclick = () => saveTsv(saved().name, saved().columns, found);
  if (saved) pages.element.append(save);

  watch([`${id}.`, ...filters.map(({ key }) => key), ...watched], () => {
    const [all, on] = [items(), active(filters)];
    found = passing(all, on);
    if (body.order) found = body.order(found);
    fill(heading, title());
    fill(chips, on.map(filterChip));
    fill(remarks, remark?.(found));
    fill(empty, !found.length && whyEmpty(all, on, noun));
    body.element.hidden = save.hidden = !found.length;
    body.draw(pages.cut(found));
  });
  const allControls = [controls, filters.map(({ control }) => control)];
  const element = card(id, heading, allControls, chips, remarks, body.element, empty, footer, pages.element);
  return { element, found: () => found, turnTo: (item) => pages.turnTo(found.indexOf(item)) };
}
