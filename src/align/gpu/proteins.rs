//! The two filters of proteins: ungapped stretches that are joined coarsely.
//!
//! Models are cut into groups of columns, and texts into steps of eight residues, of which the first may
//! be short. A symbol stands for `s` residues, 1 or 2. Sums saturate at 0 and at 255.
//!
//! ```text
//! H(i, k) = H(i-s, k-s) + the scores of the symbol's residues
//! left(g) = max(the highest H of group g - jump, J(g) - wait)     after each step
//! J(g)    = max(left(g), left(g-1))
//! H(k)    = max(H(k), J(k / group))                               within the next step
//! ```
//!
//! A tile is four groups. It begins with its model's number and a head, and then has the scores of each
//! kind of residue. A thread has one text, and a workgroup a *block* of texts of about one length.

use std::cmp::Reverse;

use super::spans::{CARRY_BYTES, Load, MOST_STEPS, MOST_WORKGROUPS, SpanBuilder, Spans, THREADS};
use crate::base::error::Error;
use crate::base::gpu::{Gpu, Kernel, Page};

/// The residues of a step.
const STEP: usize = 8;
const GROUPS: usize = 4;
/// A tile's head has these flags, then a byte with its model's groups, and then the model's threshold.
const FIRST: usize = 1;
const LAST: usize = 2;
/// The words that a page has for each block, before them all.
const BLOCK_WORDS: usize = 4;
/// A block has at most this share of a page, so that long texts leave threads idle instead of failing.
const BLOCK_SHARE: usize = 4;
/// Each text of a block has the carries of the longest, which is at most this many times as long.
const LENGTH_RATIO: usize = 2;

/// The constants of one filter.
pub struct Recurrence {
    pub name: &'static str,
    /// The kinds of residue. Texts and tables number them from 0.
    pub rows: usize,
    /// The kind that fills a text's first step. It must have the lowest score.
    pub filler: u8,
    /// The residues of a symbol.
    pub stride: usize,
    pub group: usize,
    /// The residues of a step before a jump lands.
    pub landing: usize,
    pub jump: i8,
    pub wait: i8,
}

impl Recurrence {
    /// A row of a tile also has the columns before each group that a symbol reaches back to.
    fn row_words(&self) -> usize {
        self.group + self.stride - 1
    }

    fn tile_words(&self) -> usize {
        2 + self.rows * self.row_words()
    }

    fn step_words(&self) -> usize {
        STEP / self.stride / 4
    }

    fn kernel(&self) -> Kernel {
        let constants = vec![
            ("THREADS", THREADS),
            ("TILE_WORDS", self.tile_words()),
            ("ROWS", self.rows),
            ("TABLE_ROWS", self.rows.pow(self.stride as u32)),
            ("STRIDE", self.stride),
            ("GROUP", self.group),
            ("INNER", self.group - self.stride),
            ("SYMBOLS", STEP / self.stride),
            ("STEP_WORDS", self.step_words()),
            ("LANDING", self.landing / self.stride),
            ("JUMP", self.jump as usize),
            ("WAIT", self.wait as usize),
            ("FIRST", FIRST),
            ("LAST", LAST),
        ];
        let text = concat!(include_str!("spans.wgsl"), include_str!("proteins.wgsl"));
        Kernel { name: self.name, constants, text }
    }
}

/// Models, each as the scores of its columns.
pub struct Tables {
    recurrence: &'static Recurrence,
    pages: Vec<Spans>,
}

impl Tables {
    /// Each of the `models` is a number of columns, with its part of a pair's threshold. `scores` gives
    /// those of a model's column; a kind of residue beyond them has the lowest. With `keeps`, the tables
    /// stay on the device.
    pub fn new<S: AsRef<[i8]>>(
        gpu: &Gpu,
        recurrence: &'static Recurrence,
        models: &[(usize, i16)],
        scores: impl Fn(usize, usize) -> S,
        keeps: bool,
    ) -> Result<Self, Error> {
        let (group, back) = (recurrence.group, recurrence.stride - 1);
        let tiles = |model: usize| models[model].0.div_ceil(GROUPS * group).max(1);
        let mut builder = SpanBuilder::new(gpu, recurrence.tile_words(), keeps);
        for span in builder.cut((0..models.len()).map(|model| tiles(model) as f64)) {
            let mut words = Vec::new();
            for (model, tile) in span.flat_map(|model| (0..tiles(model)).map(move |it| (model, it)))
            {
                let ((columns, least), first) = (models[model], tile * GROUPS * group);
                let flags =
                    FIRST * usize::from(tile == 0) + LAST * usize::from(tile + 1 == tiles(model));
                let groups = (columns - first).div_ceil(group).min(GROUPS);
                let mut rows = vec![[i8::MIN; GROUPS]; recurrence.rows * recurrence.row_words()];
                for (lane, k) in (0..groups).flat_map(|it| (0..group + back).map(move |k| (it, k)))
                {
                    let column = (first + lane * group + k).checked_sub(back);
                    let Some(column) = column.filter(|&column| column < columns) else { continue };
                    let places = rows[k..].iter_mut().step_by(recurrence.row_words());
                    places.zip(scores(model, column).as_ref()).for_each(|(to, &it)| to[lane] = it);
                }
                words.extend([model as u32, (least as u32) << 16 | (groups << 8 | flags) as u32]);
                words.extend(rows.into_iter().map(bytemuck::cast::<_, u32>));
            }
            builder.push(&words)?;
        }
        Ok(Self { recurrence, pages: builder.finish() })
    }

