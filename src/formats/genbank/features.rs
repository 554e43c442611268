//! The feature table that GenBank and EMBL share, as the INSDC defines it.

use std::collections::HashMap;

use super::location;
use crate::formats::genes::given::{FlatFeature, Given, OWN_PREFIX};
use crate::formats::genes::{Cds, Row, Statement, wrong};
use crate::formats::rows::split_header;

/// A feature as it stands in the table.
#[derive(Default)]
struct Feature {
    line: u64,
    key: String,
    location: String,
    /// Each as `key=value` or `key`.
    qualifiers: Vec<String>,
}

/// The features of one record.
#[derive(Default)]
pub(super) struct Table {
    features: Vec<Feature>,
    in_quotes: bool,
}

impl Table {
    /// Takes the text of a line. A feature begins on one that is indented little.
    pub fn add(&mut self, text: &str, begins_feature: bool, line: u64) {
        let mut text = text;
        if begins_feature && !text.is_empty() {
            let (key, location) = split_header(text);
            (self.in_quotes, text) = (false, location);
            self.features.push(Feature { line, key: key.into(), ..Feature::default() });
        }
        let Some(feature) = self.features.last_mut() else { return };
        // A value may wrap before a slash, but a stray quote must not swallow the next qualifier.
        let is_key = |rest: &&str| {
            let key = rest.split_once('=').map(|(key, _)| key);
            !self.in_quotes
                || key.is_some_and(|key| {
                    key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
                })
        };
        match (text.strip_prefix('/').filter(is_key), feature.qualifiers.last_mut()) {
            (Some(qualifier), _) => {
                self.in_quotes = false;
                feature.qualifiers.push(qualifier.into());
            }
            (None, Some(last)) => {
                last.extend([if text.is_empty() || last.ends_with('-') { "" } else { " " }, text])
            }
            (None, None) => feature.location.extend(text.split_whitespace()),
        }
        self.in_quotes ^= text.matches('"').count() % 2 == 1;
    }

    /// A row for each feature, and one for each part of each CDS. Their contig has no name.
    pub fn finish(self) -> Vec<Row> {
        let features = Vec::from_iter(self.features.into_iter().map(Feature::finish));
        let mut tags: HashMap<String, u32> = HashMap::new();
        for (_, cds) in features.iter().filter(|(_, feature)| feature.key == "CDS") {
            cds.get("locus_tag").inspect(|&tag| *tags.entry(tag.into()).or_default() += 1);
        }
        let mut rows = Vec::new();
        for (line, feature) in features {
            let row = |statement| Row { contig: String::new(), line, statement };
            if feature.key == "CDS" {
                // Isoforms share their tag.
                let tag = feature.get("locus_tag");
                let name = tag.filter(|&tag| tags[tag] == 1).or(feature.get("protein_id")).or(tag);
                rows.extend(
                    statements(&feature, name.or(feature.get("gene")), line).into_iter().map(row),
                );
            }
            rows.push(row(Statement::Feature(Given::Flat(feature))));
        }
        rows
    }
}

impl Feature {
    fn finish(self) -> (u64, FlatFeature) {
        let split = |qualifier: &String| {
            let Some((key, value)) = qualifier.split_once('=') else {
                return (qualifier.clone(), None);
            };
            let quoted = value.strip_prefix('"').map(|rest| rest.strip_suffix('"').unwrap_or(rest));
            let mut value = quoted.unwrap_or(value).replace("\"\"", "\"");
            // These wrap at any letter.
            if matches!(key, "translation" | "transl_except" | "anticodon") {
                value.retain(|c| !c.is_whitespace());
            }
            (key.into(), Some(value))
        };
        let given = self.qualifiers.iter().filter(|text| !text.starts_with(OWN_PREFIX));
        let qualifiers = given.map(split).collect();
        (self.line, FlatFeature { key: self.key, location: self.location, qualifiers })
    }
}

fn statements(cds: &FlatFeature, name: Option<&str>, line: u64) -> Vec<Statement> {
    if cds.all("pseudo").chain(cds.all("pseudogene")).next().is_some() {
        return vec![Statement::Pseudo];
    }
    let parts = location::parts(&cds.location).filter(|_| !cds.location.contains('^'));
    let is_placed = parts.is_some();
    let mut parts = parts.unwrap_or_else(|| vec![Cds::default()]);
    let first = &mut parts[0];
    let cure = "give ranges of this record, or the CDS's /translation";
    first.checked(is_placed.then_some(()).ok_or_else(|| wrong("location", &cds.location, cure)));
    first.name = name.map(Into::into);
    first.phase = cds.get("codon_start").and_then(|start| {
        let phase = ["1", "2", "3"].iter().position(|known| *known == start);
        first.checked(
            phase
                .map(|phase| phase as u8)
                .ok_or_else(|| wrong("codon_start", start, "write 1, 2 or 3")),
        )
    });
    cds.get("transl_table").inspect(|table| first.set_code(table));
    let notes = first.notes_mut();
    notes.exception = cds.all("exception").collect();
    notes.transl_except = cds.all("transl_except").collect();
    notes.translation = cds.get("translation").unwrap_or_default().to_ascii_uppercase();
    notes.translation.truncate(notes.translation.trim_end_matches('*').len());
    if !notes.translation.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'*') {
        notes.translation.clear();
    }
    let ranked = |(rank, part)| Cds { group: Some(line.to_string()), rank: Some(rank), ..part };
    (0..).zip(parts).map(ranked).map(Statement::Cds).collect()
}
