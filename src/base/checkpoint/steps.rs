//! Work in which each piece needs the result of the one before: a chain of steps within a unit.

use super::error::Error;
use super::journal::STEP;
use super::store::Store;
use crate::base::progress::Monitor;

/// The steps of one unit. Each is saved as it finishes, so a long unit resumes where it stopped.
///
/// A unit that is begun again asks for the same steps in the same order, and gets the saved bytes
/// back without the work. A chain such as training is one unit, whose steps use all threads
/// through rayon:
///
/// ```text
/// let mut state = first_state();
/// for epoch in 0..epochs {
///     state = outcome.steps.next(1.0 / epochs as f64, || Ok::<_, Error>(train(&state, epoch)))?;
/// }
/// ```
pub struct Steps<'a> {
    store: &'a Store,
    monitor: &'a Monitor,
    frame: u64,
    weight: u64,
    /// The part of the unit's weight that no step has reported.
    pub(super) weight_left: u64,
}

impl<'a> Steps<'a> {
    pub(super) fn new(store: &'a Store, monitor: &'a Monitor, unit: u64, weight: u64) -> Self {
        Self { store, monitor, frame: STEP | unit << 32, weight, weight_left: weight }
    }

    /// The bytes of the next step, from an earlier run or else from `work`. It is this `share`
    /// of the unit's work. Fails if the run is to stop.
    pub fn next<E: From<Error>>(
        &mut self,
        share: f64,
        work: impl FnOnce() -> Result<Vec<u8>, E>,
    ) -> Result<Vec<u8>, E> {
        self.monitor.check().map_err(Error::from)?;
        let (frame, weight) =
            (self.frame, self.weight_left.min((share * self.weight as f64) as u64));
        (self.frame, self.weight_left) = (frame + 1, self.weight_left - weight);
        if self.store.holds(frame) {
            self.monitor.observer().skip(weight);
            return Ok(self.store.read(frame)?);
        }
        let bytes = work()?;
        self.store.save(frame, &bytes)?;
        self.monitor.observer().advance(weight);
        Ok(bytes)
    }
}
