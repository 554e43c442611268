//! The table of families by samples.

use std::fmt::Write;

use super::families::Families;
use super::sink::Sink;
use crate::base::io::{FileError, Row, tsv_cell};

const OWN_COLUMNS: [&str; 3] = ["target", "database", "description"];

/// The heading of each sample: its name, after `sample_` if that is taken.
fn headings(samples: &[String]) -> Vec<String> {
    let mut headings = Vec::from_iter(OWN_COLUMNS.map(String::from));
    for sample in samples {
        let mut heading = tsv_cell(sample).into_owned();
        while headings.contains(&heading) || (heading != *sample && samples.contains(&heading)) {
            heading.insert_str(0, "sample_");
        }
        headings.push(heading);
    }
    headings
}

pub fn write(families: &Families<'_>, samples: &[String], mut file: Sink) -> Result<(), FileError> {
    file.add(|out| out.write_str(&Row::default().and(headings(samples)).line()))?;
    for family in families.ranked().into_iter().map(|number| &families[number]) {
        let mut counts = family.by_sample.iter().peekable();
        let count = |sample| counts.next_if(|(next, _)| *next == sample).map_or(0, |found| found.1);
        let row = Row::new(&[&family.name, &families.label(family), &family.description]);
        let line = row.and((0..samples.len()).map(count)).line();
        file.add(|out| out.write_str(&line))?;
    }
    file.finish()
}
