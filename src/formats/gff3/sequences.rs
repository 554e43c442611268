//! The FASTA that follows the rows of a GFF3 file.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use crate::base::io::read_line;
use crate::formats::rows::header_of;

/// How a file begins. Joining files puts it after the sequences of the one before.
pub(super) const VERSION: &[u8] = b"##gff-version";
/// A longer line is passed on in pieces.
const PIECE: usize = 1 << 20;

/// Where in a line the next of several joined files begins.
pub(super) fn next_file(line: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'#', line).find(|&at| line[at..].starts_with(VERSION))
}

/// A file's text with all but its FASTA blanked, so that lines keep their numbers.
pub struct Sequences<R> {
    text: R,
    in_fasta: bool,
    ready: VecDeque<u8>,
}

impl<R> Sequences<R> {
    pub fn new(text: R) -> Self {
        Self { text, in_fasta: false, ready: VecDeque::new() }
    }
}

impl<R: BufRead> Read for Sequences<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut line = Vec::new();
        while self.ready.len() < out.len() && read_line(&mut self.text, &mut line, PIECE)? > 0 {
            self.in_fasta |= header_of(&line).is_some();
            let end = if self.in_fasta { next_file(&line) } else { Some(0) };
            self.ready.extend(&line[..end.unwrap_or(line.len())]);
            if end.is_some() {
                self.in_fasta = false;
                self.ready.extend(line.last().filter(|&&byte| byte == b'\n'));
            }
            line.clear();
        }
        self.ready.read(out)
    }
}
