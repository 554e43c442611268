// What is counted over all proteins: the totals, and the same for each sample and bin.

const TIER_METHODS = {
  fast: "sequence against profile",
  sensitive: "profile against profile",
  deep: "with an alignment of homologs",
};

function basesText(bases) {
  const [size, unit] = [[1e9, "Gb"], [1e6, "Mb"], [1e3, "kb"]].find(([size]) => bases >= size) ?? [];
  return unit ? `${(bases / size).toFixed(1)} ${unit}` : counted(bases, "base");
}

/** The shares of the tiers in one bar, whose empty rest is the proteins without a domain. */
function tierBar(tally) {
  const part = (tier) => {
    const [number, share] = [tally.annotated_by_tier[tier], tally.annotated_by_tier[tier] / tally.proteins];
    const element = el("", { style: { width: percent(share, 3), background: `var(--${tier})` } });
    return withTooltip(element, () => `${tier}: ${counted(number, "protein")}, ${percent(share)}`);
  };
  return el(".stack.drawing", {}, tiers.map(part));
}

function totals(tally) {
  const tile = (label, value, detail) =>
    el(".tile", {}, el(".muted", {}, label), el("b", {}, value), el(".muted", {}, detail));
  const entries = sum(libraries.map((library) => library.entries));
  const source = tally.contigs ? `${counted(tally.contigs, "contig")}, ${basesText(tally.bases)}` : null;
  return el(
    ".tiles",
    {},
    tile("Proteins", count(tally.proteins), source ?? counted(tally.residues, "residue")),
    tile("Annotated", percent(tally.annotated / tally.proteins), `${counted(tally.annotated, "protein")} with a domain`),
    tile("Domains", count(tally.domains), `covering ${percent(tally.covered_residues / tally.residues)} of the residues`),
    tile("Families", count(tally.families), `of ${count(entries)} searched`),
  );
}

function tierShares(tally) {
  const share = (colour, name, number, method) =>
    el(
      "",
      {},
      el("", {}, swatch(colour), el("b", {}, name), " ", percent(number / tally.proteins)),
      el(".muted", {}, counted(number, "protein"), method && `, ${method}`),
    );
  const remote = tally.only_homologs ? `${count(tally.only_homologs)} of them with a remote homolog` : null;
  return [
    tierBar(tally),
    el(
      ".shares",
      {},
      tiers.map((tier) => share(`var(--${tier})`, tier, tally.annotated_by_tier[tier], TIER_METHODS[tier])),
      share("var(--blank)", "no domain", tally.proteins - tally.annotated, remote),
    ),
  ];
}

function overviewSection() {
  const [title, content] = [el("span"), el("")];
  watch(SCOPE_KEYS, () => {
    const tally = scopeTally();
    const subject = scope() ? `The ${binFilter.chosen() ? "bin" : "sample"} ${tally.name}` : "The input";
    fill(title, scoped("Proteins and domains"));
    fill(
      content,
      !tally.proteins && note(`${subject} has no proteins, so its tables are empty.`),
      tally.proteins > 0 && !tally.annotated && note("No protein has a domain of these libraries."),
      summary.rejected > 0 && note(`${counted(summary.rejected, "record")} of the input could not be used; rejects.tsv says why.`),
      totals(tally),
      el("h3", {}, "Proteins annotated by each tier"),
      tierShares(tally),
    );
  });
  return card("overview", title, null, content);
}

/** The table of the samples or of the bins. A click on one narrows the page to it. */
function groupSection({ id, title, noun, groups }) {
  const share = (group) => (group.proteins ? group.annotated / group.proteins : null);
  const columns = [
    textColumn("Name", 2, (group) => group.name),
    groups === bins && hasSamples && textColumn("Sample", 2, (bin) => bin.sample.name),
    groups.some(({ depth }) => depth != null) && fallingColumn("Depth", (bin) => bin.depth, (bin) => bin.depth?.toFixed(1)),
    summary.total.contigs > 0 && fallingColumn("Contigs", (group) => group.contigs),
    summary.total.contigs > 0 && fallingColumn("Length", (group) => group.bases, (group) => basesText(group.bases)),
    fallingColumn("Proteins", (group) => group.proteins),
    fallingColumn("Families", (group) => group.families),
    fallingColumn("Annotated", share, (group) => (group.proteins ? percent(share(group)) : null)),
    drawingColumn("By tier", 3, (group) => (group.proteins ? tierBar(group) : muted("No proteins"))),
  ];
  const counts = ["contigs", "bases", "proteins", "annotated", "domains", "families"].map((key) => [key, (group) => group[key]]);
  const choose = (group) => go({ ...(group === scope() ? without(scopeFilters) : scopeOf(group)), [`${id}.page`]: view.get(`${id}.page`) });
  return listCard({
    id,
    title: () => title,
    noun: [noun],
    items: () => groups,
    filters: [groups === bins && sampleFilter, groups.length > 10 && searchFilter(`${id}.search`, `Search ${noun}s`)].filter(Boolean),
    watched: SCOPE_KEYS,
    body: table({ id, columns, choose, isCurrent: (group) => group === scope() }),
    size: 10,
    saved: () => ({ name: `${noun}s`, columns: [[noun, (group) => group.name], ...counts] }),
  });
}
