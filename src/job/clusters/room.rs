//! How clustering divides its `--memory` between its arrays and its threads.

use crate::base::checkpoint::Room;
use crate::base::io::{Scratch, granted_memory, resolve, usable_memory};
use crate::job::memory::MemorySize;
use crate::job::run::Job;

/// The program, its readers and its writers.
const PROCESS: u64 = 48 << 20;
/// A thread's largest matrix, or else the seeds and hits of its unit.
const THREAD: u64 = 152 << 20;
/// An array may have this fraction of the memory. Those that are held together take about a quarter.
const ARRAY_SHARE: u64 = 64;

impl Job<'_> {
    /// Keeps the job's phases within the memory that is `asked` for, or else that it has. Larger
    /// arrays go to files beside the output.
    pub fn limit_phases(&mut self, asked: Option<MemorySize>) {
        let limit = asked.map(MemorySize::bytes).or_else(granted_memory);
        let bytes = limit.unwrap_or_else(usable_memory);
        let (fitting, size) =
            ((bytes / 4 * 3).saturating_sub(PROCESS) / THREAD, MemorySize::from_bytes);
        let (at_once, threads) = (fitting.max(1) as usize, self.options.thread_count());
        if fitting == 0 && asked.is_some() {
            self.monitor.warn(format!(
                "--memory is {}, but clustering can need {} on one thread, if the proteins are \
                 many or long",
                size(bytes),
                size((PROCESS + THREAD) / 3 * 4)
            ));
        } else if at_once < threads {
            let note = format!("{} of memory allows {at_once} of {threads} threads", size(bytes));
            self.monitor.note(note);
        }
        let folder = resolve(&self.output).with_file_name("");
        self.room =
            Room { scratch: Scratch::new(&folder, (bytes / ARRAY_SHARE) as usize), at_once };
    }
}
