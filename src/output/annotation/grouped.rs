//! Texts that arrive in any order and leave grouped by a key, through a temporary file.
//!
//! The file is a series of runs. A run has a block for each of its keys, rising: the key, the
//! length of its text, and that text.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::base::io::{AtPath, FileError};

/// The text that is held in memory.
pub const RUN_BYTES: usize = 16 << 20;

type BlockHeader = [usize; 2];
const HEADER_BYTES: u64 = size_of::<BlockHeader>() as u64;

pub struct Grouped {
    folder: PathBuf,
    run_bytes: usize,
    text: String,
    /// The key of each stretch of `text`.
    pending: Vec<(usize, Range<usize>)>,
    file: Option<File>,
    runs: Vec<Range<u64>>,
}

impl Grouped {
    /// The temporary file will be in `folder`, without a name.
    pub fn new(folder: &Path, run_bytes: usize) -> Self {
        let (text, pending, runs) = Default::default();
        Self { folder: folder.into(), run_bytes, text, pending, file: None, runs }
    }

    /// Adds what `write` appends to a string.
    pub fn add(
        &mut self,
        key: usize,
        write: impl FnOnce(&mut String) -> fmt::Result,
    ) -> Result<(), FileError> {
        let start = self.text.len();
        write(&mut self.text).expect("a string takes any text");
        self.pending.push((key, start..self.text.len()));
        if self.text.len() >= self.run_bytes {
            self.spill().at("write a temporary file in", &self.folder)?;
        }
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let file = self.file.take().map_or_else(|| tempfile::tempfile_in(&self.folder), Ok)?;
        let mut writer = BufWriter::with_capacity(1 << 17, &*self.file.insert(file));
        let start = self.runs.last().map_or(0, |run| run.end);
        let mut end = start;
        self.pending.sort_by_key(|(key, _)| *key);
        for block in self.pending.chunk_by(|a, b| a.0 == b.0) {
            let header: BlockHeader = [block[0].0, block.iter().map(|(_, text)| text.len()).sum()];
            writer.write_all(bytemuck::bytes_of(&header))?;
            for (_, text) in block {
                writer.write_all(self.text[text.clone()].as_bytes())?;
            }
            end += HEADER_BYTES + header[1] as u64;
        }
        self.runs.push(start..end);
        self.pending.clear();
        self.text.clear();
        writer.flush()
    }

    /// Shows the texts to `visit` by rising key, and those of one key in the order in which they came.
    pub fn drain(
        mut self,
        mut visit: impl FnMut(usize, &str) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        self.spill().at("write a temporary file in", &self.folder)?;
        let Some(file) = &self.file else { return Ok(()) };
        let read = |bytes: &mut [u8], offset| {
            file.read_exact_at(bytes, offset).at("read a temporary file in", &self.folder)
        };
        let first_block = |run: Range<u64>| -> Result<_, FileError> {
            let mut header = BlockHeader::default();
            read(bytemuck::bytes_of_mut(&mut header), run.start)?;
            Ok(Reverse((header[0], run.start + HEADER_BYTES, header[1], run.end)))
        };
        let blocks = self.runs.iter().cloned().map(first_block);
        let mut next = blocks.collect::<Result<BinaryHeap<_>, _>>()?;
        let mut bytes = Vec::new();
        while let Some(Reverse((key, start, length, run_end))) = next.pop() {
            bytes.resize(length, 0);
            read(&mut bytes, start)?;
            visit(key, &String::from_utf8_lossy(&bytes))?;
            let rest = start + length as u64..run_end;
            if !rest.is_empty() {
                next.push(first_block(rest)?);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Write as _;

    use super::*;

    #[test]
    fn any_size_of_run_gives_a_stable_sort_and_leaves_no_file() {
        let mut lines = Vec::from_iter((0..500).map(|n| (n * n % 23, format!("é{n}\n"))));
        let arriving = lines.clone();
        lines.sort_by_key(|(key, _)| *key);
        let expected = String::from_iter(lines.into_iter().map(|(_, line)| line));
        for run_bytes in [1, 100, RUN_BYTES] {
            let folder = tempfile::tempdir().unwrap();
            let mut grouped = Grouped::new(folder.path(), run_bytes);
            for (key, line) in &arriving {
                grouped.add(*key, |out| out.write_str(line)).unwrap();
            }
            let mut text = String::new();
            let visit = |_, lines: &str| {
                text += lines;
                Ok(())
            };
            grouped.drain(visit).unwrap();
            assert_eq!(text, expected);
            assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        }
    }
}
