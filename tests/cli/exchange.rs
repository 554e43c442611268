//! HH-suite's databases: `db import`, `db export`, and a prefix after `-d`.

use crate::database::example;
use crate::hits::Hits;
use crate::support::{Run, Sandbox, states};

/// The example, exported as `hh/db`.
fn exported() -> Sandbox {
    let sandbox = example();
    sandbox.run("db export db -o hh/db").exits(0).says("6 records");
    sandbox
}

fn write_part(sandbox: &Sandbox, stem: &str, entries: &[(&str, &[u8])]) {
    let (mut data, mut index) = (Vec::new(), String::new());
    for (key, bytes) in entries {
        index += &format!("{key}\t{}\t{}\n", data.len(), bytes.len() + 1);
        data.extend(bytes.iter().chain(b"\0"));
    }
    sandbox.write(&format!("{stem}.ffdata"), data).write(&format!("{stem}.ffindex"), index);
}

fn drop_keys(sandbox: &Sandbox, part: &str, keys: &[&str]) {
    let file = format!("hh/db_{part}.ffindex");
    let index = sandbox.read(&file);
    let kept = index.lines().filter(|line| !keys.contains(&line.split('\t').next().unwrap()));
    sandbox.write(&file, kept.flat_map(|line| [line, "\n"]).collect::<String>());
}

fn list(sandbox: &Sandbox, database: &str) -> String {
    sandbox.run(&format!("db list {database}")).exits(0).stdout
}

#[test]
fn an_export_is_imported_as_the_same_database() {
    let sandbox = exported();
    assert_eq!(sandbox.list("hh").len(), 6);
    sandbox.write("pipeline.toml", "[stages.build]\ninputs = [\"hh/db\"]\noutput = \"back\"\n");
    let segments = |name| sandbox.snapshot(name)[..10] == sandbox.snapshot("db")[..10];
    for command in ["db import hh/db -o back", "db import hh -o back", "run pipeline.toml"] {
        let _ = std::fs::remove_dir_all(sandbox.path("back"));
        let run = sandbox.run(command).exits(0);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        assert!(segments("back"), "{command}");
    }
    sandbox.run("run pipeline.toml").exits(0).says("up to date");
    sandbox.run("db import hh/other -o back").exits(1).says("no hh/other_a3m.ffindex");
}

#[test]
fn names_that_cannot_be_keys_come_back() {
    let sandbox = Sandbox::new();
    let names = ["a very long family name with many blanks", "cluster_000000000000001_x_consensus"];
    for name in names {
        sandbox.write(&format!("in/{name}.a3m"), ">a\nMKVLW\n>b\nMKVLF\n");
    }
    sandbox.run("build in -o db").exits(0);
    sandbox.run("db export db -o hh/db").exits(0);
    sandbox.run("db import hh/db -o back").exits(0);
    let back = list(&sandbox, "back");
    let mut back = Hits::new(&back).column("name");
    back.sort_unstable();
    assert_eq!(back, names);
    sandbox.run("build hh -o plain").says("give hh/db to import");
}

#[test]
fn missing_and_mismatched_entries_are_reported() {
    let sandbox = exported();
    drop_keys(&sandbox, "a3m", &["fn3", "LuxC"]);
    drop_keys(&sandbox, "hhm", &["LuxC"]);
    write_part(&sandbox, "hh/db_cs219", &[("LuxC", b"abc"), ("RRM_1", b"abc")]);
    let run = sandbox.run("db import hh/db -o back").exits(3).says("5 records done, 1 rejected");
    run.says("(Caudal_act, Pkinase, globin, fn3) missing from cs219")
        .says("(fn3) without an alignment")
        .says("key RRM_1: it has 72 columns, but 3 in cs219")
        .says("record LuxC: only cs219 lists it");

    sandbox.write("hh/db_a3m.ffdata", &sandbox.read("hh/db_a3m.ffdata")[..1000]);
    sandbox.run("db import hh/db -o back").exits(1).says("hh/db_a3m.ffdata").says("cut off");
}

#[test]
fn a_model_is_kept_as_the_source_of_its_entry() {
    let sandbox = exported();
    for half in ["ffindex", "ffdata"] {
        std::fs::remove_file(sandbox.path(&format!("hh/db_a3m.{half}"))).unwrap();
    }
    sandbox.run("db import hh/db -o models").exits(0);
    sandbox.run("db verify models").exits(0);
    let [from_rows, from_models] = ["db", "models"].map(|database| {
        let run = sandbox.run(&format!("search data/queries.fa -d {database} -e 0.001")).exits(0);
        Hits::new(&run.stdout).best()
    });
    assert_eq!(from_rows, from_models);
    sandbox.run("db get models --all -o back").exits(0);
    assert!(sandbox.read("back/fn3.hhm").starts_with("HHsearch"));
    sandbox.run("db export models -o again").exits(0);
    for input in ["models", "back", "again"] {
        sandbox.run(&format!("build {input} -o rebuilt")).exits(0);
        let [before, after] = ["models", "rebuilt"].map(|database| list(&sandbox, database));
        assert_eq!(Hits::new(&before).column("neff"), Hits::new(&after).column("neff"), "{input}");
    }
}

