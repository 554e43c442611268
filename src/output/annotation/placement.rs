//! From a protein's residues to the bases of its contig.

use std::ops::Range;

use crate::bio::genes::{Locus, Strand};

/// A gene as GFF3 places it: one that crosses the origin of a circle goes on past the contig's end.
pub struct Placement<'a> {
    pub locus: &'a Locus,
    /// In the order of translation; at least one, and none is empty.
    pub parts: Vec<Range<usize>>,
    /// From its lowest base to its highest.
    pub span: Range<usize>,
}

impl<'a> Placement<'a> {
    /// `None` for a locus without a base.
    pub fn new(locus: &'a Locus, contig_length: usize) -> Option<Self> {
        let mut parts = Vec::from_iter(locus.parts.iter().filter(|part| !part.is_empty()).cloned());
        let is_reverse = locus.strand == Strand::Reverse;
        if is_reverse {
            parts.reverse();
        }
        for next in 1..parts.len() {
            if parts[next].end <= parts[next - 1].start {
                parts[next] = parts[next].start + contig_length..parts[next].end + contig_length;
            }
        }
        parts.dedup_by(|next, part| {
            let meet_at_origin = part.end == contig_length && next.start == contig_length;
            if meet_at_origin {
                part.end = next.end;
            }
            meet_at_origin
        });
        if is_reverse {
            parts.reverse();
        }
        let start = parts.iter().map(|part| part.start).min()?;
        let end = parts.iter().map(|part| part.end).max()?;
        Some(Self { locus, parts, span: start..end })
    }

    pub fn strand(&self) -> char {
        self.locus.strand.sign()
    }

    /// Whether the gene is cut off at its lowest base, and at its highest.
    pub fn open_ends(&self) -> [bool; 2] {
        let [start, stop] = self.locus.partial;
        if self.locus.strand == Strand::Forward { [start, stop] } else { [stop, start] }
    }

    /// Each part, with the bases before its first whole codon.
    pub fn phased(&self) -> impl Iterator<Item = (&Range<usize>, usize)> {
        self.parts.iter().scan(usize::from(self.locus.phase) % 3, |phase, part| {
            Some((part, std::mem::replace(phase, (*phase + 3 - part.len() % 3) % 3)))
        })
    }

    /// The bases that code for some residues, in the order of translation.
    pub fn bases(&self, residues: &Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let phase = usize::from(self.locus.phase);
        let (first, last) = (phase + 3 * residues.start, phase + 3 * residues.end);
        let mut before = 0;
        self.parts.iter().filter_map(move |part| {
            let [from, to] = [first, last].map(|base| base.saturating_sub(before).min(part.len()));
            before += part.len();
            (from < to).then(|| match self.locus.strand {
                Strand::Forward => part.start + from..part.start + to,
                Strand::Reverse => part.end - to..part.end - from,
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bio::genes::GeneticCode;

    fn locus(parts: &[Range<usize>], strand: Strand, phase: u8) -> Locus {
        let (partial, code) = ([true, false], GeneticCode::BACTERIAL);
        Locus { parts: parts.into(), strand, phase, partial, code, is_given: true }
    }

    #[test]
    fn residues_map_to_their_codons_across_parts_on_both_strands() {
        let forward = locus(&[10..21, 50..70], Strand::Forward, 1);
        let placed = Placement::new(&forward, 100).unwrap();
        assert_eq!(Vec::from_iter(placed.bases(&(1..5))), [14..21, 50..55]);
        assert_eq!(Vec::from_iter(placed.phased().map(|(_, phase)| phase)), [1, 2]);
        assert_eq!(placed.open_ends(), [true, false]);

        let reverse = locus(&[50..70, 10..21], Strand::Reverse, 1);
        let placed = Placement::new(&reverse, 100).unwrap();
        assert_eq!(Vec::from_iter(placed.bases(&(1..8))), [50..66, 16..21]);
        assert_eq!((placed.open_ends(), placed.span), ([false, true], 10..70));
    }

    #[test]
    fn a_gene_across_the_origin_goes_on_past_the_end() {
        let forward = locus(&[90..100, 0..8, 12..24], Strand::Forward, 0);
        assert_eq!(Placement::new(&forward, 100).unwrap().parts, [90..108, 112..124]);
        let reverse = locus(&[0..20, 90..100, 70..80], Strand::Reverse, 0);
        assert_eq!(Placement::new(&reverse, 100).unwrap().parts, [90..120, 70..80]);
        let overlapping = locus(&[10..70, 20..50], Strand::Reverse, 0);
        assert_eq!(Placement::new(&overlapping, 100).unwrap().span, 10..70);
        assert!(Placement::new(&locus(&[], Strand::Forward, 0), 100).is_none());
    }
}
