//! An update never takes what it rejects for withdrawn.

use std::io::Write;

use super::{contents, families, only, unrelated};
use crate::support::{Sandbox, proteins, relatives};

/// The first half of a text, as a compressed file that was cut off.
fn cut_off(text: &str) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(text.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    packed[..packed.len() / 2].into()
}

/// FASTA text with `damage` in the middle of a record's sequence.
fn spoilt(text: &str, name: &str, damage: &str) -> String {
    let record = only(text, |it| it == name);
    let (start, end) = record.split_at(record.len() - 10);
    text.replace(&record, &format!("{start}{damage}{end}"))
}

fn members(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let mut members = Vec::from_iter(families(sandbox, folder).into_values().flatten());
    members.sort();
    members
}

fn names(sandbox: &Sandbox, database: &str) -> String {
    Vec::from_iter(contents(sandbox, database).into_keys()).join(" ")
}

#[test]
fn a_rejected_sequence_stays_as_it_was_and_a_withdrawn_one_goes() {
    let (sandbox, all) =
        (Sandbox::new(), relatives(3, 4, 80, 0.2) + ">lone its text\nMKWVLAHHDE\n");
    sandbox.write("pipeline.toml", include_str!("../../../workflows/uniclust.toml"));
    sandbox.write("uniprot_sprot.fasta.gz", &all).run("run").exits(0);
    let old = families(&sandbox, "uniclust-families");
    let [first, second] = [0, 1].map(|at| old.values().filter(|it| it.len() > 1).nth(at).unwrap());
    let later = only(&all, |it| !it.starts_with("p2_"));
    sandbox.write("whole.fa", &later);
    sandbox.run("cluster whole.fa --update uniclust-families -o whole").exits(0);
    sandbox.run("build whole -o whole.db").exits(0);

    // A representative, a member and a lone sequence.
    let damaged =
        [&first[0], &second[2], "lone"].iter().fold(later, |it, name| spoilt(&it, name, "$"));
    sandbox.write("uniprot_sprot.fasta.gz", damaged);
    for index in 1..=2 {
        let command = "cluster uniprot_sprot.fasta.gz --update uniclust-families -o parts";
        sandbox.run(&format!("{command} --memory 1K --shard {index}/2")).exits(0);
    }
    let merge = "cluster uniprot_sprot.fasta.gz --update uniclust-families -o parts --merge 2";
    sandbox.run(merge).exits(3).says("3 earlier record(s) stay");
    sandbox.run("run").exits(3).says("3 earlier record(s) stay");
    for file in ["families.ffdata", "members.tsv", "changes.tsv"] {
        for folder in ["uniclust-families", "parts"] {
            let [found, whole] = [folder, "whole"].map(|it| sandbox.read(&format!("{it}/{file}")));
            assert_eq!(found, whole);
        }
    }
    assert_eq!(contents(&sandbox, "uniclust.db"), contents(&sandbox, "whole.db"));
}

#[test]
fn nothing_is_withdrawn_while_a_file_cannot_be_read() {
    let (sandbox, all) = (Sandbox::new(), relatives(4, 3, 80, 0.2));
    let of = |ancestors: &str| only(&all, |it| ancestors.contains(&it[1..2]));
    let run_on = spoilt(&of("1"), "p1_0", "$\x01").replace(">p1_1", "");
    let joined = of("1").replace("\n>p1_1", ">p1_1");
    for damaged in [cut_off(&of("1")), Vec::new(), b"<html>".into(), run_on.into(), joined.into()] {
        sandbox.write("a.fa", of("02")).write("b.fa", of("1"));
        sandbox.run("cluster a.fa b.fa -o out").exits(0);
        sandbox.run("build a.fa b.fa -o db").exits(0);
        sandbox.write("a.fa", of("03")).write("b.fa", damaged);
        // Other settings make all anew, and lose nothing either.
        for [for_cluster, for_build] in [["", ""], ["--identity 0.4", "--no-blocks"]] {
            let command = format!("cluster a.fa b.fa --update out -o out {for_cluster}");
            sandbox.run(&command).exits(3).says("nothing counts as withdrawn");
            let command = format!("build a.fa b.fa --update -o db {for_build}");
            sandbox.run(&command).exits(3).says("nothing counts as withdrawn");
            sandbox.write("all.fa", &all).run("build all.fa -o all.db").exits(0);
            assert_eq!(contents(&sandbox, "db"), contents(&sandbox, "all.db"));
            assert_eq!(members(&sandbox, "out").join(" "), names(&sandbox, "db"));
        }
        sandbox.run("cluster a.fa --update out -o out --identity 0.4").exits(0);
        sandbox.run("build a.fa --update -o db --no-blocks").exits(0).says("6 removed");
        assert_eq!(members(&sandbox, "out").join(" "), "p0_0 p0_1 p0_2 p3_0 p3_1 p3_2");
    }
}

