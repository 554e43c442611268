// The table of proteins.

/** In the table, proteins up to this long share one scale; longer ones are shrunk to fit. */
const TABLE_RESIDUES = 800;

const hasHomologs = proteins.some((protein) => protein.homologs.length);
const namesOf = (domains) => domains.map((domain) => domain.family.name).join(";");

/** Headings that `proteins.tsv` has too mean the same there. */
const SAVED_PROTEIN_COLUMNS = [
  ["query", (protein) => protein.name],
  ["sample", (protein) => protein.sample.name],
  ["length", (protein) => protein.length],
  ["contig", (protein) => protein.contig?.name],
  ["start", (protein) => protein.gene?.range[0]],
  ["end", (protein) => protein.gene?.range[1]],
  ["strand", (protein) => protein.gene?.strand],
  bins.length > 0 && ["bin", (protein) => protein.bin?.name],
  ["gene", (protein) => protein.geneName],
  ["locus_tag", (protein) => protein.locusTag],
  ["protein_id", (protein) => protein.proteinId],
  ...["product", "ec", "go"].map((name) => [name, (protein) => protein[name]]),
  ["architecture", (protein) => namesOf(protein.calls)],
  ["best_target", (protein) => protein.best?.family.name],
  ["best_description", (protein) => protein.best?.family.description],
  ["evalue", (protein) => protein.best?.evalue],
  ["remote_homologs", (protein) => namesOf(protein.homologs)],
  ["query_description", (protein) => protein.description],
].filter(Boolean);

const familyFilter = choiceFilter("proteins.family", "Family", familiesById, (protein, family) =>
  protein.calls.some((domain) => domain.family === family),
);

function kindFilter() {
  const kind = (id, name, test) => ({ id, name, test });
  const withCall = (id, name, test) => kind(id, name, (protein) => protein.calls.some(test));
  const ofLibrary = (library) => withCall(`library ${library.id}`, `With a domain of ${library.name}`, ({ family }) => family.library === library);
  const ofTier = (name, tier) => withCall(name, `With a domain of the ${name} tier`, (domain) => domain.tier === tier);
  const kinds = [
    kind("all", "All proteins"),
    kind("annotated", "With a domain", (protein) => protein.best),
    kind("dark", "Without a domain", (protein) => !protein.best),
    hasHomologs ? kind("remote", "With a remote homolog", (protein) => protein.homologs.length) : [],
    hasLibraries ? libraries.map(ofLibrary) : [],
    tiers.length > 1 ? tiers.map(ofTier) : [],
  ];
  return menuFilter("proteins.kind", "Which proteins", kinds.flat());
}

/** A search also finds remote homologs, which the rows show as such. */
const proteinSearch = searchFilter(
  "proteins.search",
  "Search names, products, locus tags, families",
  (protein, word) => mentions(protein, word) || protein.homologs.some(({ family }) => family.text.includes(word)),
);
const proteinFilters = [familyFilter, kindFilter(), proteinSearch];

/** Names of genes and samples differ at their ends, so a long one is cut in its middle. */
function cutName({ name }) {
  const letters = Array.from(name);
  return el("span.cut", {}, el("span", {}, letters.slice(0, -6).join("")), el("span", {}, letters.slice(-6).join("")));
}

/** How many of the chosen family's proteins the page holds, or else of all. */
function heldProteins() {
  const [held, tally, family] = [inScope(proteins), scopeTally(), familyFilter.chosen()];
  if (held.length === tally.proteins) return null;
  if (!family) {
    const annotated = held.filter((protein) => protein.best).length;
    return note(`This page holds ${count(held.length)} of ${counted(tally.proteins, "protein")}, among them \
${count(annotated)} of the ${count(tally.annotated)} with a domain. The counts above are of all; proteins.tsv and \
domains.tsv list every one.`);
  }
  const isCounted = proteinsWith(family) !== undefined;
  const some = passing(isCounted ? held : proteins, active([familyFilter])).length;
  const all = counted(isCounted ? proteinsWith(family) : family.total, "protein");
  return note(`${count(some)} of ${all} with ${family.name} in ${isCounted ? scopeName() : "the whole run"} \
${some === 1 ? "is" : "are"} in this page; domains.tsv lists every one.`);
}

function proteinSection() {
  const productText = ({ geneName, product, best, description }) => [
    geneName && el("i", {}, `${geneName} `),
    best ? product : muted(product),
    description && muted(` (input: ${description})`),
  ];
  const domains = (protein) => architecture(protein, Math.max(protein.length, TABLE_RESIDUES));
  const columns = [
    textColumn("Protein", 4, (protein) => protein.name, cutName),
    hasSamples && textColumn("Sample", 2.8, (protein) => protein.sample.name, ({ sample }) => cutName(sample)),
    textColumn("Product", 7, (protein) => protein.product, productText),
    drawingColumn("Domains", 8, domains, (protein) => protein.calls.length),
    fallingColumn("Length", (protein) => protein.length),
    risingColumn("Protein E-value", (protein) => protein.best?.magnitude, (protein) => protein.best?.evalue),
  ];
  const sample = (kind) => el(`i.swatch.${kind}`);
  return listCard({
    id: "proteins",
    title: () => scoped("Proteins"),
    noun: ["protein"],
    items: () => proteins,
    filters: [...scopeFilters, ...proteinFilters],
    body: table({ id: "proteins", columns, sortedBy: "Protein E-value", detail: proteinDetail }),
    size: 20,
    remark: heldProteins,
    footer: hasHomologs && legend([sample("call"), "A call, by its library's rule"], [sample("remote"), "A remote homolog: kinship only, and never counted"]),
    saved: () => ({ name: scopedFile("proteins"), columns: SAVED_PROTEIN_COLUMNS }),
  });
}
