//! The counts of a run, and what it was made with.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::codes::CodeCounts;
use super::families::Families;
use super::row::{ProteinRow, TIERS};
use crate::db::rule::{Cutoff, RuleCounts};
use crate::db::{Database, Origin};
use crate::engine::annotate::{Contig, Tier};
use crate::output::fields::labels;

/// What a report holds besides the records.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The last tier that ran.
    pub mode: Tier,
    /// Whether to write HMMER's table too.
    pub domtblout: bool,
    /// Whether `domains.tsv` lists the outcompeted domains too.
    pub all_domains: bool,
    /// The cut-off by which each entry of each database was judged.
    pub cutoffs: Vec<Arc<[Cutoff]>>,
    /// The options of the run, which the summary and the page show as they are.
    pub options: serde_json::Value,
}

const FORMAT: &str = "hhforge annotation";
/// Raised by any change that an older reader would misread. New keys do not raise it.
const VERSION: u32 = 1;

/// The counts of one sample, or of all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub contigs: u64,
    pub bases: u64,
    pub proteins: u64,
    pub residues: u64,
    /// The proteins that have a domain.
    pub annotated: u64,
    /// The annotated proteins by the earliest [`Tier`] that has a part in their architecture.
    #[serde(serialize_with = "by_tier")]
    pub annotated_by_tier: [u64; 3],
    /// The domains in the architectures.
    pub domains: u64,
    #[serde(serialize_with = "by_tier")]
    pub domains_by_tier: [u64; 3],
    /// The remote homologs, and the proteins that have some but no call.
    pub homologs: u64,
    pub only_homologs: u64,
    /// The residues in the architectures.
    pub covered_residues: u64,
    /// The distinct families of the architectures.
    pub families: u64,
    /// The hits of nucleotide models.
    pub dna_features: u64,
    /// The genes that are read with each genetic code.
    pub genetic_codes: CodeCounts,
}

fn by_tier<S: Serializer>(counts: &[u64; 3], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(TIERS.iter().zip(counts))
}

impl Tally {
    pub(super) fn add(&mut self, contig: Option<&Contig>, proteins: &[ProteinRow<'_>]) {
        if let Some(contig) = contig {
            self.contigs += 1;
            self.bases += contig.length as u64;
            self.dna_features += contig.features.len() as u64;
        }
        for row in proteins {
            self.proteins += 1;
            self.genetic_codes.add(row.protein);
            self.residues += row.length() as u64;
            self.covered_residues += row.covered as u64;
            if let Some(tier) = row.tier() {
                self.annotated += 1;
                self.annotated_by_tier[tier as usize] += 1;
            }
            self.homologs += row.homologs().len() as u64;
            self.only_homologs += u64::from(row.kept().is_empty() && !row.homologs().is_empty());
            self.domains += row.kept().len() as u64;
            row.kept().iter().for_each(|row| self.domains_by_tier[row.domain.tier as usize] += 1);
        }
    }
}

/// What a run came to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub all: Tally,
    pub samples: Vec<Tally>,
    pub rejected: u64,
}

impl Totals {
    pub(super) fn new(mut samples: Vec<Tally>, families: &Families<'_>, rejected: u64) -> Self {
        for &(sample, _) in families.iter().flat_map(|family| &family.by_sample) {
            samples[sample].families += 1;
        }
        let sum = |count: &dyn Fn(&Tally) -> u64| samples.iter().map(count).sum();
        let all = Tally {
            contigs: sum(&|tally| tally.contigs),
            bases: sum(&|tally| tally.bases),
            proteins: sum(&|tally| tally.proteins),
            residues: sum(&|tally| tally.residues),
            annotated: sum(&|tally| tally.annotated),
            annotated_by_tier: [0, 1, 2].map(|tier| sum(&|tally| tally.annotated_by_tier[tier])),
            domains: sum(&|tally| tally.domains),
            domains_by_tier: [0, 1, 2].map(|tier| sum(&|tally| tally.domains_by_tier[tier])),
            homologs: sum(&|tally| tally.homologs),
            only_homologs: sum(&|tally| tally.only_homologs),
            covered_residues: sum(&|tally| tally.covered_residues),
            dna_features: sum(&|tally| tally.dna_features),
            genetic_codes: samples.iter().map(|tally| tally.genetic_codes).sum(),
            families: families.iter().filter(|family| family.proteins > 0).count() as u64,
        };
        Self { all, samples, rejected }
    }
}

/// `summary.json`. It has no date, timing or thread count, so equal runs give equal bytes.
#[derive(Serialize)]
pub struct Summary<'a> {
    format: &'static str,
    version: u32,
    hhforge: &'static str,
    mode: Tier,
    options: &'a serde_json::Value,
    databases: Vec<ListedDatabase<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dna_origin: Option<&'a Origin>,
    rejected: u64,
    total: Tally,
    pub samples: Vec<ListedSample<'a>>,
    pub bins: &'a [ListedBin<'a>],
}

#[derive(Serialize)]
struct ListedDatabase<'a> {
    name: String,
    entries: usize,
    rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<&'a Origin>,
    checksum: &'a str,
    models: &'a BTreeMap<String, String>,
}

#[derive(Serialize)]
pub struct ListedSample<'a> {
    pub name: &'a str,
    #[serde(flatten)]
    tally: Tally,
}

#[derive(Serialize)]
pub struct ListedBin<'a> {
    pub name: &'a str,
    pub sample: &'a str,
    /// Its column in the tables of counts.
    pub heading: String,
    /// The mean depth of its bases, summed over the sets of reads.
    pub depth: Option<f64>,
    #[serde(flatten)]
    pub tally: Tally,
}

impl<'a> Summary<'a> {
    pub fn new(
        totals: &Totals,
        samples: &'a [String],
        databases: &'a [Database],
        settings: &'a Settings,
    ) -> Self {
        let listed = labels(databases).into_iter().enumerate().map(|(number, name)| {
            let (database, cutoffs) = (&databases[number], settings.cutoffs.get(number));
            ListedDatabase {
                name,
                entries: database.len(),
                rule: cutoffs.map(|cutoffs| RuleCounts::of(cutoffs).to_string()),
                origin: database.manifest().recipe.origin.as_ref(),
                checksum: &database.manifest().checksum,
                models: database.model_ids(),
            }
        });
        let samples = samples.iter().zip(&totals.samples);
        Self {
            format: FORMAT,
            version: VERSION,
            hhforge: env!("CARGO_PKG_VERSION"),
            mode: settings.mode,
            options: &settings.options,
            databases: listed.collect(),
            dna_origin: None,
            rejected: totals.rejected,
            total: totals.all,
            samples: samples.map(|(name, &tally)| ListedSample { name, tally }).collect(),
            bins: &[],
        }
    }

    pub fn text(&self) -> String {
        serde_json::to_string_pretty(self).expect("all keys are strings") + "\n"
    }
}
