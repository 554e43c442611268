//! The fields that say which residues of a chain have coordinates, and how the authors number them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::field::{AUTHOR_NUMBERS, HETERO_RESIDUES, MODIFIED_RESIDUES, RESOLVED};
use crate::bio::structure::{Chain, Residue, ResidueName};

/// Stands between the ends of a run of author numbers, which may be negative.
const THROUGH: &str = "..";

/// The fields of a chain. The text of one that does not apply is empty.
pub(super) fn fields(chain: &Chain) -> [(&'static str, String); 4] {
    let Chain { sequence, residues } = chain;
    let is_modified = |residue: &&Residue| {
        !residue.name.is_standard() || residue.name.letter() != residue.place.map(|at| sequence[at])
    };
    // Programs take selenomethionine for methionine.
    let others = residues.iter().filter(|residue| residue.name != ResidueName::new(b"MSE"));
    [
        (RESOLVED, place_ranges(residues.iter())),
        (AUTHOR_NUMBERS, author_numbers(residues)),
        (MODIFIED_RESIDUES, place_ranges(others.clone().filter(is_modified))),
        (HETERO_RESIDUES, place_ranges(others.filter(|residue| residue.hetero))),
    ]
}

/// The places of residues, from 1: `1-20,25-130`.
fn place_ranges<'a>(residues: impl Iterator<Item = &'a Residue>) -> String {
    let places: Vec<usize> = residues.filter_map(|residue| residue.place).collect();
    let range = |run: &[usize]| format!("{}-{}", run[0] + 1, run[0] + run.len());
    places.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// The number and insertion code of each residue: `-2..20,20A,25..130`.
fn author_numbers(residues: &[Residue]) -> String {
    let follows = |a: &Residue, b: &Residue| {
        a.insertion_code.or(b.insertion_code).is_none() && a.number.checked_add(1) == Some(b.number)
    };
    let run = |run: &[Residue]| match run {
        [first, .., last] => format!("{}{THROUGH}{}", first.number, last.number),
        _ => format!("{}{}", run[0].number, String::from_iter(run[0].insertion_code)),
    };
    residues.chunk_by(follows).map(run).collect::<Vec<_>>().join(",")
}

/// A residue that has coordinates.
pub struct ResolvedResidue {
    /// Its number and insertion code, such as `27A`. Earlier releases did not store it.
    pub author_number: Option<String>,
    /// It is neither the plain amino acid of its letter nor selenomethionine.
    pub is_modified: bool,
    /// It is written as HETATM, and is no selenomethionine.
    pub is_hetero: bool,
}

/// The residues of a chain that have coordinates, by their places from 0.
pub struct Resolved(pub BTreeMap<usize, ResolvedResidue>);

impl Resolved {
    /// Reads the fields of a chain of `length` residues; `None` if they are not those of one.
    pub fn read(fields: &BTreeMap<&str, &str>, length: usize) -> Option<Self> {
        let places = read_places(fields.get(RESOLVED)?, length)?;
        let numbers = fields.get(AUTHOR_NUMBERS).and_then(|text| read_numbers(text, places.len()));
        let mut numbers = numbers.into_iter().flatten();
        let [modified, hetero] = [MODIFIED_RESIDUES, HETERO_RESIDUES].map(|name| {
            fields.get(name).and_then(|text| read_places(text, length)).unwrap_or_default()
        });
        let residue = |place: usize| {
            let is_modified = modified.binary_search(&place).is_ok();
            let is_hetero = hetero.binary_search(&place).is_ok();
            (place, ResolvedResidue { author_number: numbers.next(), is_modified, is_hetero })
        };
        Some(Self(places.into_iter().map(residue).collect()))
    }

    /// The author numbers of the first and the last residue with coordinates among some places.
    pub fn author_range(&self, places: Range<usize>) -> Option<[String; 2]> {
        let residues = || self.0.range(places.clone()).map(|(_, one)| one.author_number.clone());
        Some([residues().next()??, residues().next_back()??])
    }
}

/// What [`place_ranges`] wrote, if the places rise and lie below `length`.
fn read_places(text: &str, length: usize) -> Option<Vec<usize>> {
    let mut places = Vec::new();
    for range in text.split(',') {
        let (first, last) = range.split_once('-')?;
        let range = first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok()?;
        if range.end > length || places.last().is_some_and(|&before| before >= range.start) {
            return None;
        }
        places.extend(range);
    }
    Some(places)
}

/// What [`author_numbers`] wrote, if those are `count` numbers.
fn read_numbers(text: &str, count: usize) -> Option<Vec<String>> {
    let mut numbers = Vec::new();
    for run in text.split(',') {
        match run.split_once(THROUGH) {
            Some((first, last)) => {
                let run = first.parse::<i32>().ok()?..=last.parse().ok()?;
                numbers.extend(run.take(count + 1).map(|number| number.to_string()));
            }
            None => numbers.push(run.into()),
        }
        if numbers.len() > count {
            return None;
        }
    }
    (numbers.len() == count).then_some(numbers)
}
