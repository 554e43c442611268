use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

use super::*;
use crate::bio::genes::{GeneticCode, Locus, Strand};
use crate::engine::annotate::{Annotation, Contig, Domain, Protein, Tier};
use crate::input::samples::{ContigDetails, GeneDetails};
use crate::output::html;

/// The entries of [`databases`], of 72 and 79 columns. The first has the field `kind`.
const RRM: usize = 0;
const FN3: usize = 1;
const HOSTILE: &str = "=a b\t\"</script>;%,#";

fn databases() -> [Database; 1] {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-2/updated.db");
    [Database::open(path).unwrap()]
}

fn domain(entry: usize, tier: Tier, query: Range<usize>, evalue: f64) -> Domain {
    Domain {
        envelope: query.start..query.end + 1,
        accuracy: 0.9,
        query,
        target: 2..70,
        score: 50.0,
        log_evalue: libm::log(evalue),
        probability: 0.75,
        domain_score: 25.0,
        domain_log_evalue: libm::log(0.002),
        bias: 0.5,
        sequence_bias: 0.7,
        ..Domain::unplaced(0, entry, tier)
    }
}

fn protein(name: &str, length: usize, domains: Vec<Domain>) -> Protein {
    Protein {
        name: name.into(),
        description: String::new(),
        residues: "M".repeat(length),
        locus: None,
        annotation: Annotation { domains, ..Annotation::default() },
        details: GeneDetails::named(name.into()),
    }
}

fn alone(sample: usize, protein: Protein) -> Record {
    Record { sample, contig: None, proteins: vec![protein] }
}

/// A protein with a repeat and a nested domain, one without a hit, and a gene in two parts.
fn records() -> Vec<Record> {
    let host = Domain {
        insertions: Vec::from_iter(Some(20..60)),
        ..domain(FN3, Tier::Sensitive, 10..70, 1e-9)
    };
    let guest = Domain { is_nested: true, ..domain(RRM, Tier::Fast, 25..55, 1e-20) };
    let repeat = Domain { is_partial: true, ..domain(FN3, Tier::Sensitive, 65..90, 1e-9) };
    let mut first = protein("p1", 100, vec![host, guest, repeat]);
    first.annotation.outcompeted.push(domain(RRM, Tier::Fast, 0..20, 1e-20));
    let locus = Locus {
        parts: vec![200..240, 100..153],
        partial: [true, false],
        is_given: true,
        ..Locus::new(0..0, Strand::Reverse, GeneticCode::BACTERIAL)
    };
    let gene = protein("g1", 30, vec![domain(FN3, Tier::Deep, 10..20, 1e-5)]);
    let [name, name_in_sample, name_in_run] = ["c 1"; 3].map(String::from);
    let (bases, details) = (
        "A".repeat(240),
        ContigDetails { name_in_sample, name_in_run, ..ContigDetails::default() },
    );
    let contig = Some(Contig { name, length: 240, bases, details, features: Vec::new() });
    let proteins = vec![Protein { locus: Some(locus), ..gene }];
    let dark = Protein { description: "no hit".into(), ..protein("p2", 61, Vec::new()) };
    vec![alone(0, first), alone(0, dark), Record { sample: 2, contig, proteins }]
}

/// The text of each file.
fn written(samples: &[&str], records: &[Record], all: bool) -> BTreeMap<String, String> {
    let (folder, databases) = (tempfile::tempdir().unwrap(), databases());
    let samples = Vec::from_iter(samples.iter().map(|&name| name.to_owned()));
    let options = json!({ "evalue": 0.01 });
    let settings = Settings {
        mode: Tier::Deep,
        domtblout: all,
        all_domains: all,
        options,
        ..Settings::default()
    };
    let mut report = Report::create(folder.path(), &databases, &[], &samples, settings).unwrap();
    records.iter().for_each(|record| report.add(record).unwrap());
    report.finish(3).unwrap();
    let read = |entry: std::fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), std::fs::read_to_string(entry.path()).unwrap())
    };
    let entries = folder.path().read_dir().unwrap().map(Result::unwrap);
    entries.filter(|entry| entry.path().is_file()).map(read).collect()
}

