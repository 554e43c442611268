//! The hits of a profile with a target that stores no profile.
//!
//! The query's [`Pssm`] is aligned with the target's letters. The score of a path has the P-value of
//! Karlin and Altschul (1990). Where that is borderline, the best path's P-value is instead that of the
//! Forward score around it (Eddy 2008), which tells remote homologs better. Both scores first lose what
//! biased composition explains, and what the same residues score above chance in reverse order.

use std::cell::RefCell;
use std::f64::consts::LN_2;
use std::ops::Range;
use std::sync::OnceLock;

use super::Found;
use super::rescore::{Prepared, Rescorer};
use crate::align::profile::{AlignedPair, Alignment, Hit, Pair, Workspace};
use crate::align::pssm::{Mark, Path, Pssm};
use crate::align::sequence::{Comparer, Hmm, Model, symbols};
use crate::base::simd::Level;
use crate::bio::profile::{Column, ProfileView};
use crate::db::{self, Database};

/// The chance that some path of an unrelated pair scores `s` bits is about `2^-s` for each cell, less
/// this many bits.
const CELL_BITS: f64 = 3.0;
/// The tail that is estimated for a model of HMMER's lies this many bits too low for a profile's. The
/// comparison `sequence-evalues` measures the result.
const TAIL_BITS: f64 = 1.25;
/// A path's Forward score is computed if its own P-value is at most this many bits above the limit,
const FORWARD_GAIN: f64 = 9.0;
/// and its significance below this many bits.
const CERTAIN_BITS: f64 = 64.0;
/// Forward and the reversal see this many residues at both sides of a path.
const MARGIN: usize = 30;
/// They see up to this many more where the best path is one of several blocks, as a remote homolog's
/// often is.
const FORWARD_REACH: usize = 300;
/// The significance in bits that reversed residues may have by chance.
const REVERSAL_BITS: f64 = 5.0;
/// A further alignment is looked for if the first leaves this many columns or residues out.
const DOMAIN: usize = 25;
/// A further alignment must reach this E-value too, in a database of at least so many entries.
const REPEAT_EVALUE: f64 = 0.1;
const REPEAT_ENTRIES: usize = 20;

thread_local! {
    static COMPARER: RefCell<Comparer> = RefCell::new(Comparer::new(Level::current()));
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

/// The bits above chance that a path needs for this logarithm of a P-value, if Forward may add `gain`.
fn wanted_bits(limit: f64, gain: f64) -> f64 {
    // A limit that is near 1 is met by any path.
    if limit < -0.5 { -limit / LN_2 - gain } else { f64::MIN }
}

/// The natural logarithm of the chance of a path that is expected once in 2 to this power of pairs.
fn log_pvalue_of(bits: f64) -> f64 {
    // The logarithm of `1 - exp(-expected)`, which for a small number is its own.
    match -bits * LN_2 {
        log_expected @ ..-30.0 => log_expected,
        log_expected => libm::log(-libm::expm1(-libm::exp(log_expected))),
    }
}

/// What a pair's best path must score to be judged, above the binary logarithm of its cells.
pub fn least_path_bits(rescorer: &Rescorer<'_>) -> f32 {
    let limit = libm::log(rescorer.params.evalue / rescorer.entries.max(1) as f64);
    (wanted_bits(limit, FORWARD_GAIN) - CELL_BITS) as f32
}

/// A profile that is ready for plain sequences.
pub struct SequenceQuery<'a> {
    columns: &'a [Column],
    pssm: Pssm,
    /// Made for the first borderline path.
    model: OnceLock<Model>,
}

impl<'a> SequenceQuery<'a> {
    pub fn new(columns: &'a [Column]) -> Self {
        Self { columns, pssm: Pssm::new(columns), model: OnceLock::new() }
    }

    /// Some of its columns, as a query of their own.
    pub fn part(&self, columns: Range<usize>) -> Self {
        let pssm = self.pssm.part(columns.clone());
        Self { columns: &self.columns[columns], pssm, model: OnceLock::new() }
    }

