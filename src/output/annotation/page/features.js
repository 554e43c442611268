// The list of what nucleotide models found.

const modelShare = (feature) => lengthOf(feature.columns) / feature.length;

/** The columns of `dna-features.tsv` that the page holds. */
const SAVED_FEATURE_COLUMNS = [
  ["sample", (feature) => feature.sample.name],
  ["contig", (feature) => feature.contig.name],
  ["start", (feature) => feature.range[0]],
  ["end", (feature) => feature.range[1]],
  ["strand", (feature) => feature.strand],
  ["type", (feature) => feature.kind],
  ...["model", "score", "evalue", "description"].map((name) => [name, (feature) => feature[name]]),
];

function featureDetail(feature) {
  return [featureTip(feature), el("h3", {}, "Neighbouring genes"), geneMap(feature.contig, feature, (item) => item === feature)];
}

function featureSection() {
  features.forEach((feature, index) => (feature.id = String(index + 1)));
  const columns = [
    textColumn("Model", 3, (feature) => feature.model, (feature) => [swatch("var(--feature)"), feature.model]),
    textColumn("Description", 5, (feature) => feature.description),
    hasSamples && textColumn("Sample", 2, (feature) => feature.sample.name),
    textColumn("Contig", 3, (feature) => feature.contig.name),
    risingColumn("Bases", (feature) => feature.range[0], geneText),
    fallingColumn("Of the model", modelShare, (feature) => percent(modelShare(feature), 0)),
    risingColumn("E-value", (feature) => magnitude(feature.evalue), (feature) => feature.evalue),
  ];
  function remark() {
    const [held, all] = [inScope(features).length, scopeTally().dna_features];
    return held < all && note(`This page holds ${count(held)} of ${counted(all, "feature")}; dna-features.tsv has all.`);
  }
  return listCard({
    id: "features",
    title: () => scoped("DNA features"),
    noun: ["feature"],
    items: () => features,
    filters: [...scopeFilters, searchFilter("features.search", "Search models, contigs")],
    body: table({ id: "features", columns, detail: featureDetail }),
    size: 12,
    remark,
    saved: () => ({ name: scopedFile("dna-features"), columns: SAVED_FEATURE_COLUMNS }),
  });
}
