//! Each filter on random inputs: to check a GPU against the CPU, and to measure both.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rayon::prelude::*;

use crate::align::dna::{NucleotideModel, SSV_PVALUE, Scanner, Tail};
use crate::align::filter::{ColumnScores, GpuTargets, STATES, UngappedQueries};
use crate::align::sequence::{
    self, FilterProfile, GapChances, Hmm, LocalHmm, Probabilities, symbols,
};
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::alphabet::{AMINO_ACIDS, LETTERS};

/// Both sides of an input grow with its scale. At the largest, it is about a stage's unit of work.
const SCALES: [usize; 5] = [1, 4, 16, 64, 256];
/// A measurement goes on to a larger scale if it takes less time than this.
const ENOUGH: Duration = Duration::from_millis(150);
/// So many different models are repeated, and each has about so many columns.
const MODELS: usize = 4;
const COLUMNS: usize = 250;

/// The filters that can run on a GPU.
#[derive(Clone, Copy)]
pub enum Filter {
    Nucleotides,
    Sequences,
    States,
}

/// A filter with its input. Running it gives the words of its hits.
struct Trial<'a> {
    cells: usize,
    run: Box<dyn Fn() -> Result<Vec<[u32; 4]>, Error> + Sync + 'a>,
}

impl Filter {
    pub const ALL: [Self; 3] = [Self::Nucleotides, Self::Sequences, Self::States];

    pub fn name(self) -> &'static str {
        ["nucleotide SSV", "sequence against profile", "cs219"][self as usize]
    }

    fn trial(self, gpu: Option<&Arc<Gpu>>, scale: usize) -> Result<Trial<'_>, Error> {
        let mut rng = Random::seed_from_u64(self as u64);
        [nucleotides, sequences, states][self as usize](gpu, scale, &mut rng)
    }

    /// Fails unless a GPU gives the CPU's hits.
    pub(super) fn check(self, gpu: &Arc<Gpu>) -> Result<(), Error> {
        let expected = (self.trial(None, 1)?.run)()?;
        assert!(expected.len() >= MODELS, "each input has copies of its models");
        match (self.trial(Some(gpu), 1)?.run)()? == expected {
            true => Ok(()),
            false => {
                Err(gpu.failure(&format!("its driver gives wrong results for {}", self.name())))
            }
        }
    }

    /// Its billions of cells a second, while each thread runs it on an input of its own.
    pub(super) fn rate(self, gpu: Option<&Arc<Gpu>>) -> Result<f64, Error> {
        let (threads, mut best) = (rayon::current_num_threads(), 0f64);
        for scale in SCALES {
            let (Trial { cells, run }, start) = (self.trial(gpu, scale)?, Instant::now());
            (0..threads).into_par_iter().with_max_len(1).try_for_each(|_| run().map(drop))?;
            best = best.max((threads * cells) as f64 / start.elapsed().as_secs_f64() / 1e9);
            if start.elapsed() >= ENOUGH {
                break;
            }
        }
        Ok(best)
    }
}

/// Random strings with these letters. Most have about `length`, and a few up to three times that.
fn strings(rng: &mut Random, letters: &[u8], count: usize, length: usize) -> Vec<Vec<u8>> {
    let string = |_| {
        let length = (length as f64 * (0.6 + 2.4 * rng.random::<f64>().powi(5))) as usize;
        (0..length).map(|_| letters[rng.random_range(0..letters.len())]).collect()
    };
    (0..count).map(string).collect()
}

/// Gives the first of the `texts` a short stretch of each of the `models`, so that its score does not
/// saturate.
fn plant(models: &[Vec<u8>], texts: &mut [Vec<u8>], length: usize) {
    for (model, text) in models.iter().zip(texts) {
        text[70..][..length].copy_from_slice(&model[80..][..length]);
    }
}

