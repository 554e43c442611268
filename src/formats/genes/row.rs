//! What a line of a file says about the genes of a contig.

use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::given::Given;
use super::lines::Lines;
use crate::bio::genes::{GeneticCode, Strand};
use crate::formats::Reject;

/// One part of a coding sequence.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Cds {
    /// Rows of the same group are parts of one gene.
    pub group: Option<String>,
    pub parents: Vec<String>,
    pub name: Option<String>,
    /// Prodigal's number for the gene on its contig.
    #[serde(skip_serializing_if = "is_default")]
    pub number: Option<u64>,
    pub range: Range<usize>,
    #[serde(skip_serializing_if = "is_default")]
    pub is_reverse: bool,
    pub phase: Option<u8>,
    /// The part's place in the order of translation, if the file states that.
    #[serde(skip_serializing_if = "is_default")]
    pub rank: Option<u32>,
    /// Whether the gene goes on to the left, and to the right.
    #[serde(skip_serializing_if = "is_default")]
    pub is_open: [bool; 2],
    #[serde(skip_serializing_if = "is_default")]
    pub code: Option<GeneticCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notes: Option<Box<Notes>>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What few rows have to say.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notes {
    /// Why the protein does not follow from the DNA in the usual way, such as `trans-splicing`.
    pub exception: String,
    /// The codons with another meaning, as `(pos:4..6,aa:Sec)`.
    pub transl_except: String,
    /// The protein, if the file has it.
    pub translation: String,
    /// What is wrong with the row, and so with its whole gene.
    pub fault: Option<Reject>,
}

impl Cds {
    pub fn strand(&self) -> Strand {
        if self.is_reverse { Strand::Reverse } else { Strand::Forward }
    }

    pub fn notes_mut(&mut self) -> &mut Notes {
        self.notes.get_or_insert_default()
    }

    /// The value, or else `None`, with the fault noted in the row.
    pub fn checked<T>(&mut self, value: Result<T, Reject>) -> Option<T> {
        value.map_err(|fault| self.notes_mut().fault.get_or_insert(fault)).ok()
    }

    /// Takes the code from the value of `transl_table`.
    pub fn set_code(&mut self, table: &str) {
        let code =
            table.parse().map_err(|error| wrong("genetic code", table, &format!("it {error}")));
        self.code = self.checked(code);
    }
}

/// The fault of a CDS with a value that cannot be used.
pub fn wrong(what: &str, found: &str, cure: &str) -> Reject {
    let found: String = found.chars().take(200).collect();
    Reject::new(format!("the {what} of the CDS is {found:?}"), cure)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Statement {
    /// Prodigal begins on a contig.
    Begins,
    /// The contig's sequence follows, so later rows are about the next contig of its name.
    Ends,
    Circular,
    Cds(Cds),
    /// The first base of a codon for selenocysteine, which Ensembl gives in a row of its own.
    Selenocysteine(usize, Strand),
    /// A CDS that is marked as a pseudogene.
    Pseudo,
    /// Any feature as it stands in the file. A CDS also has one of the statements above.
    Feature(Given),
    Fault(Reject),
}

/// A statement with its contig and its line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub contig: String,
    pub line: u64,
    pub statement: Statement,
}

/// The reader of a table of genes.
pub trait Rows {
    /// The next row. An error ends the file.
    fn next_row(&mut self) -> io::Result<Option<Row>>;
    /// The lines that it reads.
    fn lines(&self) -> &Lines;
}
