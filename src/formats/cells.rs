//! The cells of a table, as people and spreadsheets save it: TSV, or CSV with commas or semicolons.

pub type Row = Vec<Box<str>>;

/// What stands between the cells, judged by the first of the lines that are not blank.
pub fn separator<'a>(lines: impl Iterator<Item = &'a str>) -> char {
    let head: Vec<&str> = lines.take(100).collect();
    let lines_with = |separator: &char| {
        head.iter().filter(|line| line.contains(*separator) && !line.starts_with('#')).count()
    };
    let other = [';', ','].into_iter().max_by_key(lines_with).unwrap_or(',');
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
