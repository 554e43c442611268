// The hits of the chosen query: their table, and their alignments.

const ofQuery = (title) => [title, queries.length > 1 && muted(` of ${chosenQuery().name}`)];

/** The columns of `--format tsv` that the page holds. */
function savedHitColumns(query) {
  const side = (name) => ["start", "end", "length"].map((part) => [`${name}_${part}`, (hit) => hit[name][part]]);
  const own = (name) => [name, (hit) => hit[name]];
  const field = (heading) => [heading, (hit) => new Map(hit.fields).get(heading)];
  const headings = new Set(query.hits.flatMap((hit) => hit.fields.map(([heading]) => heading)));
  return [
    ["query", () => query.name],
    ["target", (hit) => hit.name],
    ...["evalue", "probability", "score"].map(own),
    ...side("query"),
    ...side("target"),
    ...["identity", "description"].map(own),
    ["aligned_columns", (hit) => hit.pairs],
    own("database"),
    ...Array.from(headings, field),
  ];
}

function hitSection() {
  const databases = new Set(queries.flatMap((query) => query.hits.map((hit) => hit.database)));
  const columns = [
    textColumn("Target", 3, (hit) => hit.name, (hit) => el("b", {}, hit.name)),
    textColumn("Description", 6, (hit) => hit.description),
    databases.size > 1 && textColumn("Database", 2, (hit) => hit.database),
    risingColumn("Rank", (hit) => hit.rank),
    fallingColumn("Probability", (hit) => Number(hit.probability), probabilityLabel),
    risingColumn("E-value", (hit) => magnitude(hit.evalue), (hit) => hit.evalue),
    fallingColumn("Score", (hit) => Number(hit.score), (hit) => hit.score),
    fallingColumn("Identity", (hit) => Number(hit.identity), (hit) => percent(hit.identity, 0)),
    risingColumn("In query", (hit) => hit.query.start, (hit) => span(rangeOf(hit.query))),
    risingColumn("In target", (hit) => hit.target.start, (hit) => [span(rangeOf(hit.target)), muted(` of ${count(hit.target.length)}`)]),
  ];
  return listCard({
    id: "hits",
    title: () => ofQuery("Hits"),
    noun: ["hit"],
    items: () => chosenQuery().hits,
    filters: [hitSearch],
    watched: ["query"],
    body: table({ id: "hits", columns, sortedBy: "Rank", choose: showAlignment }),
    size: 25,
    saved: () => ({ name: `hits-${chosenQuery().name}`, columns: savedHitColumns(chosenQuery()) }),
  });
}

function hitAlignment(hit) {
  const pair = ([term, value]) => el("span", {}, muted(term), " ", value);
  const numbers = [...hitFacts(hit).slice(1, 4), ["Aligned columns", count(hit.pairs)], ["Database", hit.database]];
  return el(
    "article.hit",
    { id: `hit-${hit.rank}`, tabIndex: -1 },
    el("h3", {}, probabilityLabel(hit), ` ${hit.rank}. ${hit.name} `, el("span", {}, hit.description)),
    el(".numbers", {}, [...numbers, ...hit.fields].filter(([, value]) => value).map(pair)),
    alignment(chosenQuery(), hit),
  );
}

function alignmentSection() {
  const element = el("");
  return listCard({
    id: "alignments",
    title: () => ofQuery("Alignments"),
    noun: ["alignment"],
    items: () => chosenQuery().hits,
    filters: [{ ...hitSearch, control: null }],
    watched: ["query"],
    body: { element, draw: (hits) => fill(element, hits.map(hitAlignment)) },
    size: 10,
  });
}
