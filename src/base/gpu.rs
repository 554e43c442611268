//! A GPU: its memory, and the launches of a kernel.
//!
//! A kernel reads a [`Page`] of models and one of texts, and appends hits of four words to a buffer;
//! `hits.wgsl` declares these for it. All working memory is allocated when the device is opened. What is
//! left keeps pages resident, and the pages that do not fit are uploaded for each use.
//!
//! Several threads may call [`Gpu::run`] at once. While the kernels of one are running, others queue their
//! input and their launches, and the rest go on with the later steps of their units.

mod choice;
#[cfg_attr(not(feature = "gpu"), path = "gpu/absent.rs")]
mod driver;
mod source;

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

pub use choice::Listed;
pub use source::Kernel;

use crate::base::error::{Error, ErrorKind};
use crate::base::progress::Monitor;
use driver::{Buffer, Driver, Pipeline, Usage};

/// What a kernel reports.
pub type Hit = [u32; 4];

/// So many calls can be under way at once: one that is queued, one that computes and one that is read.
const WORKSPACES: usize = 3;
/// The bytes of a workspace, unless the device has too few.
const WORKSPACE_BYTES: RangeInclusive<usize> = 1 << 20..=1 << 28;
/// The buffer of hits begins with their number, in the place of one.
const HIT_BYTES: usize = size_of::<Hit>();

/// The bytes of the buffers of a workspace, and the cells of a launch.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub page: usize,
    pub carries: usize,
    pub hits: usize,
    /// A slow device of its class does these in under half a second. Drivers reset a device that has not
    /// answered for a few seconds.
    pub launch_cells: u64,
}

/// An open device.
pub struct Gpu {
    pub listed: Listed,
    pub sizes: Sizes,
    driver: Driver,
    pipelines: Mutex<HashMap<&'static str, Arc<Pipeline>>>,
    /// The kernels that have run.
    ran: Mutex<HashSet<&'static str>>,
    idle: Mutex<Vec<Workspace>>,
    has_idle: Condvar,
    /// The bytes that resident pages may still take.
    room: Arc<AtomicU64>,
    monitor: Monitor,
}

/// The buffers of one call.
struct Workspace {
    launch: Buffer,
    /// For the pages that are not resident.
    pages: [Buffer; 2],
    carries: Buffer,
    hits: Buffer,
    readback: Buffer,
}

/// At most [`Sizes::page`] bytes of models or of texts.
pub enum Page {
    Resident(Resident),
    Streamed(Vec<u32>),
}

/// A page in the device's memory.
pub struct Resident {
    buffer: Buffer,
    bytes: usize,
    room: Arc<AtomicU64>,
}

impl Drop for Resident {
    fn drop(&mut self) {
        self.room.fetch_add(self.bytes as u64, Relaxed);
    }
}

