//! Databases with so many single sequences that these store no profiles.

use std::collections::BTreeSet;

use crate::hits::Hits;
use crate::support::{Sandbox, proteins, relatives};

const FAMILIES: usize = 6;
const MEMBERS: usize = 8;
/// With so few unrelated targets to pass, even a database of this size is searched through its index.
const SEEDED: &str = "--ungapped-evalue 100 --gapped-evalue 50";

/// The records of FASTA text, each with its line ends.
fn records(text: &str) -> Vec<String> {
    text.split('>').skip(1).map(|record| format!(">{record}")).collect()
}

/// `all.fa` has `filler.fa`, which is over a million residues, and `members.fa`. `q.fa` has the first
/// member of each family.
fn with_sequences() -> Sandbox {
    let sandbox = Sandbox::new();
    let filler = records(&proteins(3620, 300).replace(">p", ">filler"))[20..].concat();
    let members = relatives(FAMILIES, MEMBERS, 150, 0.3);
    sandbox.write("q.fa", records(&members).into_iter().step_by(MEMBERS).collect::<String>());
    sandbox.write("all.fa", format!("{filler}{members}"));
    sandbox.write("filler.fa", filler).write("members.fa", members);
    sandbox
}

fn stdout(sandbox: &Sandbox, command: &str) -> String {
    sandbox.run(command).exits(0).stdout
}

/// The value of one line of `db info`.
fn info(sandbox: &Sandbox, database: &str, key: &str) -> String {
    let text = stdout(sandbox, &format!("db info {database}"));
    text.lines().find_map(|line| line.strip_prefix(key)).unwrap().trim().into()
}

/// Asserts that each query has found exactly the members of its family.
#[track_caller]
fn assert_families_are_found(table: &str) {
    let hits = Hits::new(table);
    let found: BTreeSet<_> = hits.column("query").into_iter().zip(hits.column("target")).collect();
    assert!(found.iter().all(|(query, target)| query[..3] == target[..3]), "{table}");
    assert_eq!(found.len(), FAMILIES * MEMBERS, "{table}");
}

#[test]
fn weak_blocks_add_up_if_they_follow_each_other_but_not_as_copies_of_one() {
    let sandbox = with_sequences();
    // The filler leaves these first proteins out.
    let letters = Vec::from_iter(proteins(2, 600).lines().skip(1).step_by(2).map(String::from));
    let (query, spacers) = (&letters[0][..300], &letters[1]);
    let with_blocks = |starts: [usize; 5]| -> String {
        let block = |(at, start): (usize, usize)| {
            [&query[start..][..13], &spacers[90 * at..][..90]].concat()
        };
        starts.into_iter().enumerate().map(block).collect()
    };
    let (spread, repeated) = (with_blocks([30, 80, 130, 180, 230]), with_blocks([130; 5]));
    sandbox.write("two.fa", format!(">spread\n{spread}\n>repeated\n{repeated}\n"));
    sandbox
        .write("query.fa", format!(">query\n{query}\n"))
        .run("build filler.fa two.fa -o db")
        .exits(0);
    let table = stdout(&sandbox, "search query.fa -d db");
    let hits = Hits::new(&table);
    let evalue = |name: &str| {
        let row = hits.column("target").into_iter().position(|target| target == name);
        row.map_or(1.0, |row| hits.column("evalue")[row].parse::<f64>().unwrap())
    };
    // One block alone has an E-value of about 1e-4.
    assert!(evalue("spread") < 1e-12 && evalue("repeated") > 1e-8, "{table}");
}

#[test]
fn many_sequences_take_under_eight_bytes_a_residue_and_come_out_whole() {
    let sandbox = with_sequences();
    let odd = ">tab\tbetween\nMKVLXXBZUAW\n>bare\nM\n";
    sandbox.write("odd.fa", odd).run("build all.fa odd.fa -o db --threads 1").exits(0);
    let facts = ["format-version", "all-profiles", "word-index", "blocks"];
    assert_eq!(facts.map(|key| info(&sandbox, "db", key)), ["4", "no", "yes", "no"]);
    let [bytes, columns] =
        ["bytes", "columns"].map(|key| info(&sandbox, "db", key).parse::<u64>().unwrap());
    assert!(bytes < 8 * columns, "{bytes} for {columns}");
    sandbox.run("db verify db").exits(0);
    for record in records(odd).iter().chain(&records(&sandbox.read("q.fa"))) {
        let name = record[1..].split_whitespace().next().unwrap();
        assert!(stdout(&sandbox, &format!("db get db {name}")).ends_with(record), "{record}");
    }

    let whole = sandbox.snapshot("db");
    for command in ["build all.fa odd.fa -o db --threads 3", "build db -o db", "db upgrade db"] {
        sandbox.run(command).exits(0);
        assert!(sandbox.snapshot("db") == whole, "{command}");
    }
    sandbox.run("build members.fa -o small").exits(0);
    assert_eq!(facts.map(|key| info(&sandbox, "small", key)), ["3", "yes", "no", "yes"]);
}

