//! From the paths that a user gives to the list of files that are read.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Kind, Source};
use crate::base::io::{
    AtPath, FileError, is_result_folder, is_standard, is_stream, list_dir, resolve,
};
use crate::base::progress::Monitor;
use crate::formats::detect::{self, Signature, StructureFormat};
use crate::formats::families::{self, Manifest};
use crate::formats::{DATABASE_FORMAT, DATABASE_MANIFEST};

pub(super) struct Finder<'a> {
    pub sources: Vec<Source>,
    /// The folders being listed, so that a link back to one is not followed.
    above: Vec<PathBuf>,
    monitor: &'a Monitor,
}

impl<'a> Finder<'a> {
    pub fn new(monitor: &'a Monitor) -> Self {
        Self { sources: Vec::new(), above: Vec::new(), monitor }
    }

    pub fn add(&mut self, path: &Path) -> Result<(), FileError> {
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
        if is_result_folder(folder) && !self.above.is_empty() {
            self.monitor.note(format!("{}: skipped, since hhforge wrote it", folder.display()));
            return Ok(());
        }
        if let Some(manifest) = Manifest::read(folder)? {
            return self.add_pair(&folder.join(families::INDEX), Some(manifest));
        }
        self.above.push(real);
        let mut skipped = Vec::new();
        for path in list_dir(folder)? {
            let name = path.file_name().unwrap_or_default();
            if is_bookkeeping(&path) {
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
