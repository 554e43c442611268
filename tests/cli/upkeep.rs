//! Fields, updates, and what the first release stored.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hhforge::db::Database;

use crate::database::example;
use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

fn stdout(sandbox: &Sandbox, command: &str) -> String {
    sandbox.run(command).exits(0).stdout
}

fn names(sandbox: &Sandbox, database: &str) -> Vec<String> {
    Database::open(sandbox.path(database))
        .unwrap()
        .names()
        .map(|name| name.unwrap().into())
        .collect()
}

/// All files but the manifest, which also names the inputs.
fn segments(sandbox: &Sandbox, database: &str) -> Vec<(String, Vec<u8>)> {
    sandbox.snapshot(database).into_iter().filter(|(name, _)| name != "manifest.json").collect()
}

/// The example, with the fixtures as `old/db` and `half.db.checkpoint`.
fn with_fixtures() -> Sandbox {
    let (sandbox, fixtures) =
        (example(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures"));
    let read = |name: &str| std::fs::read(fixtures.join("version-1").join(name)).unwrap();
    for file in std::fs::read_dir(fixtures.join("version-1/families.db")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        sandbox.write(&format!("old/db/{name}"), read(&format!("families.db/{name}")));
    }
    for name in ["RRM_1", "fn3"] {
        sandbox.write(
            &format!("families/{name}.a3m"),
            sandbox.read(&format!("data/families/{name}.a3m")),
        );
    }
    sandbox.write("half.db.checkpoint", read("half.db.checkpoint"));
    sandbox
}

#[test]
fn a_database_of_the_first_release_is_searched_and_updated() {
    let sandbox = with_fixtures();
    sandbox.run("db verify old/db").exits(0);
    let models = concat!(env!("CARGO_MANIFEST_DIR"), "/src/bio/models/first");
    std::os::unix::fs::symlink(models, sandbox.path("first-models")).unwrap();
    sandbox.run("build families --models first-models -o new/db").exits(0);
    let hits = |db: &str| stdout(&sandbox, &format!("search data/queries.fa -d {db} --format hhr"));
    assert_eq!(hits("old/db"), hits("new/db"));
    let best = || Hits::new(&stdout(&sandbox, "search data/queries.fa -d old/db -e 0.001")).best();
    assert_eq!(best(), ["SNRPA_DROME:RRM_1", "7LESS_DROME:fn3"]);

    sandbox.run("db add old/db data/families/globin.a3m").exits(0);
    assert!(stdout(&sandbox, "db info old/db").contains("carries-models         yes"));
    sandbox.run("db remove old/db fn3").exits(0);
    assert_eq!(best(), ["HBB_HUMAN:globin", "SNRPA_DROME:RRM_1"]);
    sandbox.run("db compact old/db").exits(0);
    sandbox.run("db verify old/db").exits(0);
}

#[test]
fn an_updated_database_of_version_two_opens_whole() {
    let (sandbox, fixture) = (example(), "tests/fixtures/version-2/updated.db");
    std::os::unix::fs::symlink(
        Path::new(env!("CARGO_MANIFEST_DIR")).join(fixture),
        sandbox.path("old"),
    )
    .unwrap();
    sandbox.run("db verify old").exits(0);
    assert_eq!(names(&sandbox, "old"), ["RRM_1", "fn3"]);
    assert!(stdout(&sandbox, "db get old fn3").starts_with("HHsearch"));
    let text = stdout(&sandbox, "search data/queries.fa -d old -e 0.001");
    assert_eq!(Hits::new(&text).best(), ["SNRPA_DROME:RRM_1", "7LESS_DROME:fn3"]);
    assert_eq!(Hits::new(&text).column("kind")[0], "binding");
}

#[test]
fn a_checkpoint_of_the_first_release_starts_again() {
    let sandbox = with_fixtures();
    let family = |name: &str| sandbox.read(&format!("data/families/{name}.a3m"));
    // The blank lines fill the first unit.
    sandbox.write("in/RRM_1.a3m", family("RRM_1") + &"\n".repeat(512 << 10));
    sandbox.write("in/empty.a3m", "");
    sandbox.write("in/fn3.a3m", family("fn3")).write("in/globin.a3m", family("globin"));
    sandbox.run("build in -o half.db").exits(3).says("its work starts again");
    sandbox.run("build in -o whole.db").exits(3);
    assert!(sandbox.snapshot("half.db") == sandbox.snapshot("whole.db"));
}

#[test]
fn an_addition_keeps_the_columns_of_a_table_and_names_lost_fields() {
    let sandbox = example();
    sandbox.write("k.tsv", "PF00041\tfibre\nglobin\ttransport\n");
    sandbox.write("f.sto", "# STOCKHOLM 1.0\n#=GF ID f\n#=GF AC PF00041.2\na MKVLW\n//\n");
    sandbox.run("build f.sto --fields k.tsv -o k").exits(0);
    sandbox.run("db add k data/families/globin.a3m --fields k.tsv").exits(0);
    assert_eq!(Hits::new(&stdout(&sandbox, "db list k")).column("k_2"), ["fibre", "transport"]);
    sandbox.run("db add k f.sto --replace").exits(0).says("lost the fields k_2");
}

#[test]
fn fields_reach_every_report() {
    let sandbox = example();
    let table =
        "\u{feff}name\tkind\tscore\r\nglobin\t\"a \"\"b\"\"\"\t1\r\nglobin\tc\t1\r\nnone\tx\ty\r\n";
    sandbox.write("kinds.tsv", table).write("sizes.csv", "fn3,small\nRRM_1,tiny\n");
    let run = sandbox.run("build data/families/globin.a3m --fields kinds.tsv -o one").exits(0);
    run.says("1 key(s) match no entry: none");
    let run = sandbox.run("build data/families/fn3.a3m --fields sizes.csv -o two").exits(0);
    run.says("no header").says("match no entry: RRM_1");

    let search = "search data/queries.fa -d one -d two -e 0.001 --max-hits 1 --format";
    let text = stdout(&sandbox, &format!("{search} tsv"));
    assert!(text.contains("\tdatabase\tkind\textra_score\tsizes_2\n"), "{text}");
    assert_eq!(Hits::new(&text).column("kind"), ["a \"b\";c", ""]);
    assert_eq!(Hits::new(&text).column("sizes_2"), ["", "small"]);
    let text = stdout(&sandbox, &format!("{search} jsonl"));
    let hit: serde_json::Value = serde_json::from_str(text.lines().next().unwrap()).unwrap();
    assert_eq!([&hit["kind"], &hit["extra_score"]], ["a \"b\";c", "1"]);
    assert!(hit["score"].is_number() && hit.get("sizes_2").unwrap().is_null());
    assert!(stdout(&sandbox, &format!("{search} table")).contains("  small\n"));
    assert!(
        stdout(&sandbox, &format!("{search} hhr"))
            .contains(" [kind=a \"b\";c] [extra_score=1]\nProbab=")
    );
    sandbox.run("msa data/queries.fa -d one -d two -o msas --hits hits.tsv").exits(0);
    let text = sandbox.read("hits.tsv");
    assert!(text.contains("\tround\trows\tkind\textra_score\tsizes_2\n"));
    assert_eq!(Hits::new(&text).with("target", "fn3").column("sizes_2")[0], "small");

    let list = stdout(&sandbox, "db list one");
    assert_eq!(Hits::new(&list).column("kind"), ["a \"b\";c"]);
    sandbox.run("db get one --all -o back").exits(0);
    for input in ["one", "back"] {
        sandbox.run(&format!("build {input} -o again")).exits(0);
        assert!(segments(&sandbox, "again") == segments(&sandbox, "one"), "{input}");
    }
}

#[test]
fn the_pfam_workflow_joins_by_accession() {
    let sandbox = Sandbox::new();
    let seed = |name: &str, accession: &str| {
        format!(
            "# STOCKHOLM 1.0\n#=GF ID {name}\n#=GF AC {accession}\na MKVLWEEP\nb MKILWDEP\n//\n"
        )
    };
    sandbox.write("Pfam-A.seed.gz", seed("one", "PF00001.7") + &seed("two", "PF00002.3"));
    sandbox.write("Pfam-A.clans.tsv.gz", "PF00001\tCL0001\tFirst\tone\tx\nPF00002\t\t\ttwo\ty\n");
    let terms = "!made up\nPfam:PF00002 two > GO:a, b ; GO:01\nPfam:PF00002 two > GO:c ; GO:02\n";
    sandbox.write("pfam2go", terms).write("pfam.toml", include_str!("../../workflows/pfam.toml"));
    sandbox.run("run pfam.toml").exits(0);
    let list = stdout(&sandbox, "db list pfam.db");
    assert_eq!(Hits::new(&list).column("clan_name"), ["First", ""]);
    assert_eq!(Hits::new(&list).column("go"), ["", "GO:01;GO:02"]);
    sandbox.run("run pfam.toml").exits(0).says("up to date");
    sandbox
        .write("pfam2go", "!\nPfam:PF00001.6 one > GO:d ; GO:03\n")
        .run("run pfam.toml")
        .exits(0);
    assert_eq!(Hits::new(&stdout(&sandbox, "db list pfam.db")).column("go"), ["GO:03", ""]);
}

#[test]
fn tables_of_r_pandas_and_spreadsheets_are_joined_by_their_keys() {
    let sandbox = Sandbox::new();
    let join = |names: [&str; 2], table: &str| {
        sandbox.write("x.fa", names.map(|name| format!(">{name}\nMKVL\n")).concat());
        let run = sandbox.write("t.txt", table).run("build x.fa --fields t.txt -o db").exits(0);
        assert_eq!(
            Hits::new(&stdout(&sandbox, "db list db")).column("role"),
            ["x", "y"],
            "{table}"
        );
        run
    };
    let numbered = ",name,role\n0,a,x\n7,b,y\n";
    join(["a", "b"], numbered);
    join(["0", "7"], numbered);
    join(["7", "b"], &numbered.replace(",a,", ",7,"));
    join(["a", "b"], "\"name\",\"role\"\n\"a\",\"x\",\n\"b\",\"y\",\n");
    join(["a", "b"], "\"name\"\t\"role\"\n\"1\"\t\"a\"\t\"x\"\n\"2\"\t\"b\"\t\"y\"\n");
    join(["a", "b"], "\"role\"\t\"n\"\n\"a\"\t\"x\"\t1\n\"b\"\t\"y\"\t2\n");
    join(["a", "b"], "name;role;score, bits\na;x;1,5\nb;y;2,5\n");
    join(["a", "b"], "name\trole\nc z\na\tx\nb\ty\n").says("match no entry: c z");
    join(["a", "b"], "Roles, 2024\nName,role\na,x\nb,y\n")
        .says("above line 2 is taken for a title");
    join(["a", "b"], ",S1,Roles,\n,,,\n,domain,kind,role\n,a,u,x\n,b,v,y\n").says("above line 3");
    join(["a", "b"], "domain,role,\na,x,u\nb,y,v\n").says("if that is a title, delete it");
}

#[test]
fn an_index_that_lists_part_of_its_data_is_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write("x_a3m.ffdata", ">a\nMKVL\n\0>b\nMKVL\n\0");
    for command in ["build x_a3m.ffindex -o db", "db import x -o db"] {
        let run = |index: &str| sandbox.write("x_a3m.ffindex", index).run(command).exits(0);
        run("a\t0\t9\n").says("x_a3m.ffdata: 50% of it is in no entry");
        assert!(!run("a\t0\t9\nb\t9\t9\n").stderr.contains("in no entry"));
    }
}

#[test]
fn the_versions_of_a_name_are_kept_apart() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">AT1G1.1\nMKVL\n>AT1G1.2\nMKVL\n>AT1G2.1\nMKVL\n");
    sandbox.write("t.tsv", "gene\trole\nAT1G1.2\tsecond\nAT1G2\tany\n");
    sandbox.run("build x.fa --fields t.tsv -o db").exits(0);
    assert_eq!(Hits::new(&stdout(&sandbox, "db list db")).column("role"), ["", "second", "any"]);
    sandbox.write("t.tsv", "gene\trole\nAT1G2\ta\tb\n");
    sandbox.run("build x.fa --fields t.tsv -o db").exits(1).says("t.tsv: line 2 has 3 cells");
}

