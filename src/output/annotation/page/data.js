// The rows that `page.rs` and `excerpt/rows.rs` wrote, as objects.

const [data] = readData();
const { summary } = data;

/** The tiers that ran. */
const TIERS = ["fast", "sensitive", "deep"];
const tiers = TIERS.slice(0, TIERS.indexOf(summary.mode) + 1);

const { samples, databases: libraries, bins } = summary;
for (const all of [samples, libraries, bins]) all.forEach((item, number) => (item.number = number));
const samplesById = identify(samples);
for (const sample of samples) sample.text = searchable(sample.name);
// Two samples may each have a bin of one name, but no two bins have one heading.
for (const bin of bins) {
  Object.assign(bin, { name: bin.heading, sample: samplesById.get(bin.sample), text: searchable(bin.heading, bin.sample) });
}
const binsById = identify(bins);
identify(libraries);
const [hasSamples, hasLibraries] = [samples.length > 1, libraries.length > 1];

const familiesByNumber = new Map();
const families = data.families.map(([number, name, description, library, length, total, cutoff, texts], rank) => {
  const family = { name, description, length, total, cutoff, library: libraries[library] };
  family.fields = data.headings.map((heading, column) => [heading, texts[column]]);
  family.text = searchable(name, description, texts);
  // Its proteins in each sample and bin, if it is among the first.
  [family.bySample, family.byBin] = [data.by_sample[rank], data.by_bin[rank]];
  // The golden angle keeps the hues of neighbours in rank far apart.
  family.colour = `hsl(${(212 + 137.508 * rank) % 360} 66% ${[75, 69, 81][rank % 3]}%)`;
  familiesByNumber.set(number, family);
  return family;
});
const familiesById = identify(families);

/** Pathway modules, with their completeness in percent in each sample and bin. */
const modules = data.modules.map(({ name, description, class: kind, by_sample: bySample, by_bin: byBin }) => {
  return { name, description, bySample, byBin, text: searchable(name, description, kind) };
});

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
function readProtein([place, name, description, length, gene, callRows, homologRows, names], source) {
  const [product, geneName, locusTag, proteinId, ec, go] = names;
  const [calls, homologs] = [callRows.map(readDomain), homologRows.map(readDomain)];
  homologs.forEach((domain) => (domain.isRemote = true));
  return {
    ...source,
    ...{ place, name, description, length, calls, homologs },
    ...{ product, geneName, locusTag, proteinId, ec, go },
    gene: gene && readGene(gene),
    best: calls.reduce((best, next) => (best?.magnitude <= next.magnitude ? best : next), null),
    text: searchable(name, description, names, source.contig?.name),
  };
}

/** An RNA gene of the input has no `hit`. */
function readFeature([range, strand, kind, name, description, locusTag, hitRow], source) {
  const [columns, length, score, evalue] = hitRow ?? [];
  const hit = hitRow && { columns, length, score, evalue };
  const text = searchable(kind, name, description, locusTag, source.contig.name);
  return { ...source, range, strand, kind, name: name || kind, description, locusTag, hit, text };
}

/** `features` are hits of nucleotide models and RNA genes. A contig has its own, and some `genes` of its `total`. */
const [proteins, features, contigs] = [[], [], []];
for (const piece of data.pieces) {
  const [sample, bin] = [samples[piece.sample], bins[piece.bin]];
  const [name, length, total] = piece.contig ?? [];
  const contig = piece.contig && { name, length, total, sample, bin };
  const own = piece.proteins.map((row) => readProtein(row, { sample, bin, contig }));
  for (const protein of own) proteins.push(protein);
  if (!contig) continue;
  contig.genes = own.filter(({ gene }) => gene).sort((a, b) => a.gene.range[0] - b.gene.range[0]);
  contig.features = (piece.features ?? []).map((row) => readFeature(row, { sample, bin, contig }));
  for (const feature of contig.features) features.push(feature);
  contigs.push(contig);
}
for (const all of [proteins, features, contigs]) identify(all);

const fieldOf = (family, heading) => family.fields.find(([name]) => name === heading)?.[1] || null;
const familiesOf = (domains) => [...new Set(domains.map((domain) => domain.family))];

/** Whether a word of a search is in a protein's texts, or in those of the families that it is called for. */
const mentions = (protein, word) =>
  protein.text.includes(word) || protein.calls.some((domain) => domain.family.text.includes(word));
