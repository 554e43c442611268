//! Two runs on one output, on one node and on two.

use std::io::Write;
use std::process::Child;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::projects::wait_until;
use crate::support::{Run, Sandbox, proteins};

const LEASE: &str = ".out.checkpoint-lease";

/// A run that holds `out` while it waits for its input, and the text of its lease.
fn holder(sandbox: &Sandbox) -> (Child, serde_json::Value) {
    let child = sandbox.write("x.fa", proteins(3, 20)).command("ingest - -o out").spawn().unwrap();
    let read = || serde_json::from_slice(&std::fs::read(sandbox.path(LEASE)).ok()?).ok();
    let mut lease = None;
    wait_until("the lease is taken", || {
        lease = read();
        lease.is_some()
    });
    (child, lease.unwrap())
}

/// The lease as a run on another node leaves it, whose lock does not reach this one.
fn from_elsewhere(mut lease: serde_json::Value, seconds: usize) -> String {
    (lease["boot"], lease["host"], lease["seconds"]) =
        ("other".into(), "node7".into(), seconds.into());
    lease.to_string()
}

#[test]
fn a_live_run_is_noticed_and_a_dead_one_is_in_nobodys_way() {
    let sandbox = Sandbox::new();
    let (mut child, _) = holder(&sandbox);
    sandbox.run("ingest x.fa -o out").exits(1).says("another run is writing it");
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(sandbox.path(LEASE).exists());
    assert!(!sandbox.run("ingest x.fa -o out").exits(0).stderr.contains("waiting"));
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn the_same_holds_for_a_run_on_another_node() {
    let sandbox = Sandbox::new();
    let (mut child, lease) = holder(&sandbox);
    child.kill().unwrap();
    child.wait().unwrap();
    let is_dead = AtomicBool::new(false);
    sandbox.write(LEASE, from_elsewhere(lease.clone(), 0));
    let second = std::thread::scope(|scope| {
        scope.spawn(|| {
            for seconds in (1..).take_while(|_| !is_dead.load(Relaxed)) {
                sandbox.write(LEASE, from_elsewhere(lease.clone(), seconds));
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
        });
        let second = sandbox.run("ingest x.fa -o out");
        is_dead.store(true, Relaxed);
        second
    });
    second.exits(1).says("another run is writing it");
    sandbox.run("ingest x.fa -o out").exits(0).says("waiting up to 20 s").says("on node7");
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn a_run_that_was_taken_for_dead_gives_way() {
    let sandbox = Sandbox::new();
    let (mut child, lease) = holder(&sandbox);
    let theirs = from_elsewhere(lease, 0);
    // A beat may fall between its look at the lease and its writing.
    for _ in 0..40 {
        sandbox.write(LEASE, &theirs);
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    child.stdin.take().unwrap().write_all(proteins(3, 20).as_bytes()).unwrap();
    Run::of(child.wait_with_output().unwrap()).exits(1).says("another run is writing it");
    assert!(!sandbox.path("out").exists() && sandbox.read(LEASE) == theirs);
}
