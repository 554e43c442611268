//! What a target is, and the files that it reads.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::base::io;
use crate::base::progress::Monitor;
use crate::formats::InputOptions;
use crate::input::Inputs;

/// Stands between the files of an input that has several.
pub(super) const CUT: &[u8] = b"\n--8<--\n";

/// A reader, and inputs that it accepts.
pub struct Target {
    pub(super) seeds: fn() -> Vec<Vec<u8>>,
    pub(super) read: fn(&[u8]),
}

impl Target {
    /// Writes the seeds to the folder that `HHFORGE_FUZZ_SEEDS` names, if any.
    pub fn sow(&self) {
        let Some(folder) = std::env::var_os("HHFORGE_FUZZ_SEEDS") else { return };
        for (number, seed) in (self.seeds)().iter().enumerate() {
            fs::write(Path::new(&folder).join(format!("seed-{number}")), seed).unwrap();
        }
    }

    /// Reads one input.
    pub fn run(&self, data: &[u8]) {
        // The decompressors are not ours.
        if !io::is_foreign_codec(data) {
            (self.read)(data);
        }
    }
}

pub(super) static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| tempfile::tempdir().unwrap().keep());

/// Writes a file in the scratch folder.
pub(super) fn file(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.join(name);
    fs::write(&path, bytes).unwrap();
    path
}

/// The files of an input.
pub(super) fn pieces(data: &[u8]) -> Vec<&[u8]> {
    let mut start = 0;
    let ends = memchr::memmem::find_iter(data, CUT).chain([data.len()]);
    ends.map(|end| &data[std::mem::replace(&mut start, end + CUT.len())..end]).collect()
}

pub(super) fn inputs(paths: &[PathBuf]) -> Inputs {
    Inputs::find(paths, InputOptions::default(), &Monitor::default()).unwrap()
}
