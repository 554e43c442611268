//! `build` and `db`, and searches of databases that are not in order.

use std::path::Path;

use hhforge::db::Database;

use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

/// A sandbox with the example data as `data`, and its families built as `db`.
pub fn example() -> Sandbox {
    let sandbox = Sandbox::new();
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data");
    std::os::unix::fs::symlink(data, sandbox.path("data")).unwrap();
    sandbox.run("build data/families -o db").exits(0).says("6 records");
    sandbox
}

fn part(sandbox: &Sandbox, extension: &str) -> String {
    format!("db/{}", sandbox.list("db").iter().find(|name| name.ends_with(extension)).unwrap())
}

#[test]
fn entries_can_be_listed_and_taken_out_again() {
    let sandbox = example();
    let list = sandbox.run("db list db").exits(0).stdout;
    let list = Hits::new(&list);
    assert!(list.numbers("length").is_sorted());
    assert_eq!(list.with("name", "fn3").column("rows"), ["30"]);
    assert_eq!(sandbox.run("db get db fn3").exits(0).stdout, sandbox.read("data/families/fn3.a3m"));
    sandbox.run("db get db --all -o back").exits(0);
    assert_eq!(sandbox.read("back/LuxC.a3m"), sandbox.read("data/families/LuxC.a3m"));
    sandbox.run("db get db fn3 fn4").exits(1).says("no entry fn4");
    assert!(sandbox.run("db info db").exits(0).stdout.contains("entries                6\n"));
    sandbox.run("db verify db").exits(0);

    let database = Database::open(sandbox.path("db")).unwrap();
    assert_eq!(database.names().map(Result::unwrap).collect::<Vec<_>>(), list.column("name"));
}

#[test]
fn every_way_of_building_gives_the_same_bytes() {
    let sandbox = example();
    let whole = sandbox.snapshot("db");
    sandbox.run("ingest data/families -o families").exits(0);
    for (input, output) in [("families", "a/b/ingested"), ("db", "copy"), ("db", "db")] {
        sandbox.run(&format!("build {input} -o {output} --threads 3")).exits(0);
        assert!(sandbox.snapshot(output) == whole, "{input} to {output}");
    }
    assert_eq!(sandbox.list(""), ["a", "copy", "data", "db", "families"]);
}

#[test]
fn a_rebuild_keeps_the_filter_unless_told() {
    let sandbox = example();
    sandbox.run("build db -o db --filter-identity 0.3").exits(0);
    sandbox.run("build db -o db --filter-diversity 7").exits(0);
    sandbox.run("build data/families -o new --filter-identity 0.3 --filter-diversity 7").exits(0);
    assert!(sandbox.snapshot("db") == sandbox.snapshot("new"));
    sandbox.run("build db -o db --filter-identity 90").exits(2).says("write 0.9");
}

#[test]
fn bad_and_duplicate_records_are_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(3, 30) + ">empty\n" + &proteins(1, 40));
    sandbox.run("build x.fa -o db").exits(3).says("3 records done, 2 rejected");
    assert_eq!(Hits::new(&sandbox.read("db.rejects.tsv")).column("record"), ["empty", "p0"]);
    let before = sandbox.snapshot("db");
    sandbox.run("build x.fa -o db --strict").exits(1);
    assert!(sandbox.snapshot("db") == before);
    sandbox.run("build x.fa -o db --duplicates rename").exits(3);
    sandbox.run("db get db p0~2").exits(0);
}

#[test]
fn only_a_database_is_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("msas/x.fa", proteins(3, 30)).write("notes/a.txt", "mine");
    for output in ["notes", "notes/a.txt"] {
        sandbox.run(&format!("build msas -o {output}")).exits(1).says("is not a database");
    }
    sandbox.run("build msas -o msas").exits(2).says("would replace the input msas/x.fa");
    sandbox.run("build msas -o /dev/full").exits(2).says("folder");
    sandbox.run("search msas -d msas").exits(1).says("hhforge build");
    sandbox.run("search msas -d absent").exits(1).says("absent: no such database");
    assert_eq!(sandbox.list(""), ["msas", "notes"]);
    assert_eq!(sandbox.read("notes/a.txt"), "mine");
}

#[test]
fn a_database_among_the_inputs_is_not_read_as_alignments() {
    let sandbox = Sandbox::new();
    sandbox.write("msas/x.fa", proteins(3, 30)).run("build msas -o msas/db").exits(0);
    sandbox.run("search msas -d msas/db").exits(0).says("msas/db: skipped").says("3 records");
    sandbox.run("ingest msas/db -o out").exits(1).says("db get");
    sandbox.run("build msas/db msas/x.fa -o out").exits(2).says("the only input");
}

#[test]
fn damage_stops_a_search_and_a_build_cures_it() {
    let sandbox = example();
    let whole = sandbox.snapshot("db");
    let search = || sandbox.run("search data/queries.fa -d db --exhaustive -o hits.tsv --restart");
    for extension in ["blocks", "profiles", "entries", "meta", "checksums"] {
        let file = part(&sandbox, extension);
        let mut bytes = std::fs::read(sandbox.path(&file)).unwrap();
        sandbox.write(&file, &bytes[..bytes.len() / 2]);
        search().exits(1).says(&file).says("copy it again");
        bytes.iter_mut().step_by(7).for_each(|byte| *byte ^= 1);
        sandbox.write(&file, &bytes);
        search().exits(1).says(&file).says("checksum");
        sandbox.run("db verify db").exits(1).says(&file);
        assert!(!sandbox.path("hits.tsv").exists());
        sandbox.run("build data/families -o db").exits(0);
        assert!(sandbox.snapshot("db") == whole);
    }
}

#[test]
fn a_search_never_reads_the_alignments() {
    let sandbox = example();
    let expected = sandbox.run("search data/queries.fa -d db --format hhr").exits(0).stdout;
    let file = part(&sandbox, "ffdata");
    sandbox.write(&file, vec![0; sandbox.path(&file).metadata().unwrap().len() as usize]);
    assert_eq!(sandbox.run("search data/queries.fa -d db --format hhr").exits(0).stdout, expected);
    sandbox.run("build db -o db").exits(1).says(&file);
}

#[test]
fn a_newer_database_is_refused() {
    let sandbox = example();
    let manifest = sandbox.read("db/manifest.json").replace("\"version\": 3", "\"version\": 5");
    let run = sandbox.write("db/manifest.json", manifest).run("search data/queries.fa -d db");
    run.exits(1).says("db/manifest.json: format version 5").says("upgrade");
}
