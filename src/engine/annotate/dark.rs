//! The phases of the deep tier: clustering a run's proteins, and searching what is unexplained.

use std::collections::HashMap;

use super::deep::{Relatives, SAMPLE_THRESHOLDS, deep_tier};
use super::tiers::Tiers;
use super::{Annotation, Annotator, Protein};
use crate::base::checkpoint::{Phases, loaded, saved};
use crate::base::error::Error;
use crate::bio::tags;
use crate::engine::cluster::{self, MAX_SEQUENCES};
use crate::engine::iterate::Iteration;

/// A unit's proteins have about this many cells with the library and the databases of homologs.
const UNIT_CELLS: u64 = 1 << 38;
const MOST_UNIT_RESIDUES: u64 = 1 << 17;

/// A protein with unexplained stretches.
struct Dark {
    /// The number of its sequence among the distinct ones.
    member: u32,
    protein: Protein,
    /// The places in the run of all proteins with its sequence and annotation.
    places: Vec<usize>,
}

/// Gathers the proteins of a run, once the earlier tiers have seen them.
pub struct DarkProteins<'a> {
    annotator: &'a Annotator<'a>,
    /// Each distinct sequence's number, and its last place among the dark.
    seen: HashMap<Vec<u8>, (u32, Option<usize>)>,
    dark: Vec<Dark>,
    proteins: usize,
}

impl<'a> DarkProteins<'a> {
    pub fn new(annotator: &'a Annotator<'a>) -> Self {
        Self { annotator, seen: HashMap::new(), dark: Vec::new(), proteins: 0 }
    }

    /// Adds the run's next protein.
    pub fn push(&mut self, protein: Protein) -> Result<(), Error> {
        let (place, next) = (self.proteins, self.seen.len());
        self.proteins += 1;
        if next >= MAX_SEQUENCES {
            return Err(Error::input(format!(
                "the mode deep takes at most {MAX_SEQUENCES} distinct proteins; split the input"
            )));
        }
        if protein.residues.is_empty() || protein.residues.len() > cluster::MAX_LENGTH {
            return Ok(());
        }
        let sequence = tags::masked(protein.residues.replace('*', "X").as_bytes());
        let (member, last) = self.seen.entry(sequence).or_insert((next as u32, None));
        let leaves_a_stretch =
            |tiers: &Tiers<'_>| !tiers.stretches(&tiers.subject(&protein)).is_empty();
        match *last {
            // With `exclude-self`, proteins with one sequence can get different results.
            Some(at) if !self.annotator.params.exclude_self => self.dark[at].places.push(place),
            _ if self.annotator.libraries.iter().any(leaves_a_stretch) => {
                *last = Some(self.dark.len());
                self.dark.push(Dark { member: *member, protein, places: vec![place] });
            }
            _ => {}
        }
        Ok(())
    }

    /// Runs the deep tier. Gives the annotations that it added to, by the proteins' places in the run.
    pub fn search(
        self,
        homologs: Option<&Iteration<'_>>,
        phases: &mut Phases<'_>,
    ) -> Result<HashMap<usize, Annotation>, Error> {
        let Self { annotator, seen, dark, .. } = self;
        if dark.is_empty() {
            return Ok(HashMap::new());
        }
        let mut sequences: Vec<&[u8]> = vec![&[]; seen.len()];
        for (sequence, &(member, _)) in &seen {
            sequences[member as usize] = sequence;
        }
        let places = cluster::cluster(&sequences, SAMPLE_THRESHOLDS, phases)?;
        let relatives = Relatives::new(&sequences, places);

        let cells = annotator.columns() + homologs.map_or(0, Iteration::cells_per_column);
        let residues = (UNIT_CELLS / cells).clamp(1, MOST_UNIT_RESIDUES) as f64;
        let share = |dark: &Dark| dark.protein.residues.len() as f64 / residues;
        let units = phases.bytes_over("annotate, deep tier", &dark, share, |dark| {
            let proteins: Vec<_> = dark.iter().map(|dark| (dark.member, &dark.protein)).collect();
            let deepened = deep_tier(&annotator.libraries, &proteins, &relatives, homologs)?;
            let changed = |(new, dark): (Annotation, &Dark)| {
                Some(new).filter(|new| *new != dark.protein.annotation)
            };
            Ok::<_, Error>(saved(&Vec::from_iter(deepened.into_iter().zip(dark).map(changed))))
        })?;
        let (mut deepened, mut dark) = (HashMap::new(), dark.iter());
        for unit in units {
            for (new, dark) in loaded::<Vec<Option<Annotation>>>(&unit)?.into_iter().zip(&mut dark)
            {
                deepened.extend(dark.places.iter().filter_map(|&at| Some((at, new.clone()?))));
            }
        }
        Ok(deepened)
    }
}
