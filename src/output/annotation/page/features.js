// The list of what nucleotide models found.

const modelShare = ({ columns, length }) => (columns[1] - columns[0] + 1) / length;

function featureSection() {
  const text = (title, key, width) => ({ title, key, cell: key, width });
  const number = (title, key, cell, width) => ({ title, key, cell, kind: "number", width });
  const grid = table({
    columns: [
      { ...text("Model", (row) => row.model, "16%"), cell: (row) => [swatch("var(--feature)"), row.model] },
      text("Description", (row) => row.description),
      hasSamples && text("Sample", (row) => summary.samples[row.sample].name, "10%"),
      text("Contig", (row) => row.contig, "16%"),
      number("Bases", (row) => row.range[0], geneText, "19%"),
      number("Of the model", modelShare, (row) => percent(modelShare(row), 0), "11%"),
      number("E-value", (row) => magnitude(row.evalue), (row) => row.evalue, "10%"),
    ].filter(Boolean),
    size: 12,
    noun: ["feature"],
    empty: "No feature to show.",
    detail: featureTip,
  });
  const [search, limit] = [searchBox("feature-search", "Search models, contigs", update), el("")];
  function update() {
    const [held, all] = [features.filter(isChosen), chosenTally().dna_features];
    const remark = `These are the first ${count(held.length)} of ${count(all)} features; dna-features.tsv has all.`;
    fill(limit, held.length < all ? note(remark) : null);
    const words = searchWords(search.value);
    grid.show(held.filter((row) => words.every((word) => row.text.includes(word))));
  }
  return { element: card("features", "DNA features", search, limit, grid.element), update };
}
