//! The SSV filter of DNA, whose hits are the cells that reach 256:
//!
//! ```text
//! T(i, k) = M(i-1, k-1) + score(k, x_i)       M(i, k) = T if 0 ≤ T < 256, else 0
//! ```
//!
//! The models of a span lie end to end, and so do the texts of a page, with four bits a base. A cell
//! depends on its own diagonal alone. So a thread follows [`DIAGONALS`] of them through the whole span,
//! and none has to repeat the start of another's. A hit on the device is a row, a tile, and a bit for each
//! column that has overflowed.

use super::spans::{CARRY_BYTES, Load, MOST_WORKGROUPS, SpanBuilder, Spans, THREADS};
use crate::base::error::Error;
use crate::base::gpu::{Gpu, Kernel, Page};
use crate::base::simd::set_bits;

/// The codes of bases. 0 lies between the texts, and brings every cell to 0.
const CODES: usize = 16;
/// The vectors of a tile, and its columns.
const VECTORS: usize = 16;
const COLUMNS: usize = 4 * VECTORS;
const DIAGONALS: usize = 512;
/// The rows of a step, whose carries are one vector.
const STEP: usize = 4;
/// So many columns of the lowest score lie before each model, and bring any cell to 0.
const SEPARATOR: usize = 2;

/// Nucleotide models on a device.
pub struct Strip {
    pages: Vec<Spans>,
    /// The column at which each model begins, counted over all tiles.
    starts: Vec<usize>,
}

/// A cell that overflowed.
pub struct StripHit {
    pub text: usize,
    pub model: usize,
    pub row: usize,
    pub column: usize,
}

fn kernel() -> Kernel {
    let constants = vec![
        ("THREADS", THREADS),
        ("TILE_WORDS", CODES * VECTORS),
        ("CODES", CODES),
        ("VECTORS", VECTORS),
        ("INNER", VECTORS - 1),
        ("DIAGONALS", DIAGONALS),
        ("STEP", STEP),
    ];
    let text = concat!(include_str!("spans.wgsl"), include_str!("dna.wgsl"));
    Kernel { name: "nucleotide SSV", constants, text }
}

impl Strip {
    /// The models have these `lengths`, and `scores` gives those of each column of one.
    pub fn new<S: Iterator<Item = [i8; CODES]>>(
        gpu: &Gpu,
        lengths: &[usize],
        scores: impl Fn(usize) -> S,
    ) -> Result<Self, Error> {
        let (mut builder, mut starts) = (SpanBuilder::new(gpu, CODES * VECTORS, true), Vec::new());
        let tiles = lengths.iter().map(|length| (length + SEPARATOR) as f64 / COLUMNS as f64);
        for span in builder.cut(tiles) {
            let mut columns = Vec::new();
            for model in span {
                columns.extend([[i8::MIN; CODES]; SEPARATOR]);
                starts.push(builder.finished * COLUMNS + columns.len());
                columns.extend(scores(model));
            }
            columns.resize(columns.len().next_multiple_of(COLUMNS), [i8::MIN; CODES]);
            let mut words = Vec::new();
            for tile in columns.as_chunks::<COLUMNS>().0 {
                let word = |at: usize| -> [i8; 4] {
                    std::array::from_fn(|lane| tile[lane * VECTORS + at % VECTORS][at / VECTORS])
                };
                words.extend((0..CODES * VECTORS).map(word).map(bytemuck::cast::<_, u32>));
            }
            builder.push(&words)?;
        }
        Ok(Self { pages: builder.finish(), starts })
    }

    /// Reports the hits in some texts, whose codes must not be 0, in no particular order.
    pub fn scan(
        &self,
        gpu: &Gpu,
        texts: &[&[u8]],
        mut report: impl FnMut(StripHit),
    ) -> Result<(), Error> {
        // The first diagonal begins this far before the first base.
        let lead = self.pages.iter().map(Spans::longest).max().unwrap_or(0) * COLUMNS;
        let workgroups =
            (gpu.sizes.carries / (THREADS * DIAGONALS / STEP * CARRY_BYTES)).min(MOST_WORKGROUPS);
        let most = (workgroups * THREADS * DIAGONALS).saturating_sub(lead).min(2 * gpu.sizes.page);
        let (kernel, mut first) = (kernel(), 0);
        while texts[first..].iter().any(|text| !text.is_empty()) {
            let (mut codes, mut starts) = (Vec::new(), Vec::new());
            for text in &texts[first..] {
                if codes.len() + text.len() >= most {
                    break;
                }
                starts.push(codes.len());
                codes.extend_from_slice(text);
                codes.push(0);
            }
            if starts.is_empty() {
                return Err(gpu.too_small_for(&format!("{} bases", texts[first].len())));
            }
            let workgroups = (lead + codes.len()).div_ceil(THREADS * DIAGONALS);
            let (threads, rows) = (workgroups * THREADS, DIAGONALS + COLUMNS);
            let (carries, cells) = (threads * DIAGONALS / STEP, (threads * rows * COLUMNS) as u64);
            let load = Load { workgroups, carries, steps: rows / STEP, cells };
            codes.resize(codes.len().next_multiple_of(8), 0);
            let word =
                |codes: &[u8; 8]| codes.iter().rfold(0, |word, &it| word << 4 | u32::from(it));
            let page = Page::Streamed(codes.as_chunks().0.iter().map(word).collect());
            for spans in &self.pages {
                for [row, tile, low, high] in
                    spans.scan(gpu, &kernel, (&page, &load), lead as u32)?
                {
                    let (text, row) = located(&starts, row as usize);
                    for column in set_bits(u64::from(high) << 32 | u64::from(low)) {
                        let column = (spans.first_tile + tile as usize) * COLUMNS + column;
                        let (model, column) = located(&self.starts, column);
                        report(StripHit { text: first + text, model, row, column });
                    }
                }
            }
            first += starts.len();
        }
        Ok(())
    }
}

/// The last of the `starts` that a place does not lie before, and the distance from it.
fn located(starts: &[usize], place: usize) -> (usize, usize) {
    let number = starts.partition_point(|&start| start <= place) - 1;
    (number, place - starts[number])
}