#[test]
fn every_filter_finds_the_relatives_and_a_query_alone_finds_the_same() {
    let sandbox = with_sequences();
    sandbox.run("build all.fa -o db").exits(0);
    let search = |words: &str| stdout(&sandbox, &format!("search -d db -e 1e-5 {words}"));
    let seeded = search(&format!("q.fa {SEEDED} --threads 3"));
    assert_families_are_found(&seeded);
    assert_eq!(search("q.fa --ungapped-evalue 2000"), seeded);

    sandbox.write("one.fa", &records(&sandbox.read("q.fa"))[2]);
    let alone = search(&format!("one.fa {SEEDED} --threads 1"));
    assert_eq!(search("one.fa --exhaustive"), alone);
    let (_, rows) = alone.split_once('\n').unwrap();
    assert!(rows.lines().count() >= MEMBERS && seeded.contains(rows), "{alone}");
    let report = search(&format!("one.fa {SEEDED} --format hhr"));
    assert!(report.contains("T p2_0") && report.contains("Identities=100%"), "{report}");
}

#[test]
fn a_fasta_file_is_searched_as_the_database_that_it_builds() {
    let sandbox = with_sequences();
    sandbox.write("all.fa.zst", zstd::encode_all(sandbox.read("all.fa").as_bytes(), 1).unwrap());
    sandbox.run("build all.fa -o db").exits(0);
    let grow = |database: &str| {
        sandbox.run(&format!("msa q.fa -d {database} -o - --format stockholm {SEEDED}"))
    };
    let first = grow("all.fa.zst").exits(0).says("importing it, only once").stdout;
    assert_eq!(first, grow("db").exits(0).stdout);
    assert!(first.contains("\np5_7/"), "{first}");
    assert!(!grow("all.fa.zst").exits(0).stderr.contains("importing"));

    sandbox.write("few.fa", sandbox.read("q.fa") + ">empty\n");
    let search = || sandbox.run("search q.fa -d few.fa -e 1e-5");
    assert_eq!(
        Hits::new(&search().exits(3).says("1 of its").stdout).column("target").len(),
        FAMILIES
    );
    sandbox.write("few.fa", sandbox.read("members.fa"));
    assert_families_are_found(&search().exits(0).stdout);
    sandbox
        .write("notes.txt", "no sequences\n")
        .run("search q.fa -d notes.txt")
        .exits(1)
        .says("not a database");
    sandbox.pipe("search q.fa -d /dev/stdin", &sandbox.read("q.fa")).exits(1).says("is a pipe");
}

#[test]
fn an_updated_database_answers_as_a_fresh_one() {
    let sandbox = with_sequences();
    sandbox.write("gone.fa", sandbox.read("q.fa").replace(">p", ">gone"));
    let gone = Vec::from_iter((0..FAMILIES).map(|family| format!("gone{family}_0"))).join(" ");
    let search = || stdout(&sandbox, &format!("search q.fa -d db -e 1e-5 {SEEDED}"));
    sandbox.run("build all.fa -o db").exits(0);
    let fresh = search();
    sandbox.run("build filler.fa gone.fa -o db").exits(0);
    for command in ["db add db members.fa", &format!("db remove db {gone}")] {
        sandbox.run(command).exits(0);
    }
    assert_eq!(search(), fresh);
    sandbox.run("db compact db").exits(0);
    assert_eq!(search(), fresh);

    // Entries with profiles come first in the merged segment.
    sandbox.run("build members.fa -o members").exits(0);
    sandbox.run("build filler.fa -o filler").exits(0);
    sandbox.run("db merge members filler -o db").exits(0);
    sandbox.run("db verify db").exits(0);
    assert_families_are_found(&search());
}

#[test]
fn shallow_families_beside_deep_ones_give_all_their_rows_and_calls() {
    let sandbox = with_sequences();
    let domains = records(&proteins(2, 150));
    let family = |domain: &str, name: &str, rows: usize| -> String {
        let row = |number: usize| {
            let change = |(at, letter)| if at % 4 == number { 'A' } else { letter };
            let letters: String =
                domain.lines().nth(1).unwrap().chars().enumerate().map(change).collect();
            format!(">{name}{number}\n{letters}\n")
        };
        (0..rows).map(row).collect()
    };
    sandbox.write("families/two.a3m", family(&domains[0], "two", 2));
    sandbox.write("families/four.a3m", family(&domains[1], "four", 4));
    sandbox.write(
        "both.fa",
        format!(">both\n{}", domains.concat().replace(">p0\n", "").replace(">p1\n", "")),
    );
    sandbox.run("build filler.fa families -o db").exits(0);
    for filter in [SEEDED, "--ungapped-evalue 2000", "--exhaustive"] {
        let a3m = stdout(&sandbox, &format!("msa both.fa -d db -o - -n 1 {filter}"));
        assert_eq!([">two", ">four"].map(|name| a3m.matches(name).count()), [2, 4], "{a3m}");
    }

    sandbox.run("db subset db two four -o part").exits(0);
    assert_eq!(info(&sandbox, "part", "all-profiles"), "no");
    sandbox.run("annotate both.fa -d part -o out").exits(0);
    let calls = sandbox.read("out/domains.tsv");
    assert!(calls.contains("\ttwo\t") && calls.contains("\tfour\t"), "{calls}");
    sandbox.run("db export part -o exported").exits(0);
    sandbox.run("db import exported -o back --all-profiles").exits(0);
    assert!(stdout(&sandbox, "db get back two").ends_with(&sandbox.read("families/two.a3m")));
}

#[test]
fn a_damaged_word_index_is_named() {
    let sandbox = with_sequences();
    sandbox.run("build all.fa -o db").exits(0);
    let name = sandbox.list("db").into_iter().find(|name| name.ends_with(".words")).unwrap();
    let path = format!("db/{name}");
    sandbox.write(&path, vec![7; sandbox.size(&path) as usize]);
    sandbox.run(&format!("search q.fa -d db {SEEDED}")).exits(1).says(&name).says("damaged");
}
