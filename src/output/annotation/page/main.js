// Puts the sections together, and lets them point at each other.

const proteinList = proteinSection();
const featureList = (summary.options?.["dna-models"] || features.length > 0) && featureSection();
const sections = [
  ["Overview", overviewSection()],
  hasSamples && ["Samples", groupSection({ id: "samples", title: "Samples", noun: "sample", groups: samples }).element],
  bins.length > 0 && ["Bins", groupSection({ id: "bins", title: "Bins", noun: "bin", groups: bins }).element],
  ["Families", familySection().element],
  (hasSamples || bins.length > 1) && ["Compare", familyHeatMap().element],
  summary.options?.modules && ["Modules", moduleHeatMap().element],
  ["Proteins", proteinList.element],
  summary.total.contigs > 0 && ["Gene maps", mapSection().element],
  featureList && ["DNA features", featureList.element],
  ["Run", runSection()],
].filter(Boolean);

/** Lists the proteins of a family, after any further changes. */
function showFamily(family, changes) {
  go({ ...changes, ...without(proteinFilters), [familyFilter.key]: family.id, at: "proteins" });
}

/** Unfolds an item in its list, without the filters that might hide it. */
function showIn(list, item, changes) {
  const { id } = list.element;
  go({ ...changes, [`${id}.open`]: item.id });
  go({ ...list.turnTo(item), at: id }, { amends: true });
}

function showProtein(protein) {
  showIn(proteinList, protein, without(proteinFilters));
}

function showFeature(feature) {
  showIn(featureList, feature, { "features.search": null });
}

startPage({ title: () => ["Annotation report", scopeName()].filter(Boolean).join(": "), control: scopeMenu(), sections });
