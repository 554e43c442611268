//! From the paths that a user gives to the list of files that are read.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::chains::stated_id;
use super::detect::{Signature, StructureFormat};
use super::entries::{too_large, unreadable};
use super::families::{self, Manifest};
use super::{DATABASE_FORMAT, DATABASE_MANIFEST, Duplicates, Entries, InputOptions, detect};
use super::{MAX_ALIGNMENT_BYTES, Reject};
use crate::io::{AtPath, FileError, Hash, Hasher, decompress, is_standard, is_stream};
use crate::io::{hash_file, list_dir, plain_text, resolve};
use crate::progress::Monitor;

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

/// Reads a shared file from a position of its own, which others may watch.
struct Tracked {
    file: Arc<File>,
    position: Arc<AtomicU64>,
}

impl Read for Tracked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.position.load(Ordering::Relaxed))?;
        self.position.fetch_add(count as u64, Ordering::Relaxed);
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

    fn raw(&self, position: Arc<AtomicU64>) -> io::Result<Tracked> {
        let file = match &self.kind {
            Kind::Spool(file) => Arc::clone(file),
            _ => Arc::new(File::open(&self.path)?),
        };
        Ok(Tracked { file, position })
    }

    /// The decompressed text. `position` follows the stored bytes that have been read.
    pub fn text(&self, position: Arc<AtomicU64>) -> io::Result<Box<dyn BufRead + Send>> {
        plain_text(decompress(self.raw(position)?)?)
    }

    fn head(&self) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        self.text(Arc::default())?.take(Signature::HEAD_BYTES).read_to_end(&mut head)?;
        Ok(head)
    }

    /// All its text.
    pub fn whole_text(&self) -> Result<Vec<u8>, Reject> {
        let mut text = Vec::with_capacity(self.size.min(MAX_ALIGNMENT_BYTES) as usize + 1);
        let reader = self.text(Arc::default()).map_err(unreadable)?;
        reader.take(MAX_ALIGNMENT_BYTES + 1).read_to_end(&mut text).map_err(unreadable)?;
        if text.len() as u64 > MAX_ALIGNMENT_BYTES { Err(too_large()) } else { Ok(text) }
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
        let raw = self.raw(Arc::default()).at("read", &self.path)?;
        let content = hasher.update_reader(raw).at("read", &self.path)?.finalize();
        if let Kind::Ffindex { data, manifest } = &self.kind {
            let data = hash_file(data)?;
            if let (Some(manifest), Some(folder)) = (manifest, self.path.parent()) {
                manifest.verify(folder, data, content)?;
            }
            hasher.update(data.as_bytes());
        }
        // A release that refused such a file cut other units, which must not be resumed.
        if self.signature().is_some() || self.structure_format().is_some() {
            hasher.update(b"signed");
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
    ///
    /// `output` is never taken as an input, should it lie in one of the folders.
    pub fn find(
        paths: &[PathBuf],
        options: InputOptions,
        output: Option<&Path>,
        monitor: &Monitor,
    ) -> Result<Self, FileError> {
        let output = output.map(resolve);
        let mut finder = Finder { sources: Vec::new(), above: Vec::new(), output, monitor };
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

struct Finder<'a> {
    sources: Vec<Source>,
    /// The folders being listed, so that a link back to one is not followed.
    above: Vec<PathBuf>,
    output: Option<PathBuf>,
    monitor: &'a Monitor,
}

impl Finder<'_> {
    fn add(&mut self, path: &Path) -> Result<(), FileError> {
        if is_stream(path) {
            return self.add_spool(path);
        }
        let found = path.metadata().at("read", path)?;
        if found.is_dir() {
            self.add_folder(path)
        } else if has_extension(path, "ffindex") || has_extension(path, "ffdata") {
            self.add_pair(&path.with_extension("ffindex"), None)
        } else {
            let is_in_folder = !self.above.is_empty();
            self.sources
                .push(Source { is_in_folder, ..Source::new(path, Kind::File, found.len()) });
            Ok(())
        }
    }

    fn add_spool(&mut self, path: &Path) -> Result<(), FileError> {
        let folder = std::env::temp_dir();
        let mut spool =
            tempfile::tempfile().at("write to the temporary folder (TMPDIR)", &folder)?;
        let size = if is_standard(path) {
            io::copy(&mut io::stdin().lock(), &mut spool)
        } else {
            io::copy(&mut File::open(path).at("read", path)?, &mut spool)
        };
        let size = size.at("copy to the temporary folder (TMPDIR) the input", path)?;
        self.sources.push(Source::new(path, Kind::Spool(Arc::new(spool)), size));
        Ok(())
    }

    fn add_pair(&mut self, index: &Path, manifest: Option<Manifest>) -> Result<(), FileError> {
        // A shell pattern such as `db.ff*` names both halves.
        if self.sources.last().is_some_and(|last| last.path == index) {
            return Ok(());
        }
        let data = index.with_extension("ffdata");
        index.metadata().at("read", index)?;
        let size = data.metadata().at("read", &data)?.len();
        self.sources.push(Source::new(index, Kind::Ffindex { data, manifest }, size));
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path) -> Result<(), FileError> {
        let real = resolve(folder);
        if self.above.contains(&real) {
            return Ok(());
        }
        let manifest = std::fs::read_to_string(folder.join(DATABASE_MANIFEST));
        if manifest.is_ok_and(|text| text.contains(DATABASE_FORMAT)) {
            if self.above.is_empty() {
                let message = "it is a database; `hhforge db get` writes out its alignments";
                return Err(FileError::other("read", folder, message));
            }
            self.monitor.note(format!("{}: skipped, since it is a database", folder.display()));
            return Ok(());
        }
        if let Some(manifest) = Manifest::read(folder)? {
            return self.add_pair(&folder.join(families::INDEX), Some(manifest));
        }
        self.above.push(real.clone());
        let mut skipped = Vec::new();
        for path in list_dir(folder)? {
            let name = path.file_name().unwrap_or_default();
            if self.output == Some(real.join(name)) || is_bookkeeping(&path) {
                continue;
            }
            if path.is_dir() || is_input(&path) {
                self.add(&path)?;
            } else {
                skipped.push(name.to_string_lossy().into_owned());
            }
        }
        self.above.pop();
        if !skipped.is_empty() {
            let more = if skipped.len() > 5 { ", ..." } else { "" };
            self.monitor.note(format!(
                "{}: skipped {} file(s) without sequences: {}{more}",
                folder.display(),
                skipped.len(),
                skipped[..skipped.len().min(5)].join(", ")
            ));
        }
        Ok(())
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

fn is_bookkeeping(path: &Path) -> bool {
    has_extension(path, "checkpoint")
        || (has_extension(path, "ffdata") && path.with_extension("ffindex").exists())
}

/// Whether a file that was found in a folder is meant as an input. One in a format of the field
/// that we do not read counts, so that it is reported and not passed over.
fn is_input(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // The other parts of an HH-suite database are derived from its alignments.
    let base = ["_hhm.ffindex", "_cs219.ffindex"].iter().find_map(|part| name.strip_suffix(part));
    if base.is_some_and(|base| path.with_file_name(format!("{base}_a3m.ffindex")).exists()) {
        return false;
    }
    let base = name.strip_suffix("_cs219.ffindex");
    if base.is_some_and(|base| path.with_file_name(format!("{base}_hhm.ffindex")).exists()) {
        return false;
    }
    if name.ends_with(".ffindex") || name.ends_with(".ffdata") {
        return true;
    }
    if detect::split_name(&name).1.is_some() || detect::signed_stem(&name).is_some() {
        return true;
    }
    if is_stream(path) {
        return false;
    }
    let Ok(head) = Source::new(path, Kind::File, 0).head() else { return true };
    Signature::of(&head).is_some()
        || StructureFormat::of(&head).is_some()
        || detect::has_early_header(&head)
        || (!head.contains(&0) && detect::check_not_foreign(&head).is_err())
}
