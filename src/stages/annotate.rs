//! `annotate`: proteins or contigs to their domains.
//!
//! A unit is a batch of the input's sequences, and its result their
//! [records](crate::engine::annotate::Record). The deep tier and the dark families follow in phases,
//! since they need all proteins.

mod codes;
mod dark;
mod finished;
mod tables;
mod units;

use std::collections::HashMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::align::dna::SSV_PVALUE;
use crate::base::checkpoint::loaded;
use crate::base::progress::Monitor;
use crate::bio::genes::GeneticCode;
use crate::db::Database;
use crate::db::rule::RuleCounts;
use crate::engine::annotate::{Annotation, Annotator, DarkProteins, Protein, Record};
use crate::engine::{AnnotationParams, Engine, IterationParams, Tier};
use crate::formats::InputOptions;
use crate::input::samples::Samples;
use crate::job::options::{path_list, values};
use crate::job::origin;
use crate::job::results::Results;
use crate::job::{
    DeviceOptions, Error, MemorySize, Paths, Plan, ProfileOptions, RunOptions, Sharing,
    StageOptions, Summary, WeightsOptions, with_job,
};
use crate::output::annotation::{Report, Settings, Totals};
use crate::output::fields::labels;
use codes::Codes;
use dark::DarkPart;
use finished::Finished;

/// Find the genes of contigs, and the domains of proteins
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge annotate contigs.fa.gz -d pfam.db -o annotation
  hhforge annotate gut.faa soil.faa -d pfam.db --mode fast --domtblout -o annotation
  hhforge annotate contigs.fa -d kofam.db --bins bins.tsv --depth depth.txt --modules modules.tsv -o annotation
  hhforge annotate contigs.fa genes.gff -d pfam.db --mode deep --msa-db uniclust.db -o annotation")]
#[non_exhaustive]
pub struct AnnotateOptions {
    /// Samples: FASTA files of proteins, coding sequences or contigs, or GenBank or EMBL files;
    /// GFF3, GTF or BED files with the contigs' genes; folders of these; or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// A database of families from `hhforge build`; repeat it for several, which do not compete
    #[arg(short, long = "database", value_name = "DB", required = true)]
    #[serde(rename = "database")]
    pub databases: Vec<PathBuf>,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// The translation table, by its number at NCBI [default: chosen for each bin or contig]
    #[arg(long, value_name = "N")]
    pub genetic_code: Option<u8>,
    /// Nucleotide models, as `hhforge scan` takes them, whose hits in contigs become features.
    /// No gene is called in rRNA
    #[arg(long, value_name = "FILE")]
    pub dna_models: Option<PathBuf>,
    /// Also list in domains.tsv the domains that lost their place to better ones
    #[arg(long)]
    pub all_domains: bool,
    /// Also write all domains, before their competition, as hmmsearch --domtblout does
    #[arg(long)]
    pub domtblout: bool,
    /// A table of contigs and their bins, or a folder of such tables or of the bins' FASTA files; it can
    /// be repeated
    #[arg(long, value_name = "FILE", help_heading = "Metagenomes")]
    pub bins: Vec<PathBuf>,
    /// A table of the contigs' depths from MetaBAT or CoverM, or a folder of them, to weight the
    /// counts; it can be repeated
    #[arg(long = "depth", value_name = "FILE", help_heading = "Metagenomes")]
    #[serde(rename = "depth")]
    pub depths: Vec<PathBuf>,
    /// Definitions of modules in KEGG's syntax, whose completeness goes to modules.tsv
    #[arg(long, value_name = "FILE", help_heading = "Metagenomes")]
    pub modules: Option<PathBuf>,
    /// Also cluster the proteins that have no call, into a folder that `hhforge build` takes
    #[arg(long, help_heading = "Metagenomes")]
    pub dark_families: bool,
    /// What is searched for.
    #[command(flatten)]
    #[serde(flatten)]
    pub search: AnnotationParams,
    /// A database in which the deep tier looks for homologs; it can be repeated
    #[arg(long = "msa-db", value_name = "DB", help_heading = "Search")]
    #[serde(rename = "msa-db")]
    pub msa_databases: Vec<PathBuf>,
    /// A folder of models from `hhforge train`, to use in place of the databases' own
    #[arg(long, value_name = "DIR", help_heading = "Search")]
    pub models: Option<PathBuf>,
    /// Where the language model's weights are.
    #[command(flatten)]
    #[serde(flatten)]
    pub language: WeightsOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
    /// Where the filters run.
    #[command(flatten)]
    #[serde(flatten)]
    pub device: DeviceOptions,
    /// The most memory for clustering in the deep tier and for dark families, as in 8G; it changes
    /// no result [default: the limit of the cgroup or the Slurm job]
    #[arg(long, value_name = "SIZE", help_heading = "Running")]
    pub memory: Option<MemorySize>,
}

