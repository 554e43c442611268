//! The consensus sequence of an alignment.

use super::{Counts, Msa, Row};
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, LETTERS};

impl Counts {
    /// In each column the residue that is most above its background; `X` where there is none.
    pub fn consensus(&self) -> Vec<u8> {
        let letters = self.columns.iter().map(|column| {
            let excess = |a: &usize| column.frequencies[*a] - BACKGROUND[*a];
            let best = (0..AMINO_ACIDS).max_by(|a, b| excess(a).total_cmp(&excess(b)));
            best.filter(|_| column.neff > 0.0).map_or(b'X', |best| LETTERS[best])
        });
        letters.collect()
    }
}

impl Msa {
    /// A copy whose master is the consensus of its `counts`, in place of any earlier consensus.
    pub(crate) fn under_consensus(&self, counts: &Counts) -> Self {
        let name = self.name.strip_suffix("_consensus").unwrap_or(&self.name);
        let (header, symbols) = (format!("{name}_consensus"), counts.consensus());
        let mut copy = self.select(&[]);
        let rows = self.rows().skip(usize::from(self.consensus_master && self.depth() > 1));
        for row in [Row { header: &header, symbols: &symbols }].into_iter().chain(rows) {
            copy.push(row).expect("the counts have the alignment's columns");
        }
        copy.consensus_master = true;
        copy.model = self.model().and(self.model.clone()).map(|(model, _)| (model, copy.depth()));
        copy
    }
}
