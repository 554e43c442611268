// The table of proteins, and what unfolds below a row.

/** In the table, proteins up to this long share one scale; longer ones are shrunk to fit. */
const TABLE_RESIDUES = 800;

function domainTable(protein) {
  const columns = [
    ["Family", "text", (domain) => link(familyLabel(domain.family), () => showFamily(domain.family))],
    ["Description", "text", (domain) => domain.family.description],
    ["Residues", "number", (domain) => span(domain.range)],
    ["Columns", "number", (domain) => `${span(domain.columns)} of ${count(domain.family.length)}`],
    ["Score", "number", (domain) => domain.score],
    ["Own E-value", "number", (domain) => domain.ownEvalue],
    ["Probability", "number", (domain) => percent(domain.probability)],
    ["Tier", "number", (domain) => tierLabel(domain.tier)],
    ["", "number", remarks],
  ];
  const line = (domain) => el("tr", {}, columns.map(([, kind, cell]) => el(`td.${kind}`, {}, cell(domain))));
  const head = el("tr", {}, columns.map(([title, kind]) => el(`th.${kind}`, {}, title)));
  return el("table.grid.domains", {}, head, protein.domains.map(line));
}

function proteinDetail(protein) {
  const { contig, gene, domains } = protein;
  const about = (family) => [
    el("h3.name", {}, familyLabel(family)),
    facts([["database", family.database], ["proteins in this run", count(family.total)], ...family.fields]),
  ];
  return [
    facts([
      ["Protein", protein.name],
      ["Description", protein.description],
      ["Gene", gene && `${contig.name}, ${geneText(gene)}`],
    ]),
    el("h3", {}, "Domains"),
    el(".large", {}, architecture(protein), ruler([1, protein.length])),
    domains.length ? domainTable(protein) : el("p.muted", {}, "No domain was found."),
    el(".abouts", {}, [...new Set(domains.map((domain) => domain.family))].map((family) => el("", {}, about(family)))),
    gene && [el("h3", {}, "Neighbouring genes"), geneMap(contig, middleOf(protein), (other) => other === protein)],
  ];
}

/** Names of genes differ at their ends, so a long one is cut in its middle. */
function proteinName({ name }) {
  const letters = Array.from(name);
  return el(".cut", {}, el("span", {}, letters.slice(0, -6).join("")), el("span", {}, letters.slice(-6).join("")));
}

function proteinSection() {
  const sampleName = (protein) => summary.samples[protein.sample].name;
  const bestName = (protein) => protein.best?.family.name;
  const bestText = ({ best }) => best && [best.family.name, " ", el("span.muted", {}, best.family.description)];
  const grid = table({
    columns: [
      { title: "Protein", cell: proteinName, key: (protein) => protein.name, width: "18%" },
      hasSamples && { title: "Sample", cell: sampleName, key: sampleName, width: "11%" },
      { title: "Length", cell: (protein) => count(protein.length), key: (protein) => protein.length, kind: "number", width: "6.5%", falling: true },
      { title: "Domains", cell: (protein) => architecture(protein, Math.max(protein.length, TABLE_RESIDUES)), key: (protein) => protein.domains.length, kind: "drawing", width: "26%", falling: true },
      { title: "Best family", cell: bestText, key: bestName },
      { title: "E-value", cell: (protein) => protein.best?.evalue, key: (protein) => protein.best?.magnitude, kind: "number", width: "8%" },
      { title: "Tier", cell: (protein) => tierLabel(protein.tier), key: (protein) => protein.tier, width: "8.5%" },
    ].filter(Boolean),
    size: 20,
    noun: ["protein"],
    empty: "No protein to show.",
    sortedBy: "E-value",
    detail: proteinDetail,
  });

  const kinds = [
    ["All proteins", () => true],
    ["With a domain", (protein) => protein.tier !== null],
    ["Without a domain", (protein) => protein.tier === null],
    ...tiers.map((name, tier) => [`With a domain of the ${name} tier`, (protein) => protein.domains.some((domain) => domain.tier === tier)]),
  ];
  const kind = menu("protein-kind", "Which proteins", kinds.map(([label], index) => [index, label]), update);
  const search = searchBox("protein-search", "Search proteins, contigs, families, accessions", update);
  const [chip, limit] = [el(""), el("")];
  /** What a click elsewhere has narrowed the table to: a `label` and a `test`. */
  let narrowed = null;

  function update() {
    const [held, all] = [proteins.filter(isChosen), chosenTally().proteins];
    const source = hasSamples && chosenSample === null ? ", from every sample that has any" : "";
    const text = `This page holds ${count(held.length)} of ${counted(all, "protein")}, a fixed random choice${source}. \
The counts above are of all; proteins.tsv and domains.tsv list every one.`;
    fill(limit, held.length < all ? note(text) : null);
    fill(chip, narrowed && el("button.button.chip", { title: "Show all", onclick: () => narrow(null) }, narrowed.label));
    const [words, isKind] = [searchWords(search.value), kinds[kind.value][1]];
    const isFound = (protein) => (narrowed?.test(protein) ?? true) && words.every((word) => mentions(protein, word));
    grid.show(held.filter((protein) => isKind(protein) && isFound(protein)));
  }

  function narrow(to) {
    [narrowed, search.value, kind.value] = [to, "", 0];
    update();
    element.scrollIntoView();
  }
  const element = card("proteins", "Proteins", [chip, kind, search], limit, grid.element);
  return { element, update, narrow };
}
