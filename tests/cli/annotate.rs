//! `annotate`: tiers, architectures, inputs and options.

mod rules;

use std::collections::BTreeMap;
use std::path::Path;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::support::{Sandbox, proteins};

type Row = BTreeMap<String, String>;

fn rows(sandbox: &Sandbox, name: &str) -> Vec<Row> {
    let text = sandbox.read(name);
    let mut lines = text.lines().map(|line| line.split('\t').map(String::from));
    let header: Vec<_> = lines.next().unwrap().collect();
    lines.map(|cells| header.iter().cloned().zip(cells).collect()).collect()
}

/// Some columns of a protein's rows, joined by blanks.
fn cells(rows: &[Row], query: &str, columns: &str) -> Vec<String> {
    let join =
        |row: &Row| columns.split(' ').map(|key| &row[key][..]).collect::<Vec<_>>().join(" ");
    rows.iter().filter(|row| row["query"] == query).map(join).collect()
}

fn with_examples() -> Sandbox {
    let sandbox = Sandbox::new();
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    std::os::unix::fs::symlink(examples, sandbox.path("examples")).unwrap();
    sandbox
}

/// A database of `p0` to `p5`, of 120 residues each; these, and four more that it lacks.
fn made_up() -> (Sandbox, Vec<String>) {
    let sandbox = Sandbox::new();
    sandbox.write("families.fa", proteins(6, 120)).run("build families.fa -o db").exits(0);
    (sandbox, proteins(10, 120).lines().skip(1).step_by(2).map(String::from).collect())
}

#[test]
fn the_example_pipeline_finds_the_domains_of_known_operons() {
    let sandbox = with_examples();
    sandbox.write("workflows/example.toml", include_str!("../../workflows/example.toml"));
    sandbox.run("run workflows/example.toml").exits(0);
    let proteins = rows(&sandbox, "workflows/example-output/annotation/proteins.tsv");
    let domains = rows(&sandbox, "workflows/example-output/annotation/domains.tsv");
    let all: Vec<_> =
        proteins.iter().map(|row| cells(&domains, &row["query"], "target").join(" ")).collect();
    for known in ["LacI_HTH LacI_core", "Receiver CheB", "globin NAD_binding", "HAMP HisKA HATPase"]
    {
        assert!(all.iter().any(|found| found == known), "no {known} in {all:?}");
    }
    assert!(all.contains(&String::new()), "a protein without a hit has no row");
    sandbox.run("run workflows/example.toml").exits(0).says("annotate is up to date");
}

#[test]
fn real_repeats_are_found_and_each_mode_adds_to_the_one_before() {
    let sandbox = with_examples();
    sandbox.run("build examples/data/families -o db").exits(0);
    sandbox.run("build examples/data/families/fn3.a3m -o homologs").exits(0);
    let mut before: Vec<String> = Vec::new();
    for (mode, least) in [("fast", 3), ("sensitive", 4), ("deep --msa-db homologs", 5)] {
        sandbox
            .run(&format!("annotate examples/data/queries.fa -d db --mode {mode} -o out"))
            .exits(0);
        let domains = rows(&sandbox, "out/domains.tsv");
        let found = cells(&domains, "7LESS_DROME", "target query_start query_end tier evalue");
        // A weak domain may give way to stronger evidence for the same one.
        let words = |domain: &str| Vec::from_iter(domain.split(' ').map(String::from));
        let number = |domain: &str, at: usize| words(domain)[at].parse::<f64>().unwrap();
        let replaces = |new: &str, old: &str| {
            words(new)[0] == words(old)[0]
                && [1, 2].iter().all(|&end| (number(new, end) - number(old, end)).abs() <= 10.0)
                && number(old, 4) > number(new, 4).max(1e-7)
        };
        let stays = |old: &String| found.iter().any(|new| new == old || replaces(new, old));
        assert!(before.iter().all(stays), "{before:?} {found:?}");
        assert!(
            found.iter().filter(|domain| domain.starts_with("fn3 ")).count() >= least,
            "{found:?}"
        );
        assert!(found.last().unwrap().starts_with("Pkinase 22"), "{found:?}");
        assert_eq!(cells(&domains, "HBB_HUMAN", "target tier"), ["globin fast"]);
        before = found;
    }
}

