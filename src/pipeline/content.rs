//! Hashes of files and folders, so that copying or touching one reruns nothing.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Pipeline, Place};
use crate::base::checkpoint::UPDATE_CACHE;
use crate::base::io::{AtPath, FileError, Hash, Hasher, hash_file, list_dir, resolve};
use crate::base::progress::Monitor;
use crate::db::{hhsuite, unlisted_parts};
use crate::formats::reject::REJECTS;
use crate::job::{Error, RunOptions};

/// Two changes of a file within these may get the same time: the kernel's tick, and that of file
/// systems that keep whole seconds.
const FINE_TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);
/// Waiting for that is cheaper than reading an output of more bytes than these a second time.
const WORTH_WAITING: u64 = 16 << 20;

/// The device and inode of a file.
pub(super) type Identity = (u64, u64);

pub(super) fn identity(path: &Path) -> Option<Identity> {
    path.metadata().ok().map(|found| (found.dev(), found.ino()))
}

/// The files that a path stands for: either half of an ffindex pair names both, and the prefix of
/// an HH-suite database all its parts.
pub(crate) fn parts(path: &Path) -> Vec<PathBuf> {
    if path.extension().is_some_and(|extension| extension == "ffindex" || extension == "ffdata") {
        vec![path.with_extension("ffindex"), path.with_extension("ffdata")]
    } else {
        let parts = if path.exists() { Vec::new() } else { hhsuite::files(path) };
        if parts.is_empty() { vec![path.into()] } else { parts }
    }
}

/// The output whose checkpoint, cache or list of rejects a path would be, by its name.
pub(super) fn keeper_of(path: &Path) -> Option<&Path> {
    let text = path.as_os_str().as_bytes();
    let output = match text.strip_suffix(b".checkpoint") {
        Some(rest) => match memchr::memmem::rfind(rest, b".shard-") {
            Some(at) if rest[at + 7..].iter().all(|it| b"0123456789-of".contains(it)) => {
                &rest[..at]
            }
            _ => rest,
        },
        None => [REJECTS, UPDATE_CACHE].iter().find_map(|end| text.strip_suffix(end.as_bytes()))?,
    };
    Some(Path::new(OsStr::from_bytes(output)))
}

/// The hash of some content, which holds as long as the files' sizes, times and inodes do.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stamp {
    metadata: String,
    content: String,
}

/// By the path as the pipeline has it.
pub(super) type Stamps = BTreeMap<String, Stamp>;

/// Reads only what has no stamp that holds.
pub(super) struct Hashes<'a> {
    stamps: Stamps,
    /// The stamps that the record lacks.
    news: Stamps,
    /// The record and the logs, which are part of no input.
    own: [PathBuf; 2],
    pool: rayon::ThreadPool,
    monitor: &'a Monitor,
}

impl<'a> Hashes<'a> {
    pub fn new(
        pipeline: &Pipeline,
        stamps: &Stamps,
        options: &RunOptions,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let own = [pipeline.record(), pipeline.jobs_folder()].map(|path| resolve(&path));
        Ok(Self {
            stamps: stamps.clone(),
            news: Stamps::new(),
            own,
            pool: options.pool()?,
            monitor,
        })
    }

    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    pub fn take_news(&mut self) -> Stamps {
        std::mem::take(&mut self.news)
    }

    /// The files behind a path, but for `outputs` and what is kept beside them.
    pub fn files(&self, place: &Place, outputs: &[Place]) -> Result<Vec<PathBuf>, FileError> {
        let outputs = outputs.iter().filter(|_| place.path.is_dir()).flat_map(|it| parts(&it.path));
        let outputs: Vec<_> = outputs.map(|output| resolve(&output)).collect();
        let is_ignored = |path: &Path| {
            self.own.iter().any(|own| own == path)
                || outputs.iter().any(|it| it == path || keeper_of(path) == Some(it))
        };
        let mut files = Vec::new();
        for part in parts(&place.path) {
            collect(part, &is_ignored, &mut Vec::new(), &mut files)?;
        }
        Ok(files)
    }

    /// A digest of those files' metadata.
    pub fn metadata(&self, place: &Place, outputs: &[Place]) -> Result<String, FileError> {
        Ok(survey(&self.files(place, outputs)?, &place.path)?.0)
    }

    /// The hash of those files, and metadata that any later change of theirs will alter.
    pub fn of_input(&mut self, place: &Place, outputs: &[Place]) -> Result<(Hash, String), Error> {
        self.of(place, &self.files(place, outputs)?, 0)
    }

