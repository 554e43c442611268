//! The columns of [expression tags](tags) in an alignment, and what stands for them in its profile.

use std::sync::LazyLock;

use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, LETTERS};
use crate::bio::msa::{ColumnCounts, Counts, StructureRows};
use crate::bio::profile::{Column, FEATURES, Gaps, Structure};
use crate::bio::tags;

/// The most bits that a masked column scores with any other. At 0, the many paths through a tag
/// would still add to a Forward score.
const MASKED_SCORE: f32 = -1.0;
/// The gap costs of a masked column in bits, about those of a single sequence.
const MASKED_GAPS: [f32; 5] = [7.0, 0.6, 6.0, 0.6, 1.3];

/// A masked column, before it gets its letter and its structure.
static MASKED: LazyLock<Column> = LazyLock::new(|| {
    let scores = Column::from_floats(&BACKGROUND.map(f32::sqrt), &[0.0; FEATURES], MASKED_SCORE);
    Column { gaps: Gaps::from_bits(MASKED_GAPS), consensus: b'x', ..scores }
});

/// Whether a profile's column is that of a tag.
pub(super) fn is_masked(column: &Column) -> bool {
    *column == Column { residue: column.residue, structure: column.structure, ..*MASKED }
}

/// Whether each column belongs to a tag of the master or of the consensus; `None` if none does.
pub(super) fn tagged_columns(counts: &Counts) -> Option<Vec<bool>> {
    let majority = |column: &ColumnCounts| {
        LETTERS[(0..AMINO_ACIDS).find(|&a| column.frequencies[a] > 0.5).unwrap_or(AMINO_ACIDS)]
    };
    let mut is_tag = vec![false; counts.columns.len()];
    for row in [&counts.master, &counts.columns.iter().map(majority).collect()] {
        let (columns, letters): (Vec<usize>, Vec<u8>) =
            row.iter().copied().enumerate().filter(|&(_, letter)| letter != b'-').unzip();
        for tag in tags::find(&letters) {
            is_tag[columns[tag.start]..=columns[tag.end - 1]].fill(true);
        }
    }
    is_tag.contains(&true).then_some(is_tag)
}

/// The counts of the other columns, so that no tag reaches the networks.
pub(super) fn without_tags(counts: &Counts, is_tag: &[bool]) -> Counts {
    fn rest<T: Copy>(all: &[T], is_tag: &[bool]) -> Vec<T> {
        all.iter().zip(is_tag).filter(|(_, is_tag)| !**is_tag).map(|(one, _)| *one).collect()
    }
    let StructureRows { predicted, confidence, dssp } = &counts.structure;
    let [predicted, confidence, dssp] =
        [predicted, confidence, dssp].map(|row| row.as_ref().map(|row| rest(row, is_tag)));
    Counts {
        columns: rest(&counts.columns, is_tag),
        master: rest(&counts.master, is_tag),
        structure: StructureRows { predicted, confidence, dssp },
        ..*counts
    }
}

/// The columns of [`without_tags`], with a masked one in the place of each tag column. A masked
/// column has the background's odds and no features, and keeps its letters for reports.
pub(super) fn with_masked(columns: Vec<Column>, counts: &Counts, is_tag: &[bool]) -> Vec<Column> {
    let (mut rest, mut all) = (columns.into_iter(), Vec::with_capacity(is_tag.len()));
    for (at, &residue) in counts.master.iter().enumerate() {
        let dssp = counts.structure.dssp.as_ref().and_then(|row| row.get(at).copied());
        let structure = Structure::new(b'-', 0, dssp.unwrap_or(b'-'));
        let masked = Column { residue, structure, ..*MASKED };
        all.extend(if is_tag[at] { Some(masked) } else { rest.next() });
    }
    all
}
