//! Permissions, links, litter and limits on memory.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Run, Sandbox, kill_when, proteins};

fn with_database() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(3, 20)).write("new.fa", ">new\nMKVLW\n>empty\n");
    sandbox.run("build x.fa -o db").exits(0);
    sandbox
}

/// Runs `hhforge` after a command of the shell.
fn after(sandbox: &Sandbox, setting: &str, arguments: &str) -> Run {
    Run::of(sandbox.after(setting, arguments).output().unwrap())
}

fn mode(sandbox: &Sandbox, name: &str) -> u32 {
    sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777
}

fn set_mode(sandbox: &Sandbox, name: &str, mode: u32) {
    fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
}

fn files(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    sandbox.list(folder).iter().map(|name| format!("{folder}/{name}")).collect()
}

#[test]
fn what_replaces_or_joins_a_file_keeps_its_mode() {
    for (umask, of_folder, of_file) in [("077", 0o770, 0o660), ("000", 0o710, 0o600)] {
        let sandbox = with_database();
        sandbox.run("ingest x.fa -o out").exits(0);
        set_mode(sandbox.write("all.sto", ""), "all.sto", of_file);
        for folder in ["db", "out"] {
            files(&sandbox, folder).iter().for_each(|file| set_mode(&sandbox, file, of_file));
            set_mode(&sandbox, folder, of_folder);
        }
        for (command, code) in [
            ("db add db new.fa", 3),
            ("db remove db p0", 0),
            ("db compact db", 0),
            ("build x.fa -o db", 0),
            ("ingest new.fa -o out", 3),
            ("convert new.fa -o all.sto", 3),
        ] {
            after(&sandbox, &format!("umask {umask}"), command).exits(code);
            let beside = sandbox.list("").into_iter().filter(|name| name.starts_with("all.sto"));
            for file in beside.chain(files(&sandbox, "db")).chain(files(&sandbox, "out")) {
                assert_eq!(mode(&sandbox, &file), of_file, "{command}: {file}");
            }
            assert_eq!(["db", "out"].map(|it| mode(&sandbox, it)), [of_folder; 2], "{command}");
        }
    }
}

#[test]
fn unfinished_work_is_as_private_as_its_output() {
    let sandbox = Sandbox::new();
    sandbox.write("one.fa", proteins(1, 9)).run("ingest one.fa -o out").exits(0);
    set_mode(&sandbox, "out/families.ffdata", 0o600);
    set_mode(sandbox.write("x.sto", ""), "x.sto", 0o600);
    sandbox.write("x.fa", proteins(60_000, 9));
    sandbox.run("build one.fa -o db").exits(0);
    set_mode(sandbox.write("hh_a3m.ffdata", ""), "hh_a3m.ffdata", 0o600);
    after(&sandbox, "umask 000", "db export db -o hh --shard 1/1").exits(0);
    assert_eq!(mode(&sandbox, "hh.shard-1-of-1.checkpoint"), 0o600);
    for (stage, output) in [("ingest", "out"), ("convert", "x.sto")] {
        let journal = format!("{output}.checkpoint");
        let command = sandbox.after("umask 000", &format!("{stage} x.fa -t 1 -o {output}"));
        kill_when(command, || sandbox.saved(&journal) > 0);
        for work in [journal, format!(".{output}.hhforge-draft")] {
            assert_eq!(mode(&sandbox, &work) & 0o077, 0, "{work}");
        }
    }
}

#[test]
fn a_link_to_what_does_not_exist_yet_is_followed() {
    let sandbox = with_database();
    for (command, link) in [
        ("convert x.fa", "x.sto"),
        ("ingest x.fa", "folder"),
        ("build x.fa", "built"),
        ("db subset db p0", "part"),
        ("db get db --all", "all"),
    ] {
        symlink(format!("scratch/{link}"), sandbox.path(&format!("via-{link}"))).unwrap();
        symlink(format!("via-{link}"), sandbox.path(link)).unwrap();
        sandbox.run(&format!("{command} -o {link}")).exits(0);
        assert!(sandbox.path(link).is_symlink() && sandbox.size(&format!("scratch/{link}")) > 0);
    }
    symlink("loop.sto", sandbox.path("loop.sto")).unwrap();
    sandbox.run("convert x.fa -o loop.sto").exits(1).says("leads in a circle");
}

