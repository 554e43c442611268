//! Sequence, alignment, model and structure files: bytes to [`Msa`](crate::bio::msa::Msa) and back.

pub mod a3m;
pub mod aligned;
pub mod bed;
mod blocks;
pub mod ca3m;
pub mod cells;
pub mod chains;
mod cif;
mod clustal;
pub mod contig_table;
pub mod detect;
pub mod families;
pub mod fasta;
pub mod ffindex;
pub mod flye;
pub(crate) mod format;
pub mod genbank;
pub mod genes;
pub mod gff3;
mod gtf;
pub mod hhm;
pub mod hmmer;
pub mod members;
pub mod mmcif;
pub mod modules;
pub mod molecule;
mod options;
pub mod pdb;
pub(crate) mod pressed;
pub mod query;
pub mod records;
pub mod reject;
pub mod resolved;
pub mod rows;
pub mod stockholm;
pub mod symbols;

pub use chains::is_date;
pub use detect::write_msa;
pub use hmmer::stored_hmm;
pub use options::{Duplicates, InputFormat, InputOptions, MatchColumns, MsaFormat};
pub use records::{check_not_model, parse_entry, parse_model};
pub use reject::Reject;

use crate::base::io::Allowance;

/// The file that makes a folder a database, and the format that it names.
pub const DATABASE_MANIFEST: &str = "manifest.json";
pub const DATABASE_FORMAT: &str = "hhforge database";

/// The keys of [`Msa::fields`](crate::bio::msa::Msa::fields) that readers fill.
pub mod field {
    pub const ACCESSION: &str = "accession";
    pub const CLAN: &str = "clan";
    /// For a sequence and for a domain, in HMMER's bits.
    pub const GATHERING_THRESHOLD: &str = "gathering_threshold";
    pub const TRUSTED_CUTOFF: &str = "trusted_cutoff";
    pub const NOISE_CUTOFF: &str = "noise_cutoff";
    /// The name of the rule that judges a family's hits, where its other fields do not imply it.
    pub const CALL_RULE: &str = "call_rule";
    /// The families that may overlap this one within its clan, with `;` between them.
    pub const NESTED_FAMILIES: &str = "nested_families";
    /// EC numbers, and terms of the Gene Ontology, with `;` between them.
    pub const EC: &str = "ec";
    pub const GO: &str = "go";
    /// Several are joined by `; `.
    pub const METHOD: &str = "method";
    /// In ångströms.
    pub const RESOLUTION: &str = "resolution";
    pub const R_FREE: &str = "r_free";
    /// As `YYYY-MM-DD`.
    pub const RELEASED: &str = "released";
    pub const AUTHOR_CHAIN: &str = "author_chain";
    pub const LABEL_CHAIN: &str = "label_chain";
    /// The residues that have coordinates, as `1-20,25-130`. Every chain has this field.
    pub const RESOLVED: &str = "resolved";
    /// The authors' numbers of those residues, with insertion codes, as `-2..20,20A,25..129`.
    pub const AUTHOR_NUMBERS: &str = "author_numbers";
    /// The resolved residues that are not the plain amino acid of their letter, and those that are
    /// written as HETATM. Both have the form of `resolved`, and leave selenomethionine out.
    pub const MODIFIED_RESIDUES: &str = "modified_residues";
    pub const HETERO_RESIDUES: &str = "hetero_residues";
    /// The share of all residues that have coordinates.
    pub const COMPLETENESS: &str = "completeness";
    /// The names of the chains that an entry stands for, with blanks between them.
    pub const CHAINS: &str = "chains";
    /// Those chains, whole: see [`members`](super::members).
    pub const CHAIN_RECORDS: &str = "chain_records";
    /// The identity and the coverage at which they were clustered, with a blank between them.
    pub const CHAIN_THRESHOLDS: &str = "chain_thresholds";
    /// The fields that only hhforge reads, and that no report shows.
    pub const HIDDEN: [&str; 2] = [CHAIN_RECORDS, CHAIN_THRESHOLDS];
}

/// Most match columns of an alignment or residues of a sequence; titin has 35,000.
pub const MAX_COLUMNS: usize = 200_000;
/// Most bytes of text in one alignment, which is held in memory. Nothing else limits its rows.
pub const MAX_ALIGNMENT_BYTES: u64 = 8 << 30;
/// For pipelines, their resources, and presets.
pub const TOML: Allowance =
    Allowance { bytes: 16 << 20, of: "a TOML file", per_byte: 100, per_line: 0 };
/// For lists with a line for each sequence of a run, which may have 2^30. They are not cut into cells.
pub const NAME_LIST: Allowance =
    Allowance { bytes: 256 << 30, of: "a list of names", per_byte: 2, per_line: 8 };
