//! A table of further fields, as users have them: keys in the first column.

use std::collections::HashSet;
use std::path::Path;

use crate::base::error::{Error, ErrorKind};
use crate::base::io::{decode_text, without_compression_suffix};
pub use crate::formats::cells::Row;
use crate::formats::cells::{read, rows, separator};

const MAX_COLUMNS: usize = 1000;
/// A header is looked for in this many rows.
const HEAD_ROWS: usize = 10;
/// What people call a column of keys.
const KEY_HEADINGS: [&str; 8] =
    ["accession", "entry", "family", "gene", "id", "key", "model", "name"];

#[derive(Debug, PartialEq)]
pub enum Header {
    /// The format names the columns. Those without a name are left out.
    Known(&'static [&'static str]),
    /// The first row names them, unless it turns out to be about an entry.
    FirstRow,
    Absent,
}

#[derive(Debug)]
pub struct Table {
    pub label: String,
    /// The file's name up to its first dot.
    pub stem: String,
    pub header: Header,
    /// The line of the header, if rows above it were taken for a title.
    pub title_ends: Option<usize>,
    /// If the first column may only number the rows: the cells of the first two, and how many
    /// entries each has named.
    pub rivals: Option<[(HashSet<Box<str>>, usize); 2]>,
    /// None is wider than the first.
    pub rows: Vec<Row>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (bytes, label) = (read(path)?, path.display().to_string());
        let parsed = match bytes.contains(&0) {
            true => Err("it is not text; save it as TSV or CSV".into()),
            false => parse(&decode_text(&bytes)),
        };
        let (header, title_ends, rows) =
            parsed.map_err(|fault| Error::new(ErrorKind::Input, format!("{label}: {fault}")))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = without_compression_suffix(&name).split('.').next().unwrap_or_default().into();
        // R and pandas write the numbers of the rows under an empty heading.
        let is_numbered = rows[0].len() > 2
            && rows[0][0].is_empty()
            && rows[1..].iter().all(|row| row.len() > 1 && row[0].parse::<u64>().is_ok());
        let column = |at: usize| (rows[1..].iter().map(|row| row[at].clone()).collect(), 0);
        let rivals = is_numbered.then(|| [0, 1].map(column));
        Ok(Self { label, stem, header, title_ends, rivals, rows })
    }

    /// The column of the keys.
    pub fn key(&self) -> usize {
        self.rivals.as_ref().map_or(0, |[(_, numbers), (_, names)]| usize::from(names >= numbers))
    }

    /// The rows that are about entries.
    pub fn body(&self) -> std::ops::Range<usize> {
        usize::from(self.header == Header::FirstRow)..self.rows.len()
    }

    /// The number and the name of each column that is joined.
    pub fn columns(&self) -> Vec<(usize, String)> {
        let mut columns: Vec<(usize, String)> = Vec::new();
        for (index, first) in self.rows[0].iter().enumerate().skip(self.key() + 1) {
            let name = match self.header {
                Header::Known(names) if names[index].is_empty() => continue,
                Header::Known(names) => names[index].into(),
                Header::FirstRow if columns.iter().any(|(_, name)| **name == **first) => {
                    format!("{first}_{}", index + 1)
                }
                Header::FirstRow if !first.is_empty() => first.to_string(),
                _ => format!("{}_{}", self.stem, index + 1),
            };
            columns.push((index, name));
        }
        columns
    }
}

