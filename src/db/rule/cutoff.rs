//! What one family asks of a call, read from its fields.

use std::collections::BTreeMap;
use std::fmt;

use super::fields::*;
use super::kind::Rule;
use super::kofam::KoList;
use crate::formats::field::{CALL_RULE, GATHERING_THRESHOLD, NOISE_CUTOFF, TRUSTED_CUTOFF};

/// The defaults of `run_dbcan`, and what PADLOC takes for an empty cell.
const DBCAN_EVALUE: f64 = 1e-15;
const DBCAN_COVERAGE: f64 = 0.35;
const PADLOC_DEFAULT_EVALUE: f64 = 1e-5;
const PADLOC_DEFAULT_COVERAGE: f64 = 0.3;
/// A score this far below a cut-off may meet it, where a rule compares the numbers that HMMER prints.
const ROUNDING_BITS: f32 = 0.1;

/// What a hit of one family needs to be a call. Scores are HMMER's, in bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cutoff {
    /// [`Rule::Evalue`] if the family has no cut-off.
    pub rule: Rule,
    /// The least score of the whole protein; infinite for a family that is never called.
    pub sequence_score: Option<f32>,
    pub domain_score: Option<f32>,
    /// The highest E-value of a domain. PADLOC's counts the sample's proteins, and any other the
    /// library's families.
    pub evalue: Option<f64>,
    /// The least shares of the family and of the protein that a domain's alignment spans.
    pub family_coverage: f64,
    pub protein_coverage: f64,
}

impl Cutoff {
    /// The cut-off of a family that has none.
    pub const ABSENT: Self = Self {
        rule: Rule::Evalue,
        sequence_score: None,
        domain_score: None,
        evalue: None,
        family_coverage: 0.0,
        protein_coverage: 0.0,
    };

    /// The cut-off of a family with these fields, by the `chosen` rule or else by its own.
    pub fn of(fields: &BTreeMap<&str, &str>, chosen: Option<Rule>) -> Result<Self, String> {
        let stored = fields.get(CALL_RULE).map(|name| name.parse()).transpose()?;
        let (is_kofams, fields) = (KoList::has_row(fields), Fields::new(fields));
        if let Some(rule) = chosen.or(stored) {
            return Ok(Self::by(rule, &fields)?.unwrap_or(Self::ABSENT));
        }
        let of_table = match () {
            () if is_kofams => Rule::Kofam,
            () if fields.are_padlocs() => Rule::Padloc,
            () if fields.has(NCBIFAM_FAMILY_TYPE) => Rule::Ncbifam,
            () => Rule::Table,
        };
        let (table, line) = (Self::by(of_table, &fields)?, || Self::by(Rule::Ga, &fields));
        Ok(match table {
            Some(table) if table.has_bound() => table,
            // A table of coverages alone adds to the model's own scores.
            Some(table) => {
                let Self { sequence_score, domain_score, .. } = line()?.unwrap_or(Self::ABSENT);
                Self { sequence_score, domain_score, ..table }
            }
            None => line()?.unwrap_or(Self::ABSENT),
        })
    }

