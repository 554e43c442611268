//! Outputs that appear under their final name whole or not at all.
//!
//! An output is drafted beside its destination under a fixed hidden name, which is locked. So a
//! second run on the same output is refused, and the next run reuses what a killed one left.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use super::compression::Encoder;
use super::{AtPath, FileError, is_standard, open_locked, resolve, table};

/// Lists what we put in an output folder, so that we never replace anything else.
const INVENTORY: &str = ".hhforge-files";
/// Snakemake puts this empty file into each folder that a rule makes.
const SNAKEMAKE_STAMP: &str = ".snakemake_timestamp";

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
fn draft_names(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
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

fn publish(draft: &Path, destination: &Path) -> io::Result<()> {
    fs::rename(draft, destination)?;
    destination.parent().map_or(Ok(()), sync_dir)
}

struct Draft {
    path: PathBuf,
    destination: PathBuf,
    published: bool,
    lock: File,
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
        Self::create_with(path, |file| Encoder::new(file, path))
    }

    /// The same, but the bytes are written as they come, whatever the name says.
    pub fn create_verbatim(path: &Path) -> Result<Self, FileError> {
        Self::create_with(path, |file| Ok(Encoder::Plain(file)))
    }

    fn create_with(
        path: &Path,
        encoder: impl FnOnce(File) -> io::Result<Encoder>,
    ) -> Result<Self, FileError> {
        let (file, draft) = Self::open(path).at("write", path)?;
        let encoder = encoder(file).at("write", path)?;
        Ok(Self { path: path.into(), writer: BufWriter::with_capacity(1 << 17, encoder), draft })
    }

    fn open(path: &Path) -> io::Result<(File, Option<Draft>)> {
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
        let draft = Draft { lock: open_locked(&path)?, path, destination, published: false };
        draft.lock.set_len(0)?;
        Ok((draft.lock.try_clone()?, Some(draft)))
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
        table::check_name(&self.path).at("write", &self.path)?;
        self.append_rows(header.as_bytes())
    }

    /// Appends whole lines from [`super::Row::line`], as CSV if the name ends in `.csv`.
    pub fn append_rows(&mut self, lines: &[u8]) -> Result<(), FileError> {
        if table::extension(&self.path) != "csv" {
            return self.append(lines);
        }
        let mut text = Vec::new();
        table::write_csv(lines, &mut text).at("write", &self.path)?;
        self.append(&text)
    }

    /// Flushes and syncs the file, and gives it its final name.
    pub fn commit(self) -> Result<(), FileError> {
        let Self { path, writer, draft } = self;
        let finish = || {
            let file = writer.into_inner().map_err(|error| error.into_error())?.finish()?;
            let Some(mut draft) = draft else { return Ok(()) };
            if let Ok(old) = draft.destination.metadata() {
                // Keeping a private file private is a courtesy that not every file system allows.
                let _ = file.set_permissions(old.permissions());
            }
            file.sync_all()?;
            publish(&draft.path, &draft.destination)?;
            draft.published = true;
            Ok(())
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

/// A flat output folder, which appears on [`Self::commit`] and leaves no trace otherwise.
///
/// It replaces only an empty folder, or one of the same kind that holds nothing but our files.
pub struct OutputDir {
    path: PathBuf,
    kind: &'static str,
    destination: PathBuf,
    /// Holds the lock, the `new` folder and, for a moment, the `old` one.
    draft: PathBuf,
    new: PathBuf,
    /// `None` for a stand-in, which has no draft.
    lock: Option<File>,
    /// The names from [`Self::free_name`], in lower case.
    taken: std::sync::Mutex<std::collections::HashSet<String>>,
}

impl OutputDir {
    /// Begins the folder. `kind` names it in messages, as in "database", and never changes.
    pub fn create(path: &Path, kind: &'static str) -> Result<Self, FileError> {
        let begin = || {
            if is_stream(path) {
                return Err(io::Error::other("this output is a folder; give it a name"));
            }
            check_replaceable(path, kind)?;
            let (destination, draft) = draft_names(path)?;
            fs::create_dir_all(&draft)?;
            let lock = Some(open_locked(&draft.join("lock"))?);
            let new = draft.join("new");
            let output = Self {
                path: path.into(),
                kind,
                destination,
                draft,
                new,
                lock,
                taken: Default::default(),
            };
            output.clear()?;
            fs::create_dir(&output.new)?;
            Ok(output)
        };
        begin().at("write", path)
    }

    /// For a run that will stop before it writes: only checks that the folder could be replaced.
    pub fn stand_in(path: &Path, kind: &'static str) -> Result<Self, FileError> {
        check_replaceable(path, kind).at("write", path)?;
        let [destination, draft, new] = ["/dev/null"; 3].map(PathBuf::from);
        Ok(Self {
            path: path.into(),
            kind,
            destination,
            draft,
            new,
            lock: None,
            taken: Default::default(),
        })
    }

    /// The destination as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the files are until the commit.
    pub fn work_dir(&self) -> &Path {
        &self.new
    }

    /// A file name for a record that no file of the folder has yet. `extension` begins with its dot.
    ///
    /// Names that differ only in case count as the same on every file system, so that the folder
    /// can be copied to one that ignores case.
    pub fn free_name(&self, record: &str, extension: &str) -> String {
        let mut taken = self.taken.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let mut stem = super::escape::safe_file_name(record);
        // A file system may also take two spellings of one accented letter for the same.
        while !taken.insert(format!("{stem}{extension}").to_lowercase())
            || self.new.join(format!("{stem}{extension}")).exists()
        {
            stem.push('~');
        }
        stem + extension
    }

    /// A new file in the folder, never compressed. Commit it before the folder.
    pub fn file(&self, name: &str) -> Result<OutputFile, FileError> {
        let path = self.path.join(name);
        let file = File::create(self.new.join(name)).at("write", &path)?;
        let writer = BufWriter::with_capacity(1 << 17, Encoder::Plain(file));
        Ok(OutputFile { path, writer, draft: None })
    }

    /// Writes a whole file of the folder.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        fs::write(self.new.join(name), bytes).at("write", &self.path.join(name))
    }

    /// Syncs every file, and gives the folder its final name.
    pub fn commit(self) -> Result<(), FileError> {
        let finish = || {
            let mut names = file_names(&self.new)?;
            names.insert(0, format!("hhforge {}", self.kind));
            fs::write(self.new.join(INVENTORY), names.join("\n") + "\n")?;
            for entry in fs::read_dir(&self.new)? {
                File::open(entry?.path())?.sync_all()?;
            }
            sync_dir(&self.new)?;
            check_replaceable(&self.destination, self.kind)?;
            if self.destination.exists() {
                fs::rename(&self.destination, self.draft.join("old"))?;
            }
            publish(&self.new, &self.destination)
        };
        finish().at("write", &self.path)
    }

    /// Empties the draft, putting back an old output that was moved aside but never replaced.
    fn clear(&self) -> io::Result<()> {
        let old = self.draft.join("old");
        if old.exists() && self.new.exists() && !self.destination.exists() {
            fs::rename(&old, &self.destination)?;
        }
        [&old, &self.new].into_iter().filter(|path| path.exists()).try_for_each(fs::remove_dir_all)
    }
}

impl Drop for OutputDir {
    fn drop(&mut self) {
        if self.lock.is_none() {
            return;
        }
        // Whatever stays behind is cleared by the next run.
        let _ = self.clear();
        let _ = fs::remove_file(self.draft.join("lock"));
        let _ = fs::remove_dir(&self.draft);
    }
}

/// Whether an [`OutputDir`] made this folder.
pub fn is_result_folder(folder: &Path) -> bool {
    folder.join(INVENTORY).exists()
}

fn file_names(folder: &Path) -> io::Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    let mut names: Vec<_> =
        fs::read_dir(folder)?.map(|entry| entry.map(name)).collect::<Result<_, _>>()?;
    names.sort_unstable();
    Ok(names)
}

fn check_replaceable(folder: &Path, kind: &str) -> io::Result<()> {
    if !folder.exists() {
        return Ok(());
    }
    if !folder.is_dir() {
        return Err(io::Error::other("a file of that name exists; choose another output"));
    }
    if std::env::current_dir().is_ok_and(|current| current == resolve(folder)) {
        return Err(io::Error::other("it is the current folder; name a new folder"));
    }
    let mut names = file_names(folder)?;
    names.retain(|name| name != SNAKEMAKE_STAMP);
    let inventory = fs::read_to_string(folder.join(INVENTORY)).unwrap_or_default();
    let ours: Vec<&str> = inventory.lines().collect();
    let message = if !names.is_empty() && ours.first() != Some(&&*format!("hhforge {kind}")) {
        format!("it exists and is not an hhforge {kind}; choose another output, or remove it")
    } else if let Some(name) = names.iter().find(|&n| n != INVENTORY && !ours.contains(&&**n)) {
        format!(
            "it holds {name:?}, which hhforge did not write; move that, or choose another output"
        )
    } else {
        return Ok(());
    };
    Err(io::Error::other(message))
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
        assert_eq!(file_names(dir.path()).unwrap(), ["hits.tsv"]);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_full_device_is_reported() {
        let mut output = OutputFile::create(Path::new("/dev/full")).unwrap();
        output.append(b"x").unwrap();
        assert!(output.commit().unwrap_err().to_string().contains("/dev/full"));
    }

    #[test]
    fn a_folder_replaces_only_its_own_kind() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("db");
        for name in ["first", "second"] {
            let output = OutputDir::create(&path, "database").unwrap();
            output.write(name, b"x").unwrap();
            output.commit().unwrap();
            assert_eq!(file_names(&path).unwrap(), [INVENTORY, name]);
        }
        assert!(OutputDir::create(&path, "family folder").is_err());
        fs::write(path.join("notes.txt"), "mine").unwrap();
        let error = OutputDir::create(&path, "database").err().unwrap();
        assert!(error.to_string().contains("notes.txt"));
        assert_eq!(file_names(dir.path()).unwrap(), ["db"]);
    }

    #[test]
    fn a_folder_moved_aside_by_a_killed_run_comes_back() {
        let dir = tempfile::tempdir().unwrap();
        let draft = dir.path().join(".db.hhforge-draft");
        fs::create_dir_all(draft.join("new")).unwrap();
        fs::create_dir_all(draft.join("old")).unwrap();
        fs::write(draft.join("old/data"), "x").unwrap();
        drop(OutputDir::create(&dir.path().join("db"), "database").unwrap());
        assert!(dir.path().join("db/data").exists() && !draft.exists());
    }
}
