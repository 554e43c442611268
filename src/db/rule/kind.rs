//! The rules that libraries have.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Which hits of a library are calls.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rule {
    /// The models' gathering thresholds, as hmmsearch --cut_ga
    Ga,
    /// The models' trusted cut-offs, as hmmsearch --cut_tc
    Tc,
    /// The models' noise cut-offs, as hmmsearch --cut_nc
    Nc,
    /// The thresholds of ko_list, as KofamScan
    Kofam,
    /// An E-value of 1e-15 and 35% of the family, as dbCAN
    Dbcan,
    /// The E-values and coverages of hmm_meta.txt, as PADLOC
    Padloc,
    /// The cut-offs of hmm_PGAP.tsv, as NCBI's pipeline
    Ncbifam,
    /// The cut-offs of a table that was given to --fields
    Table,
    /// No rule: the E-value decides
    Evalue,
}

impl Rule {
    pub(super) fn meaning(self) -> &'static str {
        match self {
            Self::Ga => "gathering thresholds",
            Self::Tc => "trusted cut-offs",
            Self::Nc => "noise cut-offs",
            Self::Kofam => "KofamScan's thresholds",
            Self::Dbcan => "dbCAN's E-value and coverage",
            Self::Padloc => "PADLOC's E-values and coverages",
            Self::Ncbifam => "NCBIfam's cut-offs",
            Self::Table => "the cut-offs of a table",
            Self::Evalue => "no cut-off, so the E-value decides",
        }
    }

    /// What a database must have been built from, for the rule to apply.
    pub(crate) fn needs(self) -> &'static str {
        match self {
            Self::Ga => "families that were built from models with GA lines",
            Self::Tc => "families that were built, with this release, from models with TC lines",
            Self::Nc => "families that were built, with this release, from models with NC lines",
            Self::Kofam => "families that were built with --fields ko_list",
            Self::Ncbifam => "families that were built with --fields hmm_PGAP.tsv",
            Self::Table => {
                "families that were built with a --fields table that has a column sequence_cutoff, \
                 domain_cutoff, evalue_cutoff, family_coverage_cutoff or protein_coverage_cutoff"
            }
            Self::Dbcan | Self::Padloc | Self::Evalue => "at least one family",
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).expect("no rule is hidden");
        out.write_str(value.get_name())
    }
}

impl std::str::FromStr for Rule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        clap::ValueEnum::from_str(text.trim(), true).map_err(|_| {
            let all = <Self as clap::ValueEnum>::value_variants().iter().map(Self::to_string);
            format!("{text:?} is no rule; the rules are {}", Vec::from_iter(all).join(", "))
        })
    }
}
