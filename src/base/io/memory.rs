//! How much memory this process may use, so that an input is refused before it runs out.

use std::cell::Cell;
use std::io;
use std::path::Path;
use std::sync::OnceLock;

const MIB: u64 = 1 << 20;
/// No input of this size is worth a look at the limits.
const HARMLESS: u64 = 64 * MIB;
/// The address space that the program, its stacks and its allocator take on a few threads.
const RESERVED: u64 = 256 * MIB;

thread_local! {
    /// Whether this thread will handle a failed allocation itself.
    pub(super) static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
}

/// Calls `reserve`, whose failure is then an error like any other, and does not end the program.
pub fn fallibly<T>(reserve: impl FnOnce() -> T) -> T {
    let before = IS_FALLIBLE.replace(true);
    let result = reserve();
    IS_FALLIBLE.set(before);
    result
}

/// Fails with [`io::ErrorKind::OutOfMemory`] if the process cannot have this many bytes.
#[inline]
pub fn check_room(bytes: u64) -> io::Result<()> {
    if bytes <= HARMLESS || bytes <= usable_memory() { Ok(()) } else { Err(out_of_memory()) }
}

pub(super) fn out_of_memory() -> io::Error {
    let mebibytes = usable_memory() / MIB;
    let message = format!("it needs more memory than the {mebibytes} MiB that this job has");
    io::Error::new(io::ErrorKind::OutOfMemory, message)
}

/// The number after `name` in a file of `/proc`.
fn listed(file: &str, name: &str) -> Option<u64> {
    std::fs::read_to_string(file).ok()?.split_once(name)?.1.split_whitespace().next()?.parse().ok()
}

/// The lower of [`granted_memory`] and the machine's memory.
pub fn usable_memory() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let [memory, swap] = ["MemTotal:", "SwapTotal:"].map(|name| listed("/proc/meminfo", name));
        let machine = memory.map(|kibibytes| (kibibytes + swap.unwrap_or(0)) << 10);
        machine.into_iter().chain(granted_memory()).min().unwrap_or(u64::MAX)
    })
}

/// The lowest limit that Slurm, a cgroup or `ulimit` sets on this process.
pub fn granted_memory() -> Option<u64> {
    let limits = ["Max address space", "Max data size"].map(|it| listed("/proc/self/limits", it));
    let limits = limits.into_iter().flatten().map(|limit| limit - RESERVED.min(limit / 2));
    let variable = |name: &str| std::env::var(name).ok()?.parse::<u64>().ok().filter(|&n| n > 0);
    let per_cpu = || {
        let cpus = variable("SLURM_CPUS_PER_TASK").or_else(|| variable("SLURM_CPUS_ON_NODE"))?;
        variable("SLURM_MEM_PER_CPU")?.checked_mul(cpus)
    };
    let slurm = variable("SLURM_MEM_PER_NODE").or_else(per_cpu).map(|mib| mib.saturating_mul(MIB));
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    limits.chain(slurm).chain(cgroup_limit(&groups, Path::new("/sys/fs/cgroup"))).min()
}

/// The lowest limit of the listed cgroups and those above them, in version 1 or 2.
fn cgroup_limit(groups: &str, root: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("", "memory.max"),
            _ if controllers.split(',').any(|c| c == "memory") => {
                ("memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            let text = std::fs::read_to_string(root.join(mount).join(group).join(file)).ok()?;
            text.trim().parse::<u64>().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    // Version 1 writes a huge number where there is no limit.
    groups.lines().filter_map(of_line).min().filter(|&limit| limit < 1 << 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/memory.max", "4096\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/old/memory.limit_in_bytes", "2048\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(cgroup_limit("0::/job/step\n", root.path()), Some(4096));
        assert_eq!(cgroup_limit("5:cpu:/job\n4:memory:/old\n0::/\n", root.path()), Some(2048));
        assert_eq!(cgroup_limit("4:memory:/other\n", root.path()), None);
    }
}
