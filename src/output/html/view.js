// What the user has chosen, kept in the address so that Back, a reload and a link restore it.
//
// Controls only call `go`, and sections only draw what `view` says. A key such as `proteins.sort`
// begins with its section, and `at` is the element at which a link opens. Anyone can write an
// address, so a value is only looked up among the page's own, or shown as text.

const readAddress = () => new URLSearchParams(location.hash.slice(1));
let view = readAddress();

const ALL_KEYS = Symbol();
const sectionOf = (key) => key.slice(0, key.indexOf(".") + 1);
const watchers = [];
/** The element that had the focus when the user left each address. */
const focusAt = new Map();

/** Calls `draw` at the start, and whenever one of `keys` has changed. `proteins.` stands for a whole section. */
function watch(keys, draw) {
  const isWatched = (key) => keys === ALL_KEYS || keys.includes(key) || keys.includes(sectionOf(key));
  watchers.push({ isWatched, draw, drawn: null });
}

function redraw() {
  for (const watcher of watchers) {
    const watched = [...view].filter(([key]) => watcher.isWatched(key));
    const state = JSON.stringify(watched.sort());
    if (state !== watcher.drawn) watcher.draw();
    watcher.drawn = state;
  }
}

/** The address after some changes. A value is a text, a list of texts, or null to remove its key. */
function addressWith(changes) {
  const next = new URLSearchParams(view);
  const isPosition = (key) => /(page|open|centre)$/.test(key);
  // A list that changes starts at its first page again. A key without a section changes all lists.
  for (const key of Object.keys(changes).filter((key) => key !== "at" && !isPosition(key))) {
    for (const old of view.keys()) if (isPosition(old) && old.startsWith(sectionOf(key))) next.delete(old);
  }
  for (const [key, values] of Object.entries(changes)) {
    next.delete(key);
    for (const value of [values].flat()) if (value != null && value !== "") next.append(key, value);
  }
  return Object.assign(new URL(location.href), { hash: next }).href;
}

/** Changes the view, as a new step for Back unless it `amends` the last one. */
function go(changes, { amends = false } = {}) {
  const focused = document.activeElement;
  const section = focused.closest("section");
  focusAt.set(location.hash, focused);
  const address = addressWith({ at: section?.id ?? view.get("at"), ...changes });
  if (amends || address === location.href) history.replaceState(Object.keys(changes), "", address);
  else history.pushState(Object.keys(changes), "", address);
  view = readAddress();
  redraw();
  if (!focused.isConnected) section?.focus({ preventScroll: true });
  if (changes.at) jumpTo(changes.at);
}

/** Brings an element into the window, or its unfolded row, and lets the keyboard go on from there. */
function jumpTo(id) {
  const element = document.getElementById(id);
  const row = element?.querySelector(".row.open");
  (row ?? element)?.scrollIntoView();
  (row?.querySelector("button") ?? element)?.focus({ preventScroll: true });
}

/** A link opens at its element. For a step that the user has taken before, the browser knows the place. */
function arrive() {
  if (history.state) return focusAt.get(location.hash)?.focus({ preventScroll: true });
  history.replaceState([], "");
  jumpTo(view.get("at"));
}

/** Gives each item an `id` for the address, which is its name unless that is taken. Returns them by it. */
function identify(items) {
  const byId = new Map();
  items.forEach((item, index) => {
    item.id = item.name;
    while (!item.id || byId.has(item.id)) item.id += `/${index + 1}`;
    byId.set(item.id, item);
  });
  return byId;
}

/** A menu of `{ id, name }` choices for a key. The first is the default. */
function menu(key, label, choices) {
  const chosen = () => choices.find(({ id }) => id === view.get(key)) ?? choices[0];
  const options = choices.map(({ name }) => el("option", {}, name));
  // Without `autocomplete`, a browser restores an older choice after Back.
  const control = el("select", { name: key, ariaLabel: label, autocomplete: "off" }, options);
  control.onchange = () => go({ [key]: control.selectedIndex ? choices[control.selectedIndex].id : null });
  watch([key], () => (control.selectedIndex = choices.indexOf(chosen())));
  return { control, chosen };
}

/** A field for a key. All that is typed in one go is one step for Back. */
function searchBox(key, label) {
  const control = el("input", { name: key, type: "search", placeholder: label, ariaLabel: label, autocomplete: "off" });
  control.oninput = () => go({ [key]: control.value }, { amends: view.has(key) && history.state?.[0] === key });
  watch([key], () => {
    const text = view.get(key) ?? "";
    if (control.value !== text) control.value = text;
  });
  return control;
}

/** Windows in which drawings show less at once. `style.css` has the same widths. */
const phoneWindow = matchMedia("screen and (max-width: 640px)");
const wideWindow = matchMedia("screen and (min-width: 1200px)");

/** Draws `notes` and `[name, element]` sections, under a bar with the `title()`, links to them, and a control. */
function startPage({ title, control, notes, sections }) {
  const heading = el("h1");
  const anchors = sections.map(([name, section]) => {
    const anchor = el("a", {}, name);
    anchor.onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      go({ at: section.id });
    };
    watch(ALL_KEYS, () => Object.assign(anchor, { href: addressWith({ at: section.id }), hidden: section.hidden }));
    return anchor;
  });
  watch(ALL_KEYS, () => (document.title = heading.textContent = title()));
  const brand = el("span.brand", {}, el("b", {}, "hh"), "forge");
  const bar = el(".inner", {}, brand, heading, el("nav", { ariaLabel: "Sections" }, anchors), control);
  document.body.append(el("header", {}, bar), el("main", {}, notes, sections.map(([, section]) => section)), tooltip);
  redraw();
  arrive();

  addEventListener("popstate", () => {
    view = readAddress();
    redraw();
    arrive();
  });
  phoneWindow.onchange = wideWindow.onchange = () => {
    for (const watcher of watchers) watcher.draw();
  };
}