#[test]
fn after_any_update_a_search_is_that_of_a_rebuild() {
    let sandbox = Sandbox::new();
    // Seven lengths, and every sequence twice, so that hits tie.
    let text = proteins(200, 30);
    let sequences: Vec<&str> = text.lines().skip(1).step_by(2).collect();
    let record = |n: usize| format!(">p{n}\n{}\n", &sequences[n % 200][n % 200 % 7..]);
    let write = |name: &str, numbers: &[usize]| {
        sandbox.write(name, numbers.iter().map(|&n| record(n)).collect::<String>());
    };
    write("queries.fa", &[0, 3, 77, 150, 199]);
    let check = |numbers: &[usize]| {
        write("all.fa", numbers);
        sandbox.run("build all.fa -o rebuilt/db").exits(0);
        for options in ["--ungapped-evalue 100 --gapped-evalue 30", "--exhaustive"] {
            let [updated, rebuilt] = ["db", "rebuilt/db"].map(|database| {
                stdout(&sandbox, &format!("search queries.fa -d {database} -e 30 {options}"))
            });
            assert!(updated.lines().count() > 10);
            assert_eq!(updated, rebuilt);
        }
        assert_eq!(names(&sandbox, "db"), names(&sandbox, "rebuilt/db"));
        sandbox.run("db verify db").exits(0);
    };
    let mut numbers: Vec<usize> = (0..400).collect();
    for (name, range) in [("a.fa", 0..330), ("b.fa", 330..370), ("c.fa", 370..400)] {
        write(name, &numbers[range]);
    }
    sandbox.run("build a.fa -o db").exits(0);
    sandbox.run("db add db b.fa").exits(0).says("40 records");
    sandbox.run("build c.fa -o c").exits(0);
    sandbox.run("db merge db c -o db").exits(0).says("30 records");
    check(&numbers);

    sandbox.pipe("db remove db p0 --names -", "p77\tx\r\np331\n").exits(0);
    write("d.fa", &[3]);
    sandbox.run("db add db d.fa --replace").exits(0).says("1 of the records replaced");
    numbers.retain(|n| ![0, 3, 77, 331].contains(n));
    numbers.push(3);
    check(&numbers);
    sandbox.run("db compact db").exits(0);
    assert!(segments(&sandbox, "db") == segments(&sandbox, "rebuilt/db"));
}