#[test]
fn repeats_nested_and_partial_domains_are_told_apart() {
    let (sandbox, p) = made_up();
    let (twice, nested) = (p[0].repeat(2), [&p[1][..60], &p[2], &p[1][60..]].concat());
    let input =
        format!(">twice\n{twice}\n>nested\n{nested}\n>part\n{}\n>none\n{}\n", &p[3][..50], p[9]);
    sandbox.write("x.fa", input).run("annotate x.fa -d db -o out").exits(0).says("3 of 4 proteins");
    let domains = rows(&sandbox, "out/domains.tsv");
    let flags = "target partial nested";
    assert_eq!(cells(&domains, "twice", flags), ["p0 no no", "p0 no no"]);
    assert_eq!(cells(&domains, "nested", flags), ["p1 yes no", "p2 no no", "p1 yes no"]);
    assert_eq!(cells(&domains, "part", "target partial query_start query_end"), ["p3 yes 1 50"]);
    assert_eq!(rows(&sandbox, "out/proteins.tsv").len(), 4);

    sandbox.write("host.fa", format!(">host\n{nested}\n>guest\n{}\n", p[2]));
    sandbox.run("build host.fa --rule padloc -o both").exits(0);
    sandbox.run("annotate x.fa -d both -o out").exits(0);
    assert_eq!(
        cells(&rows(&sandbox, "out/domains.tsv"), "nested", flags),
        ["host no no", "guest no yes"]
    );
}

#[test]
fn rivals_are_listed_on_request_and_a_protein_can_pass_over_itself() {
    let (sandbox, p) = made_up();
    sandbox.write("rival.fa", format!(">rival\n{}{}\n", &p[0][..90], &p[8][..30]));
    sandbox.run("db add db rival.fa").exits(0);
    sandbox.write("x.fa", format!(">p0\n{0}\n>copy\n{0}\n", p[0]));
    let targets = |options: &str, query: &str| {
        sandbox.run(&format!("annotate x.fa -d db {options} -o out")).exits(0);
        cells(&rows(&sandbox, "out/domains.tsv"), query, "target")
    };
    assert_eq!(targets("", "p0"), ["p0"]);
    assert_eq!(targets("--all-domains", "p0"), ["p0", "rival"]);
    assert_eq!(targets("--exclude-self", "p0"), ["rival"]);
    assert_eq!(targets("--exclude-self --mode deep", "copy"), ["p0"]);
}

#[test]
fn a_proteins_rows_depend_on_neither_the_others_nor_threads_nor_the_back_end() {
    let sandbox = with_examples();
    sandbox.run("build examples/data/families examples/data/seeds.fa -o db").exits(0);
    let command = "annotate examples/data/relatives.fa.gz -d db --all-domains --evalue 0.1";
    sandbox.run(&format!("{command} -t 2 -o two")).exits(0);
    let run_on = |level: &str, arguments: &str| {
        let output = sandbox.command(arguments).env("HHFORGE_SIMD", level).output().unwrap();
        assert!(output.status.success());
    };
    run_on("sse", &format!("{command} -t 1 -o one"));
    assert!(sandbox.snapshot("one") == sandbox.snapshot("two"));

    let (all, sequences) = (rows(&sandbox, "one/domains.tsv"), sandbox.read("one/proteins.faa"));
    let name = &all.iter().find(|row| row["tier"] == "sensitive").unwrap()["query"];
    let record = sequences.split('>').find(|record| record.starts_with(name)).unwrap();
    sandbox.write("x.fa", format!(">{record}"));
    run_on("scalar", "annotate x.fa -d db --all-domains --evalue 0.1 -o alone");
    let columns = "target evalue score query_start query_end tier";
    assert_eq!(
        cells(&rows(&sandbox, "alone/domains.tsv"), name, columns),
        cells(&all, name, columns)
    );
}

#[test]
fn the_deep_tier_reaches_a_family_through_relatives() {
    let (sandbox, p) = made_up();
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut mixed = |share: f64, rest: &str| -> String {
        let pairs = p[0].chars().zip(rest.chars());
        pairs.map(|(a, b)| if rng.random_bool(share) { a } else { b }).collect()
    };
    // The query keeps a trace of the family, and its relatives much more. A stranger has the same
    // relatives, but for its flanks only.
    let query = mixed(0.13, &p[9]);
    let flanked = |core: &str| format!("{}{core}{}", p[7], p[8]);
    let relatives: String =
        (0..12).map(|n| format!(">r{n}\n{}\n", flanked(&mixed(0.4, &query)))).collect();
    sandbox.write("relatives.fa", relatives).run("build relatives.fa -o relatives").exits(0);
    let (query, stranger) = (flanked(&query), flanked(&p[6]));
    sandbox.write("x.fa", format!(">q\n{query}\n>copy\n{query}\n>stranger\n{stranger}\n"));
    for (arguments, expected) in [
        ("x.fa relatives.fa", &[][..]),
        ("x.fa --mode deep", &[]),
        ("x.fa relatives.fa --mode deep", &["p0 deep"]),
        ("x.fa --mode deep --msa-db relatives", &["p0 deep"]),
    ] {
        sandbox.run(&format!("annotate {arguments} -d db -o out")).exits(0);
        for query in ["q", "copy"] {
            let found = cells(&rows(&sandbox, "out/domains.tsv"), query, "target tier");
            assert_eq!(found, expected, "{arguments}");
        }
        assert!(!sandbox.read("out/domains.tsv").contains("stranger"), "{arguments}");
    }
}

