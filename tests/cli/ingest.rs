use crate::support::{Sandbox, proteins};

const GOOD: &str = ">m a family\nMKVL\n>n\nM-aVL\n";
const RAGGED: &str = ">m\nMKVL\n>n\nMK\n";

#[test]
fn bad_families_are_reported_and_the_rest_finish() {
    let sandbox = Sandbox::new();
    sandbox.write("in/good.a3m", GOOD).write("in/ragged.a3m", RAGGED).write("in/empty.a3m", "");
    sandbox.run("ingest in -o out").exits(3).says("in/ragged.a3m, record ragged, line 3: row 2");
    assert_eq!(sandbox.read("out/families.ffdata"), format!("#good m a family\n{GOOD}\0"));
    let rejects = sandbox.read("out/rejects.tsv");
    let records: Vec<_> = rejects.lines().map(|line| line.split('\t').nth(1).unwrap()).collect();
    assert_eq!(records, ["record", "empty", "ragged"]);
    assert_eq!(sandbox.list(""), ["in", "out"]);

    sandbox.run("ingest in -o strict --strict").exits(1).says("empty.a3m");
    sandbox.run("ingest in/ragged.a3m -o none").exits(1).says("too few columns");
    sandbox.run("ingest absent.fa -o none").exits(1).says("cannot read absent.fa");
    assert_eq!(sandbox.list(""), ["in", "out"]);
}

#[test]
fn its_output_is_an_input_in_the_same_order_and_is_verified() {
    let sandbox = Sandbox::new();
    sandbox.pipe("ingest - -o first", &(proteins(12, 30) + ">ss_pred\nMKVW\n")).exits(0);
    assert_eq!(sandbox.run("ingest first -o second --quiet").exits(0).stderr, "");
    assert_eq!(sandbox.snapshot("first"), sandbox.snapshot("second"));

    sandbox.write("first/families.ffdata", sandbox.read("first/families.ffdata").replace('W', "Y"));
    sandbox.run("ingest first -o third").exits(1).says("families.ffdata: it is damaged");
    let newer = sandbox.read("second/manifest.json").replace("\"version\": 1", "\"version\": 3");
    sandbox
        .write("second/manifest.json", newer)
        .run("ingest second -o third")
        .exits(1)
        .says("upgrade");
}

#[test]
fn duplicate_names_are_rejected_or_renamed() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">a\nMKV\n>a\nWWW\n>a~2\nYYY\n");
    sandbox.run("ingest x.fa -o out").exits(3).says("record a, line 3");
    sandbox.run("ingest x.fa -o out --duplicates rename").exits(0).says("becomes a~2");
    let index = sandbox.read("out/families.ffindex");
    let keys: Vec<_> = index.lines().map(|line| line.split('\t').next().unwrap()).collect();
    assert_eq!(keys, ["a", "a~2", "a~3"]);
}

#[test]
fn a_users_folder_is_never_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("x.a3m", GOOD).write("mine/notes.txt", "keep");
    sandbox.run("ingest x.a3m -o mine").exits(1).says("not an hhforge family folder");
    sandbox.run("ingest x.a3m -o .").exits(2).says("would replace the input");
    assert_eq!(sandbox.list("mine"), ["notes.txt"]);
}

#[test]
fn an_output_inside_the_input_folder_is_not_read() {
    let sandbox = Sandbox::new();
    sandbox.write("x.a3m", GOOD);
    for _ in 0..2 {
        sandbox.run("ingest . -o out").exits(0).says("1 record done");
    }
}