fn example() -> BTreeMap<String, String> {
    written(&["a", "target", "b"], &records(), true)
}

/// Some columns of each row, with blanks between them.
fn columns(table: &str, names: &str) -> Vec<String> {
    let mut rows = table.lines().map(|line| Vec::from_iter(line.split('\t')));
    let header = rows.next().unwrap();
    let place = |name| header.iter().position(|heading| *heading == name).unwrap();
    let pick = |row: Vec<&str>| {
        assert_eq!(row.len(), header.len());
        Vec::from_iter(names.split(' ').map(|name| row[place(name)])).join(" ")
    };
    rows.map(pick).collect()
}

#[test]
fn it_writes_its_files_and_no_other() {
    let mut listed = vec![DOMAINS, HOMOLOGS, PROTEINS, FEATURES, SEQUENCES, COUNTS, SUMMARY, PAGE];
    listed.extend([DARK, DOMTBLOUT, "hhforge_samples_mqc.json"]);
    listed.sort_unstable();
    assert_eq!(Vec::from_iter(example().keys()), listed);
    assert!(!written(&["a"], &[], false).contains_key(DOMTBLOUT));
}

#[test]
fn each_domain_has_a_row() {
    let table = &example()[DOMAINS];
    assert_eq!(
        columns(table, "query target query_start query_end tier domain partial nested outcompeted"),
        [
            "p1 fn3 11 70 sensitive 1 no no no",
            "p1 RRM_1 26 55 fast 2 no yes no",
            "p1 fn3 66 90 sensitive 3 yes no no",
            "p1 RRM_1 1 20 fast  no no yes",
            "g1 fn3 11 20 deep 1 no no no",
        ]
    );
    let numbers = "evalue probability score domain_score domain_evalue query_length target_start \
        target_end target_length sample database kind";
    assert_eq!(
        columns(table, numbers)[1],
        "1e-20 0.7500 50.0 25.0 0.002 100 3 70 72 a updated.db binding"
    );
    let usual = &written(&["a", "b", "c"], &records(), false)[DOMAINS];
    assert_eq!(columns(usual, "outcompeted"), ["no"; 4]);
}

#[test]
fn each_protein_has_a_row_and_a_sequence() {
    let files = example();
    assert_eq!(
        columns(&files[PROTEINS], "query domains architecture best_target evalue tier coverage"),
        [
            "p1 3 fn3;RRM_1;fn3 RRM_1 1e-20 fast 0.700",
            "p2 0     0.000",
            "g1 1 fn3 fn3 1e-05 deep 0.333"
        ]
    );
    let places = columns(&files[PROTEINS], "sample length contig start end strand partial");
    assert_eq!(places[1..], ["a 61     ", "b 30 c 1 101 240 - start"]);
    assert!(files[SEQUENCES].contains(&format!(">p2 no hit\n{}\nM\n>g1\n", "M".repeat(60))));
}

#[test]
fn a_protein_counts_once_for_each_family() {
    let files = example();
    assert_eq!(columns(&files[COUNTS], "target a sample_target b"), ["fn3 1 0 1", "RRM_1 1 0 0"]);
    let summary: Value = serde_json::from_str(&files[SUMMARY]).unwrap();
    assert_eq!(
        summary["total"],
        json!({
            "genetic_codes": {"11": 1},
            "contigs": 1, "bases": 240, "proteins": 3, "residues": 191, "annotated": 2,
            "annotated_by_tier": { "fast": 1, "sensitive": 0, "deep": 1 },
            "domains": 4, "domains_by_tier": { "fast": 1, "sensitive": 2, "deep": 1 },
            "homologs": 0, "only_homologs": 0,
            "covered_residues": 80, "dna_features": 0, "families": 2
        })
    );
    assert_eq!(summary["samples"][2]["families"], 1);
    assert_eq!((&summary["rejected"], &summary["options"]["evalue"]), (&json!(3), &json!(0.01)));
    assert_eq!(summary["databases"][0]["checksum"], databases()[0].manifest().checksum);
}