/// The launches that take some texts through some models. Each leaves its carries to the next.
pub struct Wave<'a> {
    pub kernel: &'a Kernel,
    /// The models, and the texts.
    pub pages: [&'a Page; 2],
    pub workgroups: [u32; 2],
    pub carry_bytes: usize,
    /// The kernel's own arguments in each launch.
    pub launches: Vec<[u32; 8]>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Gpu {
    /// The devices of this machine, the likeliest to be fast first.
    pub fn list() -> Result<Vec<Listed>, Error> {
        Ok(driver::adapters()?.into_iter().map(|(listed, _)| listed).collect())
    }

    /// The device that `--device` names, with its place in that list.
    pub fn find(asked: &str) -> Result<(usize, Listed), Error> {
        let mut all = Self::list()?;
        choice::choose(&all, asked, variable).map(|place| (place, all.swap_remove(place)))
    }

    /// Opens the device that `--device` names, and uses at most so many bytes of its memory.
    pub fn open(asked: &str, memory: Option<u64>, monitor: &Monitor) -> Result<Self, Error> {
        let (mut all, mut adapters): (Vec<_>, Vec<_>) = driver::adapters()?.into_iter().unzip();
        let chosen = choice::choose(&all, asked, variable)?;
        let (listed, driver) = (all.swap_remove(chosen), adapters.swap_remove(chosen).open()?);
        let memory = memory.unwrap_or(u64::MAX);
        let mut bytes = (memory / 2 / WORKSPACES as u64).min(driver.largest_buffer()) as usize;
        let (sizes, idle) = loop {
            if bytes < *WORKSPACE_BYTES.start() {
                return Err(too_little_memory(&listed, "its working buffers"));
            }
            bytes = bytes.min(*WORKSPACE_BYTES.end());
            let (share, launch_cells) = (bytes / 256 * HIT_BYTES, listed.class.launch_cells());
            let sizes = Sizes { page: 3 * share, carries: 8 * share, hits: share, launch_cells };
            match (0..WORKSPACES).map(|_| Workspace::new(&driver, sizes)).collect() {
                Some(idle) => break (sizes, Mutex::new(idle)),
                None => bytes /= 2,
            }
        };
        let room = Arc::new(AtomicU64::new(memory - (WORKSPACES * bytes) as u64));
        let (pipelines, ran, has_idle) = Default::default();
        Ok(Self {
            listed,
            sizes,
            driver,
            pipelines,
            ran,
            idle,
            has_idle,
            room,
            monitor: monitor.clone(),
        })
    }

    /// The error for something that does not fit a workspace.
    pub fn too_small_for(&self, what: &str) -> Error {
        too_little_memory(&self.listed, what)
    }

    /// A page that stays on the device, if there is room for it.
    pub fn keep(&self, words: Vec<u32>) -> Page {
        let bytes = size_of_val(&words[..]);
        if self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes as u64)).is_err()
        {
            return Page::Streamed(words);
        }
        // The driver needs memory of its own for each launch, so some must still be free afterwards.
        let has_spare =
            |_: &Buffer| self.driver.buffer(self.sizes.carries, Usage::Storage).is_some();
        let Some(buffer) = self.driver.buffer(bytes, Usage::Storage).filter(has_spare) else {
            self.room.store(0, Relaxed);
            return Page::Streamed(words);
        };
        self.driver.write(&buffer, &words);
        // The copy on the host is freed only once it has been sent.
        self.driver.flush();
        Page::Resident(Resident { buffer, bytes, room: Arc::clone(&self.room) })
    }

    /// All hits of a wave, in no particular order.
    pub fn run(&self, wave: &Wave<'_>) -> Result<Vec<Hit>, Error> {
        let pipeline = Arc::clone(
            (locked(&self.pipelines).entry(wave.kernel.name))
                .or_insert_with(|| Arc::new(self.driver.compile(&wave.kernel.source()))),
        );
        locked(&self.ran).insert(wave.kernel.name);
        let idle = self.has_idle.wait_while(locked(&self.idle), |idle| idle.is_empty());
        let work = idle.unwrap_or_else(PoisonError::into_inner).pop().expect("one is idle");
        let hits = self.run_in(&work, &pipeline, wave);
        locked(&self.idle).push(work);
        self.has_idle.notify_one();
        hits
    }

    /// Whether a kernel has run since this was last asked.
    pub fn has_run(&self, kernel: &str) -> bool {
        locked(&self.ran).remove(kernel)
    }

    /// Each hit has a key. If the hits do not fit their buffer, the wave is run again for one range of
    /// keys after another.
    fn run_in(
        &self,
        work: &Workspace,
        pipeline: &Pipeline,
        wave: &Wave<'_>,
    ) -> Result<Vec<Hit>, Error> {
        let [models, texts] = [0, 1].map(|side| match wave.pages[side] {
            Page::Resident(page) => (&page.buffer, page.bytes),
            Page::Streamed(words) => {
                self.driver.write(&work.pages[side], words);
                (&work.pages[side], size_of_val(&words[..]))
            }
        });
        let (carries, hits) = ((&work.carries, wave.carry_bytes), (&work.hits, self.sizes.hits));
        let buffers = [(&work.launch, LAUNCH_BYTES), models, texts, carries, hits];
        let capacity = (self.sizes.hits / HIT_BYTES - 1) as u32;
        let read = |hits: u32| {
            let words = self.driver.read(
                &work.hits,
                &work.readback,
                HIT_BYTES * (1 + hits as usize),
                &self.monitor,
            );
            words.map_err(|cause| {
                self.monitor.check().map_or_else(Error::from, |()| self.failure(&cause))
            })
        };
        let (mut all, mut ranges) = (Vec::new(), vec![[0, u32::MAX]]);
        while let Some([first, last]) = ranges.pop() {
            self.monitor.check()?;
            self.driver.write(&work.hits, &[0]);
            for own in &wave.launches {
                self.driver.write(&work.launch, &[&own[..], &[first, last, capacity, 0]].concat());
                self.driver.launch(pipeline, &buffers, wave.workgroups);
            }
            match read(0)?[0] {
                0 => {}
                count if count <= capacity => all.extend(&read(count)?.as_chunks().0[1..]),
                _ if first == last => return Err(self.too_small_for("its hits")),
                count => {
                    let step = ((last - first) / (count / capacity + 2)).max(1);
                    let firsts = (first..=last).step_by(step as usize);
                    ranges.extend(firsts.map(|at| [at, at.saturating_add(step - 1).min(last)]));
                }
            }
        }
        Ok(all)
    }

    /// The error for a device that has stopped working.
    pub fn failure(&self, cause: &str) -> Error {
        let message = format!(
            "the device {} has failed ({cause}); run the same command again, or with --device cpu, \
             to go on from the finished units",
            self.listed.name
        );
        Error::new(ErrorKind::Device, message)
    }

    /// The device that `$HHFORGE_TEST_DEVICE` names, or else Mesa's software driver: once as it is, and once
    /// with small pages that are streamed, short launches, and room for few hits.
    #[cfg(test)]
    pub fn for_tests() -> [Arc<Self>; 2] {
        let name = variable("HHFORGE_TEST_DEVICE").unwrap_or("llvmpipe".into());
        let [roomy, mut cramped] =
            [(); 2].map(|()| Self::open(&name, None, &Monitor::default()).unwrap());
        cramped.sizes =
            Sizes { page: 1 << 18, carries: 1 << 18, hits: 1 << 12, launch_cells: 1 << 22 };
        cramped.room.store(0, Relaxed);
        [roomy, cramped].map(Arc::new)
    }

    /// Loses the device, as a reset by its driver would.
    #[cfg(test)]
    pub fn lose(&self) {
        self.driver.destroy();
    }
}

const LAUNCH_BYTES: usize = size_of::<[u32; 12]>();

fn too_little_memory(device: &Listed, what: &str) -> Error {
    let message = format!(
        "the device {} has too little memory for {what}; free some or raise --device-memory, or go \
         on from the finished units with --device cpu",
        device.name
    );
    Error::new(ErrorKind::Device, message)
}

impl Workspace {
    fn new(driver: &Driver, sizes: Sizes) -> Option<Self> {
        let storage = |bytes| driver.buffer(bytes, Usage::Storage);
        Some(Self {
            launch: driver.buffer(LAUNCH_BYTES, Usage::Uniform)?,
            pages: [storage(sizes.page)?, storage(sizes.page)?],
            carries: storage(sizes.carries)?,
            hits: storage(sizes.hits)?,
            readback: driver.buffer(sizes.hits, Usage::Readback)?,
        })
    }
}
