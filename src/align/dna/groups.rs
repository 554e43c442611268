//! The models in groups of similar length, and the hits of the SSV filter in them, from the CPU or a GPU.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::NucleotideModel;
use super::ssv::{Filter, Overflow, reprojected};
use super::text::Text;
use crate::align::gpu::Strip;
use crate::base::checkpoint::runs;
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::simd::Level;

/// The models of a group have about this many columns, whose scores stay in the second cache.
const GROUP_COLUMNS: f64 = 16_000.0;

pub(super) struct Groups {
    /// The models of each group, the shortest first.
    pub members: Vec<Vec<usize>>,
    /// The columns of each group's longest.
    longest: Vec<usize>,
    filters: Filters,
}

enum Filters {
    Cpu(Vec<Filter>),
    /// The strip has the members of one group after another. Each comes with its group and its place there.
    Gpu(Arc<Gpu>, Strip, Vec<(usize, u32)>),
}

/// The hits of some texts. A GPU has found them all, and the CPU finds them when they are asked for.
pub(super) struct Overflows<'a> {
    groups: &'a Groups,
    texts: &'a [Text<'a>],
    /// Each with its group and its text, sorted.
    found: Vec<([u32; 2], Overflow)>,
}

impl Groups {
    /// `pvalue` is that of the filter.
    pub fn new(models: &[NucleotideModel], pvalue: f64, level: Level) -> Self {
        let mut order: Vec<usize> = (0..models.len()).collect();
        order.sort_by_key(|&model| models[model].columns());
        let groups = runs(&order, |&model| models[model].columns() as f64 / GROUP_COLUMNS);
        let filter = |members: &&[usize]| {
            let own = members.iter().map(|&model| &models[model]);
            Filter::new(own.map(|model| (model, model.ungapped_threshold(pvalue))), level)
        };
        Self {
            filters: Filters::Cpu(groups.par_iter().map(filter).collect()),
            longest: groups.iter().map(|own| models[own[own.len() - 1]].columns()).collect(),
            members: groups.into_iter().map(Vec::from).collect(),
        }
    }

    /// Moves the filter of these same models to a device.
    pub fn move_to(
        &mut self,
        gpu: &Arc<Gpu>,
        models: &[NucleotideModel],
        pvalue: f64,
    ) -> Result<(), Error> {
        let order = Vec::from_iter(self.members.iter().flatten().map(|&model| &models[model]));
        let lengths = Vec::from_iter(order.iter().map(|model| model.columns()));
        let scores = |at: usize| reprojected(order[at], order[at].ungapped_threshold(pvalue));
        let places = self.members.iter().enumerate();
        let places =
            places.flat_map(|(group, own)| (0..own.len() as u32).map(move |at| (group, at)));
        self.filters =
            Filters::Gpu(Arc::clone(gpu), Strip::new(gpu, &lengths, scores)?, places.collect());
        Ok(())
    }

    pub fn is_on_gpu(&self) -> bool {
        matches!(self.filters, Filters::Gpu(..))
    }

    pub fn overflows<'a>(&'a self, texts: &'a [Text<'a>]) -> Result<Overflows<'a>, Error> {
        let mut found = Vec::new();
        if let Filters::Gpu(gpu, strip, places) = &self.filters {
            let longest = self.longest.last().copied().unwrap_or(0);
            let stretches = Vec::from_iter(texts.iter().map(|text| stretch(text, longest)));
            strip.scan(gpu, &Vec::from_iter(stretches.iter().map(|it| it.1)), |hit| {
                let ((group, model), row) = (places[hit.model], stretches[hit.text].0 + hit.row);
                let overflow = Overflow { model, row: row as u32, column: hit.column as u32 };
                found.push(([group as u32, hit.text as u32], overflow));
            })?;
            found.sort_unstable();
        }
        Ok(Overflows { groups: self, texts, found })
    }
}

/// The first row and the codes that a text's core needs, for models of so many columns.
fn stretch<'t>(text: &'t Text<'_>, columns: usize) -> (usize, &'t [u8]) {
    let core = text.core();
    let start = core.start.saturating_sub(columns);
    (start, &text.codes[start..core.end])
}

/// A group and some of the texts: the work of one thread.
pub(super) struct Task<'a> {
    pub overflows: &'a Overflows<'a>,
    pub group: usize,
    pub texts: Range<usize>,
}

impl<'a> Task<'a> {
    /// The models of its group.
    pub fn members(&self) -> &'a [usize] {
        &self.overflows.groups.members[self.group]
    }

    pub fn texts(&self) -> &'a [Text<'a>] {
        &self.overflows.texts[self.texts.clone()]
    }

    /// Each of its texts with the hits in its core.
    pub fn hits(&self) -> impl Iterator<Item = (&'a Text<'a>, Vec<Overflow>)> {
        self.texts().iter().zip(self.texts.clone().map(|text| self.overflows.of(self.group, text)))
    }
}

impl Overflows<'_> {
    /// The hits of a group in a text's core. They are those of the whole sequence, since every diagonal
    /// that reaches the core is followed from its start.
    fn of(&self, group: usize, text: usize) -> Vec<Overflow> {
        let mut hits = Vec::new();
        if let Filters::Cpu(filters) = &self.groups.filters {
            let (start, codes) = stretch(&self.texts[text], self.groups.longest[group]);
            filters[group].run(codes, &mut hits);
            hits.iter_mut().for_each(|hit| hit.row += start as u32);
        } else {
            let key = [group as u32, text as u32];
            let later = &self.found[self.found.partition_point(|hit| hit.0 < key)..];
            hits.extend(later.iter().take_while(|hit| hit.0 == key).map(|hit| hit.1));
        }
        let core = self.texts[text].core();
        hits.retain(|hit| hit.row as usize >= core.start);
        hits
    }
}