#[test]
fn subsets_merge_to_the_bytes_of_one_build() {
    let sandbox = example();
    let list = stdout(&sandbox, "db list db");
    let head: String = list.lines().take(3).flat_map(|line| [line, "\n"]).collect();
    sandbox.pipe("db subset db --names - -o short", &head).exits(0).says("2 records");
    let run = sandbox.run("db subset db globin Pkinase LuxC Caudal_act nil -o long").exits(3);
    run.says("record nil: there is no such entry");
    assert_eq!(Hits::new(&sandbox.read("long.rejects.tsv")).column("record"), ["nil"]);
    sandbox.run("db merge long short -o both").exits(0);
    assert!(segments(&sandbox, "both") == segments(&sandbox, "db"));

    sandbox.run("build short -o short --filter-identity 0.5").exits(0);
    let run = sandbox.run("db merge long short -o both").exits(1).says("different filters");
    sandbox.run(run.stderr.split('`').nth(1).unwrap().strip_prefix("hhforge ").unwrap()).exits(0);
    sandbox.run("db merge long short -o both").exits(0);
}

#[test]
fn a_name_that_is_taken_is_refused_or_renamed() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(2, 20)).write("b.fa", proteins(3, 30));
    sandbox.run("build a.fa -o db").exits(0);
    sandbox.run("build b.fa -o b").exits(0);
    let before = sandbox.snapshot("db");
    for command in ["add db b.fa --strict", "merge db b -o db --strict", "add db a.fa"] {
        sandbox.run(&format!("db {command}")).exits(1).says("record p0");
    }
    sandbox.run("db remove db p0 p9 --strict").exits(1).says("p9");
    sandbox.run("db remove db p0 p1").exits(1).says("empty");
    assert!(sandbox.snapshot("db") == before);

    sandbox.run("db merge db b -o both").exits(3).says("3 records done, 2 rejected");
    sandbox.run("db merge db b -o both --duplicates rename").exits(0);
    assert!(!sandbox.path("both.rejects.tsv").exists());
    sandbox.run("db add db b.fa").exits(3).says("--replace");
    let list = sandbox.read("db.update-rejects.tsv");
    assert_eq!(Hits::new(&list).column("record"), ["p0", "p1"]);
    // As if the build had left it.
    sandbox.write("db.rejects.tsv", &list).run("db export db -o db").exits(0);
    sandbox.run("db add db a.fa a.fa --duplicates rename").exits(0);
    sandbox.run("db merge db b -o db --duplicates rename").exits(0);
    let expected = ["p0", "p1", "p0~2", "p1~2", "p0~3", "p1~3", "p2", "p0~4", "p1~4", "p2~2"];
    assert_eq!(names(&sandbox, "db"), expected);
    assert!(
        sandbox.read("db.rejects.tsv") == list && !sandbox.path("db.update-rejects.tsv").exists()
    );
}

