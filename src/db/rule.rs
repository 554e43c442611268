//! A library's rule: which hits of a family are calls.
//!
//! A family's rule and cut-off follow from its own fields, so they stay with it in whatever
//! database it is copied to. `docs/annotate.md` says where each rule comes from.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::Database;
use super::error::Error;
use crate::formats::field::{CALL_RULE, GATHERING_THRESHOLD, NOISE_CUTOFF, TRUSTED_CUTOFF};

/// The names of the fields that hold each number, without capitals and punctuation.
const SEQUENCE_SCORE: &[&str] = &[
    "sequencecutoff",
    "cutoff",
    "threshold",
    "scorecutoff",
    "scorethreshold",
    "bitscorecutoff",
    "bitscorethreshold",
];
const DOMAIN_SCORE: &[&str] = &["domaincutoff", "domainthreshold"];
const EVALUE: &[&str] = &["evaluecutoff", "evaluethreshold", PADLOC_EVALUE];
const FAMILY_COVERAGE: &[&str] =
    &["familycoveragecutoff", "coveragecutoff", "coveragethreshold", "hmmcoveragethreshold"];
const PROTEIN_COVERAGE: &[&str] = &["proteincoveragecutoff", "targetcoveragethreshold"];
const PADLOC_EVALUE: &str = "evalthreshold";
const KOFAM_SCORE_TYPE: &str = "scoretype";
const NCBIFAM_FAMILY_TYPE: &str = "familytype";

