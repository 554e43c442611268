//! Protein chains with their backbones, and the secondary structure that those show.

mod dssp;
mod grid;
mod placement;
mod residues;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

pub use dssp::secondary_structure;
pub use residues::ResidueName;

/// Coordinates in ångströms.
pub type Point = [f32; 3];

/// Indices into [`Residue::backbone`].
const N: usize = 0;
const CA: usize = 1;
const C: usize = 2;
const O: usize = 3;

/// The longest peptide bond, as in DSSP; and the same for chains of which only CA atoms are known.
const PEPTIDE_BOND: f32 = 2.5;
const NEIGHBOURING_CA: f32 = 4.3;

/// A residue that has coordinates.
#[derive(Clone, Debug, Default)]
pub struct Residue {
    pub name: ResidueName,
    /// The authors' number, which may skip, repeat or run backwards.
    pub number: i32,
    /// The letter that tells residues of one number apart.
    pub insertion_code: Option<char>,
    /// Its place in the chain's full sequence, from 0.
    pub place: Option<usize>,
    /// It is written as HETATM, like a ligand.
    pub hetero: bool,
    /// N, CA, C and O.
    pub backbone: [Option<Point>; 4],
}

impl Residue {
    /// Where an atom of this name belongs, if it is of the backbone and the first such: of
    /// alternate locations, the first is kept.
    pub fn vacancy(&mut self, atom: &[u8]) -> Option<&mut Option<Point>> {
        let index = match atom {
            b"N" => N,
            b"CA" => CA,
            b"C" => C,
            // Simulation programs rename the oxygens of the last residue.
            b"O" | b"OT1" | b"OC1" => O,
            _ => return None,
        };
        Some(&mut self.backbone[index]).filter(|slot| slot.is_none())
    }

    pub fn is_bonded_to(&self, next: &Self) -> bool {
        match (self.backbone, next.backbone) {
            ([_, _, Some(c), _], [Some(n), ..]) => distance(c, n) <= PEPTIDE_BOND,
            ([_, Some(own), ..], [_, Some(other), ..]) => distance(own, other) <= NEIGHBOURING_CA,
            _ => false,
        }
    }
}

/// One protein chain.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    /// A letter for every residue, with or without coordinates.
    pub sequence: Vec<u8>,
    /// The residues with coordinates, in order and each with its place.
    pub residues: Vec<Residue>,
}

impl Chain {
    /// Places the residues in the sequence that the file declares, unless they have their places.
    /// If there is no such sequence, or they do not fit it, their own letters are the sequence.
    pub fn new(
        declared: Vec<u8>,
        mut residues: Vec<Residue>,
        letter: impl Fn(ResidueName) -> u8,
    ) -> Self {
        let letters: Vec<u8> = residues.iter().map(|residue| letter(residue.name)).collect();
        let (sequence, places) = match placement::places(&declared, &residues, &letters) {
            Some(places) => (declared, places),
            None => (letters, (0..residues.len()).collect()),
        };
        residues.iter_mut().zip(places).for_each(|(residue, place)| residue.place = Some(place));
        Self { sequence, residues }
    }
}

/// Of a chain's residues, waters and ligands, those that belong to its polypeptide: amino acids
/// that are either ordinary or bonded to a neighbour, and whatever `is_listed`. A nucleic acid has
/// none, though a tRNA may carry an amino acid.
pub fn polypeptide(
    mut residues: Vec<Residue>,
    is_listed: impl Fn(&Residue) -> bool,
) -> Vec<Residue> {
    // Hydrogens that a program added at the end name their residues again.
    let mut seen = HashSet::new();
    residues.retain(|one| {
        seen.insert((one.number, one.insertion_code, one.place, one.name))
            || one.backbone.iter().any(Option::is_some)
    });
    let nucleotides = residues.iter().filter(|residue| residue.name.is_nucleotide()).count();
    if nucleotides > residues.iter().filter(|residue| residue.backbone[CA].is_some()).count() {
        return Vec::new();
    }
    let belongs = |(index, residue): (usize, &Residue)| {
        let is_known = residue.name.letter().is_some();
        let before = index.checked_sub(1).is_some_and(|at| residues[at].is_bonded_to(residue));
        let after = residues.get(index + 1).is_some_and(|next| residue.is_bonded_to(next));
        let is_amino_acid = is_known || residue.backbone[..O].iter().all(Option::is_some);
        let has_backbone = residue.backbone[..O].iter().any(Option::is_some);
        is_listed(residue)
            || (is_known && !residue.hetero && has_backbone)
            || (is_amino_acid && (before || after))
    };
    let mut kept = residues.iter().enumerate().map(belongs).collect::<Vec<_>>().into_iter();
    residues.into_iter().filter(|_| kept.next() == Some(true)).collect()
}

fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Point, b: Point) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn distance(a: Point, b: Point) -> f32 {
    let step = difference(a, b);
    dot(step, step).sqrt()
}
