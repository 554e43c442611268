//! The peak memory of one stage, in a process that may have run others before.

use std::sync::mpsc;
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(100);

fn bytes(field: &str) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(kilobytes.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// The result of `work`, and the most bytes that were resident meanwhile, mapped files included.
///
/// That is exact if the process reaches a new height, and otherwise the highest of some samples.
pub(super) fn measure<R>(work: impl FnOnce() -> R) -> (R, Option<u64>) {
    let before = bytes("VmHWM:");
    std::thread::scope(|scope| {
        let (stop, stopped) = mpsc::channel::<()>();
        let sampler = std::thread::Builder::new().spawn_scoped(scope, move || {
            let mut most = bytes("VmRSS:");
            while stopped.recv_timeout(PAUSE) == Err(mpsc::RecvTimeoutError::Timeout) {
                most = most.max(bytes("VmRSS:"));
            }
            most
        });
        let result = work();
        drop(stop);
        let sampled = sampler.ok().and_then(|sampler| sampler.join().ok()).flatten();
        (result, bytes("VmHWM:").filter(|&after| Some(after) > before).or(sampled))
    })
}
