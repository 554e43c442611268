//! Multiple sequence alignments, and what is counted from them.

mod codes;
mod consensus;
mod counts;
mod filter;
mod hmm;
mod identity;
mod merge;
#[cfg(test)]
mod testing;
mod weights;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use counts::{ColumnCounts, Counts};
pub(crate) use counts::{gap_state_neff, normalise};
pub use filter::{FilterParams, filter, most_diverse};
pub use hmm::SourceHmm;

/// Secondary-structure rows that came with an alignment, one symbol per match column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StructureRows {
    /// `ss_pred`: `H`, `E`, `C`, or `-` where unknown.
    pub predicted: Option<Vec<u8>>,
    /// `ss_conf`: `0` to `9`, or `-` where unknown.
    pub confidence: Option<Vec<u8>>,
    /// `ss_dssp`: `H`, `E`, `C`, `S`, `T`, `G`, `B`, or `-` where unknown.
    pub dssp: Option<Vec<u8>>,
}

/// One sequence of an alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row<'a> {
    /// The header line without its `>`.
    pub header: &'a str,
    /// A3M symbols: upper case and `-` in match columns, lower case for inserted residues.
    pub symbols: &'a [u8],
}

impl Row<'_> {
    /// The symbols of the match columns.
    pub fn matches(&self) -> impl Iterator<Item = u8> + '_ {
        self.symbols.iter().copied().filter(|symbol| !symbol.is_ascii_lowercase())
    }
}

/// A row whose number of match columns differs from the alignment's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("has {found} match columns, but {expected} were expected")]
pub struct RaggedRow {
    /// Match columns of the row.
    pub found: usize,
    /// Match columns of the first row.
    pub expected: usize,
}

/// A named alignment in A3M form. The first row is the master; a lone sequence is an alignment
/// of one row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Msa {
    /// The family's or query's name.
    pub name: String,
    /// Free text about the family; may be empty.
    pub description: String,
    /// Further named texts about the family, such as `accession` or `clan`.
    pub fields: BTreeMap<String, String>,
    /// Secondary structure given with the input.
    pub structure: StructureRows,
    /// The master is a consensus: it gives coordinates and letters, but adds no counts.
    pub consensus_master: bool,
    /// The HMM that the family came as, and how many rows it had then.
    model: Option<(Arc<SourceHmm>, usize)>,
    columns: usize,
    headers: String,
    symbols: Vec<u8>,
    /// Where each row ends in `headers` and in `symbols`.
    ends: Vec<(usize, usize)>,
}

impl Msa {
    /// An alignment with no rows yet.
    pub fn new(name: impl Into<String>, description: impl Into<String>) -> Self {
        Self { name: name.into(), description: description.into(), ..Self::default() }
    }

    /// Appends a row of ASCII letters and `-`. The first row fixes the number of match columns.
    pub fn push(&mut self, row: Row<'_>) -> Result<(), RaggedRow> {
        // Sums of bytes are vectorised far better than one count is.
        let inserts =
            |part: &[u8]| part.iter().map(|it| u8::from(it.is_ascii_lowercase())).sum::<u8>();
        let found = row.symbols.chunks(128).map(|it| it.len() - usize::from(inserts(it))).sum();
        if self.ends.is_empty() {
            self.columns = found;
        } else if found != self.columns {
            return Err(RaggedRow { found, expected: self.columns });
        }
        self.headers.push_str(row.header);
        self.symbols.extend_from_slice(row.symbols);
        self.ends.push((self.headers.len(), self.symbols.len()));
        Ok(())
    }

    /// Its fields, in the form in which a database gives them.
    pub fn field_texts(&self) -> BTreeMap<&str, &str> {
        self.fields.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect()
    }

    /// Gives it these fields. An empty text removes its field.
    pub fn set_fields<'a>(&mut self, fields: impl IntoIterator<Item = (&'a str, String)>) {
        for (name, text) in fields {
            match text.is_empty() {
                true => self.fields.remove(name),
                false => self.fields.insert(name.into(), text),
            };
        }
    }

    /// Number of match columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Number of rows.
    pub fn depth(&self) -> usize {
        self.ends.len()
    }

    /// The row at `index`, which must be below [`Self::depth`].
    pub fn row(&self, index: usize) -> Row<'_> {
        let start = index.checked_sub(1).map_or((0, 0), |previous| self.ends[previous]);
        let end = self.ends[index];
        Row { header: &self.headers[start.0..end.0], symbols: &self.symbols[start.1..end.1] }
    }

    /// All rows, the master first.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.depth()).map(|index| self.row(index))
    }

    /// The HMM that the family came as, whose counts stand in for those of its few rows. It is gone once
    /// rows are added or removed.
    pub fn model(&self) -> Option<&SourceHmm> {
        self.model.as_ref().filter(|(_, depth)| *depth == self.depth()).map(|(model, _)| &**model)
    }

    /// Makes the alignment stand for this HMM, which has as many columns.
    pub(crate) fn set_model(&mut self, model: SourceHmm) {
        assert_eq!(model.columns.len(), self.columns);
        self.model = Some((Arc::new(model), self.depth()));
    }

    /// A copy that holds only the given rows, in the given order.
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut subset = Self::new(&self.name, &self.description);
        subset.fields = self.fields.clone();
        subset.structure = self.structure.clone();
        subset.consensus_master = self.consensus_master && rows.first() == Some(&0);
        subset.columns = self.columns;
        if self.model().is_some() && rows.iter().copied().eq(0..self.depth()) {
            subset.model.clone_from(&self.model);
        }
        for row in rows.iter().map(|&index| self.row(index)) {
            subset.headers.push_str(row.header);
            subset.symbols.extend_from_slice(row.symbols);
            subset.ends.push((subset.headers.len(), subset.symbols.len()));
        }
        subset
    }
}
