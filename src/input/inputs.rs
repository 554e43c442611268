//! The input files: their text, what their first lines say, and their hashes.

mod finder;

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::Entries;
use crate::base::io::{
    Allowance, AtPath, FileError, Hash, Hasher, append, guarded_text, hash_file,
};
use crate::base::io::{is_standard, is_stream, reserve, resolve};
use crate::base::progress::Monitor;
use crate::formats::chains::stated_id;
use crate::formats::detect::{Signature, StructureFormat};
use crate::formats::families::Manifest;
use crate::formats::reject::{Reject, unreadable};
use crate::formats::{Duplicates, InputOptions, detect};
use finder::Finder;

/// A compressed file is measured before more than this much of its text is held.
const UNMEASURED_BYTES: u64 = 256 << 20;
/// A format is looked for below so many bytes of comments.
const LONGEST_HEAD: usize = 64 << 10;

pub(super) enum Kind {
    File,
    /// Standard input or a pipe, copied to a nameless file so that it can be read twice.
    Spool(Arc<File>),
    /// The path is the index's; the manifest is there if `ingest` wrote the pair.
    Ffindex {
        data: PathBuf,
        manifest: Option<Manifest>,
    },
}

pub(super) struct Source {
    pub path: PathBuf,
    /// The path as messages show it.
    pub label: String,
    pub kind: Kind,
    pub size: u64,
    /// It was found in a folder, not named by the user.
    pub is_in_folder: bool,
    beginning: OnceLock<Beginning>,
}

/// What the first lines of a file say.
#[derive(Default)]
struct Beginning {
    signature: Option<Signature>,
    structure: Option<(StructureFormat, Option<Box<str>>)>,
}

/// Reads a shared file from a position of its own.
struct Tracked {
    file: Arc<File>,
    position: u64,
}

impl Read for Tracked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Source {
    fn new(path: &Path, kind: Kind, size: u64) -> Self {
        let label =
            if is_standard(path) { "standard input".into() } else { path.to_string_lossy() };
        Self {
            path: path.into(),
            label: label.into_owned(),
            kind,
            size,
            is_in_folder: false,
            beginning: OnceLock::new(),
        }
    }

    /// Pipes have no name worth using.
    pub fn file_name(&self) -> Option<String> {
        let name = self.path.file_name().filter(|_| !matches!(self.kind, Kind::Spool(_)))?;
        Some(name.to_string_lossy().into_owned())
    }

    fn raw(&self) -> io::Result<Tracked> {
        let file = match &self.kind {
            Kind::Spool(file) => Arc::clone(file),
            _ => Arc::new(File::open(&self.path)?),
        };
        Ok(Tracked { file, position: 0 })
    }

    /// The decompressed text. `position` follows the stored bytes that have been read.
    pub fn text(&self, position: Arc<AtomicU64>) -> io::Result<Box<dyn BufRead + Send>> {
        guarded_text(self.raw()?, position)
    }

