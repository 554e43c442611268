// Saving a list as a table.

/** A value as one cell that no spreadsheet takes for a formula, as `base/io/table.rs` writes it. */
function tsvCell(value, column) {
  const text = String(value ?? "").replace(/[\p{Cc}\u2028\u2029]/gu, " ");
  const start = text.replace(/^'*\p{White_Space}*/u, "");
  const isNumber = /^[+-](\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(start) && Number.isFinite(Number(start));
  const isFormula = /^[=+\-@]./.test(start) && !isNumber;
  const isComment = start.startsWith("#") && (column === 0 || text.startsWith("'"));
  return isFormula || isComment || start.startsWith('"') ? `'${text}` : text;
}

/** Downloads items as a file. `columns` are pairs of a heading and the function that gives its cells. */
function saveTsv(name, columns, items) {
  const rows = items.map((item) => columns.map(([, cell]) => cell(item)));
  const lines = [columns.map(([heading]) => heading), ...rows].map((row) => `${row.map(tsvCell).join("\t")}\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "text/tab-separated-values" }));
  const download = `${name.replace(/[^\p{L}\p{N}._-]+/gu, "_").slice(0, 100)}.tsv`;
  el("a", { href, download }).click();
}
