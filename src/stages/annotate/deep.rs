//! The phases of the deep tier: clustering the run's proteins, and searching what is unexplained.

use std::collections::HashMap;

use super::units::records;
use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::Database;
use crate::engine::annotate::{Annotation, Annotator, Protein, Relatives, SAMPLE_THRESHOLDS};
use crate::engine::annotate::{Subject, has_unexplained};
use crate::engine::cluster::{self, MAX_SEQUENCES};
use crate::engine::encode::Encoder;
use crate::engine::iterate::{Iteration, IterationParams};
use crate::job::results::{Results, loaded, saved};
use crate::job::{Error, ErrorKind};

/// The work of a unit, for one core.
const UNIT_SECONDS: f64 = 8.0;

/// The annotations that the deep tier has added to, by the proteins' names.
#[derive(Default)]
pub struct Deepened(HashMap<String, Annotation>);

impl Deepened {
    pub fn apply(&mut self, protein: &mut Protein) {
        if let Some(annotation) = self.0.remove(&protein.name) {
            protein.annotation = annotation;
        }
    }
}

/// A protein with unexplained stretches.
struct Dark {
    /// The number of its sequence among the distinct ones.
    member: u32,
    protein: Protein,
    /// The names of others with the same sequence and annotation.
    copies: Vec<String>,
}

pub struct Deepening<'a> {
    pub annotator: &'a Annotator<'a>,
    pub encoder: &'a Encoder,
    pub monitor: &'a Monitor,
}

impl Deepening<'_> {
    pub fn run(
        &self,
        databases: &[Database],
        results: &mut Results<'_>,
    ) -> Result<Deepened, Error> {
        let (distinct, dark) = self.collect(results)?;
        let sequences: Vec<&[u8]> = distinct.iter().map(String::as_bytes).collect();
        if dark.is_empty() {
            return Ok(Deepened::default());
        }
        let params = IterationParams::default();
        let iteration = (!databases.is_empty()).then(|| {
            let filter = FilterParams::default();
            Iteration::new(databases, self.encoder, filter, &params, u64::MAX, self.monitor)
        });
        let share = self.annotator.deep_cost(iteration.as_ref()) / UNIT_SECONDS;
        let units = results.phases(|phases| {
            let places = cluster::cluster(&sequences, SAMPLE_THRESHOLDS, phases)?;
            let relatives = Relatives::new(&sequences, places);
            let cost = |dark: &Dark| dark.protein.residues.len() as f64 * share;
            phases.bytes_over("annotate, deep tier", &dark, cost, |dark| {
                let mut subjects: Vec<_> =
                    dark.iter().map(|dark| (dark.member, Subject::new(&dark.protein))).collect();
                self.annotator.deep_tier(&mut subjects, &relatives, iteration.as_ref())?;
                let changed = |((_, subject), dark): ((u32, Subject<'_>), &Dark)| {
                    Some(subject.annotation).filter(|new| *new != dark.protein.annotation)
                };
                Ok::<_, Error>(saved(
                    &subjects.into_iter().zip(dark).map(changed).collect::<Vec<_>>(),
                ))
            })
        })?;
        let (mut deepened, mut dark) = (HashMap::new(), dark.into_iter());
        for unit in units {
            for (annotation, dark) in
                loaded::<Vec<Option<Annotation>>>(&unit)?.into_iter().zip(&mut dark)
            {
                let names = dark.copies.into_iter().chain([dark.protein.name]);
                deepened.extend(names.filter_map(|name| Some((name, annotation.clone()?))));
            }
        }
        Ok(Deepened(deepened))
    }

    /// The distinct sequences, and the proteins that are to be searched.
    fn collect(&self, results: &Results<'_>) -> Result<(Vec<String>, Vec<Dark>), Error> {
        // Each sequence's number, and its last place among the dark.
        let mut seen: HashMap<String, (u32, Option<usize>)> = HashMap::new();
        let mut dark: Vec<Dark> = Vec::new();
        for unit in results.units() {
            for protein in records(&unit?)?.into_iter().flat_map(|record| record.proteins) {
                if seen.len() >= MAX_SEQUENCES {
                    let message = format!(
                        "the mode deep takes at most {MAX_SEQUENCES} distinct proteins; split the input"
                    );
                    return Err(Error::new(ErrorKind::Input, message));
                }
                if protein.residues.is_empty() || protein.residues.len() > cluster::MAX_LENGTH {
                    continue;
                }
                let next = seen.len() as u32;
                let (member, place) =
                    seen.entry(protein.residues.replace('*', "X")).or_insert((next, None));
                match *place {
                    Some(at) if !self.annotator.tells_names_apart() => {
                        dark[at].copies.push(protein.name)
                    }
                    _ if has_unexplained(&protein) => {
                        *place = Some(dark.len());
                        dark.push(Dark { member: *member, protein, copies: Vec::new() });
                    }
                    _ => {}
                }
            }
        }
        let mut distinct = vec![String::new(); seen.len()];
        seen.into_iter().for_each(|(sequence, (member, _))| distinct[member as usize] = sequence);
        Ok((distinct, dark))
    }
}
