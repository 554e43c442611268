//! Pages of spans, and their launches.
//!
//! A page begins with its number of spans, the first tile of each, and the end of the last. The tiles
//! follow. `spans.wgsl` reads that.

use std::ops::Range;

use crate::base::error::Error;
use crate::base::gpu::{Gpu, Hit, Kernel, Page, Wave};

/// The threads of a workgroup.
pub const THREADS: usize = 128;
/// A span has whole models, with about this many tiles. Shorter ones give a card more to do at once.
const SPAN_TILES: usize = 32;
/// No device is asked for more workgroups in one dimension.
pub const MOST_WORKGROUPS: usize = (1 << 16) - 1;
/// The steps of one thread in a launch. They take a card some 50 ms, and Mesa's software driver ends
/// all loops after twice as many.
pub const MOST_STEPS: usize = 1 << 15;
/// Loading a tile counts as so many steps.
const LOADING_STEPS: usize = 32;
/// A wave has about this many launches, after which a run can be stopped.
const WAVE_LAUNCHES: u64 = 8;

/// Some spans.
pub struct Spans {
    page: Page,
    /// The number of its first tile, among those of all pages.
    pub first_tile: usize,
    /// The tiles of each span.
    tiles: Vec<usize>,
}

/// Gathers tiles into spans, and these into pages.
pub struct SpanBuilder<'a> {
    gpu: &'a Gpu,
    tile_words: usize,
    /// Whether the pages are to stay on the device.
    keeps: bool,
    pages: Vec<Spans>,
    /// The page that is being filled.
    words: Vec<u32>,
    tiles: Vec<usize>,
    /// The tiles of all finished spans.
    pub finished: usize,
}

impl<'a> SpanBuilder<'a> {
    pub fn new(gpu: &'a Gpu, tile_words: usize, keeps: bool) -> Self {
        let (pages, words, tiles, finished) = Default::default();
        Self { gpu, tile_words, keeps, pages, words, tiles, finished }
    }

    /// Cuts models into spans, given the share of a tile that each takes.
    pub fn cut(&self, tiles: impl Iterator<Item = f64>) -> Vec<Range<usize>> {
        let most = SPAN_TILES.min(self.gpu.sizes.page / (4 * self.tile_words) - 1);
        let (mut spans, mut sum) = (Vec::<Range<usize>>::new(), f64::INFINITY);
        for (model, own) in tiles.enumerate() {
            sum += own;
            match spans.last_mut().filter(|_| sum <= most as f64) {
                Some(span) => span.end += 1,
                None => {
                    spans.push(model..model + 1);
                    sum = own;
                }
            }
        }
        spans
    }

    /// Adds a span with the words of its tiles.
    pub fn push(&mut self, span: &[u32]) -> Result<(), Error> {
        let fits = |words: usize, spans: usize| 4 * (words + spans + 2) <= self.gpu.sizes.page;
        if !fits(span.len(), 1) {
            return Err(self.gpu.too_small_for("the longest model or query"));
        }
        if !fits(self.words.len() + span.len(), self.tiles.len() + 1) {
            self.end_page();
        }
        self.words.extend(span);
        self.tiles.push(span.len() / self.tile_words);
        self.finished += span.len() / self.tile_words;
        Ok(())
    }

    fn end_page(&mut self) {
        let (tiles, mut words) = (std::mem::take(&mut self.tiles), vec![0; 2]);
        words[0] = tiles.len() as u32;
        tiles.iter().for_each(|&own| words.push(words[words.len() - 1] + own as u32));
        let first_tile = self.finished - self.words.len() / self.tile_words;
        words.append(&mut self.words);
        let page = if self.keeps { self.gpu.keep(words) } else { Page::Streamed(words) };
        self.pages.push(Spans { page, first_tile, tiles });
    }

    pub fn finish(mut self) -> Vec<Spans> {
        if !self.tiles.is_empty() {
            self.end_page();
        }
        self.pages
    }
}

/// What it takes to pass a page of texts through a span.
pub struct Load {
    pub workgroups: usize,
    /// The vectors that are carried from tile to tile.
    pub carries: usize,
    /// For one tile: the steps of the busiest thread, and the cells of all.
    pub steps: usize,
    pub cells: u64,
}

/// The bytes of a carried vector.
pub const CARRY_BYTES: usize = 8;

impl Spans {
    /// The tiles of its longest span.
    pub fn longest(&self) -> usize {
        self.tiles.iter().copied().max().unwrap_or(0)
    }

    /// The hits of a page of texts in all spans. `argument` is the kernel's own.
    pub fn scan(
        &self,
        gpu: &Gpu,
        kernel: &Kernel,
        (texts, load): (&Page, &Load),
        argument: u32,
    ) -> Result<Vec<Hit>, Error> {
        let launch_tiles = gpu.sizes.launch_cells / load.cells.max(1);
        let at_once = (gpu.sizes.carries / (load.carries * CARRY_BYTES))
            .min((launch_tiles * WAVE_LAUNCHES) as usize / SPAN_TILES)
            .clamp(1, MOST_WORKGROUPS);
        let mut hits = Vec::new();
        for (first, spans) in (0..).step_by(at_once).zip(self.tiles.chunks(at_once)) {
            let stride = (launch_tiles as usize / spans.len())
                .min(MOST_STEPS / (load.steps + LOADING_STEPS))
                .max(1);
            let launch =
                |tile| [first, tile, tile + stride, load.carries, argument as usize, 0, 0, 0];
            let tiles = (0..spans.iter().copied().max().unwrap_or(0)).step_by(stride);
            hits.append(&mut gpu.run(&Wave {
                kernel,
                pages: [&self.page, texts],
                workgroups: [load.workgroups as u32, spans.len() as u32],
                carry_bytes: spans.len() * load.carries * CARRY_BYTES,
                launches: tiles.map(|tile| launch(tile).map(|word| word as u32)).collect(),
            })?);
        }
        Ok(hits)
    }
}
