//! Journals from a fuzzer's bytes, with their checksums made right.
//!
//! The first piece of an input is a lease, and the second the start of the journals. Each other
//! piece that has a unit's number, in 8 bytes, becomes a sound frame; the last is left as it is.

use std::fs;
use std::path::Path;

use super::journal::frame_header;
use super::{Checkpoint, Files, Fingerprint, Holder, Role, Shard};
use crate::base::progress::Monitor;

fn fingerprint() -> Fingerprint {
    let mut fingerprint = Fingerprint::default();
    fingerprint.set("input 1", "a with checksum 0");
    fingerprint
}

/// A finished shard and a torn journal, whose units hold `payload`.
pub fn seeds(payload: &[u8]) -> Vec<Vec<Vec<u8>>> {
    let frame = |unit: u64, payload: &[u8]| [&unit.to_le_bytes(), payload].concat();
    let start = vec![
        serde_json::to_vec(&Holder::own(true)).unwrap(),
        b"hhforge-ckpt\x01\0\0\0".into(),
        frame(u64::MAX, &serde_json::to_vec(&fingerprint()).unwrap()),
        frame(0, payload),
        frame(1 << 63, b"step"),
    ];
    let ends = [frame_header(u64::MAX - 1, &[]).into(), frame_header(1, payload).into()];
    ends.map(|end| [start.clone(), vec![end]].concat()).into()
}

/// Reads the input as a run's own journal and as a shard's, and shows `visit` each unit.
pub fn read(output: &Path, pieces: &[&[u8]], visit: impl Fn(&[u8])) {
    let [lease, start, frames @ .., end] = pieces else { return };
    let (mut bytes, mut units) = (start.to_vec(), Vec::new());
    for (unit, payload) in frames.iter().filter_map(|frame| frame.split_first_chunk()) {
        units.push(u64::from_le_bytes(*unit));
        bytes.extend(frame_header(u64::from_le_bytes(*unit), payload).iter().chain(payload));
    }
    bytes.extend_from_slice(end);

    let files = Files::of(output);
    fs::write(files.lease(None), lease).unwrap();
    Holder::read(&files.lease(None)).map(|holder| holder.is_alive());
    let shard = Shard::new(1, 1);
    for (place, role) in [(None, Role::Whole), (shard, Role::Whole), (shard, Role::Merge(1))] {
        let path = files.journal(place);
        fs::write(&path, &bytes).unwrap();
        files.census();
        let monitor = Monitor::default();
        if let Ok(open) =
            Checkpoint::open(Some(files.clone()), role, &fingerprint(), false, &monitor)
        {
            open.finished();
            units.iter().flat_map(|&unit| open.result(unit)).for_each(|unit| visit(&unit));
        }
        let _ = fs::remove_file(path);
    }
}
