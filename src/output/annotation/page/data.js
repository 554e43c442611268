// The rows that `page.rs` and `excerpt.rs` wrote, as objects.

const [data] = readData();
const { summary } = data;

/** The tiers that ran. */
const TIERS = ["fast", "sensitive", "deep"];
const tiers = TIERS.slice(0, TIERS.indexOf(summary.mode) + 1);

const families = data.families.map(([name, description, database, length, total, texts], number) => ({
  name,
  description,
  length,
  total,
  database: summary.databases[database].name,
  fields: data.headings.map((heading, column) => [heading, texts[column]]),
  text: [name, description, ...texts].join("\n").toLowerCase(),
  // Families come by rank, and the golden angle keeps the hues of neighbours far apart.
  colour: `hsl(${(212 + 137.508 * number) % 360} 66% ${[72, 65, 79][number % 3]}%)`,
}));

function readDomain([family, tier, range, columns, evalue, probability, score, ownEvalue, flags, insertions]) {
  const [isPartial, isNested] = [Boolean(flags & 1), Boolean(flags & 2)];
  const numbers = { tier, range, columns, evalue, probability, score, ownEvalue, insertions };
  return { family: families[family], ...numbers, magnitude: magnitude(evalue), isPartial, isNested };
}

function readGene([strand, phase, lacks, parts]) {
  const range = [Math.min(...parts.map(([first]) => first)), Math.max(...parts.map(([, last]) => last))];
  return { strand, phase, parts, range, lacksStart: Boolean(lacks & 1), lacksStop: Boolean(lacks & 2) };
}

const proteins = [];
/** Each has the `genes` that are shown, from left to right, of its `total`. */
const contigs = [];
for (const { sample, contig: place, proteins: rows } of data.pieces) {
  let contig = null;
  if (place) {
    const [name, length, total] = place;
    contig = contigs.at(-1);
    if (contig?.name !== name || contig.sample !== sample || contig.length !== length) {
      contigs.push((contig = { name, length, total, sample, genes: [] }));
    }
  }
  rows.forEach(([name, description, length, covered, gene, domainRows], index) => {
    const domains = domainRows.map(readDomain);
    const protein = { name, description, length, covered, sample, contig, domains };
    protein.gene = gene && readGene(gene);
    protein.best = domains.reduce((best, next) => (best?.magnitude <= next.magnitude ? best : next), null);
    protein.tier = domains.length ? Math.min(...domains.map((domain) => domain.tier)) : null;
    protein.text = `${name}\n${description}\n${contig?.name ?? ""}`.toLowerCase();
    proteins.push(protein);
    if (contig && gene) contig.genes.push(Object.assign(protein, { place: place[3] + index }));
  });
}
for (const contig of contigs) contig.genes.sort((a, b) => a.gene.range[0] - b.gene.range[0]);

/** The hits of nucleotide models. Each contig also has its own. */
const features = data.features.flatMap((rows, sample) =>
  rows.map(([contig, range, strand, model, description, columns, length, score, evalue]) => {
    const text = `${model}\n${description}\n${contig}`.toLowerCase();
    return { sample, contig, range, strand, model, description, columns, length, score, evalue, text };
  }),
);
const featuresOf = new Map(contigs.map((contig) => [contig.name, (contig.features = [])]));
for (const feature of features) featuresOf.get(feature.contig)?.push(feature);

/** The number of the sample that the page is narrowed to, or null. */
let chosenSample = null;
const isChosen = (item) => chosenSample === null || item.sample === chosenSample;
const chosenTally = () => summary.samples[chosenSample] ?? summary.total;
const hasSamples = summary.samples.length > 1;

/** Whether a word of a search is in a protein's texts, or in those of its families. */
const mentions = (protein, word) =>
  protein.text.includes(word) || protein.domains.some((domain) => domain.family.text.includes(word));
