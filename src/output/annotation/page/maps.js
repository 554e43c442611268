// The list of contigs, each with a map that slides along its genes.

const itemMentions = (item, word) => (item.gene ? mentions(item, word) : item.text.includes(word));
const contigMentions = ({ genes, features }, word) => [...genes, ...features].some((item) => itemMentions(item, word));

/** The map starts at what the `words` of a search find, and frames that. `update` moves it as the address says. */
function contigMap(contig, words) {
  const { genes } = contig;
  const items = fromLeftToRight([...genes, ...contig.features]);
  const ownWords = words.filter((word) => !searchable(contig.name).includes(word));
  // The words name one gene, or else several that the contig has together.
  const withAll = items.filter((item) => ownWords.length > 0 && ownWords.every((word) => itemMentions(item, word)));
  const marked = withAll.length ? withAll : items.filter((item) => ownWords.some((word) => itemMentions(item, word)));
  const isMarked = (item) => marked.includes(item);
  const annotated = genes.filter((protein) => protein.best);

  const map = el("");
  const slider = el("input", { type: "range", max: items.length - 1, ariaLabel: `Move along ${contig.name}` });
  function moveTo(item) {
    slider.value = items.indexOf(item);
    slider.ariaValueText = item.name;
    fill(map, geneMap(contig, item, isMarked));
  }
  const key = `maps.${contig.id}.centre`;
  const update = () => moveTo(items[parseInt(view.get(key))] ?? marked[0] ?? annotated[0] ?? items[0]);
  const keep = (item) => go({ [key]: items.indexOf(item) }, { amends: true });
  slider.oninput = () => moveTo(items[slider.value]);
  slider.onchange = () => keep(items[slider.value]);
  const nextMatch = () => keep(marked.find((item) => items.indexOf(item) > slider.value) ?? marked[0]);

  const held = genes.length < contig.total ? `${count(genes.length)} of ` : "";
  const about = [
    hasSamples && contig.sample.name,
    contig.bin && `bin ${contig.bin.name}`,
    basesText(contig.length),
    held + counted(contig.total, "gene"),
    `${count(annotated.length)} annotated`,
  ];
  const controls = [marked.length > 1 && link(`Next of ${count(marked.length)} matches`, nextMatch), slider];
  const name = [el("b", {}, contig.name), muted(about.filter(Boolean).join(" · "))];
  const head = el(".contig-head", {}, name, contig.length > mapBases() && controls);
  return { element: el(".contig", {}, head, map), update };
}

function mapSection() {
  const drawable = contigs.filter(({ genes, features }) => genes.length + features.length);
  drawable.sort((a, b) => b.genes.length - a.genes.length || b.length - a.length);
  const search = searchFilter("maps.search", "Search contigs, genes, families, rRNAs", contigMentions);
  const element = el("");
  let [maps, drawn] = [[], null];
  function draw(some) {
    // The same maps are only moved, so that their sliders keep the focus.
    const wanted = JSON.stringify([some.map(({ id }) => id), search.words(), mapBases()]);
    if (wanted !== drawn) {
      [maps, drawn] = [some.map((contig) => contigMap(contig, search.words())), wanted];
      fill(element, maps.map((map) => map.element));
    }
    for (const map of maps) map.update();
  }
  const isPart = () => inScope(proteins).length < scopeTally().proteins;
  return listCard({
    id: "maps",
    title: () => scoped("Gene maps"),
    noun: ["contig"],
    items: () => drawable,
    filters: [...scopeFilters, search],
    body: { element, draw },
    size: 5,
    remark: () => isPart() && note("The maps have the genes of the table above; annotations.gff3 has all."),
    footer: el("p.hint.screen-only", {}, "In a map, the left and right arrow keys move from gene to gene, and Enter opens one."),
  });
}
