//! Which cluster a pipeline's jobs go to, at a site that has several.
//!
//! Job ids and dependencies hold only within a cluster, so all jobs go to one. Its name is kept in
//! the folder of logs, for `status` and for a later submission with other settings.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::commands::{self, CLUSTER_VARIABLES};
use super::queue::Live;
use crate::base::io::OutputFile;
use crate::job::Error;
use crate::pipeline::Pipeline;
use crate::pipeline::resources::Resources;

/// The clusters that an argument of sbatch names, if it is `--clusters` in any spelling.
pub fn named_by(option: &str) -> Option<&str> {
    let long = option.split_once('=').filter(|(key, _)| matches!(*key, "--cluster" | "--clusters"));
    long.map(|(_, names)| names).or(option.strip_prefix("-M")).map(str::trim)
}

/// The cluster, or the list of clusters, that the resources or the environment ask for.
pub fn wanted(pipeline: &Pipeline, resources: &Resources) -> Result<String, Error> {
    let usual = CLUSTER_VARIABLES.iter().find_map(|name| std::env::var(name).ok());
    let of_step = |step| {
        let own = resources.of(step).options.iter().rev().find_map(|option| named_by(option));
        own.or(usual.as_deref()).unwrap_or_default()
    };
    let fault = match Vec::from_iter(BTreeSet::from_iter((0..pipeline.steps.len()).map(of_step)))[..]
    {
        ["all"] => "jobs cannot be found again on --clusters=all; name the clusters",
        [names] => return Ok(names.into()),
        _ => "a job cannot wait for one on another cluster; give all stages the same --clusters",
    };
    Err(Error::usage(fault))
}

fn note(pipeline: &Pipeline) -> PathBuf {
    pipeline.jobs_folder().join("cluster")
}

/// Where the pipeline was last submitted to, if it ever was.
pub fn last(pipeline: &Pipeline) -> Option<String> {
    let name = || std::fs::read_to_string(note(pipeline)).unwrap_or_default().trim().to_owned();
    pipeline.jobs_folder().is_dir().then(name)
}

pub fn remember(pipeline: &Pipeline, cluster: &str) -> Result<(), Error> {
    if last(pipeline).unwrap_or_default() != cluster {
        let mut file = OutputFile::create(&note(pipeline))?;
        file.append(format!("{cluster}\n").as_bytes())?;
        file.commit()?;
    }
    Ok(())
}

/// The jobs of each step, and the first of some `clusters` that has any.
pub fn find<'a>(
    pipeline: &Pipeline,
    clusters: impl IntoIterator<Item = &'a str>,
) -> Result<(Vec<Live>, Option<&'a str>), Error> {
    for cluster in clusters {
        let live = Live::of_steps(pipeline, commands::queue(cluster)?);
        if live.iter().any(|live| live.jobs().next().is_some()) {
            return Ok((live, Some(cluster)));
        }
    }
    Ok((vec![Live::default(); pipeline.steps.len()], None))
}
