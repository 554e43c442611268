//! The locations of the feature table.

use std::ops::Range;

use gb_io::seq::{After, Before, Location};

use super::terms;
use crate::bio::genes::{GeneticCode, Locus, Strand, on_circle};
use crate::formats::genes::Cds;
use crate::formats::genes::given::Given;

/// The deepest nesting of a location. Real ones have three levels at most.
const DEEPEST: i32 = 8;

/// The parts of a location in the order of translation, if all are ranges of this record. A site
/// between two bases is the first of them, as in GFF3.
pub(super) fn parts(text: &str) -> Option<Vec<Cds>> {
    // gb-io would recurse without a limit, take negative numbers, and ignore what follows a location.
    let depth = text.bytes().try_fold(0, |depth, byte| {
        Some(depth + i32::from(byte == b'(') - i32::from(byte == b')'))
            .filter(|depth| (0..=DEEPEST).contains(depth))
    });
    if depth != Some(0) || text.contains(['-', ':']) {
        return None;
    }
    flatten(&Location::from_gb_format(&format!("join({text})\n")).ok()?)
}

fn flatten(location: &Location) -> Option<Vec<Cds>> {
    Some(match location {
        &Location::Range((start, Before(left)), (end, After(right)))
            if (0..end).contains(&start) && end < 1 << 60 =>
        {
            vec![Cds {
                range: start as usize..end as usize,
                is_open: [left, right],
                ..Cds::default()
            }]
        }
        &Location::Between(base, _) => flatten(&Location::single(base))?,
        Location::Complement(inner) => flatten(inner)?
            .into_iter()
            .rev()
            .map(|part| Cds { is_reverse: !part.is_reverse, ..part })
            .collect(),
        Location::Join(all) | Location::Order(all) => {
            all.iter().map(flatten).collect::<Option<Vec<_>>>()?.concat()
        }
        _ => return None,
    })
}

/// The place of any feature, if all of it lies in its own record.
pub fn locus_at(location: &str) -> Option<Locus> {
    let parts = parts(location)?;
    let (first, last) = parts.first().zip(parts.last())?;
    Some(Locus {
        parts: parts.iter().map(|part| part.range.clone()).collect(),
        flipped: (0..parts.len()).filter(|&at| parts[at].is_reverse != first.is_reverse).collect(),
        partial: [
            first.is_open[usize::from(first.is_reverse)],
            last.is_open[usize::from(!last.is_reverse)],
        ],
        ..Locus::new(0..0, first.strand(), GeneticCode::BACTERIAL)
    })
}

/// The type of a feature as GFF3 has it, and its bases from the lowest to the highest. `None` if it has no place.
pub fn place_of(feature: &Given) -> Option<(String, Range<usize>)> {
    match feature {
        Given::Gff(row) => Some((row.kind.clone(), row.range.clone())),
        Given::Flat(feature) => {
            let kind = terms::term_of(&feature.key).unwrap_or(&feature.key);
            Some((kind.into(), locus_at(&feature.location)?.span()))
        }
    }
}

/// The location of parts in the order of translation. `partial` says whether the first lacks its
/// beginning, and whether the last lacks its end. A part may go on past the `length` of a circle.
pub fn location_of(
    parts: impl Iterator<Item = (Range<usize>, Strand)>,
    partial: [bool; 2],
    length: usize,
) -> String {
    let pieces = Vec::from_iter(parts.flat_map(|(range, strand)| on_circle(range, strand, length)));
    let is_reverse = pieces.iter().all(|(_, strand)| *strand == Strand::Reverse);
    let mut locations = Vec::new();
    for (at, (range, strand)) in pieces.iter().enumerate() {
        let mut open = [partial[0] && at == 0, partial[1] && at + 1 == pieces.len()];
        open.rotate_left(usize::from(*strand == Strand::Reverse));
        let (start, end) = (range.start as i64, range.end as i64);
        let piece = Location::Range((start, Before(open[0])), (end, After(open[1])));
        let is_flipped = *strand == Strand::Reverse && !is_reverse;
        locations.push(if is_flipped { Location::Complement(piece.into()) } else { piece });
    }
    if is_reverse {
        locations.reverse();
    }
    let whole = if locations.len() == 1 { locations.remove(0) } else { Location::Join(locations) };
    if is_reverse { Location::Complement(whole.into()) } else { whole }.to_gb_format()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locations_are_written_as_they_are_read() {
        for text in [
            "<1..>30",
            "complement(<4..30)",
            "complement(join(1..9,20..>30))",
            "join(complement(20..>30),1..9)",
        ] {
            let locus = locus_at(text).unwrap();
            let parts = locus.stranded().map(|(part, strand)| (part.clone(), strand));
            assert_eq!(location_of(parts, locus.partial, 30), text);
        }
        let across = |strand| location_of([(20..36, strand)].into_iter(), [true, false], 30);
        assert_eq!(across(Strand::Forward), "join(<21..30,1..6)");
        assert_eq!(across(Strand::Reverse), "complement(join(21..30,1..>6))");
    }
}