    /// The hash and metadata of an output. A small one that has just been written gets no stamp.
    pub fn of_output(&mut self, place: &Place) -> Result<(Hash, String), Error> {
        self.of(place, &self.files(place, &[])?, WORTH_WAITING)
    }

    /// The hash of one file or folder, without any stamp.
    pub fn of_path(&self, path: &Path) -> Result<Hash, Error> {
        let mut files = Vec::new();
        collect(path.into(), &|_| false, &mut Vec::new(), &mut files)?;
        self.read(&files, path)
    }

    fn of(
        &mut self,
        place: &Place,
        files: &[PathBuf],
        worth_waiting: u64,
    ) -> Result<(Hash, String), Error> {
        let (metadata, bytes, unsettled) = survey(files, &place.path)?;
        let known = self.stamps.get(&place.written).filter(|stamp| stamp.metadata == metadata);
        if let Some(hash) = known.and_then(|stamp| Hash::from_hex(&stamp.content).ok()) {
            return Ok((hash, metadata));
        }
        if !unsettled.is_zero() && bytes < worth_waiting {
            return Ok((self.read(files, &place.path)?, metadata));
        }
        std::thread::sleep(unsettled);
        let hash = self.read(files, &place.path)?;
        let stamp = Stamp { metadata: metadata.clone(), content: hash.to_string() };
        self.news.insert(place.written.clone(), stamp.clone());
        self.stamps.insert(place.written.clone(), stamp);
        Ok((hash, metadata))
    }

    /// The hash of the files' bytes, and of their names within `root`.
    fn read(&self, files: &[PathBuf], root: &Path) -> Result<Hash, Error> {
        let hash_one = |file: &PathBuf| {
            self.monitor.check()?;
            Ok(Hasher::new()
                .update(hash_file(file)?.as_bytes())
                .update(name(file, root))
                .finalize())
        };
        let each: Vec<Result<Hash, Error>> = match files {
            [one] => vec![hash_one(one)],
            _ => self.pool.install(|| files.par_iter().map(hash_one).collect()),
        };
        let mut hasher = Hasher::new();
        for hash in each {
            hasher.update(hash?.as_bytes());
        }
        Ok(hasher.finalize())
    }
}

fn name<'a>(file: &'a Path, root: &Path) -> &'a [u8] {
    file.strip_prefix(root).map_or(&[], |name| name.as_os_str().as_bytes())
}

/// A digest of the files' metadata, their size, and how long to wait until any change of theirs
/// alters the digest. Unlike the time of modification, that of the last change cannot be set back.
fn survey(files: &[PathBuf], root: &Path) -> Result<(String, u64, Duration), FileError> {
    let (mut hasher, mut bytes, mut unsettled) = (Hasher::new(), 0, Duration::ZERO);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    for file in files {
        let found = file.metadata().at("read", file)?;
        let times = [found.mtime(), found.mtime_nsec(), found.ctime(), found.ctime_nsec()];
        hasher.update(name(file, root)).update(&[0]).update(bytemuck::bytes_of(&times));
        hasher.update(bytemuck::bytes_of(&[found.len(), found.ino()]));
        bytes += found.len();
        let tick = if found.ctime_nsec() == 0 { COARSE_TICK } else { FINE_TICK };
        let changed = Duration::new(found.ctime().max(0) as u64, found.ctime_nsec() as u32);
        unsettled = unsettled.max(tick.saturating_sub(now.saturating_sub(changed)));
    }
    Ok((hasher.finalize().to_hex()[..32].into(), bytes, unsettled))
}

/// `above` holds the folders being listed, so that a link back to one is not followed.
fn collect(
    path: PathBuf,
    is_ignored: &dyn Fn(&Path) -> bool,
    above: &mut Vec<PathBuf>,
    files: &mut Vec<PathBuf>,
) -> Result<(), FileError> {
    if !path.is_dir() {
        // Reading a pipe that lies in a folder would wait for ever.
        files.extend((above.is_empty() || path.is_file()).then_some(path));
        return Ok(());
    }
    let real = resolve(&path);
    if !above.contains(&real) {
        above.push(real.clone());
        // An update that was killed may have left these, and they are no part of the database.
        let unlisted = unlisted_parts(&path);
        for entry in list_dir(&path)? {
            if !unlisted.contains(&entry)
                && !is_ignored(&real.join(entry.file_name().unwrap_or_default()))
            {
                collect(entry, is_ignored, above, files)?;
            }
        }
        above.pop();
    }
    Ok(())
}

impl Place {
    pub fn exists(&self) -> bool {
        parts(&self.path).iter().all(|part| part.exists())
    }
}
