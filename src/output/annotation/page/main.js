// Puts the sections together, and lets them point at each other.

const proteinList = proteinSection();
const sections = [
  ["Overview", overviewSection()],
  ["Families", familySection()],
  ["Proteins", proteinList],
  summary.total.contigs > 0 && ["Gene maps", mapSection()],
  summary.options?.["dna-models"] && ["DNA features", featureSection()],
  ["Run", runSection()],
].filter(Boolean);

const sampleMenu = menu(
  "sample",
  "Sample",
  [["", `All ${count(summary.samples.length)} samples`], ...summary.samples.map(({ name }, number) => [number, name])],
  () => chooseSample(sampleMenu.value === "" ? null : Number(sampleMenu.value)),
);

function chooseSample(number) {
  chosenSample = number;
  sampleMenu.value = number ?? "";
  for (const [, section] of sections) section.update();
}

function showFamily(family) {
  const test = (protein) => protein.domains.some((domain) => domain.family === family);
  proteinList.narrow({ label: familyLabel(family), test });
}

function showProtein(protein) {
  proteinList.narrow({ label: protein.name, test: (other) => other === protein });
  proteinList.element.querySelector(".row").click();
}

const onlyName = hasSamples ? null : summary.samples[0]?.name;
if (onlyName) document.title += `: ${onlyName}`;
document.body.append(
  masthead(
    document.title,
    sections.map(([title, { element }]) => el("a", { href: `#${element.id}` }, title)),
    hasSamples ? sampleMenu : null,
  ),
  el("main", {}, sections.map(([, section]) => section.element)),
);
chooseSample(null);
