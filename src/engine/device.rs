//! Where the integer filters run: on the CPU, or on a GPU.

mod trial;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

pub(crate) use trial::Filter;

use crate::align::filter::GpuTargets;
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::progress::Monitor;

/// The CPU, which is the default, or an open GPU. Both give the same results.
///
/// A clone is cheap, and shares the GPU.
#[derive(Clone, Default)]
pub struct Device(Option<Arc<Open>>);

struct Open {
    gpu: Arc<Gpu>,
    /// Whether each filter has passed its check.
    checked: [AtomicBool; Filter::ALL.len()],
    targets: Mutex<HashMap<TargetsKey, Arc<Mutex<Slot>>>>,
}

/// Targets that are in use somewhere. Those that are resident stay in use.
#[derive(Default)]
struct Slot {
    shared: Weak<GpuTargets>,
    _resident: Option<Arc<GpuTargets>>,
}

/// What tells some targets of a prefilter from all others.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TargetsKey {
    pub database: blake3::Hash,
    pub entries: Range<usize>,
    pub of_language: bool,
    pub has_profiles: bool,
}

impl Device {
    /// Opens what `--device` would: `cpu`, `gpu`, or a number or part of a name from `hhforge devices`.
    /// A GPU needs the cargo feature `gpu`.
    pub fn open(name: &str) -> Result<Self, Error> {
        Self::open_within(name, None, &Monitor::default())
    }

    /// The same, using at most so many bytes of a GPU's memory.
    pub(crate) fn open_within(
        name: &str,
        memory: Option<u64>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        if Self::means_cpu(name) {
            return Ok(Self::default());
        }
        let (gpu, (checked, targets)) =
            (Gpu::open(name, memory, monitor)?.into(), Default::default());
        Ok(Self(Some(Arc::new(Open { gpu, checked, targets }))))
    }

    pub(crate) fn means_cpu(name: &str) -> bool {
        name.trim().eq_ignore_ascii_case("cpu")
    }

    pub(crate) fn is_gpu(&self) -> bool {
        self.0.is_some()
    }

    /// The GPU to run a filter on, if it is one. Before its first use, the filter must give the CPU's
    /// results on a small input: each driver compiles the kernels anew, and a wrong one would lose hits.
    pub(crate) fn gpu_for(&self, filter: Filter) -> Result<Option<&Arc<Gpu>>, Error> {
        let Some(Open { gpu, checked, .. }) = self.0.as_deref() else { return Ok(None) };
        // Two threads may both check it: waiting for the other could stall a pool that they share.
        if !checked[filter as usize].load(Relaxed) {
            filter.check(gpu)?;
            // The check is no use of it.
            gpu.has_run(filter.name());
            checked[filter as usize].store(true, Relaxed);
        }
        Ok(Some(gpu))
    }

    /// A filter's billions of cells a second, with all threads of the current pool.
    pub(crate) fn rate(&self, filter: Filter) -> Result<f64, Error> {
        filter.rate(self.gpu_for(filter)?)
    }

    /// The targets that `make` lays out, once for all threads. They are kept for later batches if the GPU has room for them.
    pub(crate) fn targets(
        &self,
        key: TargetsKey,
        make: impl FnOnce() -> Result<GpuTargets, Error>,
    ) -> Result<Arc<GpuTargets>, Error> {
        let Some(open) = &self.0 else { return make().map(Arc::new) };
        let slot = Arc::clone(
            open.targets.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default(),
        );
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = slot.shared.upgrade() {
            return Ok(known);
        }
        let targets = Arc::new(make()?);
        let _resident = targets.is_resident().then(|| Arc::clone(&targets));
        *slot = Slot { shared: Arc::downgrade(&targets), _resident };
        Ok(targets)
    }

    /// Says which filters have run on a GPU.
    pub(crate) fn tell(&self, stage: &str, monitor: &Monitor) {
        let Some(Open { gpu, .. }) = self.0.as_deref() else { return };
        let used = Filter::ALL.into_iter().filter(|filter| gpu.has_run(filter.name()));
        let (names, device) = (Vec::from_iter(used.map(Filter::name)).join(", "), &gpu.listed.name);
        match names.is_empty() {
            false => monitor.note(format!("{stage}: these filters ran on {device}: {names}")),
            true => monitor.note(format!(
                "{stage}: nothing ran on {device}, which serves only the exhaustive filters; a small \
                 database needs none, and seeds take their place in a large one unless --no-seeds is given"
            )),
        }
    }
}
