//! From a protein's residues to the bases of its contig.

use std::ops::Range;

use crate::bio::genes::{Locus, Strand, on_circle};
use crate::formats::genes::transl_except;

/// A gene as GFF3 places it: one that crosses the origin of a circle goes on past the contig's end.
pub struct Placement<'a> {
    pub locus: &'a Locus,
    /// In the order of translation; at least one, and none is empty.
    pub parts: Vec<Range<usize>>,
    /// From its lowest base to its highest.
    pub span: Range<usize>,
    /// Whether the positions of the parts show their order, as in all but trans-spliced genes.
    pub is_in_order: bool,
}

impl<'a> Placement<'a> {
    /// `None` for a locus without a base.
    pub fn new(locus: &'a Locus, contig_length: usize) -> Option<Self> {
        let (mut parts, is_reverse) = (locus.parts.clone(), locus.strand == Strand::Reverse);
        if is_reverse {
            parts.reverse();
        }
        let meet = |pair: &[Range<usize>]| pair[0].end == contig_length && pair[1].start == 0;
        if let Some(at) = parts.windows(2).position(meet).filter(|_| locus.flipped.is_empty()) {
            let past = parts.remove(at + 1);
            parts[at].end += past.end;
            for part in &mut parts[at + 1..] {
                *part = part.start + contig_length..part.end + contig_length;
            }
        }
        let is_in_order = locus.flipped.is_empty() && parts.is_sorted_by_key(|part| part.start);
        if is_reverse {
            parts.reverse();
        }
        let start = parts.iter().map(|part| part.start).min()?;
        let end = parts.iter().map(|part| part.end).max()?;
        Some(Self { locus, parts, span: start..end, is_in_order })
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

    /// Each `transl_except` of the gene. Positions begin anew after `length`.
    pub fn exceptions(&self, length: usize) -> impl Iterator<Item = String> {
        self.locus.exceptions.iter().map(move |&(codon, residue)| {
            let bases = self.bases(&(codon..codon + 1));
            transl_except(
                bases.flat_map(|(range, strand)| on_circle(range, strand, length)),
                residue,
            )
        })
    }

    /// The bases that code for some residues, in the order of translation.
    pub fn bases(
        &self,
        residues: &Range<usize>,
    ) -> impl Iterator<Item = (Range<usize>, Strand)> + use<'_, 'a> {
        let phase = usize::from(self.locus.phase);
        let (first, last) = (phase + 3 * residues.start, phase + 3 * residues.end);
        let mut before = 0;
        self.parts.iter().enumerate().filter_map(move |(at, part)| {
            let [from, to] = [first, last].map(|base| base.saturating_sub(before).min(part.len()));
            before += part.len();
            (from < to).then(|| match self.locus.strand_of(at) {
                Strand::Forward => (part.start + from..part.start + to, Strand::Forward),
                Strand::Reverse => (part.end - to..part.end - from, Strand::Reverse),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bio::genes::GeneticCode;

    fn locus(parts: &[Range<usize>], strand: Strand, phase: u8) -> Locus {
        let plain = Locus::new(0..0, strand, GeneticCode::BACTERIAL);
        Locus { parts: parts.into(), phase, partial: [true, false], ..plain }
    }

    #[test]
    fn residues_map_to_their_codons_across_parts_on_both_strands() {
        let forward = locus(&[10..21, 50..70], Strand::Forward, 1);
        let placed = Placement::new(&forward, 100).unwrap();
        assert_eq!(Vec::from_iter(placed.bases(&(1..5)).map(|(bases, _)| bases)), [14..21, 50..55]);
        assert_eq!(Vec::from_iter(placed.phased().map(|(_, phase)| phase)), [1, 2]);
        assert_eq!(placed.open_ends(), [true, false]);

        let reverse = locus(&[50..70, 10..21], Strand::Reverse, 1);
        let placed = Placement::new(&reverse, 100).unwrap();
        assert_eq!(Vec::from_iter(placed.bases(&(1..8)).map(|(bases, _)| bases)), [50..66, 16..21]);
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
