//! What users can ask of an iterative search.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use crate::base::error::Error;
use crate::bio::msa::FilterParams;
use crate::engine::search::SearchParams;

const DEFAULT_ROWS: usize = 10_000;
/// Every row of an A3M has a symbol in every column, so long queries get fewer rows by default.
const DEFAULT_CELLS: usize = 100_000_000;

/// How far an alignment is grown, and which rows it keeps.
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Rounds")]
#[non_exhaustive]
pub struct IterationParams {
    /// Search at most this many times
    #[arg(short = 'n', long, value_name = "N", default_value_t = Self::default().rounds)]
    pub rounds: NonZeroUsize,
    /// Merge the alignments of hits with at most this E-value; long or biased pairs need more
    #[arg(short = 'e', long, value_name = "E", default_value_t = Self::default().inclusion)]
    pub inclusion: f64,
    /// Also list hits up to this E-value in --hits, without merging them; a little slower
    #[arg(long, value_name = "E")]
    pub report_evalue: Option<f64>,
    /// Stop once the alignment has this effective number of sequences, 1 to 20
    #[arg(long, value_name = "NEFF", default_value_t = Self::default().max_neff)]
    pub max_neff: f64,
    /// Take at most this many new hits in a round
    #[arg(long, value_name = "N", default_value_t = Self::default().max_hits)]
    pub max_hits: usize,
    /// Take at most this many alignments with one target in a round; repeats give several
    #[arg(long, value_name = "N", default_value_t = Self::default().max_alignments)]
    pub max_alignments: usize,
    /// From 0 to 1: higher values give longer rows, lower ones only the surest columns
    #[arg(long, value_name = "G", default_value_t = Self::default().greediness)]
    pub greediness: f64,
    /// Score every target, without the prefilter
    #[arg(long)]
    pub exhaustive: bool,
    /// Filter every target of a large database, instead of those that its word index finds
    #[arg(long)]
    pub no_seeds: bool,
    /// At most about this many unrelated targets pass the ungapped prefilter
    #[arg(long, value_name = "E", default_value_t = Self::default().ungapped_evalue)]
    pub ungapped_evalue: f64,
    /// About this many unrelated targets pass the gapped prefilter
    #[arg(long, value_name = "E", default_value_t = Self::default().gapped_evalue)]
    pub gapped_evalue: f64,
    /// Highest identity of two kept rows; 1 keeps even duplicates
    #[arg(help_heading = "Rows")]
    #[arg(long, value_name = "FRACTION", default_value_t = Self::default().identity)]
    pub identity: f64,
    /// Least fraction of the query's columns in which a row must have a residue
    #[arg(help_heading = "Rows")]
    #[arg(long, value_name = "FRACTION", default_value_t = Self::default().coverage)]
    pub coverage: f64,
    /// Least fraction of a row's residues that must equal the query's
    #[arg(help_heading = "Rows")]
    #[arg(long, value_name = "FRACTION", default_value_t = Self::default().query_identity)]
    pub query_identity: f64,
    /// Keep only the most diverse rows, about N or more in each region; 0 for all
    #[arg(help_heading = "Rows")]
    #[arg(long, value_name = "N", default_value_t = Self::default().diversity)]
    pub diversity: usize,
    /// Of the rows that pass, keep at most the N most diverse [default: 10000, and for a query of
    /// over 10000 columns fewer in proportion]
    #[arg(help_heading = "Rows")]
    #[arg(long, value_name = "N")]
    pub max_rows: Option<NonZeroUsize>,
}

impl Default for IterationParams {
    fn default() -> Self {
        let search = SearchParams::default();
        Self {
            rounds: const { NonZeroUsize::new(2).unwrap() },
            inclusion: 0.001,
            report_evalue: None,
            max_neff: 14.0,
            max_hits: 2000,
            max_alignments: search.max_alignments,
            greediness: 0.55,
            exhaustive: false,
            no_seeds: false,
            ungapped_evalue: search.ungapped_evalue,
            gapped_evalue: search.gapped_evalue,
            identity: 0.9,
            coverage: 0.0,
            query_identity: 0.0,
            diversity: 1000,
            max_rows: None,
        }
    }
}

impl IterationParams {
    /// Refuses a value that is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
        for (key, value) in
            [("inclusion", Some(self.inclusion)), ("report-evalue", self.report_evalue)]
        {
            if value.is_some_and(|value| !(value.is_finite() && value > 0.0)) {
                return Err(Error::option(key, "must be a finite number above 0"));
            }
        }
        if !(1.0..=20.0).contains(&self.max_neff) {
            return Err(Error::option("max-neff", "must be from 1 to 20"));
        }
        self.filter().validate().map_err(|error| Error::option(error.key, error))?;
        self.search().check()
    }

    /// The search of each round.
    pub(crate) fn search(&self) -> SearchParams {
        SearchParams {
            evalue: self.report_evalue.map_or(self.inclusion, |most| most.max(self.inclusion)),
            max_hits: self.max_hits,
            max_alignments: self.max_alignments,
            greediness: self.greediness,
            exhaustive: self.exhaustive,
            no_seeds: self.no_seeds,
            ungapped_evalue: self.ungapped_evalue,
            gapped_evalue: self.gapped_evalue,
            no_language_model: true,
            ..SearchParams::default()
        }
    }

    /// The filter of the growing alignment.
    pub(crate) fn filter(&self) -> FilterParams {
        let Self { identity, coverage, query_identity, diversity, .. } = *self;
        FilterParams { identity, coverage, query_identity, diversity }
    }

    /// The most rows for a query of this length.
    pub(crate) fn row_limit(&self, columns: usize) -> NonZeroUsize {
        let default = NonZeroUsize::new(DEFAULT_ROWS.min(DEFAULT_CELLS / columns.max(1)));
        self.max_rows.or(default).unwrap_or(NonZeroUsize::MIN)
    }
}
