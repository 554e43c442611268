//! The options of every stage that makes profiles.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::run::Job;
use crate::base::error::Error;
use crate::base::io::list_dir;
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::engine::encode::Encoder;
use crate::engine::profiler::Profiler;

/// How an alignment becomes a profile. The filter chooses the rows that are counted.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Profiles")]
#[non_exhaustive]
pub struct ProfileOptions {
    /// Count only one of two rows that are more identical than this [default: 0.9]
    #[arg(long, value_name = "FRACTION")]
    pub filter_identity: Option<f64>,
    /// Count only rows that cover this much of the match columns [default: 0]
    #[arg(long, value_name = "FRACTION")]
    pub filter_coverage: Option<f64>,
    /// Count only rows that are at least this identical to the first [default: 0]
    #[arg(long, value_name = "FRACTION")]
    pub filter_query_identity: Option<f64>,
    /// Count only the most diverse rows, about this many in each region; 0 for all [default: 100]
    #[arg(long, value_name = "ROWS")]
    pub filter_diversity: Option<usize>,
    /// A folder of models from `hhforge train`, to use in place of the built-in ones or a database's own
    #[arg(long, value_name = "DIR")]
    pub models: Option<PathBuf>,
}

impl ProfileOptions {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let fractions = [
            ("filter-identity", self.filter_identity),
            ("filter-coverage", self.filter_coverage),
            ("filter-query-identity", self.filter_query_identity),
        ];
        match fractions.iter().find(|(_, value)| value.is_some_and(|v| !(0.0..=1.0).contains(&v))) {
            Some((key, _)) => {
                Err(Error::option(key, "must be a fraction from 0 to 1 (write 0.9 for 90 %)"))
            }
            None => Ok(()),
        }
    }

    /// Identifies the built-in models, if they are used. A folder of others is an input.
    pub(crate) fn embedded_models(&self) -> Option<String> {
        self.models.is_none().then(|| Models::embedded().describe())
    }

    /// The models in the folder of `--models`, if that was given.
    pub(crate) fn given_models(&self, job: &mut Job<'_>) -> Result<Option<Models>, Error> {
        let Some(folder) = &self.models else { return Ok(None) };
        let models = Models::load(folder)?;
        job.reads(list_dir(folder)?)?;
        Ok(Some(models))
    }

    /// The filter. Settings that were not given are those of `base`.
    pub(crate) fn filter(&self, base: FilterParams) -> FilterParams {
        FilterParams {
            identity: self.filter_identity.unwrap_or(base.identity),
            coverage: self.filter_coverage.unwrap_or(base.coverage),
            query_identity: self.filter_query_identity.unwrap_or(base.query_identity),
            diversity: self.filter_diversity.unwrap_or(base.diversity),
        }
    }

    /// A profiler with the given models, or else the built-in ones.
    pub(crate) fn profiler(
        &self,
        base: FilterParams,
        job: &mut Job<'_>,
    ) -> Result<Profiler, Error> {
        let models = self.given_models(job)?.unwrap_or_else(Models::embedded);
        Ok(profiler(models, self.filter(base), job))
    }
}

/// A profiler, whose models and filter go into the job's fingerprint.
pub(crate) fn profiler(models: Models, filter: FilterParams, job: &mut Job<'_>) -> Profiler {
    let FilterParams { identity, coverage, query_identity, diversity } = filter;
    job.fingerprint.set("the set of models", models.describe());
    job.fingerprint.set(
        "the filter",
        format!("identity {identity}, coverage {coverage}, query identity {query_identity}, diversity {diversity}"),
    );
    Profiler::new(Encoder::new(models), filter)
}
