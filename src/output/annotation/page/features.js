// The list of what nucleotide models found, and of the RNA genes that the input gives.

const modelShare = ({ hit }) => hit && lengthOf(hit.columns) / hit.length;

/** The columns of `dna-features.tsv` that the page holds. For an RNA gene of the input, `model` is its name. */
const SAVED_FEATURE_COLUMNS = [
  ["sample", (feature) => feature.sample.name],
  ["contig", (feature) => feature.contig.name],
  ["start", (feature) => feature.range[0]],
  ["end", (feature) => feature.range[1]],
  ["strand", (feature) => feature.strand],
  ["type", (feature) => feature.kind],
  ["model", (feature) => feature.name],
  ["score", (feature) => feature.hit?.score],
  ["evalue", (feature) => feature.hit?.evalue],
  ["description", (feature) => feature.description],
];

function featureDetail(feature) {
  return [featureTip(feature), el("h3", {}, "Neighbouring genes"), geneMap(feature.contig, feature, (item) => item === feature)];
}

function featureSection() {
  const columns = [
    textColumn("Name", 3, (feature) => feature.name, (feature) => [swatch("var(--feature)"), feature.name]),
    textColumn("Description", 5, (feature) => feature.description),
    hasSamples && textColumn("Sample", 2, (feature) => feature.sample.name),
    textColumn("Contig", 3, (feature) => feature.contig.name),
    risingColumn("Bases", (feature) => feature.range[0], geneText),
    fallingColumn("Of the model", modelShare, (feature) => feature.hit && percent(modelShare(feature), 0)),
    risingColumn("E-value", ({ hit }) => hit && magnitude(hit.evalue), ({ hit }) => hit?.evalue),
  ];
  function remark() {
    const [held, all] = [inScope(features).filter(({ hit }) => hit).length, scopeTally().dna_features];
    return held < all && note(`This page holds ${count(held)} of ${counted(all, "hit")} of nucleotide models; dna-features.tsv has all.`);
  }
  return listCard({
    id: "features",
    title: () => scoped("DNA features"),
    noun: ["feature"],
    items: () => features,
    filters: [...scopeFilters, searchFilter("features.search", "Search names, types, contigs")],
    body: table({ id: "features", columns, detail: featureDetail }),
    size: 12,
    remark,
    saved: () => ({ name: scopedFile("dna-features"), columns: SAVED_FEATURE_COLUMNS }),
  });
}
