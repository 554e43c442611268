//! The consensus of a family.

use super::places::{Place, Places};
use super::sequences::Sequences;
use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::{Lists, ListsWriter};
use crate::bio::alphabet::{AMINO_ACIDS, BLOSUM62, LETTERS, encode};

const CONSENSUS: Task = Task { name: "cluster, consensus", share: 0.05 };
/// A consensus is that of at most this many members, evenly spread.
const CONSENSUS_MEMBERS: usize = 1024;
/// Residues that a unit counts.
const UNIT_RESIDUES: f64 = 2e7;

/// A number for each amino acid and for the unknown residue.
type Column = [f32; AMINO_ACIDS + 1];

/// The consensus of each family, unless it is `known`. A lone sequence is its own.
pub fn consensuses<'a>(
    families: &Lists<u32>,
    sequences: Sequences<'a>,
    places: &Places,
    known: impl Fn(usize) -> Option<&'a [u8]> + Sync,
    phases: &mut Phases<'_>,
) -> Result<Lists<u8>, Error> {
    let known = |index: usize| match families.get(index) {
        [lone] => Some(sequences.get(*lone)),
        _ => known(index),
    };
    let columns = |index: usize| sequences.get(families.get(index)[0]).len();
    let cost = |index: usize| match known(index) {
        Some(_) => 0.0,
        None => (families.get(index).len().min(CONSENSUS_MEMBERS) * columns(index)) as f64,
    };
    let found = phases.over(
        CONSENSUS,
        families.len(),
        |it| cost(it) / UNIT_RESIDUES,
        |run| {
            let unknown = run.filter(|&index| known(index).is_none());
            Ok(unknown
                .flat_map(|index| consensus(families.get(index), sequences, places))
                .collect())
        },
    )?;
    phases.keep(|scratch| {
        let found = found.joined::<u8>(scratch)?;
        let (mut letters, mut all) = (&*found, ListsWriter::new(scratch));
        for index in 0..families.len() {
            let consensus = known(index).or_else(|| letters.split_off(..columns(index)));
            all.push(consensus.ok_or(Error::Malformed)?);
        }
        Ok(all.finish()?)
    })
}

/// Shows `visit` the number for each of a member's residues in its column.
#[inline(always)]
fn for_each_residue(
    (sequence, place): (&[u8], Place<'_>),
    columns: &mut [Column],
    mut visit: impl FnMut(&mut f32),
) {
    for block in place.blocks {
        let letters = &sequence[block.row as usize..][..block.length as usize];
        for (column, &letter) in columns[block.column as usize..].iter_mut().zip(letters) {
            visit(&mut column[usize::from(encode(letter))]);
        }
    }
}

/// For each column of a family, the residue that scores best against the members' among those that
/// occur there. Members are weighted by how rare their residues are (Henikoff and Henikoff 1994).
fn consensus(family: &[u32], sequences: Sequences<'_>, places: &Places) -> Vec<u8> {
    let mut consensus = sequences.get(family[0]).to_vec();
    let members = family.iter().step_by(family.len().div_ceil(CONSENSUS_MEMBERS));
    let members = members.map(|&member| (sequences.get(member), places.get(member)));
    let mut counts = vec![Column::default(); consensus.len()];
    members.clone().for_each(|member| for_each_residue(member, &mut counts, |count| *count += 1.0));
    let mut shares = counts.clone();
    for column in &mut shares {
        let kinds = column.iter().filter(|&&count| count > 0.0).count() as f32;
        column.iter_mut().for_each(|count| *count = 1.0 / (kinds * *count));
    }
    counts.fill(Column::default());
    for member in members {
        let mut sum = 0.0;
        for_each_residue(member, &mut shares, |share| sum += *share);
        let weight = sum / consensus.len() as f32;
        for_each_residue(member, &mut counts, |count| *count += weight);
    }
    let matrix = BLOSUM62.map(|row| row.map(f32::from));
    for (letter, counts) in consensus.iter_mut().zip(&counts) {
        // A list without branches, which would be mispredicted in most columns.
        let (mut seen, mut kinds) = ([0; AMINO_ACIDS + 1], 0);
        for (code, &count) in counts[..AMINO_ACIDS].iter().enumerate() {
            seen[kinds] = code;
            kinds += usize::from(count > 0.0);
        }
        let (seen, mut scores) = (&seen[..kinds], [0.0; AMINO_ACIDS]);
        for &code in seen {
            scores.iter_mut().zip(&matrix[code]).for_each(|(sum, s)| *sum += counts[code] * s);
        }
        if let Some(&best) = seen.iter().max_by(|&&a, &&b| scores[a].total_cmp(&scores[b])) {
            *letter = LETTERS[best];
        }
    }
    consensus
}
