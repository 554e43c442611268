//! AdamW (Loshchilov and Hutter 2019), by which every network is trained.

/// How fast and for how long to descend.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    /// Steps in all.
    pub steps: usize,
    /// The peak learning rate.
    pub rate: f32,
    /// The share by which weights shrink, per unit of learning rate.
    pub decay: f32,
}

/// The optimiser's state for some weights.
pub struct AdamW {
    /// The running mean of each weight's gradient, and of its square.
    pub moments: Vec<[f32; 2]>,
    schedule: Schedule,
}

impl AdamW {
    /// The state before the first step, for so many weights.
    pub fn new(weights: usize, schedule: Schedule) -> Self {
        Self { moments: vec![[0.0; 2]; weights], schedule }
    }

    /// Takes step number `step`, from 0. The rate rises at first, then falls evenly to zero.
    pub fn step(&mut self, weights: &mut [f32], gradient: &[f32], step: usize) {
        const MEMORY: [f32; 2] = [0.9, 0.99];
        let Schedule { steps, rate, decay } = self.schedule;
        let done = (step + 1) as f32 / (steps + 1) as f32;
        let rate = rate * (done * 30.0).min(1.0 - done);
        let unbias = MEMORY.map(|memory| 1.0 / (1.0 - libm::powf(memory, (step + 1) as f32)));
        let state = weights.iter_mut().zip(&mut self.moments);
        for ((weight, [mean, square]), slope) in state.zip(gradient) {
            *mean = MEMORY[0] * *mean + (1.0 - MEMORY[0]) * slope;
            *square = MEMORY[1] * *square + (1.0 - MEMORY[1]) * (slope * slope + 1e-16);
            let direction = *mean * unbias[0] / (*square * unbias[1]).sqrt();
            *weight -= rate * (direction + decay * *weight);
        }
    }
}
