//! The scores of unrelated sequences (Eddy 2008). The best path's score follows a Gumbel
//! distribution, and the Forward score has an exponential tail.

use std::f32::consts::LN_2;

use bytemuck::{Pod, Zeroable};

/// One `STATS` line of a model.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Tail {
    /// In bits.
    pub location: f32,
    pub lambda: f32,
}

impl Tail {
    /// The chance of a higher score under a Gumbel distribution.
    pub(super) fn gumbel_pvalue(&self, score: f32) -> f64 {
        -libm::expm1(-libm::exp(-f64::from(self.lambda) * f64::from(score - self.location)))
    }
}

/// The distributions of a model's three scores.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Tails {
    pub msv: Tail,
    pub viterbi: Tail,
    pub forward: Tail,
}

impl Tails {
    /// The tails of a model that has none of its own, from its length and its match states' mean
    /// relative entropy in bits. Lambda is that of Eddy (2008). The locations were fitted to what
    /// hmmbuild finds by simulation for 4,766 models, and lie within 0.25 bits of it on average.
    pub(super) fn estimated(columns: usize, entropy: f32) -> Self {
        let entropy = entropy.max(0.1);
        let lambda = LN_2 + 1.44 / (columns as f32 * entropy).max(4.0);
        let (size, sharpness) = (libm::log2f(columns as f32 / 128.0), libm::log2f(entropy / 0.6));
        let tail = |location, by_size, by_sharpness: f32| Tail {
            location: location + by_size * size + by_sharpness * sharpness,
            lambda,
        };
        Self {
            msv: tail(-9.83, -1.01, 0.37),
            viterbi: tail(-10.63, -1.07, 0.68),
            forward: tail(-4.29, -0.91, -1.25),
        }
    }

    /// The natural logarithm of the chance that an unrelated sequence reaches a Forward score.
    pub fn log_pvalue(&self, score: f32) -> f64 {
        let Tail { location, lambda } = self.forward;
        (f64::from(lambda) * (f64::from(location) - f64::from(score))).min(0.0)
    }

    /// The Forward score that has this natural logarithm of a P-value.
    pub fn score_at(&self, log_pvalue: f64) -> f32 {
        self.forward.location - (log_pvalue / f64::from(self.forward.lambda)) as f32
    }
}
