//! `transl_except`: codons that stand for another residue than in the genetic code.

use std::ops::Range;

use super::row::wrong;
use crate::bio::genes::{Locus, Strand};
use crate::formats::Reject;

/// The letter and the name of each residue, as in the INSDC's feature table.
const NAMES: &str = "AAla RArg NAsn DAsp CCys QGln EGlu GGly HHis IIle LLeu KLys MMet FPhe PPro SSer \
    TThr WTrp YTyr VVal USec OPyl BAsx ZGlx JXle XOTHER XXaa *TERM";
/// The most exceptions of one gene. The most heavily edited have about a hundred.
pub(super) const MOST: usize = 2000;

/// The codons and residues in a list of `(pos:LOCATION,aa:NAME)`, on a contig of this length.
pub(super) fn read(list: &str, locus: &Locus, length: usize) -> Result<Vec<(usize, u8)>, Reject> {
    let read_one = |text: &str| {
        let (location, name) = text.split_once("aa:")?;
        let name = name.split(')').next()?.trim();
        let residue = NAMES.split(' ').find(|known| known[1..].eq_ignore_ascii_case(name))?;
        let numbers = location.split(|c: char| !c.is_ascii_digit()).filter(|text| !text.is_empty());
        let mut codons = numbers.map(|number| {
            let base = number.parse::<usize>().ok()?.checked_sub(1)?;
            Some(locus.offset_of(base.checked_rem(length)?)? / 3)
        });
        let codon = codons.next()??;
        (codons.by_ref().take(5).all(|other| other == Some(codon)))
            .then(|| (codon, residue.as_bytes()[0]))
    };
    let found: Option<Vec<_>> = list.split("pos:").skip(1).take(MOST + 1).map(read_one).collect();
    found.filter(|found| (1..=MOST).contains(&found.len())).ok_or_else(|| {
        wrong(
            "transl_except",
            list,
            "give a codon of the CDS and its residue, as in (pos:4..6,aa:Sec)",
        )
    })
}

/// One exception as text, from the bases of its codon in the order of translation.
pub fn transl_except(bases: impl Iterator<Item = (Range<usize>, Strand)>, residue: u8) -> String {
    let parts = Vec::from_iter(bases.map(|(range, strand)| match strand {
        Strand::Forward => format!("{}..{}", range.start + 1, range.end),
        Strand::Reverse => format!("complement({}..{})", range.start + 1, range.end),
    }));
    let name = NAMES.split(' ').find_map(|known| known.strip_prefix(char::from(residue)));
    let location =
        if let [part] = &parts[..] { part } else { &format!("join({})", parts.join(",")) };
    format!("(pos:{location},aa:{})", name.unwrap_or("OTHER"))
}
