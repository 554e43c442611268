//! The stages. Each is one subcommand, one table of a pipeline file, one options struct that
//! serves both, and one function.
//!
//! ```
//! use hhforge::progress::Monitor;
//! use hhforge::stages::{IngestOptions, ingest};
//!
//! let dir = tempfile::tempdir()?;
//! let proteins = dir.path().join("proteins.fa");
//! std::fs::write(&proteins, ">a\nMKVLAT\n>b\nMSDEEW\n")?;
//! let options = IngestOptions::new([proteins], dir.path().join("families"));
//! assert_eq!(ingest(&options, &Monitor::default())?.records, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod align;
mod annotate;
mod build;
mod cluster;
mod convert;
mod db;
mod devices;
mod filter;
mod ingest;
mod msa;
mod scan;
mod search;
mod train;

pub use align::{AlignOptions, align};
pub use annotate::{AnnotateOptions, annotate};
pub use build::{BuildOptions, build};
pub use cluster::{ClusterOptions, Representatives, cluster};
pub use convert::{ConvertOptions, convert};
pub use db::{FetchOptions, Inspect, fetch};
#[doc(hidden)]
pub use devices::Devices;
pub use filter::{FilterOptions, filter};
pub use ingest::{IngestOptions, ingest};
pub use msa::{MsaOptions, msa};
pub use scan::{ScanOptions, scan};
pub use search::{SearchOptions, search};
pub use train::{TrainOptions, train};

pub use crate::align::dna::Cutoff;
pub use crate::align::profile::Mode;
use crate::base::checkpoint::Fingerprint;
pub use crate::base::checkpoint::Shard;
use crate::base::progress::Monitor;
pub use crate::bio::models::ModelKind;
pub use crate::engine::annotate::{AnnotationParams, Tier};
pub use crate::engine::iterate::IterationParams;
pub use crate::engine::search::SearchParams;
pub use crate::engine::train::Lever;
pub use crate::formats::{Duplicates, InputFormat, InputOptions, MatchColumns, MsaFormat};
use crate::job::options::{self, HasRunOptions, subcommand_options};
pub use crate::job::{DeviceOptions, LanguageOptions, WeightsOptions};
pub use crate::job::{Error, ErrorKind, MemorySize, ProfileOptions, RunOptions, Summary};
use crate::job::{Paths, StageOptions};
pub use crate::output::hits::HitFormat;
pub use crate::output::scan::ScanFormat;

/// Declares [`Stage`], which both the command line and pipelines are made from.
macro_rules! stages {
    ($($variant:ident($options:ty) => $function:path,)*) => {
        /// A stage with its options.
        #[derive(Clone, Debug, clap::Subcommand, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        // A doc comment here would replace the options' own in the help.
        #[allow(missing_docs, clippy::large_enum_variant)]
        pub enum Stage {
            $($variant($options),)*
        }

        subcommand_options!($($options),*);

        impl Stage {
            /// Runs the stage, or resumes it.
            pub fn run(&self, monitor: &Monitor) -> Result<Summary, Error> {
                match self { $(Self::$variant(options) => $function(options, monitor),)* }
            }

            /// The name of its subcommand.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$options>::NAME,)* }
            }

            pub(crate) fn paths(&mut self) -> Paths<'_> {
                match self { $(Self::$variant(options) => options.paths(),)* }
            }

            pub(crate) fn run_options(&mut self) -> &mut RunOptions {
                match self { $(Self::$variant(options) => options.run_options(),)* }
            }

            pub(crate) fn apply_preset(
                &mut self,
                folder: &std::path::Path,
                given: &[String],
            ) -> Result<(), Error> {
                match self { $(Self::$variant(options) => options.apply_preset(folder, given),)* }
            }

            pub(crate) fn check(&self) -> Result<(), Error> {
                match self { $(Self::$variant(options) => options.check(),)* }
            }

            pub(crate) fn fingerprint(&self) -> Fingerprint {
                match self { $(Self::$variant(options) => options::fingerprint(options),)* }
            }

            /// The options that affect the result, by key; paths are null.
            pub(crate) fn values(&self) -> serde_json::Map<String, serde_json::Value> {
                match self { $(Self::$variant(options) => options::values(options),)* }
            }

            pub(crate) fn spreads(&self) -> bool {
                match self { $(Self::$variant(_) => <$options>::SPREADS,)* }
            }

            /// If it can use a GPU, the device that it names.
            pub(crate) fn device(&self) -> Option<Option<&str>> {
                match self { $(Self::$variant(options) => options.device(),)* }
            }

            pub(crate) fn updates(&self) -> bool {
                match self { $(Self::$variant(options) => options.updates(),)* }
            }

            pub(crate) fn writes_folder(&self) -> bool {
                match self { $(Self::$variant(options) => options.writes_folder(),)* }
            }

            /// Each stage's name, and the keys of its options.
            #[cfg(test)]
            fn keys() -> Vec<(&'static str, Vec<String>)> {
                vec![$((<$options>::NAME, options::values(&<$options>::default()).into_iter()
                    .map(|(key, _)| key).collect()),)*]
            }
        }
    };
}

