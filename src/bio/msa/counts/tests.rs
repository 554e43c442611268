use super::*;
use crate::bio::alphabet::encode;
use crate::bio::msa::testing::{msa_of, random_family};
use crate::bio::msa::weights::reference;

const KEEP_ALL: FilterParams =
    FilterParams { identity: 1.0, coverage: 0.0, query_identity: 0.0, diversity: 0 };

fn assert_close(found: &[f32], expected: &[f32]) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3);
    assert!(close, "{found:?} is not {expected:?}");
}

#[test]
fn every_back_end_gives_the_same_bits_and_agrees_with_the_reference() {
    for (seed, (depth, columns)) in
        [(2, 1), (5, 9), (3, 40), (60, 70), (25, 520)].into_iter().enumerate()
    {
        let msa = random_family(seed as u64, depth, columns);
        let counts = Counts::from_msa(&msa, &KEEP_ALL);
        for level in Level::available() {
            assert_eq!(Counts::from_msa_on(level, &msa, &KEEP_ALL), counts, "{level}");
        }
        let kept = msa.select(&crate::bio::msa::filter(&msa, &KEEP_ALL));
        let matrix = CodeMatrix::new(columns, &kept.rows().collect::<Vec<_>>());
        let global = global_weights(&matrix);
        for (index, column) in counts.columns.iter().enumerate() {
            let (weights, neff) = reference(&matrix, &global, index);
            let total: f64 = weights.iter().sum();
            let mut expected = if total > 0.0 { [0.0; 20] } else { BACKGROUND };
            for (row, weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
                expected[usize::from(matrix.row(row)[index])] += (weight / total) as f32;
            }
            assert_close(&column.frequencies, &expected);
            assert_close(&[column.neff], &[neff as f32]);
        }
    }
}

#[test]
fn a_lone_sequence_has_one_effective_sequence() {
    let counts = Counts::from_msa(&msa_of(&["ACXD"]), &FilterParams::default());
    assert_eq!(counts.master, b"ACXD");
    assert_eq!(counts.columns.iter().map(|c| c.neff).collect::<Vec<_>>(), [1.0, 1.0, 0.0, 1.0]);
    assert_eq!(counts.columns[1].frequencies[usize::from(encode(b'C'))], 1.0);
    assert_eq!(counts.columns[2].frequencies, BACKGROUND);
    assert_eq!(counts.columns[3].from_match, [1.0, 0.0, 0.0]);
}

#[test]
fn duplicates_share_their_weight() {
    let (a, c) = ("A".repeat(12), "C".repeat(12));
    let counts = Counts::from_msa(&msa_of(&[&a, &c, &c, &c]), &KEEP_ALL);
    assert_close(&counts.columns[5].frequencies, &[0.5, 0.5, 0.0]);
    assert_close(&[counts.neff()], &[2.0]);
}

#[test]
fn transitions_count_inner_gaps_only() {
    let rows = ["AAAAAA", "CCkkkCCCC", "DDD--D", "kk-EkkEE-kk-"];
    let columns = Counts::from_msa(&msa_of(&rows), &KEEP_ALL).columns;
    assert_eq!(columns[0].from_match, [1.0, 0.0, 0.0]);
    assert_eq!((columns[0].neff_insert, columns[0].neff_delete), (0.0, 0.0));
    assert!(columns[1].from_match[1] > 0.4 && columns[1].from_match[2] == 0.0);
    assert!(columns[1].from_insert[1] > 0.5 && columns[1].from_insert[1] < 2.0 / 3.0);
    assert!(columns[1].neff_insert > 1.0);
    assert!(columns[2].from_match[2] > 0.1);
    assert_eq!(columns[3].from_match, [1.0, 0.0, 0.0]);
    assert_eq!((columns[3].from_delete, columns[4].from_delete), ([0.0, 1.0], [1.0, 0.0]));
    assert_eq!(columns[4].from_insert, [0.0, 0.0]);
}

#[test]
fn a_consensus_adds_no_counts() {
    let mut msa = msa_of(&["AAAA", "CCC-"]);
    msa.consensus_master = true;
    let counts = Counts::from_msa(&msa, &KEEP_ALL);
    assert_eq!(counts.master, b"AAAA");
    assert_close(&counts.columns[0].frequencies, &[0.0, 1.0]);
    assert_eq!(counts.columns[3].neff, 0.0);
}

#[test]
fn empty_alignments_have_no_columns() {
    for rows in [&[][..], &["", "aa"]] {
        assert!(Counts::from_msa(&msa_of(rows), &KEEP_ALL).columns.is_empty());
    }
}
