//! Changing a database: one writer at a time drafts files in a hidden folder, moves them in beside
//! the old ones, and swaps the manifest.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::kind::Kind;
use super::manifest::{self, ListedSegment, Removed};
use super::{Database, Error, Manifest, Result};
use crate::base::io::{Access, LockFile, create_draft_folder, list_dir, resolve, sync_dir};

const DRAFT: &str = ".hhforge-draft";
const LOCK: &str = ".hhforge-lock";

/// A hidden name beside a folder.
fn beside(folder: &Path, suffix: &str) -> PathBuf {
    let mut hidden = OsString::from(".");
    hidden.extend([folder.file_name().unwrap_or_default(), suffix.as_ref()]);
    folder.with_file_name(hidden)
}

/// Refuses a destination that holds anything but a database, and makes the folders above it.
fn prepare(destination: &Path) -> Result<()> {
    let empty = list_dir(destination).is_ok_and(|files| files.is_empty());
    let ours = || Manifest::is_in(destination) || Manifest::has_segments(destination);
    if destination.exists() && !empty && !ours() {
        return Err(Error::Occupied { path: destination.into() });
    }
    let parent = resolve(destination).parent().map(fs::create_dir_all);
    parent.transpose().map(drop).map_err(Error::writing(destination))
}

/// Keeps other writers from a database, which need not exist yet. Readers take no lock.
pub struct Lock {
    destination: PathBuf,
    files: Vec<LockFile>,
}

impl Lock {
    /// Fails at once if another run holds it, or if the destination is no place for a database.
    pub fn acquire(destination: &Path) -> Result<Self> {
        prepare(destination)?;
        let mut lock = Self { destination: resolve(destination), files: Vec::new() };
        // The first build of a database has to keep its lock outside.
        let outside = beside(&lock.destination, LOCK);
        if outside.exists() || !lock.destination.exists() {
            lock.take(outside).map_err(Error::writing(destination))?;
        }
        if lock.destination.exists() {
            lock.take(lock.destination.join(LOCK)).map_err(Error::writing(destination))?;
        }
        Ok(lock)
    }

    fn take(&mut self, path: PathBuf) -> std::io::Result<()> {
        LockFile::take(path).map(|file| self.files.push(file))
    }

    /// Opens a database that nothing else can change until the lock is dropped.
    pub fn open(path: &Path) -> Result<(Self, Database)> {
        Manifest::read(path)?;
        let (lock, database) = (Self::acquire(path)?, Database::open(path)?);
        // A run that was killed may have left these.
        let _ = fs::remove_dir_all(path.join(DRAFT));
        sweep(path, &database.manifest);
        Ok((lock, database))
    }

    /// Takes entries out of the database that is locked.
    pub fn remove(&self, database: &Database, entries: &[usize]) -> Result<()> {
        let draft = Draft::create(self)?;
        let segments = draft.without(database, entries)?;
        draft.publish(&Manifest::new(database.manifest.recipe.clone(), segments))
    }
}

/// New files on the destination's file system, which leave no trace unless they are published.
pub struct Draft<'a> {
    pub path: PathBuf,
    destination: &'a Path,
}

impl<'a> Draft<'a> {
    /// Takes the place of any draft that a killed run left.
    pub fn create(lock: &'a Lock) -> Result<Self> {
        let destination = &lock.destination;
        // A folder that exists may be on another file system than its parent.
        let path =
            if destination.exists() { destination.join(DRAFT) } else { beside(destination, DRAFT) };
        if path.exists() {
            fs::remove_dir_all(&path).map_err(Error::writing(&path))?;
        }
        create_draft_folder(&path, destination).map_err(Error::writing(&path))?;
        Ok(Self { path, destination })
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        let write = || {
            let mut file = File::create(&path)?;
            file.write_all(bytes)?;
            file.sync_all()
        };
        write().map_err(Error::writing(&path))
    }

    /// The segments of a database that lacks these entries. Drafts the lists that they need.
    pub fn without(&self, database: &Database, entries: &[usize]) -> Result<Vec<ListedSegment>> {
        let mut lists = vec![Vec::new(); database.segments.len()];
        for (segment, place) in entries.iter().map(|&entry| database.order.place(entry)) {
            lists[segment].push(place as u32);
        }
        let mut remaining = Vec::new();
        let segments = database.segments.iter().zip(&database.manifest.segments);
        for ((segment, listed), mut places) in segments.zip(lists) {
            if places.is_empty() {
                remaining.push(listed.clone());
                continue;
            }
            places.extend(segment.removed());
            places.sort_unstable();
            places.dedup();
            if places.len() < segment.len() {
                let removed = Removed {
                    entries: places.len() as u64,
                    columns: places
                        .iter()
                        .map(|&place| segment.length(place as usize) as u64)
                        .sum(),
                    fields: segment.unused_fields(&places)?,
                    blake3: blake3::hash(bytemuck::cast_slice(&places)).to_string(),
                };
                self.write(&removed.file_name(), bytemuck::cast_slice(&places))?;
                remaining.push(ListedSegment { removed: Some(removed), ..listed.clone() });
            }
        }
        Ok(remaining)
    }

    /// At every moment the destination holds the old database or the new. A search that has the
    /// old files mapped keeps them until it ends.
    pub fn publish(self, manifest: &Manifest) -> Result<()> {
        let (draft, destination) = (&self.path, self.destination);
        self.write(manifest::FILE, manifest.text().as_bytes())?;
        prepare(destination)?;
        if !destination.exists() {
            sync_folder(draft)?;
            rename(draft, destination)?;
            return sync_folder(&destination.join(".."));
        }

        let usual = Access::of(&destination.join(manifest::FILE));
        let move_in = |file: &str| {
            let (new, old) = (draft.join(file), destination.join(file));
            if let Some(access) = Access::of(&old).or(usual) {
                access.give(&File::open(&new).map_err(Error::writing(&old))?);
            }
            rename(&new, &old)
        };
        for file in manifest.files().iter().filter(|file| draft.join(file).exists()) {
            move_in(file)?;
        }
        sync_folder(destination)?;
        move_in(manifest::FILE)?;
        sync_folder(destination)?;
        sweep(destination, manifest);
        Ok(())
    }
}

/// The parts in a folder that its manifest does not list.
fn unlisted(folder: &Path, manifest: &Manifest) -> Vec<PathBuf> {
    let listed = manifest.files();
    let files = fs::read_dir(folder).into_iter().flatten().flatten();
    let names = files.map(|file| file.file_name().to_string_lossy().into_owned());
    let unlisted = names.filter(|name| Kind::names_a_part(name) && !listed.contains(name));
    unlisted.map(|name| folder.join(name)).collect()
}

/// The files that an update has left in a database, if the folder is one.
pub fn unlisted_parts(folder: &Path) -> Vec<PathBuf> {
    let manifest = Manifest::is_in(folder).then(|| Manifest::read(folder).ok()).flatten();
    manifest.map_or(Vec::new(), |manifest| unlisted(folder, &manifest))
}

/// Frees the files that a database no longer lists. What cannot be removed now goes the next time.
fn sweep(folder: &Path, manifest: &Manifest) {
    for file in unlisted(folder, manifest) {
        let _ = fs::remove_file(file);
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

pub fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(Error::writing(to))
}

fn sync_folder(folder: &Path) -> Result<()> {
    sync_dir(folder).map_err(Error::writing(folder))
}