    /// The model, the text and the score of each pair that reaches the sum of their thresholds, or 255;
    /// sorted.
    pub fn scan(&self, gpu: &Gpu, texts: &ProteinTexts) -> Result<Vec<(u32, u32, u8)>, Error> {
        let (kernel, mut passed) = (self.recurrence.kernel(), Vec::new());
        for (page, load) in &texts.pages {
            for spans in &self.pages {
                let hits = spans.scan(gpu, &kernel, (page, load), 0)?;
                passed.extend(hits.into_iter().map(|hit| (hit[0], hit[1], hit[2] as u8)));
            }
        }
        passed.sort_unstable();
        Ok(passed)
    }
}

/// Texts in pages of blocks.
///
/// For each block, a page begins with the place of its words, its number of texts, and the place of its
/// carries. A block has rows of a word for each text: their numbers, their steps below their thresholds,
/// and then their symbols. Neighbouring threads thus read neighbouring words.
pub struct ProteinTexts {
    pages: Vec<(Page, Load)>,
}

impl ProteinTexts {
    /// Each text comes with its part of a pair's threshold, and `row_of` gives the kind of a residue. With
    /// `keeps`, the texts stay on the device if it has room.
    pub fn new(
        gpu: &Gpu,
        recurrence: &Recurrence,
        texts: &[(&[u8], u8)],
        row_of: impl Fn(u8) -> u8,
        keeps: bool,
    ) -> Result<Self, Error> {
        let mut order = Vec::from_iter(0..texts.len());
        order.sort_by_key(|&text| Reverse(texts[text].0.len()));
        let most = [gpu.sizes.page / 4, gpu.sizes.carries / CARRY_BYTES];
        let (mut rest, mut pages) = (&order[..], Vec::new());
        while !rest.is_empty() {
            let (mut blocks, mut used) = (Vec::new(), [0, 0]);
            while let Some(&longest) = rest.first().filter(|_| blocks.len() < MOST_WORKGROUPS) {
                let steps = texts[longest].0.len().div_ceil(STEP);
                let each = [2 + steps * recurrence.step_words(), 1 + 3 * steps];
                let room = (most[0] / each[0]).min(most[1] / each[1]);
                let is_alike =
                    |&text: &usize| LENGTH_RATIO * texts[text].0.len().div_ceil(STEP) >= steps;
                let width =
                    (room / BLOCK_SHARE).clamp(1, THREADS).min(rest.partition_point(is_alike));
                let own = [used[0] + BLOCK_WORDS + width * each[0], used[1] + width * each[1]];
                if own[0] > most[0] || own[1] > most[1] || steps > MOST_STEPS {
                    break;
                }
                blocks.push((rest.split_off(..width).expect("there are so many"), steps, used[1]));
                used = own;
            }
            let Some(&(_, steps, _)) = blocks.first() else {
                let residues = texts[rest[0]].0.len();
                return Err(gpu.too_small_for(&format!("a sequence of {residues} residues")));
            };
            let (mut words, mut cells) = (Vec::with_capacity(used[0]), 0);
            words.resize(BLOCK_WORDS * blocks.len(), 0);
            for (number, &(members, steps, carries)) in blocks.iter().enumerate() {
                let (start, width) = (words.len(), members.len());
                let head = [start, width, carries].map(|word| word as u32);
                words[BLOCK_WORDS * number..][..head.len()].copy_from_slice(&head);
                words.resize(start + width * (2 + steps * recurrence.step_words()), 0);
                for (lane, &text) in members.iter().enumerate() {
                    let (residues, least) = texts[text];
                    let head = [
                        text as u32,
                        residues.len().div_ceil(STEP) as u32 | u32::from(least) << 24,
                    ];
                    let own = head.into_iter().chain(symbols(recurrence, residues, &row_of));
                    words[start + lane..]
                        .iter_mut()
                        .step_by(width)
                        .zip(own)
                        .for_each(|(to, it)| *to = it);
                }
                cells += (width * steps * STEP * GROUPS * recurrence.group) as u64;
            }
            let page = if keeps { gpu.keep(words) } else { Page::Streamed(words) };
            pages.push((page, Load { workgroups: blocks.len(), carries: used[1], steps, cells }));
        }
        Ok(Self { pages })
    }

    /// Whether all are on the device, so that they take none of the host's memory.
    pub fn is_resident(&self) -> bool {
        self.pages.iter().all(|(page, _)| matches!(page, Page::Resident(_)))
    }
}

/// The symbols of a text, four to a word.
fn symbols(
    &Recurrence { rows, filler, stride, .. }: &Recurrence,
    residues: &[u8],
    row_of: impl Fn(u8) -> u8,
) -> impl Iterator<Item = u32> {
    let mut bytes = vec![filler; residues.len().wrapping_neg() % STEP];
    bytes.extend(residues.iter().map(|&residue| row_of(residue)));
    if stride == 2 {
        bytes =
            bytes.as_chunks().0.iter().map(|[first, second]| first * rows as u8 + second).collect();
    }
    bytemuck::pod_collect_to_vec(&bytes).into_iter()
}
