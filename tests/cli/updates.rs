//! `--update` of `cluster`, `msa` and `build`, alone and in the workflows.

mod unread;

use std::collections::BTreeMap;
use std::io::Read;

use crate::support::{Sandbox, is_killed_when, proteins, relatives};

type Families = BTreeMap<String, Vec<String>>;

/// The members of each family in `folder/members.tsv`.
pub fn families(sandbox: &Sandbox, folder: &str) -> Families {
    let text = sandbox.read(&format!("{folder}/members.tsv"));
    let mut families = Families::new();
    for line in text.strip_prefix("family\tmember\n").unwrap().lines() {
        let (family, member) = line.split_once('\t').unwrap();
        families.entry(family.into()).or_default().push(member.into());
    }
    families
}

/// The records of FASTA text whose names are wanted.
fn only(text: &str, is_wanted: impl Fn(&str) -> bool) -> String {
    let records =
        text.split('>').skip(1).filter(|it| is_wanted(it.split_whitespace().next().unwrap()));
    records.map(|record| format!(">{record}")).collect()
}

/// The name of the family of this ancestor.
fn family_of(families: &Families, ancestor: usize) -> &str {
    families.keys().find(|name| name.starts_with(&format!("p{ancestor}_"))).unwrap()
}

/// All that a database says of its entries, in the order of their names.
fn contents(sandbox: &Sandbox, name: &str) -> BTreeMap<String, String> {
    let database = hhforge::db::Database::open(sandbox.path(name)).unwrap();
    database.verify().unwrap();
    let entry = |at: usize| (database.name(at).unwrap().into(), database.a3m(at).unwrap());
    (0..database.len()).map(entry).collect()
}

#[test]
fn families_keep_their_names_and_the_changes_are_listed() {
    let (sandbox, all) = (Sandbox::new(), relatives(8, 6, 120, 0.2));
    let is_new = |name: &str| name.starts_with("p7_") || ["p0_5", "p1_5"].contains(&name);
    sandbox.write("old.fa", only(&all, |name| !is_new(name)));
    sandbox.run("cluster old.fa -o old").exits(0).says("7 families");
    let old = families(&sandbox, "old");
    let name = |ancestor| family_of(&old, ancestor);
    // A member goes, a representative, and a whole family.
    let is_gone = |it: &str| it == old[name(1)][1] || it == name(2) || it.starts_with("p3_");
    let copy = only(&all, |it| it == old[name(4)][1]).replace(">p", ">copy");
    sandbox.write("new.fa", only(&all, |it| !is_gone(it)) + &copy);
    let run = sandbox.run("cluster new.fa --update old -o new").exits(0);
    run.says("7 families; 1 added, 1 changed, 2 grown, 1 removed, 1 shrunk");

    let new = families(&sandbox, "new");
    let expected = [
        format!("{}\tgrown\t6\t1\t0", name(0)),
        format!("{}\tchanged\t5\t1\t1", name(1)),
        format!("{}\tshrunk\t5\t0\t1", name(2)),
        format!("{}\tremoved\t0\t0\t6", name(3)),
        format!("{}\tgrown\t7\t1\t0", name(4)),
        format!("{}\tadded\t6\t6\t0", family_of(&new, 7)),
    ];
    assert_eq!(Vec::from_iter(sandbox.read("new/changes.tsv").lines().skip(1)), expected);
    assert!(!new[name(2)].iter().any(|member| member == name(2)));

    // The alignments are those that these members and representatives get anew.
    let heads =
        new.values().flat_map(|all| all.iter().map(move |it| format!("{}\t{it}\n", all[0])));
    sandbox.write("heads.tsv", heads.collect::<String>());
    sandbox.run("cluster new.fa --members heads.tsv -o anew").exits(0);
    let head = &new[name(2)][0];
    let anew = sandbox.read("anew/families.ffdata");
    let anew = anew.replace(
        &format!("#{head} a protein\n>{head}_"),
        &format!("#{0} a protein\n>{0}_", name(2)),
    );
    assert_eq!(sandbox.read("new/families.ffdata"), anew);

    for index in 1..=3 {
        sandbox
            .run(&format!("cluster new.fa --update old -o parts --memory 1K --shard {index}/3"))
            .exits(0);
    }
    sandbox.run("cluster new.fa --update old -o parts --merge 3").exits(0);
    sandbox.run("cluster new.fa --update old -o old").exits(0);
    sandbox.run("cluster new.fa --update old -o old").exits(0).says("was done before");
    assert!(["parts", "old"].iter().all(|it| sandbox.snapshot(it) == sandbox.snapshot("new")));
}