impl AnnotateOptions {
    /// The default options for these inputs, these databases and this output folder.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        databases: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let (inputs, databases) = (path_list(inputs), path_list(databases));
        Self { inputs, databases, output: output.into(), ..Self::default() }
    }

    fn code(&self) -> Result<Option<GeneticCode>, Error> {
        let code = self.genetic_code.map(|number| GeneticCode::try_from(i64::from(number)));
        code.transpose().map_err(|error| Error::option("genetic-code", error.to_string()))
    }

    fn settings(&self, annotator: &Annotator<'_>) -> Settings {
        let mut options = values(self);
        let Ok(serde_json::Value::Object(running)) = serde_json::to_value(&self.run) else {
            unreachable!("options are structs of plain values")
        };
        options.retain(|key, value| !value.is_null() && !running.contains_key(key));
        let name =
            |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        for (key, paths) in
            [("msa-db", &self.msa_databases), ("bins", &self.bins), ("depth", &self.depths)]
        {
            if !paths.is_empty() {
                options.insert(key.into(), paths.iter().map(name).collect());
            }
        }
        options.extend(self.modules.iter().map(|path| ("modules".into(), name(path).into())));
        options.extend(self.dna_models.iter().map(|path| ("dna-models".into(), name(path).into())));
        let Self { domtblout, all_domains, .. } = *self;
        Settings {
            mode: self.search.mode,
            domtblout,
            all_domains,
            cutoffs: annotator.cutoffs(),
            options: options.into(),
        }
    }
}

impl StageOptions for AnnotateOptions {
    const NAME: &'static str = "annotate";
    const REVISION: u32 = 5;

    fn paths(&mut self) -> Paths<'_> {
        let databases = self.databases.iter_mut().chain(&mut self.msa_databases);
        let inputs = self
            .inputs
            .iter_mut()
            .chain(databases)
            .chain(&mut self.models)
            .chain(&mut self.language.weights)
            .chain(&mut self.dna_models)
            .chain(&mut self.bins)
            .chain(&mut self.depths)
            .chain(&mut self.modules)
            .collect();
        Paths { inputs, outputs: vec![&mut self.output] }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn device(&self) -> Option<Option<&str>> {
        Some(self.device.device.as_deref())
    }

    fn resolve(&mut self) {
        self.device = DeviceOptions::default();
        self.memory = None;
    }

    fn check(&self) -> Result<(), Error> {
        if self.databases.is_empty() {
            return Err(Error::option("database", "is empty; give at least one"));
        }
        self.search.check()?;
        if !self.msa_databases.is_empty() && self.search.mode != Tier::Deep {
            return Err(Error::option("msa-db", "is only used by the mode deep; ask for that too"));
        }
        self.code().map(|_| ())
    }
}

