use std::io::Write;
use std::process::Command;

use hhforge::stages::{ErrorKind, IngestOptions, ingest};

use crate::support::{Sandbox, kill_when, proteins, stopped_after_a_unit};

/// Leaves the checkpoint of `ingest x.fa -o out` with one finished unit.
fn interrupt(sandbox: &Sandbox) {
    let mut options = IngestOptions::new([sandbox.path("x.fa")], sandbox.path("out"));
    options.run.threads = 1.try_into().ok();
    let error = stopped_after_a_unit(|monitor| ingest(&options, monitor)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert_eq!(sandbox.list(""), ["out.checkpoint", "x.fa"]);
}

#[test]
fn a_resumed_run_gives_the_bytes_of_an_unbroken_one() {
    let sandbox = Sandbox::new();
    interrupt(sandbox.write("x.fa", proteins(10_000, 20)));
    let run = sandbox.run("ingest x.fa -o out --threads 3").exits(0);
    run.says("1 finished unit(s) skipped").says("10000 records");
    sandbox.run("ingest x.fa -o unbroken --threads 1").exits(0);
    assert!(sandbox.snapshot("out") == sandbox.snapshot("unbroken"));
}

#[test]
fn a_changed_run_is_refused_until_restarted() {
    let sandbox = Sandbox::new();
    interrupt(sandbox.write("x.fa", proteins(10_000, 20)));
    let run = sandbox.run("ingest x.fa -o out --match-columns 50").exits(1);
    run.says("--match-columns was \"family\" and is now \"50\"");
    sandbox.write("x.fa", proteins(5, 20));
    sandbox.run("ingest x.fa -o out").exits(1).says("input 1 (x.fa) has changed").says("--restart");
    sandbox.run("ingest x.fa -o out --restart").exits(0).says("5 records");
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn standard_input_is_resumed_too() {
    let sandbox = Sandbox::new();
    let input = proteins(5000, 20) + ">empty\n";
    sandbox.pipe("ingest - -o out --strict --threads 1", &input).exits(1).says("record empty");
    sandbox.pipe("ingest - -o out", &input).exits(3).says("1 finished unit(s) skipped");
}

#[test]
fn killed_runs_end_in_the_same_bytes_and_leave_nothing_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(60_000, 60)).run("ingest x.fa -o unbroken").exits(0);
    for size in [1, 1 << 20, 2 << 20, 4 << 20] {
        kill_when(sandbox.command("ingest x.fa -o out"), || sandbox.size("out.checkpoint") >= size);
    }
    sandbox.run("ingest x.fa -o out").exits(0);
    assert!(sandbox.snapshot("out") == sandbox.snapshot("unbroken"));
    assert_eq!(sandbox.list(""), ["out", "unbroken", "x.fa"]);
}

#[test]
fn signals_stop_even_a_run_that_waits_for_input() {
    let sandbox = Sandbox::new();
    let signalled = ["TERM", "INT", "USR1"].map(|signal| {
        let mut child = sandbox.command(&format!("ingest - -o {signal}")).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // More than a pipe holds, so the run has begun when this returns.
        stdin.write_all(&[b'\n'; 2 << 20]).unwrap();
        let kill = format!("kill -s {signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        (child, stdin)
    });
    for (mut child, _stdin) in signalled {
        assert_eq!(child.wait().unwrap().code(), Some(75));
    }
}
