//! The subcommands around pipelines, and the jobs that they hand to Slurm and Snakemake.

use std::path::{Path, PathBuf};

use super::init::{self, Kind};
use super::names::RESOURCES;
use super::plan::explain;
use super::resources::{self, Request, Resources};
use super::{Choice, Pipeline, schema, slurm, snakemake};
use crate::base::io::shell_word;
use crate::base::progress::Monitor;
use crate::job::{Error, RunOptions};

/// The subcommands that concern a pipeline. Programs use [`Pipeline`] instead.
#[derive(Clone, Debug, clap::Subcommand)]
// A doc comment on a variant would replace its options' own in the help.
#[allow(missing_docs, clippy::large_enum_variant)]
#[non_exhaustive]
pub enum Workflow {
    Init(Init),
    Run(Run),
    Status(Status),
    Export(Export),
}

/// What a subcommand has to say.
#[derive(Default)]
pub struct Outcome {
    /// For standard output.
    pub text: String,
    /// Some stage has rejected records.
    pub has_rejects: bool,
}

/// Write a commented pipeline.toml to start from
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Example:
  hhforge init example demo && hhforge run demo/pipeline.toml")]
pub struct Init {
    /// What the pipeline is for
    kind: Kind,
    /// Where to write it [default: the current folder]
    folder: Option<PathBuf>,
}

/// Which pipeline is meant.
#[derive(Clone, Debug, clap::Args)]
struct Source {
    /// The TOML file; paths in it are relative to its folder [default: pipeline.toml]
    pipeline: Option<PathBuf>,
    /// Change a variable, or a stage's option as STAGE.KEY=VALUE; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
enum Executor {
    /// In this process
    #[default]
    Local,
    /// Submit the jobs that are missing, and return at once
    Slurm,
}

/// Run the stages of a pipeline file that are not up to date
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = r#"Examples:
  hhforge run pipeline.toml
  hhforge run pipeline.toml --dry-run --set search.evalue=1e-5
  hhforge run pipeline.toml --executor slurm

with a pipeline.toml from `hhforge init`, or such as:
  [stages.ingest]
  inputs = ["msas"]
  output = "families""#)]
pub struct Run {
    #[command(flatten)]
    source: Source,
    /// Check the file and show what would run and why; for Slurm, print the scripts too
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Where the stages run
    #[arg(long, value_enum, default_value_t)]
    executor: Executor,
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    request: Request,
    #[command(flatten)]
    options: RunOptions,
}

/// Show how far each stage of a pipeline is, also while it runs
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Example:\n  hhforge status pipeline.toml")]
pub struct Status {
    #[command(flatten)]
    source: Source,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

/// Write a pipeline for Snakemake, or the schema of pipeline files
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Example:\n  hhforge export snakemake pipeline.toml")]
pub struct Export {
    #[command(subcommand)]
    target: Target,
}

#[derive(Clone, Debug, clap::Subcommand)]
enum Target {
    /// Write a Snakefile with a job for each shard
    #[command(after_help = "Example:
  hhforge export snakemake pipeline.toml && snakemake --cores 16")]
    Snakemake {
        #[command(flatten)]
        source: Source,
        /// The file to write, or - [default: Snakefile beside the pipeline]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        request: Request,
    },
    /// Print the JSON schema of pipeline files, for editors
    #[command(after_help = "Example:\n  hhforge export schema > pipeline.schema.json")]
    Schema,
}

impl Workflow {
    /// Does what the subcommand says. The jobs that it makes run the current executable.
    pub fn run(&self, monitor: &Monitor) -> Result<Outcome, Error> {
        let text = match self {
            Self::Run(run) => return run.run(monitor),
            Self::Init(Init { kind, folder }) => {
                let others = [(RESOURCES, resources::BUILT_IN.as_bytes())];
                let file = init::write(*kind, folder.as_deref().unwrap_or(Path::new("")), &others)?;
                let word = shell_word(&file);
                monitor.note(format!("wrote {word}; read its comments, then `hhforge run {word}`"));
                String::new()
            }
            Self::Status(Status { source, json }) => {
                let pipeline = source.read()?;
                let mut status = pipeline.status(monitor)?;
                slurm::add_queue(&pipeline, &mut status, monitor);
                match json {
                    true => serde_json::to_string_pretty(&status).expect("it is plain") + "\n",
                    false => status.to_string(),
                }
            }
            Self::Export(Export { target: Target::Schema }) => schema::text(),
            Self::Export(Export { target: Target::Snakemake { source, output, request } }) => {
                let pipeline = source.read()?;
                pipeline.choose(&Choice::default())?;
                let resources = Resources::read(&pipeline, request, monitor)?;
                snakemake::export(&pipeline, &resources, output.as_deref(), monitor)?;
                String::new()
            }
        };
        Ok(Outcome { text, has_rejects: false })
    }
}

impl Source {
    fn read(&self) -> Result<Pipeline, Error> {
        let usual = Path::new(init::PIPELINE);
        if self.pipeline.is_none() && !usual.exists() {
            let fault = "there is no pipeline.toml here; name the file, or run `hhforge init`";
            return Err(Error::usage(fault));
        }
        Pipeline::read(self.pipeline.as_deref().unwrap_or(usual), &self.settings)
    }
}

impl Run {
    fn run(&self, monitor: &Monitor) -> Result<Outcome, Error> {
        let Self { mut source, mut choice, .. } = self.clone();
        // In `run --force pipeline.toml`, the flag has taken the file for a stage.
        let file = choice.force.iter_mut().find(|name| name.ends_with(".toml"));
        source.pipeline = source.pipeline.or_else(|| file.map(|name| std::mem::take(name).into()));
        let (pipeline, options) = (source.read()?, &self.options);
        let refuse = |fault: &str| Err(Error::usage(fault));
        let text = match self.executor {
            Executor::Slurm if options.shard.is_some() || options.merge.is_some() => {
                return refuse("--shard and --merge are for one job; for Slurm, give --shards N");
            }
            Executor::Slurm => {
                let resources = Resources::read(&pipeline, &self.request, monitor)?;
                let submission =
                    slurm::Submission::new(&pipeline, &choice, resources, options, monitor)?;
                if self.dry_run { submission.rehearse()? } else { submission.submit()? }
            }
            Executor::Local
                if self.request.resources.is_some() || self.request.shards.is_some() =>
            {
                return refuse("--resources and --shards need --executor slurm");
            }
            Executor::Local if self.dry_run => {
                let (plan, _) =
                    pipeline.plan(&pipeline.choose(&choice)?, &choice, options, monitor)?;
                let line = |(index, verdict): &(usize, _)| {
                    explain(&pipeline.steps[*index], verdict) + "\n"
                };
                plan.iter().map(line).collect()
            }
            Executor::Local => {
                let reports = pipeline.run_some(&choice, options, monitor)?;
                let has_rejects = reports.iter().any(|report| report.summary.rejected > 0);
                return Ok(Outcome { text: String::new(), has_rejects });
            }
        };
        Ok(Outcome { text, has_rejects: false })
    }
}
