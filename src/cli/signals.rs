//! SIGTERM, SIGINT and SIGUSR1 stop a run within seconds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use hhforge::progress::Monitor;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};

use super::{Exit, Log};

const POLL: Duration = Duration::from_millis(20);
/// How long the work has to stop by itself. Leaving after that loses nothing: each unit is in the
/// checkpoint as soon as it is finished, and outputs appear only when whole.
const GRACE: Duration = Duration::from_secs(3);

/// Cancels the monitor at the first signal. A second one ends the process at once.
pub fn watch(monitor: Monitor, log: Arc<Log>) -> std::io::Result<()> {
    let code = Exit::Interrupted as i32;
    let signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT, SIGUSR1] {
        signal_hook::flag::register_conditional_shutdown(signal, code, signalled.clone())?;
        signal_hook::flag::register(signal, signalled.clone())?;
    }
    let watcher = move || {
        while !signalled.load(Ordering::Relaxed) {
            thread::sleep(POLL);
        }
        monitor.cancel();
        thread::sleep(GRACE);
        log.error("interrupted; run the same command again to resume");
        std::process::exit(code);
    };
    thread::Builder::new().spawn(watcher).map(drop)
}