    /// The alignments with some letters that are to be reported, as those of the first entry. They are
    /// Viterbi paths without their weak ends.
    pub fn hits(&self, rescorer: &Rescorer<'_>, letters: &[u8]) -> Found {
        let Rescorer { encoder, params, entries, .. } = *rescorer;
        let first_limit = libm::log(params.evalue / entries.max(1) as f64);
        let repeat_limit =
            libm::log(REPEAT_EVALUE / entries.max(REPEAT_ENTRIES) as f64).min(first_limit);
        let least_bits = |limit, gain| self.chance_bits(letters.len()) + wanted_bits(limit, gain);
        let (first_least, repeat_least) =
            (least_bits(first_limit, FORWARD_GAIN), least_bits(repeat_limit, 0.0));
        let (mut found, mut barred) = (Found::default(), Vec::new());
        for rank in 0..=params.max_alignments {
            let (limit, least) =
                if rank == 0 { (first_limit, first_least) } else { (repeat_limit, repeat_least) };
            // Most pairs have no second alignment.
            if rank == 1 && f64::from(self.pssm.bits(letters, &barred)) < least {
                break;
            }
            let Some(path) = self.pssm.align(letters, &barred, least as f32) else { break };
            found.stats.rescored = 1;
            let (score, log_pvalue) = self.significance(letters, &path, rank == 0, limit);
            if log_pvalue <= limit && rank == params.max_alignments {
                found.stats.repeats_cut = 1;
            } else if log_pvalue <= limit {
                let pair = |&(query, target): &(usize, usize)| AlignedPair {
                    query: query as u32,
                    target: target as u32,
                    posterior: 0.0,
                };
                let mut pairs = path.pairs.clone();
                self.pssm.trim_ends(letters, &mut pairs, 0..0);
                found.hits.push(Hit {
                    database: 0,
                    entry: 0,
                    score,
                    log_pvalue,
                    log_evalue: log_pvalue + libm::log(entries as f64),
                    probability: encoder.significance().sequence_probability(log_pvalue, entries),
                    alignment: Alignment { pairs: pairs.iter().map(pair).collect() },
                });
            }
            let (first, last) = (path.pairs[0], path.pairs[path.pairs.len() - 1]);
            let left_out = [first.0, first.1, self.columns.len() - last.0, letters.len() - last.1];
            // A real domain may lie beside one biased stretch, but biased pairs have many.
            if left_out.iter().all(|&length| length < DOMAIN)
                || rank > found.hits.len()
                || f64::from(path.bits) < repeat_least
            {
                break;
            }
            barred.extend(path.pairs.into_iter().map(Mark::barred));
            // This sort merges two sorted runs in one pass.
            barred.sort();
        }
        found.stats.hits = found.hits.len() as u64;
        found
    }

    /// The usual score of the best path through so many unrelated residues.
    fn chance_bits(&self, residues: usize) -> f64 {
        libm::log2(self.columns.len() as f64 * residues as f64) - CELL_BITS
    }

