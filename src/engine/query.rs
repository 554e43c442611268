//! What the engine is asked about.

use std::fmt;

use crate::base::error::Error;
use crate::bio::msa::Msa;
use crate::formats::{a3m, query};

/// A protein sequence, an alignment of proteins or a profile HMM. It displays as A3M text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query(pub(super) Msa);

impl Query {
    /// One protein. Its letters follow the rules of a FASTA file, so case and blanks do not matter.
    pub fn from_sequence(name: &str, residues: &str) -> Result<Self, Error> {
        let read = query::sequence(name, residues);
        Ok(Self(read.map_err(|fault| Error::input(format!("{name}: {}", fault.reason)))?))
    }

    /// One alignment or model as A3M, Stockholm, Clustal, HMMER3 or HHM text, which names it.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let read = query::parse(text.as_bytes(), None);
        Ok(Self(read.map_err(|fault| fault.of("the query", ""))?))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The number of its match columns, which for a sequence is its length.
    pub fn columns(&self) -> usize {
        self.0.columns()
    }

    /// The header and the A3M symbols of each row.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        let text = |symbols| str::from_utf8(symbols).expect("symbols are letters and gaps");
        self.0.rows().map(move |row| (row.header, text(row.symbols)))
    }
}

impl fmt::Display for Query {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        a3m::export(&self.0, &mut text);
        formatter.write_str(&String::from_utf8_lossy(&text))
    }
}
