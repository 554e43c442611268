//! The codes of bases. A code has a bit for each base that its IUPAC letter allows.

/// A, C, G and T, in the order of their bits.
pub const BASES: usize = 4;
/// The number of codes. 0 is not used.
pub(super) const CODES: usize = 1 << BASES;
/// Any base.
pub(super) const UNKNOWN: u8 = 15;
/// A stretch's composition is mixed with this share of an even one, as in nhmmer.
const EVEN_SHARE: f32 = 0.25;
/// A running composition is that of about so many bases.
const MEMORY: f32 = 400.0;

/// The code of a letter in either case. U is T, and all else is unknown.
#[inline]
pub fn encode(letter: u8) -> u8 {
    const TABLE: [u8; 256] = {
        let (mut table, letters) = ([UNKNOWN; 256], b"UACMGRSVTWYHKDB");
        let mut index = 0;
        while index < letters.len() {
            let code = if index == 0 { 8 } else { index as u8 };
            table[letters[index] as usize] = code;
            table[letters[index].to_ascii_lowercase() as usize] = code;
            index += 1;
        }
        table
    };
    TABLE[usize::from(letter)]
}

/// The IUPAC letter of a code.
pub(super) fn letter(code: u8, is_rna: bool) -> u8 {
    match b"NACMGRSVTWYHKDBN"[usize::from(code) % CODES] {
        b'T' if is_rna => b'U',
        letter => letter,
    }
}

/// The other strand, from its own beginning.
pub(super) fn reverse_complement(codes: &[u8]) -> Vec<u8> {
    codes.iter().rev().map(|code| code.reverse_bits() >> 4).collect()
}

/// The bases that a code allows.
pub(super) fn allowed(code: u8) -> impl Iterator<Item = usize> {
    (0..BASES).filter(move |base| code >> base & 1 == 1)
}

/// The mean value of the bases that a code allows.
#[inline]
pub(super) fn mean(values: &[f32; BASES], code: u8) -> f32 {
    if code.is_power_of_two() {
        return values[code.trailing_zeros() as usize % BASES];
    }
    allowed(code).map(|base| values[base]).sum::<f32>() / code.count_ones().max(1) as f32
}

/// The share of each base in a stretch.
pub(super) fn shares(stretch: &[u8]) -> [f32; BASES] {
    let mut counts = [0u32; CODES];
    stretch.iter().for_each(|&code| counts[usize::from(code) % CODES] += 1);
    let mut shares = [0.0; BASES];
    for (code, &count) in (0u8..).zip(&counts).filter(|&(_, &count)| count > 0) {
        let each = count as f32 / (code.count_ones() as usize * stretch.len()) as f32;
        allowed(code).for_each(|base| shares[base] += each);
    }
    shares
}

/// How much likelier a base is where it has this share than in even DNA.
#[inline(always)]
pub(super) fn abundance(share: f32) -> f32 {
    EVEN_SHARE + (1.0 - EVEN_SHARE) * BASES as f32 * share
}

/// The abundance of each base of a stretch, in bits.
pub(super) fn excess(stretch: &[u8]) -> [f32; BASES] {
    shares(stretch).map(|share| libm::log2f(abundance(share)))
}

/// The abundance of the next base, by the shares of those before it, which then take it in.
#[inline(always)]
pub(super) fn follow(shares: &mut [f32; BASES], code: u8) -> f32 {
    if !code.is_power_of_two() {
        return 1.0;
    }
    let base = code.trailing_zeros() as usize % BASES;
    let odds = abundance(shares[base]);
    for (other, share) in shares.iter_mut().enumerate() {
        *share += (f32::from(u8::from(other == base)) - *share) * (1.0 / MEMORY);
    }
    odds
}
