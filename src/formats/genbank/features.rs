//! The feature table that GenBank and EMBL share, as the INSDC defines it.

use std::collections::HashMap;

use gb_io::seq::{After, Before, Location};

use crate::formats::genes::{Cds, Row, Statement, wrong};
use crate::formats::rows::split_header;

/// The deepest nesting of a location. Real ones have three levels at most.
const DEEPEST: i32 = 8;

/// A CDS as it stands in the table.
#[derive(Default)]
struct Feature {
    line: u64,
    location: String,
    /// Each as `key=value` or `key`.
    qualifiers: Vec<String>,
}

/// The coding sequences of one record.
#[derive(Default)]
pub(super) struct Table {
    features: Vec<Feature>,
    in_cds: bool,
    in_quotes: bool,
}

impl Table {
    /// Takes the text of a line. A feature begins on one that is indented little.
    pub fn add(&mut self, text: &str, begins_feature: bool, line: u64) {
        let mut text = text;
        if begins_feature && !text.is_empty() {
            let (kind, location) = split_header(text);
            (self.in_cds, self.in_quotes, text) = (kind == "CDS", false, location);
            self.features.extend(self.in_cds.then(|| Feature { line, ..Feature::default() }));
        }
        let Some(feature) = self.features.last_mut().filter(|_| self.in_cds) else { return };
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

    /// A row for each part of each CDS. Their contig has no name.
    pub fn finish(self) -> Vec<Row> {
        let mut tags: HashMap<String, u32> = HashMap::new();
        self.features
            .iter()
            .filter_map(|cds| cds.get("locus_tag"))
            .for_each(|tag| *tags.entry(tag).or_default() += 1);
        let rows = self.features.into_iter().flat_map(|cds| {
            // Isoforms share their tag.
            let tag = cds.get("locus_tag");
            let name =
                tag.clone().filter(|tag| tags[tag] == 1).or_else(|| cds.get("protein_id")).or(tag);
            let row = move |statement| Row { contig: String::new(), line: cds.line, statement };
            cds.statements(name.or_else(|| cds.get("gene"))).into_iter().map(row)
        });
        rows.collect()
    }
}

impl Feature {
    fn all(&self, key: &str) -> impl Iterator<Item = String> {
        self.qualifiers.iter().filter_map(move |qualifier| {
            let (own, value) = qualifier.split_once('=').unwrap_or((qualifier, ""));
            let quoted = value.strip_prefix('"').map(|rest| rest.strip_suffix('"').unwrap_or(rest));
            (own == key).then(|| quoted.unwrap_or(value).replace("\"\"", "\""))
        })
    }

    fn get(&self, key: &str) -> Option<String> {
        self.all(key).find(|value| !value.is_empty())
    }

    fn statements(&self, name: Option<String>) -> Vec<Statement> {
        if self.all("pseudo").chain(self.all("pseudogene")).next().is_some() {
            return vec![Statement::Pseudo];
        }
        let parts = parse(&self.location);
        let is_placed = parts.is_some();
        let mut parts = parts.unwrap_or_else(|| vec![Cds::default()]);
        let first = &mut parts[0];
        let cure = "give ranges of this record, or the CDS's /translation";
        first.checked(
            is_placed.then_some(()).ok_or_else(|| wrong("location", &self.location, cure)),
        );
        (first.name, first.product) = (name, self.get("product").unwrap_or_default());
        first.phase = self.get("codon_start").and_then(|start| {
            let phase = ["1", "2", "3"].iter().position(|known| *known == start);
            first.checked(
                phase
                    .map(|phase| phase as u8)
                    .ok_or_else(|| wrong("codon_start", &start, "write 1, 2 or 3")),
            )
        });
        self.get("transl_table").inspect(|table| first.set_code(table));
        let notes = first.notes_mut();
        notes.exception = self.all("exception").collect();
        notes.transl_except = self.all("transl_except").collect::<String>().replace(' ', "");
        notes.translation = self.get("translation").unwrap_or_default().to_ascii_uppercase();
        notes.translation.retain(|c| !c.is_whitespace());
        notes.translation.truncate(notes.translation.trim_end_matches('*').len());
        if !notes.translation.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'*') {
            notes.translation.clear();
        }
        let ranked =
            |(rank, part)| Cds { group: Some(self.line.to_string()), rank: Some(rank), ..part };
        (0..).zip(parts).map(ranked).map(Statement::Cds).collect()
    }
}

/// The parts of a location in the order of translation, if all are ranges of this record.
fn parse(text: &str) -> Option<Vec<Cds>> {
    // gb-io would recurse without a limit, take negative numbers, and ignore what follows a location.
    let depth = text.bytes().try_fold(0, |depth, byte| {
        Some(depth + i32::from(byte == b'(') - i32::from(byte == b')'))
            .filter(|depth| (0..=DEEPEST).contains(depth))
    });
    if depth != Some(0) || text.contains(['-', ':']) {
        return None;
    }
    flatten(&Location::from_gb_format(&format!("join({text})\n")).ok()?)
}

fn flatten(location: &Location) -> Option<Vec<Cds>> {
    Some(match location {
        &Location::Range((start, Before(left)), (end, After(right)))
            if (0..end).contains(&start) && end < 1 << 60 =>
        {
            vec![Cds {
                range: start as usize..end as usize,
                is_open: [left, right],
                ..Cds::default()
            }]
        }
        Location::Complement(inner) => flatten(inner)?
            .into_iter()
            .rev()
            .map(|part| Cds { is_reverse: !part.is_reverse, ..part })
            .collect(),
        Location::Join(all) | Location::Order(all) => {
            all.iter().map(flatten).collect::<Option<Vec<_>>>()?.concat()
        }
        _ => return None,
    })
}
