//! The rows of every table that we write, and the guard that keeps their cells text.
//!
//! Rows are made and saved in checkpoints as TSV, which is never quoted. They become CSV on their
//! way into a file whose name says so.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::path::Path;

use super::FileError;
use super::compression::without_compression_suffix;
use super::escape::tsv_cell;

/// Extensions that promise something other than lines of cells.
const OTHER_FORMATS: &str = "7z a2m a3m afa arrow bed clustal domtblout fa faa fasta feather gff gff3 \
    hhm hhr hmm htm html json jsonl lz4 m8 ndjson ods parquet pdf sto tar tblout tgz xls xlsx xml zip";

/// One row of a table. Any text is safe in it: see [`spreadsheet_cell`].
#[derive(Default)]
pub struct Row(csv::StringRecord);

impl Row {
    /// A row that begins with these cells.
    pub fn new(cells: &[&dyn Display]) -> Self {
        Self(csv::StringRecord::with_capacity(256, 32)).and(cells)
    }

    /// The row with further cells.
    pub fn and(mut self, cells: impl IntoIterator<Item: Display>) -> Self {
        let mut text = String::new();
        for cell in cells {
            text.clear();
            write!(text, "{cell}").expect("a string takes any text");
            let cell = if self.0.is_empty() { first_cell(&text) } else { spreadsheet_cell(&text) };
            self.0.push_field(&cell);
        }
        self
    }

    /// The row as a line of TSV, with its end.
    pub fn line(&self) -> String {
        let bytes = self.0.as_slice().len() + self.0.len() + 2;
        let mut builder = csv::WriterBuilder::new();
        builder.delimiter(b'\t').quote_style(csv::QuoteStyle::Never).buffer_capacity(bytes);
        let mut writer = builder.from_writer(Vec::with_capacity(bytes));
        writer.write_byte_record(self.0.as_byte_record()).expect("a vector takes any bytes");
        let line = writer.into_inner().expect("a vector takes any bytes");
        String::from_utf8(line).expect("the cells are text")
    }
}

/// Whether a spreadsheet would take the text for a formula, or a table reader for a quoted cell.
/// Text that looks like a guarded cell counts too, so that the guard can be undone exactly.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    let start = bare.trim_start();
    let is_number = || start.parse::<f64>().is_ok_and(f64::is_finite);
    start.starts_with('"')
        || (start.starts_with('#') && bare.len() < text.len())
        || (start.len() > 1 && start.starts_with(['=', '+', '-', '@']) && !is_number())
}

/// Text as one cell. Tabs and line ends become blanks, and an apostrophe goes before a leading `"`,
/// `=`, `+`, `-` or `@`, unless the text is a number or a sign alone. [`unguarded`] takes it off.
pub fn spreadsheet_cell(text: &str) -> Cow<'_, str> {
    let cell = tsv_cell(text);
    if needs_guard(&cell) { format!("'{cell}").into() } else { cell }
}

/// Text as the first cell of a row, where a leading `#` is guarded too: it would make a comment.
pub fn first_cell(text: &str) -> Cow<'_, str> {
    let cell = spreadsheet_cell(text);
    if cell.trim_start().starts_with('#') { format!("'{cell}").into() } else { cell }
}

/// The text of a cell that may have been guarded.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|_| needs_guard(cell)).unwrap_or(cell)
}

/// The extension of a file in lower case, not counting that of its compression.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    without_compression_suffix(&name).rsplit_once('.').unwrap_or_default().1.into()
}

/// Fails if the name of a table promises another format.
pub fn check_table_name(path: &Path) -> Result<(), FileError> {
    let end = extension(path);
    if OTHER_FORMATS.split(' ').any(|other| other == end) {
        let fault = format!("this table cannot be written as .{end}; end its name in .tsv or .csv");
        return Err(FileError::other("write", path, fault));
    }
    Ok(())
}

/// Whole lines of TSV as CSV.
pub fn as_csv(lines: &[u8]) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    for line in lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
        writer.write_record(line.split(|&byte| byte == b'\t')).expect("a vector takes any bytes");
    }
    writer.into_inner().expect("a vector takes any bytes")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_quotes_and_comments_stay_text() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "-inf", "\"open", "'=A1"] {
            assert_eq!(spreadsheet_cell(formula), format!("'{formula}"));
        }
        for plain in ["a=b", "-", "-1.5", "+3", "", "'tis", "# 1 # 9", "5\""] {
            assert_eq!(spreadsheet_cell(plain), plain);
        }
        assert_eq!(Row::new(&[&"#7", &-2, &"a\tb"]).and(["#8"]).line(), "'#7\t-2\ta b\t#8\n");
    }

    #[test]
    fn the_guard_is_undone_exactly() {
        let symbols = ["", "'", "\"", "=", "-", "#", " ", "1", "a"];
        for number in 0..symbols.len().pow(4) {
            let place = |power| symbols[number / symbols.len().pow(power) % symbols.len()];
            let text = String::from_iter((0..4).map(place));
            assert_eq!(unguarded(&spreadsheet_cell(&text)), text);
            assert_eq!(unguarded(&first_cell(&text)), text);
        }
    }
}
