//! What the options of all stages have in common.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::base::checkpoint::{Fingerprint, Shard};
use crate::base::error::{Error, ErrorKind};
use crate::formats::reject::REJECTS;

/// How a stage runs. None of these changes its result.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Running")]
#[non_exhaustive]
pub struct RunOptions {
    /// Number of threads [default: the CPUs allocated to this job]
    #[arg(short, long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Stop at the first record that cannot be used, instead of reporting it and going on
    #[arg(long)]
    pub strict: bool,
    /// Discard the checkpoint of an unfinished run, instead of resuming it
    #[arg(long)]
    pub restart: bool,
    /// Do only share I of N of the work, and save it beside the output for --merge
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    pub shard: Option<Shard>,
    /// Write the output from N finished shards, or name those that are missing
    #[arg(long, value_name = "N")]
    pub merge: Option<NonZeroUsize>,
    /// A pipeline removes the checkpoint itself, once it has recorded that the stage is done.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) keeps_checkpoint: bool,
    /// The files that a pipeline's record knows as this stage's outputs. No input folder gives them.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) earlier_outputs: Vec<PathBuf>,
    /// A pipeline cannot tell whether a job that was killed has changed the database, or the user. So
    /// an update may only confirm that nothing is left to do.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) only_confirms: bool,
}

impl RunOptions {
    /// Far above any node's CPUs: a larger number is a slip that would exhaust the system.
    const MAX_THREADS: usize = 4096;

    pub(crate) fn pool(&self) -> Result<rayon::ThreadPool, Error> {
        let threads = self.thread_count();
        if threads > Self::MAX_THREADS {
            return Err(Error::option("threads", format!("must be at most {}", Self::MAX_THREADS)));
        }
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot start threads ({error}); ask for fewer"))
        })
    }

    pub(crate) fn thread_count(&self) -> usize {
        // This follows affinity and cgroup quotas, but not every cluster has Slurm set them.
        let available = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let granted = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse::<NonZeroUsize>().ok());
        self.threads.unwrap_or(granted.map_or(available, |granted| granted.min(available))).get()
    }
}

/// Every path among a stage's options.
pub(crate) struct Paths<'a> {
    pub inputs: Vec<&'a mut PathBuf>,
    /// The checkpoint and the rejects go with the first.
    pub outputs: Vec<&'a mut PathBuf>,
}

/// Options that include the [`RunOptions`].
pub(crate) trait HasRunOptions {
    fn run_options(&mut self) -> &mut RunOptions;
}

/// Gives the options of a subcommand, which have a field `run`, their [`defaults`] and
/// [`HasRunOptions`].
macro_rules! subcommand_options {
    ($($options:ty),*) => {$(
        impl Default for $options {
            fn default() -> Self {
                $crate::job::options::defaults()
            }
        }

        impl $crate::job::options::HasRunOptions for $options {
            fn run_options(&mut self) -> &mut $crate::job::options::RunOptions {
                &mut self.run
            }
        }
    )*};
}
pub(crate) use subcommand_options;

/// The options of a stage.
pub(crate) trait StageOptions: HasRunOptions + Clone + Default + Serialize + Sync {
    /// The subcommand.
    const NAME: &'static str;
    /// Raised whenever a release changes the units, their bytes or the result.
    const REVISION: u32;
    /// Whether its output may be one of its inputs.
    const IN_PLACE: bool = false;
    /// What the name of its list of rejects adds to that of an output file, if it keeps one.
    const REJECTS: Option<&'static str> = Some(REJECTS);
    /// Whether shards can share its work. If not, they do nothing and the merge does it all.
    const SPREADS: bool = true;

    fn paths(&mut self) -> Paths<'_>;

    /// If it can use a GPU, the device that it names.
    fn device(&self) -> Option<Option<&str>> {
        None
    }

    /// Whether its first output is a folder, which a workflow manager must know in advance.
    fn writes_folder(&self) -> bool {
        false
    }

    /// Whether it makes its first output from what that holds already.
    fn updates(&self) -> bool {
        false
    }

    /// Resets any further options of its own that change only how it runs, such as `--memory`, and
    /// replaces those that were left open by the values that they stand for.
    fn resolve(&mut self) {}

    /// Replaces the name of a preset by its settings, but for the `given` keys.
    fn apply_preset(&mut self, _folder: &Path, _given: &[String]) -> Result<(), Error> {
        Ok(())
    }

    /// The checked options, with any preset applied.
    fn with_preset(&self) -> Result<Self, Error> {
        let mut options = self.clone();
        options.apply_preset(Path::new(""), &[])?;
        options.check().map(|()| options)
    }

    /// Identifies the built-in models that the result depends on. Those of a database or a folder
    /// count as inputs.
    fn models(&self) -> Option<String> {
        None
    }

    /// Refuses wrong values and combinations with [`Error::option`], without touching a file.
    fn check(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// The options as an empty command line gives them, so that defaults are written only for clap.
/// A required argument becomes `-`.
pub(crate) fn defaults<T: clap::Args>() -> T {
    let command = T::augment_args(clap::Command::new("defaults")).mut_args(|argument| {
        if argument.is_required_set() {
            let is_path = argument.get_possible_values().is_empty();
            argument.required(false).default_values(is_path.then_some("-"))
        } else {
            argument
        }
    });
    let matches = command.try_get_matches_from(["defaults"]).expect("only paths are required");
    T::from_arg_matches(&matches).expect("the matches are of this type")
}

/// The paths that a program gives to the constructor of a stage's options.
pub(crate) fn path_list(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Vec<PathBuf> {
    paths.into_iter().map(Into::into).collect()
}

/// The options that affect the result, by key. Paths are blanked: their content counts instead.
pub(crate) fn values<T: StageOptions>(options: &T) -> Map<String, Value> {
    let mut options = options.clone();
    *options.run_options() = RunOptions::default();
    options.resolve();
    let Paths { inputs, outputs } = options.paths();
    inputs.into_iter().chain(outputs).for_each(PathBuf::clear);
    let Ok(Value::Object(mut values)) = serde_json::to_value(&options) else {
        unreachable!("options are structs of plain values")
    };
    let is_blank = |value: &Value| value.as_str() == Some("");
    for value in values.values_mut() {
        if is_blank(value) || value.as_array().is_some_and(|list| list.iter().all(is_blank)) {
            *value = Value::Null;
        }
    }
    values
}

/// All that a stage's result depends on, but for the content of its inputs.
pub(crate) fn fingerprint<T: StageOptions>(options: &T) -> Fingerprint {
    let mut fingerprint = Fingerprint::of_stage(T::NAME, T::REVISION);
    if let Some(models) = options.models() {
        fingerprint.set("the set of models", models);
    }
    let defaults = values(&T::default());
    for (key, value) in values(options) {
        if !value.is_null() {
            fingerprint.set_option(&key, &value, defaults.get(&key) == Some(&value));
        }
    }
    fingerprint
}
