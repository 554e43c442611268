//! The targets' further fields, such as `accession` and `clan`, as columns of a report.

use super::tables::TSV_HEADER;
use crate::base::io::tsv_cell;

/// The columns of `jsonl`, `msa --hits` and `db list` that `tsv` lacks.
const OTHER_COLUMNS: [&str; 8] = [
    "query_alignment",
    "target_alignment",
    "confidence",
    "round",
    "rows",
    "name",
    "length",
    "neff",
];

/// The columns with the authors' numbers of the ends of a hit, which come before the fields.
pub const AUTHOR_COLUMNS: [&str; 2] = ["target_author_start", "target_author_end"];

/// Columns that follow the usual ones.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras<'a> {
    pub headings: &'a [String],
    /// For each hit, a text under each heading; empty where its target has none.
    pub texts: &'a [Vec<&'a str>],
}

impl<'a> Extras<'a> {
    /// The headings with the texts of the hit at this index.
    pub(super) fn of(&self, hit: usize) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let texts = self.texts.get(hit).into_iter().flatten().copied();
        self.headings.iter().map(String::as_str).zip(texts)
    }
}

/// The heading of each field: its name, after `extra_` if that is taken. No report thus has two
/// columns of one name, and a field is called the same in all that have no columns of their `own`.
pub fn extra_headings(fields: &[&str], own: &[&str]) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for &field in fields {
        let mut heading = tsv_cell(field).into_owned();
        while TSV_HEADER.split_whitespace().chain(OTHER_COLUMNS).any(|usual| usual == heading)
            || AUTHOR_COLUMNS.contains(&heading.as_str())
            || own.contains(&heading.as_str())
            || headings.contains(&heading)
            || (heading != field && fields.contains(&heading.as_str()))
        {
            heading.insert_str(0, "extra_");
        }
        headings.push(heading);
    }
    headings
}