    /// The residues within the `reach` of a path's ends that the query's other columns could meet.
    fn surroundings<'l>(&self, letters: &'l [u8], path: &Path, reach: usize) -> &'l [u8] {
        let (first, last) = (path.pairs[0], path.pairs[path.pairs.len() - 1]);
        let [before, after] =
            [first.0, self.columns.len() - 1 - last.0].map(|free| MARGIN + free.min(reach));
        &letters[first.1.saturating_sub(before)..letters.len().min(last.1 + 1 + after)]
    }

    /// A path's score less its bias, and the natural logarithm of its P-value. Above the `limit`,
    /// these are not exact.
    fn significance(&self, letters: &[u8], path: &Path, is_best: bool, limit: f64) -> (f32, f64) {
        let composition = f64::from(self.pssm.composition_bits(letters, &path.pairs));
        let may_pass = |bits: f64| log_pvalue_of(bits - composition) <= limit;
        // Each significance is minus the logarithm of a P-value, in bits.
        let mut own = f64::from(path.bits) - self.chance_bits(letters.len());
        let (sums_paths, mut window) =
            (is_best && own < CERTAIN_BITS, self.surroundings(letters, path, 0));
        if sums_paths {
            let bits_in = |window: &[u8]| {
                self.forward_bits(window) - libm::log2(letters.len() as f64 / window.len() as f64)
            };
            let wide = self.surroundings(letters, path, FORWARD_REACH);
            own = bits_in(wide);
            if !may_pass(own) || wide.len() == window.len() || self.is_continued(letters, path) {
                window = wide;
            } else {
                own = own.min(bits_in(window));
            }
        }
        let mut bias = composition;
        if may_pass(own) {
            let reversed: Vec<u8> = window.iter().rev().copied().collect();
            let mirrored = match sums_paths {
                true => self.forward_bits(&reversed),
                false => f64::from(self.pssm.bits(&reversed, &[])) - self.chance_bits(window.len()),
            };
            bias += (mirrored - REVERSAL_BITS).max(0.0);
        }
        (path.bits - bias as f32, log_pvalue_of(own - bias))
    }

    /// Whether the next best path lies wholly before or after the best, in the query and in the letters
    /// alike. If not, a sum over both may count one chance match once for each of the target's repeats.
    fn is_continued(&self, letters: &[u8], best: &Path) -> bool {
        let mut barred = Vec::from_iter(best.pairs.iter().copied().map(Mark::barred));
        barred.sort();
        let precedes = |one: &Path, other: &Path| {
            let (end, start) = (one.pairs[one.pairs.len() - 1], other.pairs[0]);
            end.0 < start.0 && end.1 < start.1
        };
        self.pssm
            .align(letters, &barred, 0.0)
            .is_some_and(|next| precedes(&next, best) || precedes(best, &next))
    }

    /// The significance of the Forward score of some letters.
    fn forward_bits(&self, letters: &[u8]) -> f64 {
        let model = self.model.get_or_init(|| Model::new(&Hmm::of_profile(self.columns)));
        let symbols = symbols(letters);
        let score = COMPARER.with_borrow_mut(|comparer| comparer.forward(model, &symbols).score);
        -model.tails().log_pvalue(score) / LN_2 - TAIL_BITS
    }
}

/// A query that is ready for targets with and without a profile.
pub struct Query<'a> {
    profile: ProfileView<'a>,
    prepared: Prepared<'a>,
    for_sequences: OnceLock<SequenceQuery<'a>>,
    /// Whether paths through sequences are realigned as those through profiles are.
    realigns: bool,
}

impl<'a> Query<'a> {
    pub fn new(profile: ProfileView<'a>, realigns: bool) -> Self {
        Self { profile, prepared: Prepared::new(profile), for_sequences: OnceLock::new(), realigns }
    }

    /// The alignments with one entry of the database that has this number.
    pub fn hits(
        &self,
        rescorer: &Rescorer<'_>,
        (database, open): (usize, &Database),
        entry: usize,
    ) -> Result<Found, db::Error> {
        let mut found = match open.has_profile(entry)? {
            true => {
                rescorer.hits(&self.prepared, self.prepared.target(open, entry)?, database, entry)
            }
            false => self.sequence_hits(rescorer, open, entry)?,
        };
        found.hits.iter_mut().for_each(|hit| (hit.database, hit.entry) = (database, entry));
        found.stats.scored = 1;
        found.stats.cells = (self.profile.columns.len() * open.length(entry)) as u64;
        Ok(found)
    }

    fn sequence_hits(
        &self,
        rescorer: &Rescorer<'_>,
        open: &Database,
        entry: usize,
    ) -> Result<Found, db::Error> {
        let query = self.for_sequences.get_or_init(|| SequenceQuery::new(self.profile.columns));
        let mut found = query.hits(rescorer, open.letters(entry)?);
        if self.realigns && !found.hits.is_empty() {
            let target = open.shown_profile(entry)?;
            WORKSPACE.with_borrow_mut(|work| {
                let mut pair = Pair::new(
                    Level::current(),
                    &self.prepared.columns,
                    target.view().columns,
                    work,
                );
                for hit in &mut found.hits {
                    hit.alignment = rescorer.alignment(&mut pair, &hit.alignment, None);
                }
            });
        }
        Ok(found)
    }
}
