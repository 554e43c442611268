//! From the paths that a user gives to the list of files that are read.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::file::{Kind, Source};
use super::stored::{Alarm, Stored};
use crate::base::checkpoint::UPDATE_CACHE;
use crate::base::io::{AtPath, FileError, is_result_folder, is_standard, is_stream, list_dir};
use crate::base::io::{resolve, with_suffix, without_compression_suffix};
use crate::base::progress::Monitor;
use crate::formats::families::{self, Manifest};
use crate::formats::format::Reader;
use crate::formats::reject::{REJECTS, REJECTS_FILE, UPDATE_REJECTS};
use crate::formats::{DATABASE_FORMAT, DATABASE_MANIFEST, detect, pressed};

/// How the names of the files end that runs keep beside their outputs and pipeline files.
const BOOKKEEPING: [&str; 5] = [".checkpoint", UPDATE_CACHE, REJECTS, UPDATE_REJECTS, ".run.json"];
/// The parts of an HH-suite database. Each is derived from those before it.
const PARTS: [&str; 3] = ["_a3m.ffindex", "_hhm.ffindex", "_cs219.ffindex"];

pub(super) struct Finder<'a> {
    pub sources: Vec<Source>,
    /// The tables of fields that came with the models.
    pub tables: Vec<PathBuf>,
    /// The archives and HH-suite databases in a folder, which often repeat the files beside them.
    bundles: Vec<PathBuf>,
    /// The folders being listed, so that a link back to one is not followed.
    above: Vec<PathBuf>,
    alarm: Alarm,
    monitor: &'a Monitor,
}

impl<'a> Finder<'a> {
    pub fn new(monitor: &'a Monitor) -> Self {
        let (tables, bundles, above) = Default::default();
        Self { sources: Vec::new(), tables, bundles, above, alarm: Alarm::default(), monitor }
    }

    /// Adds a path that the user gave.
    pub fn add(&mut self, path: &Path) -> Result<(), FileError> {
        if is_stream(path) {
            return self.add_stream(path);
        } else if !path.is_dir() {
            return self.add_file(path, false).map(drop);
        }
        let before = self.sources.len();
        self.add_folder(path)?;
        let has_others = self.sources.len() > before;
        for bundle in std::mem::take(&mut self.bundles) {
            match has_others {
                true => self.skip(&bundle, "it is an archive or a database; name it to read it"),
                false => self.add_file(&bundle, false).map(drop)?,
            }
        }
        if self.sources.len() == before {
            let message = "the folder holds no FASTA, alignment, model or structure file";
            return Err(FileError::other("read", path, message));
        }
        Ok(())
    }

    fn skip(&self, path: &Path, reason: &str) {
        self.monitor.note(format!("{}: skipped, since {reason}", path.display()));
    }

    fn stored(&self, path: &Path) -> Result<Stored, FileError> {
        Ok(Stored::at(path, path.metadata().at("read", path)?.len(), &self.alarm))
    }

    /// Whether one of the last few files is this one, perhaps compressed. A shell pattern such as
    /// `db.ff*` or `Pfam-A.hmm*` names several forms of one thing.
    fn has_just_added(&self, path: &Path) -> bool {
        let (path, last) = (path.to_string_lossy(), self.sources.iter().rev().take(4));
        last.map(|source| &*source.label)
            .any(|it| it == path || without_compression_suffix(it) == path)
    }

    fn add_stream(&mut self, path: &Path) -> Result<(), FileError> {
        let folder = std::env::temp_dir();
        let mut spool =
            tempfile::tempfile().at("write to the temporary folder (TMPDIR)", &folder)?;
        let size = if is_standard(path) {
            io::copy(&mut io::stdin().lock(), &mut spool)
        } else {
            io::copy(&mut File::open(path).at("read", path)?, &mut spool)
        };
        let size = size.at("copy to the temporary folder (TMPDIR) the input", path)?;
        let stored = Stored::at(path, size, &self.alarm).read_from(spool);
        self.sources.push(Source::new(stored, Kind::Stream, false));
        Ok(())
    }

    /// False for a file in a folder that holds nothing for us.
    fn add_file(&mut self, path: &Path, is_in_folder: bool) -> Result<bool, FileError> {
        let extension = path.extension().and_then(|end| end.to_str()).unwrap_or_default();
        if matches!(extension, "ffindex" | "ffdata") {
            return self.add_pair(&path.with_extension("ffindex"), None).map(|()| true);
        }
        // As for hmmscan, the pressed files may stand in for the models' text.
        let is_pressed = pressed::EXTENSIONS.contains(&extension);
        let text = if is_pressed { path.with_extension("") } else { path.into() };
        let binary = with_suffix(&text, ".h3m");
        if is_pressed && (self.has_just_added(&text) || self.has_just_added(&binary)) {
            return Ok(true);
        }
        let path = if (is_pressed || !path.exists()) && binary.exists() { &binary } else { path };
        let has_known_name = detect::split_name(&path.to_string_lossy()).1.is_some();
        if is_in_folder && !has_known_name && is_stream(path) {
            return Ok(false);
        } else if is_stream(path) {
            return self.add_stream(path).map(|()| true);
        }
        let source = Source::new(self.stored(path)?, Kind::File, is_in_folder);
        if is_in_folder && !source.is_input() {
            return Ok(false);
        }
        // The files of a large folder are not opened here if their names show them to be families.
        let reader = detect::split_name(&source.label).1.map(|format| format.reader);
        let is_family =
            matches!(reader, Some(Reader::Rows(_) | Reader::Records { .. } | Reader::Structure(_)));
        match if is_family { None } else { source.reader() } {
            Some(Reader::Fields) => self.tables.push(path.into()),
            Some(Reader::Archive) if is_in_folder => self.bundles.push(path.into()),
            _ if !is_family && self.is_unasked() && is_report(&source) => {
                self.skip(path, "hhforge wrote it")
            }
            _ => self.sources.push(source),
        }
        Ok(true)
    }

