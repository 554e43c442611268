//! Where the residues that have coordinates lie in a chain's full sequence.

use super::Residue;

/// Costs: of a residue that differs from the sequence, of skipping residues between two that are
/// bonded, and of skipping another number of them than the authors' numbering does.
const MISMATCH: u32 = 8;
const SKIP_IN_BOND: u32 = 4;
const AGAINST_NUMBERING: u32 = 1;
/// Far above the 5,000 seen residues of dynein times the 34,000 of titin that a file may omit.
const MAX_CELLS: usize = 1 << 28;
/// A cell says in a byte where its cost comes from: as many skipped, the cheapest cell of those
/// with fewer, or as the numbering has it. A flag marks each cell that is cheaper than all before.
const SAME: u8 = 0;
const CHEAPEST: u8 = 1;
const NUMBERED: u8 = 2;
const IS_CHEAPER: u8 = 4;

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
    let mut sources = vec![0u8; cells];
    let (mut costs, mut previous) = (vec![0; width], vec![0; width]);
    for (index, (residue, sources)) in residues.iter().zip(sources.chunks_mut(width)).enumerate() {
        std::mem::swap(&mut costs, &mut previous);
        let before = index.checked_sub(1).map(|before| &residues[before]);
        let skip = SKIP_IN_BOND * u32::from(before.is_some_and(|r| r.is_bonded_to(residue)));
        let numbered = numbered(residues, index);
        // The cheapest cell of the row before, among those that have skipped fewer.
        let mut cheapest = 0;
        for skipped in 0..width {
            let cost_from = |from: usize| {
                let against = AGAINST_NUMBERING * u32::from(skipped - from != numbered);
                (previous[from] + against + if from < skipped { skip } else { 0 }, from)
            };
            let options = [
                (skipped, SAME),
                (cheapest, CHEAPEST),
                (skipped.saturating_sub(numbered), NUMBERED),
            ];
            let ((cost, _), source) =
                options.map(|(from, source)| (cost_from(from), source)).into_iter().min()?;
            let mismatch = differs(sequence[index + skipped], letters[index]);
            (costs[skipped], sources[skipped]) = (cost + MISMATCH * u32::from(mismatch), source);
            if previous[skipped] < previous[cheapest] {
                cheapest = skipped;
                sources[skipped] |= IS_CHEAPER;
            }
        }
    }
    let mut skipped = (0..width).min_by_key(|&skipped| costs[skipped])?;
    let mut places = vec![0; letters.len()];
    for (index, place) in places.iter_mut().enumerate().rev() {
        *place = index + skipped;
        let row = &sources[index * width..];
        skipped = match row[skipped] & !IS_CHEAPER {
            SAME => skipped,
            CHEAPEST => row[..skipped].iter().rposition(|cell| cell & IS_CHEAPER != 0).unwrap_or(0),
            _ => skipped.saturating_sub(numbered(residues, index)),
        };
    }
    Some(places)
}

/// How many places the authors' numbering skips before a residue.
fn numbered(residues: &[Residue], index: usize) -> usize {
    let before = index.checked_sub(1).map_or(0, |before| residues[before].number);
    (i64::from(residues[index].number) - i64::from(before) - 1).max(0) as usize
}
