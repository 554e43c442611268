//! Who belongs to whom, and what is made of a family: its consensus and its rows.

use std::borrow::Cow;

use super::matrix::Block;
use super::pairwise::whole;
use crate::base::checkpoint::{Error, Phases};
use crate::bio::alphabet::{AMINO_ACIDS, BLOSUM62, LETTERS, encode};

/// A consensus is that of at most this many members, evenly spread.
const CONSENSUS_MEMBERS: usize = 1024;
/// Residues that a unit counts.
const UNIT_RESIDUES: f64 = 2e7;

/// A sequence's representative, and its alignment with that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub representative: u32,
    pub blocks: Vec<Block>,
}

impl Place {
    /// The place of a representative.
    pub fn own(index: u32, sequence: &[u8]) -> Self {
        Self { representative: index, blocks: whole(sequence) }
    }

    /// Appends the place of `member` to the result of a unit.
    pub(super) fn save(&self, member: u32, words: &mut Vec<u32>) {
        words.extend([member, self.representative, self.blocks.len() as u32]);
        words.extend(bytemuck::cast_slice(&self.blocks));
    }

    /// The members and places that [`Self::save`] wrote.
    pub(super) fn load(mut words: &[u32]) -> impl Iterator<Item = (u32, Self)> {
        std::iter::from_fn(move || {
            let (&[member, representative, count], rest) = words.split_first_chunk()?;
            let (blocks, rest) = rest.split_at_checked(3 * count as usize)?;
            words = rest;
            Some((member, Self { representative, blocks: bytemuck::cast_slice(blocks).to_vec() }))
        })
    }

    /// Appends the A3M row of a member. Its unaligned ends are inserts outside all `columns`.
    pub fn write_row(&self, sequence: &[u8], columns: usize, out: &mut Vec<u8>) {
        let (mut column, mut row) = (0, 0);
        for block in &self.blocks {
            out.extend(sequence[row..block.row as usize].iter().map(u8::to_ascii_lowercase));
            out.resize(out.len() + block.column as usize - column, b'-');
            (column, row) = ((block.column + block.length) as _, (block.row + block.length) as _);
            out.extend_from_slice(&sequence[block.row as usize..row]);
        }
        out.resize(out.len() + columns - column, b'-');
        out.extend(sequence[row..].iter().map(u8::to_ascii_lowercase));
    }
}

/// The members of each family, in the order of the representatives. Each representative comes
/// first, and the other members follow in their order.
pub fn families(places: &[Place]) -> Vec<Vec<u32>> {
    let mut members: Vec<u32> = (0..places.len() as u32).collect();
    let head = |member: &u32| places[*member as usize].representative;
    members.sort_by_cached_key(|member| (head(member), head(member) != *member));
    members.chunk_by(|a, b| head(a) == head(b)).map(<[u32]>::to_vec).collect()
}

/// The places that units have saved. Any other sequence is a representative.
pub fn places(sequences: &[&[u8]], saved: &[u32]) -> Vec<Place> {
    let mut places: Vec<_> = (0..).zip(sequences).map(|(at, own)| Place::own(at, own)).collect();
    Place::load(saved).for_each(|(member, place)| places[member as usize] = place);
    places
}

/// The consensus of each family. A lone sequence is its own.
pub fn consensuses<'a>(
    families: &[Vec<u32>],
    sequences: &[&'a [u8]],
    places: &[Place],
    phases: &mut Phases<'_>,
) -> Result<Vec<Cow<'a, [u8]>>, Error> {
    let representative = |family: &Vec<u32>| sequences[family[0] as usize];
    let cost = |family: &Vec<u32>| {
        (family.len().min(CONSENSUS_MEMBERS) * representative(family).len()) as f64 / UNIT_RESIDUES
    };
    let words = phases.over("cluster, consensus", families, cost, |families| {
        let mut letters = Vec::new();
        for family in families.iter().filter(|family| family.len() > 1) {
            letters.extend(consensus(family, sequences, places));
            letters.resize(letters.len().next_multiple_of(4), 0);
        }
        Ok(bytemuck::pod_collect_to_vec(&letters))
    })?;
    let mut letters: &[u8] = bytemuck::cast_slice(&words);
    let next = |family: &Vec<u32>| {
        if family.len() == 1 {
            return Cow::Borrowed(representative(family));
        }
        let length = representative(family).len();
        let (own, later) = letters.split_at(length.next_multiple_of(4));
        letters = later;
        Cow::Owned(own[..length].to_vec())
    };
    Ok(families.iter().map(next).collect())
}

/// For each column of a family, the residue that scores best against the members' among those that
/// occur there. Members are weighted by how rare their residues are (Henikoff and Henikoff 1994).
fn consensus(family: &[u32], sequences: &[&[u8]], places: &[Place]) -> Vec<u8> {
    let mut consensus = sequences[family[0] as usize].to_vec();
    let members = || family.iter().step_by(family.len().div_ceil(CONSENSUS_MEMBERS));
    let residues = |member: u32| {
        let sequence = sequences[member as usize];
        places[member as usize].blocks.iter().flat_map(move |block| {
            let letters = &sequence[block.row as usize..][..block.length as usize];
            (block.column as usize..).zip(letters.iter().map(|&letter| usize::from(encode(letter))))
        })
    };
    let mut counts = vec![[0f32; AMINO_ACIDS + 1]; consensus.len()];
    members().for_each(|&m| residues(m).for_each(|(column, code)| counts[column][code] += 1.0));
    let mut shares = counts.clone();
    for column in &mut shares {
        let kinds = column.iter().filter(|&&count| count > 0.0).count() as f32;
        *column = column.map(|count| 1.0 / (kinds * count));
    }
    counts.fill([0.0; AMINO_ACIDS + 1]);
    for &member in members() {
        let sum = residues(member).fold(0.0, |sum, (column, code)| sum + shares[column][code]);
        let weight = sum / consensus.len() as f32;
        residues(member).for_each(|(column, code)| counts[column][code] += weight);
    }
    let matrix = BLOSUM62.map(|row| row.map(f32::from));
    for (letter, counts) in consensus.iter_mut().zip(&counts) {
        let mut scores = [0.0; AMINO_ACIDS];
        let seen = (0..AMINO_ACIDS).filter(|&code| counts[code] > 0.0);
        for code in seen.clone() {
            scores.iter_mut().zip(matrix[code]).for_each(|(sum, s)| *sum += counts[code] * s);
        }
        if let Some(best) = seen.max_by(|&a, &b| scores[a].total_cmp(&scores[b])) {
            *letter = LETTERS[best];
        }
    }
    consensus
}
