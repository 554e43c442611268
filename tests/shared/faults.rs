//! Failing writes, syncs and renames, a full disk, file systems with no locks or mandatory ones,
//! and files that two users share.
//! `benches/compare.py faults` does the same to every stage.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::{Child, Command};

use crate::projects::{Results, assert_same, results, status, wait_until};
use crate::support::{Run, Sandbox, kill, proteins, relatives};

/// A folder and a file as outputs.
const PIPELINE: &str = "[stages.ingest]\ninputs = 'x.fa'\noutput = 'families'\n\
                        [stages.convert]\ninput = 'families'\noutput = 'all.sto'\n";

/// Builds `faults.c`, and gives the library to preload.
pub fn shim(sandbox: &Sandbox) -> PathBuf {
    let mut command = Command::new("cc");
    command.args(["-shared", "-fPIC", "-w", "-o", "faults.so", "faults.c", "-ldl"]);
    sandbox.write("faults.c", include_str!("faults.c"));
    assert!(command.current_dir(sandbox.path("")).status().unwrap().success());
    sandbox.path("faults.so")
}

struct Project {
    sandbox: Sandbox,
    proteins: String,
    expected: Results,
}

impl Project {
    fn new(count: usize) -> Self {
        let (sandbox, expected) = (Sandbox::new(), Results::new());
        let mut project = Self { sandbox, proteins: proteins(count, 20), expected };
        shim(&project.sandbox);
        project.reset();
        project.run("run").exits(0);
        project.expected = results(&project.sandbox, "p");
        project
    }

    fn reset(&self) {
        let _ = std::fs::remove_dir_all(self.sandbox.path("p"));
        let _ = std::fs::remove_file(self.sandbox.path("reached"));
        self.sandbox.write("p/pipeline.toml", PIPELINE).write("p/x.fa", &self.proteins);
    }

    fn start(&self, arguments: &str, variables: &[(&str, &str)]) -> Child {
        let mut command = self.sandbox.command(&format!("{arguments} --threads 1"));
        command.current_dir(self.sandbox.path("p")).envs(variables.iter().copied());
        command.env("LD_PRELOAD", self.sandbox.path("faults.so"));
        command.env("FAULT_LOG", self.sandbox.path("reached")).spawn().unwrap()
    }

    fn run(&self, arguments: &str) -> Run {
        Run::of(self.start(arguments, &[]).wait_with_output().unwrap())
    }

    /// After a run that ended anyhow, each output is whole or absent, and running again mends all.
    fn check_and_mend(&self, run: &Run, is_whole: bool, context: &str) {
        let found = results(&self.sandbox, "p");
        for output in ["/families/", "/all.sto"] {
            let [found, expected] = [&found, &self.expected].map(|all| {
                let own = all.iter().filter(|(name, _)| name.starts_with(output));
                Vec::from_iter(own.filter(|(name, _)| !name.ends_with(".checkpoint")))
            });
            let may_lack = !(is_whole && run.code == Some(0));
            assert!(found == expected || (found.is_empty() && may_lack), "{context}: {output}");
        }
        let is_clear = run.code == Some(1) && run.stderr.contains("cannot ");
        assert!(is_clear || matches!(run.code, None | Some(0)), "{context}: {run:?}");
        self.run("run").exits(0);
        assert_same(&results(&self.sandbox, "p"), &self.expected, context);
    }
}

#[test]
fn a_fault_at_each_call_gives_an_error_or_a_repair() {
    let project = Project::new(3);
    let mut calls = BTreeSet::new();
    for fault in ["error", "full", "kill"] {
        for command in ["run", "run --only ingest --shard 1/2"] {
            for at in 1.. {
                project.reset();
                let child =
                    project.start(command, &[("FAULT", fault), ("FAULT_AT", &at.to_string())]);
                let run = Run::of(child.wait_with_output().unwrap());
                let Ok(call) = std::fs::read_to_string(project.sandbox.path("reached")) else {
                    break;
                };
                assert_eq!(run.code.is_none(), fault == "kill");
                project.check_and_mend(&run, command == "run", &format!("{fault} in {call} {at}"));
                calls.insert(call);
            }
        }
    }
    assert!(calls.iter().eq(["fdatasync", "fsync", "ftruncate64", "pwrite", "rename", "write"]));
}

