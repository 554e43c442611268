//! What the engine answers. Positions count from 0, and a range does not include its end.

use std::collections::BTreeMap;
use std::ops::{Deref, Range};

use super::annotate::{self, Tier};
use super::query::Query;
use super::templates::Template;
use crate::align::profile::{self, AlignedPair};
use crate::base::error::Error;
use crate::bio::profile::Column;
use crate::db::Database;
use crate::formats::resolved::Resolved;

/// An entry of one of the engine's databases.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// The position of its database in [`Engine::databases`](super::Engine::databases).
    pub database: usize,
    /// Its number in that database, which also gives its fields and its alignment.
    pub entry: usize,
    /// Its name.
    pub name: String,
    /// Its description, which may be empty.
    pub description: String,
    /// The number of its match columns.
    pub columns: usize,
}

impl Target {
    fn new(databases: &[Database], database: usize, entry: usize) -> Result<Self, Error> {
        let open = &databases[database];
        let (name, description) = (open.name(entry)?.into(), open.description(entry)?.into());
        Ok(Self { database, entry, name, description, columns: open.length(entry) })
    }
}

/// The match columns of a query and a target that belong together.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alignment {
    /// The aligned columns, rising on both sides.
    pub pairs: Vec<AlignedPair>,
    /// The query's columns that it spans.
    pub query_range: Range<usize>,
    /// The target's columns that it spans.
    pub target_range: Range<usize>,
    /// The query's residues in that range, with `-` opposite the target's unaligned columns.
    pub query_row: String,
    /// The target's residues, with `-` opposite the query's unaligned columns.
    pub target_row: String,
}

impl Alignment {
    fn new(alignment: profile::Alignment, query: &[Column], target: &[Column]) -> Self {
        let (query_range, target_range) = (alignment.query_range(), alignment.target_range());
        let columns = alignment.positions(query, target);
        let (query_row, target_row) =
            columns.iter().map(|at| (Column::letter(at.query), Column::letter(at.target))).unzip();
        Self { pairs: alignment.pairs, query_range, target_range, query_row, target_row }
    }
}

/// One alignment of a query with a target. Repeats give several hits with one target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The entry that was hit. Where an earlier chain takes its place under `released_before`, all
    /// but the entry's number is that chain's.
    pub target: Target,
    /// The score in bits.
    pub score: f32,
    /// The natural logarithm of the E-value, which itself may be below the range of a float.
    pub log_evalue: f64,
    /// The probability of homology, from 0 to 1.
    pub probability: f32,
    /// The aligned columns.
    pub alignment: Alignment,
    /// The fields of the target, such as `accession` or `resolution`, by name.
    pub fields: BTreeMap<String, String>,
    /// If the target is a chain of a structure: the authors' numbers, with any insertion codes, of
    /// the first and the last residue in the alignment that has coordinates.
    pub author_range: Option<[String; 2]>,
}

impl Hit {
    pub(super) fn new(
        hit: profile::Hit,
        query: &[Column],
        databases: &[Database],
        template: Option<Template>,
    ) -> Result<Self, Error> {
        let profile::Hit { database, entry, score, log_evalue, probability, alignment, .. } = hit;
        let mut target = Target::new(databases, database, entry)?;
        let profile = databases[database].shown_profile(entry)?;
        let mut columns = profile.view().columns;
        if let Some(chain) = template.as_ref().and_then(|template| template.stand_in.as_deref()) {
            let (name, description) = (chain.name.clone(), chain.description.clone());
            columns = &chain.profile.columns;
            target = Target { name, description, columns: columns.len(), ..target };
        }
        let alignment = Alignment::new(alignment, query, columns);
        let fields = match &template {
            Some(template) => template.field_texts(),
            None => databases[database].fields(entry)?,
        };
        let resolved = Resolved::read(&fields, target.columns);
        let author_range = resolved.and_then(|it| it.author_range(alignment.target_range.clone()));
        let fields = fields.into_iter().map(|(name, text)| (name.into(), text.into())).collect();
        Ok(Self { target, score, log_evalue, probability, alignment, fields, author_range })
    }

    /// The number of chance hits that are expected to be this good, in all of the engine's databases.
    pub fn evalue(&self) -> f64 {
        libm::exp(self.log_evalue)
    }
}

/// The hits of one query, the best first. It dereferences to a slice of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hits {
    /// The hits.
    pub hits: Vec<Hit>,
    /// Whether `max_hits` or `max_alignments` cut further hits off.
    pub is_cut: bool,
}

impl Deref for Hits {
    type Target = [Hit];

    fn deref(&self) -> &[Hit] {
        &self.hits
    }
}

/// The alignment that was grown from a query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grown {
    /// The query's rows and those of its homologs, in the query's columns.
    pub alignment: Query,
    /// The hits whose rows were merged, and any others up to `report_evalue`.
    pub hits: Hits,
    /// The number of rounds that were searched.
    pub rounds: usize,
}

/// A stretch of a protein that belongs to a family.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Domain {
    /// The family.
    pub family: Target,
    /// The tier that found it.
    pub tier: Tier,
    /// The protein's residues that it spans.
    pub residues: Range<usize>,
    /// The family's columns that it spans.
    pub columns: Range<usize>,
    /// The score in bits of all domains of this family in the protein together.
    pub score: f32,
    /// The natural logarithm of the E-value of that score.
    pub log_evalue: f64,
    /// The probability that the protein has the family, from 0 to 1.
    pub probability: f32,
    /// The score in bits of this domain alone.
    pub domain_score: f32,
    /// The natural logarithm of the E-value of this domain alone.
    pub domain_log_evalue: f64,
    /// Whether much of the family's length is missing.
    pub is_partial: bool,
    /// Whether it lies within the span of another domain.
    pub is_nested: bool,
    /// Whether it is a call. If not, it is a remote homolog, which names no function.
    pub is_call: bool,
}

impl Domain {
    pub(super) fn new(
        domain: annotate::Domain,
        is_call: bool,
        databases: &[Database],
    ) -> Result<Self, Error> {
        Ok(Self {
            family: Target::new(databases, domain.database, domain.entry)?,
            tier: domain.tier,
            residues: domain.query,
            columns: domain.target,
            score: domain.score,
            log_evalue: domain.log_evalue,
            probability: domain.probability,
            domain_score: domain.domain_score,
            domain_log_evalue: domain.domain_log_evalue,
            is_partial: domain.is_partial,
            is_nested: domain.is_nested,
            is_call,
        })
    }
}