#[test]
fn features_lie_on_the_contig_or_else_on_the_protein() {
    let text = example()[FEATURES].replace('\t', " ");
    assert!(text.contains("##sequence-region p1 1 100\np1 hhforge protein_match 11 70 25 . . "));
    let expected = [
        "##sequence-region c%201 1 240",
        "c%201 input gene 101 240 . - . ID=g1:gene;Name=g1;partial=true;end_range=240,.",
        "c%201 input CDS 201 240 . - 0 ID=g1;Parent=g1:gene;transl_table=11;",
        "c%201 input CDS 101 153 . - 2 ID=g1;Parent=g1:gene;transl_table=11;",
        "c%201 hhforge protein_match 201 210 25 - . ID=g1:domain1;Target=fn3 3 70;",
        "c%201 hhforge protein_match 134 153 25 - . ID=g1:domain1;Target=fn3 3 70;",
        "###",
    ];
    let lines = Vec::from_iter(text.lines().skip_while(|line| *line != expected[0]));
    assert_eq!(lines.len(), expected.len());
    for (line, start) in lines.iter().zip(expected) {
        assert!(line.starts_with(start), "{line}");
    }
}

#[test]
fn hmmers_table_is_grouped_by_family() {
    let files = example();
    let rows = files[DOMTBLOUT].lines().filter(|line| !line.starts_with('#'));
    let rows = Vec::from_iter(rows.map(|line| Vec::from_iter(line.split_whitespace()).join(" ")));
    let expected = [
        "p1 - 100 fn3 - 79 1e-09 50.0 0.7 1 2 0.002 0.002 25.0 0.5 3 70 11 70 11 71 0.90 -",
        "p1 - 100 fn3 - 79 1e-09 50.0 0.7 2 2 0.002 0.002 25.0 0.5 3 70 66 90 66 91 0.90 -",
        "g1 - 30 fn3 - 79 1e-05 50.0 0.7 1 1 0.002 0.002 25.0 0.5 3 70 11 20 11 21 0.90 -",
        "p1 - 100 RRM_1 - 72 1e-20 50.0 0.7 1 2 0.001 0.002 25.0 0.5 3 70 1 20 1 21 0.90 -",
        "p1 - 100 RRM_1 - 72 1e-20 50.0 0.7 2 2 0.001 0.002 25.0 0.5 3 70 26 55 26 56 0.90 -",
    ];
    assert_eq!(rows, expected);
}

#[test]
fn hostile_names_stay_text() {
    let hit = || vec![domain(FN3, Tier::Fast, 0..9, 1e-9)];
    let first = Protein { description: HOSTILE.into(), ..protein(HOSTILE, 9, hit()) };
    let files = written(&[HOSTILE], &[alone(0, first), alone(0, protein("#2", 9, hit()))], true);
    let cell = "'=a b \"</script>;%,#";
    assert_eq!(columns(&files[DOMAINS], "query sample")[0], format!("{cell} {cell}"));
    assert_eq!(columns(&files[PROTEINS], "query query_description")[0], format!("{cell} {cell}"));
    assert!(files[COUNTS].starts_with(&format!("target\tdatabase\tdescription\t{cell}\n")));
    assert!(files[FEATURES].contains("\n%3Da%20b%09%22%3C%2Fscript%3E%3B%25%2C%23\thhforge\t"));
    assert!(files[FEATURES].contains(";protein_id=%3Da b%09\"</script>%3B%25%2C#;"));
    assert!(files[SEQUENCES].starts_with(">=a%20b%09\"</script>;%,# "));
    assert!(files[DOMTBLOUT].contains("\n=a%20b%09\"</script>;%,# - "));
    assert!(files[DOMTBLOUT].contains("\n%232 "));
    assert_eq!(html::values(&files[PAGE])[0]["pieces"][0]["proteins"][0][1], HOSTILE);
}