#[test]
fn build_keeps_the_entries_that_it_or_the_stage_before_has_rejected() {
    let (sandbox, all) = (Sandbox::new(), proteins(4, 30));
    for name in ["p0", "p1", "p2", "p3"] {
        sandbox.write(&format!("msas/{name}.a3m"), only(&all, |it| it == name));
    }
    sandbox.run("build msas -o direct.db").exits(0);
    sandbox.run("build msas -o second.db").exits(0);
    sandbox.run("build msas -o third.db").exits(0);
    let mut expected = contents(&sandbox, "direct.db");
    expected.remove("p3");
    sandbox.write("msas/p0.a3m", "").write("msas/p1.a3m", ">p1\nMKVLW\n>cut\nMK");
    std::fs::remove_file(sandbox.path("msas/p3.a3m")).unwrap();
    sandbox.run("build msas --update -o direct.db").exits(3).says("2 earlier record(s) stay");
    sandbox.run("ingest msas -o ingested").exits(3);
    sandbox.run("build ingested --update -o second.db").exits(0).says("2 earlier record(s) stay");
    sandbox.run("convert msas -o pair.ffindex").exits(3);
    sandbox.run("build pair.ffindex --update -o third.db").exits(0).says("1 removed");
    assert!(
        ["direct.db", "second.db", "third.db"].iter().all(|it| contents(&sandbox, it) == expected)
    );
}

#[test]
fn msa_keeps_the_alignment_of_a_rejected_query() {
    let (sandbox, all) = (Sandbox::new(), relatives(3, 3, 50, 0.2));
    sandbox.write("all.fa", &all).run("build all.fa -o db").exits(0);
    let (queries, update) = (only(&all, |it| it.ends_with("_0")), "msa q.fa -d db -o out --update");
    sandbox.write("q.fa", &queries).run(update).exits(0);
    let before = sandbox.read("out/p0_0.a3m");
    let later = only(&queries, |it| it != "p2_0");
    sandbox.write("q.fa", spoilt(&later, "p0_0", "$"));
    for options in ["", "", "--rounds 1", "--rounds 1"] {
        sandbox.run(&format!("{update} {options}")).exits(3).says("1 earlier record(s) stay");
        assert_eq!(sandbox.read("out/p0_0.a3m"), before);
        assert!(!sandbox.path("out/p2_0.a3m").exists());
    }
    // What was kept is from other options, so it is no result of these.
    sandbox
        .write("q.fa", later)
        .run(&format!("{update} --rounds 1"))
        .exits(0)
        .says("1 searched, 1 kept");
}

#[test]
fn pdb70_keeps_the_chains_of_a_damaged_structure_until_its_file_is_taken_away() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(2, 30)).run("build x.fa -o uniclust.db").exits(0);
    sandbox.write("pipeline.toml", include_str!("../../../workflows/pdb70.toml"));
    for (code, family) in [("1AAA", 0), ("1BBB", 1), ("2BBB", 1), ("1CCC", 2), ("1DDD", 3)] {
        sandbox.write(&format!("mmCIF/{}.pdb", code.to_lowercase()), unrelated(code, family));
    }
    sandbox.run("run").exits(0);
    let mut expected = contents(&sandbox, "pdb70.db");
    assert_eq!(names(&sandbox, "pdb70.db"), "1AAA_A 1BBB_A 1CCC_A 1DDD_A");

    // An entry, a member and a new structure are damaged, and another structure is withdrawn.
    sandbox.write("mmCIF/1aaa.pdb", cut_off(&unrelated("1AAA", 0))).write("mmCIF/2bbb.pdb", "");
    sandbox.write("mmCIF/1eee.pdb", &unrelated("1EEE", 4)[..2000]);
    std::fs::remove_file(sandbox.path("mmCIF/1ddd.pdb")).unwrap();
    let run = sandbox.run("run").exits(3).says("2 earlier record(s) stay");
    run.says("0 searched, 3 kept").says("0 encoded, 3 kept, 1 removed");
    expected.remove("1DDD_A");
    assert_eq!(contents(&sandbox, "pdb70.db"), expected);

    std::fs::remove_file(sandbox.path("mmCIF/1aaa.pdb")).unwrap();
    sandbox.run("run").exits(3).says("1 earlier record(s) stay");
    expected.remove("1AAA_A");
    assert_eq!(contents(&sandbox, "pdb70.db"), expected);
}
