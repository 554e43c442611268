// The hits as bars along the query.

/** The lowest probability of each colour, which runs from red to blue as in HHpred. */
const GRADES = [
  [0.95, "#f0645a"],
  [0.8, "#f7a24b"],
  [0.6, "#e9d45c"],
  [0.4, "#7fcf8f"],
  [0.2, "#72b8ea"],
  [0, "#b0b8c9"],
];
/** The lanes that are drawn before the user asks for all. */
const FIRST_LANES = 15;

const colourOf = (hit) => GRADES.find(([lowest]) => hit.probability >= lowest)[1];
const rangeOf = (side) => [side.start, side.end];

function gradeLegend() {
  const label = (lowest) => (lowest ? `≥ ${percent(lowest, 0)}` : "lower");
  const element = legend(GRADES.map(([lowest, colour]) => [colour, label(lowest)]));
  element.prepend("Probability");
  return element;
}

function hitFacts(hit) {
  return [
    ["Probability", percent(hit.probability)],
    ["E-value", hit.evalue],
    ["Score", `${hit.score} bits`],
    ["Identity", percent(hit.identity, 0)],
    ["Query", span(rangeOf(hit.query))],
    ["Target", `${span(rangeOf(hit.target))} of ${count(hit.target.length)}`],
  ];
}

/** Each hit, the best first, goes into the highest lane that has room for it. */
function lanes(hits) {
  const all = [];
  for (const hit of hits) {
    const isApart = ({ query }) => query.end < hit.query.start || query.start > hit.query.end;
    const lane = all.find((others) => others.every(isApart));
    if (lane) lane.push(hit);
    else all.push([hit]);
  }
  return all;
}

/** An end of a bar is round where the alignment reaches that end of the target. */
function hitBar(query, hit, onclick) {
  const style = { ...placed(rangeOf(hit.query), [1, query.length]), background: colourOf(hit) };
  const label = [el("b", {}, hit.name), " ", hit.description];
  const bar = el("button.bar", { style, onclick }, el("span", {}, label));
  const slack = Math.max(2, hit.target.length / 20);
  bar.classList.toggle("whole-left", hit.target.start - 1 <= slack);
  bar.classList.toggle("whole-right", hit.target.length - hit.target.end <= slack);
  return withTooltip(bar, () => [el("p", {}, el("b", {}, hit.name), " ", hit.description), facts(hitFacts(hit))]);
}

function hitBars(query, hits, choose) {
  const [all, element] = [lanes(hits), el(".bars")];
  const lane = (some) => el(".lane", {}, some.map((hit) => hitBar(query, hit, () => choose(hit))));
  function draw(shown) {
    const hidden = all.slice(shown).flat().length;
    return fill(
      element,
      el(".query-bar", {}, `${query.name}, ${counted(query.length, "column")}`),
      ruler([1, query.length]),
      all.slice(0, shown).map(lane),
      hidden ? link(`Show ${counted(hidden, "more hit")}`, () => draw(all.length)) : null,
    );
  }
  return draw(FIRST_LANES);
}
