// One hit's alignment, in the rows of an HHR report.

/** The positions of an alignment on one line. Sixty also fit on paper. */
const lineLength = () => (wideWindow.matches ? 100 : phoneWindow.matches ? 25 : 60);

/** The class of each residue that is coloured, as Clustal groups them. */
const RESIDUE_CLASSES = Object.fromEntries(
  Object.entries({ aliphatic: "AILMV", aromatic: "FWYH", basic: "KR", acidic: "DE", polar: "NQST", glycine: "G", proline: "P", cysteine: "C" })
    .flatMap(([name, letters]) => Array.from(letters, (letter) => [letter, name])),
);
const STRUCTURE_CLASSES = { H: "helix", G: "helix", E: "strand", B: "strand" };

function coloured(symbols, classes) {
  return Array.from(symbols, (symbol) => {
    const name = classes[symbol.toUpperCase()];
    return name ? el(`span.${name}`, {}, symbol) : symbol;
  });
}

function alignmentRow(label, symbols, first = "", last = "") {
  return [el("span.label", {}, label), el("span.first", {}, first), el("span", {}, symbols), muted(last)];
}

/** The rows of one side for the line that starts at `offset`, from the outermost inwards. */
function sideRows(letter, name, side, offset) {
  const part = (row) => row.slice(offset, offset + lineLength());
  const columns = (row) => row.replaceAll("-", "").length;
  const first = side.start + columns(side.residues.slice(0, offset));
  const last = first + columns(part(side.residues)) - 1;
  const structure = (label, row) => row && alignmentRow(`${letter} ${label}`, coloured(part(row), STRUCTURE_CLASSES));
  return [
    structure("ss_dssp", side.dssp),
    structure("ss_pred", side.predicted),
    alignmentRow(el("b", {}, `${letter} ${name}`), coloured(part(side.residues), RESIDUE_CLASSES), first, `${last} (${side.length})`),
    alignmentRow(`${letter} Consensus`, muted(part(side.consensus))),
  ];
}

function alignment(query, hit) {
  const lines = [];
  for (let offset = 0; offset < hit.matches.length; offset += lineLength()) {
    const part = (row) => row.slice(offset, offset + lineLength());
    const rows = [
      sideRows("Q", query.name, hit.query, offset),
      alignmentRow("", part(hit.matches)),
      sideRows("T", hit.name, hit.target, offset).reverse(),
      hit.confidence && alignmentRow("Confidence", muted(part(hit.confidence))),
    ];
    lines.push(el(".line", {}, rows));
  }
  return el(".alignment.scroll", {}, lines);
}
