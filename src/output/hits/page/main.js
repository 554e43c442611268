// The list of queries, and the hits of the one that is chosen.

const queries = readData();
const { queries: searched } = queries.pop();
for (const query of queries) query.hits.forEach((hit, index) => (hit.rank = index + 1));

const hitText = (hit) => [hit.name, hit.description, ...hit.fields.map(([, text]) => text)].join("\n").toLowerCase();
const numberColumn = (title, width, key, cell = key) => ({ title, width, key, cell, kind: "number", falling: true });
const probabilityCell = (hit) => hit && el("span.grade", { style: { background: colourOf(hit) } }, percent(hit.probability));

function queryList() {
  const best = (query) => query.hits[0];
  const bestText = ({ hits: [hit] }) => el("span", {}, hit?.name, " ", el("span.muted", {}, hit ? hit.description : "No hit"));
  const outline = ({ hits, length }) => {
    const bar = (hit) => el("", { style: { ...placed(rangeOf(hit.query), [1, length]), background: colourOf(hit) } });
    return el(".outline", {}, lanes(hits)[0]?.map(bar));
  };
  const grid = table({
    columns: [
      { title: "Query", cell: (query) => query.name, key: (query) => query.name, width: "22%" },
      numberColumn("Columns", "8%", (query) => query.length, (query) => count(query.length)),
      numberColumn("Hits", "6%", (query) => query.found, (query) => count(query.found)),
      { title: "Best hits along the query", cell: outline, width: "18%" },
      { title: "Best hit", cell: bestText, key: (query) => best(query)?.name },
      numberColumn("Probability", "9%", (query) => best(query) && Number(best(query).probability), (query) => probabilityCell(best(query))),
      { ...numberColumn("E-value", "9%", (query) => best(query) && magnitude(best(query).evalue), (query) => best(query)?.evalue), falling: false },
    ],
    size: 10,
    noun: ["query", "queries"],
    empty: "No query to show.",
    choose: (query) => showQuery(query).scrollIntoView(),
  });
  const texts = queries.map((query) => [query.name, query.description, ...query.hits.map(hitText)].join("\n").toLowerCase());
  const search = searchBox("query-search", "Search queries and their hits", () => {
    const words = searchWords(search.value);
    grid.show(queries.filter((_, index) => words.every((word) => texts[index].includes(word))));
  });
  grid.show(queries);
  return card("queries", "Queries", search, grid.element);
}

function hitTable(query, choose) {
  const side = (title, name, width, text) => ({ ...numberColumn(title, width, (hit) => hit[name].start, text), falling: false });
  const hasDatabases = query.hits.some((hit) => hit.database !== query.hits[0].database);
  return table({
    columns: [
      { ...numberColumn("No", "5%", (hit) => hit.rank), falling: false },
      { title: "Target", cell: (hit) => el("b", {}, hit.name), key: (hit) => hit.name, width: "14%" },
      { title: "Description", cell: (hit) => hit.description, key: (hit) => hit.description },
      hasDatabases && { title: "Database", cell: (hit) => hit.database, key: (hit) => hit.database, width: "9%" },
      numberColumn("Probability", "9%", (hit) => Number(hit.probability), probabilityCell),
      { ...numberColumn("E-value", "8.5%", (hit) => magnitude(hit.evalue), (hit) => hit.evalue), falling: false },
      numberColumn("Score", "6.5%", (hit) => Number(hit.score), (hit) => hit.score),
      numberColumn("Identity", "7%", (hit) => Number(hit.identity), (hit) => percent(hit.identity, 0)),
      side("In query", "query", "9.5%", (hit) => span(rangeOf(hit.query))),
      side("In target", "target", "12%", (hit) => [span(rangeOf(hit.target)), el("span.muted", {}, ` of ${count(hit.target.length)}`)]),
    ].filter(Boolean),
    size: 25,
    noun: ["hit"],
    empty: "No hit to show.",
    sortedBy: "No",
    choose,
  });
}

function hitAlignment(query, hit) {
  const pair = ([term, value]) => el("span", {}, el("span.muted", {}, term), " ", value);
  const numbers = [...hitFacts(hit).slice(1, 4), ["Aligned columns", count(hit.pairs)], ["Database", hit.database]];
  return el(
    "article.hit",
    { id: `hit-${hit.rank}` },
    el("h4", {}, probabilityCell(hit), ` ${hit.rank}. ${hit.name} `, el("span", {}, hit.description)),
    el(".numbers", {}, [...numbers, ...hit.fields].filter(([, value]) => value).map(pair)),
    alignment(query, hit),
  );
}

const chosen = el("", { id: "query" });

function showQuery(query) {
  const list = el("");
  const pages = pager(10, ["alignment"], (hits) => fill(list, hits.map((hit) => hitAlignment(query, hit))));
  const alignments = card("alignments", "Alignments", null, list, pages.element);
  pages.element.onclick = (event) => event.target.matches("button") && alignments.scrollIntoView();
  function choose(hit) {
    pages.reveal(hit);
    document.getElementById(`hit-${hit.rank}`).scrollIntoView();
  }
  const [bars, grid] = [el(""), hitTable(query, choose)];
  const search = searchBox("hit-search", "Search these hits", update);
  function update() {
    const words = searchWords(search.value);
    const hits = query.hits.filter((hit) => words.every((word) => hitText(hit).includes(word)));
    fill(bars, hitBars(query, hits, choose));
    grid.show(hits);
    pages.show(hits);
  }
  update();

  const depth = query.rows > 1 ? `An alignment of ${counted(query.rows, "row")} (Neff ${query.neff})` : "One sequence";
  const about = `${depth} against ${counted(query.searched, "profile")}: ${query.found ? counted(query.found, "hit") : "no hit"}.`;
  const cut = `This page shows the best ${count(query.hits.length)} of these hits; any other --format holds all.`;
  return fill(
    chosen,
    card(
      "overview",
      query.name,
      gradeLegend(),
      el("p.about", {}, query.description && [query.description, el("br")], el("span.muted", {}, about)),
      query.hits.length < query.found ? note(cut) : null,
      bars,
    ),
    query.found ? [card("hits", "Hits", search, grid.element), alignments] : null,
  );
}

const hasList = queries.length > 1;
if (queries.length === 1) document.title += `: ${queries[0].name}`;
const anchors = [hasList && ["queries", "Queries"], ["overview", "Overview"], ["hits", "Hits"], ["alignments", "Alignments"]];
const leftOut = `This page shows the first ${count(queries.length)} of ${count(searched)} queries; any other --format holds all.`;
document.body.append(
  masthead("Search report", anchors.filter(Boolean).map(([id, title]) => el("a", { href: `#${id}` }, title))),
  el(
    "main",
    {},
    queries.length < searched ? note(leftOut) : null,
    hasList ? queryList() : null,
    queries.length ? showQuery(queries.find((query) => query.found) ?? queries[0]) : note("No query was searched."),
  ),
);
