//! The phases of the deep tier: clustering a run's proteins, and searching what is unexplained.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::deep::{Relatives, SAMPLE_THRESHOLDS, deep_tier};
use super::tiers::Tiers;
use super::{Annotation, Annotator, Protein};
use crate::base::checkpoint::{self, Phases, Task, loaded, run_ranges, saved};
use crate::base::error::Error;
use crate::base::io::{Array, ArrayWriter, FileError, Lists, ListsWriter, Scratch};
use crate::bio::tags;
use crate::engine::cluster::{self, MAX_SEQUENCES, Sequences};
use crate::engine::iterate::Iteration;

/// A unit's proteins have about this many cells with the library and the databases of homologs.
const UNIT_CELLS: u64 = 1 << 38;
const MOST_UNIT_RESIDUES: u64 = 1 << 17;

/// The shares of a run's time that clustering and the searches take, roughly.
const CLUSTERING_SHARE: f64 = 0.05;
const SEARCHING: Task = Task { name: "annotate, deep tier", share: 0.65 };

/// A protein with unexplained stretches.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Dark {
    /// Its place in the run.
    place: usize,
    /// The number of its sequence among those that are clustered, and that of its own text.
    sequence: u32,
    text: u32,
}

/// Gathers the proteins of a run, once the earlier tiers have seen them.
pub struct DarkProteins<'a> {
    annotator: &'a Annotator<'a>,
    sequences: ListsWriter<u8>,
    dark: ArrayWriter<Dark>,
    /// Each dark protein as JSON.
    texts: ListsWriter<u8>,
    proteins: usize,
}

impl<'a> DarkProteins<'a> {
    pub fn new(annotator: &'a Annotator<'a>, scratch: &Scratch) -> Self {
        let (sequences, texts) = (ListsWriter::new(scratch), ListsWriter::new(scratch));
        Self { annotator, sequences, dark: ArrayWriter::new(scratch), texts, proteins: 0 }
    }

    /// Adds the run's next protein.
    pub fn push(&mut self, protein: Protein) -> Result<(), Error> {
        let (place, sequence) = (self.proteins, self.sequences.len());
        self.proteins += 1;
        if sequence >= MAX_SEQUENCES {
            return Err(Error::input(format!(
                "the mode deep takes at most {MAX_SEQUENCES} proteins; split the input"
            )));
        }
        if protein.residues.is_empty() || protein.residues.len() > cluster::MAX_LENGTH {
            return Ok(());
        }
        self.sequences.push(&tags::masked(protein.residues.replace('*', "X").as_bytes()));
        let leaves_a_stretch =
            |tiers: &Tiers<'_>| !tiers.stretches(&tiers.subject(&protein)).is_empty();
        if self.annotator.libraries.iter().any(leaves_a_stretch) {
            self.dark.push(Dark {
                place,
                sequence: sequence as u32,
                text: self.texts.len() as u32,
            });
            self.texts.push(&serde_json::to_vec(&protein).expect("plain fields serialise"));
        }
        Ok(())
    }

    /// Runs the deep tier. Gives the annotations that it added to, by the proteins' places in the run.
    pub fn search(
        self,
        homologs: Option<&Iteration<'_>>,
        phases: &mut Phases<'_>,
    ) -> Result<HashMap<usize, Annotation>, Error> {
        let (annotator, mut dark) = (self.annotator, self.dark.finish()?);
        if dark.is_empty() {
            return Ok(HashMap::new());
        }
        let (all, texts) = (self.sequences.finish()?, self.texts.finish()?);
        let (firsts, members) = phases.keep(|scratch| Ok(distinct(&all, scratch)?))?;
        let sequences = Sequences::picked(&all, &firsts);
        let cluster =
            |phases: &mut Phases<'_>| cluster::cluster(sequences, SAMPLE_THRESHOLDS, phases);
        let places = phases.scaled(CLUSTERING_SHARE, cluster)?;
        let clusters = phases.keep(|scratch| Ok(places.families(scratch)?))?;
        let relatives = Relatives { sequences, places, clusters };

        // Proteins with one sequence are searched once. With `exclude-self`, their results can differ.
        let member = |dark: &Dark| members[dark.sequence as usize];
        dark.par_sort_unstable_by_key(|dark| (member(dark), dark.place));
        let is_twin = |a: &Dark, b: &Dark| !annotator.params.exclude_self && member(a) == member(b);
        let twins = Lists::collect(&phases.room.scratch, dark.chunk_by(is_twin))?;

        let cells = annotator.deep_cost() + homologs.map_or(0, Iteration::cells_per_column);
        let residues = (UNIT_CELLS / cells).clamp(1, MOST_UNIT_RESIDUES) as f64;
        let length = |index: usize| sequences.get(member(&twins.get(index)[0])).len();
        let runs = run_ranges(twins.len(), |index| length(index) as f64 / residues);
        let searched = phases.run(SEARCHING, runs.len(), &|unit| {
            let dark = runs[unit].clone().map(|index| &twins.get(index)[0]);
            let parse = |dark: &Dark| serde_json::from_slice(texts.get(dark.text as usize));
            let parsed: Result<Vec<Protein>, _> = dark.clone().map(parse).collect();
            let parsed = parsed.map_err(|_| checkpoint::Error::Malformed)?;
            let proteins = Vec::from_iter(dark.map(member).zip(&parsed));
            let deepened = deep_tier(&annotator.libraries, &proteins, &relatives, homologs)?;
            let changed =
                |(new, old): (Annotation, &Protein)| Some(new).filter(|new| *new != old.annotation);
            Ok::<_, Error>(saved(&Vec::from_iter(deepened.into_iter().zip(&parsed).map(changed))))
        })?;
        let (mut deepened, mut twins) = (HashMap::new(), twins.iter());
        for unit in searched.units() {
            for (new, same) in loaded::<Vec<Option<Annotation>>>(&unit?)?.iter().zip(&mut twins) {
                deepened.extend(same.iter().filter_map(|dark| Some((dark.place, new.clone()?))));
            }
        }
        Ok(deepened)
    }
}

/// The first of each distinct sequence, in order; and for each sequence, which of those it is.
fn distinct(all: &Lists<u8>, scratch: &Scratch) -> Result<(Array<u32>, Array<u32>), FileError> {
    let sequence = |&index: &u32| all.get(index as usize);
    let mut order = scratch.collect(0..all.len() as u32)?;
    order.par_sort_unstable_by_key(|index| (sequence(index).len(), sequence(index), *index));
    let mut firsts =
        scratch.collect(order.chunk_by(|a, b| sequence(a) == sequence(b)).map(|it| it[0]))?;
    firsts.par_sort_unstable();
    let mut members = scratch.zeroed(all.len())?;
    for same in order.chunk_by(|a, b| sequence(a) == sequence(b)) {
        let member = firsts.partition_point(|&first| first < same[0]) as u32;
        same.iter().for_each(|&index| members[index as usize] = member);
    }
    Ok((firsts, members))
}
