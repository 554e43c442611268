//! How many genes are read with each genetic code.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::bio::genes::GeneticCode;
use crate::engine::annotate::Protein;

/// The genes of each code, by its number. In JSON it is an object of those that are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeCounts([u64; GeneticCode::HIGHEST + 1]);

impl Default for CodeCounts {
    fn default() -> Self {
        Self([0; GeneticCode::HIGHEST + 1])
    }
}

impl CodeCounts {
    /// Counts a protein if it has a gene.
    pub(super) fn add(&mut self, protein: &Protein) {
        if let Some(locus) = &protein.locus {
            self.0[usize::from(locus.code.number())] += 1;
        }
    }

    /// The number of each code that is used, and its genes.
    pub fn used(&self) -> impl Iterator<Item = (usize, u64)> {
        self.0.into_iter().enumerate().filter(|&(_, genes)| genes > 0)
    }
}

impl std::iter::Sum for CodeCounts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        for counts in all {
            counts.used().for_each(|(code, genes)| sum.0[code] += genes);
        }
        sum
    }
}

/// The numbers of the codes, with `;` between them.
impl fmt::Display for CodeCounts {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .write_str(&Vec::from_iter(self.used().map(|(code, _)| code.to_string())).join(";"))
    }
}

impl Serialize for CodeCounts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.used())
    }
}