stages! {
    Ingest(IngestOptions) => ingest,
    Filter(FilterOptions) => filter,
    Build(BuildOptions) => build,
    Fetch(FetchOptions) => fetch,
    Search(SearchOptions) => search,
    Msa(MsaOptions) => msa,
    Align(AlignOptions) => align,
    Convert(ConvertOptions) => convert,
    Train(TrainOptions) => train,
    Cluster(ClusterOptions) => cluster,
    Annotate(AnnotateOptions) => annotate,
    Scan(ScanOptions) => scan,
}

impl Stage {
    /// Like [`Self::run`], but also tells the monitor that the stage `name` begins, for a `reason`
    /// if it runs again, and ends with one line that has its totals and its output.
    pub fn run_as(
        &self,
        name: &str,
        reason: Option<&str>,
        monitor: &Monitor,
    ) -> Result<Summary, Error> {
        monitor.observer().begin(name, reason);
        let (summary, mut remarks) = monitor.with_totals(|monitor| self.run(monitor));
        let summary = summary?;
        remarks.extend(self.result().map(|path| format!("wrote {}", path.display())));
        // A shard that leaves its records to the others has said that it is finished.
        if summary.units > 0 || self.clone().run_options().shard.is_none() {
            summary.tell(name, &remarks, monitor);
        }
        Ok(summary)
    }

    /// What the user will want to open: the output, or the report in it. A shard has none.
    pub(crate) fn result(&self) -> Option<std::path::PathBuf> {
        let mut stage = self.clone();
        let is_shard = stage.run_options().shard.is_some();
        let output = stage.paths().outputs.into_iter().next();
        let output = output.filter(|output| !is_shard && !crate::base::io::is_stream(output))?;
        Some(Some(output.join("report.html")).filter(|it| it.is_file()).unwrap_or(output.clone()))
    }

    /// The subcommands, as clap describes them.
    pub(crate) fn commands() -> clap::Command {
        <Self as clap::Subcommand>::augment_subcommands(clap::Command::new("hhforge"))
    }
}

/// The key in a pipeline file that stands for a command-line argument.
pub(crate) fn key_of(argument: &clap::Arg) -> String {
    argument.get_long().unwrap_or(argument.get_id().as_str()).replace('_', "-")
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;

    use super::*;

    #[test]
    fn every_flag_is_a_key_and_every_stage_has_an_example() {
        let commands = Stage::commands();
        commands.clone().debug_assert();
        for (name, mut keys) in Stage::keys() {
            let command = commands.find_subcommand(name).unwrap();
            let mut flags: Vec<_> = command.get_arguments().map(key_of).collect();
            flags.sort();
            keys.sort();
            assert_eq!(flags, keys, "{name}");
            let example = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(example.contains(&format!("hhforge {name} ")), "{name}");
        }
    }

    fn prefilters(flags: &str) -> [f64; 2] {
        let of = |stage: &str| {
            let line = format!("hhforge {stage} q -d db -o out {flags}");
            let matches = Stage::commands().get_matches_from(line.split_whitespace());
            let params = match Stage::from_arg_matches(&matches).unwrap() {
                Stage::Search(options) => options.with_preset().unwrap().search,
                Stage::Msa(options) => options.with_preset().unwrap().iteration.search(),
                _ => unreachable!(),
            };
            [params.ungapped_evalue, params.gapped_evalue]
        };
        assert_eq!(of("search"), of("msa"));
        of("search")
    }

    #[test]
    fn each_preset_loads_and_flags_override_it() {
        let [fast, default, sensitive] =
            ["fast", "default", "sensitive"].map(|name| prefilters(&format!("--preset {name}")));
        assert_eq!(default, prefilters(""), "configs/default.toml must hold the defaults");
        assert!((0..2).all(|step| fast[step] < default[step] && default[step] < sensitive[step]));
        let flags = format!("--gapped-evalue {} --preset fast", default[1]);
        assert_eq!(prefilters(&flags), [fast[0], default[1]]);
    }
}