#[test]
fn compressed_alignments_are_decoded_and_numbers_give_way_to_names() {
    let sandbox = Sandbox::new();
    // Sequence 1 from its second residue: three matches and an insert, then one match and a gap.
    let entry =
        b"#phrog_7 tail\n>phrog_7_consensus\nMKVLW\n;\x01\0\0\0\x02\0\x02\0\x03\x01\x01\xff";
    write_part(&sandbox, "x_ca3m", &[("1", entry), ("2", entry)]);
    write_part(&sandbox, "x_header", &[("b", b">other\n"), ("a", b">member\n")]);
    write_part(&sandbox, "x_sequence", &[("b", b"WWWWWW\n"), ("a", b"AMKIELP\n")]);
    sandbox.run("db import x -o db").exits(3).says("record 2: an earlier family has the same name");
    let text = sandbox.run("db get db phrog_7").exits(0).stdout;
    assert!(text.starts_with("#phrog_7 tail\n") && text.ends_with(">member\nMKIeL-\n"), "{text}");
    sandbox.run("db import x -o db --duplicates rename").exits(0);
    assert_eq!(Hits::new(&list(&sandbox, "db")).column("key"), ["1", "2"]);
}

#[test]
fn a_name_too_long_for_a_key_survives_an_export() {
    let (sandbox, long) = (Sandbox::new(), "long".repeat(10));
    sandbox.write("x.fa", format!(">{long}\nMKVLW\n>0\nMKVLWE\n")).run("build x.fa -o db").exits(0);
    sandbox.run("db export db -o db").exits(0);
    assert!(sandbox.read("db_hhm.ffindex").lines().all(|line| line.find('\t').unwrap() < 32));
    sandbox.run("db import db -o back").exits(0);
    assert_eq!(Hits::new(&list(&sandbox, "back")).column("name"), [long.as_str(), "0"]);
}

#[test]
fn a_prefix_is_imported_once_however_many_search_it() {
    let sandbox = exported();
    let command = "search data/queries.fa -e 0.001 -d";
    let search = |cache: &str| {
        let mut search = sandbox.command(&format!("{command} hh/db --verbose"));
        search.env_remove("HHFORGE_CACHE").env("XDG_CACHE_HOME", sandbox.path(cache));
        Run::of(search.env("TMPDIR", sandbox.path("")).output().unwrap())
    };
    let runs = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| search("cache"))).map(|job| job.join().unwrap())
    });
    let expected = sandbox.run(&format!("{command} db")).exits(0).stdout;
    assert_eq!(runs.iter().filter(|run| run.stderr.contains("importing it")).count(), 1);
    for run in runs {
        assert_eq!(run.exits(0).says("cache/hhforge/").stdout, expected);
    }

    drop_keys(&sandbox, "a3m", &["globin"]);
    drop_keys(&sandbox, "hhm", &["globin"]);
    assert!(!search("cache").exits(3).says("importing it").stdout.contains("globin"));
    let run = search("cache").exits(3).says("1 of its families cannot be searched");
    assert!(!run.stderr.contains("importing it"));
    assert_eq!((sandbox.list("cache/hhforge").len(), sandbox.list("hh").len()), (1, 6));
    // No folder can be made there.
    search("hh/db_a3m.ffdata").exits(3).says("hhforge-cache-");
}

#[test]
fn a_large_prefix_asks_for_an_import() {
    let sandbox = Sandbox::new();
    sandbox.write("q.fa", ">q\nMKVLW\n").write("x_a3m.ffdata", ">a\nMKVLW\n\0");
    sandbox
        .write("x_a3m.ffindex", (0..=100_000).map(|n| format!("{n}\t0\t10\n")).collect::<String>());
    sandbox.run("search q.fa -d x").exits(1).says("hhforge db import x -o DB");
}

#[test]
fn an_export_finds_the_library_of_hhsuite_or_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">a\nMKVL\n").run("build x.fa -o db").exits(0);
    let export = |variable: &str, folder: &str, flag: &str| {
        let mut command = sandbox.command(&format!("db export db -o hh/x {flag}"));
        command.env_clear().env("PATH", "").env(variable, sandbox.path(folder));
        Run::of(command.output().unwrap())
    };
    export("HHLIB", "none", "").exits(2).says("--cs219-lib FILE, or pass --hhsearch-only");
    assert_eq!(sandbox.list(""), ["db", "x.fa"]);
    export("HHLIB", "none", "--hhsearch-only").exits(0);
    sandbox.write("built/bin/hhblits", "").write("links/bin/other", "");
    std::os::unix::fs::symlink("../../built/bin/hhblits", sandbox.path("links/bin/hhblits"))
        .unwrap();
    for (state, variable, folder, data) in [
        (b'A', "HHLIB", "own", "own/data"),
        (b'B', "CONDA_PREFIX", "env", "env/data"),
        (b'C', "PATH", "usr/bin", "usr/share/hhsuite/data"),
        (b'D', "PATH", "links/bin", "built/data"),
    ] {
        sandbox.write(&format!("{data}/cs219.lib"), states(state.into()));
        export(variable, folder, "").exits(0);
        assert_eq!(sandbox.read("hh/x_cs219.ffdata").as_bytes()[..4], [state; 4], "{folder}");
    }
}
