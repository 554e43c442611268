//! Purification tags, by which unrelated constructs would look alike.

use std::ops::Range;

use memchr::memmem::find;

use crate::bio::alphabet::BACKGROUND;
use crate::bio::msa::Counts;

/// The linker and the cleavage site lie within so many residues of a run of histidines.
const LINKER: usize = 8;

/// The first His tag, c-Myc tag and FLAG tag of a sequence.
fn tags(master: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let histidines = find(master, b"HHHHH").map(|start| {
        let run = master[start..].iter().take_while(|&&residue| residue == b'H').count();
        start.saturating_sub(LINKER)..master.len().min(start + run + LINKER)
    });
    let epitopes = [&b"EQKLISEEDL"[..], b"DYKDDDDK"].into_iter();
    epitopes
        .filter_map(|tag| find(master, tag).map(|start| start..start + tag.len()))
        .chain(histidines)
}

/// The counts with the background in the columns of tags, if there are any.
pub(super) fn masked(counts: &Counts) -> Option<Counts> {
    let mut masked = None;
    for tag in tags(&counts.master) {
        let columns = &mut masked.get_or_insert_with(|| counts.clone()).columns;
        columns[tag].iter_mut().for_each(|column| column.frequencies = BACKGROUND);
    }
    masked
}