#[test]
fn no_records_give_tables_of_only_a_header() {
    let files = written(&["empty"], &[], false);
    for name in [DOMAINS, PROTEINS, COUNTS] {
        assert_eq!(files[name].lines().count(), 1, "{name}");
    }
    assert_eq!(files[FEATURES], "##gff-version 3\n#!processor hhforge\n");
    assert_eq!(files[SEQUENCES], "");
    assert_eq!(html::values(&files[PAGE])[0]["summary"]["samples"][0]["proteins"], 0);
}

#[test]
fn a_record_of_another_run_is_an_error() {
    let (folder, databases) = (tempfile::tempdir().unwrap(), databases());
    let samples = ["a".to_owned()];
    let mut report =
        Report::create(folder.path(), &databases, &[], &samples, <_>::default()).unwrap();
    let error = report.add(&alone(1, protein("p", 9, Vec::new())));
    assert!(matches!(error, Err(Error::Unknown("sample"))));
    let error = report.add(&alone(0, protein("p", 9, vec![domain(2, Tier::Fast, 0..9, 0.1)])));
    assert!(matches!(error, Err(Error::Unknown("family"))));
}

/// The names of the proteins of each of three samples that a page with this budget holds.
fn excerpt_of(records: &[Record], budget: usize) -> [Vec<usize>; 3] {
    let databases = databases();
    let (mut families, mut excerpt) = (Families::new(&databases), Excerpt::new(3, budget));
    for record in records {
        let row = ProteinRow::new(&record.proteins[0], None, &mut families).unwrap();
        excerpt.offer(record, None, &[row], &[]);
    }
    let mut names = [const { Vec::new() }; 3];
    for piece in json!(excerpt.into_pieces(&[0, 1].into())).as_array().unwrap() {
        let name = piece["proteins"][0][1].as_str().unwrap().parse().unwrap();
        names[piece["sample"].as_u64().unwrap() as usize].push(name);
    }
    names
}

/// Proteins that are named by their numbers, and have the family that `entry` gives for those.
fn numbered(sample: usize, count: usize, entry: impl Fn(usize) -> Option<usize>) -> Vec<Record> {
    let domains = |number| entry(number).map(|entry| domain(entry, Tier::Fast, 0..9, 1e-9));
    let one = |number: usize| protein(&number.to_string(), 9, Vec::from_iter(domains(number)));
    (0..count).map(|number| alone(sample, one(number))).collect()
}

#[test]
fn the_page_keeps_small_samples_whole_and_draws_evenly_from_large_ones() {
    let records = [(0, 5000), (1, 10), (2, 2000)].map(|(at, count)| numbered(at, count, |_| None));
    let names = excerpt_of(&records.concat(), 410);
    assert_eq!(names.each_ref().map(Vec::len), [200, 10, 200]);
    assert!(names[0].is_sorted());
    assert!((75..125).contains(&names[0].partition_point(|&number| number < 2500)));
}

#[test]
fn the_page_keeps_annotated_proteins_first_and_rare_families_before_all() {
    let few = numbered(0, 5000, |number| (number % 50 == 0).then_some(FN3));
    let [names, ..] = excerpt_of(&few, 200);
    assert_eq!(names.iter().filter(|&number| number % 50 == 0).count(), 100);
    assert!((190..=200).contains(&names.len()));

    let entry = |number| Some(if number % 1000 == 999 { RRM } else { FN3 });
    let all = [0, 1].map(|sample| numbered(sample, 3000, entry));
    for names in &excerpt_of(&all.concat(), 40)[..2] {
        assert!([999, 1999, 2999].iter().all(|rare| names.contains(rare)) && names.len() <= 24);
    }
    // A family has a protein even where its sample has room for no more than one.
    assert!(excerpt_of(&all.concat(), 2)[0].starts_with(&[0]));
    assert!(excerpt_of(&all.concat(), 2)[0].contains(&999));
}
