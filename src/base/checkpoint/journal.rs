//! The checkpoint file: a magic string and a version, then frames, only ever appended.
//!
//! A frame is a unit number and a length (little-endian `u64`), 16 bytes of BLAKE3 over both and
//! the payload, and the payload. The first frame holds the fingerprint as JSON. The journal of a
//! finished shard ends in an empty frame, its seal.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Error, Fingerprint};
use crate::base::io::{Access, AtPath, FileError, read_write, resolve, sync_dir};
use crate::base::progress::Monitor;

const MAGIC: &[u8; 12] = b"hhforge-ckpt";
const VERSION: u32 = 1;
const PREAMBLE: u64 = 16;
const FRAME_HEADER: usize = 32;
/// The unit number of the first frame.
const FINGERPRINT: u64 = u64::MAX;
const SEAL: u64 = u64::MAX - 1;
/// Marks the frame of a step; below it come the unit's number, and 32 bits for the step's.
pub(super) const STEP: u64 = 1 << 63;
/// A killed process loses nothing that it wrote; this bounds what a failing node loses.
const SYNC_INTERVAL: Duration = Duration::from_secs(5);

pub(super) fn frame_header(unit: u64, payload: &[u8]) -> [u8; FRAME_HEADER] {
    let mut header = [0; FRAME_HEADER];
    header[..8].copy_from_slice(&unit.to_le_bytes());
    header[8..16].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    let checksum = blake3::Hasher::new().update(&header[..16]).update(payload).finalize();
    header[16..].copy_from_slice(&checksum.as_bytes()[..16]);
    header
}

/// What the user is told of a journal that no run can use any more, for this reason.
pub(super) fn outdated(path: &Path, reason: &str) -> String {
    format!("{} {reason}, so its work starts again", path.display())
}

/// The start of a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Header([u8; FRAME_HEADER]);

impl Header {
    pub fn unit(&self) -> u64 {
        u64::from_le_bytes(self.0.as_chunks().0[0])
    }

    fn length(&self) -> u64 {
        u64::from_le_bytes(self.0.as_chunks().0[1])
    }

    /// The bytes of the whole frame.
    pub fn size(&self) -> u64 {
        FRAME_HEADER as u64 + self.length()
    }

    /// Whether the frame is that of a unit or a step.
    pub fn is_work(&self) -> bool {
        self.unit() < SEAL
    }
}

pub(super) struct Journal {
    file: File,
    /// The file; for a nameless journal, its folder.
    path: PathBuf,
    /// The file is at `path`, and is ours to sync and remove.
    named: bool,
    /// Where each unit's frame begins.
    frames: HashMap<u64, u64>,
    end: u64,
    synced: Instant,
}

impl Journal {
    fn new(file: File, path: PathBuf) -> Self {
        Self { file, path, named: false, frames: HashMap::new(), end: 0, synced: Instant::now() }
    }

    pub fn temporary() -> Result<Self, FileError> {
        let folder = std::env::temp_dir();
        let file = tempfile::tempfile().at("write to the temporary folder (TMPDIR)", &folder)?;
        Ok(Self::new(file, folder))
    }

    pub fn open(
        path: &Path,
        access: Option<Access>,
        fingerprint: &Fingerprint,
        restart: bool,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let version = Self::reader(path)?.map_or(Ok(Some(0)), |found| found.version());
        let version = version.at("read", path)?.ok_or(Error::Foreign { path: path.into() })?;
        let mut journal = Self::new(open_own(path, access).at("write", path)?, path.into());
        journal.end = journal.file.metadata().at("read", path)?.len();
        if restart || !journal.resume(version, fingerprint, monitor)? {
            journal.begin(fingerprint).at("write", path)?;
        }
        journal.named = true;
        Ok(journal)
    }

