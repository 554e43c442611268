//! Where the residues that have coordinates lie in a chain's full sequence.

use super::Residue;

/// Costs: of a residue that differs from the sequence, of skipping residues between two that are
/// bonded, and of skipping another number of them than the authors' numbering does.
const MISMATCH: u32 = 8;
const SKIP_IN_BOND: u32 = 4;
const AGAINST_NUMBERING: u32 = 1;
/// Far above the 5,000 seen residues of dynein times the 34,000 of titin that a file may omit.
const MAX_CELLS: usize = 1 << 28;

/// An increasing place for each residue, whose letters are given; `None` if they do not fit.
pub(super) fn places(sequence: &[u8], residues: &[Residue], letters: &[u8]) -> Option<Vec<usize>> {
    let fits = |places: &Vec<usize>| {
        let differ = places.iter().zip(letters).filter(|&(&at, &own)| differs(sequence[at], own));
        differ.count() <= 1 + letters.len() / 4
    };
    let given = |residue: &Residue| residue.place.filter(|&place| place < sequence.len());
    let given: Option<Vec<usize>> = residues.iter().map(given).collect();
    let given = given.filter(|places| places.is_sorted_by(|a, b| a < b) && fits(places));
    given.or_else(|| aligned(sequence, residues, letters).filter(fits))
}

fn differs(declared: u8, seen: u8) -> bool {
    declared != seen && declared != b'X' && seen != b'X'
}

/// The cheapest places. A cell is a residue and the number of places skipped before it, which
/// never falls; so a nearly complete chain takes time in proportion to its length.
fn aligned(sequence: &[u8], residues: &[Residue], letters: &[u8]) -> Option<Vec<usize>> {
    let width = sequence.len().checked_sub(letters.len())? + 1;
    let cells = letters.len().checked_mul(width).filter(|&cells| cells <= MAX_CELLS)?;
    let mut sources = vec![0u32; cells];
    let (mut costs, mut previous) = (vec![0; width], vec![0; width]);
    for (index, (residue, sources)) in residues.iter().zip(sources.chunks_mut(width)).enumerate() {
        std::mem::swap(&mut costs, &mut previous);
        let before = index.checked_sub(1).map(|before| &residues[before]);
        let skip = SKIP_IN_BOND * u32::from(before.is_some_and(|r| r.is_bonded_to(residue)));
        let number_before = before.map_or(0, |before| before.number);
        let numbered = (i64::from(residue.number) - i64::from(number_before) - 1).max(0) as usize;
        // The cheapest cell of the row before, among those that have skipped fewer.
        let mut cheapest = 0;
        for skipped in 0..width {
            let cost_from = |from: usize| {
                let against = AGAINST_NUMBERING * u32::from(skipped - from != numbered);
                (previous[from] + against + if from < skipped { skip } else { 0 }, from)
            };
            let options = [skipped, cheapest, skipped.saturating_sub(numbered)].map(cost_from);
            let (cost, from) = options.into_iter().min()?;
            let mismatch = differs(sequence[index + skipped], letters[index]);
            (costs[skipped], sources[skipped]) =
                (cost + MISMATCH * u32::from(mismatch), from as u32);
            if previous[skipped] < previous[cheapest] {
                cheapest = skipped;
            }
        }
    }
    let mut skipped = (0..width).min_by_key(|&skipped| costs[skipped])?;
    let mut places = vec![0; letters.len()];
    for (index, place) in places.iter_mut().enumerate().rev() {
        *place = index + skipped;
        skipped = sources[index * width + skipped] as usize;
    }
    Some(places)
}
