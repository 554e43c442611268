//! From the samples' sequences to units of work, and from those to records.

use rayon::prelude::*;

use super::codes::Codes;
use crate::base::checkpoint::{Unit, fill_units, loaded, runs, saved};
use crate::engine::DnaEngine;
use crate::engine::annotate::{self, Annotation, Annotator, Protein, Record, record_of};
use crate::input::samples::{Item, Samples, Sequence};
use crate::job::Error;
use crate::job::results::Outcome;

/// The most sequences of a unit.
const UNIT_ITEMS: u64 = 20_000;
/// The proteins of a long contig are saved in steps, each of so many units' residues.
const STEP_UNITS: f64 = 4.0;

/// Groups the sequences into units.
pub fn batches(
    samples: Samples,
    annotator: &Annotator<'_>,
    dna: Option<&DnaEngine>,
) -> impl Iterator<Item = Result<Unit<Vec<Item>>, Error>> + Send {
    let limits =
        [annotator.unit_residues(), dna.map_or(u64::MAX, DnaEngine::unit_bases), UNIT_ITEMS];
    fill_units(samples.map(|item| Ok(item?)), limits, |item: &Item| {
        let (residues, bases) = match &item.content {
            Ok((_, Sequence::Protein { residues, .. })) => (residues.len(), 0),
            Ok((_, Sequence::Contig { bases, .. })) => (bases.len() / 3, bases.len()),
            Err(_) => (0, 0),
        };
        Ok((item.weight, [residues as u64, bases as u64, 1]))
    })
}

/// Does a unit.
pub fn annotate(
    batch: Vec<Item>,
    codes: &Codes<'_>,
    annotator: &Annotator<'_>,
    dna: Option<&DnaEngine>,
    outcome: &mut Outcome<'_, '_>,
) -> Result<(), Error> {
    let usable = batch.into_iter().filter_map(|item| outcome.count(item.content).transpose());
    let sequences: Vec<_> = usable.collect::<Result<_, _>>()?;
    let mut features = vec![Vec::new(); sequences.len()];
    if let Some(DnaEngine(scanner)) = dna {
        let contigs = sequences.iter().map(|(_, sequence)| match sequence {
            Sequence::Contig { bases, .. } => &bases[..],
            Sequence::Protein { .. } => &[],
        });
        let found =
            || Ok::<_, Error>(saved(&annotate::features(scanner, &Vec::from_iter(contigs))?));
        features = loaded(&outcome.steps.next(0.0, found)?)?;
    }
    let models = dna.map_or(&[][..], |dna| dna.0.models());
    let record = |((sample, sequence), features)| {
        let code = match &sequence {
            Sequence::Contig { name, .. } => codes.of(sample, name),
            Sequence::Protein { .. } => None,
        };
        record_of(sample, sequence, code, features, models)
    };
    let mut records: Vec<Record> = sequences.into_par_iter().zip(features).map(record).collect();

    let proteins: Vec<&Protein> = records.iter().flat_map(|record| &record.proteins).collect();
    let residues = STEP_UNITS * annotator.unit_residues() as f64;
    let steps = runs(&proteins, |protein| protein.residues.len() as f64 / residues);
    let mut annotations: Vec<Annotation> = Vec::new();
    for (number, step) in (1..).zip(&steps) {
        if number == steps.len() {
            annotations.append(&mut annotator.annotate(step)?);
        } else {
            let work = || annotator.annotate(step).map(|done| saved(&done));
            annotations.append(&mut loaded(&outcome.steps.next(1.0 / steps.len() as f64, work)?)?);
        }
    }
    let proteins = records.iter_mut().flat_map(|record| &mut record.proteins);
    proteins.zip(annotations).for_each(|(protein, annotation)| protein.annotation = annotation);
    outcome.bytes = saved(&records);
    Ok(())
}
