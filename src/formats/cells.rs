//! The cells of a table, as people and spreadsheets save it: TSV, or CSV with commas or semicolons.

use std::io::{Cursor, SeekFrom};
use std::path::Path;

use super::NAME_LIST;
use crate::base::io::{Allowance, AtPath, FileError, check_room, decode_text, unguarded};

pub type Row = Vec<Box<str>>;

const TABLE: Allowance = Allowance { bytes: 2 << 30, of: "a table", per_byte: 2, per_line: 256 };
/// A header is looked for in this many rows.
pub const HEAD_ROWS: usize = 10;
const LINE_ENDS: [char; 2] = ['\r', '\n'];
/// The memory of a cell, beside its text.
const CELL_BYTES: u64 = 48;

/// The text of a table, if its cells will fit in memory, and what stands between them.
pub fn read_text(path: &Path) -> Result<(String, char), FileError> {
    let text = as_text(&TABLE.read(path)?, path)?;
    let cells = b"\t,;".map(|separator| memchr::memchr_iter(separator, text.as_bytes()).count());
    check_room(CELL_BYTES * cells.into_iter().max().unwrap_or(0) as u64).at("read", path)?;
    let separator = separator(text.lines());
    Ok((text, separator))
}

/// The text of a table that may have a row for each sequence of a run, for [`each_row`].
pub fn read_list(path: &Path) -> Result<String, FileError> {
    as_text(&NAME_LIST.read(path)?, path)
}

fn as_text(bytes: &[u8], path: &Path) -> Result<String, FileError> {
    match bytes.contains(&0) {
        true => Err(FileError::other("read", path, "it is not text; save it as TSV or CSV")),
        false => Ok(decode_text(bytes).into()),
    }
}

/// Whether a cell is what people call a column of names or accessions.
pub fn heads_keys(cell: &str) -> bool {
    let heading = cell.trim_start_matches(['#', ' ']);
    let mut words = "accession entry family gene id key model name names target".split(' ');
    words.any(|word| word.eq_ignore_ascii_case(heading))
}

/// A heading's letters and digits, in lower case.
pub fn plain_heading(cell: &str) -> String {
    cell.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The column of the first of some [plain](plain_heading) headings, with blanks between them, that a
/// header has.
pub fn column_of(header: &Row, headings: &str) -> Option<usize> {
    let plain = Vec::from_iter(header.iter().map(|cell| plain_heading(cell)));
    headings.split_whitespace().find_map(|heading| plain.iter().position(|cell| cell == heading))
}

/// Whether a row is a remark: it begins with `#` and a blank, with `##`, or with `#` and has no
/// second cell. `#7 gut` with further cells is a row like any other.
pub fn is_comment(row: &Row) -> bool {
    row[0].strip_prefix('#').is_some_and(|rest| {
        rest.is_empty() || rest.starts_with([' ', '#']) || row[1..].iter().all(|c| c.is_empty())
    })
}

/// What stands between the cells, judged by the first of the lines that are not blank.
pub fn separator<'a>(lines: impl Iterator<Item = &'a str>) -> char {
    let head: Vec<&str> = lines.filter(|line| !line.trim().is_empty()).take(100).collect();
    let has_plain = head.iter().any(|line| !line.starts_with('#'));
    let is_remark = |line: &str| has_plain && line.starts_with('#');
    let lines_with = |separator: &char| {
        head.iter().filter(|line| line.contains(*separator) && !is_remark(line)).count()
    };
    // Where every line has both, as with decimal commas, the one that comes first decides.
    let mut lines = head.iter().filter(|line| !is_remark(line));
    let first = lines.find_map(|line| line.chars().find(|symbol| matches!(symbol, ';' | ',')));
    let rank = |separator: &char| (lines_with(separator), first == Some(*separator));
    let other = [';', ','].into_iter().max_by_key(rank).unwrap_or(',');
    // A cell of a CSV may hold a tab.
    if 2 * lines_with(&'\t') >= lines_with(&other) { '\t' } else { other }
}

/// All of [`each_row`].
pub fn rows(text: &str, separator: char) -> Vec<(usize, Row)> {
    let mut rows = Vec::from_iter(each_row(text, separator));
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

/// Each row that is not an empty line, with the number of its first line. A row has at least one
/// cell. Cells have no blanks around them, and our guard against formulas is undone.
pub fn each_row(text: &str, separator: char) -> impl Iterator<Item = (usize, Row)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator as u8).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(Cursor::new(text));
    let (mut record, mut counted, mut line) = (csv::StringRecord::new(), 0, 1);
    std::iter::from_fn(move || {
        let rest = text.get(reader.position().byte() as usize..)?.trim_start_matches(LINE_ENDS);
        reader.read_record(&mut record).ok().filter(|&is_read| is_read)?;
        let start = text.len() - rest.len();
        line += text[counted..start].matches('\n').count();
        counted = start;
        if are_quotes_sound(&record, rest) {
            return Some((line, record.iter().map(cell).collect()));
        }
        // A stray quote is a character like the rest, so that it swallows no rows.
        let own = rest.split(LINE_ENDS).next()?;
        let mut next = csv::Position::new();
        next.set_byte((start + own.len()) as u64);
        reader.seek_raw(SeekFrom::Start(next.byte()), next).ok()?;
        let unquoted = |text: &str| {
            let inside = text.trim().strip_prefix('"').and_then(|text| text.strip_suffix('"'));
            inside.map_or_else(|| cell(text), |inside| cell(&inside.replace("\"\"", "\"")))
        };
        Some((line, own.split(separator).map(unquoted).collect()))
    })
}

fn cell(text: &str) -> Box<str> {
    match text.trim() {
        // MySQL, from which Pfam's tables come, writes an empty cell so.
        r"\N" => Box::default(),
        text => unguarded(text).replace("\r\n", "\n").into(),
    }
}

/// Whether the quotes of a record, which `text` begins with, enclose whole cells and no rows.
fn are_quotes_sound(record: &csv::StringRecord, mut text: &str) -> bool {
    record.iter().all(|cell| {
        let is_quoted = text.trim_start_matches(' ').starts_with('"');
        let rest = match is_quoted {
            true => text.strip_prefix(&format!("\"{}\"", cell.replace('"', "\"\""))),
            false => text.strip_prefix(cell),
        };
        text = rest.and_then(|rest| rest.get(1..)).unwrap_or_default();
        rest.is_some() && !(cell.contains('\n') && cell.contains('\t'))
    })
}
