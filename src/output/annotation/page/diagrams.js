// Domains on proteins, and genes on contigs.

/** The bases that a gene map shows at once; a half or a quarter of them if its contig is no longer. */
const MAP_BASES = 20000;

const swatch = (colour) => el("i.swatch", { style: { background: colour } });
const familyLabel = (family) => [swatch(family.colour), family.name];
const tierLabel = (tier) => (tier === null ? null : [swatch(`var(--${TIERS[tier]})`), TIERS[tier]]);
const remarks = (domain) => [domain.isPartial && "partial", domain.isNested && "nested"].filter(Boolean).join(", ");

function geneText({ range, strand, lacksStart, lacksStop }) {
  const lacking = [lacksStart && "no start codon", lacksStop && "no stop codon"].filter(Boolean);
  return [`${span(range)} (${strand})`, ...lacking].join(", ");
}

function domainTip(domain) {
  const { family } = domain;
  return [
    el("p", {}, el("b", {}, family.name), " ", family.description),
    facts([
      ["Residues", span(domain.range)],
      ["Columns", `${span(domain.columns)} of ${count(family.length)}`],
      ["E-value", domain.evalue],
      ["Probability", percent(domain.probability)],
      ["Tier", tierLabel(domain.tier)],
      ["Domain", remarks(domain)],
    ]),
  ];
}

/** The ranges of a domain between its insertions. */
function stretches({ range, insertions }) {
  const ends = [range[0], ...insertions.flatMap(([first, last]) => [first - 1, last + 1]), range[1]];
  const all = Array.from({ length: ends.length / 2 }, (_, index) => ends.slice(2 * index, 2 * index + 2));
  return all.filter(([first, last]) => first <= last);
}

/** A protein's domains, on a track that is `scale` residues long. */
function architecture(protein, scale = protein.length) {
  const view = [1, scale];
  const shapes = protein.domains.map((domain) => {
    const { family, columns } = domain;
    const missing = [columns[0] - 1, family.length - columns[1]];
    const isTorn = missing.map((some) => domain.isPartial && some >= (missing[0] + missing[1]) / 4);
    const boxes = stretches(domain).map((range, index, all) => {
      const style = { ...placed(range, view), background: family.colour };
      const box = el(".domain", { style }, el("span", {}, family.name));
      box.classList.toggle("torn-left", isTorn[0] && index === 0);
      box.classList.toggle("torn-right", isTorn[1] && index === all.length - 1);
      return withTooltip(box, () => domainTip(domain));
    });
    const bridge = (range) => el(".bridge", { style: { ...placed(range, view), color: family.colour } });
    return [domain.insertions.map(bridge), boxes];
  });
  return el(".architecture", {}, el(".backbone", { style: placed([1, protein.length], view) }), shapes);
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

function geneTip(protein) {
  const names = [...new Set(protein.domains.map((domain) => domain.family))];
  const line = (family) => el("p", {}, familyLabel(family), " ", el("span.muted", {}, family.description));
  return [
    el("p", {}, el("b", {}, protein.name)),
    names.length ? names.slice(0, 8).map(line) : el("p.muted", {}, "No domain"),
    facts([["Bases", geneText(protein.gene)], ["Residues", count(protein.length)], ["E-value", protein.best?.evalue]]),
  ];
}

function geneArrow(protein, view, isMarked) {
  const { gene } = protein;
  const paint = (range, background) => el("", { style: { ...placed(range, gene.range), background } });
  const domains = protein.domains.map((domain) =>
    stretches(domain).map((range) => bases(gene, range).map((some) => paint(some, domain.family.colour))),
  );
  const arrow = el(".arrow", {}, gene.parts.map((part) => paint(part, "var(--gene)")), domains);
  const label = el("span", {}, protein.best?.family.name);
  const element = el(gene.strand === "+" ? ".gene.forward" : ".gene.reverse", {}, arrow, label);
  Object.assign(element.style, placed(gene.range, view));
  element.classList.toggle("marked", isMarked);
  element.onclick = () => showProtein(protein);
  return withTooltip(element, () => geneTip(protein));
}

function featureTip(feature) {
  return [
    el("p", {}, el("b", {}, feature.model), " ", feature.description),
    facts([
      ["Bases", geneText(feature)],
      ["Columns", `${span(feature.columns)} of ${count(feature.length)}`],
      ["Score", feature.score],
      ["E-value", feature.evalue],
    ]),
  ];
}

function featureArrow(feature, view) {
  const arrow = el(".arrow", { style: { background: "var(--feature)" } });
  const kind = feature.strand === "+" ? ".gene.feature.forward" : ".gene.feature.reverse";
  const element = el(kind, { style: placed(feature.range, view) }, arrow, el("span", {}, feature.model));
  return withTooltip(element, () => featureTip(feature));
}

/** The stretches of a contig whose genes the page does not hold. */
function stretchesLeftOut({ genes, total, length }) {
  const places = new Set(genes.map((protein) => protein.place));
  const lacks = (place) => place >= 0 && place < total && !places.has(place);
  return [null, ...genes].flatMap((left, index) => {
    const right = genes[index];
    const isGap = (!left || lacks(left.place + 1)) && (!right || lacks(right.place - 1));
    const range = [left ? left.gene.range[1] + 1 : 1, right ? right.gene.range[0] - 1 : length];
    return isGap && range[0] <= range[1] ? [range] : [];
  });
}

/** The genes around a base. Those for which `isMarked` holds are framed. */
function geneMap(contig, middle, isMarked) {
  const end = contig.genes.reduce((last, protein) => Math.max(last, protein.gene.range[1]), contig.length);
  const width = [MAP_BASES / 4, MAP_BASES / 2].find((some) => end <= some) ?? MAP_BASES;
  const from = Math.max(1, Math.min(Math.round(middle - width / 2), end - width + 1));
  const view = [from, from + width - 1];
  const isSeen = ([first, last]) => first <= view[1] && last >= view[0];
  const seen = ([first, last]) => [Math.max(first, view[0]), Math.min(last, view[1])];
  const gap = (range) => el(".left-out", { style: placed(seen(range), view) }, "not in this page");
  const genes = contig.genes.filter((protein) => isSeen(protein.gene.range));
  const track = el(
    ".track",
    {},
    el(".backbone", { style: placed(seen([1, end]), view) }),
    stretchesLeftOut(contig).filter(isSeen).map(gap),
    contig.features.filter(({ range }) => isSeen(range)).map((feature) => featureArrow(feature, view)),
    genes.map((protein) => geneArrow(protein, view, isMarked(protein))),
  );
  return el(".map", {}, track, ruler(seen([1, end]), view, (base) => `${count(base / 1000)} kb`));
}

const middleOf = ({ gene }) => (gene.range[0] + gene.range[1]) / 2;
