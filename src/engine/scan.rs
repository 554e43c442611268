//! DNA against nucleotide profile HMMs.

use std::ops::Range;
use std::path::Path;

use crate::align::dna::{Cutoff, NucleotideModel, SSV_PVALUE, Scanner};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::genes::Strand;
use crate::engine::device::{Device, Filter};
use crate::formats::InputOptions;
use crate::input::Inputs;
use crate::input::dna::usable_models;

/// A unit of work has about this many cells.
const UNIT_CELLS: u64 = 3 << 36;

/// Which hits a scan reports.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScanParams {
    /// The highest E-value of a hit. It counts the chance hits of one model in all the DNA.
    pub evalue: f64,
    /// The score to report by instead, for each model that has it.
    pub cutoff: Option<Cutoff>,
    /// The millions of bases that E-values are for, if not those that are scanned.
    pub search_space: Option<f64>,
}

impl Default for ScanParams {
    fn default() -> Self {
        Self { evalue: 0.01, cutoff: None, search_space: None }
    }
}

impl ScanParams {
    /// Refuses a value that is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let values = [("evalue", Some(self.evalue)), ("search-space", self.search_space)];
        let is_bad = |value: f64| !(value > 0.0 && value.is_finite());
        match values.into_iter().find(|(_, value)| value.is_some_and(is_bad)) {
            Some((key, _)) => Err(Error::option(key, "must be above 0")),
            None => Ok(()),
        }
    }

    /// The natural logarithm of a score's E-value, if the DNA has so many bases on one strand.
    pub(crate) fn log_evalue(&self, model: &NucleotideModel, score: f32, bases: u64) -> f64 {
        let bases = self.search_space.map_or(bases as f64, |millions| millions * 1e6);
        model.log_evalue(score, 2.0 * bases)
    }

    /// Whether a score is reported, if the DNA has so many bases.
    pub(crate) fn reports(&self, model: &NucleotideModel, score: f32, bases: u64) -> bool {
        match self.cutoff.and_then(|cutoff| model.cutoffs[cutoff as usize]) {
            Some(cutoff) => score >= cutoff,
            None => self.log_evalue(model, score, bases) <= libm::log(self.evalue),
        }
    }
}

/// A stretch of DNA that matches a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DnaHit {
    /// The model's name.
    pub model: String,
    /// The strand that matches.
    pub strand: Strand,
    /// The bases that it spans, counted from 0 on the forward strand.
    pub bases: Range<usize>,
    /// The model's columns that it spans.
    pub columns: Range<usize>,
    /// The score in bits.
    pub score: f32,
    /// The natural logarithm of the E-value.
    pub log_evalue: f64,
    /// The alignment along the model: `M` is a pair, `I` a base alone, and `D` a column alone.
    pub cigar: String,
}

/// Nucleotide models that are ready to scan with, from any number of threads.
pub struct DnaEngine(pub(crate) Scanner);

impl DnaEngine {
    /// Reads the models in a file or a folder, as `hhforge scan` takes them. All must be usable.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, monitor) = (path.as_ref(), Monitor::default());
        let inputs = Inputs::find(&[path.into()], InputOptions::default(), &monitor)?;
        let (models, rejects) = usable_models(&inputs, path, &monitor)?;
        rejects.into_iter().next().map_or(Ok(()), Err)?;
        Self::new(models, SSV_PVALUE, &monitor)
    }

    pub(crate) fn new(
        models: Vec<NucleotideModel>,
        ssv_pvalue: f64,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        Level::from_environment().map_err(Error::usage)?;
        Ok(Self(Scanner::new(models, ssv_pvalue, Level::current(), monitor)))
    }

    /// The same engine, whose SSV filter runs on this device if that is a GPU.
    pub fn with_device(self, device: &Device) -> Result<Self, Error> {
        match device.gpu_for(Filter::Nucleotides)? {
            Some(gpu) => self.0.on_gpu(gpu).map(Self),
            None => Ok(self),
        }
    }

    /// The bases of one unit of work.
    pub(crate) fn unit_bases(&self) -> u64 {
        UNIT_CELLS / self.0.cells_per_base() + 1
    }

    /// The hits in each sequence, on both strands and by position. E-values count all sequences.
    pub fn scan(
        &self,
        sequences: &[impl AsRef<[u8]>],
        params: &ScanParams,
    ) -> Result<Vec<Vec<DnaHit>>, Error> {
        params.check()?;
        let sequences: Vec<&[u8]> = sequences.iter().map(AsRef::as_ref).collect();
        for (number, letters) in (1..).zip(&sequences) {
            let is_base =
                |letter: &u8| b"ACGTUNRYSWKMBDHVX.-".contains(&letter.to_ascii_uppercase());
            if let Some(at) = letters.iter().position(|letter| !is_base(letter)) {
                let letter = char::from(letters[at]);
                return Err(Error::input(format!(
                    "sequence {number} has {letter:?} at position {}; give only IUPAC codes of bases",
                    at + 1
                )));
            }
        }
        let bases = sequences.iter().map(|letters| letters.len() as u64).sum();
        let found =
            self.0.hits_in(&sequences, |model, score| params.reports(model, score, bases))?;
        let describe = |hit: crate::align::dna::Hit| {
            let model = &self.0.models()[hit.model];
            DnaHit {
                model: model.name.clone(),
                log_evalue: params.log_evalue(model, hit.score, bases),
                strand: hit.strand,
                bases: hit.bases,
                columns: hit.columns,
                score: hit.score,
                cigar: hit.cigar,
            }
        };
        Ok(found.into_iter().map(|hits| hits.into_iter().map(describe).collect()).collect())
    }
}
