//! The command of one job, whichever scheduler runs it.
//!
//! A job is `hhforge run --only STAGE`, with or without `--shard`. So it checks for itself whether
//! its stage is up to date, and running one twice does no harm.

use std::path::Path;

use crate::base::checkpoint::Shard;
use crate::base::download::has_credentials;
use crate::base::io::own_program;
use crate::job::Error;
use crate::pipeline::{Pipeline, Step};

/// Scripts are text, so the paths in them must be.
pub fn text_of(path: &Path) -> Result<&str, Error> {
    path.to_str().ok_or_else(|| {
        let fault =
            format!("{} is not UTF-8, as a path in a script must be; rename it", path.display());
        Error::usage(fault)
    })
}

pub fn program() -> Result<String, Error> {
    Ok(text_of(&own_program()?)?.into())
}

/// The arguments of a job for one stage, in a folder from which the pipeline is `file`.
pub fn job_arguments(pipeline: &Pipeline, file: &Path, step: &Step) -> Result<Vec<String>, Error> {
    if step.stage.clone().run_options().restart {
        let fault = format!(
            "stage {} has restart = true, so each of its jobs would discard the work of the others; \
             take that key out",
            step.name
        );
        return Err(Error::usage(fault));
    }
    if pipeline.settings.iter().any(|setting| has_credentials(setting)) {
        let fault = "an address after --set may hold a password, which scripts and logs would show; \
                     put it into the pipeline file, or into HHFORGE_MIRROR";
        return Err(Error::usage(fault));
    }
    let file = text_of(file)?;
    let file = if file.starts_with('-') { format!("./{file}") } else { file.into() };
    let settings = pipeline.settings.iter().map(|setting| format!("--set={setting}"));
    Ok(["run".into(), file, format!("--only={}", step.name)].into_iter().chain(settings).collect())
}

/// Each shard of a stage with this many; none, if one job does it all.
pub fn shards(count: usize) -> impl Iterator<Item = Shard> {
    Shard::all(count).filter(move |_| count > 1)
}
