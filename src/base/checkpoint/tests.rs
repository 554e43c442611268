use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::*;

fn fingerprint(evalue: &str) -> Fingerprint {
    let mut fingerprint = Fingerprint::default();
    fingerprint.set("--evalue", evalue);
    fingerprint
}

fn open(path: &Path, evalue: &str, restart: bool) -> Result<Checkpoint, Error> {
    let files = Some(Files::of(&path.with_extension("")));
    Checkpoint::open(files, Role::Whole, &fingerprint(evalue), restart, &Monitor::default())
}

/// Runs six units, and cancels after `limit` of them. Returns how many it worked on.
fn run(checkpoint: &Checkpoint, threads: usize, limit: u64) -> (u64, Result<Tally, Error>) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (monitor, done) = (Monitor::default(), AtomicU64::new(0));
    let units = (0..6u8).map(|work| Ok(Unit { work, weight: 1 }));
    let tally = checkpoint.run(&pool, Pace::new(threads), &monitor, units, |unit, _| {
        if done.fetch_add(1, Relaxed) + 1 == limit {
            monitor.cancel();
        }
        Ok((0..unit).into_par_iter().collect())
    });
    (done.into_inner(), tally)
}

fn assert_complete(checkpoint: &Checkpoint) {
    for unit in 0..6 {
        assert_eq!(checkpoint.result(unit).unwrap(), Vec::from_iter(0..unit as u8));
    }
}

#[test]
fn an_interrupted_run_resumes() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.checkpoint");
    let (done, tally) = run(&open(&path, "1", false).unwrap(), 1, 2);
    assert!(done == 2 && matches!(tally, Err(Error::Cancelled(_))));

    let checkpoint = open(&path, "1", false).unwrap();
    let (done, tally) = run(&checkpoint, 3, 0);
    assert_eq!((done, tally.unwrap()), (4, Tally { units: 6, resumed: 2 }));
    assert_complete(&checkpoint);
    checkpoint.remove().unwrap();
    assert!(!path.exists());
}

#[test]
fn a_chain_of_steps_resumes_within_its_unit() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.checkpoint");
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let attempt = |limit: u64| {
        let checkpoint = open(&path, "1", false).unwrap();
        let (monitor, done) = (Monitor::default(), AtomicU64::new(0));
        let units = [10u8, 20].into_iter().map(|work| Ok(Unit { work, weight: 3 }));
        let tally = checkpoint.run(&pool, Pace::new(1), &monitor, units, |first, steps| {
            (0..3).try_fold(vec![first], |state, step| {
                steps.next(1.0, || {
                    if done.fetch_add(1, Relaxed) + 1 == limit {
                        monitor.cancel();
                    }
                    Ok::<_, Error>([&state[..], &[step]].concat())
                })
            })
        });
        (done.into_inner(), tally.and_then(|_| checkpoint.result(1)).ok())
    };
    assert_eq!(attempt(4), (4, None));
    assert_eq!(attempt(0), (2, Some(vec![20, 0, 1, 2])));
}

#[test]
fn another_fingerprint_is_named_and_never_mixed() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.checkpoint");
    run(&open(&path, "1", false).unwrap(), 1, 0).1.unwrap();
    let error = open(&path, "2", false).err().unwrap().to_string();
    assert!(
        error.contains("6 finished") && error.contains("--evalue was 1 and is now 2"),
        "{error}"
    );
    assert_eq!(open(&path, "1", false).unwrap().finished(), 6);
    assert_eq!(open(&path, "2", true).unwrap().finished(), 0);
}

#[test]
fn every_cut_is_repaired_and_no_flipped_bit_gives_a_wrong_result() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.checkpoint");
    run(&open(&path, "1", false).unwrap(), 1, 0).1.unwrap();
    let whole = std::fs::read(&path).unwrap();
    let frames_start = whole.len() - 6 * 32 - 15;
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        for (bytes, must_open) in [(&whole[..at], true), (&flipped, at >= frames_start)] {
            std::fs::write(&path, bytes).unwrap();
            match open(&path, "1", false) {
                Ok(checkpoint) => {
                    run(&checkpoint, 1, 0).1.unwrap();
                    assert_complete(&checkpoint);
                }
                Err(error) => assert!(!must_open, "byte {at}: {error}"),
            }
        }
    }
}

#[test]
fn a_users_file_and_a_later_version_are_left_alone() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.checkpoint");
    std::fs::write(&path, "my notes").unwrap();
    assert!(matches!(open(&path, "1", true), Err(Error::Foreign { .. })));
    assert_eq!(std::fs::read(&path).unwrap(), b"my notes");
    std::fs::write(&path, b"hhforge-ckpt\x02\0\0\0").unwrap();
    assert!(open(&path, "1", false).err().unwrap().to_string().contains("version 2"));
    assert!(path.exists());
}

#[test]
fn shards_are_found_in_a_crowded_folder_and_a_live_one_keeps_its_journal() {
    let dir = tempfile::tempdir().unwrap();
    (0..2000).for_each(|n| std::fs::write(dir.path().join(format!("{n}.tsv")), "").unwrap());
    let (path, monitor) = (dir.path().join("out.checkpoint"), Monitor::default());
    let files = Files::of(&path.with_extension(""));
    for shard in Shard::all(6) {
        let role = Role::Shard { shard, period: None };
        let opened =
            Checkpoint::open(Some(files.clone()), role, &fingerprint("1"), false, &monitor);
        run(&opened.unwrap(), 1, 0).1.unwrap();
    }
    let live = Shard::new(2, 6);
    let lease = Lease::take(&files.lease(live), &path, Default::default(), &monitor).unwrap();
    let whole = open(&path, "1", false).unwrap();
    assert_complete(&whole);
    whole.remove().unwrap();
    assert_eq!((files.leases(), files.census().units), (vec![None, live], 1));
    drop(lease);
    files.discard().unwrap();
    assert_eq!(dir.path().read_dir().unwrap().count(), 2000);
}
