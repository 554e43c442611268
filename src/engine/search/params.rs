//! What users can ask of a search.

use serde::{Deserialize, Serialize};

use crate::align::profile::Mode;
use crate::base::error::Error;
use crate::formats::is_date;

const DEFAULT: SearchParams = SearchParams {
    evalue: 1.0,
    max_hits: 1000,
    max_alignments: 20,
    mode: Mode::Local,
    greediness: 0.7,
    no_realign: false,
    exhaustive: false,
    no_seeds: false,
    no_language_model: false,
    ungapped_evalue: 5000.0,
    gapped_evalue: 500.0,
    released_before: None,
};

/// Which hits a search reports, how hard it looks for them, and how it aligns them.
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Search")]
#[non_exhaustive]
pub struct SearchParams {
    /// Report hits with at most this E-value
    #[arg(short, long, value_name = "E", default_value_t = DEFAULT.evalue)]
    pub evalue: f64,
    /// Report at most this many hits for a query
    #[arg(long, value_name = "N", default_value_t = DEFAULT.max_hits)]
    pub max_hits: usize,
    /// Report at most this many alignments with one target; repeats give several
    #[arg(long, value_name = "N", default_value_t = DEFAULT.max_alignments)]
    pub max_alignments: usize,
    /// Where alignments may begin and end; scores and E-values are always those of local ones
    #[arg(long, value_enum, default_value_t)]
    pub mode: Mode,
    /// From 0 to 1: higher values give longer alignments, lower ones only the surest columns
    #[arg(long, value_name = "G", default_value_t = DEFAULT.greediness)]
    pub greediness: f64,
    /// Report the Viterbi path instead of the maximum accuracy alignment
    #[arg(long)]
    pub no_realign: bool,
    /// Score every target, without the prefilter
    #[arg(long)]
    pub exhaustive: bool,
    /// Filter every target of a large database, instead of those that its word index finds
    #[arg(long)]
    pub no_seeds: bool,
    /// Leave out the language model, even where a database has its features
    #[arg(long, help_heading = "Language model")]
    pub no_language_model: bool,
    /// About this many unrelated targets pass the ungapped prefilter; fewer if --evalue is below 1
    #[arg(long, value_name = "E", default_value_t = DEFAULT.ungapped_evalue)]
    pub ungapped_evalue: f64,
    /// About this many unrelated targets pass the gapped prefilter; fewer if --evalue is below 0.01
    #[arg(long, value_name = "E", default_value_t = DEFAULT.gapped_evalue)]
    pub gapped_evalue: f64,
    /// Report only chains of structures that were released before this day; a later entry gives
    /// way to an earlier chain of its family
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub released_before: Option<String>,
}

impl Default for SearchParams {
    fn default() -> Self {
        DEFAULT
    }
}

impl SearchParams {
    /// The more significant a hit must be, the better the prefilter ranks it. So its limits shrink
    /// below an E-value of 1, to a quarter from 0.06 down.
    fn leniency(&self) -> f64 {
        self.evalue.sqrt().clamp(0.25, 1.0)
    }

    /// About how many unrelated targets pass the ungapped prefilter.
    pub(super) fn ungapped_passes(&self) -> f64 {
        self.ungapped_evalue * self.leniency()
    }

    /// The same for the gapped prefilter. Its score tells so well which pairs can be highly
    /// significant that the number shrinks with an E-value below 0.01.
    pub(super) fn gapped_passes(&self) -> f64 {
        self.gapped_evalue * (100.0 * self.evalue).clamp(0.1, 1.0)
    }

    /// How many survivors of the prefilter in a row must be no hit before the rest are given up.
    pub(super) fn patience(&self) -> usize {
        (self.gapped_evalue * self.leniency()).ceil() as usize
    }

    /// Refuses a value that is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let positive = [
            ("evalue", self.evalue),
            ("max-hits", self.max_hits as f64),
            ("max-alignments", self.max_alignments as f64),
            ("ungapped-evalue", self.ungapped_evalue),
            ("gapped-evalue", self.gapped_evalue),
        ];
        let bad = positive.into_iter().find(|(_, value)| !(value.is_finite() && *value > 0.0));
        if let Some((key, value)) = bad {
            return Err(Error::option(
                key,
                format!("is {value}, but must be a finite number above 0"),
            ));
        }
        if !self.released_before.as_deref().is_none_or(is_date) {
            return Err(Error::option("released-before", "must be a date such as 2021-10-01"));
        }
        match self.greediness {
            0.0..=1.0 => Ok(()),
            value => {
                Err(Error::option("greediness", format!("is {value}, but must be from 0 to 1")))
            }
        }
    }
}