#[test]
fn a_kill_at_each_call_of_an_update_leaves_the_old_database_or_the_new() {
    let (sandbox, all) = (Sandbox::new(), relatives(4, 2, 30, 0.1));
    let (shim, lines) = (shim(&sandbox), Vec::from_iter(all.split_inclusive('\n')));
    sandbox.write("old/pipeline.toml", include_str!("../../workflows/uniclust.toml"));
    sandbox.write("old/uniprot_sprot.fasta.gz", lines[..10].concat());
    sandbox.run("run old/pipeline.toml").exits(0);
    sandbox.write("old/uniprot_sprot.fasta.gz", lines[4..].concat());
    let reset = || {
        let _ = std::fs::remove_dir_all(sandbox.path("p"));
        let copied =
            Command::new("cp").args(["-a", "old", "p"]).current_dir(sandbox.path("")).status();
        assert!(copied.unwrap().success());
    };
    let manifest = || sandbox.read("p/uniclust.db/manifest.json");
    reset();
    let old = manifest();
    sandbox.run("run p/pipeline.toml").exits(0).says("2 encoded, 1 kept, 1 removed");
    let (new, expected, mut seen) = (manifest(), results(&sandbox, "p"), BTreeSet::new());
    for at in 1.. {
        reset();
        let mut command = sandbox.command("run p/pipeline.toml --threads 1");
        command.env("LD_PRELOAD", &shim).env("FAULT_LOG", sandbox.path("reached"));
        command.env("FAULT", "kill").env("FAULT_AT", at.to_string());
        if command.output().unwrap().status.success() {
            break;
        }
        seen.insert(manifest());
        hhforge::db::Database::open(sandbox.path("p/uniclust.db")).unwrap().verify().unwrap();
        sandbox.run("run p/pipeline.toml").exits(0);
        assert_same(&results(&sandbox, "p"), &expected, &format!("a kill in call {at}"));
    }
    assert_eq!(seen, [old, new].into());
}

#[test]
fn a_disk_that_fills_up_loses_no_unit() {
    let project = Project::new(13_000);
    let script = "mount -t tmpfs -o size=$1 tmpfs small && cp p/* small && cd small && \
                  { \"$0\" run --threads 1; code=$?; cp -a . ../p; exit $code; }";
    let mut resumed = 0;
    for kilobytes in (400..4000).step_by(300) {
        project.reset();
        std::fs::create_dir_all(project.sandbox.path("small")).unwrap();
        let mut command = Command::new("unshare");
        command.args(["--mount", "sh", "-c", script, env!("CARGO_BIN_EXE_hhforge")]);
        command.arg(format!("{kilobytes}k")).current_dir(project.sandbox.path(""));
        let run = Run::of(command.output().unwrap());
        assert!(run.code == Some(0) || run.stderr.contains("No space left"), "{run:?}");
        let saved = status(&project.sandbox, "p").into_values();
        resumed += saved.filter(|it| it["state"] != "done" && it["units-done"] != 0).count();
        project.check_and_mend(&run, true, &format!("{kilobytes} kB"));
    }
    assert!(resumed >= 3, "{resumed}");
}

#[test]
fn status_shows_a_running_stage_and_a_second_run_is_refused_without_locks() {
    let project = Project::new(13_000);
    project.reset();
    // The first write that is not the run record's, the lease's or the checkpoint's.
    let hang = [("FAULT", "hang"), ("FAULT_CALL", "write"), ("FAULT_AT", "2"), ("NO_LOCKS", "1")];
    let mut first = project.start("run", &hang);
    wait_until("it hangs", || project.sandbox.path("reached").exists());
    let ingest = || status(&project.sandbox, "p").remove("ingest").unwrap();
    let running = ingest();
    let second = Run::of(project.start("run", &hang[3..]).wait_with_output().unwrap());
    assert!(kill(&mut first));
    assert!(running["state"] == "running" && running["units-done"] == 4, "{running}");
    second.exits(1).says("another run is writing it");
    let killed = ingest();
    assert!(
        killed["state"] == "failed" && killed["failures"].to_string().contains("killed"),
        "{killed}"
    );
}

#[test]
fn a_kill_between_an_output_and_its_record_repeats_no_unit() {
    let project = Project::new(13_000);
    // At the first sync after the output is in place, which comes before the record is told.
    let kill_after_the_output = |prepare: &dyn Fn()| {
        for at in 1.. {
            prepare();
            let kill = [("FAULT", "kill"), ("FAULT_CALL", "fsync"), ("FAULT_AT", &at.to_string())];
            assert_eq!(project.start("run", &kill).wait().unwrap().code(), None);
            if project.sandbox.path("p/families").exists() {
                break;
            }
        }
    };
    kill_after_the_output(&|| project.reset());
    project.run("run").exits(0).says("ingest: resuming, 4 finished unit(s)");

    // An output that was lost is made again with the same bytes, so no later stage runs.
    std::fs::remove_dir_all(project.sandbox.path("p/families")).unwrap();
    kill_after_the_output(&|| ());
    assert!(project.sandbox.path("p/families.checkpoint").exists());
    project.run("run").exits(0).says("resuming, 4 finished").says("convert is up to date");
    assert_same(&results(&project.sandbox, "p"), &project.expected, "after mending");
}