    /// Opens a journal only to read what it holds now, if it exists. Its run may be writing it.
    pub fn reader(path: &Path) -> Result<Option<Self>, FileError> {
        let mut journal = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => Self::new(file.at("read", path)?, path.into()),
        };
        journal.end = journal.file.metadata().at("read", path)?.len();
        Ok(Some(journal))
    }

    /// The format version, which is 0 if it is cut off; `None` if this is some other file.
    fn version(&self) -> io::Result<Option<u32>> {
        let mut preamble = vec![0; self.end.min(PREAMBLE) as usize];
        self.file.read_exact_at(&mut preamble, 0)?;
        let (magic, version) = preamble.split_at(preamble.len().min(MAGIC.len()));
        // Zeros are what a power cut leaves of a file that was not synced yet.
        let is_ours = MAGIC.starts_with(magic) || preamble.iter().all(|&byte| byte == 0);
        Ok(is_ours.then(|| version.try_into().map_or(0, u32::from_le_bytes)))
    }

    pub fn is_ours(&self) -> bool {
        matches!(self.version(), Ok(Some(_)))
    }

    /// The fingerprint and where the units begin, if this release can read them.
    pub fn head(&self) -> Result<Option<(Fingerprint, u64)>, FileError> {
        let frame = self.glimpse(PREAMBLE)?.filter(|_| matches!(self.version(), Ok(Some(VERSION))));
        Ok(frame.and_then(|(header, json)| {
            Some((serde_json::from_slice(&json).ok()?, PREAMBLE + header.size()))
        }))
    }

    /// Finds the finished units, and returns whether there are any.
    fn resume(
        &mut self,
        version: u32,
        fingerprint: &Fingerprint,
        monitor: &Monitor,
    ) -> Result<bool, Error> {
        if version > VERSION {
            return Err(self.unusable(format!(
                "has format version {version}, and this hhforge reads up to {VERSION}; upgrade"
            )));
        }
        let Some((_, json)) = self.frame_at(PREAMBLE)? else {
            // A run that was killed while it began the file wrote no more than its fingerprint.
            if self.end <= PREAMBLE + (FRAME_HEADER + to_json(fingerprint).len()) as u64 {
                return Ok(false);
            }
            return Err(self.damaged());
        };
        let earlier: Fingerprint = serde_json::from_slice(&json).map_err(|_| self.damaged())?;
        let mut offset = PREAMBLE + (FRAME_HEADER + json.len()) as u64;
        while let Some((header, _)) = self.frame_at(offset)? {
            monitor.check()?;
            self.frames.extend(header.is_work().then_some((header.unit(), offset)));
            offset += header.size();
        }
        if let Some(reason) = fingerprint.outdates(&earlier).filter(|_| !self.frames.is_empty()) {
            monitor.warn(outdated(&self.path, reason));
            self.frames.clear();
            return Ok(false);
        }
        let changes = fingerprint.changes_since(&earlier);
        if !changes.is_empty() && !self.frames.is_empty() {
            return Err(Error::Changed { path: self.path.clone(), units: self.units(), changes });
        }
        if offset < self.end {
            monitor.note(format!(
                "{}: its last {} bytes are incomplete or damaged, so that work is done again",
                self.path.display(),
                self.end - offset
            ));
            self.file.set_len(offset).at("write", &self.path)?;
            self.end = offset;
        }
        Ok(!self.frames.is_empty())
    }

    fn begin(&mut self, fingerprint: &Fingerprint) -> io::Result<()> {
        let json = to_json(fingerprint);
        let bytes =
            [MAGIC, &VERSION.to_le_bytes()[..], &frame_header(FINGERPRINT, &json), &json].concat();
        self.file.set_len(0)?;
        self.file.write_all_at(&bytes, 0)?;
        self.end = bytes.len() as u64;
        Ok(())
    }

    /// The header at an offset, if the file has room for the frame that it announces.
    fn header_at(&self, offset: u64) -> Result<Option<Header>, FileError> {
        let Some(room) = self.end.checked_sub(offset + FRAME_HEADER as u64) else {
            return Ok(None);
        };
        let mut header = Header([0; FRAME_HEADER]);
        self.file.read_exact_at(&mut header.0, offset).at("read", &self.path)?;
        Ok((header.length() <= room).then_some(header))
    }

    /// The header and payload at an offset, or `None` if no whole and sound frame is there.
    fn frame_at(&self, offset: u64) -> Result<Option<(Header, Vec<u8>)>, FileError> {
        let Some(header) = self.header_at(offset)? else { return Ok(None) };
        let mut payload = vec![0; header.length() as usize];
        self.file
            .read_exact_at(&mut payload, offset + FRAME_HEADER as u64)
            .at("read", &self.path)?;
        Ok((frame_header(header.unit(), &payload) == header.0).then_some((header, payload)))
    }

    /// Reads a frame of another run's journal, which that run may have cut short.
    pub fn glimpse(&self, offset: u64) -> Result<Option<(Header, Vec<u8>)>, FileError> {
        match self.frame_at(offset) {
            Err(error) if error.cause.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            other => other,
        }
    }

    /// The numbers of the units and steps, without a look at their checksums.
    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        let mut offset = PREAMBLE;
        let headers = std::iter::from_fn(move || {
            self.header_at(offset).ok()?.inspect(|header| offset += header.size())
        });
        headers.filter(Header::is_work).map(|header| header.unit())
    }

    fn unusable(&self, fault: String) -> Error {
        Error::Unusable { path: self.path.clone(), fault }
    }

    fn damaged(&self) -> Error {
        self.unusable("is damaged at its start; restore it".into())
    }

    pub fn units(&self) -> usize {
        self.frames.len()
    }

    pub fn holds(&self, unit: u64) -> bool {
        self.frames.contains_key(&unit)
    }

    pub fn append(&mut self, unit: u64, header: &[u8], payload: &[u8]) -> Result<(), FileError> {
        let start = self.end + header.len() as u64;
        self.file.write_all_at(header, self.end).at("write", &self.path)?;
        self.file.write_all_at(payload, start).at("write", &self.path)?;
        self.frames.insert(unit, self.end);
        self.end = start + payload.len() as u64;
        if self.synced.elapsed() >= SYNC_INTERVAL { self.sync() } else { Ok(()) }
    }

    /// Marks a shard as finished, once all its units are on the disk.
    pub fn seal(&mut self) -> Result<(), FileError> {
        self.sync()?;
        if !self.is_sealed() {
            self.file.write_all_at(&frame_header(SEAL, &[]), self.end).at("write", &self.path)?;
            self.end += FRAME_HEADER as u64;
        }
        self.sync()
    }

    pub fn is_sealed(&self) -> bool {
        let last = self.end.checked_sub(FRAME_HEADER as u64).map(|offset| self.header_at(offset));
        matches!(last, Some(Ok(Some(Header(bytes)))) if bytes == frame_header(SEAL, &[]))
    }

    pub fn len(&self) -> u64 {
        self.end
    }

    pub fn sync(&mut self) -> Result<(), FileError> {
        if self.named {
            self.file.sync_data().at("write", &self.path)?;
            resolve(&self.path).parent().map_or(Ok(()), sync_dir).at("write", &self.path)?;
        }
        self.synced = Instant::now();
        Ok(())
    }

    pub fn read(&self, unit: u64) -> Result<Vec<u8>, Error> {
        let frame = self.frames.get(&unit).map(|&offset| self.frame_at(offset)).transpose()?;
        let frame = frame.flatten().filter(|(header, _)| header.unit() == unit);
        frame.map(|(_, payload)| payload).ok_or_else(|| Error::lost(&self.path, unit))
    }

    pub fn remove(&mut self) -> Result<(), FileError> {
        if std::mem::take(&mut self.named) {
            std::fs::remove_file(&self.path).at("remove", &self.path)?;
        }
        Ok(())
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        // With no finished work it is only litter, and harmless if it stays.
        if self.named && self.frames.is_empty() && !self.is_sealed() {
            let _ = self.remove();
        }
    }
}

/// Opens or creates a journal. One that another user has left read-only is replaced by a copy.
fn open_own(path: &Path, access: Option<Access>) -> io::Result<File> {
    let open = || read_write(access).create(true).open(path);
    let file = match open() {
        Err(denied) if denied.kind() == io::ErrorKind::PermissionDenied && path.exists() => {
            let mut theirs = File::open(path)?;
            std::fs::remove_file(path)?;
            open().and_then(|mut own| io::copy(&mut theirs, &mut own).map(|_| own))?
        }
        opened => opened?,
    };
    access.inspect(|access| access.give(&file));
    Ok(file)
}

fn to_json(fingerprint: &Fingerprint) -> Vec<u8> {
    serde_json::to_vec(fingerprint).expect("a map of strings serialises")
}
