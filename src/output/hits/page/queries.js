// The list of queries.

function outline({ hits, length }) {
  const bar = (hit) => el("", { style: { ...placed(rangeOf(hit.query), [1, length]), background: colourOf(hit) } });
  return el(".outline", {}, hitLanes(hits)[0]?.map(bar));
}

function querySection() {
  const best = (query) => query.hits[0];
  const bestText = ({ hits: [hit] }) => (hit ? [hit.name, " ", muted(hit.description)] : muted("No hit"));
  const columns = [
    textColumn("Query", 3, (query) => query.name),
    fallingColumn("Columns", (query) => query.length),
    fallingColumn("Hits", (query) => query.found),
    drawingColumn("Best hits along the query", 2.5, outline),
    textColumn("Best hit", 4, (query) => best(query)?.name, bestText),
    fallingColumn("Probability", (query) => best(query) && Number(best(query).probability), (query) => probabilityLabel(best(query))),
    risingColumn("E-value", (query) => best(query) && magnitude(best(query).evalue), (query) => best(query)?.evalue),
  ];
  const savedColumns = [
    ["query", (query) => query.name],
    ["query_length", (query) => query.length],
    ["hits", (query) => query.found],
    ["best_target", (query) => best(query)?.name],
    ["best_description", (query) => best(query)?.description],
    ["evalue", (query) => best(query)?.evalue],
    ["probability", (query) => best(query)?.probability],
  ];
  const choose = (query) => go({ query: query.id, [hitSearch.key]: null, "queries.page": view.get("queries.page"), at: "overview" });
  return listCard({
    id: "queries",
    title: () => "Queries",
    noun: ["query", "queries"],
    items: () => queries,
    filters: [searchFilter("queries.search", "Search queries and their hits")],
    watched: ["query"],
    body: table({ id: "queries", columns, choose, isCurrent: (query) => query === chosenQuery() }),
    size: 10,
    saved: () => ({ name: "queries", columns: savedColumns }),
  });
}
