//! One run at a time on an output, also where file locks do not reach from node to node.
//!
//! A lease is a small file that its holder locks, and rewrites every few seconds with its
//! progress. On one node the lock tells whether the holder lives. From another, or without locks,
//! the file is watched, and taken over if it has stopped changing.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::Error;
use crate::base::io::{AtPath, busy};
use crate::base::progress::{Gauge, Monitor, Reading};

const VERSION: u32 = 1;
/// Beats come this often at first, and so does the look whether the run is stopping.
const TICK: Duration = Duration::from_millis(250);
const BEAT: Duration = Duration::from_secs(3);
/// A holder that has been silent for this long is taken for dead.
const PATIENCE: Duration = Duration::from_secs(20);
/// The same for a file that its maker has not written to yet.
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

    /// Whether it seems to be running. Takes no lock, so it disturbs no run.
    pub fn is_alive(&self) -> bool {
        let own = Self::own(false);
        let is_visible = self.shares_kernel(&own) && self.pid_namespace == own.pid_namespace;
        let heard = self.started_unix.saturating_add(self.seconds as u64);
        own.started_unix.saturating_sub(heard) < STALE_SECONDS
            && (!is_visible || Path::new("/proc").join(self.pid.to_string()).exists())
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
    _lock: File,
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
        let (_lock, holder) = loop {
            let Some((file, is_new, has_lock)) = open(path).at("write", subject)? else { continue };
            let holder = Holder::own(has_lock);
            if is_new || is_abandoned(path, subject, &holder, monitor)? {
                break (file, holder);
            }
        };
        let mut lease = Self { path: path.into(), is_lost: Arc::default(), heart: None, _lock };
        let holder = Holder { started_unix: unix_seconds(), ..holder };
        holder.write(path).at("write", subject)?;
        let (stop, stopped) = mpsc::channel();
        let (path, is_lost, monitor) = (path.to_owned(), lease.is_lost.clone(), monitor.clone());
        let heart = thread::Builder::new().spawn(move || {
            if !beat(&path, holder, &gauge, &monitor, &stopped) {
                is_lost.store(true, Relaxed);
                monitor.cancel();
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

/// The file, whether we made it and whether it is locked; `None` if it went away meanwhile.
fn open(path: &Path) -> io::Result<Option<(File, bool, bool)>> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    // Only one of many can create a file, on any file system.
    let (file, is_new) = match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            match File::options().read(true).write(true).open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound && !path.is_symlink() => {
                    return Ok(None);
                }
                other => (other?, false),
            }
        }
        other => (other?, true),
    };
    let has_lock = match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Err(busy()),
        other => other.is_ok(),
    };
    let held = file.metadata()?.ino();
    Ok(path.metadata().is_ok_and(|named| named.ino() == held).then_some((file, is_new, has_lock)))
}

/// True if its holder is dead, false if it has been given up, and an error if the holder lives.
fn is_abandoned(
    path: &Path,
    subject: &Path,
    own: &Holder,
    monitor: &Monitor,
) -> Result<bool, Error> {
    let Ok(before) = fs::read(path) else { return Ok(false) };
    let holder = serde_json::from_slice::<Holder>(&before).ok();
    if holder.as_ref().is_some_and(|it| it.has_lock && own.has_lock && it.shares_kernel(own)) {
        return Ok(true);
    }
    if let Some(Holder { host, pid, .. }) = holder {
        let (subject, seconds) = (subject.display(), PATIENCE.as_secs());
        monitor.note(format!("{subject}: waiting up to {seconds} s for process {pid} on {host}"));
    }
    let end = Instant::now() + if before.is_empty() { SHORT_PATIENCE } else { PATIENCE };
    while Instant::now() < end {
        monitor.check()?;
        thread::sleep(POLL);
        match fs::read(path) {
            Ok(now) if now == before => {}
            Ok(_) => return Ok(Err(busy()).at("write", subject)?),
            Err(_) => return Ok(false),
        }
    }
    Ok(true)
}

/// Renews the lease until it is dropped. False if another run has taken it.
fn beat(
    path: &Path,
    mut holder: Holder,
    gauge: &Gauge,
    monitor: &Monitor,
    stopped: &mpsc::Receiver<()>,
) -> bool {
    let (started, mut due) = (Instant::now(), Duration::ZERO);
    while stopped.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
        let (age, is_stopping) = (started.elapsed(), monitor.check().is_err());
        if age < due && is_stopping == holder.is_stopping {
            continue;
        }
        if Holder::read(path).is_some_and(|found| !found.is_same(&holder)) {
            return false;
        }
        holder.seconds = age.as_millis() as f64 / 1000.0;
        (holder.progress, holder.is_stopping) = (gauge.reading(), is_stopping);
        // A disk that fails is reported by the work itself.
        let _ = holder.write(path);
        due = age + BEAT.min(age / 2);
    }
    true
}