#[test]
fn a_revised_sequence_must_meet_the_thresholds_again() {
    let (sandbox, all) = (Sandbox::new(), relatives(2, 4, 120, 0.2));
    sandbox.write("x.fa", &all).run("cluster x.fa --update out -o out").exits(0).says("2 added");
    let old = families(&sandbox, "out");
    let (first, second) = (family_of(&old, 0), family_of(&old, 1));
    let leaving = &old[second][1];
    let strangers = proteins(9, 120);
    let stranger = |number: usize, name: &str| {
        only(&strangers, |it| it == format!("p{number}"))
            .replace(&format!(">p{number}"), &format!(">{name}"))
    };
    sandbox.write("x.fa", only(&all, |it| it != first && it != leaving) + &stranger(7, leaving));
    sandbox.run("cluster x.fa --update out -o out").exits(0).says("1 added, 2 shrunk");
    // The name of a family's first representative comes back, with another sequence.
    sandbox.write("x.fa", sandbox.read("x.fa") + &stranger(8, first));
    sandbox.run("cluster x.fa --update out -o out").exits(0).says("4 families; 1 added");
    let new = families(&sandbox, "out");
    assert_eq!([&new[leaving][..], &new[&format!("{first}~2")]], [[leaving.as_str()], [first]]);
    assert_eq!([new[first].len(), new[second].len()], [3, 3]);
    sandbox.run("build out -o db").exits(0);
    assert!(contents(&sandbox, "db").keys().eq(new.keys()));

    sandbox
        .run("cluster x.fa --update out -o out --identity 0.95")
        .exits(0)
        .says("anew")
        .says("8 families");
    // A folder from a run without --update does not say what its thresholds were.
    sandbox.run("cluster x.fa -o plain").exits(0).says("4 families");
    sandbox.run("cluster x.fa --update plain -o plain --identity 0.95").exits(0).says("8 families");
}

#[test]
fn a_folder_that_cannot_be_updated_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(3, 2, 60, 0.1)).run("cluster x.fa -o old").exits(0);
    sandbox.run("ingest x.fa -o ingested").exits(0);
    for other in ["missing", "ingested", "x.fa"] {
        sandbox
            .run(&format!("cluster x.fa --update {other} -o new"))
            .exits(2)
            .says("a folder that cluster wrote");
    }
    let table = sandbox.read("old/members.tsv");
    sandbox.write("old/members.tsv", format!("\u{feff}{}\r\n", table.replace('\n', "\r\n")));
    sandbox.run("cluster x.fa --update old -o new").exits(0).says("none changed");
    for (end, fault) in [("a\tb\n", "order"), ("z\tp0_0\n", "second time"), ("z\n", "a tab")] {
        sandbox.write("old/members.tsv", table.clone() + end);
        sandbox
            .run("cluster x.fa --update old -o new --restart")
            .exits(1)
            .says("line 8")
            .says(fault);
    }
    sandbox.write("old/families.ffdata", "cut off");
    sandbox.run("cluster x.fa --update old -o new --restart").exits(1).says("damaged");
}

#[test]
fn an_updated_database_is_like_a_new_one() {
    let (sandbox, all) = (Sandbox::new(), proteins(30, 20));
    let first = |count: usize| only(&all, |name| name[1..].parse::<usize>().unwrap() < count);
    let update = |input: &str, options: &str, message: &str| {
        sandbox.write("x.fa", input);
        sandbox.run(&format!("build x.fa -o db --update {options}")).exits(0).says(message);
        sandbox.run(&format!("build x.fa -o anew {options}")).exits(0);
        assert_eq!(contents(&sandbox, "db"), contents(&sandbox, "anew"));
    };
    update(&first(10), "", "10 records");
    let before = sandbox.snapshot("db");
    update(&first(10), "", "0 encoded, 10 kept, 0 removed");
    assert!(sandbox.snapshot("db") == before);
    let revised = only(&first(12), |name| name != "p3").replace(">p4\n", ">p4\nW");
    update(&revised, "", "3 encoded, 8 kept, 1 removed");
    let profiles = before.iter().find(|(name, _)| name.ends_with(".profiles")).unwrap();
    assert!(sandbox.snapshot("db").contains(profiles));
    let hits = |name: &str| sandbox.run(&format!("search x.fa -d {name} -o -")).exits(0).stdout;
    assert_eq!(hits("db").replace("\tdb", "\tanew"), hits("anew"));

    sandbox.write("t.tsv", "name\tclan\np1\tfirst\n");
    update(&revised, "--fields t.tsv", "0 encoded, 11 kept");
    update(&revised, "", "0 encoded, 11 kept");
    update(&first(3), "", "0 encoded, 3 kept, 8 removed");
    update(&first(4), "", "1 encoded, 3 kept");
    assert!(sandbox.snapshot("db") == sandbox.snapshot("anew"), "it was mostly removed entries");
    update(&first(4), "--no-blocks", "built anew");
}

