//! Comparing the equal seeds of a part, and adding up the hits of all parts.

use super::text::{CONTEXT, KEY_SHIFT, Text, place};
use crate::base::io::Lists;
use crate::base::progress::{Cancelled, Monitor};
use crate::base::simd::{Backend, Kernel};
use crate::engine::cluster::graph::{Link, Marks};

/// A part ends with this many hits, since so dense an input needs fewer seeds.
const MOST_HITS: usize = 8 << 20;
/// Seeds whose contexts are held at once.
const CHUNK: usize = 1 << 14;
/// Bits of a key that are sorted at once.
const DIGIT_BITS: u32 = (u64::BITS - KEY_SHIFT) / 2;

/// A stable sort by key.
fn sort(seeds: &mut [u64], spare: &mut [u64]) {
    let by_digit = |from: &[u64], to: &mut [u64], shift: u32| {
        let digit = |seed: u64| (seed >> shift) as usize % (1 << DIGIT_BITS);
        let mut places = [0; 1 << DIGIT_BITS];
        from.iter().for_each(|&seed| places[digit(seed)] += 1);
        places.iter_mut().fold(0, |total, place| total + std::mem::replace(place, total));
        for &seed in from {
            to[places[digit(seed)]] = seed;
            places[digit(seed)] += 1;
        }
    };
    let spare = &mut spare[..seeds.len()];
    by_digit(seeds, spare, KEY_SHIFT);
    by_digit(spare, seeds, KEY_SHIFT + DIGIT_BITS);
}

/// Gives the pair of sequences of each hit. It is plain code, and a kernel only to get the CPU's
/// instruction that counts bits.
pub(super) struct Compare<'a> {
    pub text: Text<'a>,
    pub bins: &'a mut Lists<u64>,
    /// Room for the largest bin.
    pub spare: &'a mut [u64],
    pub window: usize,
    pub agreeing: u32,
    pub new: Option<&'a Marks>,
    pub monitor: &'a Monitor,
}

impl Kernel for Compare<'_> {
    type Output = Result<Vec<u64>, Cancelled>;

    #[inline(always)]
    fn run<S: Backend>(self, _: S) -> Self::Output {
        let Self { text, bins, spare, window, agreeing, new, monitor } = self;
        let (mut contexts, mut hits) = (Vec::new(), Vec::new());
        let is_wanted = |a: usize, b: usize| {
            a != b && new.is_none_or(|new| new.has(a as u32) != new.has(b as u32))
        };
        for bin in 0..bins.len() {
            let seeds = bins.get_mut(bin);
            sort(seeds, spare);
            let seeds = match new {
                Some(new) => text.near_new(seeds, new),
                None => text.with_neighbours(seeds),
            };
            for start in (0..seeds.len()).step_by(CHUNK) {
                monitor.check()?;
                let seeds = &seeds[start..seeds.len().min(start + CHUNK + window)];
                text.contexts(seeds, &mut contexts);
                for (index, (&seed, ours)) in seeds.iter().zip(&contexts).enumerate().take(CHUNK) {
                    if hits.len() + window > MOST_HITS {
                        return Ok(hits);
                    }
                    let (sequence, end) = (place(seed).0, text.end(seed));
                    let later = seeds[index + 1..].iter().zip(&contexts[index + 1..]).take(window);
                    for (&other, theirs) in later {
                        if other >= end {
                            break;
                        }
                        let mut differing = 0;
                        for word in 0..3 {
                            let bits = ours[word] ^ theirs[word];
                            let bits = bits | bits >> 2;
                            differing |= ((bits | bits >> 1) & 0x0011_1111_1111_1111) << word;
                        }
                        let same = CONTEXT - differing.count_ones();
                        if same >= agreeing
                            && is_wanted(sequence, place(other).0)
                            && text.confirms(seed, other, same >= CONTEXT * 3 / 5)
                        {
                            hits.push((sequence as u64) << 32 | place(other).0 as u64);
                        }
                    }
                }
            }
        }
        Ok(hits)
    }
}

/// The pairs in order, each as three LEB128 numbers: how far its first sequence lies after that of
/// the last pair, how far its second lies after its first, and its hits.
pub fn packed(mut hits: Vec<u64>) -> Vec<u8> {
    hits.sort_unstable();
    let (mut bytes, mut last) = (Vec::new(), 0);
    for same in hits.chunk_by(|a, b| a == b) {
        let (from, to) = ((same[0] >> 32) as u32, same[0] as u32);
        for mut number in [from - last, to - from, same.len() as u32] {
            while number >= 0x80 {
                bytes.push(number as u8 | 0x80);
                number >>= 7;
            }
            bytes.push(number as u8);
        }
        last = from;
    }
    bytes
}

/// The pairs that were [`packed`], valued by their hits.
pub fn unpacked(mut bytes: &[u8]) -> impl Iterator<Item = Link> {
    let mut number = move || {
        let mut number = 0;
        for shift in (0..u32::BITS).step_by(7) {
            let byte = *bytes.split_off_first()?;
            number |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Some(number)
    };
    let mut from = 0;
    std::iter::from_fn(move || {
        from += number()?;
        Some(Link { from, to: from + number()?, value: number()? as i32 })
    })
}