    /// `None` if the fields lack what the rule needs.
    fn by(rule: Rule, fields: &Fields<'_>) -> Result<Option<Self>, String> {
        let mut cutoff = Self { rule, ..Self::ABSENT };
        match rule {
            Rule::Evalue => {}
            Rule::Ga => cutoff.set_scores(fields.pair(GATHERING_THRESHOLD)?),
            Rule::Tc => cutoff.set_scores(fields.pair(TRUSTED_CUTOFF)?),
            Rule::Nc => cutoff.set_scores(fields.pair(NOISE_CUTOFF)?),
            Rule::Dbcan => {
                (cutoff.evalue, cutoff.family_coverage) = (Some(DBCAN_EVALUE), DBCAN_COVERAGE);
            }
            Rule::Kofam => {
                let Some((name, kind)) = fields.text(&[KOFAM_SCORE_TYPE]) else {
                    let never = Self { sequence_score: Some(f32::INFINITY), ..cutoff };
                    return Ok(fields.has(KOFAM_SCORE_TYPE).then_some(never));
                };
                let least = fields.score(SEQUENCE_SCORE)?.or(Some(f32::INFINITY));
                match &*kind.to_lowercase() {
                    "full" => cutoff.sequence_score = least,
                    "domain" => cutoff.domain_score = least,
                    _ => return Err(format!("{name} is {kind:?}, not full or domain")),
                }
            }
            Rule::Padloc => {
                let coverage =
                    |names| fields.share(names).map(|it| it.unwrap_or(PADLOC_DEFAULT_COVERAGE));
                cutoff.evalue = fields.evalue()?.or(Some(PADLOC_DEFAULT_EVALUE));
                cutoff.family_coverage = coverage(FAMILY_COVERAGE)?;
                cutoff.protein_coverage = coverage(PROTEIN_COVERAGE)?;
            }
            Rule::Ncbifam | Rule::Table => {
                cutoff.set_scores([fields.score(SEQUENCE_SCORE)?, fields.score(DOMAIN_SCORE)?]);
                cutoff.evalue = fields.evalue()?;
                cutoff.family_coverage = fields.share(FAMILY_COVERAGE)?.unwrap_or(0.0);
                cutoff.protein_coverage = fields.share(PROTEIN_COVERAGE)?.unwrap_or(0.0);
            }
        }
        Ok((cutoff != Self { rule, ..Self::ABSENT }).then_some(cutoff))
    }

    fn set_scores(&mut self, scores: [Option<f32>; 2]) {
        [self.sequence_score, self.domain_score] = scores;
    }

    /// Whether it bounds a score or an E-value. If not, the E-value of the run does.
    pub fn has_bound(&self) -> bool {
        self.sequence_score.is_some() || self.domain_score.is_some() || self.evalue.is_some()
    }

    /// The scores of a protein and of a domain that a table has given it, where one stands for both.
    pub fn table_scores(self) -> Option<[f32; 2]> {
        let is_of_table = matches!(self.rule, Rule::Kofam | Rule::Ncbifam | Rule::Table);
        let either = self.sequence_score.or(self.domain_score);
        let either = either.filter(|_| is_of_table && !self.is_never_met())?;
        Some([either, self.domain_score.unwrap_or(either)])
    }

    pub(super) fn is_never_met(&self) -> bool {
        [self.sequence_score, self.domain_score].contains(&Some(f32::INFINITY))
    }

    /// The lowest Forward score with which a protein can be a call, if the cut-off
    /// [has a bound](Self::has_bound). `score_at` gives the score that has a log P-value.
    pub fn least_score(&self, families: usize, score_at: impl Fn(f64) -> f32) -> Option<f32> {
        let trials = if self.rule == Rule::Padloc { 1 } else { families };
        let of_evalue = self.evalue.map(|evalue| score_at(libm::log(evalue / trials as f64)));
        let bounds = [self.sequence_score, self.domain_score, of_evalue];
        bounds.into_iter().flatten().reduce(f32::max).map(|bits| bits - ROUNDING_BITS)
    }
}

/// What a call needs, for tables and pages.
impl fmt::Display for Cutoff {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_never_met() {
            return out.write_str("no threshold");
        }
        let share = |share: f64, of| {
            (share > 0.0).then(|| format!("{}% of the {of}", (1e3 * share).round() / 10.0))
        };
        let parts = [
            self.sequence_score.map(|bits| format!("{bits} bits")),
            self.domain_score.map(|bits| format!("{bits} bits a domain")),
            self.evalue.map(|evalue| format!("E-value {evalue:e}")),
            share(self.family_coverage, "family"),
            share(self.protein_coverage, "protein"),
        ];
        out.write_str(&Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }
}

/// Whether a family with these fields has a cut-off in bits, by any rule.
pub fn has_scores(fields: &BTreeMap<&str, &str>) -> bool {
    let has_score = |cutoff: Cutoff| cutoff.sequence_score.or(cutoff.domain_score).is_some();
    let rules = [None, Some(Rule::Ga), Some(Rule::Tc), Some(Rule::Nc)];
    !fields.is_empty()
        && rules.into_iter().any(|rule| Cutoff::of(fields, rule).is_ok_and(has_score))
}
