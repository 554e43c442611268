// The rows that `page.rs` and `excerpt/rows.rs` wrote, as objects.

const [data] = readData();
const { summary } = data;

/** The tiers that ran. */
const TIERS = ["fast", "sensitive", "deep"];
const tiers = TIERS.slice(0, TIERS.indexOf(summary.mode) + 1);

const { samples, databases: libraries, bins = [] } = summary;
for (const all of [samples, libraries, bins]) all.forEach((item, number) => (item.number = number));
const [samplesById, binsById] = [identify(samples), identify(bins)];
identify(libraries);
const [hasSamples, hasLibraries] = [samples.length > 1, libraries.length > 1];

const familiesByNumber = new Map();
const families = data.families.map(([number, name, description, library, length, total, texts], rank) => {
  const family = { name, description, length, total, library: libraries[library] };
  family.fields = data.headings.map((heading, column) => [heading, texts[column]]);
  family.text = searchable(name, description, texts);
  // Its proteins in each sample and bin, if it is among the first.
  [family.bySample, family.byBin] = [data.by_sample[rank], data.by_bin[rank]];
  // The golden angle keeps the hues of neighbours in rank far apart.
  family.colour = `hsl(${(212 + 137.508 * rank) % 360} 66% ${[72, 65, 79][rank % 3]}%)`;
  familiesByNumber.set(number, family);
  return family;
});
const familiesById = identify(families);

function readDomain([family, tier, range, columns, evalue, probability, score, ownEvalue, flags, insertions]) {
  const [isPartial, isNested] = [Boolean(flags & 1), Boolean(flags & 2)];
  const numbers = { tier, range, columns, evalue, probability, score, ownEvalue, insertions };
  return { family: familiesByNumber.get(family), ...numbers, magnitude: magnitude(evalue), isPartial, isNested };
}

function readGene([strand, phase, lacks, parts]) {
  const range = [Math.min(...parts.map(([first]) => first)), Math.max(...parts.map(([, last]) => last))];
  return { strand, phase, parts, range, lacksStart: Boolean(lacks & 1), lacksStop: Boolean(lacks & 2) };
}

/** `place` is the number of its contig's genes that come before it. */
function readProtein([place, name, description, length, gene, callRows, homologRows, names], sample, contig) {
  const [product, geneName, locusTag, proteinId] = names;
  const [calls, homologs] = [callRows.map(readDomain), homologRows.map(readDomain)];
  homologs.forEach((domain) => (domain.isRemote = true));
  return {
    ...{ place, name, description, length, sample, contig, calls, homologs },
    ...{ product, geneName, locusTag, proteinId },
    gene: gene && readGene(gene),
    best: calls.reduce((best, next) => (best?.magnitude <= next.magnitude ? best : next), null),
    text: searchable(name, description, names, contig?.name),
  };
}

function readFeature([range, strand, kind, model, description, columns, length, score, evalue], sample, contig) {
  const text = searchable(kind, model, description, contig.name);
  return { sample, contig, range, strand, kind, model, description, columns, length, score, evalue, text };
}

/** `features` are the hits of nucleotide models. A contig has its own, and some `genes` of its `total`. */
const [proteins, features, contigs] = [[], [], []];
for (const piece of data.pieces) {
  const sample = samples[piece.sample];
  const [name, length, total, bin] = piece.contig ?? [];
  const contig = piece.contig && { name, length, total, sample, bin: bins[bin] };
  const own = (piece.proteins ?? []).map((row) => readProtein(row, sample, contig));
  for (const protein of own) proteins.push(protein);
  if (!contig) continue;
  contig.genes = own.filter(({ gene }) => gene).sort((a, b) => a.gene.range[0] - b.gene.range[0]);
  contig.features = (piece.features ?? []).map((row) => readFeature(row, sample, contig));
  for (const feature of contig.features) features.push(feature);
  contigs.push(contig);
}
identify(proteins);

const fieldOf = (family, heading) => family.fields.find(([name]) => name === heading)?.[1] || null;
const familiesOf = (domains) => [...new Set(domains.map((domain) => domain.family))];

/** Whether a word of a search is in a protein's texts, or in those of the families that it is called for. */
const mentions = (protein, word) =>
  protein.text.includes(word) || protein.calls.some((domain) => domain.family.text.includes(word));
