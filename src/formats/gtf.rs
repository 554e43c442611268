//! GTF and GFF2, whose rows differ from those of GFF3 only in their attributes: `key "value";`.

use std::io;

use noodles::gtf;

/// Whether the attributes of a row are written in this way.
pub fn has_attributes(column: &str) -> bool {
    column.find(['=', '"']).is_none_or(|at| column[at..].starts_with('"')) && column.contains(' ')
}

/// Gives `visit` each key and value in a row, whose last column ends in a blank.
pub fn read_attributes(row: &str, mut visit: impl FnMut(&[u8], &[u8])) -> io::Result<()> {
    // noodles takes a backslash for an escape, but FlyBase's names have one, as in `Dsim\GD1`.
    let (mut line, row) = (gtf::Line::default(), row.replace('\\', "\\\\"));
    gtf::io::Reader::new(row.as_bytes()).read_line(&mut line)?;
    let record = line.as_record().ok_or(io::ErrorKind::InvalidData)??;
    for (key, values) in record.attributes()?.iter().flatten() {
        values.iter().for_each(|value| visit(key, value));
    }
    Ok(())
}
