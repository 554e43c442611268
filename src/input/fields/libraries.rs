//! What the tables and names of curated libraries say of a family, beside its cut-off.

use std::collections::BTreeMap;

use crate::db::rule::plain;
use crate::formats::field::{EC, GO};

/// The first heading of KOfam's `ko_list`, PADLOC's `hmm_meta.txt` and NCBIfam's `hmm_PGAP.tsv`.
const KEY_HEADINGS: [&str; 3] = ["knum", "hmm.accession", "ncbi_accession"];

/// A field that follows from a column of a library's table.
pub struct Derived {
    pub column: String,
    pub name: &'static str,
    pub text: String,
}

/// Whether a table with this first heading describes a whole library.
pub fn is_published(heading: &str) -> bool {
    KEY_HEADINGS.iter().any(|known| plain(known) == plain(heading))
}

/// The name and the text of a field, however its heading is capitalised and punctuated.
fn find<'a, 'b>(fields: &BTreeMap<&'b str, &'a str>, column: &str) -> Option<(&'b str, &'a str)> {
    fields.iter().map(|(&name, &text)| (name, text)).find(|(name, _)| plain(name) == plain(column))
}

/// The description that a library's table gives a family.
pub fn description<'a>(fields: &BTreeMap<&str, &'a str>) -> Option<&'a str> {
    // Each column counts only beside another that shows whose table it is.
    let columns = [
        ("definition", "score_type"),
        ("protein.name", "hmm.name"),
        ("product_name", "family_type"),
    ];
    let text = |(column, sign)| find(fields, sign).and(find(fields, column));
    Some(columns.into_iter().find_map(text)?.1)
}

/// A family's EC numbers and GO terms, under the names that all libraries share.
pub fn derived(fields: &BTreeMap<&str, &str>) -> Vec<Derived> {
    let mut all = Vec::new();
    for (column, name) in [("definition", EC), ("ec_numbers", EC), ("go_terms", GO)] {
        let Some((heading, text)) = find(fields, column) else { continue };
        let list = match column {
            "definition" => text.rsplit_once("[EC:").and_then(|(_, rest)| rest.split(']').next()),
            _ => Some(text),
        };
        let items = list.unwrap_or_default().split([' ', ',', ';']).filter(|item| !item.is_empty());
        let text = Vec::from_iter(items).join(";");
        all.extend((!text.is_empty()).then_some(Derived { column: heading.into(), name, text }));
    }
    all
}

/// Whether a model is named as dbCAN names its own: `GH5.hmm`, `GT2_Glycos_transf_2.hmm`, or with
/// a list of members, `GH5_e12.hmm|GH5:30`. dbCAN has no table that would tell.
pub fn is_dbcan_name(name: &str) -> bool {
    let Some(stem) = name.split('|').next().and_then(|name| name.strip_suffix(".hmm")) else {
        return false;
    };
    let is_of_class = |class: &&str| {
        stem.strip_prefix(class).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    ["GH", "GT", "PL", "CE", "AA", "CBM"].iter().any(is_of_class)
        || ["cohesin", "dockerin", "SLH"].contains(&stem)
}
