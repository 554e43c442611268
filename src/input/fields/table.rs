//! A table of further fields, as users have them: keys in the first column.

use std::collections::HashSet;
use std::path::Path;

use super::pfam::{self, go_mapping};
use crate::base::error::Error;
use crate::base::io::without_compression_suffix;
use crate::formats::cells::{self, HEAD_ROWS, Row, heads_keys, rows, separator};
use crate::formats::field::*;

const MAX_COLUMNS: usize = 1000;
/// The columns of `Pfam-A.hmm.dat`, whose second column is a key too.
pub const PFAM_FAMILIES: Header = Header::Known(&["", "", CLAN, NESTED_FAMILIES]);
/// The fields that hhforge reads or fills itself. A heading means one however it is capitalised.
const KNOWN_FIELDS: [&str; 25] = [
    ACCESSION,
    CLAN,
    GATHERING_THRESHOLD,
    TRUSTED_CUTOFF,
    NOISE_CUTOFF,
    CALL_RULE,
    METHOD,
    RESOLUTION,
    R_FREE,
    RELEASED,
    AUTHOR_CHAIN,
    LABEL_CHAIN,
    RESOLVED,
    AUTHOR_NUMBERS,
    MODIFIED_RESIDUES,
    HETERO_RESIDUES,
    COMPLETENESS,
    CHAINS,
    "clan_name",
    NESTED_FAMILIES,
    EC,
    GO,
    "go_name",
    "description",
    "key",
];

#[derive(Debug, PartialEq)]
pub enum Header {
    /// The format names the columns. Columns without a name are left out.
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
        let ((text, _), label) = (cells::read_text(path)?, path.display().to_string());
        let (header, title_ends, rows) =
            parse(&text).map_err(|fault| Error::input(format!("{label}: {fault}")))?;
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
            let plain = first.to_lowercase().replace([' ', '-'], "_");
            let first = if KNOWN_FIELDS.contains(&plain.as_str()) { &plain } else { &**first };
            let name = match self.header {
                Header::Known(names) if names[index].is_empty() => continue,
                Header::Known(names) => names[index].into(),
                Header::FirstRow if columns.iter().any(|(_, name)| name == first) => {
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
    if lines.clone().take(HEAD_ROWS).any(|line| line.starts_with("#=GF ")) {
        let rows = Some(pfam::families(text)).filter(|rows| !rows.is_empty());
        return Ok((PFAM_FAMILIES, None, rows.ok_or("no record has a line #=GF ID or #=GF AC")?));
    }
    if lines.clone().next().and_then(go_mapping).is_some() {
        let row =
            |line| go_mapping(line).ok_or_else(|| format!("{line:?} maps no key to a GO term"));
        return Ok((
            Header::Known(&["", GO, "go_name"]),
            None,
            lines.map(row).collect::<Result<_, _>>()?,
        ));
    }
    let separator = separator(lines);
    let mut rows = rows(text, separator);
    drop_margin(&mut rows);
    // Above the rows, `#7` begins a key, and any other `#` a comment or the header.
    let is_comment = |(_, row): &(usize, Row)| {
        row[0].strip_prefix('#').is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    // A title, or a key with nothing to join.
    let is_lone = |(_, row): &mut (usize, Row)| row[1..].iter().all(|cell| cell.is_empty());
    let mut lone: Vec<_> = rows.extract_if(.., is_lone).collect();
    // Of the comments, only the last above the rows can be a header.
    let comments = rows.iter().take_while(|row| is_comment(row)).count();
    let width = |index: usize| rows.get(index).map_or(0, |(_, row)| row.len());
    // Prose has commas and semicolons, but no tabs.
    let is_prose = |index: usize| separator != '\t' && rows[index].1[0].starts_with("# ");
    let named = (0..comments).find(|&at| heads_keys(&rows[at].1[0]));
    let marked = named.or(comments.checked_sub(1)).filter(|&at| width(at) >= width(comments));
    let marked = marked.filter(|&at| !is_prose(at));
    let (first, room) = (marked.unwrap_or(comments), width(marked.unwrap_or(comments)));
    let mut body = rows.split_off(first).into_iter();
    let is_row = |row: &(usize, Row)| {
        !(is_comment(row) && (cells::is_comment(&row.1) || filled(&row.1) > room))
    };
    let mut rows = Vec::from_iter(body.next().into_iter().chain(body.filter(is_row)));
    let title = title_rows(&rows);
    rows.drain(..title);

    let Some(&(first_line, ref first)) = rows.first() else {
        return Err("it has no row of a key and a value, with a tab or a comma between them".into());
    };
    let header = match rows.get(1) {
        _ if marked.is_some() || title > 0 => Header::FirstRow,
        _ if rows.iter().all(|(_, row)| pfam::is_clan(row)) => {
            Header::Known(&["", CLAN, "clan_name", "", ""])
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
    let follows_gap = |&at: &usize| {
        let (line, row) = &rows[at];
        rows[..at].last().is_some_and(|(above, _)| above + 1 < *line)
            && rows[at + 1].0 == line + 1
            && rows[..at].iter().all(|(_, above)| filled(above) < filled(row))
            && row.iter().all(|cell| cell.parse::<f64>().is_err())
            && !are_alike(&row[0], &rows[at + 1].1[0])
    };
    head.clone()
        .find(|&at| heads_keys(&rows[at].1[0]))
        .or_else(|| head.find(follows_gap))
        .unwrap_or(0)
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
        assert_eq!(cells("#a\tb\n#x\tkind\n2\thead\n# 3\tno\n").1, ["#x|kind", "2|head"]);
        for header in ["id", "#id"] {
            let rows =
                cells(&format!("{header},kind\n#7 gut,a\n#x,b\n#by me, today, at noon\nc,d\n")).1;
            assert_eq!(rows[1..], ["#7 gut|a", "#x|b", "c|d"]);
        }
        assert!(parse("id,kind\n\na,b,c\n").unwrap_err().starts_with("line 3 has 3 cells"));
    }
}
