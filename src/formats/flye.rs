//! Flye's `assembly_info.txt`, the only place where it says which contigs are circular.

use std::io;

use super::genes::{Lines, Row, Rows, Statement};

/// Whether a text begins like that table.
pub fn is_assembly_info(head: &[u8]) -> bool {
    let headings = head.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    headings.take(4).eq([&b"#seq_name"[..], b"length", b"cov.", b"circ."])
}

/// A row for each circular contig.
pub struct Reader(pub Lines);

impl Rows for Reader {
    fn next_row(&mut self) -> io::Result<Option<Row>> {
        while self.0.advance()? {
            let (line, text) = (self.0.number, self.0.text()?);
            if let [contig, _, _, "Y" | "+"] = Vec::from_iter(text.split_whitespace().take(4))[..] {
                return Ok(Some(Row {
                    contig: contig.into(),
                    line,
                    statement: Statement::Circular,
                }));
            }
        }
        Ok(None)
    }

    fn lines(&self) -> &Lines {
        &self.0
    }
}
