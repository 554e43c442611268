//! Two runs on one output, on one node and on two. The lease's own tests cover its waiting.

use std::io::Write;
use std::process::Child;

use crate::projects::wait_until;
use crate::support::{Run, Sandbox, kill, proteins};

const LEASE: &str = ".out.checkpoint-lease";

/// A run that holds `out` while it waits for its input.
fn holder(sandbox: &Sandbox) -> Child {
    let child = sandbox.write("x.fa", proteins(3, 20)).command("ingest - -o out").spawn().unwrap();
    wait_until("the lease is taken", || sandbox.size(LEASE) > 0);
    child
}

#[test]
fn a_live_run_is_noticed_and_a_dead_one_is_in_nobodys_way() {
    let sandbox = Sandbox::new();
    let mut child = holder(&sandbox);
    sandbox.run("ingest x.fa -o out").exits(1).says("another run is writing it");
    assert!(kill(&mut child) && sandbox.path(LEASE).exists());
    assert!(!sandbox.run("ingest x.fa -o out").exits(0).stderr.contains("waiting"));
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn a_run_that_was_taken_for_dead_gives_way() {
    let sandbox = Sandbox::new();
    let mut child = holder(&sandbox);
    let lease =
        || serde_json::from_str::<serde_json::Value>(&sandbox.read(LEASE)).unwrap_or_default();
    wait_until("it renews the lease", || lease()["seconds"].as_f64() > Some(0.0));
    let theirs = sandbox.read(LEASE).replace("\"boot\":\"", "\"boot\":\"another node's ");
    let threads = || std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
    let before = threads();
    wait_until("the thread that renews it ends", || {
        sandbox.write(LEASE, &theirs);
        threads() < before
    });
    child.stdin.take().unwrap().write_all(proteins(3, 20).as_bytes()).unwrap();
    Run::of(child.wait_with_output().unwrap()).exits(1).says("another run is writing it");
    assert!(!sandbox.path("out").exists() && sandbox.read(LEASE) == theirs);
}
