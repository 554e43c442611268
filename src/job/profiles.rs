//! From alignments to profiles, for every stage that builds or searches them.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Error, ErrorKind, Job};
use crate::base::io::shell_word;
use crate::bio::models::{ModelKind, Models};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::Profile;
use crate::db::Database;
use crate::engine::encode::Encoder;
use crate::output::hits::{Extras, Match, Named, Report};
use crate::stats::ranking::Ranking;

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
    /// A folder of models from `hhforge train`, to use in place of the built-in ones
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
        self.models.is_none().then(|| describe(&Models::embedded()))
    }

    /// The same for a stage that searches, whose result depends on the ranking model too.
    pub(crate) fn embedded_search_models(&self) -> Option<String> {
        let ranking = Models::embedded().ranking_id().map(|id| format!(", ranking {id}"));
        Some(self.embedded_models()? + &ranking.unwrap_or_default())
    }

    /// Like [`Self::profiler`], for a search that can be resumed.
    pub(crate) fn search_profiler(&self, job: &mut Job<'_>) -> Result<Profiler, Error> {
        const PART: &str = "the ranking model";
        let mut profiler = self.profiler(FilterParams::default(), job)?;
        let models = profiler.encoder.models();
        match models.ranking_id() {
            Some(_) if job.resumes_without(PART) => {
                job.monitor.note(format!(
                    "this run began without {PART}, and ends without it; --restart would use it"
                ));
                profiler.encoder = Encoder::new(models.clone().without_ranking());
            }
            Some(id) => job.fingerprint.set(PART, id),
            None => {}
        }
        Ok(profiler)
    }

    /// Loads the models. Filter settings that were not given are those of `base`.
    pub(crate) fn profiler(
        &self,
        base: FilterParams,
        job: &mut Job<'_>,
    ) -> Result<Profiler, Error> {
        let models = match &self.models {
            Some(folder) => Models::load(folder).map_err(|e| Error::new(ErrorKind::Input, e))?,
            None => Models::embedded(),
        };
        if models.get(ModelKind::Ranking).is_some_and(|model| Ranking::from_model(model).is_none())
        {
            let message = "ranking.model is from another release; write it again with `hhforge train ranking`";
            return Err(Error::new(ErrorKind::Input, message));
        }
        let filter = FilterParams {
            identity: self.filter_identity.unwrap_or(base.identity),
            coverage: self.filter_coverage.unwrap_or(base.coverage),
            query_identity: self.filter_query_identity.unwrap_or(base.query_identity),
            diversity: self.filter_diversity.unwrap_or(base.diversity),
        };
        job.fingerprint.set("the set of models", describe(&models));
        Ok(Profiler { encoder: Encoder::new(models), filter })
    }
}

pub(crate) fn describe(models: &Models) -> String {
    let ids: Vec<String> = models.ids().iter().map(|(name, id)| format!("{name} {id}")).collect();
    ids.join(", ")
}

/// Refuses a database whose profiles other models made than those of `options`, the encoder's.
pub(crate) fn check_models(
    database: &Database,
    options: &ProfileOptions,
    encoder: &Encoder,
) -> Result<(), Error> {
    if *database.model_ids() == encoder.models().ids() {
        return Ok(());
    }
    let word = shell_word(database.path());
    let mut command = format!("hhforge build {word} -o {word}");
    if let Some(folder) = &options.models {
        command += &format!(" --models {}", shell_word(folder));
    }
    if !database.has_blocks() {
        command += " --no-blocks";
    }
    let message = format!(
        "{} was built with other models than this run uses, so the scores would be wrong; \
         encode its alignments again with `{command}`",
        database.path().display()
    );
    Err(Error::new(ErrorKind::Input, message))
}

pub(crate) struct Profiler {
    pub encoder: Encoder,
    pub filter: FilterParams,
}

impl Profiler {
    /// The profile, and the number of rows that passed the filter.
    pub fn profile(&self, msa: &Msa) -> (Profile, usize) {
        let counts = Counts::from_msa(msa, &self.filter);
        (self.encoder.encode(&counts), counts.rows_kept)
    }

    pub fn query(&self, msa: Msa) -> Query {
        let counts @ Counts { rows, rows_kept, .. } = Counts::from_msa(&msa, &self.filter);
        let profile = self.encoder.encode(&counts);
        Query { name: msa.name, description: msa.description, profile, rows, rows_kept }
    }
}

/// A profile with all that a report says of it.
pub(crate) struct Query {
    pub name: String,
    pub description: String,
    pub profile: Profile,
    pub rows: usize,
    pub rows_kept: usize,
}

impl Query {
    pub fn named(&self) -> Named<'_> {
        Named { name: &self.name, description: &self.description, profile: self.profile.view() }
    }

    pub fn report<'a>(&'a self, searched: usize, matches: &'a [Match<'a>]) -> Report<'a> {
        Report {
            query: self.named(),
            rows: self.rows,
            rows_kept: self.rows_kept,
            searched,
            matches,
            extras: Extras::default(),
        }
    }
}
