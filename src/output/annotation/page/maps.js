// The list of contigs, each with a map that slides along its genes.

function contigMap(contig, words) {
  const { genes } = contig;
  const ownWords = words.filter((word) => !contig.name.toLowerCase().includes(word));
  const isMarked = (protein) => ownWords.some((word) => mentions(protein, word));
  const annotated = genes.filter((protein) => protein.best);
  const first = genes.find(isMarked) ?? annotated[0] ?? genes[0];

  const map = el("");
  const draw = (protein) => fill(map, geneMap(contig, middleOf(protein), isMarked));
  const slider = el("input", { type: "range", max: genes.length - 1, ariaLabel: "Move along the contig" });
  slider.value = genes.indexOf(first);
  slider.oninput = () => draw(genes[slider.value]);
  const held = genes.length < contig.total ? `${count(genes.length)} of ` : "";
  const about = [
    hasSamples && summary.samples[contig.sample].name,
    basesText(contig.length),
    held + counted(contig.total, "gene"),
    `${count(annotated.length)} annotated`,
  ];
  const head = el(
    ".contig-head",
    {},
    el("b", {}, contig.name),
    el("span.muted.grow", {}, about.filter(Boolean).join(" · ")),
    contig.length > MAP_BASES ? slider : null,
  );
  return el(".contig", {}, head, draw(first));
}

function mapSection() {
  const longestFirst = contigs.filter((contig) => contig.genes.length).sort((a, b) => b.length - a.length);
  const [list, limit] = [el(""), el("")];
  const search = searchBox("contig-search", "Search contigs, genes, families", update);
  const pages = pager(5, ["contig with genes", "contigs with genes"], (some) => {
    const maps = some.map((contig) => contigMap(contig, searchWords(search.value)));
    fill(list, maps.length ? maps : el(".empty", {}, "No contig to show."));
  });
  function update() {
    const isPart = proteins.filter(isChosen).length < chosenTally().proteins;
    fill(limit, isPart ? note("The maps have the genes of the table above; annotations.gff3 has all.") : null);
    const words = searchWords(search.value);
    const isFound = ({ genes }) => words.every((word) => genes.some((protein) => mentions(protein, word)));
    pages.show(longestFirst.filter((contig) => isChosen(contig) && isFound(contig)));
  }
  return { element: card("maps", "Gene maps", search, limit, list, pages.element), update };
}
