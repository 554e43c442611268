//! One input file: its text, what its first lines say, and its hash.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use super::stored::Stored;
use crate::base::io::{Allowance, AtPath, FileError, Hash, Hasher, append, is_standard, reserve};
use crate::base::io::{guarded, plain_text, unpacked};
use crate::formats::families::Manifest;
use crate::formats::format::{Format, Head, Reader, past_comments};
use crate::formats::reject::{Reject, unreadable};
use crate::formats::{detect, pdb, pressed};

/// A compressed file is measured before more than this much of its text is held.
const UNMEASURED_BYTES: u64 = 256 << 20;
/// A format is looked for below so many bytes of comments.
const LONGEST_HEAD: usize = 64 << 10;
/// The bytes that share a checksum: in a file that is read from end to end, and in ffindex data.
const BLOCKS: [usize; 2] = [64 << 10, 4 << 10];

pub(in crate::input) enum Kind {
    File,
    /// Standard input or a pipe, copied to a nameless file so that it can be read twice.
    Stream,
    /// The source itself is the index; the manifest is there if `ingest` wrote the pair.
    Ffindex {
        data: Stored,
        manifest: Option<Manifest>,
    },
}

pub(in crate::input) struct Source {
    pub path: PathBuf,
    /// The path as messages show it.
    pub label: String,
    pub kind: Kind,
    pub size: u64,
    /// It was found in a folder or an archive, not named by the user.
    pub is_in_folder: bool,
    pub(super) stored: Stored,
    /// The format that its first lines show, and the id that a structure gives there.
    beginning: OnceLock<(Option<&'static Format>, Option<Box<str>>)>,
}

impl Source {
    pub(super) fn new(stored: Stored, kind: Kind, is_in_folder: bool) -> Self {
        let path = stored.path().to_owned();
        let label =
            if is_standard(&path) { "standard input".into() } else { path.to_string_lossy() };
        let size = if let Kind::Ffindex { data, .. } = &kind { data.size } else { stored.size };
        let (label, beginning) = (label.into_owned(), OnceLock::new());
        Self { path, label, kind, size, is_in_folder, stored, beginning }
    }

    /// Pipes have no name worth using.
    pub fn file_name(&self) -> Option<String> {
        let name = self.path.file_name().filter(|_| !matches!(self.kind, Kind::Stream))?;
        Some(name.to_string_lossy().into_owned())
    }

    /// The decompressed text. `position` follows the stored bytes that have been read.
    pub fn text(&self, position: Arc<AtomicU64>) -> io::Result<Box<dyn BufRead + Send>> {
        let mut bytes = unpacked(self.stored.reader()?, &position)?;
        if pressed::begins(bytes.fill_buf()?) {
            bytes = Box::new(BufReader::new(pressed::Reader::new(bytes)));
        }
        guarded(plain_text(bytes)?, position)
    }

    pub fn head(&self) -> io::Result<Vec<u8>> {
        let (mut text, mut head) = (self.text(Arc::default())?, Vec::new());
        while head.len() < LONGEST_HEAD {
            let missing = Head::BYTES.saturating_sub(past_comments(&head).len());
            if text.by_ref().take(missing as u64).read_to_end(&mut head)? == 0 {
                break;
            }
        }
        Ok(head)
    }

    /// All its text.
    pub fn whole_text(&self, allowance: Allowance) -> Result<Vec<u8>, Reject> {
        let read = |size: u64, most: u64| {
            allowance.check(size, 0)?;
            let (mut text, mut found) = (Vec::new(), 0);
            reserve(&mut text, size as usize)?;
            allowance.scan(self.text(Arc::default())?, |piece| {
                found += piece.len() as u64;
                if found <= most { append(&mut text, piece) } else { Ok(()) }
            })?;
            Ok(if found <= most { Ok(text) } else { Err(found) })
        };
        let mut size = self.stored.size;
        loop {
            match read(size, size.max(UNMEASURED_BYTES)).map_err(unreadable)? {
                Ok(text) => return Ok(text),
                Err(found) => size = found,
            }
        }
    }

    /// The format that it begins like. A fault is left to whoever reads the file.
    pub fn format(&self) -> Option<&'static Format> {
        let read = || match self.head() {
            Ok(head) if !matches!(self.kind, Kind::Ffindex { .. }) => {
                let format = detect::by_head(&head);
                let is_structure = matches!(format.map(|it| it.reader), Some(Reader::Structure(_)));
                (format, is_structure.then(|| pdb::stated_id(&head)).flatten().map(Into::into))
            }
            _ => (None, None),
        };
        self.beginning.get_or_init(read).0
    }

    pub fn reader(&self) -> Option<Reader> {
        self.format().map(|format| format.reader)
    }

    /// Its format, if that is one of alignments or models that says what it is.
    pub fn signature(&self) -> Option<&'static Format> {
        self.format().filter(|format| format.is_signed())
    }

    pub fn structure_format(&self) -> Option<&'static Format> {
        self.format().filter(|format| matches!(format.reader, Reader::Structure(_)))
    }

    /// Refuses families where plain sequences are wanted.
    pub fn check_not_families(&self, cure: &str) -> Result<(), Reject> {
        let is_pair = matches!(self.kind, Kind::Ffindex { .. });
        if is_pair || self.signature().is_some() || self.structure_format().is_some() {
            return Err(Reject::new("it holds alignments, models or structures", cure));
        }
        Ok(())
    }

    /// The PDB id that a structure file gives.
    pub fn stated_id(&self) -> Option<&str> {
        self.format().and_then(|_| self.beginning.get()?.1.as_deref())
    }

    /// False for a file that is sure to be rejected whole.
    pub fn may_hold_records(&self) -> bool {
        self.size > 0 && !matches!(self.reader(), Some(Reader::Refused(_) | Reader::Features))
    }

    /// Whether a file that was found in a folder or an archive is meant as an input. One in a format
    /// of the field that we do not read counts, so that it is reported and not passed over.
    pub fn is_input(&self) -> bool {
        if detect::split_name(&self.file_name().unwrap_or_default()).1.is_some() {
            return true;
        }
        let Ok(head) = self.head() else { return true };
        match self.reader() {
            // Many tables begin like BED.
            None | Some(Reader::Features) => false,
            Some(Reader::Refused(_)) => !head.contains(&0),
            Some(_) => true,
        }
    }

    /// Its name without the extensions of formats and of compression.
    pub fn stem(&self) -> String {
        let name = self.file_name().unwrap_or_default();
        match detect::split_name(&name).0 {
            "" => "stdin".into(),
            stem => stem.into(),
        }
    }

    /// From now on, whatever is read of it is what was hashed.
    pub(super) fn hash(&self) -> Result<Hash, FileError> {
        let content = self.stored.hash(BLOCKS[0]).at("read", &self.path)?;
        let mut hasher = Hasher::new();
        hasher.update(content.as_bytes());
        if let Kind::Ffindex { data, manifest } = &self.kind {
            let data = data.hash(BLOCKS[1]).at("read", data.path())?;
            if let (Some(manifest), Some(folder)) = (manifest, self.path.parent()) {
                manifest.verify(folder, data, content)?;
            }
            hasher.update(data.as_bytes());
        }
        // The file's name is the family's.
        Ok(hasher.update(self.file_name().unwrap_or_default().as_bytes()).finalize())
    }
}