fn parse(text: &str) -> Result<(Header, Option<usize>, Vec<Row>), String> {
    let lines = text.lines().filter(|line| !line.starts_with('!') && !line.trim().is_empty());
    if lines.clone().next().and_then(go_mapping).is_some() {
        let row =
            |line| go_mapping(line).ok_or_else(|| format!("{line:?} maps no key to a GO term"));
        return Ok((
            Header::Known(&["", "go", "go_name"]),
            None,
            lines.map(row).collect::<Result<_, _>>()?,
        ));
    }
    let separator = separator(lines);
    let mut rows = rows(text, separator);
    drop_margin(&mut rows);
    let is_comment = |(_, row): &(usize, Row)| row[0].starts_with('#');
    // A title, or a key with nothing to join.
    let is_lone = |(_, row): &mut (usize, Row)| row[1..].iter().all(|cell| cell.is_empty());
    let mut lone: Vec<_> = rows.extract_if(.., is_lone).collect();
    // Of the comments, only the last above the rows can be a header.
    let comments = rows.iter().take_while(|row| is_comment(row)).count();
    let width = |index: usize| rows.get(index).map_or(0, |(_, row)| row.len());
    // Prose has commas and semicolons, but no tabs.
    let is_prose = |index: usize| separator != '\t' && rows[index].1[0].starts_with("# ");
    let marked = comments.checked_sub(1).filter(|&last| width(last) >= width(comments));
    let marked = marked.filter(|&last| !is_prose(last)).map(|last| rows[last].0);
    rows.retain(|row| !is_comment(row) || Some(row.0) == marked);
    let title = title_rows(&rows);
    rows.drain(..title);

    let Some(&(first_line, ref first)) = rows.first() else {
        return Err("it has no row of a key and a value, with a tab or a comma between them".into());
    };
    let header = match rows.get(1) {
        _ if marked.is_some() || title > 0 => Header::FirstRow,
        _ if rows.iter().all(|(_, row)| is_pfam_clan(row)) => {
            Header::Known(&["", "clan", "clan_name", "", ""])
        }
        Some((_, second)) if are_alike(&first[0], &second[0]) => Header::Absent,
        _ => Header::FirstRow,
    };
    let widest = rows.iter().map(|(_, row)| filled(row)).max().unwrap_or(0);
    if header == Header::FirstRow
        && let Some((line, row)) = rows.iter().find(|(_, row)| filled(row) > first.len())
    {
        let (found, named) = (filled(row), first.len());
        return Err(format!(
            "line {line} has {found} cells, but the header in line {first_line} names {named}; \
             name every column, also one of row names, put a cell that holds {separator:?} in \
             double quotes, and delete any title"
        ));
    }
    if widest > MAX_COLUMNS {
        return Err(format!("it has {widest} columns, and the limit is {MAX_COLUMNS}"));
    }
    rows[0].1.resize(widest, Box::default());
    // A row with blanks in place of separators stays, to be reported as a key of no entry.
    lone.retain(|row| row.0 > first_line && !is_comment(row) && row.1[0].contains(' '));
    let rows = rows.into_iter().chain(lone).map(|(_, row)| row).collect();
    Ok((header, (title > 0).then_some(first_line), rows))
}

