// The table of families, with their counts over all proteins.

/** The columns with which `counts.tsv` begins. */
const SAVED_FAMILY_COLUMNS = [
  ["target", (family) => family.name],
  ["database", (family) => family.library.name],
  ["description", (family) => family.description],
];

/** The filters of the section `id`, whose items are families. */
function familyFilters(id) {
  const choices = libraries.map((library) => ({ ...library, test: (family) => family.library === library }));
  const library = hasLibraries ? [menuFilter(`${id}.library`, "Library", [{ name: "All libraries" }, ...choices])] : [];
  return [...library, searchFilter(`${id}.search`, "Search families")];
}

function familySection() {
  let [listed, most] = [[], 1];
  watch(SCOPE_KEYS, () => {
    listed = families.map((family) => ({ ...family, proteins: proteinsWith(family) })).filter(({ proteins }) => proteins > 0);
    most = listed.reduce((most, { proteins }) => Math.max(most, proteins), 1);
  });
  const meter = ({ proteins, colour }) => el(".meter", { style: { width: percent(proteins / most), background: colour } });
  const field = (title, share) => data.headings.includes(title.toLowerCase()) && textColumn(title, share, (family) => fieldOf(family, title.toLowerCase()));
  const columns = [
    textColumn("Family", 4, (family) => family.name, familyLabel),
    textColumn("Description", 8, (family) => family.description),
    field("Accession", 2.6),
    field("Clan", 1.8),
    hasLibraries && textColumn("Library", 2.2, (family) => family.library.name),
    fallingColumn("Proteins", (family) => family.proteins),
    drawingColumn("", 4, meter),
  ];
  function remark() {
    const all = scopeTally().families;
    return listed.length < all && note(`This page lists ${count(listed.length)} of ${count(all)} families, among them the most frequent; counts.tsv has all.`);
  }
  return listCard({
    id: "families",
    title: () => scoped("Families"),
    noun: ["family", "families"],
    items: () => listed,
    filters: familyFilters("families"),
    watched: SCOPE_KEYS,
    body: table({ id: "families", columns, sortedBy: "Proteins", choose: (family) => showFamily(family) }),
    size: 12,
    remark,
    saved: () => ({ name: scopedFile("families"), columns: [...SAVED_FAMILY_COLUMNS, ["proteins", (family) => family.proteins]] }),
  });
}