#[test]
fn litter_blocks_no_rerun_and_is_not_lost() {
    let sandbox = with_database();
    let litter = [".DS_Store", "._rejects.tsv", "Thumbs.db", ".ipynb_checkpoints/mine.ipynb"];
    for (command, folder) in [("ingest x.fa -o out", "out"), ("build x.fa -o built", "built")] {
        let names = litter.map(|name| format!("{folder}/{name}"));
        names.iter().for_each(|name| _ = sandbox.write(name, name));
        for _ in 0..2 {
            sandbox.run(command).exits(0);
            names.iter().for_each(|name| assert_eq!(sandbox.read(name), *name));
        }
    }
    // A run was killed just after it had swapped the folders.
    sandbox.write(".out.hhforge-draft/old/.notes", "mine").run("ingest x.fa -o out").exits(0);
    assert_eq!(sandbox.read("out/.notes"), "mine");
    sandbox.write("home/.profile", "").run("ingest x.fa -o home").exits(1).says("not an hhforge");
}

#[test]
fn the_files_that_a_killed_compaction_left_are_freed() {
    let sandbox = with_database();
    sandbox.run("db remove db p0").exits(0);
    let old = sandbox.snapshot("db");
    sandbox.run("db compact db").exits(0);
    let compact = sandbox.list("db");
    for (name, bytes) in old.iter().filter(|(name, _)| !compact.contains(name)) {
        sandbox.write(&format!("db/{name}"), bytes);
    }
    assert!(sandbox.write("db/.hhforge-draft/meta", "").list("db").len() > compact.len() + 9);
    sandbox.run("db compact db").exits(0).says("compact already");
    assert_eq!(sandbox.list("db"), compact);
}

#[test]
fn names_that_differ_in_case_get_files_that_differ_in_more() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">1ABC_A\nMKVL\n>1ABC_a\nMKVLW\n").run("build x.fa -o db").exits(0);
    sandbox.run("db get db --all -o all").exits(0);
    assert_eq!(sandbox.list("all")[1..], ["1ABC_A.a3m", "1ABC_a~.a3m"]);
    assert!(sandbox.read("all/1ABC_a~.a3m").contains("MKVLW"));
}

#[test]
fn upkeep_replaces_nothing_that_it_reads() {
    let sandbox = with_database();
    sandbox.run("db subset db p0 -o out").exits(0);
    sandbox.run("db subset db p1 -o other").exits(0);
    symlink("db/manifest.json", sandbox.path("both.rejects.tsv")).unwrap();
    let manifest = sandbox.read("db/manifest.json");
    sandbox.run("db merge db other -o both").exits(2);
    for (command, input) in [
        ("db subset db -o out --names", "out.rejects.tsv"),
        ("db remove db --names", "db.update-rejects.tsv"),
        ("db export db -o hh --cs219-lib", "hh_cs219.ffdata"),
    ] {
        let text =
            if input.ends_with("tsv") { "p0\nnil\n".into() } else { crate::support::states(0) };
        sandbox.write(input, &text).run(&format!("{command} {input}")).exits(2).says("the input");
        assert_eq!(sandbox.read(input), text);
    }
    assert_eq!(sandbox.read("db/manifest.json"), manifest);
}

#[test]
fn a_lack_of_memory_or_threads_is_a_refusal_and_finished_work_stays() {
    let sandbox = with_database();
    let repeats = "MKVLAWCDEFGHINPQRSTY".repeat(10_000);
    let giants = (0..200).map(|number| format!(">p{number}\n{}\n", &repeats[number..]));
    sandbox.write("one.fa", format!(">a\n{repeats}\n")).write("many.fa", String::from_iter(giants));
    let run = |command| after(&sandbox, "ulimit -v 100000", command).exits(1);
    for command in
        ["cluster many.fa -o out -t 1", "search one.fa -d db -t 1", "build one.fa -o new -t 1"]
    {
        run(command).says("needs more memory than the 48 MiB that this job has");
    }
    assert!(sandbox.saved("out.checkpoint") > 4 << 20);
    run("cluster x.fa -o few -t 300").says("fewer");
}
