//! The table of families by samples.

use std::fmt::Write;

use super::families::Families;
use super::sink::Sink;
use crate::base::io::{FileError, spreadsheet_cell as cell};

const OWN_COLUMNS: [&str; 3] = ["target", "database", "description"];

/// The heading of each sample: its name, after `sample_` if that is taken.
fn headings(samples: &[String]) -> Vec<String> {
    let mut headings = Vec::from_iter(OWN_COLUMNS.map(String::from));
    for sample in samples {
        let mut heading = cell(sample).into_owned();
        while headings.contains(&heading) || (heading != *sample && samples.contains(&heading)) {
            heading.insert_str(0, "sample_");
        }
        headings.push(heading);
    }
    headings
}

pub fn write(families: &Families<'_>, samples: &[String], mut file: Sink) -> Result<(), FileError> {
    file.add(|out| writeln!(out, "{}", headings(samples).join("\t")))?;
    for family in families.ranked().into_iter().map(|number| &families[number]) {
        file.add(|out| {
            let texts = [family.name, families.label(family), family.description];
            out.push_str(&texts.map(cell).join("\t"));
            let mut counts = family.by_sample.iter().peekable();
            for sample in 0..samples.len() {
                let count = counts.next_if(|(next, _)| *next == sample);
                write!(out, "\t{}", count.map_or(0, |(_, count)| *count))?;
            }
            writeln!(out)
        })?;
    }
    file.finish()
}
