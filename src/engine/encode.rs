//! From an alignment's counts to all that a search needs: columns, states and calibration.

pub mod states;
mod tags;

use crate::bio::models::{ModelKind, Models};
use crate::bio::msa::Counts;
use crate::bio::profile::{self, Column, Profile, ProfileView, Summary};
use crate::stats::Significance;
use crate::stats::calibration::Calibration;
use crate::stats::ranking::Ranking;
use states::Alphabet;

/// A set of models, ready for use.
pub struct Encoder {
    models: Models,
    alphabet: Alphabet,
    calibration: Calibration,
    ranking: Option<Ranking>,
    /// Whether the columns of expression tags are masked, as they are by default.
    pub masks_tags: bool,
}

impl Encoder {
    /// Prepares the models.
    pub fn new(models: Models) -> Self {
        let alphabet =
            models.get(ModelKind::Alphabet).map(Alphabet::from_model).unwrap_or_default();
        let mut calibration =
            models.get(ModelKind::Calibration).map(Calibration::from_model).unwrap_or_default();
        let ranking = models.get(ModelKind::Ranking).map(Ranking::from_model);
        if let Some(ranking) = &ranking {
            calibration.settings.log_odds = ranking.knots;
        }
        Self { models, alphabet, calibration, ranking, masks_tags: true }
    }

    /// The encoder's models.
    pub fn models(&self) -> &Models {
        &self.models
    }

    /// The column states of the prefilter.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The model that turns scores into E-values.
    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    /// Whether the set has a ranking model.
    pub fn ranks(&self) -> bool {
        self.ranking.is_some()
    }

    /// The P-values of the alignments of two profiles.
    pub fn significance<'a>(
        &'a self,
        query: ProfileView<'a>,
        target: ProfileView<'a>,
    ) -> Significance<'a> {
        Significance::new(&self.calibration.settings, self.ranking.as_ref(), [query, target])
    }

    /// The profile of at least one column of counts. Beside any masked columns, it has the very
    /// columns and calibration of the alignment without its tags.
    pub fn encode(&self, counts: &Counts) -> Profile {
        let Some(is_tag) = self.masks_tags.then(|| tags::tagged_columns(counts)).flatten() else {
            return self.encode_unmasked(counts);
        };
        let rest = tags::without_tags(counts, &is_tag);
        let Profile { columns, summary } = match rest.columns.is_empty() {
            true => Profile { columns: Vec::new(), ..self.encode_unmasked(counts) },
            false => self.encode_unmasked(&rest),
        };
        Profile { columns: tags::with_masked(columns, counts, &is_tag), summary }
    }

    /// The profile of counts in which no tag is looked for, such as those of a protein's inner part.
    pub fn encode_unmasked(&self, counts: &Counts) -> Profile {
        let (columns, neff) = (profile::columns(counts, &self.models), counts.neff());
        let calibration = self.calibration.place(&columns, neff);
        Profile { columns, summary: Summary { neff, calibration } }
    }

    /// The nearest state of each column.
    pub fn states(&self, columns: &[Column]) -> Vec<u8> {
        self.alphabet.states(columns)
    }
}