#[test]
fn unrelated_proteins_are_annotated_about_as_often_as_the_evalue_says() {
    let sandbox = with_examples();
    sandbox.run("build examples/data/families examples/data/seeds.fa -o db").exits(0);
    let queries = sandbox.read("examples/data/queries.fa");
    let lines = queries.lines().filter(|line| !line.starts_with('>'));
    let mut residues: Vec<char> = lines.flat_map(str::chars).collect();
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut record = |number| {
        format!(">s{number}\n{}\n", String::from_iter(&*residues.partial_shuffle(&mut rng, 150).0))
    };
    sandbox.write("x.fa", (0..3000).map(&mut record).collect::<String>());
    sandbox.run("annotate x.fa -d db -e 0.01 -o out").exits(0);
    let hits = rows(&sandbox, "out/domains.tsv").len();
    assert!((10..=70).contains(&hits), "{hits}");
}

#[test]
fn a_periodic_sequence_gets_no_family_from_many_chance_matches() {
    let sandbox = with_examples();
    sandbox.run("build examples/data/families examples/data/seeds.fa -o db").exits(0);
    let record = |unit: &&str| format!(">{unit}\n{}\n", unit.repeat(150));
    let input: String = ["LAVG", "LEEKLKE", "GYPPQ", "TSV", "DLAKE"].iter().map(record).collect();
    sandbox.write("x.fa", input).run("annotate x.fa -d db -o out").exits(0).says("0 of 5 proteins");
}

#[test]
fn an_empty_sample_gives_empty_tables_and_a_note() {
    let (sandbox, _) = made_up();
    for mode in ["fast", "deep"] {
        let command = format!("annotate empty.fa -d db --mode {mode} -o out");
        sandbox.write("empty.fa", "").run(&command).exits(0).says("sample empty has no proteins");
        assert!(rows(&sandbox, "out/domains.tsv").is_empty());
        assert!(rows(&sandbox, "out/proteins.tsv").is_empty());
    }
}

#[test]
fn genes_that_may_count_twice_or_be_cut_off_are_pointed_out() {
    let (sandbox, _) = made_up();
    let (contig, row) = (">c\nATGAAAGTTCTGGCGTAACCGGTTCATGCA\n", "c\t.\tCDS\t1\t18\t.\t+\t0\tID=g");
    sandbox.write("a.fa", contig).write("a.faa", ">p\nMKVLE\n").write("cut.gff", row);
    sandbox.write("a.gff", format!("{row}\n"));
    sandbox.write("a.gtf", format!("{}\n", row.replace("\t1\t", "\t4\t")));
    let run = |inputs: &str| sandbox.run(&format!("annotate {inputs} -d db -o out")).exits(0);
    let clean = run("a.fa a.gff").stderr;
    for (inputs, message) in [
        ("a.fa a.faa", "a.fa and a.faa are counted as two samples"),
        ("a.fa a.gff a.gtf", "another file also gives genes of c"),
        ("a.fa cut.gff", "cut.gff: its last row has no line end"),
    ] {
        run(inputs).says(message);
    }
    assert!(!["two samples", "another file", "cut off"].iter().any(|text| clean.contains(text)));
}

#[test]
fn odd_residues_are_ordinary_and_a_bad_record_ends_nothing() {
    let (sandbox, p) = made_up();
    let stopped = format!("{}*XX{}*", &p[0][..60], p[0][63..].to_lowercase());
    let unknown = "X".repeat(200);
    sandbox.write("x.fa", format!(">stop\n{stopped}\n>bad\n>x\n{unknown}\n>m\nM\n"));
    sandbox.run("annotate x.fa -d db --mode deep -o out").exits(3).says("bad");
    let domains = rows(&sandbox, "out/domains.tsv");
    assert_eq!(cells(&domains, "stop", "target query_start query_end"), ["p0 1 120"]);
    assert_eq!((domains.len(), rows(&sandbox, "out/proteins.tsv").len()), (1, 3));
    assert_eq!(rows(&sandbox, "out/rejects.tsv").len(), 1);
}

#[test]
fn wrong_options_are_refused_before_any_work() {
    let (sandbox, _) = made_up();
    for (option, message) in [
        ("--msa-db db", "mode deep"),
        ("--genetic-code 7", "1 to 6, 9 to 16"),
        ("--evalue 0", "above 0"),
        ("--gathering", "GA lines"),
    ] {
        sandbox.run(&format!("annotate families.fa -d db {option} -o out")).exits(2).says(message);
    }
    assert!(!sandbox.path("out").exists());
}
