//! One sequence against one model: the filters, the Forward score, and the domains.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::envelope::{self, Decoded};
use super::flanks::{Flanks, null_log_length};
use super::matrix::{Buffers, Matrix};
use super::model::Model;
use super::{bias, clusters, msv, null2, regions, sampling, viterbi};
use crate::base::simd::{Aligned, Level};

/// What a pair must pass, and how it is scored. The default is HMMER's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cascade {
    /// The highest P-value that passes each filter.
    pub msv: f64,
    pub viterbi: f64,
    pub forward: f64,
    pub has_bias_filter: bool,
    pub has_null2: bool,
    /// The paths that are sampled in a region that may have several domains.
    pub samples: u32,
    /// Starts the sampling anew for each region.
    pub seed: u64,
}

impl Default for Cascade {
    fn default() -> Self {
        Self {
            msv: 0.02,
            viterbi: 1e-3,
            forward: 1e-5,
            has_bias_filter: true,
            has_null2: true,
            samples: 200,
            seed: 42,
        }
    }
}

/// The step at which a pair was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Msv,
    Bias,
    Viterbi,
    Forward,
    /// It passed every filter, but no stretch is likely enough to be a domain.
    Envelopes,
}

/// A sequence that has a model's domains. Scores are in bits.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    /// The score of all its domains together, less `bias`.
    pub score: f32,
    /// What biased composition explains.
    pub bias: f32,
    /// The natural logarithm of the score's P-value.
    pub log_pvalue: f64,
    /// The posterior mean of the number of alignments.
    pub expected_domains: f32,
    /// The regions, those of them whose domains were found by sampling, and the envelopes that
    /// overlap the one before.
    pub regions: u32,
    pub clustered: u32,
    pub overlaps: u32,
    /// At least one, in the order of their starts.
    pub domains: Vec<Envelope>,
}

impl Comparison {
    /// The score of its best domain.
    pub fn best_score(&self) -> f32 {
        self.domains.iter().map(|domain| domain.score).fold(f32::MIN, f32::max)
    }
}

/// One domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    /// The residues within which its likely alignments lie.
    pub residues: Range<usize>,
    /// The score that the sequence would have with this domain alone, less `bias`.
    pub score: f32,
    pub bias: f32,
    pub log_pvalue: f64,
    /// The mean posterior probability of the envelope's residues, as the alignment places them.
    pub accuracy: f32,
    /// The residue and the column of each match of the most accurate alignment; at least one.
    pub matches: Vec<(u32, u32)>,
    /// The posterior probability of each residue from the first match to the last.
    pub posteriors: Vec<f32>,
}

/// Compares sequences with models, and keeps its memory from pair to pair.
pub struct Comparer {
    pub(super) buffers: Buffers,
    bytes: Aligned<i8>,
    words: Aligned<i16>,
}

/// A pair with its Forward score.
pub struct Scored<'a> {
    /// The log-odds of all paths against the first null model, in bits.
    pub score: f32,
    comparer: &'a mut Comparer,
    model: &'a Model,
    symbols: &'a [u8],
}

/// The envelopes of a sequence, and what the second null model says of its residues.
#[derive(Default)]
struct Domains {
    found: Vec<(Range<usize>, Decoded)>,
    /// The log-odds of each residue under the second null model, in nats.
    null2: Vec<f32>,
    expected: f32,
    regions: u32,
    clustered: u32,
}

impl Comparer {
    pub fn new(level: Level) -> Self {
        Self { buffers: Buffers::new(level), bytes: Aligned::default(), words: Aligned::default() }
    }