fn nucleotides<'a>(
    gpu: Option<&'a Arc<Gpu>>,
    scale: usize,
    rng: &mut Random,
) -> Result<Trial<'a>, Error> {
    let consensus = strings(rng, b"ACGT", MODELS, COLUMNS);
    let mut contigs = strings(rng, b"ACGT", MODELS, 1024 * scale);
    plant(&consensus, &mut contigs, 60);
    let column = |letter: &u8| Probabilities {
        emissions: b"ACGT".map(|base| if base == *letter { 0.73 } else { 0.09 }),
        transitions: [0.94, 0.03, 0.03, 0.25, 0.75, 0.25, 0.75],
    };
    let mut models = Vec::new();
    for own in &consensus {
        let mut model = NucleotideModel::new(&Vec::from_iter(own.iter().map(column)), None);
        // Calibration would give about this.
        model.tails.ungapped = Tail { location: -10.0, slope: 0.72 };
        models.push(model);
    }
    let models = models.into_iter().cycle().take(MODELS * scale.div_ceil(4)).collect();
    let mut scanner = Scanner::new(models, SSV_PVALUE, Level::current(), &Monitor::default());
    if let Some(gpu) = gpu {
        scanner = scanner.on_gpu(gpu)?;
    }
    let (mut cutter, mut pieces) = (scanner.cutter(), Vec::new());
    for contig in &contigs {
        pieces.extend(cutter.push(contig));
        pieces.push(cutter.finish());
    }
    let cells = scanner.cells_per_base() as usize * contigs.iter().map(Vec::len).sum::<usize>();
    let run = move || Ok(bytemuck::cast_vec(scanner.cells(&Vec::from_iter(&pieces))?.0.concat()));
    Ok(Trial { cells, run: Box::new(run) })
}

fn sequences<'a>(
    gpu: Option<&'a Arc<Gpu>>,
    scale: usize,
    rng: &mut Random,
) -> Result<Trial<'a>, Error> {
    let consensus = strings(rng, &LETTERS[..AMINO_ACIDS], MODELS, COLUMNS);
    let mut proteins = strings(rng, &LETTERS[..AMINO_ACIDS], MODELS * scale, COLUMNS);
    plant(&consensus, &mut proteins, 30);
    let gaps = GapChances { open: 0.02, extend: 0.4 };
    let hmms =
        Vec::from_iter(consensus.iter().map(|own| LocalHmm::new(&Hmm::of_sequence(own, gaps))));
    let profiles = hmms.iter().map(|hmm| FilterProfile { nodes: &hmm.nodes, least: 25.0 });
    let profiles = Vec::from_iter(profiles.cycle().take(MODELS * scale));
    let filter = sequence::Filter::new(Level::current(), gpu, &profiles)?;
    let proteins = Vec::from_iter(proteins.iter().map(|letters| symbols(letters)));
    let columns: usize = profiles.iter().map(|profile| profile.nodes.len()).sum();
    let cells = columns * proteins.iter().map(Vec::len).sum::<usize>();
    let run = move || {
        let passed = filter.scan(&Vec::from_iter(proteins.iter().map(Vec::as_slice)))?;
        Ok(passed.iter().map(|it| [it.profile, it.sequence, it.margin.to_bits(), 0]).collect())
    };
    Ok(Trial { cells, run: Box::new(run) })
}

fn states<'a>(
    gpu: Option<&'a Arc<Gpu>>,
    scale: usize,
    rng: &mut Random,
) -> Result<Trial<'a>, Error> {
    const LEAST: u8 = 64;
    let letters = Vec::from_iter(0..STATES as u8);
    let consensus = strings(rng, &letters, MODELS, COLUMNS);
    let mut targets = strings(rng, &letters, (MODELS * scale * scale).min(256 * scale), COLUMNS);
    plant(&consensus, &mut targets, 12);
    let mut column = |&own: &u8| -> ColumnScores {
        std::array::from_fn(
            |state| if state == usize::from(own) { 12 } else { rng.random_range(-14..=6) },
        )
    };
    let queries = consensus.iter().cycle().take(MODELS * scale.div_ceil(64));
    let queries: Vec<Vec<_>> = queries.map(|own| own.iter().map(&mut column).collect()).collect();
    let cells =
        queries.iter().map(Vec::len).sum::<usize>() * targets.iter().map(Vec::len).sum::<usize>();
    let texts = Vec::from_iter(targets.iter().map(|target| (&target[..], 0)));
    let on_gpu = gpu.map(|gpu| GpuTargets::new(gpu, &texts).map(|kept| (gpu, kept))).transpose()?;
    let run = move || {
        let (tables, mut passed) = (queries.iter().map(Vec::as_slice), Vec::new());
        if let Some((gpu, kept)) = &on_gpu {
            passed = kept.scan(gpu, &Vec::from_iter(tables.map(|table| (table, LEAST.into()))))?;
        } else {
            let targets = Vec::from_iter(targets.iter().map(Vec::as_slice));
            UngappedQueries::new(&Vec::from_iter(tables)).scan(&targets, |query, target, score| {
                passed.extend((score >= LEAST).then_some((query as u32, target as u32, score)));
            });
            passed.sort_unstable();
        }
        Ok(passed
            .into_iter()
            .map(|(query, target, score)| [query, target, score.into(), 0])
            .collect())
    };
    Ok(Trial { cells, run: Box::new(run) })
}
