//! The members of a tar archive, as files that are held in memory one at a time. Nothing is
//! unpacked, so their paths serve only as names.

use std::collections::HashSet;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::file::{Kind, Source};
use super::stored::Stored;
use crate::base::io::{Allowance, append, check_records, guarded, unpacked, with_suffix};
use crate::formats::reject::unreadable;
use crate::formats::{MAX_ALIGNMENT_BYTES, Reject};

const BLOCK: u64 = 512;
const MEMBER: Allowance = Allowance {
    bytes: MAX_ALIGNMENT_BYTES,
    of: "a member of an archive",
    per_byte: 2,
    per_line: 0,
};
/// The most bytes of the headers and the long name of a member.
const LONGEST_HEADER: u64 = 1 << 20;

/// Gives the members that would be inputs in a folder, in the order of the archive.
pub(in crate::input) struct Members {
    pub archive: Arc<Source>,
    bytes: Box<dyn BufRead + Send>,
    position: Arc<AtomicU64>,
    count: u64,
    /// The paths of the files of models that have been given, without any `.h3m`.
    models: HashSet<PathBuf>,
    /// The names of the other members.
    pub skipped: Vec<String>,
}

impl Members {
    pub fn new(archive: &Arc<Source>, position: Arc<AtomicU64>) -> io::Result<Self> {
        let bytes = guarded(unpacked(archive.stored.reader()?, &position)?, Arc::clone(&position))?;
        let (archive, models, skipped) = (Arc::clone(archive), HashSet::new(), Vec::new());
        Ok(Self { archive, bytes, position, count: 0, models, skipped })
    }

    /// The path of the next member and, if it is a file, its bytes.
    fn read(&mut self) -> io::Result<Option<(PathBuf, Option<Vec<u8>>)>> {
        // Blocks of zeros end an archive, to which another may have been joined.
        let mut has_ended = false;
        while self.bytes.fill_buf()?.first() == Some(&0) {
            has_ended = io::copy(&mut self.bytes.by_ref().take(BLOCK), &mut io::sink())? > 0;
        }
        let cut_off = || io::Error::new(io::ErrorKind::UnexpectedEof, "the archive ends too early");
        if self.bytes.fill_buf()?.is_empty() {
            return if has_ended { Ok(None) } else { Err(cut_off()) };
        }
        self.count += 1;
        check_records(self.count, self.position.load(Ordering::Relaxed))?;
        let mut archive = tar::Archive::new(self.bytes.by_ref().take(LONGEST_HEADER));
        let entry = archive.entries()?.next().ok_or_else(cut_off)??;
        let (path, size) = (entry.path()?.into_owned(), entry.size());
        let kind = entry.header().entry_type();
        if kind.is_gnu_sparse() {
            return Err(io::Error::other(format!("{} is stored as a sparse file", path.display())));
        }
        MEMBER.check(size, 0)?;
        let (mut rest, mut bytes) =
            (self.bytes.by_ref().take(size.next_multiple_of(BLOCK)), Vec::new());
        while let piece @ [_, ..] = rest.fill_buf()? {
            let count = piece.len();
            append(&mut bytes, piece)?;
            rest.consume(count);
        }
        if rest.limit() > 0 {
            return Err(cut_off());
        }
        bytes.truncate(size as usize);
        if kind.is_symlink() || kind.is_hard_link() {
            self.skipped.push(path.to_string_lossy().into_owned());
        }
        Ok(Some((path, (kind.is_file() || kind.is_contiguous()).then_some(bytes))))
    }

    /// After an error, nothing more can be read.
    pub fn next_member(&mut self) -> Result<Option<Source>, Reject> {
        while let Some((path, bytes)) = self.read().map_err(unreadable)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            // The first part of a path is what was packed, which may be `.` or a hidden folder.
            let is_hidden = name.starts_with('.')
                || path
                    .iter()
                    .skip(1)
                    .any(|part| part != ".." && part.as_encoded_bytes().starts_with(b"."));
            let Some(bytes) = bytes.filter(|_| !is_hidden) else { continue };
            if name.ends_with(".ffindex") || name.ends_with(".ffdata") {
                let cure = "unpack it, and give the pair or the database";
                return Err(Reject::new("it is an archive that holds an ffindex pair", cure));
            }
            let place = with_suffix(Path::new(&self.archive.label), "/");
            let place = place.join(path.strip_prefix("/").unwrap_or(&path));
            let member = Source::new(Stored::in_memory(&place, bytes), Kind::File, true);
            // Models that have been pressed are there twice.
            let is_new = match path.extension().and_then(|extension| extension.to_str()) {
                Some("h3m") => self.models.insert(path.with_extension("")),
                _ => member.signature().is_none() || self.models.insert(path.clone()),
            };
            if is_new && member.is_input() {
                return Ok(Some(member));
            }
            self.skipped.push(name.into_owned());
        }
        Ok(None)
    }
}
