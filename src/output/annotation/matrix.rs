//! Tables with a row for each family, and a column for each bin or set of reads.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::Path;

use super::families::Families;
use super::sink::Sink;
use crate::base::io::{FileError, Row, tsv_cell};
use crate::base::names::Numbering;

const OWN_COLUMNS: [&str; 3] = ["target", "database", "description"];

/// A count or a sum of depths. A depth has no more than seven digits, so no more are written.
pub fn decimal(number: f64) -> String {
    match number.fract() == 0.0 {
        true => number.to_string(),
        false => format!("{number:.6e}").parse::<f64>().expect("it is a number").to_string(),
    }
}

/// A heading for each pair of a sample and a name in it: the name, or `SAMPLE|NAME` if another has it too.
pub fn headings<'a>(named: impl Iterator<Item = (&'a str, &'a str)> + Clone) -> Vec<String> {
    let mut uses: HashMap<&str, usize> = HashMap::from_iter(OWN_COLUMNS.map(|name| (name, 1)));
    named.clone().for_each(|(_, name)| *uses.entry(name).or_default() += 1);
    let mut taken = Numbering::default();
    let heading = |(sample, name): (&str, &str)| {
        let heading = if uses[name] == 1 { name.to_owned() } else { format!("{sample}|{name}") };
        taken.unique(&tsv_cell(&heading), "")
    };
    named.map(heading).collect()
}

pub struct Matrix<'a> {
    families: &'a Families<'a>,
    headings: &'a [String],
}

impl<'a> Matrix<'a> {
    pub fn new(families: &'a Families<'a>, headings: &'a [String]) -> Self {
        Self { families, headings }
    }

    /// Writes the rows of `counts.tsv`, one at a time. `fill` gets a family's number and a row of zeros.
    pub fn write(&self, path: &Path, fill: impl Fn(usize, &mut [f64])) -> Result<(), FileError> {
        let mut file =
            Sink::create(path, &Row::default().and(OWN_COLUMNS).and(self.headings).line())?;
        let mut cells = vec![0.0; self.headings.len()];
        for number in self.families.ranked() {
            cells.fill(0.0);
            fill(number, &mut cells);
            let family = &self.families[number];
            let start =
                Row::new(&[&family.name, &self.families.label(family), &family.description]);
            file.add(|out| {
                out.push_str(start.line().trim_end_matches('\n'));
                for &cell in &cells {
                    match cell == 0.0 {
                        true => out.push_str("\t0"),
                        false => write!(out, "\t{}", decimal(cell))?,
                    }
                }
                out.write_char('\n')
            })?;
        }
        file.finish()
    }
}
