//! The options of the stages that may run the language model.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::run::Job;
use crate::base::error::Error;
use crate::engine::LanguageModel;
use crate::engine::profiler::Profiler;

const HEADING: &str = "Language model";
const WEIGHTS_HELP: &str = "A folder with the language model's weights, from `hhforge db fetch esm2 -o \
                            DIR` [default: $HHFORGE_WEIGHTS, or else the cache, into which they are \
                            downloaded once]";

/// For a stage that runs the language model when a database has its features.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct WeightsOptions {
    /// The folder with the weights, which is read only if something is embedded.
    #[arg(long, value_name = "DIR", help = WEIGHTS_HELP, help_heading = HEADING)]
    pub weights: Option<PathBuf>,
}

impl WeightsOptions {
    /// The model with these weights, not yet loaded.
    pub(crate) fn model(&self) -> LanguageModel {
        LanguageModel::new(self.weights.clone())
    }
}

/// For a stage that runs the language model when it is asked to.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LanguageOptions {
    /// Give each profile the features of a protein language model, which reveal more remote
    /// homologs. It needs the model's weights, and much more time
    #[arg(long, help_heading = HEADING)]
    pub language_model: bool,
    /// The folder with the weights.
    #[arg(long, value_name = "DIR", help = WEIGHTS_HELP, help_heading = HEADING)]
    pub weights: Option<PathBuf>,
}

impl LanguageOptions {
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.weights.is_some() && !self.language_model {
            return Err(Error::option(
                "weights",
                "is only used with language-model; ask for that too",
            ));
        }
        Ok(())
    }

    /// The profiler, made to embed if that was asked for. The job's fingerprint then says so.
    pub(crate) fn equip(&self, profiler: Profiler, job: &mut Job<'_>) -> Profiler {
        let embeds = self.language_model;
        if embeds {
            job.fingerprint.set("the use of the language model", embeds);
        }
        Profiler { language_model: LanguageModel::new(self.weights.clone()), embeds, ..profiler }
    }
}
