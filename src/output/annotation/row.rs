//! What several files say of a protein, worked out once.

use std::borrow::Cow;
use std::ops::Range;

use super::error::Error;
use super::families::Families;
use super::function::Function;
use super::placement::Placement;
use crate::base::io::percent_encoded;
use crate::engine::annotate::{Contig, Domain, Protein, Tier};
use crate::output::hits::numbers::{general, tenths};

/// The tiers in their order, as the files call them.
pub const TIERS: [&str; 3] = ["fast", "sensitive", "deep"];

pub fn tier_name(tier: Tier) -> &'static str {
    TIERS[tier as usize]
}

/// A name for formats in which a blank ends it, and a leading `#` makes its line a comment.
pub fn word(name: &str) -> Cow<'_, str> {
    let is_comment = name.starts_with('#');
    match name {
        "" => "-".into(),
        _ => {
            percent_encoded(name, |c| c.is_whitespace() || c.is_control() || is_comment && c == '#')
        }
    }
}

/// A domain with its numbers as text.
pub struct DomainRow<'a> {
    pub domain: &'a Domain,
    /// Its number in [`Families`].
    pub family: usize,
    pub evalue: String,
    pub score: String,
    pub own_evalue: String,
    pub own_score: String,
    pub probability: String,
}

impl<'a> DomainRow<'a> {
    fn new(domain: &'a Domain, families: &mut Families<'_>) -> Result<Self, Error> {
        Ok(Self {
            domain,
            family: families.number(domain.database, domain.entry)?,
            evalue: general(domain.log_evalue, 3),
            score: tenths(domain.score),
            own_evalue: general(domain.domain_log_evalue, 3),
            own_score: tenths(domain.domain_score),
            probability: format!("{:.4}", domain.probability),
        })
    }
}

pub struct ProteinRow<'a> {
    pub protein: &'a Protein,
    /// The calls of all libraries, then the outcompeted ones.
    pub domains: Vec<DomainRow<'a>>,
    homologs: Vec<DomainRow<'a>>,
    pub placement: Option<Placement<'a>>,
    /// The residues that are in some domain of the architecture.
    pub covered: usize,
    pub function: Function,
}

impl<'a> ProteinRow<'a> {
    pub fn new(
        protein: &'a Protein,
        contig: Option<&Contig>,
        families: &mut Families<'_>,
    ) -> Result<Self, Error> {
        let annotation = &protein.annotation;
        let all = annotation.domains.iter().chain(&annotation.outcompeted);
        let mut row = |domain| DomainRow::new(domain, families);
        let domains: Vec<_> = all.map(&mut row).collect::<Result<_, _>>()?;
        let homologs = annotation.homologs.iter().map(row).collect::<Result<_, _>>()?;
        let locus = protein.locus.as_ref().zip(contig);
        Ok(Self {
            protein,
            function: Function::new(protein, domains.iter().map(|row| row.family), families),
            domains,
            homologs,
            placement: locus.and_then(|(locus, contig)| Placement::new(locus, contig.length)),
            covered: covered(&annotation.domains),
        })
    }

    pub fn length(&self) -> usize {
        self.protein.residues.len()
    }

    /// The calls of all libraries.
    pub fn kept(&self) -> &[DomainRow<'a>] {
        &self.domains[..self.protein.annotation.domains.len()]
    }

    /// The remote homologs of all libraries.
    pub fn homologs(&self) -> &[DomainRow<'a>] {
        &self.homologs
    }

    /// The first domain of the architecture that has the lowest E-value.
    pub fn best(&self) -> Option<&DomainRow<'a>> {
        self.kept().iter().min_by(|a, b| a.domain.log_evalue.total_cmp(&b.domain.log_evalue))
    }

    /// The earliest tier that has a part in the architecture.
    pub fn tier(&self) -> Option<Tier> {
        self.kept().iter().map(|row| row.domain.tier).min()
    }
}

/// The size of the union of some domains without their insertions.
fn covered(domains: &[Domain]) -> usize {
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for domain in domains {
        let mut start = domain.query.start;
        for insertion in &domain.insertions {
            stretches.push(start..insertion.start);
            start = insertion.end;
        }
        stretches.push(start..domain.query.end);
    }
    stretches.sort_unstable_by_key(|stretch| stretch.start);
    let (mut count, mut reached) = (0, 0);
    for stretch in stretches {
        count += stretch.end.saturating_sub(stretch.start.max(reached));
        reached = reached.max(stretch.end);
    }
    count
}
