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
const probabilityLabel = (hit) => hit && el("span.grade", { style: { background: colourOf(hit) } }, percent(hit.probability));
const hitLanes = (hits) => lanes(hits, (a, b) => overlap(rangeOf(a.query), rangeOf(b.query)) > 0);

function gradeLegend() {
  const label = (lowest) => (lowest ? `≥ ${percent(lowest, 0)}` : "lower");
  return legend("Probability", ...GRADES.map(([lowest, colour]) => [swatch(colour), label(lowest)]));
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

/** An end of a bar is round where the alignment reaches that end of the target. */
function hitBar(query, hit) {
  const style = { ...placed(rangeOf(hit.query), [1, query.length]), background: colourOf(hit) };
  const label = () => [el("b", {}, hit.name), " ", hit.description];
  const bar = el("button.bar", { style, onclick: () => showAlignment(hit) }, el("span", {}, label()));
  const slack = Math.max(2, hit.target.length / 20);
  bar.classList.toggle("whole-left", hit.target.start - 1 <= slack);
  bar.classList.toggle("whole-right", hit.target.length - hit.target.end <= slack);
  return withTooltip(bar, () => [el("p", {}, label()), facts(hitFacts(hit))]);
}

function hitBars(query, hits) {
  const all = hitLanes(hits);
  const shown = view.has("overview.open") ? all : all.slice(0, FIRST_LANES);
  const bars = shown.map((lane) => lane.map((hit) => hitBar(query, hit)));
  arrowKeys(bars.flat());
  const hidden = all.slice(shown.length).flat().length;
  return el(
    ".bars.drawing",
    { role: "toolbar", ariaLabel: "Hits along the query" },
    el(".query-bar", {}, `${query.name}, ${counted(query.length, "column")}`),
    ruler([1, query.length]),
    bars.map((lane) => el(".lane", {}, lane)),
    hidden > 0 && link(`Show ${counted(hidden, "more hit")}`, () => go({ "overview.open": "all" }, { amends: true })),
  );
}

function overviewSection() {
  const [title, content] = [el("span"), el("")];
  watch(["query", hitSearch.key, "overview."], () => {
    const query = chosenQuery();
    const depth = query.rows > 1 ? `An alignment of ${counted(query.rows, "row")} (Neff ${query.neff})` : "One sequence";
    const about = `${depth} against ${counted(query.searched, "profile")}: ${query.found ? counted(query.found, "hit") : "no hit"}.`;
    const cut = `This page shows the best ${count(query.hits.length)} of these hits; any other --format holds all.`;
    const filters = active([hitSearch]);
    fill(title, query.name);
    fill(
      content,
      el("p.about", {}, query.description && [query.description, el("br")], muted(about)),
      query.hits.length < query.found && note(cut),
      el(".chips", {}, filters.map(filterChip)),
      hitBars(query, passing(query.hits, filters)),
    );
  });
  return card("overview", title, gradeLegend(), content);
}