/// Annotates the samples, and writes a folder of tables with a report.
pub fn annotate(options: &AnnotateOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let device = job.device(&options.device)?;
        let profiles = ProfileOptions { models: options.models.clone(), ..Default::default() };
        let homologs = (!options.msa_databases.is_empty())
            .then(|| job.engine("msa-db", &options.msa_databases, &profiles));
        let homologs = homologs.transpose()?.map(|engine| engine.with_device(&device));
        let engine = job.engine("database", &options.databases, &profiles)?;
        let engine = engine.with_language_model(options.language.model()).with_device(&device);
        let dna = options.dna_models.as_deref().map(|path| job.dna_engine(path, SSV_PVALUE));
        let (dna, rejects) = dna.transpose()?.unzip();
        let dna = dna.map(|engine| engine.with_device(&device)).transpose()?;
        let dna_origin = options.dna_models.as_deref().map(origin::read).transpose()?.flatten();
        let dna_models = dna.as_ref().map_or(&[][..], |dna| dna.0.models());
        if let all @ 1.. = dna_models.len() {
            let rrna = dna_models.iter().filter(|model| model.is_rrna()).count();
            monitor.note(format!(
                "annotate: {rrna} of {all} nucleotide model(s) count as rRNA, by their names"
            ));
        }
        let (inputs, code) =
            (job.inputs("input", &options.inputs, InputOptions::default())?, options.code()?);
        let samples = Samples::new(&inputs, code, monitor)?.translating();
        let names = samples.names().to_vec();
        job.fingerprint.set("the names of the samples", names.join(", "));
        let folder = job.create_folder(&options.output, "annotation")?;
        let mut faults = Vec::from_iter(rejects.into_iter().flatten());
        let read_modules = |path| tables::modules(path, engine.databases(), &mut job, &mut faults);
        let modules = options.modules.as_deref().map(read_modules).transpose()?;
        let tables =
            tables::contig_tables(&options.bins, &options.depths, &samples, &mut job, &mut faults)?;
        if let Some(fault) = faults.first().filter(|_| options.run.strict) {
            return Err(fault.clone().into());
        }
        let codes = Codes::choose(code, &samples, &tables, monitor)?;

        let annotator =
            engine.annotator(&options.search, options.all_domains || options.domtblout)?;
        for (label, cutoffs) in labels(engine.databases()).iter().zip(annotator.cutoffs()) {
            monitor.note(format!("annotate: the rule of {label} is {}", RuleCounts::of(&cutoffs)));
        }
        // Weights that cannot be had end the run now, and not after the first tiers.
        engine.language(options.search.may_embed() && !job.is_merge())?;
        let is_deep = options.search.mode == Tier::Deep;
        let mut sharing = Sharing::InTurn;
        if is_deep || options.dark_families {
            sharing = Sharing::Phases(if is_deep { 30 } else { 95 });
            job.limit_phases(options.memory);
        }
        let plan = Plan { sharing, accepts_empty_input: true, ..Plan::new(samples.weight()) };
        let mut results =
            job.run(plan, units::batches(samples, &annotator, dna.as_ref()), |batch, outcome| {
                units::annotate(batch, &codes, &annotator, dna.as_ref(), outcome)
            })?;
        let deepened = is_deep.then(|| deepen(&annotator, homologs.as_ref(), &mut results));
        let deepened = deepened.transpose()?.unwrap_or_default();
        device.tell(job.name, monitor);
        let finished = Finished::new(&annotator, deepened, names.len());
        let dark = options.dark_families.then(|| DarkPart::new(&finished, &results)).transpose()?;
        let dark_families = dark.as_ref().map(|dark| results.phases(|phases| dark.cluster(phases)));
        let dark_families = dark_families.transpose()?;

        results.publish(|mut results| {
            faults.into_iter().try_for_each(|reject| results.reject(reject))?;
            let (databases, settings) = (engine.databases(), options.settings(&annotator));
            let mut report =
                Report::create(folder.work_dir(), databases, dna_models, &names, settings)?
                    .with(&tables, modules.as_ref())?
                    .with_dna_origin(dna_origin);
            let mut broken = vec![0; names.len()];
            finished.for_each(&results, |record| {
                let has_stop =
                    |protein: &&Protein| protein.locus.is_some() && protein.residues.contains('*');
                report.add(record)?;
                broken[record.sample] += record.proteins.iter().filter(has_stop).count();
                Ok(())
            })?;
            let totals = report.finish(results.summary.rejected)?;
            if let (Some(dark), Some(families)) = (&dark, &dark_families) {
                dark.write(families, folder.work_dir(), &names, databases, monitor)?;
            }
            let mut summary = results.commit_dir(folder)?;
            let opened = databases.iter().chain(homologs.iter().flat_map(Engine::databases));
            summary.rejected += opened.map(Database::lost).sum::<u64>();
            for (name, count) in names.iter().zip(broken).filter(|&(_, count)| count > 0) {
                monitor.warn(format!(
                    "annotate: {count} gene(s) of {name} have internal stops; if that is many, \
                     check that the GFF3 is of these contigs, and its IDs and genetic code"
                ));
            }
            tell(&totals, &names, monitor);
            Ok(summary)
        })
    })
}

/// Runs the deep tier in phases. Gives the annotations that it added to, by the proteins' places.
fn deepen(
    annotator: &Annotator<'_>,
    homologs: Option<&Engine>,
    results: &mut Results<'_>,
) -> Result<HashMap<usize, Annotation>, Error> {
    let mut dark = DarkProteins::new(annotator, results.scratch());
    for unit in results.units() {
        let records: Vec<Record> = loaded(&unit?)?;
        records
            .into_iter()
            .flat_map(|record| record.proteins)
            .try_for_each(|one| dark.push(one))?;
    }
    let params = IterationParams::default();
    let iteration = homologs.map(|engine| engine.iteration(&params, u64::MAX));
    results.phases(|phases| dark.search(iteration.as_ref(), phases))
}

fn tell(totals: &Totals, samples: &[String], monitor: &Monitor) {
    for (name, _) in samples.iter().zip(&totals.samples).filter(|(_, tally)| tally.proteins == 0) {
        monitor.warn(format!("annotate: the sample {name} has no proteins, so it has no rows"));
    }
    let all = &totals.all;
    let [fast, sensitive, deep] = all.annotated_by_tier;
    monitor.detail(format!(
        "annotate: {fast} proteins by the fast tier, {sensitive} by the sensitive, {deep} by the deep"
    ));
    let (annotated, proteins, domains) = (all.annotated, all.proteins, all.domains);
    monitor.total(format!("{annotated} of {proteins} proteins annotated, with {domains} domains"));
    if all
        .genetic_codes
        .used()
        .any(|(code, _)| code != usize::from(GeneticCode::BACTERIAL.number()))
    {
        let codes = all.genetic_codes.used().map(|(code, genes)| format!("{code} for {genes}"));
        monitor.note(format!(
            "annotate: the genetic code is {} gene(s)",
            Vec::from_iter(codes).join(", ")
        ));
    }
    if all.homologs > 0 {
        monitor.total(format!("{} remote homolog(s)", all.homologs));
    }
    if all.dna_features > 0 {
        monitor.total(format!("{} feature(s) of DNA", all.dna_features));
    }
}