#[test]
fn msa_searches_only_new_queries_and_gives_the_bytes_of_a_whole_run() {
    let (sandbox, all) = (Sandbox::new(), relatives(4, 3, 50, 0.2));
    sandbox.write("all.fa", &all).run("build all.fa -o db").exits(0);
    let update = |queries: &str, options: &str, message: &str| {
        let command = format!("msa q.fa -d db -o OUT/x.ffindex --hits OUT/hits.tsv {options}");
        sandbox.write("q.fa", queries).run(&command.replace("OUT", "whole")).exits(0);
        sandbox.run(&(command.replace("OUT", "out") + " --update")).exits(0).says(message);
        let mut files = sandbox.snapshot("out");
        files.retain(|(name, _)| name != "x.ffindex.update-cache");
        assert!(files == sandbox.snapshot("whole"));
    };
    update(&only(&all, |it| ["p0_0", "p1_0", "p2_0"].contains(&it)), "", "3 searched, 0 kept");
    let later = only(&all, |it| ["p0_0", "p0_1", "p2_0"].contains(&it));
    update(&later, "", "1 searched, 2 kept");
    let cache = std::fs::read(sandbox.path("out/x.ffindex.update-cache")).unwrap();
    sandbox.write("out/x.ffindex.update-cache", &cache[..cache.len() - 1]);
    update(&later, "", "1 searched, 2 kept");
    update(&later, "--rounds 1", "3 searched, 0 kept");
    sandbox.run("db remove db p0_2").exits(0);
    update(&later, "--rounds 1", "the databases have changed");
    sandbox.run("msa q.fa -d db -o - --update").exits(2).says("needs an output");
}

/// A copy of a structure under another code, with these residues of its sequence renamed.
fn structure(code: &str, renamed: &[(&str, &str)]) -> String {
    let mut text = String::new();
    let packed: &[u8] = include_bytes!("../../examples/data/structures/1A8O.pdb.gz");
    flate2::read::GzDecoder::new(packed).read_to_string(&mut text).unwrap();
    renamed.iter().fold(text.replace("1A8O", code), |text, (old, new)| text.replace(old, new))
}

/// A structure whose family is that of no other `number`.
fn unrelated(code: &str, number: usize) -> String {
    let others = ["TRP", "HIS", "CYS", "PHE", "TYR", "SER"];
    let common = ["GLU", "LEU", "ALA", "THR", "LYS", "GLN", "PRO"];
    structure(code, &common.map(|residue| (residue, others[number])))
}

#[test]
fn pdb70_searches_and_builds_only_the_families_of_new_and_withdrawn_structures() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(2, 30)).run("build x.fa -o uniclust.db").exits(0);
    sandbox.write("pdb70.toml", include_str!("../../workflows/pdb70.toml"));
    for (code, family) in [("1AAA", 0), ("1BBB", 1), ("2BBB", 1), ("1CCC", 2), ("1DDD", 3)] {
        sandbox.write(&format!("mmCIF/{code}.pdb"), unrelated(code, family));
    }
    sandbox.run("run pdb70.toml").exits(0).says("4 searched");
    std::fs::remove_file(sandbox.path("mmCIF/1BBB.pdb")).unwrap();
    for (code, family) in [("3AAA", 0), ("3EEE", 4), ("3FFF", 5)] {
        sandbox.write(&format!("mmCIF/{code}.pdb"), unrelated(code, family));
    }
    let run = sandbox.run("run pdb70.toml").exits(0).says("2 added, 1 grown, 1 shrunk");
    run.says("4 searched, 2 kept").says("4 encoded, 2 kept, 1 removed");
    assert_eq!(families(&sandbox, "pdb70-work/representatives")["1BBB_A"], ["2BBB_A"]);
    sandbox.run("run pdb70.toml").exits(0).says("build is up to date");
    sandbox.run("build pdb70-work/alignments.ffindex -o anew.db").exits(0);
    assert_eq!(contents(&sandbox, "pdb70.db"), contents(&sandbox, "anew.db"));
}

#[test]
fn a_pipeline_that_is_killed_after_an_update_goes_on_but_undoes_nothing() {
    let (sandbox, all) = (Sandbox::new(), relatives(40, 3, 40, 0.1));
    sandbox.write("pipeline.toml", include_str!("../../workflows/uniclust.toml"));
    let mut count = 0;
    // Adds a family, and kills the run once it has replaced this file.
    let mut update = |file: &str| loop {
        count += 1;
        let is_known = |name: &str| name[1..name.len() - 2].parse::<usize>().unwrap() < count;
        sandbox.write("uniprot_sprot.fasta.gz", only(&all, is_known));
        let read = || std::fs::read(sandbox.path(file)).ok();
        let before = read();
        let has_changed = || read().is_some_and(|now| Some(now) != before);
        if is_killed_when(sandbox.command("run"), has_changed)
            && sandbox.run("run --dry-run").stdout.contains("runs")
        {
            return count;
        }
    };
    for file in ["uniclust.db/manifest.json", "uniclust-families/members.tsv"].repeat(2) {
        let count = update(file);
        sandbox.run("run").exits(0);
        assert_eq!(contents(&sandbox, "uniclust.db").len(), count);
        assert_eq!(sandbox.read("uniclust-families/changes.tsv").matches("\tadded\t").count(), 1);
    }
    let count = update("uniclust.db/manifest.json");
    sandbox.write("mine.fa", ">mine\nMKVLW\n").run("db add uniclust.db mine.fa --restart").exits(0);
    sandbox.run("run").exits(1).says("--force");
    assert_eq!(contents(&sandbox, "uniclust.db").len(), count + 1);
    sandbox.run("run --force build").exits(0).says("1 removed");
}
