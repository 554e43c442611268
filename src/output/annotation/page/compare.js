// The heat maps of families and of modules.

function familyHeatMap() {
  const shade = (value, most) => Math.sqrt(value / (most || 1));
  const shading = "The shade follows the square root, up to the largest number of these rows.";
  const measures = [
    {
      id: "per-1000",
      name: "Per 1,000 proteins",
      value: (proteins, group) => (1000 * proteins) / (group.proteins || 1),
      text: (value) => String(value < 10 ? Number(value.toPrecision(2)) : Math.round(value)),
      about: `The proteins that have the family, per 1,000 proteins of the column. ${shading}`,
      shade,
    },
    { id: "proteins", name: "Proteins", value: (proteins) => proteins, text: count, about: `The proteins that have the family. ${shading}`, shade },
  ];
  const all = summary.total.families;
  return heatMap({
    id: "compare",
    title: "Families",
    noun: ["family", "families"],
    // A family that is only a remote homolog has no proteins.
    items: families.filter(({ total }) => total > 0),
    kinds: groupKinds.filter(({ groups }) => groups.length > 1),
    filters: familyFilters("compare"),
    measures,
    choose: (family, group) => showFamily(family, group ? scopeOf(group) : without(scopeFilters)),
    remark: (held) => held < all && note(`This map has ${count(held)} of ${count(all)} families, among them the most frequent.`),
    savedColumns: SAVED_FAMILY_COLUMNS,
  });
}

function moduleHeatMap() {
  const completeness = {
    id: "completeness",
    value: (percentage) => percentage,
    // Only a complete module reads 100.
    text: (percentage) => String(Math.floor(percentage)),
    shade: (percentage) => percentage / 100,
    about: "The completeness of each module, in percent. Those of which no sample has a part are left out; modules.tsv has all, with their missing steps.",
  };
  const all = modules.length;
  return heatMap({
    id: "modules",
    title: "Modules",
    noun: ["module", "modules"],
    items: modules,
    kinds: groupKinds.filter(({ groups }) => groups.length > 0),
    filters: [searchFilter("modules.search", "Search modules")],
    measures: [completeness],
    remark: (held) => held < all && note(`This map has the ${count(held)} most complete of ${count(all)} modules; modules.tsv has all.`),
    savedColumns: [
      ["module", (module) => module.name],
      ["name", (module) => module.description],
    ],
  });
}
