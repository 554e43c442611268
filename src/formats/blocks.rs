//! What Stockholm and Clustal share: lines of a name and symbols, in blocks that are joined.

use std::borrow::Cow;
use std::collections::HashMap;

use super::Reject;
use super::a3m::no_sequences;
use super::rows::{check_width, in_row};
use super::symbols::{Marks, place_stops};
use crate::base::io::decode_text;

/// The rows of an alignment, as far as they have been read.
#[derive(Default)]
pub(crate) struct Blocks<'a> {
    pub names: Vec<&'a [u8]>,
    /// The symbols of each row, and the number of its last line.
    rows: Vec<(Cow<'a, [u8]>, u64)>,
    /// The row that is expected next, after the first block.
    next: Option<usize>,
    /// The row of each of the first `indexed` names; filled only when a name is looked up.
    by_name: HashMap<&'a [u8], usize>,
    indexed: usize,
}

impl<'a> Blocks<'a> {
    fn find(&mut self, name: &[u8]) -> Option<usize> {
        for row in std::mem::replace(&mut self.indexed, self.names.len())..self.names.len() {
            self.by_name.entry(self.names[row]).or_insert(row);
        }
        self.by_name.get(name).copied()
    }

    /// Adds one line. Clustal cuts names short, so that they repeat within a block: a known name
    /// begins the second block only if `may_begin_block`.
    pub fn push(
        &mut self,
        name: &'a [u8],
        symbols: &'a [u8],
        line: u64,
        may_begin_block: bool,
    ) -> Result<(), Reject> {
        let symbols = checked(name, symbols).map_err(|fault| fault.on_line(line))?;
        let row = match self.next {
            None => {
                let Some(row) = may_begin_block.then(|| self.find(name)).flatten() else {
                    self.names.push(name);
                    self.rows.push((symbols, line));
                    return Ok(());
                };
                row
            }
            Some(next) if self.names[next] == name => next,
            Some(_) => self.find(name).ok_or_else(|| {
                let reason = format!("{} is not in the first block", decode_text(name));
                Reject::new(reason, "give each row its own name, and a line in every block")
                    .on_line(line)
            })?,
        };
        self.rows[row].0.to_mut().extend_from_slice(&symbols);
        self.rows[row].1 = line;
        self.next = Some((row + 1) % self.rows.len());
        Ok(())
    }

    /// The names and symbols of at least one row, all equally long.
    pub fn finish(&mut self) -> Result<[Vec<&[u8]>; 2], Reject> {
        for (row, _) in &mut self.rows {
            if let Cow::Owned(symbols) = row {
                place_stops(symbols, b'X');
            }
        }
        let width = self.rows.first().ok_or_else(|| no_sequences(b""))?.0.len();
        check_width(width)?;
        match self.rows.iter().zip(&self.names).find(|((row, _), _)| row.len() != width) {
            Some(((row, line), name)) => {
                let (name, first) = (decode_text(name), decode_text(self.names[0]));
                let reason = format!("{name} has {} columns, but {first} has {width}", row.len());
                let cure = "give each row its own name and the same length; if the file was cut \
                            off, get it again";
                Err(Reject::new(reason, cure).on_line(*line))
            }
            None => Ok([self.names.clone(), self.rows.iter().map(|(row, _)| &**row).collect()]),
        }
    }
}

/// The letters and gaps of a line, without blanks and position numbers.
fn checked<'a>(name: &[u8], symbols: &'a [u8]) -> Result<Cow<'a, [u8]>, Reject> {
    // No early exit, so that the test is vectorised.
    let plain = |byte: u8| byte.is_ascii_alphabetic() | (byte == b'-') | (byte == b'.');
    if symbols.iter().fold(true, |all, &byte| all & plain(byte)) {
        return Ok(Cow::Borrowed(symbols));
    }
    let mut kept = Vec::with_capacity(symbols.len());
    Marks::PADDED
        .read_line(symbols, &mut kept)
        .map_err(|fault| in_row(fault, &decode_text(name)))?;
    Ok(Cow::Owned(kept))
}
