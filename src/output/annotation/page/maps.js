// The list of contigs, each with a map that slides along its genes.

const contigMentions = (contig, word) =>
  contig.genes.some((protein) => mentions(protein, word)) || contig.features.some(({ text }) => text.includes(word));

/** The map starts at what the `words` of a search find, and frames that. */
function contigMap(contig, words) {
  const { genes } = contig;
  const items = fromLeftToRight([...genes, ...contig.features]);
  const ownWords = words.filter((word) => !searchable(contig.name).includes(word));
  const isMarked = (item) => ownWords.some((word) => (item.gene ? mentions(item, word) : item.text.includes(word)));
  const [marked, annotated] = [items.filter(isMarked), genes.filter((protein) => protein.best)];

  const map = el("");
  const slider = el("input", { type: "range", max: items.length - 1, ariaLabel: `Move along ${contig.name}` });
  function moveTo(item) {
    slider.value = items.indexOf(item);
    slider.ariaValueText = item.name ?? item.model;
    return fill(map, geneMap(contig, item, isMarked));
  }
  slider.oninput = () => moveTo(items[slider.value]);
  const nextMatch = () => moveTo(marked.find((item) => items.indexOf(item) > slider.value) ?? marked[0]);

  const held = genes.length < contig.total ? `${count(genes.length)} of ` : "";
  const about = [
    hasSamples && contig.sample.name,
    contig.bin && `bin ${contig.bin.name}`,
    basesText(contig.length),
    held + counted(contig.total, "gene"),
    `${count(annotated.length)} annotated`,
  ];
  const controls = [marked.length > 1 && link(`Next of ${count(marked.length)} matches`, nextMatch), slider];
  const head = el(
    ".contig-head",
    {},
    el("b", {}, contig.name),
    el("span.muted", {}, about.filter(Boolean).join(" · ")),
    contig.length > mapBases() && controls,
  );
  return el(".contig", {}, head, moveTo(marked[0] ?? annotated[0] ?? items[0]));
}

function mapSection() {
  const drawable = contigs.filter(({ genes, features }) => genes.length + features.length);
  drawable.sort((a, b) => b.genes.length - a.genes.length || b.length - a.length);
  const search = searchFilter("maps.search", "Search contigs, genes, families, rRNAs", contigMentions);
  const element = el("");
  const isPart = () => inScope(proteins).length < scopeTally().proteins;
  return listCard({
    id: "maps",
    title: () => scoped("Gene maps"),
    noun: ["contig"],
    items: () => drawable,
    filters: [...scopeFilters, search],
    body: { element, draw: (some) => fill(element, some.map((contig) => contigMap(contig, search.words()))) },
    size: 5,
    remark: () => isPart() && note("The maps have the genes of the table above; annotations.gff3 has all."),
    footer: el("p.hint.screen-only", {}, "In a map, the left and right arrow keys move from gene to gene, and Enter opens one."),
  });
}
