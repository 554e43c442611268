//! A fixed set of unrelated profiles, against which each profile shows how high it scores by chance.

use crate::align::profile::block::{self, COLUMN_BYTES, WIDTH};
use crate::align::profile::{BlockScorer, Columns, Query, language};
use crate::base::simd::{Aligned, Level};
use crate::bio::profile::{Column, LanguageColumn};

/// The panel in blocks, from its most helical profiles to those richest in strand.
#[derive(Clone, Debug, Default)]
pub struct Panel(Vec<Block>);

/// Some members' columns, and any features that they have from the language model.
#[derive(Clone, Debug, Default)]
struct Block {
    columns: Aligned<u8>,
    language: Aligned<u8>,
}

impl Panel {
    /// Columns of each member.
    pub const LENGTH: usize = 96;
    /// Blocks of members.
    pub const BLOCKS: usize = 4;
    /// Members in all.
    pub const SIZE: usize = Self::BLOCKS * WIDTH;
    /// Numbers that [`Self::describe`] gives.
    pub const FIGURES: usize = 2 * Self::BLOCKS + 4;

    /// The bytes by which a model holds the members: their columns, and then their features.
    pub fn to_bytes(members: &[Columns<'_>]) -> Vec<u8> {
        let columns = members.iter().map(|member| bytemuck::cast_slice(member.plain));
        let language = members.iter().map(|member| bytemuck::cast_slice(member.language));
        columns.chain(language).flatten().copied().collect()
    }

    /// The panel of such bytes; with none, all its figures are 0.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let size = Self::SIZE * Self::LENGTH * size_of::<Column>();
        let (columns, features) = bytes.split_at(bytes.len().min(size));
        let columns: Vec<Column> = bytemuck::pod_collect_to_vec(columns);
        let features: Vec<LanguageColumn> = bytemuck::pod_collect_to_vec(features);
        let mut features = features.chunks_exact(WIDTH * Self::LENGTH);
        let block = |columns: &[Column]| {
            let mut block = Block::default();
            block.columns.reset(Self::LENGTH * COLUMN_BYTES);
            block::interleave(&Vec::from_iter(columns.chunks(Self::LENGTH)), &mut block.columns);
            let members = features.next().unwrap_or_default().chunks(Self::LENGTH);
            language::interleave(&Vec::from_iter(members), &mut block.language);
            block
        };
        Self(columns.chunks_exact(WIDTH * Self::LENGTH).map(block).collect())
    }

    /// From a profile's figures: the bits of its usual high scores, less the logarithm of its length.
    pub fn level(figures: &[f32]) -> f32 {
        figures[Self::FIGURES - 3] + figures[Self::FIGURES - 2]
    }

    /// The level and the upper tail of a profile's scores in each block, and in all. The very
    /// highest scores are left out, since they may be those of real homologs.
    pub fn describe(&self, columns: Columns<'_>) -> [f32; Self::FIGURES] {
        let mut figures = [0.0; Self::FIGURES];
        let (query, mut scorer) = (Query::new(columns), BlockScorer::new(Level::current()));
        let usual = libm::log2f(columns.len() as f32);
        let mean =
            |scores: &[f32]| (scores.iter().sum::<f32>() / scores.len() as f32 - usual) / 2.0;
        let mut all = Vec::with_capacity(Self::SIZE);
        let (by_block, overall) = figures.split_at_mut(2 * Self::BLOCKS);
        for (block, figures) in self.0.iter().zip(by_block.chunks_mut(2)) {
            let mut scores = scorer.score(&query, &block.columns, &block.language);
            scores.sort_by(|a, b| b.total_cmp(a));
            figures.copy_from_slice(&[mean(&scores[8..]), mean(&scores[1..8])]);
            all.extend(scores);
        }
        all.sort_by(|a, b| b.total_cmp(a));
        for (figure, ranks) in overall.iter_mut().zip([2..6, 6..16, 16..48, 48..Self::SIZE]) {
            *figure = all.get(ranks).map_or(0.0, mean);
        }
        // Soft limits keep an extreme profile within what the network has seen.
        figures.map(|figure| if figure > 4.0 { 3.0 + (2.0 * figure - 7.0).sqrt() } else { figure })
    }
}
