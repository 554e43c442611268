//! The cells of a table, as people and spreadsheets save it: TSV, or CSV with commas or semicolons.

use std::path::Path;

use crate::base::io::{Allowance, AtPath, FileError, check_room};

pub type Row = Vec<Box<str>>;

const TABLE: Allowance = Allowance { bytes: 2 << 30, of: "a table", per_byte: 2, per_line: 256 };
/// The memory of a cell, beside its text.
const CELL_BYTES: u64 = 48;

/// The text of a table, if its cells will fit in memory.
pub fn read(path: &Path) -> Result<Vec<u8>, FileError> {
    let text = TABLE.read(path)?;
    let cells = b"\t,;".map(|separator| memchr::memchr_iter(separator, &text).count());
    check_room(CELL_BYTES * cells.into_iter().max().unwrap_or(0) as u64).at("read", path)?;
    Ok(text)
}

/// What stands between the cells, judged by the first of the lines that are not blank.
pub fn separator<'a>(lines: impl Iterator<Item = &'a str>) -> char {
    let head: Vec<&str> = lines.take(100).collect();
    let lines_with = |separator: &char| {
        head.iter().filter(|line| line.contains(*separator) && !line.starts_with('#')).count()
    };
    // Where every line has both, as with decimal commas, the one that comes first decides.
    let mut lines = head.iter().filter(|line| !line.starts_with('#'));
    let first = lines.find_map(|line| line.chars().find(|symbol| matches!(symbol, ';' | ',')));
    let rank = |separator: &char| (lines_with(separator), first == Some(*separator));
    let other = [';', ','].into_iter().max_by_key(rank).unwrap_or(',');
    // A cell of a CSV may hold a tab.
    if 2 * lines_with(&'\t') >= lines_with(&other) { '\t' } else { other }
}

/// Each row with the number of its first line. A row has at least one cell.
pub fn rows(text: &str, separator: char) -> Vec<(usize, Row)> {
    let (mut rows, mut rest, mut line) = (Vec::new(), text, 1);
    while !rest.is_empty() {
        let (row, after) = next_row(rest, separator);
        rows.push((line, row));
        line += rest[..rest.len() - after.len()].matches('\n').count();
        rest = after;
    }
    // R's write.table quotes the header, and gives it no cell for the names of the rows.
    if let [(_, header), body @ ..] = &mut rows[..]
        && text.lines().take(2).filter(|line| line.starts_with('"')).count() == 2
        && body.iter().all(|(_, row)| row.len() == header.len() + 1)
        && body.iter().any(|(_, row)| !row[header.len()].is_empty())
    {
        header.insert(0, Box::default());
    }
    rows
}

/// The cells of the first row, without blanks around them, and the text after it.
fn next_row(mut text: &str, separator: char) -> (Row, &str) {
    let mut row = Row::new();
    loop {
        let (cell, rest) = quoted(text.trim_start_matches(' '), separator).unwrap_or_else(|| {
            let (cell, rest) = text.split_at(text.find([separator, '\n']).unwrap_or(text.len()));
            (cell.into(), rest)
        });
        // MySQL, from which Pfam's tables come, writes an empty cell so.
        row.push(if cell.trim() == r"\N" { "" } else { cell.trim() }.into());
        match rest.strip_prefix(separator) {
            Some(rest) => text = rest,
            None => return (row, rest.strip_prefix('\n').unwrap_or(rest)),
        }
    }
}

/// A whole cell in double quotes, and the text after it. Any other quote is a character like the
/// rest, so that a stray one swallows no rows.
fn quoted(text: &str, separator: char) -> Option<(String, &str)> {
    let (inside, mut end) = (text.strip_prefix('"')?, 0);
    loop {
        end += inside[end..].find('"')?;
        if !inside[end + 1..].starts_with('"') {
            break;
        }
        end += 2;
    }
    let (cell, rest) = (&inside[..end], inside[end + 1..].trim_start_matches([' ', '\r']));
    let spans_rows = cell.contains('\n') && cell.contains('\t');
    (!spans_rows && (rest.is_empty() || rest.starts_with([separator, '\n'])))
        .then(|| (cell.replace("\"\"", "\"").replace("\r\n", "\n"), rest))
}
