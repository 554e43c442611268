//! Files of module definitions: KEGG's flat file, a table, or lines of `ID:DEFINITION`.

use std::collections::HashMap;

use super::Reject;
use super::cells::{self, HEAD_ROWS, column_of};
use crate::bio::pathways::{MAX_NESTING, Modules};

/// What the columns of a table may be called, in the order that they have without a header.
const HEADINGS: [&str; 4] = [
    "module modules moduleid moduleaccession id entry accession",
    "definition moduledefinition",
    "name modulename pathwayname description",
    "class moduleclass pathwayclass category",
];
const SYNTAX: &str = "write it as KEGG does, such as (K00001,K00002) K00003+K00004";

#[derive(Default)]
struct Entry {
    line: usize,
    id: String,
    definition: String,
    name: String,
    class: String,
}

/// The modules of a text, and the faults of those that cannot be used.
pub fn parse(text: &str, file: &str) -> (Modules, Vec<Reject>) {
    let lines = || text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    let is_pair = |line: &&str| {
        line.split_once(':').is_some_and(|(id, _)| !id.trim().contains([' ', '\t', ',', ';']))
    };
    let entries = if lines().any(|line| line.starts_with("DEFINITION ")) {
        flat_entries(text)
    } else if 2 * lines().filter(is_pair).count() > lines().count() {
        table_entries(text, ':')
    } else {
        table_entries(text, cells::separator(text.lines()))
    };

    let (mut modules, mut faults, mut seen) = (Modules::default(), Vec::new(), HashMap::new());
    let mut reject = |entry: &Entry, reason: &str, cure: &str| {
        faults.push(Reject::new(reason, cure).on_line(entry.line as u64).of(file, &entry.id));
    };
    for entry in &entries {
        let Entry { id, definition, name, class, .. } = entry;
        let first: &Entry = seen.entry(id).or_insert(entry);
        if id.is_empty() {
            reject(entry, "the module has no id", "give it one");
        } else if first.definition != *definition {
            reject(entry, &format!("line {} defines it otherwise", first.line), "remove one");
        } else if first.line == entry.line
            && let Err(fault) = modules.add(id, definition, name, class)
        {
            reject(entry, &format!("the definition cannot be used, since {fault}"), SYNTAX);
        }
    }
    for module in modules.link() {
        let reason = format!("the modules inside it form a circle, or over {MAX_NESTING} levels");
        reject(seen[&module.id], &reason, "define one of them by families");
    }
    (modules, faults)
}

/// Each line of a definition in several lines is a part of the pathway, and counts as one step.
fn flat_entries(text: &str) -> Vec<Entry> {
    let (mut entries, mut key, mut parts) = (Vec::new(), "", Vec::new());
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        let (start, value) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let value = value.trim();
        if start == "ENTRY" {
            let id = value.split_whitespace().next().unwrap_or_default().into();
            entries.push(Entry { line: number, id, ..Entry::default() });
            parts.push(Vec::new());
        }
        key = if start.is_empty() { key } else { start };
        let Some((entry, parts)) = entries.last_mut().zip(parts.last_mut()) else { continue };
        match key {
            "DEFINITION" => parts.push(value),
            "NAME" => entry.name = format!("{} {value}", entry.name).trim().into(),
            "CLASS" if entry.class.is_empty() => entry.class = value.into(),
            _ => {}
        }
    }
    for (entry, parts) in entries.iter_mut().zip(parts) {
        let step = |part: &&str| match parts.len() > 1 && part.contains(' ') {
            true => format!("({part})"),
            false => part.to_string(),
        };
        entry.definition = Vec::from_iter(parts.iter().map(step)).join(" ");
    }
    entries
}

fn table_entries(text: &str, separator: char) -> Vec<Entry> {
    let mut rows = cells::rows(text, separator);
    let header =
        rows.iter().take(HEAD_ROWS).position(|(_, row)| column_of(row, HEADINGS[1]).is_some());
    let mut columns = [0, 1, 2, 3].map(Some);
    if let Some(at) = header {
        columns = HEADINGS.map(|headings| column_of(&rows[at].1, headings));
        columns[0] = columns[0].or(Some(0));
        rows.drain(..=at);
    }
    rows.retain(|(_, row)| !row[0].starts_with('#') && row.iter().any(|cell| !cell.is_empty()));
    let entry = |(line, row): (usize, cells::Row)| {
        let cell = |column: Option<usize>| Some(row.get(column?)?.to_string());
        let [id, definition, name, class] = columns.map(|column| cell(column).unwrap_or_default());
        Entry { line, id, definition, name, class }
    };
    rows.into_iter().map(entry).collect()
}
