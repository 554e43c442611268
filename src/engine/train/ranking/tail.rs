//! The location and scale of the ranking model, such that unrelated pairs pass two P-values as
//! often as these say.

use crate::engine::train::regression::newton_step;
use crate::stats::ranking::final_log_pvalue;
use crate::stats::ranking::{COVARIATES, Covariates, PIVOT, Ranking, shift_limit};

/// The second `z` at which the counts must agree: an E-value of 0.02 among 3,000 entries.
const FAR: f32 = 12.0;
/// The tail of scrambled queries bends down, and that of real ones up. So that the first are not
/// far too conservative beyond [`FAR`], they may pass it this many times as often as it says.
const FAR_EXCESS: f64 = 1.6;
/// The pull of each weight towards 0, in pairs. Long pairs are too few to have a scale of their own.
const LOCATION_RIDGES: [f64; COVARIATES] = [0.1, 30.0, 30.0, 30.0, 30.0, 30.0];
const SCALE_RIDGES: [f64; COVARIATES] = [0.1, 1e5, 1e5, 30.0, 8.0, 8.0];
const STEPS: usize = 40;
const LARGEST_STEP: f32 = 0.2;

/// A pair that was scored.
pub struct Scored {
    /// The pair's log-odds.
    pub log_odds: f32,
    /// The `z` of its score, before and after the reversal correction.
    pub z: [f32; 2],
    pub covariates: Covariates,
    /// How many pairs it stands for.
    pub weight: f32,
    /// Whether its query was scrambled.
    pub scrambled: bool,
}

impl Scored {
    /// The logarithm of the P-value that a search would report.
    pub fn log_pvalue(&self, ranking: &Ranking) -> f32 {
        let gain = ranking.z_of(self.log_odds, &self.covariates) - self.z[0];
        let gain = if shift_limit(self.z[0]) > 0.0 { gain } else { 0.0 };
        final_log_pvalue(f64::from(-self.z[0]), f64::from(-self.z[1]), gain) as f32
    }
}

/// `high` are the unrelated pairs that scored high, and `all` stand for all unrelated pairs.
pub fn fit(ranking: &mut Ranking, high: &[Scored], all: &[Scored]) {
    let (sum, weight) = high.iter().fold((0.0, 1e-6), |(sum, total), pair| {
        (sum + pair.weight * pair.log_odds, total + pair.weight)
    });
    ranking.location[0] = sum / weight + (PIVOT - 5.0);
    for _ in 0..STEPS {
        let z: Vec<f32> = high.iter().map(|pair| -pair.log_pvalue(ranking)).collect();
        // A unit of the scale's logarithm moves the far `z` by its distance from the pivot.
        let step = |weights: &Covariates, least: f32, leverage: f32, ridges| {
            let share = f64::from(libm::expf(-least));
            let expected = all.iter().map(|pair| {
                let excess = if pair.scrambled && least == FAR { FAR_EXCESS } else { 1.0 };
                let count = f64::from(pair.weight) * share * excess;
                (&pair.covariates, count, count * f64::from(leverage))
            });
            let seen = high.iter().zip(&z).filter(|(_, z)| **z > least);
            let seen = seen.map(|(pair, _)| (&pair.covariates, -f64::from(pair.weight), 0.0));
            newton_step(weights, ridges, expected.chain(seen))
        };
        let location = step(&ranking.location, PIVOT, 1.0, &LOCATION_RIDGES);
        let scale = step(&ranking.scale, FAR, FAR - PIVOT, &SCALE_RIDGES);
        for k in 0..COVARIATES {
            ranking.location[k] +=
                (0.5 * location[k]).clamp(-2.0 * LARGEST_STEP, 2.0 * LARGEST_STEP);
            ranking.scale[k] += (0.5 * scale[k]).clamp(-LARGEST_STEP, LARGEST_STEP);
        }
    }
}