    fn head(&self) -> io::Result<Vec<u8>> {
        let (mut text, mut head) = (self.text(Arc::default())?, Vec::new());
        while head.len() < LONGEST_HEAD {
            let found = detect::past_comments(&head).len() as u64;
            let missing = Signature::HEAD_BYTES.saturating_sub(found);
            if text.by_ref().take(missing).read_to_end(&mut head)? == 0 {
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
        let mut size = self.size;
        loop {
            match read(size, size.max(UNMEASURED_BYTES)).map_err(unreadable)? {
                Ok(text) => return Ok(text),
                Err(found) => size = found,
            }
        }
    }

    /// A fault is left to whoever reads the file.
    fn beginning(&self) -> &Beginning {
        self.beginning.get_or_init(|| match (&self.kind, self.head()) {
            (Kind::Ffindex { .. }, _) | (_, Err(_)) => Beginning::default(),
            (_, Ok(head)) => {
                let signature = Signature::of(&head);
                let format = StructureFormat::of(&head).filter(|_| signature.is_none());
                let structure = format.map(|format| (format, stated_id(&head).map(Into::into)));
                Beginning { signature, structure }
            }
        })
    }

    pub fn signature(&self) -> Option<Signature> {
        self.beginning().signature
    }

    pub fn structure_format(&self) -> Option<StructureFormat> {
        Some(self.beginning().structure.as_ref()?.0)
    }

    /// The PDB id that a structure file gives.
    pub fn stated_id(&self) -> Option<&str> {
        self.beginning().structure.as_ref()?.1.as_deref()
    }

    /// False for a file that is sure to be rejected whole.
    pub fn may_hold_records(&self) -> bool {
        self.head().is_ok_and(|head| !head.is_empty() && detect::check_not_foreign(&head).is_ok())
    }

    /// The name of a file in a format that is told by its content, without its extensions.
    pub fn stem(&self) -> String {
        let name = self.file_name().unwrap_or_default();
        match detect::signed_stem(&name).unwrap_or(detect::split_name(&name).0) {
            "" => "stdin".into(),
            stem => stem.into(),
        }
    }

    fn hash(&self) -> Result<Hash, FileError> {
        let mut hasher = Hasher::new();
        let raw = self.raw().at("read", &self.path)?;
        let content = hasher.update_reader(raw).at("read", &self.path)?.finalize();
        if let Kind::Ffindex { data, manifest } = &self.kind {
            let data = hash_file(data)?;
            if let (Some(manifest), Some(folder)) = (manifest, self.path.parent()) {
                manifest.verify(folder, data, content)?;
            }
            hasher.update(data.as_bytes());
        }
        // The file's name is the family's.
        let name = self.file_name().unwrap_or_default();
        Ok(hasher.update(blake3::hash(name.as_bytes()).as_bytes()).finalize())
    }
}

/// The files behind some paths, which can be read any number of times.
pub struct Inputs {
    pub(super) sources: Vec<Arc<Source>>,
    pub(super) options: InputOptions,
    /// For each path that was given: its last component, and where its sources end.
    arguments: Vec<(String, usize)>,
}

impl Inputs {
    /// Lists folders, and copies standard input and pipes to the temporary folder.
    pub fn find(
        paths: &[PathBuf],
        options: InputOptions,
        monitor: &Monitor,
    ) -> Result<Self, FileError> {
        let mut finder = Finder::new(monitor);
        let mut arguments = Vec::new();
        for path in paths {
            let before = finder.sources.len();
            finder.add(path)?;
            if finder.sources.len() == before {
                let message = "the folder holds no FASTA, alignment, model or structure file";
                return Err(FileError::other("read", path, message));
            }
            let name =
                resolve(path).file_name().filter(|_| !is_stream(path)).map(ToOwned::to_owned);
            let name = name.map_or("-".into(), |name| name.to_string_lossy().into_owned());
            arguments.push((name, finder.sources.len()));
        }
        Ok(Self { sources: finder.sources.into_iter().map(Arc::new).collect(), options, arguments })
    }

    /// Every file that is read.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.sources.iter().flat_map(|source| {
            let data = match &source.kind {
                Kind::Ffindex { data, .. } => Some(data.clone()),
                _ => None,
            };
            data.into_iter().chain([source.path.clone()])
        })
    }

    /// The stored bytes, which the weights of all entries add up to, roughly.
    pub fn weight(&self) -> u64 {
        self.sources.iter().map(|source| source.size).sum()
    }

    /// For each path that was given, its last component and a hash of its files' names and bytes.
    /// Also verifies the checksums of folders that `ingest` wrote.
    pub fn hashes(&self) -> Result<Vec<(String, Hash)>, FileError> {
        let hashes: Vec<_> = self.sources.par_iter().map(|source| source.hash()).collect();
        let hashes = hashes.into_iter().collect::<Result<Vec<_>, _>>()?;
        let mut start = 0;
        let combine = |(name, end): &(String, usize)| {
            let mut hasher = Hasher::new();
            for hash in &hashes[std::mem::replace(&mut start, *end)..*end] {
                hasher.update(hash.as_bytes());
            }
            (name.clone(), hasher.finalize())
        };
        Ok(self.arguments.iter().map(combine).collect())
    }

    /// Every family and sequence, in order. No two that parse have the same name.
    pub fn entries(&self, duplicates: Duplicates, monitor: &Monitor) -> Entries {
        Entries::new(self, duplicates, monitor)
    }
}
