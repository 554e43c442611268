// The queries that `page.rs` wrote, and the one that is chosen.

const queries = readData();
const { queries: searched } = queries.pop();
const queriesById = identify(queries);
for (const query of queries) {
  query.hits.forEach((hit, index) => {
    hit.rank = index + 1;
    hit.text = searchable(hit.name, hit.description, hit.fields.map(([, text]) => text));
  });
  query.text = searchable(query.name, query.description, query.hits.map((hit) => hit.text));
}

const rangeOf = (side) => [side.start, side.end];
const chosenQuery = () => queriesById.get(view.get("query")) ?? queries.find((query) => query.found) ?? queries[0];
/** Narrows the bars, the table and the alignments alike. */
const hitSearch = searchFilter("hits.search", "Search these hits");
