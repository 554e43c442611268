//! Outputs that appear under their final name whole or not at all.
//!
//! An output is drafted beside its destination under a fixed hidden name, which is locked. So a
//! second run on the same output is refused, and the next run reuses what a killed one left.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use super::access::Access;
use super::compression::Encoder;
use super::lock::open_locked_as;
use super::{AtPath, FileError, is_standard, resolve, table};

/// Whether the path is `-`, a device or a pipe: something that is used once and never replaced.
pub fn is_stream(path: &Path) -> bool {
    let descriptors = ["/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    is_standard(path)
        || descriptors.iter().any(|prefix| path.starts_with(prefix))
        || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Makes the names in a folder survive a power cut.
pub fn sync_dir(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Some network file systems cannot, and a folder may be writable but not readable.
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported | PermissionDenied) => {
            Ok(())
        }
        other => other,
    }
}

/// The real destination and the hidden name beside it. Creates the folders above them.
pub(super) fn draft_names(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let destination = resolve(path);
    let (Some(parent), Some(name)) = (destination.parent(), destination.file_name()) else {
        return Err(io::Error::other("it has no file name"));
    };
    if destination.is_symlink() {
        return Err(io::Error::other("it is a link that leads in a circle"));
    }
    fs::create_dir_all(parent)?;
    let mut hidden = OsString::from(".");
    hidden.push(name);
    hidden.push(".hhforge-draft");
    let draft = parent.join(hidden);
    Ok((destination, draft))
}

struct Draft {
    path: PathBuf,
    destination: PathBuf,
    published: bool,
    /// The access to the file that it replaces or joins.
    access: Option<Access>,
    /// Keeps the lock until the draft is renamed or removed. Nothing is written through it.
    _lock: File,
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// A buffered output file, which appears on [`Self::commit`] and leaves no trace otherwise.
///
/// `-`, devices and pipes are written directly. A name that ends in `.gz`, `.bz2`, `.xz` or
/// `.zst` is compressed.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<Encoder>,
    draft: Option<Draft>,
}

impl OutputFile {
    /// Begins the file, and creates the folders above it.
    pub fn create(path: &Path) -> Result<Self, FileError> {
        Self::create_beside(path, path)
    }

    /// Begins a file that belongs to `output`, and is no more readable than that.
    pub fn create_beside(path: &Path, output: &Path) -> Result<Self, FileError> {
        Self::create_with(path, output, |file| Encoder::new(file, path))
    }

    /// A file of a folder's draft, which messages call `path`.
    pub(super) fn in_draft(path: PathBuf, file: File) -> Self {
        Self { path, writer: BufWriter::with_capacity(1 << 17, Encoder::Plain(file)), draft: None }
    }

    /// Like [`Self::create`], but the bytes are written as they come, whatever the name says.
    pub fn create_verbatim(path: &Path) -> Result<Self, FileError> {
        Self::create_with(path, path, |file| Ok(Encoder::Plain(file)))
    }

    fn create_with(
        path: &Path,
        output: &Path,
        encoder: impl FnOnce(File) -> io::Result<Encoder>,
    ) -> Result<Self, FileError> {
        let (file, draft) = Self::open(path, output).at("write", path)?;
        let encoder = encoder(file).at("write", path)?;
        Ok(Self { path: path.into(), writer: BufWriter::with_capacity(1 << 17, encoder), draft })
    }

    fn open(path: &Path, output: &Path) -> io::Result<(File, Option<Draft>)> {
        if is_standard(path) {
            return Ok((io::stdout().as_fd().try_clone_to_owned()?.into(), None));
        }
        if is_stream(path) {
            return Ok((File::options().append(true).open(path)?, None));
        }
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(io::Error::other("it is a folder; name a file"));
        }
        let (destination, path) = draft_names(path)?;
        let work = Access::of_work(&destination).or_else(|| Access::of_work(output));
        let (access, (file, _)) = (Access::of(&destination).or(work), open_locked_as(&path, work)?);
        let draft = Draft { _lock: file.try_clone()?, path, destination, access, published: false };
        file.set_len(0)?;
        Ok((file, Some(draft)))
    }

    /// The destination as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Appends bytes; unlike [`Write`], with the path in any error.
    pub fn append(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.writer.write_all(bytes).at("write", &self.path)
    }

    /// Begins a table with the line of its headings. Fails if the name promises another format.
    pub fn begin_table(&mut self, header: &str) -> Result<(), FileError> {
        table::check_table_name(&self.path)?;
        self.append_rows(header.as_bytes())
    }

    /// Appends whole lines from [`super::Row::line`], as CSV if the name ends in `.csv`.
    pub fn append_rows(&mut self, lines: &[u8]) -> Result<(), FileError> {
        match table::extension(&self.path) == "csv" {
            true => self.append(&table::as_csv(lines)),
            false => self.append(lines),
        }
    }

    /// Flushes and syncs the file, and gives it its final name.
    pub fn commit(self) -> Result<(), FileError> {
        let Self { path, writer, draft } = self;
        let finish = || {
            let file = writer.into_inner().map_err(|error| error.into_error())?.finish()?;
            let Some(mut draft) = draft else { return Ok(()) };
            Access::of(&draft.destination).or(draft.access).inspect(|access| access.give(&file));
            file.sync_all()?;
            fs::rename(&draft.path, &draft.destination)?;
            draft.published = true;
            let folder = draft.destination.with_file_name("");
            // On an SMB share, nobody can read the file while it is locked.
            drop((file, draft));
            sync_dir(&folder)
        };
        finish().at("write", &path)
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_appears_whole_or_not_at_all() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("hits.tsv");
        fs::write(dir.path().join(".hits.tsv.hhforge-draft"), "left by a killed run").unwrap();
        let mut output = OutputFile::create(&path).unwrap();
        output.append(b"one").unwrap();
        assert!(!path.exists());
        let second = OutputFile::create(&path).err().unwrap();
        assert_eq!(second.cause.kind(), io::ErrorKind::ResourceBusy);
        output.commit().unwrap();
        OutputFile::create(&path).unwrap().append(b"abandoned").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"one");
        assert_eq!(dir.path().read_dir().unwrap().count(), 1);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_full_device_is_reported() {
        let mut output = OutputFile::create(Path::new("/dev/full")).unwrap();
        output.append(b"x").unwrap();
        assert!(output.commit().unwrap_err().to_string().contains("/dev/full"));
    }
}
