//! Output folders that appear under their final name whole or not at all.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::access::{Access, create_draft_folder};
use super::lock::LockFile;
use super::output::{OutputFile, draft_names, is_stream, sync_dir};
use super::{AtPath, FileError, is_litter, resolve};

/// Lists what we put in an output folder, so that we never replace anything else.
const INVENTORY: &str = ".hhforge-files";
/// Snakemake puts this empty file into each folder that a rule makes.
const SNAKEMAKE_STAMP: &str = ".snakemake_timestamp";

/// An output folder, which appears on [`Self::commit`] and leaves no trace otherwise.
///
/// It replaces only an empty folder, or one of the same kind that holds nothing but our files.
/// Hidden files and litter do not count, and move into the new folder.
pub struct OutputDir {
    path: PathBuf,
    kind: &'static str,
    destination: PathBuf,
    /// Holds the lock, the `new` folder and, for a moment, the `old` one.
    draft: PathBuf,
    new: PathBuf,
    /// `None` for a stand-in, which has no draft.
    lock: Option<Box<LockFile>>,
    /// The names from [`Self::free_name`], in lower case.
    taken: Mutex<HashSet<String>>,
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
            create_draft_folder(&draft, &destination)?;
            let (lock, new) = (Some(LockFile::take(draft.join("lock"))?.into()), draft.join("new"));
            let (path, taken) = (path.into(), Mutex::default());
            let output = Self { path, kind, destination, draft, new, lock, taken };
            output.clear()?;
            create_draft_folder(&output.new, &output.destination)?;
            Ok(output)
        };
        begin().at("write", path)
    }

    /// For a run that will stop before it writes: only checks that the folder could be replaced.
    pub fn stand_in(path: &Path, kind: &'static str) -> Result<Self, FileError> {
        check_replaceable(path, kind).at("write", path)?;
        let [destination, draft, new] = ["/dev/null"; 3].map(PathBuf::from);
        let (path, taken) = (path.into(), Mutex::default());
        Ok(Self { path, kind, destination, draft, new, lock: None, taken })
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
        let mut taken = self.taken.lock().unwrap_or_else(PoisonError::into_inner);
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
        Ok(OutputFile::in_draft(path, file))
    }

    /// Writes a whole file of the folder.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        fs::write(self.new.join(name), bytes).at("write", &self.path.join(name))
    }

    /// Syncs every file, and gives the folder its final name.
    pub fn commit(self) -> Result<(), FileError> {
        let finish = || {
            let mut names = all_names(&self.new)?;
            names.insert(0, format!("hhforge {}", self.kind));
            fs::write(self.new.join(INVENTORY), names.join("\n") + "\n")?;
            let old = &self.destination;
            seal(&self.new, old, Access::of(old), Access::within(old))?;
            check_replaceable(old, self.kind)?;
            if old.exists() {
                fs::rename(old, self.draft.join("old"))?;
            }
            fs::rename(&self.new, old)?;
            sync_dir(&old.with_file_name(""))
        };
        finish().at("write", &self.path)
    }

    /// Empties the draft, putting back an old output that was moved aside but never replaced,
    /// or else what others have put into it.
    fn clear(&self) -> io::Result<()> {
        let old = self.draft.join("old");
        if old.exists() && self.new.exists() && !self.destination.exists() {
            fs::rename(&old, &self.destination)?;
        }
        for name in
            all_names(&old).unwrap_or_default().iter().filter(|name| is_guest(last_part(name)))
        {
            let mut place = self.destination.join(name);
            while place.symlink_metadata().is_ok() {
                place
                    .set_file_name(format!(".{}", place.file_name().unwrap_or_default().display()));
            }
            fs::create_dir_all(place.with_file_name(""))?;
            fs::rename(old.join(name), place)?;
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
        self.lock = None;
        let _ = fs::remove_dir(&self.draft);
    }
}

/// Whether an [`OutputDir`] made this folder.
pub fn is_result_folder(folder: &Path) -> bool {
    folder.join(INVENTORY).exists()
}

/// Whether a name in a result folder is another program's or the user's, but is in no run's way.
/// NFS calls a deleted file that is still open `.nfs...`.
fn is_guest(name: &str) -> bool {
    let is_spent = name == INVENTORY || name == SNAKEMAKE_STAMP || name.starts_with(".nfs");
    !is_spent && (name.starts_with('.') || is_litter(name.as_ref()))
}

fn file_names(folder: &Path) -> io::Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    let mut names: Vec<_> =
        fs::read_dir(folder)?.map(|entry| entry.map(name)).collect::<Result<_, _>>()?;
    names.sort_unstable();
    Ok(names)
}

/// The paths from a folder to all that it holds, at any depth. Links and guests are not entered.
fn all_names(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for name in file_names(folder)? {
        let path = folder.join(&name);
        names.push(name.clone());
        if !is_guest(&name) && path.symlink_metadata().is_ok_and(|found| found.is_dir()) {
            names.extend(all_names(&path)?.iter().map(|inner| format!("{name}/{inner}")));
        }
    }
    Ok(names)
}

fn last_part(name: &str) -> &str {
    name.rsplit_once('/').map_or(name, |(_, last)| last)
}

/// Syncs a new folder with all that it holds. Each file and folder gets the access of the one that it
/// replaces, or else the usual one of its kind.
fn seal(
    new: &Path,
    old: &Path,
    of_folders: Option<Access>,
    of_files: Option<Access>,
) -> io::Result<()> {
    for entry in fs::read_dir(new)? {
        let name = entry?.file_name();
        let (new, old) = (new.join(&name), old.join(&name));
        if new.is_dir() {
            seal(&new, &old, of_folders, Access::within(&old).or(of_files))?;
        } else {
            let file = File::open(new)?;
            Access::of(&old).or(of_files).inspect(|access| access.give(&file));
            file.sync_all()?;
        }
    }
    if let Some(access) = Access::of(old).or(of_folders) {
        access.give(&File::open(new)?);
    }
    sync_dir(new)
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
    names.retain(|name| name != SNAKEMAKE_STAMP && !is_litter(name.as_ref()));
    let inventory = fs::read_to_string(folder.join(INVENTORY)).unwrap_or_default();
    let ours: HashSet<&str> = inventory.lines().collect();
    let is_foreign = |name: &String| {
        let last = last_part(name);
        !(ours.contains(&**name) || last.starts_with('.') || is_litter(last.as_ref()))
    };
    let message = if !names.is_empty()
        && inventory.lines().next() != Some(&format!("hhforge {kind}"))
    {
        format!("it exists and is not an hhforge {kind}; choose another output, or remove it")
    } else if let Some(name) = all_names(folder)?.into_iter().find(is_foreign) {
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
    fn what_others_put_into_an_inner_folder_is_never_lost() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("out");
        let publish = |name: &str| {
            let output = OutputDir::create(&path, "annotation")?;
            fs::create_dir(output.work_dir().join("inner")).unwrap();
            output.write(name, b"x")?;
            output.commit()
        };
        publish("inner/a").unwrap();
        fs::write(path.join("inner/.mine"), "x").unwrap();
        publish("inner/b").unwrap();
        assert_eq!(file_names(&path.join("inner")).unwrap(), [".mine", "b"]);
        fs::write(path.join("inner/b.fai"), "x").unwrap();
        assert!(publish("inner/c").unwrap_err().to_string().contains("inner/b.fai"));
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
