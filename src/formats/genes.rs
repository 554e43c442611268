//! Given genes: the rows that GFF3, GTF, BED, GenBank and EMBL are all read as, and the way from
//! those rows to a contig's genes.

pub mod assemble;
mod exceptions;
pub mod given;
mod lines;
mod row;
pub mod store;
mod transcripts;

pub use exceptions::transl_except;
pub use lines::Lines;
pub use row::{Cds, Row, Rows, Statement, wrong};
