//! Fitting the gene model. The same data and seed give the same bytes on any CPU.

mod classes;
mod examples;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

pub use classes::CodingSequences;
pub use examples::Reference;

use super::chain::posterior;
use super::model::GeneModel;
use super::network::{DIRECT, LINK_SCORES, Network, WEIGHTS};
use crate::bio::models::{AdamW, Schedule};
use examples::{Example, Random};

/// The name of the model's file.
pub const FILE_NAME: &str = "genes.model";
/// The steps of descent of the built-in model.
pub const STEPS: usize = 8000;
/// The candidates in one step.
const BATCH: usize = 1500;
/// The peak learning rate, and the decay of the hidden layer's weights as a share of it.
const RATE: f32 = 0.01;
const DECAY: f32 = 0.02;

/// Why no model was made.
#[derive(Debug, thiserror::Error)]
pub enum Unfit<E> {
    #[error("too little data to train this model: it needs {0}")]
    TooLittleData(&'static str),
    /// The error of the caller's `proceed`.
    #[error(transparent)]
    Stopped(E),
}

/// The bytes of a model file. `proceed` is called every second or so, at times with a line on how
/// the fit is doing, and may stop it.
pub fn train<E>(
    coding: &CodingSequences,
    references: &[Reference],
    (seed, steps): (u64, usize),
    proceed: impl Fn(Option<String>) -> Result<(), E>,
) -> Result<Vec<u8>, Unfit<E>> {
    let proceed = |report| proceed(report).map_err(Unfit::Stopped);
    let mut random = Random::seed_from_u64(seed);
    let classes = coding.fit(|| proceed(None))?;
    let classes = classes.ok_or(Unfit::TooLittleData("coding sequences, as FASTA without GFF3"))?;
    let mut examples = Vec::new();
    for reference in references {
        proceed(None)?;
        examples::add(reference, &classes, &mut random, &mut examples);
    }
    if examples.iter().all(|example| example.truth.is_empty()) {
        return Err(Unfit::TooLittleData("contigs with their genes in GFF3"));
    }
    let start = |at| if at < DIRECT { random.random_range(-0.25..0.25) } else { 0.0 };
    let mut network = Network((0..WEIGHTS).map(start).collect());
    let mut decaying = AdamW::new(DIRECT, Schedule { steps, rate: RATE, decay: DECAY });
    let mut lasting = AdamW::new(WEIGHTS - DIRECT, Schedule { steps, rate: RATE, decay: 0.0 });
    let (mut queue, mut loss, mut genes) = (Vec::new(), 0.0, 0);
    for step in 1..=steps {
        let (mut gradient, mut size) = (vec![0.0; WEIGHTS], 0);
        while size < BATCH {
            if queue.is_empty() {
                queue.extend(&examples);
                queue.shuffle(&mut random);
            }
            let example: &Example = queue.pop().expect("there are examples");
            loss += add_gradient(&network, example, &mut gradient);
            size += example.spans.len();
            genes += example.truth.len();
        }
        let (hidden, direct) = network.0.split_at_mut(DIRECT);
        decaying.step(hidden, &gradient[..DIRECT], step - 1);
        lasting.step(direct, &gradient[DIRECT..], step - 1);
        if step % 1000 == 0 {
            proceed(Some(format!(
                "step {step} of {steps}: {:.3} nats a gene",
                loss / genes.max(1) as f64
            )))?;
            (loss, genes) = (0.0, 0);
        }
    }
    Ok(GeneModel { classes, network }.into_bytes())
}

/// Returns the negative logarithm of the probability of the true chain, and adds its gradient.
fn add_gradient(network: &Network, example: &Example, gradient: &mut [f32]) -> f64 {
    let Example { spans, features, truth } = example;
    let scores: Vec<_> = features.iter().map(|features| network.score(features)).collect();
    let mut found = posterior(spans, &scores, network.links(), Some(&mut gradient[LINK_SCORES..]));
    let mut loss = found.log_total;
    for &gene in truth {
        found.genes[gene] -= 1.0;
        loss -= f64::from(scores[gene]);
    }
    for link in truth.windows(2).map(|two| spans[two[0]].link(spans[two[1]])) {
        gradient[LINK_SCORES + link] -= 1.0;
        loss -= f64::from(network.links()[link]);
    }
    for (features, error) in
        features.iter().zip(found.genes).filter(|(_, error)| error.abs() > 1e-4)
    {
        network.add_gradient(features, error, gradient);
    }
    loss
}
