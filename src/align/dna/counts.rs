//! The counters of `--stats`.

use serde::{Deserialize, Serialize};

/// How much each step was given.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub overflows: u64,
    pub seeds: u64,
    pub unbiased: u64,
    pub viterbi: u64,
    pub forward: u64,
    pub envelopes: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.overflows += other.overflows;
        self.seeds += other.seeds;
        self.unbiased += other.unbiased;
        self.viterbi += other.viterbi;
        self.forward += other.forward;
        self.envelopes += other.envelopes;
    }
}

impl std::fmt::Display for Counts {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { overflows, seeds, unbiased, viterbi, forward, envelopes } = self;
        write!(
            out,
            "{overflows} SSV hits on {seeds} segments, of which {unbiased} passed the bias filter; \
             {viterbi} seeds went to Viterbi and {forward} to Forward, which kept {envelopes}"
        )
    }
}
