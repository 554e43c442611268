//! From the samples' sequences to units of work, and from those to records.

use rayon::prelude::*;

use crate::align::dna::{Hit, Model, Scanner};
use crate::base::checkpoint::{Unit, runs};
use crate::bio::genes::{self, GeneticCode};
use crate::engine::annotate::{self, Annotation, Annotator, Contig, Protein, Record};
use crate::input::samples::{Gene, Item, Samples, Sequence};
use crate::job::Error;
use crate::job::results::{Outcome, loaded, saved};

/// A unit is closed once it would take one core this long, or has this many sequences.
const UNIT_SECONDS: f64 = 3.0;
const UNIT_ITEMS: usize = 20_000;
/// The proteins of a long contig are saved in steps of this much work.
const STEP_SECONDS: f64 = 10.0;
/// The work of one thread at a time.
const TASK_SECONDS: f64 = 0.5;
/// What calling genes takes for a base.
const CALLING_SECONDS: f64 = 3e-7;

/// Groups the sequences into units.
pub fn batches(
    mut samples: Samples,
    annotator: &Annotator<'_>,
    scanner: Option<&Scanner<'_>>,
) -> impl Iterator<Item = Result<Unit<Vec<Item>>, Error>> + Send {
    let (residue, scanning) = (annotator.cost(), scanner.map_or(0.0, Scanner::cost));
    std::iter::from_fn(move || {
        let (mut unit, mut seconds) = (Unit { work: Vec::new(), weight: 0 }, 0.0);
        while seconds < UNIT_SECONDS && unit.work.len() < UNIT_ITEMS {
            let item = match samples.next() {
                Some(Ok(item)) => item,
                Some(Err(error)) => return Some(Err(error.into())),
                None => break,
            };
            seconds += match &item.content {
                Ok((_, Sequence::Protein { residues, .. })) => residues.len() as f64 * residue,
                Ok((_, Sequence::Contig { bases, .. })) => {
                    bases.len() as f64 * (CALLING_SECONDS + residue / 3.0 + scanning)
                }
                Err(_) => 0.0,
            };
            unit.weight += item.weight;
            unit.work.push(item);
        }
        (!unit.work.is_empty()).then_some(Ok(unit))
    })
}

/// Does a unit.
pub fn annotate(
    batch: Vec<Item>,
    code: Option<GeneticCode>,
    annotator: &Annotator<'_>,
    scanner: Option<&Scanner<'_>>,
    outcome: &mut Outcome<'_, '_>,
) -> Result<(), Error> {
    let weight: u64 = batch.iter().map(|item| item.weight).sum();
    let mut sequences = Vec::new();
    for item in batch {
        sequences.extend(outcome.count(item.content)?);
    }
    let mut features = vec![Vec::new(); sequences.len()];
    if let Some(scanner) = scanner {
        let contigs = sequences.iter().map(|(_, sequence)| match sequence {
            Sequence::Contig { bases, .. } => &bases[..],
            Sequence::Protein { .. } => &[],
        });
        let found =
            || Ok::<_, Error>(saved(&annotate::features(scanner, &Vec::from_iter(contigs))?));
        features = loaded(&outcome.steps.next(0, found)?)?;
    }
    let models = scanner.map_or(&[][..], Scanner::models);
    let record = |((sample, sequence), features)| record(sample, sequence, code, features, models);
    let mut records: Vec<Record> = sequences.into_par_iter().zip(features).map(record).collect();

    let proteins: Vec<&Protein> = records.iter().flat_map(|record| &record.proteins).collect();
    let seconds = |protein: &&Protein| protein.residues.len() as f64 * annotator.cost();
    let run = |proteins: &[&Protein]| {
        let tasks = runs(proteins, |protein| seconds(protein) / TASK_SECONDS);
        let done = tasks.into_par_iter().with_max_len(1).map(|task| annotator.annotate(task));
        Ok::<Vec<_>, Error>(done.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    };
    let steps = runs(&proteins, |protein| seconds(protein) / STEP_SECONDS);
    let mut annotations: Vec<Annotation> = Vec::new();
    for (number, step) in (1..).zip(&steps) {
        if number == steps.len() {
            annotations.append(&mut run(step)?);
        } else {
            let share = weight / steps.len() as u64;
            let bytes = outcome.steps.next(share, || run(step).map(|done| saved(&done)))?;
            annotations.append(&mut loaded::<Vec<_>>(&bytes)?);
        }
    }
    let proteins = records.iter_mut().flat_map(|record| &mut record.proteins);
    proteins.zip(annotations).for_each(|(protein, annotation)| protein.annotation = annotation);
    outcome.bytes = saved(&records);
    Ok(())
}

/// A sequence with its proteins, not yet annotated.
fn record(
    sample: usize,
    sequence: Sequence,
    code: Option<GeneticCode>,
    features: Vec<Hit>,
    models: &[Model],
) -> Record {
    let protein = |name, description, residues, locus| Protein {
        name,
        description,
        residues,
        locus,
        annotation: Annotation::default(),
    };
    match sequence {
        Sequence::Protein { name, description, residues } => Record {
            sample,
            contig: None,
            proteins: vec![protein(name, description, residues, None)],
        },
        Sequence::Contig { name, bases, genes } => {
            let called = |(number, locus): (usize, _)| Gene {
                name: format!("{name}_{number}"),
                description: String::new(),
                locus,
            };
            let rrna = features.iter().filter(|hit| models[hit.model].is_rrna());
            let rrna: Vec<_> = rrna.map(|hit| hit.bases.clone()).collect();
            let genes = genes.unwrap_or_else(|| {
                (1..).zip(genes::call(&bases, code, &rrna)).map(called).collect()
            });
            let product = |Gene { name, description, locus }| {
                protein(name, description, genes::translate(&bases, &locus), Some(locus))
            };
            let proteins = genes.into_iter().map(product).collect();
            Record {
                sample,
                contig: Some(Contig { name, length: bases.len(), features }),
                proteins,
            }
        }
    }
}

/// The records of a finished unit.
pub fn records(bytes: &[u8]) -> Result<Vec<Record>, Error> {
    loaded(bytes)
}
