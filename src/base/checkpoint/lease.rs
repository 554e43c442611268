//! One run at a time on an output, also where file locks do not reach from node to node.
//!
//! A lease is a small file that its holder rewrites every few seconds with its progress, and an
//! empty one that it locks. On one node the lock tells whether the holder lives. From another, or
//! without locks, the file is watched, and taken over if it has stopped changing.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::Error;
use crate::base::io::{Access, AtPath, LockFile, busy, with_suffix};
use crate::base::progress::{Gauge, Monitor, Reading};

const VERSION: u32 = 1;
/// Beats come this often at first, and so does the look whether the run is stopping.
const TICK: Duration = Duration::from_millis(250);
const BEAT: Duration = Duration::from_secs(3);
/// A holder that has been silent for this long is taken for dead.
const PATIENCE: Duration = Duration::from_secs(20);
/// The patience with a file that its maker has not written to yet.
const SHORT_PATIENCE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(50);
/// For onlookers, who compare the clocks of two nodes.
const STALE_SECONDS: u64 = 60;
/// Every version of the text is padded to this, so that one write replaces the last.
const SIZE: usize = 1024;

/// What a lease says of the process that holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Holder {
    version: u32,
    pub host: String,
    /// The kernel's boot id: locks are sure to work among the processes that share it.
    boot: String,
    has_lock: bool,
    pid_namespace: String,
    pid: u32,
    pub started_unix: u64,
    pub seconds: f64,
    pub progress: Option<Reading>,
    /// It has been told to stop, and may leave without giving the lease up.
    pub is_stopping: bool,
}

fn kernel(name: &str) -> String {
    fs::read_to_string(Path::new("/proc/sys/kernel").join(name)).unwrap_or_default().trim().into()
}

pub fn host() -> String {
    kernel("hostname")
}

pub fn unix_seconds() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Holder {
    pub(super) fn own(has_lock: bool) -> Self {
        Self {
            version: VERSION,
            host: host(),
            boot: kernel("random/boot_id"),
            has_lock,
            pid_namespace: fs::read_link("/proc/self/ns/pid")
                .unwrap_or_default()
                .display()
                .to_string(),
            pid: std::process::id(),
            started_unix: unix_seconds(),
            seconds: 0.0,
            progress: None,
            is_stopping: false,
        }
    }

    pub fn read(path: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    }

    fn shares_kernel(&self, other: &Self) -> bool {
        !self.boot.is_empty() && self.boot == other.boot
    }

    fn is_same(&self, other: &Self) -> bool {
        let identity = |one: &Self| (one.boot.clone(), one.pid_namespace.clone(), one.pid);
        identity(self) == identity(other)
    }

    /// Whether its process exists, if `own` can see that.
    fn exists(&self, own: &Self) -> Option<bool> {
        let is_visible = self.shares_kernel(own) && self.pid_namespace == own.pid_namespace;
        // A process that has died, but has not been waited for, has no command line.
        let command = || fs::read(format!("/proc/{}/cmdline", self.pid)).unwrap_or_default();
        is_visible.then(|| !command().is_empty())
    }

    /// Whether it seems to be running. Takes no lock, so it disturbs no run.
    pub fn is_alive(&self) -> bool {
        let own = Self::own(false);
        let heard = self.started_unix.saturating_add(self.seconds as u64);
        own.started_unix.saturating_sub(heard) < STALE_SECONDS && self.exists(&own) != Some(false)
    }

    /// Through a descriptor of its own, since closing one is what shows the text to other nodes.
    fn write(&self, path: &Path) -> io::Result<()> {
        let text = format!("{:SIZE$}\n", serde_json::to_string(self)?);
        File::options().write(true).open(path)?.write_all_at(text.as_bytes(), 0)
    }
}

/// Held until it is dropped, or its process dies.
pub struct Lease {
    path: PathBuf,
    is_lost: Arc<AtomicBool>,
    heart: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
    _lock: LockFile,
}

impl Lease {
    /// Takes the lease at `path`, which messages call `subject`, or fails if a live run holds it.
    /// Should another run take it over later, `monitor` is cancelled.
    pub fn take(
        path: &Path,
        subject: &Path,
        gauge: Arc<Gauge>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        Self::take_with(path, subject, gauge, monitor, &mut thread::sleep)
    }

