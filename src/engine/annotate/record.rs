//! What annotation says of contigs and proteins. Ranges are 0-based and half-open.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::align::dna::Hit;
use crate::bio::genes::Locus;
use crate::input::samples::{ContigDetails, GeneDetails};

/// How hard proteins are searched. Each tier adds to the one before.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    clap::ValueEnum,
    Serialize,
    Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Tier {
    /// Each sequence against each profile, as hmmsearch does
    Fast,
    /// Then what is unexplained, as a profile against each profile
    #[default]
    Sensitive,
    /// Then what is still unexplained, with an alignment of its homologs, and with the language
    /// model where a database has its features
    Deep,
}

/// A stretch of a protein that belongs to a family.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Domain {
    /// The family: the number of its database, and of its entry there.
    pub database: usize,
    pub entry: usize,
    pub tier: Tier,
    /// Residues of the protein, and columns of the family.
    pub query: Range<usize>,
    pub target: Range<usize>,
    /// In bits, for all domains of this family in the protein together.
    pub score: f32,
    /// The natural logarithm of the E-value of that score, which may be far below `f64`'s range.
    pub log_evalue: f64,
    /// The probability that the protein has the family, from 0 to 1.
    pub probability: f32,
    /// The score and the E-value of this domain alone.
    pub domain_score: f32,
    pub domain_log_evalue: f64,
    /// The bits that were taken off `domain_score` for biased composition.
    pub bias: f32,
    /// The bits that were taken off `score` for biased composition.
    pub sequence_bias: f32,
    /// The residues that are likely to be in the domain. Outside the fast tier it is `query`.
    pub envelope: Range<usize>,
    /// The mean posterior probability of its aligned residues.
    pub accuracy: f32,
    /// `query` and `target` as they were aligned, if it has given up residues to a better domain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub untrimmed: Option<[Range<usize>; 2]>,
    /// Long stretches of `query` that match no column, in order. Other domains may lie there.
    pub insertions: Vec<Range<usize>>,
    /// Whether much of the family's length is missing.
    pub is_partial: bool,
    /// Whether it lies within the span of another domain of the architecture.
    pub is_nested: bool,
}

impl Domain {
    /// A domain that has no ranges and no scores yet.
    pub(crate) fn unplaced(database: usize, entry: usize, tier: Tier) -> Self {
        Self {
            database,
            entry,
            tier,
            query: 0..0,
            target: 0..0,
            score: 0.0,
            log_evalue: 0.0,
            probability: 0.0,
            domain_score: 0.0,
            domain_log_evalue: 0.0,
            bias: 0.0,
            sequence_bias: 0.0,
            envelope: 0..0,
            accuracy: 0.0,
            untrimmed: None,
            insertions: Vec::new(),
            is_partial: false,
            is_nested: false,
        }
    }
}

/// The hits of one protein.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Annotation {
    /// The calls of all libraries, from the N terminus on. Those of different libraries may overlap.
    pub domains: Vec<Domain>,
    /// Significant domains that lost their place to better ones. Dropped once nothing needs them.
    pub outcompeted: Vec<Domain>,
    /// Remote homologs, from the N terminus on: significant hits that their library's rule does not
    /// call, on stretches where that library has no call.
    pub homologs: Vec<Domain>,
    /// The claims behind the domains that a later tier may yet replace. Dropped after the last tier.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub provisional: Vec<Claim>,
}

/// A domain that asks for a place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub domain: Domain,
    /// Residues and columns, at least one pair.
    pub(super) matches: Vec<(u32, u32)>,
    /// The length of the family.
    pub(super) columns: usize,
    /// If not, it is believed only beside another domain of its family.
    pub stands_alone: bool,
}

/// A protein of the input, or the product of a gene.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Protein {
    /// Unique in a run.
    pub name: String,
    pub description: String,
    /// Upper-case letters, and `*` for an internal stop.
    pub residues: String,
    /// Its place on the contig of its [`Record`].
    pub locus: Option<Locus>,
    pub details: GeneDetails,
    pub annotation: Annotation,
}

/// A DNA sequence of the input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contig {
    /// As its file gives it. Other samples may have the same name.
    pub name: String,
    pub length: usize,
    pub bases: String,
    pub details: ContigDetails,
    /// The hits of nucleotide models, by position.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub features: Vec<Hit>,
}

/// One sequence of the input: a protein, or a contig with any number of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The number of its sample.
    pub sample: usize,
    pub contig: Option<Contig>,
    pub proteins: Vec<Protein>,
}