#[test]
fn a_second_writer_is_refused() {
    let sandbox = example();
    let (before, lock) = (sandbox.snapshot("db"), sandbox.path("db/.hhforge-lock"));
    let held = std::fs::File::create(&lock).unwrap();
    held.lock().unwrap();
    for command in
        ["db add db data/queries.fa", "db remove db fn3", "db compact db", "build db -o db"]
    {
        sandbox.run(command).exits(1).says("another run is writing it");
    }
    sandbox.run("search data/queries.fa -d db").exits(0);
    drop(held);
    sandbox.run("db compact db").exits(0);
    assert!(sandbox.snapshot("db") == before);
}

#[test]
fn a_full_disk_leaves_the_old_database_and_the_finished_work() {
    let sandbox = example();
    sandbox.run("db remove db fn3").exits(0);
    let before = sandbox.snapshot("db");
    for command in ["compact db", "add db data/families/fn3.a3m"] {
        // Room for the checkpoint, but not for the blocks.
        let script = format!("trap '' XFSZ; ulimit -f 64; exec \"$0\" db {command}");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_hhforge")]).current_dir(sandbox.path(""));
        let output = shell.output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write"));
        assert!(sandbox.snapshot("db") == before);
    }
    sandbox.run("db add db data/families/fn3.a3m").exits(0).says("1 finished unit(s) skipped");
}

#[test]
fn readers_never_see_half_an_update() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(9, 20)).write("b.fa", proteins(1, 20));
    sandbox.run("build a.fa -o db").exits(0);
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let database = Database::open(sandbox.path("db")).unwrap();
                database.verify().unwrap();
                assert_eq!(database.len(), 8 + database.find("p0").unwrap().iter().len());
            }
        });
        let commands = ["remove db p0", "add db b.fa", "add db b.fa --replace", "compact db"];
        let runs =
            commands.repeat(3).into_iter().map(|command| sandbox.run(&format!("db {command}")));
        let runs: Vec<_> = runs.collect();
        done.store(true, Relaxed);
        runs.into_iter().for_each(|run| drop(run.exits(0)));
    });
}

#[test]
fn a_damaged_list_of_removed_entries_is_refused() {
    let sandbox = example();
    sandbox.run("db remove db fn3").exits(0);
    let list = sandbox.list("db").into_iter().find(|name| name.ends_with(".removed")).unwrap();
    sandbox.write(&format!("db/{list}"), 5u32.to_le_bytes());
    sandbox.run("search data/queries.fa -d db").exits(1).says(&list).says("damaged");
}
