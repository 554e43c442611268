//! Databases that HH-suite made, and ours in its hands.

use std::collections::BTreeSet;

use crate::hits::Hits;
use crate::peers::{peer, unpack};
use crate::support::Sandbox;
use crate::{shared, with_cases};

/// HH-suite's database of a folder, made by its own programs.
fn peer_build(sandbox: &Sandbox, folder: &str, prefix: &str) {
    peer(sandbox, &format!("'{}' {folder} {prefix}", shared("bench/hhsuite-db").display()));
}

fn targets(text: &str) -> Vec<&str> {
    let mut targets = Hits::new(text).column("target");
    targets.sort_unstable();
    targets
}

#[test]
fn an_import_gives_the_hits_of_a_direct_build() {
    let sandbox = with_cases();
    peer_build(&sandbox, "cases/_base/families", "db");
    let run = sandbox.run("db import db -o imported/db").exits(0);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    sandbox.run("build cases/_base/families -o direct/db").exits(0);
    let search = |database| sandbox.run(&format!("search cases/_base/query.a3m -d {database}"));
    let expected = search("direct/db").exits(0).stdout;
    assert_eq!(search("imported/db").exits(0).stdout, expected);

    peer(&sandbox, "sed -i /globin/d db_cs219.ffindex");
    let run = search("db").exits(0).says("(globin, myoglobin) missing from cs219");
    assert_eq!(run.stdout, expected);
    peer(&sandbox, "truncate -s 1000 db_a3m.ffdata; truncate -s 4096 db_hhm.ffdata");
    search("db").exits(1).says("db_a3m.ffdata").says("cut off");
}

#[test]
fn equal_keys_of_two_databases_are_both_searched() {
    let sandbox = with_cases();
    for name in ["db1", "db2"] {
        peer_build(&sandbox, &format!("cases/same-key/{name}"), name);
    }
    let text = sandbox.run("search cases/_base/query.fa -d db2 -d db1 -e 0.001").exits(0).stdout;
    assert_eq!(Hits::new(&text).column("key"), ["1", "1"]);
    assert_eq!(Hits::new(&text).with("database", "db1").column("target"), ["HBA_AILME"]);
}

#[test]
fn stubs_are_no_damage() {
    let sandbox = with_cases();
    for kind in ["custom", "server"] {
        let database = format!("cases/stub-cs219/{kind}/pdb70");
        let run = sandbox.run(&format!("search cases/_base/query.a3m -d {database} -e 0.001"));
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        assert_eq!(targets(&run.exits(0).stdout), ["1aaa_A", "3ccc_B"]);
    }
}

#[test]
fn other_projects_databases_are_imported_whole() {
    let sandbox = Sandbox::new();
    unpack(&sandbox, "hhsuite-files", "hhsuite-files/db");
    for (prefix, entries, name) in [
        ("rossmann/core", 4, "NADP"),
        ("openstructure/unittestdb", 5, "7d33aff5e584db749f97b2cb5bc9138c"),
        ("colabfold-templates/pdb70", 20, "133l_A"),
    ] {
        let run = sandbox.run(&format!("db import hhsuite-files/db/{prefix} -o db")).exits(0);
        assert!(!run.says(&format!(" {entries} records")).stderr.contains("warning"), "{prefix}");
        sandbox.run(&format!("db get db {name}")).exits(0);
    }
}

#[test]
fn hhsuite_searches_an_export() {
    let sandbox = with_cases();
    sandbox.write("clans.tsv", "name\tclan\nglobin\tCL0090\n");
    sandbox.run("build cases/_base/families --fields clans.tsv -o db").exits(0);
    sandbox.run("db export db -o hh --hhsearch-only").exits(0);
    let check = |program: &str| {
        peer(&sandbox, &format!("{program} -i cases/_base/query.a3m -d hh -cpu 1 -blasttab tab"));
        let table = sandbox.read("tab");
        let rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let significant = rows.filter(|row| row[10].parse::<f64>().unwrap() < 0.001);
        let mut found: Vec<&str> = significant.map(|row| row[1]).collect();
        found.sort_unstable();
        assert_eq!(found, ["globin", "myoglobin"], "{program}");
    };
    check("hhsearch");
    sandbox.run("db export db -o hh --cs219-lib clans.tsv").exits(1).says("not HH-suite's library");
    let mut export = sandbox.command("db export db -o hh");
    assert!(export.env_remove("HHLIB").status().unwrap().success());
    check("hhblits -n 1 -min_prefilter_hits 0");

    // The same family under both programs' pseudocounts.
    sandbox.write("one/globin.a3m", sandbox.read("cases/_base/families/globin.a3m"));
    peer_build(&sandbox, "one", "peer");
    let read = |name| std::fs::read(sandbox.path(name)).unwrap();
    let (theirs, ours) = (read("peer_cs219.ffdata"), read("hh_cs219.ffdata"));
    let index = sandbox.read("hh_cs219.ffindex");
    let line = index.lines().find(|line| line.starts_with("globin\t")).unwrap();
    let offset: usize = line.split('\t').nth(1).unwrap().parse().unwrap();
    let same = theirs.iter().zip(&ours[offset..]).filter(|(a, b)| a == b).count();
    assert!(2 * same > theirs.len(), "{same} of {} states agree", theirs.len());
}

#[test]
fn hhsearch_reads_lone_rows_with_reserved_names() {
    let sandbox = with_cases();
    sandbox.run("build cases/reserved-names/proteins.fa -o db").exits(0);
    sandbox.run("db export db -o hh").exits(0);
    peer(&sandbox, "hhsearch -i cases/_base/query.fa -d hh -cpu 1 -blasttab tab");
    for name in ["ss_pred_1", "sa_dssp7", "aa_17", "cluster_001_consensus_1"] {
        assert!(sandbox.read("tab").contains(name), "{name}");
    }
    sandbox.run("db import hh -o back").exits(0);
    let [before, after] = ["db", "back"].map(|database| {
        let list = sandbox.run(&format!("db list {database}")).exits(0).stdout;
        list.lines().map(String::from).collect::<BTreeSet<_>>()
    });
    assert_eq!(before, after);
}