    /// Runs Forward on a pair, before any filter.
    pub fn forward<'a>(&'a mut self, model: &'a Model, symbols: &'a [u8]) -> Scored<'a> {
        let flanks = Flanks::multihit(model, symbols.len());
        let last = self.buffers.parse_forward(model, flanks, symbols);
        let score = match symbols.len() {
            0 => f32::NEG_INFINITY,
            length => ((flanks.log_odds(&last) - null_log_length(length)) / LN_2) as f32,
        };
        Scored { score, comparer: self, model, symbols }
    }

    /// Takes a pair through the filters to its domains.
    pub fn compare(
        &mut self,
        model: &Model,
        symbols: &[u8],
        cascade: &Cascade,
    ) -> Result<Comparison, Step> {
        let bias = self.filter(model, symbols, cascade)?;
        self.forward(model, symbols).finish(cascade, bias)
    }

    /// The residue and the column of each match of a sequence's most accurate alignment, if it is
    /// taken to have one domain; none if no alignment can emit it.
    pub fn align(&mut self, model: &Model, symbols: &[u8]) -> Vec<(u32, u32)> {
        let decode = || envelope::decode(&mut self.buffers, model, symbols, 0..symbols.len());
        (!symbols.is_empty()).then(decode).flatten().map_or(Vec::new(), |decoded| decoded.matches)
    }

    /// Applies the filters before Forward. Gives the bits that the bias filter takes off each score.
    fn filter(&mut self, model: &Model, symbols: &[u8], cascade: &Cascade) -> Result<f32, Step> {
        let (level, tails) = (self.buffers.level, model.tails());
        if symbols.is_empty() {
            return Err(Step::Msv);
        }
        let score = msv::score(level, model, symbols, &mut self.bytes);
        if tails.msv.gumbel_pvalue(score) > cascade.msv {
            return Err(Step::Msv);
        }
        let bias =
            if cascade.has_bias_filter { bias::bias_filter_bits(model, symbols) } else { 0.0 };
        let pvalue = tails.msv.gumbel_pvalue(score - bias);
        if pvalue > cascade.msv {
            return Err(Step::Bias);
        }
        if pvalue > cascade.viterbi {
            let score = viterbi::score(level, model, symbols, &mut self.words);
            if tails.viterbi.gumbel_pvalue(score - bias) > cascade.viterbi {
                return Err(Step::Viterbi);
            }
        }
        Ok(bias)
    }

    /// The buffers must have the pair's Forward rows.
    fn domains(&mut self, model: &Model, symbols: &[u8], cascade: &Cascade) -> Domains {
        let (buffers, flanks) = (&mut self.buffers, Flanks::multihit(model, symbols.len()));
        buffers.parse_backward(model, flanks, symbols);
        let occupancies = regions::occupancies(&flanks, &buffers.forward, &buffers.backward);
        let mut domains = Domains {
            null2: vec![0.0; symbols.len()],
            expected: occupancies.iter().map(|residue| residue.begins).sum(),
            ..Domains::default()
        };
        for region in regions::regions(&occupancies) {
            domains.regions += 1;
            let (own, null2) = (&symbols[region.clone()], &mut domains.null2[region.clone()]);
            if regions::has_several(&occupancies[region.clone()]) {
                domains.clustered += 1;
                let mut matrix = Matrix::new(buffers, model, flanks, own);
                let ensemble = sampling::sample(&mut matrix, cascade.samples, cascade.seed);
                null2
                    .iter_mut()
                    .zip(&ensemble.null2)
                    .for_each(|(to, &odds)| *to = libm::logf(odds));
                for inner in clusters::envelopes(&ensemble) {
                    let residues = region.start + inner.start..region.start + inner.end;
                    let decoded = envelope::decode(buffers, model, symbols, residues.clone());
                    domains.found.extend(decoded.map(|decoded| (residues, decoded)));
                }
            } else if let Some(decoded) = envelope::decode(buffers, model, symbols, region.clone())
            {
                let scores = null2::for_symbols(&decoded.composition).map(libm::logf);
                null2
                    .iter_mut()
                    .zip(own)
                    .for_each(|(to, &symbol)| *to = scores[usize::from(symbol)]);
                domains.found.push((region, decoded));
            }
        }
        domains
    }
}

impl Scored<'_> {
    /// As [`Comparer::compare`], without running Forward again.
    pub fn compare(self, cascade: &Cascade) -> Result<Comparison, Step> {
        let bias = self.comparer.filter(self.model, self.symbols, cascade)?;
        self.finish(cascade, bias)
    }

    /// Applies the last filter, which takes `bias` off the score, and finds the domains.
    fn finish(self, cascade: &Cascade, bias: f32) -> Result<Comparison, Step> {
        let Self { score, comparer, model, symbols } = self;
        if !score.is_finite() || model.tails().log_pvalue(score - bias) > libm::log(cascade.forward)
        {
            return Err(Step::Forward);
        }
        let domains = comparer.domains(model, symbols, cascade);
        if domains.found.is_empty() {
            return Err(Step::Envelopes);
        }
        Ok(domains.scored(model, score, cascade.has_null2))
    }
}

impl Domains {
    /// The scores of the sequence and of its domains.
    fn scored(self, model: &Model, forward: f32, has_null2: bool) -> Comparison {
        let length = self.null2.len();
        let null2_of = |residues: &Range<usize>| {
            self.null2[residues.clone()].iter().map(|&score| f64::from(score)).sum::<f64>()
        };
        let bias_of =
            |null2| if has_null2 { (null2::correction(null2) / LN_2) as f32 } else { 0.0 };
        // The score of a path that passes all residues outside its envelopes.
        let pass = libm::log(length as f64 / (length as f64 + 3.0));
        let score_of = |log_odds: f64, inside: usize| {
            let outside = length as f64 - inside as f64;
            ((log_odds + outside * pass - null_log_length(length)) / LN_2) as f32
        };

        let mut bias = bias_of(null2_of(&(0..length)));
        let mut score = forward - bias;
        // A biased stretch elsewhere must not hide good domains, so these are also summed alone.
        let (mut log_odds, mut null2, mut inside) = (0.0, 0.0, 0);
        for (residues, decoded) in &self.found {
            let own = if has_null2 { null2_of(residues) } else { 0.0 };
            if decoded.log_odds > own {
                (log_odds, null2) = (log_odds + decoded.log_odds, null2 + own);
                inside += residues.len();
            }
        }
        if inside > 0 && score_of(log_odds, inside) - bias_of(null2) > score {
            bias = bias_of(null2);
            score = score_of(log_odds, inside) - bias;
        }

        let overlaps = self.found.windows(2).filter(|pair| pair[1].0.start < pair[0].0.end).count();
        let mut domains = Vec::with_capacity(self.found.len());
        for (residues, Decoded { log_odds, accuracy, matches, posteriors, .. }) in self.found {
            let bias = bias_of(null2_of(&residues));
            let score = score_of(log_odds, residues.len()) - bias;
            let log_pvalue = model.tails().log_pvalue(score);
            domains.push(Envelope {
                residues,
                score,
                bias,
                log_pvalue,
                accuracy,
                matches,
                posteriors,
            });
        }
        Comparison {
            score,
            bias,
            log_pvalue: model.tails().log_pvalue(score),
            expected_domains: self.expected,
            regions: self.regions,
            clustered: self.clustered,
            overlaps: overlaps as u32,
            domains,
        }
    }
}
