//! Nucleotide models against a stream of DNA.

use std::sync::Arc;

use rayon::prelude::*;

use super::hit::{Domain, Hit};
use super::ranking::Ranking;
use super::settings::{Settings, Tally};
use crate::align::dna::{self, Cutter, Decoded, Gates, Joiner, NucleotideModel, Scanner};
use crate::align::sequence::Cascade;
use crate::base::error::Error;
use crate::base::simd::Level;
use crate::bio::genes::Strand;
use crate::formats::hmmer::file::Labels;
use crate::formats::hmmer::title::Title;
use crate::input::dna::Part;

/// Decoding raises the scanner's score by at most about this many bits.
const DECODING_GAIN: f32 = 5.0;
/// The P-value of the SSV filter is at most this, also under `nhmmer --max`.
const LOOSEST_SSV: f64 = 0.4;

/// A search that takes the pieces of the sequences in order.
pub struct DnaSearch<'a> {
    settings: Settings<'a>,
    scanner: Scanner,
    labels: &'a [Arc<Labels>],
    pub strands: &'static [Strand],
    /// The bases of one strand that E-values count, if not those that are scanned.
    pub given_bases: Option<f64>,
    /// The sequences that have ended, and the bases of one strand of them.
    pub sequences: u64,
    bases: u64,
    /// The sequence that is being scanned: its number, and the hits of its pieces so far.
    current: Option<(u64, Joiner<Decoded>, Vec<Decoded>)>,
    /// The hits of each model.
    hits: Vec<Vec<Hit>>,
}

impl<'a> DnaSearch<'a> {
    /// A search of both strands. Each model has its `labels`.
    pub fn new(
        settings: Settings<'a>,
        models: Vec<NucleotideModel>,
        labels: &'a [Arc<Labels>],
    ) -> Self {
        let Cascade { msv, viterbi, forward, has_bias_filter, .. } = settings.cascade;
        let scanner =
            Scanner::new(models, msv.min(LOOSEST_SSV), Level::current(), settings.monitor);
        Self {
            settings,
            scanner: scanner.with_gates(Gates { viterbi, forward, has_bias_filter }),
            labels,
            strands: &[Strand::Forward, Strand::Reverse],
            given_bases: None,
            sequences: 0,
            bases: 0,
            current: None,
            hits: vec![Vec::new(); labels.len()],
        }
    }

    /// What cuts sequences into the pieces that it takes.
    pub fn cutter(&self) -> Cutter {
        self.scanner.cutter()
    }

    /// The windows of a model that its E-values count so far.
    fn windows(&self, model: &NucleotideModel) -> f64 {
        self.given_bases.unwrap_or(self.bases as f64) * self.strands.len() as f64
            / model.window as f64
    }

    fn may_report(&self, number: usize, score: f32) -> bool {
        let model = &self.scanner.models()[number];
        self.settings.thresholds.may_report(
            &self.labels[number],
            score,
            model.log_pvalue(score),
            self.windows(model),
        )
    }

    /// Scans the next pieces. A sequence whose last piece never comes leaves no hit.
    pub fn scan(&mut self, parts: &[Part]) -> Result<(), Error> {
        let pieces: Vec<_> = parts.iter().map(|part| &part.piece).collect();
        let (mut found, _) = self.scanner.hits(&pieces, |_, _| true)?;
        let has_null2 = self.settings.cascade.has_null2;
        let decode = |(hits, piece): (&mut Vec<dna::Hit>, &&dna::Piece)| {
            let slack = |hit: &dna::Hit| DECODING_GAIN + if has_null2 { 0.0 } else { hit.bias };
            hits.retain(|hit| {
                self.strands.contains(&hit.strand)
                    && self.may_report(hit.model, hit.score + slack(hit))
            });
            dna::decode(self.scanner.models(), piece, hits, has_null2)
        };
        let decoded: Vec<_> = found.par_iter_mut().zip(&pieces).map(decode).collect();
        for (Part { header, piece, is_last }, hits) in parts.iter().zip(decoded) {
            let current = self.current.take().filter(|(number, ..)| *number == header.number);
            let (number, mut joiner, mut joined) =
                current.unwrap_or_else(|| (header.number, self.cutter().joiner(), Vec::new()));
            joined.extend(joiner.push(hits, (!is_last).then_some(piece.core.end)));
            if !is_last {
                self.current = Some((number, joiner, joined));
                continue;
            }
            let (name, description) = (header.name.clone(), header.description.clone());
            let title = Title { name, description, length: piece.core.end, ..Title::default() };
            self.sequences += 1;
            self.bases += title.length as u64;
            for decoded in joined {
                let hit = self.describe(&decoded, &title);
                self.hits[decoded.hit.model].push(hit);
            }
        }
        Ok(())
    }

    fn describe(&self, decoded: &Decoded, sequence: &Title) -> Hit {
        let Decoded { hit, alignment, .. } = decoded;
        let (model, labels) = (&self.scanner.models()[hit.model], &self.labels[hit.model]);
        let mut domain = Domain::new(alignment);
        if self.settings.keeps_alignments {
            let letters = decoded.letters(labels.is_rna);
            domain = domain.with_cells(alignment, &letters, labels, |at, column| {
                decoded.gains(model, at, column)
            });
        }
        let (residues, envelope) = (hit.bases.clone(), hit.envelope.clone());
        Hit {
            model: Arc::clone(labels),
            sequence: sequence.clone(),
            score: alignment.score,
            bias: alignment.bias,
            log_pvalue: alignment.log_pvalue,
            domains: vec![Domain {
                residues,
                envelope,
                is_reverse: hit.strand == Strand::Reverse,
                ..domain
            }],
            ..Hit::default()
        }
    }

    /// What each model has found.
    pub fn finish(mut self) -> Vec<(Ranking, Tally)> {
        let length = self.bases * self.strands.len() as u64;
        let tally = Tally { targets: self.sequences, length, ..Tally::default() };
        let hits = std::mem::take(&mut self.hits).into_iter().zip(self.scanner.models());
        let rank = |(hits, model)| {
            self.settings.thresholds.rank(hits, self.windows(model), |hit| &hit.sequence)
        };
        hits.map(|found| (rank(found), tally)).collect()
    }
}
