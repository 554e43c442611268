//! Merging: families whose consensus sequences share seeds are compared, and a family
//! is dissolved if each of its members meets the thresholds with another representative.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::comparing::{Clustering, NEAR};
use super::families::{Place, consensuses, families};
use super::graph::{Graph, Link};
use super::pairwise::{Aligner, cost};
use crate::base::checkpoint::{Error, Phases};

/// Other representatives that a family's members try.
const OPTIONS: usize = 6;
/// A family that would take more units of work than this to move stays as it is.
const MOST_WORK: f64 = 4.0;

/// The families as they are merged.
pub struct Merging<'a> {
    clustering: &'a Clustering<'a>,
    pub places: Vec<Place>,
    /// Every pair that has been aligned, in order.
    fits: Vec<Link>,
    /// For a family that could not be dissolved, the representatives that were tried.
    tried: HashMap<u32, Vec<u32>>,
}

impl<'a> Merging<'a> {
    pub fn new(clustering: &'a Clustering<'a>, places: Vec<Place>, fits: Vec<Link>) -> Self {
        Self { clustering, places, fits, tried: HashMap::new() }
    }

    /// Adds the fits of the representatives whose families' consensus sequences share seeds.
    pub fn compare(
        &mut self,
        shapes: std::ops::Range<usize>,
        phases: &mut Phases<'_>,
    ) -> Result<(), Error> {
        let families = families(&self.places);
        let profiles = consensuses(&families, self.clustering.sequences, &self.places, phases)?;
        let profiles: Vec<&[u8]> = profiles.iter().map(AsRef::as_ref).collect();
        let nodes: Vec<u32> = families.iter().map(|family| family[0]).collect();
        self.clustering.compare(&nodes, &profiles, shapes, &mut self.fits, phases)
    }

    /// Dissolves the families that are not needed, and says whether there were any.
    pub fn dissolve(&mut self, phases: &mut Phases<'_>) -> Result<bool, Error> {
        let Clustering { sequences, thresholds } = *self.clustering;
        let leads = |node: u32| self.places[node as usize].representative == node;
        let is_near = |link: &&Link| link.value >= NEAR && leads(link.from) && leads(link.to);
        let graph = Graph::new(sequences.len(), self.fits.iter().filter(is_near));
        let options = |family: &[u32]| graph.neighbours(family[0]).iter().take(OPTIONS);
        let work = |family: &Vec<u32>| {
            let longest = options(family).fold(family[0], |longest, link| longest.min(link.0));
            family.len() as f64 * cost(sequences[longest as usize].len())
        };
        let mut candidates = families(&self.places);
        candidates.retain(|family| {
            let tried = self.tried.get(&family[0]).map_or(&[][..], Vec::as_slice);
            options(family).any(|link| link.1 >= 0)
                && options(family).any(|link| !tried.contains(&link.0))
                && work(family) <= MOST_WORK
        });

        let monitor = phases.monitor;
        let words = phases.over("cluster, merging", &candidates, work, |candidates| {
            let (mut aligner, mut words) = (Aligner::new(thresholds), Vec::new());
            for family in candidates {
                // A lone sequence is cheap enough to get a choice of places.
                let (start, wanted) = (words.len(), if family.len() == 1 { 3 } else { 1 });
                for &member in family {
                    monitor.check()?;
                    let place = |&(representative, _): &(u32, i32)| {
                        let aligner = aligner.with(sequences[representative as usize]);
                        Some(Place {
                            representative,
                            blocks: aligner.admit(sequences[member as usize])?,
                        })
                    };
                    let before = words.len();
                    let hopeful = options(family).filter(|link| member != family[0] || link.1 >= 0);
                    hopeful.filter_map(place).take(wanted).for_each(|p| p.save(member, &mut words));
                    if words.len() == before {
                        words.truncate(start);
                        break;
                    }
                }
            }
            Ok(words)
        })?;

        let mut offers = HashMap::<u32, Vec<Place>>::new();
        let mut demand = vec![0u32; sequences.len()];
        for (member, place) in Place::load(&words) {
            demand[place.representative as usize] += u32::from(leads(member));
            offers.entry(member).or_default().push(place);
        }
        candidates.sort_by_key(|family| (demand[family[0] as usize], family.len()));
        // A representative that has taken a member stays, since the member was not tried elsewhere.
        let mut pinned = vec![false; sequences.len()];
        for family in &candidates {
            if !offers.contains_key(&family[0]) {
                self.tried.insert(family[0], options(family).map(|link| link.0).collect());
                continue;
            }
            let best = |member: &u32| {
                let head = |place: &Place| place.representative as usize;
                let stays = |place: &&Place| {
                    self.places[head(place)].representative == place.representative
                };
                let merit = |place: &&Place| Reverse((pinned[head(place)], demand[head(place)]));
                offers[member].iter().filter(stays).min_by_key(merit)
            };
            let moves: Option<Vec<&Place>> = family.iter().map(best).collect();
            if let Some(moves) = moves.filter(|_| !pinned[family[0] as usize]) {
                for (&member, place) in family.iter().zip(moves) {
                    pinned[place.representative as usize] = true;
                    self.places[member as usize] = place.clone();
                }
            }
        }
        Ok(pinned.contains(&true))
    }
}
