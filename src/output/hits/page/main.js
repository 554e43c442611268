// Puts the sections together, and lets them point at each other.

const queryList = queries.length > 1 && querySection();
const [overview, hitList, alignmentList] = queries.length ? [overviewSection(), hitSection(), alignmentSection()] : [];
const sections = [
  ["Queries", queryList.element],
  ["Overview", overview],
  ["Hits", hitList?.element],
  ["Alignments", alignmentList?.element],
].filter(([, element]) => element);

function showAlignment(hit) {
  go({ ...alignmentList.turnTo(hit), at: `hit-${hit.rank}` });
}

if (queries.length) {
  watch(["query"], () => (hitList.element.hidden = alignmentList.element.hidden = !chosenQuery().found));
}
const leftOut = `This page shows the first ${count(queries.length)} of ${count(searched)} queries; any other --format holds all.`;
startPage({
  title: () => (queries.length ? `Search report: ${chosenQuery().name}` : "Search report"),
  sections,
  notes: [queries.length < searched && note(leftOut), !queries.length && note("No query was searched.")],
});