    /// Takes the lease with a given clock: time passes only through calls of `sleep`.
    fn take_with(
        path: &Path,
        subject: &Path,
        gauge: Arc<Gauge>,
        monitor: &Monitor,
        sleep: &mut dyn FnMut(Duration),
    ) -> Result<Self, Error> {
        path.parent().map_or(Ok(()), fs::create_dir_all).at("write", subject)?;
        let _lock = LockFile::take(lock_of(path)).at("write", subject)?;
        let holder = Holder::own(_lock.is_locked);
        // Only one of many can create a file, on any file system.
        let file = loop {
            match File::create_new(path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                made => break made.at("write", subject)?,
            }
            if is_abandoned(path, subject, &holder, monitor, sleep)? {
                let removed = fs::remove_file(path);
                removed
                    .or_else(|error| if path.exists() { Err(error) } else { Ok(()) })
                    .at("write", subject)?;
            }
        };
        Access::of_lock(path).inspect(|access| access.give(&file));
        let mut lease = Self { path: path.into(), is_lost: Arc::default(), heart: None, _lock };
        let holder = Holder { started_unix: unix_seconds(), ..holder };
        holder.write(path).at("write", subject)?;
        let (stop, stopped) = mpsc::channel();
        let (path, is_lost, monitor) = (path.to_owned(), lease.is_lost.clone(), monitor.clone());
        let heart = thread::Builder::new().spawn(move || {
            let (started, mut heart) = (Instant::now(), Heart { holder, due: Duration::ZERO });
            while stopped.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
                if !heart.beat(&path, started.elapsed(), &gauge, &monitor) {
                    is_lost.store(true, Relaxed);
                    return monitor.cancel();
                }
            }
        });
        lease.heart = Some((stop, heart.at("write", subject)?));
        Ok(lease)
    }

    /// Like [`Self::take`], for a lease that others hold only for a moment.
    pub fn wait_for(path: &Path, subject: &Path, monitor: &Monitor) -> Result<Self, Error> {
        loop {
            match Self::take(path, subject, Arc::default(), monitor) {
                Err(Error::File(error)) if error.cause.kind() == io::ErrorKind::ResourceBusy => {
                    monitor.check()?;
                    thread::sleep(POLL);
                }
                other => return other,
            }
        }
    }

    /// Whether another run has taken this one for dead, as after a long suspension.
    pub fn is_lost(&self) -> bool {
        self.is_lost.load(Relaxed)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((stop, heart)) = self.heart.take() {
            drop(stop);
            let _ = heart.join();
        }
        if !self.is_lost() {
            // One that stays is taken over by the next run.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// The file that the holder of a lease locks.
pub(super) fn lock_of(lease: &Path) -> PathBuf {
    with_suffix(lease, "-lock")
}

/// True if its holder is dead, false if it has been given up, and an error if the holder lives.
fn is_abandoned(
    path: &Path,
    subject: &Path,
    own: &Holder,
    monitor: &Monitor,
    sleep: &mut dyn FnMut(Duration),
) -> Result<bool, Error> {
    let before = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(path.is_symlink()),
        // Its maker may be about to let us read it.
        read => read.unwrap_or_default(),
    };
    if let Ok(holder) = serde_json::from_slice::<Holder>(&before) {
        // A run on another node, which the lock did not reach, may have removed the lock's file.
        let is_running = holder.pid != own.pid && holder.exists(own) == Some(true);
        if holder.has_lock && own.has_lock && holder.shares_kernel(own) && !is_running {
            return Ok(true);
        }
        let (Holder { host, pid, .. }, seconds) = (holder, PATIENCE.as_secs());
        let subject = subject.display();
        monitor.note(format!("{subject}: waiting up to {seconds} s for process {pid} on {host}"));
    }
    let patience = if before.is_empty() { SHORT_PATIENCE } else { PATIENCE };
    for _ in 0..patience.as_millis() / POLL.as_millis() {
        monitor.check()?;
        sleep(POLL);
        match fs::read(path) {
            Ok(now) if now != before => return Ok(Err(busy()).at("write", subject)?),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
            _ => {}
        }
    }
    Ok(true)
}

/// What renews a lease.
struct Heart {
    holder: Holder,
    /// The age of the lease at its next renewal.
    due: Duration,
}

impl Heart {
    /// Renews a lease of this age, if that is due. False if another run has taken it.
    fn beat(&mut self, path: &Path, age: Duration, gauge: &Gauge, monitor: &Monitor) -> bool {
        let (holder, is_stopping) = (&mut self.holder, monitor.check().is_err());
        if age < self.due && is_stopping == holder.is_stopping {
            return true;
        }
        if Holder::read(path).is_some_and(|found| !found.is_same(holder)) {
            return false;
        }
        holder.seconds = age.as_millis() as f64 / 1000.0;
        (holder.progress, holder.is_stopping) = (gauge.reading(), is_stopping);
        // A disk that fails is reported by the work itself.
        let _ = holder.write(path);
        self.due = age + BEAT.min(age / 2);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tries to take a lease from a run on another node, which renews it until it has this age.
    /// Gives the time that passed, and whether that run then finds its lease lost.
    fn take_from_a_run_that_lives(life: Duration) -> (Result<(), String>, Duration, bool) {
        let folder = tempfile::tempdir().unwrap();
        let (path, monitor, gauge) =
            (folder.path().join("lease"), Monitor::default(), Gauge::default());
        let holder = Holder { boot: "other".into(), ..Holder::own(true) };
        fs::write(&path, serde_json::to_vec(&holder).unwrap()).unwrap();
        let (mut heart, mut now) = (Heart { holder, due: BEAT }, Duration::ZERO);
        let lease = Lease::take_with(&path, &path, Arc::default(), &monitor, &mut |pause| {
            now += pause;
            assert!(now > life || heart.beat(&path, now, &gauge, &monitor));
        });
        let is_lost = !heart.beat(&path, now + BEAT, &gauge, &monitor);
        (lease.map(drop).map_err(|error| error.to_string()), now, is_lost)
    }

    #[test]
    fn a_run_on_another_node_keeps_its_lease_while_it_beats() {
        let (taken, waited, is_lost) = take_from_a_run_that_lives(Duration::MAX);
        assert!(taken.unwrap_err().contains("another run is writing it"));
        assert_eq!((waited, is_lost), (BEAT, false));
    }

    #[test]
    fn a_silent_run_loses_its_lease_and_learns_of_it() {
        assert_eq!(take_from_a_run_that_lives(Duration::ZERO), (Ok(()), PATIENCE, true));
    }
}
