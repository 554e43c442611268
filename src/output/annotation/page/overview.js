// What is counted over all proteins: the totals, the tiers, the top families, and the run itself.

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
  return el(".stack", {}, tiers.map(part));
}

function totals(tally) {
  const tile = (label, value, detail) =>
    el(".tile", {}, el(".muted", {}, label), el("b", {}, value), el(".muted", {}, detail));
  const entries = summary.databases.reduce((sum, database) => sum + database.entries, 0);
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
  return [
    tierBar(tally),
    el(
      ".shares",
      {},
      tiers.map((tier) => share(`var(--${tier})`, tier, tally.annotated_by_tier[tier], TIER_METHODS[tier])),
      share("var(--blank)", "no domain", tally.proteins - tally.annotated),
    ),
  ];
}

function sampleTable() {
  const number = (title, key) => ({ title, key, cell: (row) => count(key(row)), kind: "number", width: "9%", falling: true });
  const share = (sample) => (sample.proteins ? sample.annotated / sample.proteins : null);
  const { element, show } = table({
    columns: [
      { title: "Sample", cell: (sample) => sample.name, key: (sample) => sample.name, width: "22%" },
      number("Proteins", (sample) => sample.proteins),
      number("Families", (sample) => sample.families),
      { ...number("Annotated", share), cell: (sample) => (sample.proteins ? percent(share(sample)) : "") },
      { title: "By tier", cell: (sample) => (sample.proteins ? tierBar(sample) : el("span.muted", {}, "No proteins")) },
    ],
    size: 10,
    noun: ["sample"],
    choose: (sample) => chooseSample(summary.samples.indexOf(sample)),
  });
  show(summary.samples);
  return element;
}

function overviewSection() {
  const element = el("", { id: "overview" });
  const samples = hasSamples ? sampleTable() : null;
  function update() {
    const tally = chosenTally();
    const subject = tally.name === undefined ? "The input" : `The sample ${tally.name}`;
    fill(
      element,
      tally.proteins ? null : note(`${subject} has no proteins, so its tables are empty.`),
      tally.proteins && !tally.annotated ? note("No protein has a domain of these databases.") : null,
      summary.rejected ? note(`${counted(summary.rejected, "record")} of the input could not be used; rejects.tsv says why.`) : null,
      totals(tally),
      card("tiers", "Proteins annotated by each tier", null, tierShares(tally), samples),
    );
  }
  return { element, update };
}

function familySection() {
  let ranking = [];
  const bar = ({ family, proteins }) =>
    el(".meter", { style: { width: percent(proteins / ranking[0].proteins), background: family.colour } });
  const field = (heading) => (row) => row.family.fields.find(([name]) => name === heading)[1] || null;
  const text = (title, key, width) => ({ title, key, cell: key, width });
  const grid = table({
    columns: [
      { ...text("Family", (row) => row.family.name, "17%"), cell: (row) => familyLabel(row.family) },
      text("Description", (row) => row.family.description),
      data.headings.includes("accession") && text("Accession", field("accession"), "11.5%"),
      data.headings.includes("clan") && text("Clan", field("clan"), "8%"),
      summary.databases.length > 1 && text("Database", (row) => row.family.database, "10%"),
      { title: "Proteins", key: (row) => row.proteins, cell: (row) => count(row.proteins), kind: "number", width: "9%", falling: true },
      { title: "", cell: bar, width: "22%" },
    ].filter(Boolean),
    size: 12,
    noun: ["family", "families"],
    empty: "No family to show.",
    sortedBy: "Proteins",
    choose: (row) => showFamily(row.family),
  });
  const [search, limit] = [searchBox("family-search", "Search families", update), el("")];
  function update() {
    const pairs = data.rankings[chosenSample === null ? 0 : chosenSample + 1];
    ranking = pairs.map(([family, proteins]) => ({ family: families[family], proteins }));
    const all = chosenTally().families;
    const text = `These are the ${count(ranking.length)} most frequent of ${count(all)} families; counts.tsv has all.`;
    fill(limit, ranking.length < all ? note(text) : null);
    const words = searchWords(search.value);
    grid.show(ranking.filter((row) => words.every((word) => row.family.text.includes(word))));
  }
  return { element: card("families", "Top families", search, limit, grid.element), update };
}

function runSection() {
  const text = (value) => {
    if (Array.isArray(value)) return value.map(text).join(", ");
    return typeof value === "object" ? value && JSON.stringify(value) : String(value);
  };
  const database = ({ name, entries, checksum }) => [
    "Database",
    [`${name}, ${counted(entries, "family", "families")} `, el("code.muted", { title: checksum }, checksum.slice(0, 16))],
  ];
  const options = Object.entries(summary.options ?? {}).map(([key, value]) => [key, text(value)]);
  const made = facts([["Program", `hhforge ${summary.hhforge}`], ["Mode", summary.mode], ...summary.databases.map(database)]);
  const all = el("details", {}, el("summary", {}, "Options"), facts(options));
  return { element: card("run", "About this run", null, made, all), update() {} };
}
