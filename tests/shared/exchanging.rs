//! Databases that HH-suite made, and ours in its hands.

use std::process::Command;

use crate::hits::Hits;
use crate::support::Sandbox;
use crate::{shared, with_cases};

/// Runs a shell command that must succeed.
#[track_caller]
fn shell(sandbox: &Sandbox, script: &str) {
    let output = Command::new("sh").args(["-ec", script]).current_dir(sandbox.path("")).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
}

/// HH-suite's database of a folder, by its usual recipe but without the slow context library.
fn peer_build(sandbox: &Sandbox, folder: &str, prefix: &str) {
    let pair = format!("{prefix}_a3m.ffdata {prefix}_a3m.ffindex");
    let models = format!("-d {prefix}_hhm.ffdata -i {prefix}_hhm.ffindex");
    shell(
        sandbox,
        &format!(
            "ffindex_build -s {pair} {folder}/
             ffindex_apply -q {models} {pair} -- hhmake -i stdin -o stdout -v 0 -nocontxt
             cstranslate -f -x 0.3 -c 4 -I a3m -i {prefix}_a3m -o {prefix}_cs219"
        ),
    );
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

    shell(&sandbox, "sed -i /globin/d db_cs219.ffindex");
    let run = search("db").exits(0).says("(globin.a3m, myoglobin.a3m) missing from cs219");
    assert_eq!(run.stdout, expected);
    shell(&sandbox, "truncate -s 1000 db_a3m.ffdata; truncate -s 4096 db_hhm.ffdata");
    search("db").exits(1).says("db_a3m.ffdata").says("cut off");
}

#[test]
fn equal_keys_of_two_databases_are_both_searched() {
    let sandbox = with_cases();
    for name in ["db1", "db2"] {
        peer_build(&sandbox, &format!("cases/same-key/{name}"), name);
    }
    let text = sandbox.run("search cases/_base/query.fa -d db2 -d db1 -e 0.001").exits(0).stdout;
    assert_eq!(Hits::new(&text).column("key"), ["1.a3m", "1.a3m"]);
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
    let archive = shared("data/hhsuite-files.tar.zst");
    shell(&sandbox, &format!("tar --zstd -xf '{}' hhsuite-files/db", archive.display()));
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
    let run = sandbox.run("db export db -o hh").exits(0);
    let check = |program: &str| {
        shell(&sandbox, &format!("{program} -i cases/_base/query.a3m -d hh -cpu 1 -blasttab tab"));
        let table = sandbox.read("tab");
        let rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let significant = rows.filter(|row| row[10].parse::<f64>().unwrap() < 0.001);
        let mut found: Vec<&str> = significant.map(|row| row[1]).collect();
        found.sort_unstable();
        assert_eq!(found, ["globin", "myoglobin"], "{program}");
    };
    check("hhsearch");
    let cure = run.stderr.split('`').nth(1).unwrap();
    shell(&sandbox, &format!("rm hh_cs219.*; ln -s /usr/share/hhsuite/data/cs219.lib .; {cure}"));
    check("hhblits -n 1");
}

#[test]
fn hhsearch_reads_lone_rows_with_reserved_names() {
    let sandbox = with_cases();
    sandbox.run("build cases/reserved-names/proteins.fa -o db").exits(0);
    sandbox.run("db export db -o hh").exits(0);
    shell(&sandbox, "hhsearch -i cases/_base/query.fa -d hh -cpu 1 -blasttab tab");
    for name in ["ss_pred_1", "sa_dssp7", "aa_17", "cluster_001_consensus_1"] {
        assert!(sandbox.read("tab").contains(name), "{name}");
    }
    sandbox.run("db import hh -o back").exits(0);
    assert_eq!(sandbox.run("db list back").stdout, sandbox.run("db list db").exits(0).stdout);
}
