// What unfolds below a protein's row.

const TWO_EVALUES = `The domain E-value is of one stretch alone. The protein E-value weighs all that the whole protein \
shares with the family, so the two can differ even if there is only one domain.`;
const REMOTE_HOMOLOGS = `These hits are not calls, since their library's rule does not accept them. They show kinship, \
not function: they name no product, and are in no count.`;

function domainTable(domains) {
  const name = ({ family, isRemote }) => (isRemote ? family.name : link(familyLabel(family), () => showFamily(family)));
  const columns = [
    textColumn("Family", 2, name),
    textColumn("Description", 3, (domain) => domain.family.description),
    hasLibraries && textColumn("Library", 1.2, (domain) => domain.family.library.name),
    risingColumn("Residues", (domain) => [span(domain.range), remarks(domain) && muted(`, ${remarks(domain)}`)]),
    risingColumn("Columns", columnsText),
    risingColumn("Score", (domain) => domain.score),
    domains.some(({ family }) => family.cutoff) && risingColumn("Cut-off", (domain) => domain.family.cutoff),
    risingColumn("Domain E-value", (domain) => domain.ownEvalue),
    risingColumn("Protein E-value", (domain) => domain.evalue),
    tiers.length > 1 && risingColumn("Tier", (domain) => tierLabel(domain.tier)),
  ].filter(Boolean);
  const line = (domain) => el("tr", {}, columns.map((column) => tableCell(column, column.cell(domain))));
  return el(".domains", {}, tableOf(columns, el("tbody", {}, domains.map(line))));
}

function aboutFamily(family) {
  const own = [["library", family.library.name], ["rule", family.library.rule], ["proteins in this run", count(family.total)]];
  return el("", {}, el("h3.name", {}, familyLabel(family)), facts([...own, ...family.fields]));
}

function proteinDetail(protein) {
  const { contig, gene, calls, homologs } = protein;
  const drawing = architecture(protein);
  drawing.append(el(".library", {}, el("span.name"), el(".lanes", {}, ruler([1, protein.length]))));
  return [
    facts([
      ["Protein", protein.name],
      ...geneNames(protein),
      ["Protein ID", protein.proteinId],
      ["EC", protein.ec],
      ["GO", protein.go],
      ["Place", gene && `${contig.name}, ${geneText(gene)}`],
      ["Sample", hasSamples ? protein.sample.name : null],
      ["Bin", protein.bin?.name],
    ]),
    el("h3", {}, "Domains"),
    el(".large.drawing", {}, drawing),
    calls.length ? domainTable(calls) : el("p", {}, muted("No library calls a domain in this protein.")),
    homologs.length > 0 && el(".homologs", {}, el("h3", {}, "Remote homologs"), hint(REMOTE_HOMOLOGS), domainTable(homologs)),
    calls.length + homologs.length > 0 && hint(TWO_EVALUES),
    el(".abouts", {}, familiesOf(calls).map(aboutFamily)),
    gene && [el("h3", {}, "Neighbouring genes"), geneMap(contig, protein, (other) => other === protein)],
  ];
}