    /// Whether a folder is being listed that is not itself a result that the user named.
    fn is_unasked(&self) -> bool {
        self.above.last().is_some_and(|folder| !is_result_folder(folder))
    }

    fn add_pair(&mut self, index: &Path, manifest: Option<Manifest>) -> Result<(), FileError> {
        if !self.has_just_added(index) {
            let (stored, data) =
                (self.stored(index)?, self.stored(&index.with_extension("ffdata"))?);
            self.sources.push(Source::new(stored, Kind::Ffindex { data, manifest }, false));
        }
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path) -> Result<(), FileError> {
        let (real, is_nested) = (resolve(folder), !self.above.is_empty());
        let says = |file: &str, text: &str| {
            std::fs::read_to_string(folder.join(file)).is_ok_and(|found| found.contains(text))
        };
        let is_jobs = folder.extension().is_some_and(|extension| extension == "jobs")
            && ["toml", "run.json"].iter().any(|end| folder.with_extension(end).exists());
        if self.above.contains(&real) || (is_nested && is_jobs) {
            return Ok(());
        } else if says(DATABASE_MANIFEST, DATABASE_FORMAT) && !is_nested {
            let message = "it is a database; `hhforge db get` writes out its alignments";
            return Err(FileError::other("read", folder, message));
        }
        // A copy of a result may lack its hidden files.
        let is_described =
            || [families::MANIFEST, "summary.json"].iter().any(|it| says(it, ": \"hhforge"));
        // The samples' own files repeat what a folder of annotations has for the whole run.
        let is_result = || is_result_folder(folder) || !self.is_unasked();
        if is_nested && (is_result() || is_described()) {
            self.skip(folder, "hhforge wrote it; name it to read it");
            return Ok(());
        }
        if let Some(manifest) = Manifest::read(folder)? {
            return self.add_pair(&folder.join(families::INDEX), Some(manifest));
        }
        self.above.push(real);
        let mut skipped = Vec::new();
        for path in list_dir(folder)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let is_data = name.ends_with(".ffdata") && path.with_extension("ffindex").exists();
            let parts = PARTS.iter().find_map(|part| name.strip_suffix(part)).map(|prefix| {
                let parts = PARTS.iter().map(|part| folder.join(format!("{prefix}{part}")));
                parts.filter(|part| part.exists()).collect::<Vec<_>>()
            });
            // The dark proteins of an annotation repeat some of its `proteins.faa`.
            let is_repeat = name == "dark.faa" && !self.is_unasked();
            if is_data
                || is_repeat
                || name == REJECTS_FILE
                || BOOKKEEPING.iter().any(|end| name.ends_with(end))
            {
                continue;
            } else if let Some([first, _, ..]) = parts.as_deref() {
                self.bundles.extend((*first == path).then_some(path));
            } else if path.is_dir() {
                self.add_folder(&path)?;
            } else if !self.add_file(&path, true)? {
                skipped.push(name);
            }
        }
        self.above.pop();
        note_skipped(&folder.to_string_lossy(), &skipped, self.monitor);
        Ok(())
    }
}

/// Names the files of a folder or an archive that were passed over.
pub(in crate::input) fn note_skipped(place: &str, names: &[String], monitor: &Monitor) {
    if let count @ 1.. = names.len() {
        let (shown, more) =
            (names[..count.min(5)].join(", "), if count > 5 { ", ..." } else { "" });
        monitor.note(format!("{place}: skipped {count} file(s) without sequences: {shown}{more}"));
    }
}

/// Whether a file is one of our GFF3, BED or HHR files.
fn is_report(source: &Source) -> bool {
    let names_us = |line: &[u8]| {
        let has = |text: &[u8]| memchr::memmem::find(line, text).is_some();
        line.split(|&byte| byte == b'\t').nth(1) == Some(b"hhforge")
            || ((line.starts_with(b"#") || line.starts_with(b"Command ")) && has(b" hhforge"))
    };
    matches!(source.reader(), None | Some(Reader::Refused(_) | Reader::Features))
        && source.head().is_ok_and(|head| head.split(|&byte| byte == b'\n').any(names_us))
}
