//! Hashes of files and folders, so that copying or touching one reruns nothing.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Pipeline, Place};
use crate::base::io::{AtPath, FileError, Hash, Hasher, hash_file, list_dir, resolve};
use crate::base::progress::Monitor;
use crate::db::hhsuite;
use crate::job::{Error, RunOptions};

/// Two changes of a file within these may get the same time: the kernel's tick, and that of file
/// systems that keep whole seconds.
const FINE_TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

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

/// Whether a path is one of the checkpoints of `output`, or its list of rejects.
pub(super) fn is_bookkeeping(path: &Path, output: &Path) -> bool {
    let [path, output] = [path, output].map(|path| path.as_os_str().as_encoded_bytes());
    path.strip_prefix(output).is_some_and(|rest| {
        matches!(rest, b".checkpoint" | b".rejects.tsv")
            || (rest.starts_with(b".shard-") && rest.ends_with(b".checkpoint"))
    })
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
    /// Those that the record lacks.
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

    /// The hash of a file's bytes, or of the names and bytes in a folder, but for `outputs`.
    pub fn of(&mut self, place: &Place, outputs: &[Place]) -> Result<Hash, Error> {
        let Place { written, path, .. } = place;
        let outputs = outputs.iter().flat_map(|output| parts(&output.path));
        let outputs: Vec<_> = outputs.map(|output| resolve(&output)).collect();
        let is_ignored = |path: &Path| {
            self.own.iter().any(|own| own == path)
                || outputs.iter().any(|output| output == path || is_bookkeeping(path, output))
        };
        let mut files = Vec::new();
        for part in parts(path) {
            collect(part, &is_ignored, &mut Vec::new(), &mut files)?;
        }
        let name = |file: &Path| {
            file.strip_prefix(path).unwrap_or(Path::new("")).as_os_str().as_encoded_bytes().to_vec()
        };
        let (metadata, unsettled) = survey(&files, name)?;
        let known = self.stamps.get(written).filter(|stamp| stamp.metadata == metadata);
        if let Some(hash) = known.and_then(|stamp| Hash::from_hex(&stamp.content).ok()) {
            return Ok(hash);
        }
        std::thread::sleep(unsettled);
        let hash_one = |file: &PathBuf| {
            self.monitor.check()?;
            Ok(Hasher::new().update(hash_file(file)?.as_bytes()).update(&name(file)).finalize())
        };
        let each: Vec<Result<Hash, Error>> =
            self.pool.install(|| files.par_iter().map(hash_one).collect());
        let mut hasher = Hasher::new();
        for hash in each {
            hasher.update(hash?.as_bytes());
        }
        let stamp = Stamp { metadata, content: hasher.finalize().to_string() };
        self.news.insert(written.clone(), stamp.clone());
        self.stamps.insert(written.clone(), stamp);
        Ok(hasher.finalize())
    }
}

/// A digest of the files' metadata, and how long to wait until any change of theirs alters it.
/// Unlike the time of modification, that of the last change cannot be set back.
fn survey(
    files: &[PathBuf],
    name: impl Fn(&Path) -> Vec<u8>,
) -> Result<(String, Duration), FileError> {
    let (mut hasher, mut unsettled) = (Hasher::new(), Duration::ZERO);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    for file in files {
        let found = file.metadata().at("read", file)?;
        let times = [found.mtime(), found.mtime_nsec(), found.ctime(), found.ctime_nsec()];
        hasher.update(&name(file)).update(&[0]).update(bytemuck::bytes_of(&times));
        hasher.update(bytemuck::bytes_of(&[found.len(), found.ino()]));
        let tick = if found.ctime_nsec() == 0 { COARSE_TICK } else { FINE_TICK };
        let changed = Duration::new(found.ctime().max(0) as u64, found.ctime_nsec() as u32);
        unsettled = unsettled.max(tick.saturating_sub(now.saturating_sub(changed)));
    }
    Ok((hasher.finalize().to_hex()[..32].into(), unsettled))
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
        for entry in list_dir(&path)? {
            if !is_ignored(&real.join(entry.file_name().unwrap_or_default())) {
                collect(entry, is_ignored, above, files)?;
            }
        }
        above.pop();
    }
    Ok(())
}
