//! From a locus to its protein.

use super::{GeneticCode, Locus, Strand};

/// [`bases_of`] each byte.
static BASES: [u8; 256] = {
    let (mut sets, mut byte) = ([0; 256], 0);
    while byte < 256 {
        sets[byte] = bases_of(byte as u8);
        byte += 1;
    }
    sets
};

/// The bases that an IUPAC letter stands for, with A, C, G and T as bits 0 to 3.
const fn bases_of(letter: u8) -> u8 {
    match letter.to_ascii_uppercase() {
        b'A' => 0b0001,
        b'C' => 0b0010,
        b'G' => 0b0100,
        b'T' | b'U' => 0b1000,
        b'M' => 0b0011,
        b'R' => 0b0101,
        b'W' => 0b1001,
        b'S' => 0b0110,
        b'Y' => 0b1010,
        b'K' => 0b1100,
        b'V' => 0b0111,
        b'H' => 0b1011,
        b'D' => 0b1101,
        b'B' => 0b1110,
        _ => 0b1111,
    }
}

/// The codons that three sets of bases stand for.
fn codons_of(sets: [u8; 3]) -> impl Iterator<Item = u8> {
    let digits = move |place: usize| (0..4).filter(move |digit| sets[place] >> digit & 1 == 1);
    digits(0).flat_map(move |first| {
        digits(1)
            .flat_map(move |second| digits(2).map(move |third| first * 16 + second * 4 + third))
    })
}

fn residue(sets: [u8; 3], code: GeneticCode) -> u8 {
    if sets.iter().all(|set| set.is_power_of_two()) {
        return code.residue(sets.iter().fold(0, |sum, set| sum * 4 + set.trailing_zeros() as u8));
    }
    let residues = codons_of(sets).map(|codon| code.residue(codon));
    residues.reduce(|one, other| if one == other { one } else { b'X' }).unwrap_or(b'X')
}

/// A letter for each codon of a locus. Stops are `*`, and a codon is `X` if its ambiguous bases leave
/// the residue open. Parts that lie outside `dna` add nothing.
pub fn residues(dna: &[u8], locus: &Locus) -> Vec<u8> {
    let (mut sets, code) = (Vec::new(), locus.code);
    for (part, strand) in locus.stranded() {
        let bases = dna.get(part.clone()).unwrap_or_default().iter();
        let bases = bases.map(|&base| BASES[usize::from(base)]);
        match strand {
            Strand::Forward => sets.extend(bases),
            Strand::Reverse => sets.extend(bases.rev().map(|set| set.reverse_bits() >> 4)),
        }
    }
    let (codons, rest) = sets.get(usize::from(locus.phase)..).unwrap_or_default().as_chunks();
    let mut residues: Vec<u8> = codons.iter().map(|&sets| residue(sets, code)).collect();
    if let Some((&first, &last)) = codons.first().zip(codons.last()) {
        if !locus.partial[0]
            && codons_of(first).all(|codon| !locus.is_given || code.starts_at(codon))
        {
            residues[0] = b'M';
        }
        if !locus.partial[1] && rest.is_empty() && codons_of(last).all(|codon| code.stops_at(codon))
        {
            residues[codons.len() - 1] = b'*';
        }
    }
    for &(codon, residue) in &locus.exceptions {
        match residues.get_mut(codon) {
            Some(usual) => *usual = residue,
            // The last codon may be incomplete, as where a poly-A tail completes the stop.
            None => residues.push(residue),
        }
    }
    residues
}

/// The protein of a locus: its [`residues`] without the final stop.
pub fn translate(dna: &[u8], locus: &Locus) -> String {
    let mut residues = residues(dna, locus);
    residues.pop_if(|last| *last == b'*');
    residues.into_iter().map(char::from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(dna: &str, code: &str) -> Locus {
        Locus { is_given: true, ..Locus::new(0..dna.len(), Strand::Forward, code.parse().unwrap()) }
    }

    #[test]
    fn each_code_reads_its_own_stops() {
        let dna = "GTGtgaTAGGUGTAA";
        for (code, protein) in [("11", "M**V"), ("4", "MW*V"), ("15", "M*QV"), ("25", "MG*V")] {
            assert_eq!(translate(dna.as_bytes(), &whole(dna, code)), protein);
        }
        assert_eq!(translate(b"TTATTA", &whole("TTATTA", "4")), "ML");
        assert_eq!(translate(b"TTATTA", &whole("TTATTA", "11")), "LL");
        assert_eq!(translate(b"ATAAGATGAAGG", &whole("ATAAGATGAAGG", "2")), "M*W");
        assert_eq!(translate(b"GTGTGATAATGA", &whole("GTGTGATAATGA", "28")), "VWQ");
        assert!("7".parse::<GeneticCode>().is_err());
        assert!(serde_json::from_str::<GeneticCode>("267").is_err());
    }

    #[test]
    fn ambiguous_bases_count_only_where_they_matter() {
        let dna = "RTGGCNAAYAANNNNYTRTAR";
        assert_eq!(translate(dna.as_bytes(), &whole(dna, "11")), "MANXXL");
    }

    #[test]
    fn parts_strand_and_phase_are_followed() {
        let dna = "TTATTnnnnTCACG";
        let locus = Locus {
            parts: vec![9..14, 0..5],
            strand: Strand::Reverse,
            phase: 1,
            partial: [true, false],
            ..whole(dna, "11")
        };
        assert_eq!(translate(dna.as_bytes(), &locus), "VK");
        assert_eq!(translate(b"", &locus), "");
    }
}
