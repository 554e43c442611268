//! What users can ask of an annotation.

use serde::{Deserialize, Serialize};

use super::record::Tier;
use crate::base::error::Error;

/// How hard proteins are searched, and which hits count.
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Search")]
#[non_exhaustive]
pub struct AnnotationParams {
    /// The last tier to run
    #[arg(long, value_enum, default_value_t)]
    pub mode: Tier,
    /// A protein has a family if their E-value, among all families, is at most this
    #[arg(short, long, value_name = "E", default_value_t = Self::default().evalue)]
    pub evalue: f64,
    /// With --mode fast, judge HMMER models by their gathering thresholds, where they have any
    #[arg(long)]
    pub gathering: bool,
    /// Pass over the family that has the protein's own name
    #[arg(long)]
    pub exclude_self: bool,
}

impl Default for AnnotationParams {
    fn default() -> Self {
        Self { mode: Tier::default(), evalue: 0.0005, gathering: false, exclude_self: false }
    }
}

impl AnnotationParams {
    /// Refuses a value that is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if !(self.evalue > 0.0 && self.evalue <= 10.0) {
            return Err(Error::option("evalue", "must be above 0 and at most 10"));
        }
        if self.gathering && self.mode != Tier::Fast {
            let fault = "fits only HMMER's kind of score; ask for the mode fast too";
            return Err(Error::option("gathering", fault));
        }
        Ok(())
    }
}
