// Genes and DNA features on a stretch of a contig.

/** The bases that a map shows at once; a half or a quarter of them if its contig is no longer. */
const mapBases = () => (phoneWindow.matches ? 6000 : 20000);
const middleOf = (item) => (rangeOnContig(item)[0] + rangeOnContig(item)[1]) / 2;
/** The bases of a protein's gene, or of a feature. */
const rangeOnContig = (item) => (item.gene ?? item).range;
const fromLeftToRight = (items) => items.sort((a, b) => rangeOnContig(a)[0] - rangeOnContig(b)[0]);

function geneText({ range, strand, lacksStart, lacksStop }) {
  const lacking = [lacksStart && "no start codon", lacksStop && "no stop codon"].filter(Boolean);
  return [`${span(range)} (${strand})`, ...lacking].join(", ");
}

/** The bases that code for some residues of a gene. */
function bases({ parts, strand, phase }, [first, last]) {
  let before = -phase;
  return parts.flatMap(([low, high]) => {
    const length = high - low + 1;
    const [from, to] = [3 * first - 3, 3 * last].map((base) => Math.min(Math.max(base - before, 0), length));
    before += length;
    if (from >= to) return [];
    return [strand === "+" ? [low + from, low + to - 1] : [high - to + 1, high - from]];
  });
}

const geneNames = (protein) => [
  ["Product", protein.product],
  ["In the input", protein.description],
  ["Gene", protein.geneName],
  ["Locus tag", protein.locusTag],
];

function geneTip(protein) {
  const line = (family) => el("p", {}, familyLabel(family), " ", muted(family.description));
  return [
    el("p", {}, el("b", {}, protein.name)),
    protein.best ? familiesOf(protein.calls).slice(0, 8).map(line) : el("p", {}, muted("No domain")),
    facts([...geneNames(protein), ["Bases", geneText(protein.gene)], ["Residues", count(protein.length)]]),
  ];
}

function featureTip(feature) {
  const { hit } = feature;
  return [
    el("p", {}, el("b", {}, feature.name), " ", feature.description),
    facts([
      ["Type", hit ? feature.kind : `${feature.kind}, from the input`],
      ["Locus tag", feature.locusTag],
      ["Bases", geneText(feature)],
      ["Columns", hit && `${span(hit.columns)} of ${count(hit.length)}`],
      ["Score", hit?.score],
      ["E-value", hit?.evalue],
    ]),
  ];
}

function arrowButton({ range, strand }, shown, properties, paint, label) {
  const kind = strand === "-" ? "button.gene.reverse" : "button.gene.forward";
  return el(kind, { ...properties, style: placed(range, shown) }, el(".arrow", {}, paint), el("span", {}, label));
}

/** The calls of each library colour a band of the arrow. */
function geneArrow(protein, shown) {
  const { gene } = protein;
  const paint = (range, style) => el("", { style: { ...placed(range, gene.range), ...style } });
  const bands = callsByLibrary(protein).map(({ calls }, index, all) => {
    const band = { top: percent(index / all.length), height: percent(1 / all.length) };
    const ranges = (domain) => stretches(domain).flatMap((range) => bases(gene, range));
    return calls.map((domain) => ranges(domain).map((range) => paint(range, { ...band, background: domain.family.colour })));
  });
  const parts = gene.parts.map((part) => paint(part, { background: "var(--gene)" }));
  const properties = { ariaLabel: protein.name, onclick: () => showProtein(protein) };
  const label = protein.geneName || protein.best?.family.name;
  return withTooltip(arrowButton(gene, shown, properties, [parts, bands], label), () => geneTip(protein));
}

function featureArrow(feature, shown) {
  const element = arrowButton(feature, shown, { onclick: () => showFeature(feature) }, null, feature.name);
  element.classList.add("feature");
  return withTooltip(element, () => featureTip(feature));
}

/** The stretches of a contig whose genes the page does not hold. */
function stretchesLeftOut({ genes, total, length }) {
  const places = new Set(genes.map((protein) => protein.place));
  const lacks = (place) => place >= 0 && place < total && !places.has(place);
  if (genes.length === total) return [];
  return [null, ...genes].flatMap((left, index) => {
    const right = genes[index];
    const isGap = (!left || lacks(left.place + 1)) && (!right || lacks(right.place - 1));
    const range = [left ? left.gene.range[1] + 1 : 1, right ? right.gene.range[0] - 1 : length];
    return isGap && range[0] <= range[1] ? [range] : [];
  });
}

/** What lies around a gene or a feature, the `centre`. Those for which `isMarked` holds are framed. */
function geneMap(contig, centre, isMarked) {
  const end = contig.genes.reduce((last, protein) => Math.max(last, protein.gene.range[1]), contig.length);
  const width = [mapBases() / 4, mapBases() / 2].find((some) => end <= some) ?? mapBases();
  const from = Math.max(1, Math.min(Math.round(middleOf(centre) - width / 2), end - width + 1));
  const shown = [from, from + width - 1];
  const isSeen = (range) => overlap(range, shown) > 0;
  const seen = ([first, last]) => [Math.max(first, shown[0]), Math.min(last, shown[1])];
  const gap = (range) => el(".left-out", { style: placed(seen(range), shown) }, el("span", {}, "not in this page"));

  const items = fromLeftToRight([...contig.genes, ...contig.features].filter((item) => isSeen(rangeOnContig(item))));
  const arrows = items.map((item) => (item.gene ? geneArrow : featureArrow)(item, shown));
  items.forEach((item, index) => arrows[index].classList.toggle("marked", isMarked(item)));
  arrowKeys(arrows, arrows[items.indexOf(centre)]);
  const track = el(
    ".track",
    { role: "toolbar", ariaLabel: `Genes of ${contig.name}` },
    el(".backbone", { style: placed(seen([1, end]), shown) }),
    stretchesLeftOut(contig).filter(isSeen).map(gap),
    arrows,
  );
  return el(".map.drawing", {}, track, ruler(seen([1, end]), shown, (base) => `${count(base / 1000)} kb`));
}
