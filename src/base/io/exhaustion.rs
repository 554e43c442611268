//! The last resort of a program that runs out of memory or threads: a refusal in place of an abort.
//!
//! Ending at once loses nothing. Each unit is in the checkpoint as soon as it is finished, and
//! outputs appear only when whole.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::sync::{Mutex, OnceLock};

use super::memory::out_of_memory;

/// Standard error and the refusal, made ready while there is memory.
static REFUSAL: OnceLock<Mutex<(File, String)>> = OnceLock::new();
/// What the panics of the standard library, rayon and zstd say when the system refuses them.
const SHORTAGES: [&str; 4] = [
    "Cannot allocate memory",
    "not enough memory",
    "Resource temporarily unavailable",
    "OutOfMemory",
];

/// From now on, a lack of memory or threads ends the process with a message and exit code 1.
/// The program must use [`Allocator`](super::Allocator).
pub fn refuse_when_exhausted() {
    let Ok(stderr) = std::io::stderr().as_fd().try_clone_to_owned() else { return };
    let refusal = format!(
        "error: the run cannot go on: {}; give the job more memory or fewer --threads, and run \
             the same command again to resume\n",
        out_of_memory()
    );
    REFUSAL.get_or_init(|| Mutex::new((stderr.into(), refusal)));
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if SHORTAGES.iter().any(|shortage| message.contains(shortage)) {
            refuse();
        }
        usual(panic);
    }));
}

/// Ends the process. Other threads that fail meanwhile wait at the lock.
#[cold]
pub(super) fn refuse() {
    if let Some(Ok(mut refusal)) = REFUSAL.get().map(Mutex::lock) {
        let (stderr, text) = &mut *refusal;
        let _ = stderr.write_all(text.as_bytes());
        signal_hook::low_level::exit(1);
    }
}
