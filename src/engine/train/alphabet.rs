//! The cs219 alphabet, by k-means over profile columns.

use rand::seq::{IndexedRandom, SliceRandom};
use rayon::prelude::*;

use super::{TooLittleData, Training, random};
use crate::align::filter::STATES;
use crate::bio::alphabet::AMINO_ACIDS;
use crate::bio::models::{ModelFile, Models};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::{self, BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, FEATURES};
use crate::engine::encode::states::{Alphabet, DIMENSIONS, point};

const ROUNDS: usize = 60;
const UNIT_ROUNDS: usize = 20;
/// The most columns that are clustered.
const SAMPLE: usize = 400_000;

type Centres = Vec<[f32; DIMENSIONS]>;

/// The fitting of the alphabet.
pub struct AlphabetTraining {
    columns: Vec<Column>,
    weights: [f32; FEATURES],
    seed: u64,
    rounds: usize,
}

impl AlphabetTraining {
    /// Prepares to cluster the columns of any alignments. Every third counts with its first row
    /// alone, since large databases are full of single sequences.
    pub fn new(
        msas: &[Msa],
        base: &Models,
        seed: u64,
        rounds: Option<usize>,
    ) -> Result<Self, TooLittleData> {
        let mut chosen: Vec<&Msa> = msas.iter().collect();
        chosen.shuffle(&mut random(seed, &[0]));
        let mut total = 0;
        chosen.retain(|msa| {
            total += msa.columns();
            total - msa.columns() < SAMPLE
        });
        let encode = |(index, msa): (usize, &&Msa)| {
            let msa = if index % 3 == 2 { &msa.select(&[0]) } else { *msa };
            profile::columns(&Counts::from_msa(msa, &FilterParams::default()), base)
        };
        let columns: Vec<Column> = chosen.par_iter().enumerate().flat_map_iter(encode).collect();
        if columns.len() < STATES {
            return Err(TooLittleData("at least 219 columns"));
        }
        // An error in a feature costs in proportion to the spread of what it is multiplied with.
        let weights = std::array::from_fn(|k| {
            let squares: f64 =
                columns.iter().map(|column| f64::from(column.features[k]).powi(2)).sum();
            let spread = (squares / columns.len() as f64).sqrt() as f32;
            spread / FEATURE_PRODUCT_PER_BIT as f32
        });
        Ok(Self { columns, weights, seed, rounds: rounds.unwrap_or(ROUNDS) })
    }

    /// The columns nearest to each centre.
    fn members(&self, centres: &Centres) -> Vec<Vec<&Column>> {
        let alphabet = Alphabet::new(self.weights, centres, &[]);
        let states: Vec<u8> =
            self.columns.par_chunks(4096).flat_map_iter(|some| alphabet.states(some)).collect();
        let mut members = vec![Vec::new(); STATES];
        states
            .into_iter()
            .zip(&self.columns)
            .for_each(|(state, column)| members[usize::from(state)].push(column));
        members
    }
}

fn mean<const N: usize>(columns: &[&Column], values: impl Fn(&Column) -> [f32; N]) -> [f32; N] {
    let mut sums = [0.0; N];
    for column in columns {
        sums.iter_mut().zip(values(column)).for_each(|(sum, value)| *sum += f64::from(value));
    }
    sums.map(|sum| (sum / columns.len() as f64) as f32)
}

impl Training for AlphabetTraining {
    fn units(&self) -> usize {
        self.rounds.div_ceil(UNIT_ROUNDS)
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let rng = &mut random(self.seed, &[1, unit]);
        let locate = |column: &Column| point(column, &self.weights);
        let mut centres: Centres = match state {
            [] => self.columns.choose_multiple(rng, STATES).map(locate).collect(),
            _ => bytemuck::pod_collect_to_vec(state),
        };
        let mut rarest = 0;
        for _ in 0..UNIT_ROUNDS.min(self.rounds - unit * UNIT_ROUNDS) {
            let members = self.members(&centres);
            rarest = members.iter().map(Vec::len).min().unwrap_or(0);
            for (centre, members) in centres.iter_mut().zip(members) {
                let orphan = self.columns.choose(rng).filter(|_| members.is_empty());
                *centre = orphan.map_or_else(|| mean(&members, locate), locate);
            }
        }
        let report = format!("the rarest state has {rarest} of {} columns", self.columns.len());
        (bytemuck::cast_slice(&centres).to_vec(), report)
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let centres: Centres = bytemuck::pod_collect_to_vec(state);
        let typical = |mut members: Vec<_>| {
            members.extend(self.columns.first().filter(|_| members.is_empty()));
            let odds = mean::<AMINO_ACIDS>(&members, |column| {
                let scale = libm::exp2f(f32::from(column.bias) / BIAS_PER_BIT as f32);
                column.odds.map(|odds| f32::from(odds) * scale)
            });
            let unit = (FEATURE_PRODUCT_PER_BIT as f32).sqrt();
            Column::from_floats(
                &odds,
                &mean(&members, |column| column.features.map(|f| f32::from(f) / unit)),
                0.0,
            )
        };
        let columns: Vec<Column> = self.members(&centres).into_iter().map(typical).collect();
        Alphabet::to_model(self.weights, &centres, &columns)
    }
}