/// The cells up to the last that has text.
fn filled(row: &Row) -> usize {
    row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Removes the empty columns left of a spreadsheet's table.
fn drop_margin(rows: &mut [(usize, Row)]) {
    let indent = |row: &Row| row.iter().position(|cell| !cell.is_empty());
    let table = rows.iter().filter(|(_, row)| !row[0].starts_with('#'));
    let margin = table.filter_map(|(_, row)| indent(row)).min().unwrap_or(0);
    for (_, row) in rows.iter_mut().filter(|(_, row)| indent(row) >= Some(margin)) {
        row.drain(..margin);
    }
}

/// How many rows stand above the header. A header below other rows is known by the heading of its
/// keys, or by a gap below narrower rows.
fn title_rows(rows: &[(usize, Row)]) -> usize {
    let mut head = 0..rows.len().saturating_sub(1).min(HEAD_ROWS);
    let heads_keys = |&at: &usize| {
        let heading = rows[at].1[0].trim_start_matches(['#', ' ']);
        KEY_HEADINGS.iter().any(|word| word.eq_ignore_ascii_case(heading))
    };
    let follows_gap = |&at: &usize| {
        let (line, row) = &rows[at];
        rows[..at].last().is_some_and(|(above, _)| above + 1 < *line)
            && rows[at + 1].0 == line + 1
            && rows[..at].iter().all(|(_, above)| filled(above) < filled(row))
            && row.iter().all(|cell| cell.parse::<f64>().is_err())
            && !are_alike(&row[0], &rows[at + 1].1[0])
    };
    head.clone().find(heads_keys).or_else(|| head.find(follows_gap)).unwrap_or(0)
}

/// A line of the Gene Ontology's mappings: `Pfam:PF00001 7tm_1 > GO:membrane ; GO:0016020`.
fn go_mapping(line: &str) -> Option<Row> {
    let (subject, term) = line.split_once(" > GO:")?;
    let (name, id) = term.trim_end().rsplit_once(" ; ")?;
    let key = subject.split_once(':')?.1.split(' ').next()?;
    Some([key, id, name].map(Into::into).into())
}

/// A row of `Pfam-A.clans.tsv`: accession, clan, clan name, family name and description.
fn is_pfam_clan(row: &Row) -> bool {
    let numbered = |cell: &str, letters| {
        cell.strip_prefix(letters).is_some_and(|number| number.parse::<u32>().is_ok())
    };
    row.len() == 5 && numbered(&row[0], "PF") && (row[1].is_empty() || numbered(&row[1], "CL"))
}

/// Whether two keys differ only in their numbers, as no heading and key do.
fn are_alike(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|key| {
        let mut shape: Vec<char> =
            key.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
        shape.dedup();
        shape
    });
    one.contains(&'0') && one == other
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(text: &str) -> (Header, Vec<String>) {
        let (header, _, rows) = parse(text).unwrap();
        (header, rows.iter().map(|row| row.join("|")).collect())
    }

    #[test]
    fn every_way_of_saving_gives_the_same_cells() {
        for text in [
            "id\tkind\nfn3\ta, \"b\"\n",
            "My families\t\r\n\r\nid\tkind\r\n\t\r\n fn3 \t\"a, \"\"b\"\"\"\r\n",
            "# made by hand, twice\n\"id\",\"kind\"\nfn3,\"a, \"\"b\"\"\"",
            "id;kind\nfn3;a, \"b\"",
            "Table S1\tFamilies\nid\tkind\nfn3\ta, \"b\"\n",
            "#Table S1\tFamilies\nid\tkind\nfn3\ta, \"b\"\n",
            "# saved today\n\t\t\n\tid\tkind\n\tfn3\ta, \"b\"\n",
        ] {
            assert_eq!(
                cells(text),
                (Header::FirstRow, vec!["id|kind".into(), "fn3|a, \"b\"".into()])
            );
        }
    }

    #[test]
    fn a_gap_ends_a_title_but_no_header_or_row() {
        for title in ["Families, 2024\n\n", "Table S1,Families,\nBy,us,\n,,\n"] {
            let rows = cells(&format!("{title}domain,kind,role\nfn3,a,b\n")).1;
            assert_eq!(rows, ["domain|kind|role", "fn3|a|b"]);
        }
        for text in [
            "id,kind,\n\nfn3,a,b\nglobin,c,d\n",
            "domain,kind,\nfn3,a,b\nglobin,c,d\n",
            "domain,kind,\n\nfn3,a,1\nglobin,c,2\n",
            "domain,kind,\n\nfn3,a,b\n\nglobin,c,d\n",
            ",kind,role\n\nfn3,a,b\nglobin,c,d\n",
            "p1,a,\n\np2,b,c\np3,d,e\n",
            "name,kind\nid,a\nfn3,b\n",
        ] {
            assert_eq!(cells(text).1.len(), 3, "{text}");
        }
    }

    #[test]
    fn a_stray_quote_swallows_nothing() {
        assert_eq!(cells("id\tkind\na\t\"open\nb\t5\"\n").1, ["id|kind", "a|\"open", "b|5\""]);
        assert_eq!(cells("id,kind\na,\"x\ty\"\nb,z\n").1, ["id|kind", "a|x\ty", "b|z"]);
    }

    #[test]
    fn headers_are_told_from_rows() {
        assert_eq!(cells("phrog_9\ttail\nphrog_10\thead\n").0, Header::Absent);
        assert_eq!(cells("pdb70\tkind\n1abc_A\thead\n").0, Header::FirstRow);
        assert_eq!(cells("#a\tb\n#1\tkind\n2\thead\n#3\tno\n").1, ["#1|kind", "2|head"]);
        assert!(parse("id,kind\n\na,b,c\n").unwrap_err().starts_with("line 3 has 3 cells"));
    }
}
