//! `msa` on the cases in which an iterative search can lose hits without a word.

use crate::hits::Hits;
use crate::peers::{peer, run_python};
use crate::support::{Sandbox, proteins};
use crate::{shared, with_cases};

const QUERY: &str = "cases/_base/query.fa";

fn haemoglobin(sandbox: &Sandbox) -> String {
    sandbox.read(QUERY).lines().skip(1).collect()
}

#[test]
fn hits_stay_when_a_later_round_finds_nothing_new() {
    let sandbox = with_cases();
    sandbox.run("build cases/_base/families/globin.a3m -o db").exits(0);
    for rounds in [2, 3] {
        sandbox.run(&format!("msa {QUERY} -d db -o q.a3m --hits hits -n {rounds}")).exits(0);
        assert_eq!(
            Hits::new(&sandbox.read("hits")).with("round", "1").column("target"),
            ["globin"]
        );
        assert!(sandbox.read("q.a3m").matches('>').count() > 5);
    }
}

#[test]
fn entries_of_one_name_in_two_databases_are_both_merged() {
    let sandbox = with_cases();
    for name in ["db1", "db2"] {
        sandbox.run(&format!("build cases/same-key/{name} -o {name}")).exits(0);
    }
    for databases in ["-d db1 -d db2", "-d db2 -d db1"] {
        sandbox.run(&format!("msa {QUERY} {databases} -o q.a3m --hits hits")).exits(0);
        let text = sandbox.read("hits");
        let hits = Hits::new(&text).with("target", "1");
        let mut found = hits.column("database");
        found.sort_unstable();
        assert_eq!(found, ["db1", "db2"]);
        assert!(hits.numbers("rows").iter().all(|&rows| rows > 0.0));
    }
}

#[test]
fn a_protein_as_long_as_titin_is_aligned_end_to_end_in_two_gigabytes() {
    let sandbox = with_cases();
    let long: String =
        proteins(1, 35_000).lines().skip(1).collect::<String>() + &haemoglobin(&sandbox);
    let mutate = |(at, residue)| if at % 5 == 2 { 'A' } else { residue };
    let relative: String = long.chars().enumerate().map(mutate).collect();
    sandbox.write("q.fa", format!(">q\n{long}\n"));
    sandbox.write("long.fa", format!(">same\n{long}\n>relative\n{relative}\n"));
    sandbox.run("build cases/_base/families long.fa -o db").exits(0);
    sandbox.run("msa q.fa -d db -o q.a3m --hits hits --rounds 3 --memory 2G").exits(0);
    let text = sandbox.read("hits");
    let hits = Hits::new(&text).with("query_length", "35146");
    hits.with("target", "globin").spans("query", 35_002, 35_146, 7);
    hits.with("target", "same").spans("query", 1, 35_146, 3);
    assert!(sandbox.read("q.a3m").contains(&relative[10..35_136]));
}

#[test]
fn a_querys_own_copy_equals_it() {
    let sandbox = with_cases();
    sandbox.run("build cases/msa/own-row/P00525.a3m cases/msa/own-row/Q63754.a3m -o db").exits(0);
    for (query, copy) in [("asyn", "P37840/1-140"), ("src", "P12931/1-536")] {
        let command = format!("msa cases/msa/own-row/{query}.fa -d db --identity 1 -o -");
        let a3m = sandbox.run(&command).exits(0).stdout;
        assert!(a3m.contains(&format!(">{copy}\n{}\n", a3m.lines().nth(1).unwrap())), "{a3m}");
    }
}

#[test]
fn alphafold_finds_the_species_of_every_row() {
    let sandbox = with_cases();
    sandbox.run("cluster cases/msa/species/uniprot-headers.fa -o clusters").exits(0);
    sandbox.run("build clusters -o db").exits(0);
    sandbox.run("msa cases/msa/species/gcg.fa -d db --identity 1 -o x.sto").exits(0);
    let code = "from alphafold.data import msa_identifiers, parsers\n\
                names = parsers.parse_stockholm(open('x.sto').read()).descriptions[1:]\n\
                print(len(names) > 83, {msa_identifiers.get_identifiers(n).species_id for n in names})";
    assert_eq!(run_python(&sandbox, code).stdout, "True {'HUMAN'}\n");
}

#[test]
fn his_tagged_proteins_find_only_their_own_templates() {
    let sandbox = with_cases();
    sandbox.run("build cases/msa/his-tag/tagged-templates -o db").exits(0);
    let table = sandbox.run("search cases/msa/his-tag/histag.fa -d db -e 0.01").exits(0).stdout;
    let hits = Hits::new(&table);
    assert_eq!([hits.column("query"), hits.column("target")], [["tagged_hba"], ["4HHB_A"]]);
}

#[test]
fn at_most_one_of_forty_reversed_proteins_gets_rows() {
    let sandbox = with_cases();
    peer(&sandbox, &format!("bash '{}' swissprot.fa", shared("bench/swissprot").display()));
    // Every 60th protein. E-values follow a database's size, so chance hits are no rarer in this one.
    peer(&sandbox, "awk '(NR - 1) % 120 < 2' swissprot.fa > sample.fa");
    for flags in ["--no-blocks --all-profiles", ""] {
        sandbox.run(&format!("build sample.fa {flags} -o db")).exits(0);
        sandbox
            .run("msa cases/msa/reversed/reversed40.fa -d db -o msas --query-table table")
            .exits(0);
        let rows = Hits::new(&sandbox.read("table")).numbers("rows");
        assert!(
            rows.len() == 40 && rows.iter().filter(|&&rows| rows > 1.0).count() <= 1,
            "{rows:?}"
        );
    }
}
