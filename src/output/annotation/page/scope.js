// The sample and the bin that the page is narrowed to.

const sampleFilter = choiceFilter("sample", "Sample", samplesById, (item, sample) => item.sample === sample);
const binFilter = choiceFilter("bin", "Bin", binsById, (item, bin) => item.bin === bin);
const scopeFilters = [sampleFilter, binFilter];
const SCOPE_KEYS = scopeFilters.map(({ key }) => key);

/** The chosen bin, or else the chosen sample, if there is one. */
const scope = () => binFilter.chosen() ?? sampleFilter.chosen();
const scopeTally = () => scope() ?? summary.total;
const inScope = (items) => passing(items, active(scopeFilters));

function scopeName() {
  if (binFilter.chosen()) return `bin ${scope().name}`;
  return scope()?.name ?? (hasSamples ? `all ${count(samples.length)} samples` : samples[0]?.name);
}

/** A heading that says what its figures are of. */
const scoped = (title) => [title, (hasSamples || scope()) && muted(` in ${scopeName()}`)].filter(Boolean);
const scopedFile = (name) => (scope() ? `${name}-${scope().name}` : name);

/** The proteins of the scope that have a family; undefined if the page lacks that count. */
function proteinsWith(family) {
  if (!scope()) return family.total;
  return (binFilter.chosen() ? family.byBin : family.bySample)?.[scope().number];
}

/** The changes that narrow the page to a sample or a bin. */
const scopeOf = (group) => (bins.includes(group) ? { bin: group.id, sample: null } : { sample: group.id, bin: null });

function scopeMenu() {
  const option = (group) => el("option", {}, group.name);
  const groups = [hasSamples ? samples : [], bins];
  const lists = ["Samples", "Bins"].map((label, index) => groups[index].length > 0 && el("optgroup", { label }, groups[index].map(option)));
  const all = el("option", {}, hasSamples ? `All ${count(samples.length)} samples` : "The whole sample");
  // Without `autocomplete`, a browser restores an older choice after Back.
  const control = el("select", { name: "sample", ariaLabel: "Narrow the page to", autocomplete: "off" }, all, lists);
  const choices = [undefined, ...groups.flat()];
  control.onchange = () => go(control.selectedIndex ? scopeOf(choices[control.selectedIndex]) : without(scopeFilters));
  watch(SCOPE_KEYS, () => (control.selectedIndex = Math.max(choices.indexOf(scope()), 0)));
  return choices.length > 1 && control;
}
