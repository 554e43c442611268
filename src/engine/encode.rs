//! From an alignment's counts to all that a search needs: columns, states and calibration.

pub mod language;
pub mod states;
mod tags;

use std::sync::OnceLock;

use crate::align::profile::Columns;
use crate::bio::language::Esm;
use crate::bio::models::{ModelKind, Models};
use crate::bio::msa::Counts;
use crate::bio::profile::{self, Column, Language, Profile, ProfileView, Summary};
use crate::stats::Significance;
use language::Head;
use states::Alphabet;

/// A set of models, ready for use.
pub struct Encoder {
    models: Models,
    alphabet: Alphabet,
    significance: Significance,
    /// Prepared when the language model is first used.
    language: OnceLock<Option<LanguageEncoder>>,
    /// Whether the columns of expression tags are masked, as they are by default.
    pub masks_tags: bool,
}

/// The models for what the language model adds to a profile.
pub struct LanguageEncoder {
    pub head: Head,
    pub significance: Significance,
}

impl LanguageEncoder {
    /// The features and their calibration. They follow from the profile alone.
    pub fn encode(&self, esm: &Esm, profile: ProfileView<'_>) -> Language {
        let columns = self.head.features(esm, profile.columns);
        let both = Columns { plain: profile.columns, language: &columns };
        let calibration = self.significance.calibration.place(both, profile.summary.neff);
        Language { columns, calibration }
    }
}

impl Encoder {
    /// Prepares the models.
    pub fn new(models: Models) -> Self {
        let alphabet =
            models.get(ModelKind::Alphabet).map(Alphabet::from_model).unwrap_or_default();
        let significance =
            Significance::new(models.get(ModelKind::Calibration), models.get(ModelKind::Ranking));
        Self { models, alphabet, significance, language: OnceLock::new(), masks_tags: true }
    }

    /// The encoder's models.
    pub fn models(&self) -> &Models {
        &self.models
    }

    /// The column states of the prefilter.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The statistics of the scores that leave the language model out.
    pub fn significance(&self) -> &Significance {
        &self.significance
    }

    /// The models for the language model's features, if the set has them.
    pub fn language(&self) -> Option<&LanguageEncoder> {
        let prepare = || {
            let head = Head::from_model(self.models.get(ModelKind::Language)?);
            let calibration = self.models.get(ModelKind::LanguageCalibration)?;
            let ranking = self.models.get(ModelKind::LanguageRanking);
            Some(LanguageEncoder {
                head,
                significance: Significance::new(Some(calibration), ranking),
            })
        };
        self.language.get_or_init(prepare).as_ref()
    }

    /// The profile of at least one column of counts. Beside any masked columns, it has the very
    /// columns and calibration of the alignment without its tags.
    pub fn encode(&self, counts: &Counts) -> Profile {
        let Some(is_tag) = self.masks_tags.then(|| tags::tagged_columns(counts)).flatten() else {
            return self.encode_unmasked(counts);
        };
        let rest = tags::without_tags(counts, &is_tag);
        let Profile { columns, summary, .. } = match rest.columns.is_empty() {
            true => Profile { columns: Vec::new(), ..self.encode_unmasked(counts) },
            false => self.encode_unmasked(&rest),
        };
        Profile { columns: tags::with_masked(columns, counts, &is_tag), summary, language: None }
    }

    /// The profile of counts in which no tag is looked for, such as those of a protein's inner part.
    pub fn encode_unmasked(&self, counts: &Counts) -> Profile {
        let (columns, neff) = (profile::columns(counts, &self.models), counts.neff());
        let calibration = self.significance.calibration.place((&columns).into(), neff);
        Profile { columns, summary: Summary { neff, calibration }, language: None }
    }

    /// The nearest state of each column.
    pub fn states(&self, columns: &[Column]) -> Vec<u8> {
        self.alphabet.states(columns)
    }
}
