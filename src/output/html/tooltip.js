// The box that describes what the pointer or the keyboard is on.

const tooltip = el(".tooltip", { id: "tooltip", hidden: true, role: "tooltip" });
const hideTooltip = () => (tooltip.hidden = true);

function placeTooltip(x, y) {
  tooltip.hidden = false;
  const left = Math.min(x + 14, document.documentElement.clientWidth - tooltip.offsetWidth - 8);
  const fitsBelow = y + 18 + tooltip.offsetHeight < innerHeight;
  tooltip.style.left = `${Math.max(left, 4)}px`;
  tooltip.style.top = `${fitsBelow ? y + 18 : Math.max(y - tooltip.offsetHeight - 24, 4)}px`;
}

/** Shows what `content` returns while the pointer or the keyboard is on the element. */
function withTooltip(element, content) {
  element.onpointerenter = () => fill(tooltip, content());
  element.onpointermove = ({ clientX, clientY }) => placeTooltip(clientX, clientY);
  element.onfocus = () => {
    if (!element.matches(":focus-visible")) return;
    fill(tooltip, content());
    element.setAttribute("aria-describedby", tooltip.id);
    placeBeside(element);
  };
  element.onpointerleave = element.onblur = hideTooltip;
  return element;
}

function placeBeside(element) {
  const { left, top, bottom } = element.getBoundingClientRect();
  if (bottom < 0 || top > innerHeight) hideTooltip();
  else placeTooltip(left, bottom - 10);
}

addEventListener("click", hideTooltip, true);
addEventListener("keydown", ({ key }) => key === "Escape" && hideTooltip());
// Focus scrolls its element into the window, and the box follows it.
addEventListener("scroll", () => {
  if (document.activeElement.matches("[aria-describedby]:focus-visible")) placeBeside(document.activeElement);
  else hideTooltip();
});
