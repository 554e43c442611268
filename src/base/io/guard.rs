//! Stops a decompression bomb by signs that no real file shows, however well it compresses.

use std::io::{self, BufRead, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use memchr::memmem::Finder;

use super::compression::decompress;
use super::past_limit;

/// The most blanks, line ends and NULs in a row.
const LONGEST_BLANK: u64 = 16 << 20;
/// So many records need no stored bytes.
const FREE_RECORDS: u64 = 1 << 16;
/// A library of numbered point mutants packs two or three records into a byte.
const RECORDS_PER_BYTE: u64 = 8;

/// Fails if a file has given so many records that its bytes leave no room for their names.
pub fn check_records(records: u64, stored_bytes: u64) -> io::Result<()> {
    if records.saturating_sub(FREE_RECORDS) / RECORDS_PER_BYTE <= stored_bytes {
        return Ok(());
    }
    Err(past_limit(format!(
        "it unpacks to over {RECORDS_PER_BYTE} records a byte, like a decompression bomb"
    )))
}

/// The error of a file that is no longer what a run began with. It has a kind of its own, which the
/// decompressors pass on.
pub fn changed(path: &Path) -> io::Error {
    let message = format!("{} changed during the run", path.display());
    io::Error::new(io::ErrorKind::StaleNetworkFileHandle, message)
}

/// Decompresses stored bytes, which are counted in `stored` as they are read.
pub fn unpacked(
    raw: impl Read + Send + 'static,
    stored: &Arc<AtomicU64>,
) -> io::Result<Box<dyn BufRead + Send>> {
    decompress(Counted { raw, stored: Arc::clone(stored) })
}

/// Guards a text that comes from so many `stored` bytes.
pub fn guarded(
    mut text: Box<dyn BufRead + Send>,
    stored: Arc<AtomicU64>,
) -> io::Result<Box<dyn BufRead + Send>> {
    let start = text.fill_buf()?.first_chunk::<8>().copied().unwrap_or_default();
    let is_spaced = start.windows(2).all(|pair| pair.contains(&0));
    if is_spaced && start.iter().filter(|byte| **byte != 0).count() > 1 {
        let reason =
            "it has NUL bytes between its letters, as UTF-16 without a byte order mark has";
        return Err(io::Error::new(
            io::ErrorKind::Unsupported,
            format!("{reason}; save it as UTF-8"),
        ));
    }
    let marks = [Finder::new("\n>"), Finder::new("\n//")];
    Ok(Box::new(Guarded { text, stored, seen: 0, blanks: 0, records: 0, marks }))
}

struct Counted<R> {
    raw: R,
    stored: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.raw.read(out)?;
        self.stored.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Text that ends in an error at a long run of blanks, or at too many records.
struct Guarded<R> {
    text: R,
    /// The bytes of the file that have been read.
    stored: Arc<AtomicU64>,
    /// The bytes at the start of the buffer that have been looked at.
    seen: usize,
    blanks: u64,
    records: u64,
    marks: [Finder<'static>; 2],
}

/// Fails at too long a run of blanks, which a `buffer` that holds anything else ends.
pub(super) fn count_blanks(blanks: &mut u64, buffer: &[u8]) -> io::Result<()> {
    let is_blank = buffer.iter().all(|&byte| byte <= b' ');
    *blanks = if is_blank { *blanks + buffer.len() as u64 } else { 0 };
    if *blanks <= LONGEST_BLANK {
        return Ok(());
    }
    Err(past_limit(format!("it has more than {} MiB of blanks in a row", LONGEST_BLANK >> 20)))
}

impl<R: BufRead> BufRead for Guarded<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let buffer = self.text.fill_buf()?;
        if self.seen == 0 {
            count_blanks(&mut self.blanks, buffer)?;
            let marks = self.marks.iter().map(|mark| mark.find_iter(buffer).count() as u64);
            self.records += marks.sum::<u64>();
            check_records(self.records, self.stored.load(Ordering::Relaxed))?;
            self.seen = buffer.len();
        }
        Ok(buffer)
    }

    fn consume(&mut self, amount: usize) {
        self.seen = self.seen.saturating_sub(amount);
        self.text.consume(amount);
    }
}

impl<R: BufRead> Read for Guarded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
