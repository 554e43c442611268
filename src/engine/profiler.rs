//! From alignments to profiles, for everything that builds or searches them.

use super::encode::{Encoder, LanguageEncoder};
use super::language_model::LanguageModel;
use super::weights;
use crate::base::error::Error;
use crate::base::io::shell_word;
use crate::base::progress::Monitor;
use crate::bio::language::Esm;
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::Profile;
use crate::db::{Database, LanguageRecipe};

/// The models, and the filter that chooses the rows that are counted.
pub struct Profiler {
    pub encoder: Encoder,
    pub filter: FilterParams,
    pub language_model: LanguageModel,
    /// Whether the entries that it makes for a database get the language model's features.
    pub embeds: bool,
}

/// The language model with its weights, and the models on top of it.
#[derive(Clone, Copy)]
pub struct LoadedLanguage<'a> {
    pub encoder: &'a LanguageEncoder,
    esm: &'a Esm,
}

/// A profile with all that a report says of it.
pub struct NamedProfile {
    pub name: String,
    pub description: String,
    pub profile: Profile,
    /// The rows of its alignment, and those that passed the filter.
    pub rows: usize,
    pub rows_kept: usize,
}

impl NamedProfile {
    /// The profile of the rows of an alignment that pass a filter.
    pub fn new(msa: &Msa, encoder: &Encoder, filter: &FilterParams) -> Self {
        let counts @ Counts { rows, rows_kept, .. } = Counts::from_msa(msa, filter);
        let (name, description) = (msa.name.clone(), msa.description.clone());
        Self { name, description, profile: encoder.encode(&counts), rows, rows_kept }
    }
}

impl Profiler {
    pub fn new(encoder: Encoder, filter: FilterParams) -> Self {
        Self { encoder, filter, language_model: LanguageModel::default(), embeds: false }
    }

    /// The profile of an alignment.
    pub fn profile(&self, msa: &Msa) -> NamedProfile {
        NamedProfile::new(msa, &self.encoder, &self.filter)
    }

    /// The profile of an alignment, with the features of the `language` model if there is one.
    pub fn profile_with(&self, msa: &Msa, language: Option<LoadedLanguage<'_>>) -> NamedProfile {
        let mut named = self.profile(msa);
        named.profile.language = language.map(|it| it.encoder.encode(it.esm, named.profile.view()));
        named
    }

    /// Gives a profile the language model's features.
    pub fn add_language(&self, profile: &mut Profile, monitor: &Monitor) -> Result<(), Error> {
        let LoadedLanguage { encoder, esm } = self.language(monitor)?;
        profile.language = Some(encoder.encode(esm, profile.view()));
        Ok(())
    }

    /// The language model. The first call loads it.
    pub fn language(&self, monitor: &Monitor) -> Result<LoadedLanguage<'_>, Error> {
        let encoder = self.encoder.language().ok_or_else(|| {
            Error::input(
                "the set of models has none for the language model; add them with `hhforge train` \
                 (language, language-calibration and language-ranking)",
            )
        })?;
        Ok(LoadedLanguage { encoder, esm: self.language_model.get(monitor)? })
    }

    /// The language model, if any of the databases has its features.
    pub fn language_for(
        &self,
        databases: &[Database],
        monitor: &Monitor,
    ) -> Result<Option<LoadedLanguage<'_>>, Error> {
        databases.iter().try_for_each(|database| self.check_language(database, monitor))?;
        databases.iter().any(Database::has_language).then(|| self.language(monitor)).transpose()
    }

    /// What its features are made with.
    pub fn language_recipe(&self) -> LanguageRecipe {
        let models = self.encoder.models().language_ids();
        LanguageRecipe { models, weights: weights::SHA256.into() }
    }

    /// Refuses a database whose features cannot be compared with its own, and warns of one that has
    /// lost them.
    pub fn check_language(&self, database: &Database, monitor: &Monitor) -> Result<(), Error> {
        let (path, word) = (database.path().display(), shell_word(database.path()));
        if database.has_lost_language() {
            monitor.warn(format!(
                "{path} lost the language model's features when an earlier hhforge changed it; \
                 `hhforge db upgrade {word}` restores them"
            ));
        }
        let stored = database.manifest().recipe.language.as_ref();
        if stored.is_some_and(|stored| *stored != self.language_recipe()) {
            return Err(Error::input(format!(
                "{path} has the features of another language model than the one in use; leave out \
                 any --models, or encode it again with `hhforge db upgrade {word}`"
            )));
        }
        Ok(())
    }
}
