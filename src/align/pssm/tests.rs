use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::bio::alphabet::LETTERS;

fn gain(pssm: &Pssm, letters: &[u8], marks: &[Mark], (column, residue): (usize, usize)) -> i32 {
    let own = marks.iter().filter(|mark| (mark.column, mark.residue) == (column, residue));
    i32::from(pssm.columns[column].residues[usize::from(encode(letters[residue]))])
        + own.map(|mark| mark.units).sum::<i32>()
}

/// The recurrence, one cell at a time.
fn best_score(pssm: &Pssm, letters: &[u8], marks: &[Mark]) -> i32 {
    let (mut above, mut inserted, mut best) = (vec![0; pssm.columns()], vec![0; pssm.columns()], 0);
    for residue in 0..letters.len() {
        let (mut diagonal, mut deleted) = (0, 0);
        for (k, Scores { insert, delete, .. }) in pssm.columns.iter().enumerate() {
            let cell =
                (diagonal + gain(pssm, letters, marks, (k, residue))).max(inserted[k]).max(0);
            diagonal = std::mem::replace(&mut above[k], cell.max(deleted));
            inserted[k] = (cell - i32::from(insert[0])).max(inserted[k] - i32::from(insert[1]));
            deleted = (cell - i32::from(delete[0])).max(deleted - i32::from(delete[1]));
            best = best.max(cell);
        }
    }
    best
}

/// A profile, and a sequence that has its best residues, with substitutions and gaps of any length.
fn related(rng: &mut impl Rng, length: usize) -> (Vec<Column>, Vec<u8>) {
    let profile: Vec<Column> = (0..length).map(|_| Column::random(rng)).collect();
    let (scores, mut letters, mut column) = (Pssm::new(&profile).columns, Vec::new(), 0);
    while column < length {
        let best = (0..AMINO_ACIDS).max_by_key(|&a| scores[column].residues[a]).unwrap();
        match rng.random_range(0..200) {
            0..2 => column += rng.random_range(1..60),
            2..4 => letters.extend((0..rng.random_range(1..9)).map(|at| LETTERS[at])),
            4..24 => letters.push(LETTERS[rng.random_range(0..CODES)]),
            _ => letters.push(LETTERS[best]),
        }
        column += 1;
    }
    (profile, letters)
}

#[test]
fn every_back_end_finds_the_best_path() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    // The longest pair has several blocks, and overflows 16 bits.
    for length in [1, 7, 8, 9, 31, 33, 64, 100, 257, 400, 6000] {
        let (profile, letters) = related(&mut rng, length);
        let first = Pssm::new(&profile).align(&letters, &[], 0.0);
        let pairs =
            first.iter().flat_map(|path| &path.pairs).take(if length > 999 { 3 } else { 40 });
        let mark = |(index, &pair)| match index % 3 {
            0 => Mark::barred(pair),
            _ => Mark::favoured(pair, 0.5),
        };
        let marks: Vec<Mark> = pairs.enumerate().map(mark).collect();
        let pssm = Pssm::new(&profile);
        let (best, found) =
            (best_score(&pssm, &letters, &marks), pssm.align(&letters, &marks, 0.0));
        assert_eq!(length > 999, best > i16::MAX.into());
        for level in Level::available() {
            let pssm = Pssm::on(level, &profile);
            assert_eq!(pssm.align(&letters, &marks, 0.0), found);
            assert_eq!(pssm.bits(&letters, &marks) * UNITS_PER_BIT, best as f32);
        }
        let Some(Path { bits, pairs }) = found else {
            assert_eq!(best, 0);
            continue;
        };
        assert_eq!(bits * UNITS_PER_BIT, best as f32);
        assert_eq!(pssm.align(&letters, &marks, bits + 1.0), None);

        let gains: i32 = pairs.iter().map(|&pair| gain(&pssm, &letters, &marks, pair)).sum();
        let score =
            gains - pairs.windows(2).map(|step| pssm.gap_cost(step[0], step[1])).sum::<i32>();
        // A pair of adjacent gaps may turn in any of the skipped columns.
        let is_exact =
            pairs.windows(2).all(|step| step[1].0 == step[0].0 + 1 || step[1].1 == step[0].1 + 1);
        assert!(!is_exact || score == best, "{score} of {best}");
    }
}

/// The recurrence of the band, one cell at a time.
fn best_in_band(scores: &BandScores, columns: usize, letters: &[u8], cell: (usize, usize)) -> i32 {
    use band::{BEHIND, REACH, SCAN_STEPS, STEP, WIDTH};
    let before = REACH.min(cell.1).min(cell.0 + BEHIND);
    let residues = cell.1 - before..letters.len().min(cell.1 + REACH);
    let (mut above, mut inserted, mut best) = (vec![0; columns], vec![0; columns], 0);
    for (row, &letter) in
        letters[residues].iter().take(before + columns - cell.0 + BEHIND).enumerate()
    {
        let first = (cell.0 + row / STEP * STEP) as isize - (before + BEHIND) as isize;
        let [first, end] =
            [first, first + WIDTH as isize].map(|k| k.clamp(0, columns as isize) as usize);
        let mut cells = vec![0; columns];
        for k in first..end {
            let diagonal = if k > first { above[k - 1] } else { 0 };
            let own = (diagonal + scores.at(encode(letter).into(), k)).max(inserted[k]).max(0);
            inserted[k] = (own + scores.at(CODES, k)).max(inserted[k] + scores.at(CODES + 1, k));
            (cells[k], best) = (cells[k].max(own), best.max(own));
            let mut deleted = own + scores.at(CODES + 2, k);
            for next in (k + 1..end).take(if row % 2 == 1 { 1 << SCAN_STEPS } else { 0 }) {
                cells[next] = cells[next].max(deleted);
                deleted += scores.at(CODES + 3, next);
            }
        }
        above = cells;
    }
    best
}

#[test]
fn every_back_end_finds_the_best_score_in_a_band() {
    let (mut rng, mut unsaturated) = (Xoshiro256PlusPlus::seed_from_u64(2), 0);
    for length in [1, 9, 40, 64, 100, 257, 700].repeat(12) {
        let (profile, mut letters) = related(&mut rng, length);
        letters.push(b'A');
        let kept = rng.random_range(0.0..0.7);
        for letter in &mut letters {
            *letter =
                if rng.random_bool(kept) { *letter } else { LETTERS[rng.random_range(0..CODES)] };
        }
        let column = rng.random_range(0..length);
        let (cell, pssm) = ((column, column.min(letters.len() - 1)), Pssm::new(&profile));
        let best = best_in_band(&pssm.band_scores(), length, &letters, cell).min(255);
        unsaturated += usize::from((20..255).contains(&best));
        for level in Level::available() {
            let scores = Pssm::on(level, &profile).band_scores();
            assert_eq!(i32::from(scores.best(&letters, cell, u8::MAX)), best, "{level} {length}");
            assert!(scores.reaches(&letters, cell, best as f32 / 4.0));
            assert_eq!(scores.reaches(&letters, cell, (best + 1) as f32 / 4.0), best == 255);
        }
    }
    assert!(unsaturated > 20, "{unsaturated}");
}
