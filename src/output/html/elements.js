// What every page is made of. Text only ever becomes text nodes, never markup.

/** The values in the page's data elements. */
function readData() {
  const elements = document.querySelectorAll('script[type="application/json"]');
  return Array.from(elements, (element) => JSON.parse(element.textContent));
}

/** An element, as in `el("td.number", { colSpan: 2 }, "text")`. */
function el(kind, properties, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const { style = {}, data = {}, ...others } = properties ?? {};
  Object.assign(element, others);
  Object.assign(element.dataset, data);
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  return fill(element, children);
}

/** Replaces the children of an element. Those that are null or false are left out. */
function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) element.append(child);
  return element;
}

const link = (label, onclick) => el("button.link", { onclick }, label);
const note = (...text) => el("p.note", {}, text);
const hint = (...text) => el("p.hint", {}, text);
const muted = (...text) => el("span.muted", {}, text);
const swatch = (colour) => el("i.swatch", { style: { background: colour } });
const legend = (...entries) => el(".legend", {}, entries.map((entry) => el("span", {}, entry)));

function card(id, title, controls, ...content) {
  const heading = el("h2", { id: `${id}-title` }, title);
  const section = el("section.card", { id, tabIndex: -1 }, el(".card-head", {}, heading, controls), content);
  section.setAttribute("aria-labelledby", heading.id);
  return section;
}

/** A list of `[term, value]` pairs, without those whose value is empty. */
function facts(pairs) {
  const given = pairs.filter(([, value]) => value != null && value !== "");
  return el("dl.facts", {}, given.map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)]));
}

/** Makes some buttons one stop for Tab, at `first`; the left and right arrow keys move among them. */
function arrowKeys(buttons, first = buttons[0]) {
  buttons.forEach((button, index) => {
    button.tabIndex = button === first ? 0 : -1;
    button.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const next = buttons[index + step];
      if (!next || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      [button.tabIndex, next.tabIndex] = [-1, 0];
      next.focus();
    });
  });
}