/// The defaults of `run_dbcan`, and what PADLOC takes for an empty cell.
const DBCAN_EVALUE: f64 = 1e-15;
const DBCAN_COVERAGE: f64 = 0.35;
const PADLOC_DEFAULT_EVALUE: f64 = 1e-5;
const PADLOC_DEFAULT_COVERAGE: f64 = 0.3;
/// A score this far below a cut-off may meet it, where a rule compares the numbers that HMMER prints.
const ROUNDING_BITS: f32 = 0.1;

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
    fn meaning(self) -> &'static str {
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
        let fields = Fields::new(fields);
        if let Some(rule) = chosen.or(stored) {
            return Ok(Self::by(rule, &fields)?.unwrap_or(Self::ABSENT));
        }
        let of_table = match () {
            () if fields.has(KOFAM_SCORE_TYPE) => Rule::Kofam,
            () if fields.has(PADLOC_EVALUE) => Rule::Padloc,
            () if fields.has(NCBIFAM_FAMILY_TYPE) => Rule::Ncbifam,
            () => Rule::Table,
        };
        match Self::by(of_table, &fields)? {
            Some(cutoff) => Ok(cutoff),
            None => Ok(Self::by(Rule::Ga, &fields)?.unwrap_or(Self::ABSENT)),
        }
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

    fn is_never_met(&self) -> bool {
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

/// An entry's fields under their plain names, each with its name as given.
struct Fields<'a>(BTreeMap<String, (&'a str, &'a str)>);

fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// A number as tables have it, also with a decimal comma.
fn number(text: &str) -> Option<f64> {
    text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

impl<'a> Fields<'a> {
    fn new(fields: &BTreeMap<&'a str, &'a str>) -> Self {
        Self(fields.iter().map(|(&name, &text)| (plain(name), (name, text))).collect())
    }

    fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The name and the text of the first of these fields that has a value.
    fn text(&self, names: &[&str]) -> Option<(&'a str, &'a str)> {
        let is_blank = |text| ["", "na", "nan", "none", "null"].contains(&&*plain(text));
        names.iter().filter_map(|&name| self.0.get(name)).copied().find(|(_, text)| !is_blank(text))
    }

    fn value(
        &self,
        names: &[&str],
        wanted: &str,
        read: impl Fn(&str) -> Option<f64>,
    ) -> Result<Option<f64>, String> {
        let read =
            |(name, text)| read(text).ok_or_else(|| format!("{name} is {text:?}, not {wanted}"));
        self.text(names).map(read).transpose()
    }

    fn score(&self, names: &[&str]) -> Result<Option<f32>, String> {
        let wanted = "a score in bits (E-values belong in a column evalue_cutoff)";
        let read = |text: &str| number(text).filter(|&bits| bits <= 0.0 || bits > 0.1);
        Ok(self.value(names, wanted, read)?.map(|bits| bits as f32))
    }

    fn evalue(&self) -> Result<Option<f64>, String> {
        self.value(EVALUE, "an E-value above 0", |text| number(text).filter(|&it| it > 0.0))
    }

    fn share(&self, names: &[&str]) -> Result<Option<f64>, String> {
        self.value(names, "a share such as 0.35 or 35%", |text| {
            let share = match text.strip_suffix('%') {
                Some(percent) => number(percent.trim_end())? / 100.0,
                None => number(text)?,
            };
            (0.0..=1.0).contains(&share).then_some(share)
        })
    }

    /// The scores of a protein and of a domain in a model's line, where one may stand for both.
    fn pair(&self, name: &str) -> Result<[Option<f32>; 2], String> {
        let word = |at: usize| {
            self.value(&[&plain(name)], "one or two scores", |text| {
                number(text.split([' ', ';']).filter(|word| !word.is_empty()).take(at + 1).last()?)
            })
        };
        Ok([word(0)?, word(1)?].map(|bits| bits.map(|bits| bits as f32)))
    }
}

/// Whether a name is that of a KEGG orthologue.
pub fn is_ko(name: &str) -> bool {
    name.strip_prefix('K').is_some_and(|rest| rest.len() == 5 && rest.parse::<u32>().is_ok())
}

impl Database {
    /// The cut-off of each entry, by the `chosen` rule or else by its own.
    pub(crate) fn cutoffs(&self, chosen: Option<Rule>) -> Result<Vec<Cutoff>, Error> {
        let has_ko_list = self.field_names().iter().any(|name| plain(name) == KOFAM_SCORE_TYPE);
        let cutoff = |entry| {
            let (name, mut fields) = (self.name(entry)?, self.fields(entry)?);
            // A KO that the list lacks has no threshold either.
            if has_ko_list && is_ko(name) && !Fields::new(&fields).has(KOFAM_SCORE_TYPE) {
                fields.insert(KOFAM_SCORE_TYPE, "-");
            }
            Cutoff::of(&fields, chosen).map_err(|fault| Error::Cutoff {
                path: self.path.clone(),
                family: name.into(),
                fault,
            })
        };
        self.entries().map(cutoff).collect()
    }

    /// Its own rule in one line.
    pub(crate) fn rule_text(&self) -> Result<String, Error> {
        // A database of millions of sequences need not be read to say this.
        let others = [CALL_RULE, GATHERING_THRESHOLD, KOFAM_SCORE_TYPE].map(plain);
        let numbers =
            [SEQUENCE_SCORE, DOMAIN_SCORE, EVALUE, FAMILY_COVERAGE, PROTEIN_COVERAGE].concat();
        let matters = |name: String| others.contains(&name) || numbers.contains(&&*name);
        match self.field_names().into_iter().map(plain).any(matters) {
            true => Ok(RuleCounts::of(&self.cutoffs(None)?).to_string()),
            false => Ok(RuleCounts::of(&[Cutoff::ABSENT]).to_string()),
        }
    }

    /// Whether a call of this entry names a whole protein, and not one of its domains.
    pub(crate) fn names_whole_protein(&self, entry: usize) -> Result<bool, Error> {
        let given = self.fields(entry)?;
        let fields = Fields::new(&given);
        Ok(match fields.text(&[NCBIFAM_FAMILY_TYPE]) {
            Some((_, kind)) => {
                let kinds = ["equivalog", "hypoth_equivalog", "exception", "paralog", "subfamily"];
                kinds.contains(&kind) && given.get("for_naming") != Some(&"N")
            }
            None => {
                fields.has(KOFAM_SCORE_TYPE)
                    || fields.has(PADLOC_EVALUE)
                    || is_ko(self.name(entry)?)
            }
        })
    }
}

/// How many families each rule judges. It prints as the line of the log and of `db info`.
#[derive(Debug, Default)]
pub struct RuleCounts {
    families: BTreeMap<Rule, usize>,
    never_called: usize,
}

impl RuleCounts {
    pub fn of(cutoffs: &[Cutoff]) -> Self {
        let mut counts = Self::default();
        cutoffs.iter().for_each(|cutoff| counts.add(cutoff));
        counts
    }

    pub fn add(&mut self, cutoff: &Cutoff) {
        *self.families.entry(cutoff.rule).or_default() += 1;
        self.never_called += usize::from(cutoff.is_never_met());
    }

    pub fn has(&self, rule: Rule) -> bool {
        self.families.contains_key(&rule)
    }

    /// Whether some family has a cut-off.
    pub fn has_any(&self) -> bool {
        self.families.keys().any(|&rule| rule != Rule::Evalue)
    }
}

impl fmt::Display for RuleCounts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: usize = self.families.values().sum();
        let mut parts = Vec::new();
        for (rule, &count) in &self.families {
            let share =
                if count < all { format!(" for {count} of {all} families") } else { String::new() };
            parts.push(format!("{rule} ({}){share}", rule.meaning()));
        }
        if let count @ 1.. = self.never_called {
            parts.push(format!("{count} KO(s) without a threshold are never called"));
        }
        out.write_str(&parts.join("; "))
    }
}