#[test]
fn everything_works_where_locks_are_mandatory() {
    let (project, smb) = (Project::new(13_000), ("SMB", "1"));
    let run = |arguments| Run::of(project.start(arguments, &[smb]).wait_with_output().unwrap());
    project.reset();
    let mut probe = Command::new("flock");
    probe.args(["x.fa", "head", "x.fa"]).current_dir(project.sandbox.path("p")).envs([smb]);
    let probe = probe.env("LD_PRELOAD", project.sandbox.path("faults.so")).output().unwrap();
    Run::of(probe).exits(1).says("Permission denied");

    // A shard lives on, with all its units in its journal, while others read that.
    let hang = [("FAULT", "hang"), ("FAULT_CALL", "fdatasync"), ("FAULT_AT", "1"), smb];
    let mut shard = project.start("run --only ingest --shard 1/2", &hang);
    wait_until("it hangs", || project.sandbox.path("reached").exists());
    let mut look = project.sandbox.command("status --json");
    look.current_dir(project.sandbox.path("p")).envs([smb]);
    let seen = Run::of(look.env("LD_PRELOAD", project.sandbox.path("faults.so")).output().unwrap());
    let [twin, whole] = ["run --only ingest --shard 1/2", "run"].map(run);
    assert!(kill(&mut shard));
    let ingest = &serde_json::from_str::<serde_json::Value>(&seen.stdout).unwrap()["stages"][0];
    assert!(ingest["state"] == "running" && ingest["units-done"] == 2, "{ingest}");
    twin.exits(1).says("another run is writing it");
    whole.exits(0).says("2 finished unit(s)");
    run("run --force").exits(0);
    assert_same(&results(&project.sandbox, "p"), &project.expected, "on a share");

    project.sandbox.write("p/a.fa", proteins(2, 9)).write("p/b.fa", ">b\nMKVL\n");
    for command in
        ["build a.fa -o db", "db add db b.fa", "db export db -o hh", "search b.fa -d hh -o hits"]
    {
        run(command).exits(0);
    }
}

#[test]
fn members_of_a_group_take_over_each_others_work() {
    use std::os::unix::fs::MetadataExt;
    let sandbox = Sandbox::new();
    sandbox
        .write("a.fa", proteins(2, 9))
        .write("b.fa", ">b\nMKVL\n")
        .write("x.fa", proteins(60_000, 9));
    sandbox.run("build a.fa -o db").exits(0);
    std::fs::copy(env!("CARGO_BIN_EXE_hhforge"), sandbox.path("hhforge")).unwrap();
    let shell = |script: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(sandbox.path(""));
        shell
    };
    assert!(shell("chown -R 7001:7000 . && chmod -R g=u,o= .").status().unwrap().success());
    let by = |user: u32, umask: &str, arguments: &str| {
        let ids = format!("--reuid {user} --regid {user} --groups 7000");
        shell(&format!("umask {umask}; exec setpriv {ids} ./hhforge {arguments}"))
    };
    for (user, command) in
        [(7002, "db add db b.fa"), (7001, "db remove db p0"), (7002, "db compact db")]
    {
        Run::of(by(user, "077", command).output().unwrap()).exits(0);
        for name in sandbox.list("db") {
            let found = sandbox.path("db").join(&name).metadata().unwrap();
            assert_eq!((found.mode() & 0o777, found.gid()), (0o660, 7000), "{command}: {name}");
        }
    }
    // The first output is new, so its journal and draft are read-only to the other user.
    for (umask, [first, second]) in [("022", [7001, 7002]), ("077", [7002, 7001])] {
        let command = "convert x.fa -t 1 -o x.sto";
        crate::support::kill_when(by(first, umask, command), || {
            sandbox.saved("x.sto.checkpoint") > 0
        });
        Run::of(by(second, umask, command).output().unwrap()).exits(0).says("finished unit(s)");
        assert!(shell("chgrp 7000 x.sto && chmod 660 x.sto").status().unwrap().success());
    }
}
