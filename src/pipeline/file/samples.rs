//! The sample sheet: a table with a header, in which the column `sample` names the rows.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::formats::cells::{Row, is_comment, read_text, rows};
use crate::job::Error;
use crate::pipeline::names::SAMPLE;

pub(crate) struct Sheet {
    pub label: String,
    /// In lower case.
    pub columns: Vec<String>,
    name_column: usize,
    /// Each with its line.
    pub rows: Vec<(usize, Row)>,
}

impl Sheet {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (label, (text, separator)) = (path.display().to_string(), read_text(path)?);
        Self::parse(rows(&text, separator), &label)
            .map_err(|fault| Error::input(format!("{label}: {fault}")))
    }

    fn parse(rows: Vec<(usize, Row)>, label: &str) -> Result<Self, String> {
        let heading = |cell: &str| cell.trim_start_matches('#').trim().to_lowercase();
        // Titles and comments may stand above it. It begins with `#` only if there is no other.
        let is_header = |row: &Row| row.iter().any(|cell| heading(cell) == SAMPLE);
        let plain = rows.iter().position(|(_, row)| !row[0].starts_with('#') && is_header(row));
        let first = rows.iter().position(|(_, row)| is_header(row));
        // Under `#sample dna type`, a row may have the type "sample".
        let is_row = |&at: &usize| {
            first.is_some_and(|first| {
                let [above, row] = [first, at].map(|at| &rows[at].1);
                above[0].eq_ignore_ascii_case("#sample")
                    && above.len() == row.len()
                    && heading(&row[0]) != SAMPLE
            })
        };
        let at = plain.filter(|at| !is_row(at)).or(first);
        let mut rows = rows.into_iter();
        let header = at.and_then(|at| rows.nth(at));
        let columns: Vec<_> = header.iter().flat_map(|(_, row)| row).map(|c| heading(c)).collect();
        let Some(name_column) = columns.iter().position(|column| column == SAMPLE) else {
            return Err(format!(
                "it needs a header line with a column {SAMPLE:?}, and tabs or commas between cells"
            ));
        };
        let mut seen = HashSet::new();
        if let Some(name) = columns.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(format!("two columns are called {name:?}; rename one"));
        }
        // In a sheet of one column, no further cell tells the sample `#7` from a comment.
        let is_remark = |row: &Row| match columns.len() {
            1 => is_comment(&vec![row[0].clone(), SAMPLE.into()]),
            _ => is_comment(row),
        };
        let is_sample = |row: &Row| !is_remark(row) && row.iter().any(|cell| !cell.is_empty());
        let rows = rows.filter(|(_, row)| is_sample(row)).collect();
        let sheet = Self { label: label.into(), columns, name_column, rows };
        sheet.check().map(|()| sheet)
    }

    fn check(&self) -> Result<(), String> {
        let mut seen = HashMap::new();
        for (index, (line, row)) in self.rows.iter().enumerate() {
            let name = self.name(index);
            let fault = if row.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
                "it has more cells than the header; name every column, and quote a cell with a comma".into()
            } else if row[0].strip_prefix('#').is_some_and(|it| !it.starts_with(char::is_numeric)) {
                let cell = &row[0];
                format!(
                    "{cell:?} may begin a sample or a comment; put a blank after the # to leave \
                     the line out, or else remove the #"
                )
            } else if name.is_empty() {
                "the sample has no name".into()
            } else if name.contains(|c: char| c == '/' || c.is_control())
                || matches!(name, "." | "..")
            {
                format!("the name {name:?} cannot be part of a file's name; rename the sample")
            } else if let Some(first) = seen.insert(name, line) {
                format!("line {first} has the sample {name:?} already")
            } else {
                continue;
            };
            return Err(format!("line {line}: {fault}"));
        }
        if seen.is_empty() { Err("it lists no samples".into()) } else { Ok(()) }
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.rows[row].1.get(column).map_or("", AsRef::as_ref)
    }

    pub fn name(&self, row: usize) -> &str {
        self.cell(row, self.name_column)
    }
}
