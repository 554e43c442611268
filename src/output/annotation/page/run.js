// What the run was made with: the libraries, each with its rule and origin, and the options.

function aboutLibrary({ name, entries, rule, origin, checksum }) {
  return [
    el("h3.name", {}, name),
    facts([
      ["Library", origin?.name],
      ["Release", origin?.release],
      ["Families", count(entries)],
      ["Rule", rule],
      ["Licence", origin?.licence],
      ["Citation", origin?.citation],
      ["Checksum", el("code", {}, checksum)],
    ]),
  ];
}

function aboutDnaModels({ name, release, licence, citation }) {
  return [
    el("h3.name", {}, "Nucleotide models"),
    facts([["Library", name], ["Release", release], ["Licence", licence], ["Citation", citation]]),
  ];
}

function runSection() {
  const text = (value) => {
    if (Array.isArray(value)) return value.map(text).join(", ");
    return typeof value === "object" ? value && JSON.stringify(value) : String(value);
  };
  const options = Object.entries(summary.options ?? {}).map(([key, value]) => [key, text(value)]);
  return card(
    "run",
    "About this run",
    null,
    facts([["Program", `hhforge ${summary.hhforge}`], ["Mode", summary.mode]]),
    libraries.map(aboutLibrary),
    summary.dna_origin ? aboutDnaModels(summary.dna_origin) : [],
    el("details", {}, el("summary", {}, "Options"), facts(options)),
  );
}
