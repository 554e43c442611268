//! `compat`: the links, and the databases that are too large to be imported unasked.

use std::fs;
use std::path::{Path, PathBuf};

use super::{hhsuite, hmmer};
use crate::base::io::{AtPath, own_program, resolve, shell_word};
use crate::base::progress::Monitor;
use crate::job::databases::import_beside;
use crate::job::{Error, RunOptions, Summary};

/// A subcommand of `hhforge compat`.
#[derive(Clone, Debug, clap::Subcommand)]
#[non_exhaustive]
pub enum Setup {
    /// Link hhblits, hhsearch and seven more of HH-suite's programs to this one, or HMMER's
    #[command(after_help = "Examples:
  hhforge compat install ~/hhforge-bin && export PATH=~/hhforge-bin:$PATH
  hhforge compat install --hmmer ~/hhforge-bin")]
    Install {
        /// The folder for the links
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Link HMMER's hmmsearch, hmmscan, nhmmer, phmmer and jackhmmer instead
        #[arg(long)]
        hmmer: bool,
        /// Replace programs of those names that are already there
        #[arg(long)]
        force: bool,
    },
    /// Import a large database of HH-suite's once, so that those programs take its prefix
    #[command(after_help = "Examples:
  hhforge compat import pdb70/pdb70
  hhforge compat import /read-only/pdb70/pdb70 --cache")]
    Import {
        /// What the programs are given after -d
        #[arg(value_name = "PREFIX")]
        prefix: PathBuf,
        /// The database to write; -d NAME finds NAME_hhforge [default: PREFIX_hhforge]
        #[arg(short, long, value_name = "DB")]
        output: Option<PathBuf>,
        /// Write it to $HHFORGE_CACHE, or else to ~/.cache/hhforge
        #[arg(long, conflicts_with_all = ["output", "shard", "merge", "restart"])]
        cache: bool,
        /// How it runs.
        #[command(flatten)]
        run: RunOptions,
    },
}

impl Setup {
    /// Does what the subcommand says. An import says what became of its families.
    pub fn run(&self, monitor: &Monitor) -> Result<Option<Summary>, Error> {
        match self {
            Self::Install { folder, hmmer, force } => {
                let names: &[&str] = match hmmer {
                    true => &hmmer::PROGRAMS.map(hmmer::Program::name),
                    false => &hhsuite::PROGRAMS.map(hhsuite::Program::name),
                };
                install(names, folder, *force, monitor).map(|()| None)
            }
            Self::Import { prefix, output, cache, run } => {
                let output = output.clone().or_else(|| (!cache).then(|| import_beside(prefix)));
                hhsuite::import(prefix, output, run, monitor).map(Some)
            }
        }
    }
}

fn install(names: &[&str], folder: &Path, force: bool, monitor: &Monitor) -> Result<(), Error> {
    let own = own_program()?;
    let links: Vec<_> = names.iter().map(|name| folder.join(name)).collect();
    let is_ours =
        |link: &Path| fs::read_link(link).is_ok_and(|to| to.file_name() == own.file_name());
    let taken = links.iter().find(|link| link.symlink_metadata().is_ok() && !is_ours(link));
    if let Some(link) = taken.filter(|_| !force) {
        let shown = link.display();
        let message = format!("{shown} is another program; choose another folder, or pass --force");
        return Err(Error::usage(message));
    }
    fs::create_dir_all(folder).at("create", folder)?;
    for link in &links {
        // By a rename, so that running jobs never miss the program.
        let make = |draft: &Path| std::os::unix::fs::symlink(&own, draft);
        let draft = tempfile::Builder::new().make_in(folder, make).at("write", link)?;
        draft.persist(link).map_err(|failure| failure.error).at("write", link)?;
    }
    let (count, word) = (links.len(), shell_word(&resolve(folder)));
    monitor.note(format!("linked {count} programs; to use them, `export PATH={word}:$PATH`"));
    Ok(())
}
