//! `cluster`: sequences to a folder of families.

mod carry;
mod entries;
mod members;
mod old;
mod reading;
mod update;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::checkpoint::Phases;
use crate::base::io::resolve;
use crate::base::progress::Monitor;
use crate::engine::cluster::{self, Thresholds};
use crate::formats::{Duplicates, InputOptions};
use crate::job::clusters::{Clustered, FOLDER_KIND, Records};
use crate::job::options::path_list;
use crate::job::results::Results;
use crate::job::{Error, MemorySize, Paths, RunOptions, StageOptions, Summary, with_job};
use members::Table;
use old::Old;
use update::Update;

/// Group sequences into families, each with an alignment and a consensus
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge cluster proteins.fa.gz -o families
  hhforge cluster newer-proteins.fa.gz --update families -o families
  hhforge cluster proteins.fa.gz --members mmseqs_cluster.tsv -o families
  hhforge cluster chains --identity 0.7 --representatives structures -o pdb70")]
#[non_exhaustive]
pub struct ClusterOptions {
    /// FASTA files, folders of them or of ingested sequences, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The folder to write: the families, and members.tsv
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// Least share of identical residues in a member's alignment with its representative
    #[arg(long, value_name = "SHARE", default_value_t = 0.3)]
    pub identity: f64,
    /// Least share of both sequences that this alignment covers
    #[arg(long, value_name = "SHARE", default_value_t = 0.8)]
    pub coverage: f64,
    /// Only align the families of this table of representatives and members: MMseqs2's cluster
    /// TSV, or a members.tsv
    #[arg(long, value_name = "FILE")]
    pub members: Option<PathBuf>,
    /// An earlier output, whose families keep their names and the members that INPUT still has.
    /// It may be the output itself, which the first run makes
    #[arg(long, value_name = "OLD")]
    pub update: Option<PathBuf>,
    /// What stands for a family in the output
    #[arg(long, value_name = "KIND", value_enum, default_value_t)]
    pub representatives: Representatives,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
    /// The most memory to allocate, as in 500M or 8G; what does not fit lies in files beside the
    /// output, and no result changes [default: the limit of the cgroup or the Slurm job]
    #[arg(long, value_name = "SIZE", help_heading = "Running")]
    pub memory: Option<MemorySize>,
}

/// What stands for a family in the output of `cluster`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Representatives {
    /// The alignment of its members, under their consensus
    #[default]
    Alignments,
    /// Up to three chains: those of the best resolution, R-free and completeness
    Structures,
}

impl ClusterOptions {
    /// The default options for these inputs and this output folder.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        Self { inputs: path_list(inputs), output: output.into(), ..Self::default() }
    }
}

impl StageOptions for ClusterOptions {
    const NAME: &'static str = "cluster";
    const REVISION: u32 = 3;
    const IN_PLACE: bool = true;

    fn paths(&mut self) -> Paths<'_> {
        let inputs =
            self.inputs.iter_mut().chain(&mut self.members).chain(&mut self.update).collect();
        Paths { inputs, outputs: vec![&mut self.output] }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn updates(&self) -> bool {
        self.update.as_ref().is_some_and(|old| resolve(old) == resolve(&self.output))
    }

    fn resolve(&mut self) {
        (self.reading, self.memory) = (self.reading.for_families(), None);
    }

    fn check(&self) -> Result<(), Error> {
        if self.members.is_some() && self.update.is_some() {
            return Err(Error::option("update", "has no effect beside members; leave one out"));
        }
        let usual = Self::default();
        for (key, share, usual) in [
            ("identity", self.identity, usual.identity),
            ("coverage", self.coverage, usual.coverage),
        ] {
            if !(0.0..=1.0).contains(&share) {
                return Err(Error::option(key, format!("must be from 0 to 1, such as {usual}")));
            }
            if self.members.is_some() && share != usual {
                return Err(Error::option(key, "has no effect beside members; leave one out"));
            }
        }
        Ok(())
    }
}

/// Groups the sequences into families, and writes a folder that any stage takes as an input.
pub fn cluster(options: &ClusterOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        job.limit_phases(options.memory);
        let inputs = job.inputs("input", &options.inputs, options.reading)?;
        let table = options.members.as_ref().map(|path| Table::read(path, &mut job)).transpose()?;
        let folder = job.create_folder(&options.output, FOLDER_KIND)?;
        let thresholds = Thresholds { identity: options.identity, coverage: options.coverage };
        let open =
            |old| Update::open(old, options.updates(), &options.inputs, thresholds, &mut job);
        let update = options.update.as_deref().map(open).transpose()?;
        let complete = |records, results: &Results<'_>| match &update {
            Some(update) => update.complete(records, results, monitor),
            None => Ok(records),
        };
        let (mut results, records) = reading::read(&job, &inputs, options.duplicates, complete)?;
        let old = update.as_ref().map(|it| results.keep(|| it.read(&records, results.scratch())));
        let old = old.transpose()?;
        let starts_afresh = update.as_ref().is_some_and(|update| update.starts_afresh);
        let kept = old.as_ref().filter(|old| old.len() > 0 && !starts_afresh);
        let given = table.map(|table| table.representatives(&records, |it| results.reject(it)));
        let given = given.transpose()?;
        let (clustered, consensuses) = results.phases(|phases| {
            let clustered = families(&records, given.as_deref(), kept, thresholds, phases)?;
            let known = |it: usize| kept?.consensus(clustered.name(it), clustered.families.get(it));
            let has_alignments = options.representatives == Representatives::Alignments;
            let consensuses = has_alignments.then(|| clustered.consensuses(known, phases));
            let consensuses = consensuses.transpose()?;
            Ok((clustered, consensuses))
        })?;
        results.publish(|results| {
            match &consensuses {
                Some(consensuses) => clustered.write_alignments(&folder, consensuses)?,
                None => clustered.write_entries(&folder, |family| {
                    let thresholds = [options.identity, options.coverage];
                    entries::structures(&records, family, given.is_none().then_some(thresholds))
                })?,
            }
            let count = clustered.families.len();
            monitor.total(format!("{count} {}", if count == 1 { "family" } else { "families" }));
            if let Some((update, old)) = update.as_ref().zip(old.as_ref()) {
                update.write(&folder, old, &clustered, &results, monitor)?;
            }
            results.commit_dir(folder)
        })
    })
}

/// The families with the `given` representatives, or those that grow out of the `old`, or else new
/// ones.
fn families<'a>(
    records: &'a Records,
    given: Option<&[u32]>,
    old: Option<&Old>,
    thresholds: Thresholds,
    phases: &mut Phases<'_>,
) -> Result<Clustered<'a>, Error> {
    let sequences = records.sequences();
    let places = match (given, old) {
        (Some(given), _) => cluster::align(sequences, given, phases)?,
        (None, None) => cluster::cluster(sequences, thresholds, phases)?,
        (None, Some(old)) => {
            let (places, heads) = cluster::update(sequences, &old.earlier, thresholds, phases)?;
            let name = |head: u32| old.name_for(head, &heads, records);
            return Clustered::new(records, places, phases)?.named(name, phases);
        }
    };
    Clustered::new(records, places, phases)
}
