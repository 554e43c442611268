//! Plain tandem repeats, such as telomeres, microsatellites and runs of one base. They often lack
//! stops in some frame, and so look like very long genes.

use std::ops::Range;

use super::frames::UNKNOWN_BASE;

/// The longest unit of a repeat: that of the telomeres of budding yeasts.
const LONGEST_UNIT: usize = 26;
/// Proteins such as histones repeat a longer unit than this exactly, so it needs as many copies.
const SHORT_UNIT: usize = 12;
const BLOCK: usize = 16;
/// A window of three blocks is a repeat if so many of its 48 bases recur one unit later. That allows
/// for the errors of long reads, while the wobble bases of a repetitive protein stay below it.
const RECURRING: u8 = 38;
/// A gene that is mostly repeats is believed if it has so many other bases.
const CONVINCING: usize = 300;

/// For each block of a contig, how many of the blocks before it lie in repeats.
pub(super) struct Repeats(Vec<u32>);

impl Repeats {
    pub fn new(bases: &[u8]) -> Self {
        let mut is_repeat = vec![false; bases.len() / BLOCK + 3];
        for unit in 1..=LONGEST_UNIT.min(bases.len()) {
            let blocks = bases.as_chunks::<BLOCK>().0.iter().zip(bases[unit..].as_chunks().0);
            let fewest_blocks = if unit > SHORT_UNIT { SHORT_UNIT * unit / BLOCK } else { 0 };
            // The first block of the current run of repeats, and the first that is not yet marked.
            let (mut window, mut first, mut unmarked) = ([0; 3], 0, 0);
            for (at, (block, later)) in blocks.enumerate() {
                let recurs = |(a, b): (&u8, &u8)| u8::from((a == b) & (*a != UNKNOWN_BASE));
                let later: &[u8; BLOCK] = later;
                window = [window[1], window[2], block.iter().zip(later).map(recurs).sum()];
                if window.iter().sum::<u8>() < RECURRING {
                    first = at.saturating_sub(1);
                } else if at + 1 - first >= fewest_blocks {
                    is_repeat[first.max(unmarked)..=at + unit / BLOCK].fill(true);
                    unmarked = at;
                }
            }
        }
        let before =
            |sum: &mut u32, is_repeat| Some(std::mem::replace(sum, *sum + u32::from(is_repeat)));
        Self(is_repeat.into_iter().scan(0, before).collect())
    }

    /// Whether a range is mostly repeats, with too little else to show a gene.
    pub fn fill(&self, range: Range<usize>) -> bool {
        let [start, end] = [range.start, range.end].map(|base| self.0[(base + BLOCK / 2) / BLOCK]);
        let other = range.len().saturating_sub((end - start) as usize * BLOCK);
        2 * other < range.len() && other < CONVINCING
    }
}
