// Domains on proteins: a track for the calls of each library, and one for remote homologs.

const familyLabel = (family) => [swatch(family.colour), family.name];
const tierLabel = (tier) => [swatch(`var(--${TIERS[tier]})`), TIERS[tier]];
const remarks = (domain) => [domain.isPartial && "partial", domain.isNested && "nested"].filter(Boolean).join(", ");
const columnsText = (domain) => `${span(domain.columns)} of ${count(domain.family.length)}`;

function domainTip(domain) {
  const { family } = domain;
  return [
    el("p", {}, el("b", {}, family.name), " ", family.description),
    domain.isRemote && el("p", {}, el("b", {}, "A remote homolog, not a call.")),
    facts([
      ["Library", hasLibraries ? family.library.name : null],
      ["Residues", span(domain.range)],
      ["Columns", columnsText(domain)],
      ["Domain E-value", [domain.ownEvalue, muted(" for this stretch alone")]],
      ["Protein E-value", [domain.evalue, muted(" for the whole protein")]],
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

/** Whether two domains share so much that one would hide the other, as two KOs of a protein do. */
const hideEachOther = (a, b) =>
  overlap(a.range, b.range) > 0 &&
  stretches(a).some((x) => stretches(b).some((y) => 2 * overlap(x, y) > Math.min(lengthOf(x), lengthOf(y))));

/** The `name` and the `calls` of each library that has any in a protein. */
function callsByLibrary(protein) {
  const of = (library) => ({ name: library.name.replace(/\.db$/, ""), calls: protein.calls.filter(({ family }) => family.library === library) });
  return libraries.map(of).filter(({ calls }) => calls.length);
}

function domainShapes(domain, shown) {
  const { family, columns } = domain;
  const missing = [columns[0] - 1, family.length - columns[1]];
  const isTorn = missing.map((some) => domain.isPartial && !domain.isRemote && some >= (missing[0] + missing[1]) / 4);
  const boxes = stretches(domain).map((range, index, all) => {
    const style = { ...placed(range, shown), "--colour": family.colour };
    const box = el(domain.isRemote ? ".domain.remote" : ".domain", { style }, el("span", {}, family.name));
    box.classList.toggle("torn-left", isTorn[0] && index === 0);
    box.classList.toggle("torn-right", isTorn[1] && index === all.length - 1);
    return withTooltip(box, () => domainTip(domain));
  });
  const bridge = (range) => el(".bridge", { style: { ...placed(range, shown), color: family.colour } });
  return [domain.insertions.map(bridge), boxes];
}

/** A protein's domains, on tracks that are `scale` residues long. */
function architecture(protein, scale = protein.length) {
  const shown = [1, scale];
  const lane = (domains) =>
    el(".lane", {}, el(".backbone", { style: placed([1, protein.length], shown) }), domains.map((domain) => domainShapes(domain, shown)));
  function track(name, domains) {
    const ariaLabel = `${name}: ${domains.map(({ family, range }) => `${family.name} ${span(range)}`).join(", ")}`;
    const drawn = el(".lanes", {}, lanes(domains, hideEachOther).map(lane));
    return el(".library", { role: "img", ariaLabel }, el("span.name", { title: name }, name), drawn);
  }
  const tracks = callsByLibrary(protein).map(({ name, calls }) => track(name, calls));
  if (protein.homologs.length) tracks.push(track("remote", protein.homologs));
  const bare = () => el(".library", {}, el("span.name"), el(".lanes", {}, lane([])));
  return el(hasLibraries ? ".architecture.named" : ".architecture", {}, tracks.length ? tracks : bare());
}
