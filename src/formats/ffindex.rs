//! ffindex pairs: `NAME.ffdata` holds entries that each end in NUL, and `NAME.ffindex` a line of
//! key, offset and length for each, sorted by key.

use std::io::Write;
use std::mem::replace;
use std::path::Path;

use crate::base::io::{Allowance, ArrayWriter, AtPath, FileError, ListsWriter, OutputFile};
use crate::base::io::{Scratch, decode_text, resolve};

/// It is room for some 500 million entries.
pub(crate) const INDEX: Allowance =
    Allowance { bytes: 16 << 30, of: "an index", per_byte: 1, per_line: 64 };

/// One line of an index.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct IndexEntry {
    /// The entry's name.
    pub key: Box<str>,
    /// Where it begins in the data.
    pub offset: u64,
    /// Its bytes, with the final NUL.
    pub length: u64,
}

/// Reads an index in the order of its lines, and checks that its data file is long enough.
pub fn read_index(index: &Path, data: &Path) -> Result<Vec<IndexEntry>, FileError> {
    parse_index(&INDEX.read(index)?, index, data, data.metadata().at("read", data)?.len())
}

/// Parses the text of an index, and checks it against the size of its data.
pub fn parse_index(
    text: &[u8],
    index: &Path,
    data: &Path,
    size: u64,
) -> Result<Vec<IndexEntry>, FileError> {
    let mut entries = Vec::new();
    for (number, line) in (1..).zip(text.split(|&byte| byte == b'\n')) {
        if line.trim_ascii().is_empty() {
            continue;
        }
        let Some(entry) = parse_line(&decode_text(line)) else {
            let message = format!(
                "line {number} is not a key, an offset and a length with tabs between them; \
                 make or fetch the index again"
            );
            return Err(FileError::other("read", index, message));
        };
        if entry.offset.saturating_add(entry.length) > size {
            let message = format!(
                "it ends at byte {size}, before the end of entry {:?} (line {number} of its \
                 index); it was cut off, so make or fetch it again",
                entry.key
            );
            return Err(FileError::other("read", data, message));
        }
        entries.push(entry);
    }
    Ok(entries)
}

/// A note if much of a data file is in no entry: its index was cut off, or lists a subset.
pub fn unlisted(data: &Path, lengths: impl Iterator<Item = u64>) -> Option<String> {
    let (size, listed) = (data.metadata().ok()?.len(), lengths.fold(0, u64::saturating_add));
    let percent = size.saturating_sub(listed).saturating_mul(100).checked_div(size)?;
    let shown = data.display();
    (percent > 0).then(|| format!("{shown}: {percent}% of it is in no entry; is the index whole?"))
}

fn parse_line(line: &str) -> Option<IndexEntry> {
    let mut fields = line.trim_end().split('\t');
    let key = fields.next()?.into();
    let (offset, length) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
    Some(IndexEntry { key, offset, length })
}

/// Publishes a pair. The two cannot be renamed at once, and an old index must never meet new data.
pub fn commit([data, index]: [OutputFile; 2]) -> Result<(), FileError> {
    if index.path().is_file() {
        std::fs::remove_file(resolve(index.path())).at("replace", index.path())?;
    }
    data.commit()?;
    index.commit()
}

/// Streams entries to the data file of a pair, and remembers their index.
pub struct Writer {
    data: OutputFile,
    index: OutputFile,
    scratch: Scratch,
    keys: ListsWriter<u8>,
    /// Where each entry ends.
    ends: ArrayWriter<u64>,
    offset: u64,
}

impl Writer {
    /// A pair with no entries yet.
    pub fn new(data: OutputFile, index: OutputFile) -> Self {
        Self::within(data, index, &Scratch::default())
    }

    /// Like [`Self::new`], for an index that may be too large for the heap.
    pub fn within(data: OutputFile, index: OutputFile, scratch: &Scratch) -> Self {
        let (keys, ends) = (ListsWriter::new(scratch), ArrayWriter::new(scratch));
        Self { data, index, scratch: scratch.clone(), keys, ends, offset: 0 }
    }

    /// Appends the start of an entry, which [`Self::push`] ends.
    pub fn push_part(&mut self, part: &[u8]) -> Result<(), FileError> {
        self.offset += part.len() as u64;
        self.data.append(part)
    }

    /// Appends an entry, given without its NUL. The key must hold no tab or line end.
    pub fn push(&mut self, key: &str, entry: &[u8]) -> Result<(), FileError> {
        debug_assert!(!key.contains(['\t', '\n']));
        self.push_part(entry)?;
        self.push_part(&[0])?;
        self.keys.push(key.as_bytes());
        self.ends.push(self.offset);
        Ok(())
    }

    /// Writes the sorted index and flushes both files, so that a full disk shows before any commit.
    pub fn finish(&mut self) -> Result<(), FileError> {
        let keys = replace(&mut self.keys, ListsWriter::new(&self.scratch)).finish()?;
        let ends = replace(&mut self.ends, ArrayWriter::new(&self.scratch)).finish()?;
        let mut order = self.scratch.collect(0..ends.len())?;
        order.sort_unstable_by_key(|&entry| (keys.get(entry), entry));
        for &entry in order.iter() {
            let offset = entry.checked_sub(1).map_or(0, |before| ends[before]);
            self.index.append(keys.get(entry))?;
            let length = ends[entry] - offset;
            writeln!(self.index, "\t{offset}\t{length}").at("write", self.index.path())?;
        }
        self.data.flush().at("write", self.data.path())?;
        self.index.flush().at("write", self.index.path())
    }

    /// The data and the index of a finished pair.
    pub fn into_files(self) -> [OutputFile; 2] {
        debug_assert!(self.ends.len() == 0);
        [self.data, self.index]
    }
}
