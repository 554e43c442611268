//! `hmmsearch`, `hmmscan` and `nhmmer`, without HMMER. The second suite compares them with it.

use std::io::Read;

use super::links::call;
use crate::families::calibrated;
use crate::scan::hmm as dna_model;
use crate::support::{Sandbox, proteins};

const LETTERS: &str = "ACDEFGHIKLMNPQRSTVWY";

/// A calibrated model of these letters, with an accession, a description and a cut-off.
fn family(name: &str, letters: &str) -> String {
    calibrated(name, letters, &format!("ACC   X_{name}.1\nDESC  About {name}\nGA    40.0 100.0;\n"))
}

pub(super) fn sequences(fasta: &str) -> Vec<String> {
    fasta.split('>').skip(1).map(|record| record.lines().skip(1).collect()).collect()
}

/// The links, the models `a` and `b` of 60 columns, and 200 proteins of which three match.
fn installed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("compat install --hmmer bin").exits(0).says("linked 5 programs");
    let random = sequences(&proteins(200, 60));
    let [a, b, flank] = [0, 1, 2].map(|at| &random[at]);
    sandbox.write("m.hmm", family("a", a) + &family("b", b));
    let others: String = (3..200).map(|at| format!(">other{at}\n{}\n", random[at])).collect();
    let (start, end) = (&a[..30], &a[30..]);
    sandbox.write(
        "p.fa",
        format!(">half\n{start}*{flank}\n>both two  domains\n{b}{flank}{a}*\n>gapped\n{start}WWWW{end}\n{others}"),
    );
    sandbox
}

/// Some fields of each row of a table.
pub(super) fn fields(table: &str, wanted: &[usize]) -> Vec<String> {
    let pick = |row: &str| {
        Vec::from_iter(wanted.iter().map(|&at| row.split_whitespace().nth(at).unwrap())).join(" ")
    };
    table.lines().filter(|line| !line.starts_with('#')).map(pick).collect()
}

pub(super) fn without_comments(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.starts_with('#')).collect()
}

#[test]
fn both_programs_find_the_domains_from_their_own_side() {
    let sandbox = installed();
    let report = call(&sandbox, "hmmsearch -E 1e-6 --domtblout d -A a.sto m.hmm p.fa").exits(0);
    assert_eq!(report.stderr, "");
    assert_eq!(
        fields(&sandbox.read("d"), &[0, 2, 3, 4, 15, 16, 17, 18]),
        [
            "both 181 a X_a.1 1 60 121 180",
            "gapped 64 a X_a.1 1 60 1 64",
            "half 91 a X_a.1 1 30 1 30",
            "both 181 b X_b.1 1 60 1 60"
        ]
    );
    for line in ["Query:       a  [M=60]", ">> both  two  domains", "//", "[ok]"] {
        assert!(report.stdout.lines().any(|it| it == line), "{line}");
    }
    assert!(
        report
            .stdout
            .contains("Target sequences:                        200  (12156 residues searched)")
    );
    let alignment = sandbox.read("a.sto");
    assert!(
        alignment.contains(&format!("#=GC RF              {0}....{0}\n", "x".repeat(30))),
        "{alignment}"
    );
    assert!(
        alignment.contains("#=GS half/1-30    DE [subseq from] half\n")
            && alignment.contains("wwww")
    );

    call(&sandbox, "hmmscan -Z 200 -E 1e-6 --domtblout scan -o /dev/null m.hmm p.fa").exits(0);
    let mut turned = [
        fields(&sandbox.read("scan"), &[3, 0, 6, 7, 17]),
        fields(&sandbox.read("d"), &[0, 3, 6, 7, 17]),
    ];
    turned.iter_mut().for_each(|rows| rows.sort());
    assert_eq!(turned[0], turned[1]);
}

#[test]
fn thresholds_decide_what_is_reported_and_included() {
    let sandbox = installed();
    let rows = |flags: &str| {
        let table = call(
            &sandbox,
            &format!("hmmsearch {flags} -o /dev/null --tblout /dev/stdout m.hmm p.fa"),
        );
        fields(&table.exits(0).stdout, &[0, 16, 17])[..3].join(", ")
    };
    assert_eq!(rows("--cut_ga"), "both 1 1, gapped 1 1, half 0 0");
    assert_eq!(rows("-T100"), "both 1 1, gapped 1 1, both 1 1");
    assert_eq!(rows("--domT=999 --incT 100"), "both 0 1, gapped 0 1, half 0 0");
}

#[test]
fn threads_streams_and_batches_change_nothing() {
    let sandbox = installed();
    let short = family("short", "WCHWMCWHYCWM");
    sandbox.write("many.hmm", sandbox.read("m.hmm") + &short.repeat(600));
    sandbox.write(
        "many.fa",
        sandbox.read("p.fa") + &">tiny\nMKV\n".repeat(9000) + &sandbox.read("p.fa"),
    );
    for (program, models, sequences) in
        [("hmmsearch", "many.hmm", "p.fa"), ("hmmscan", "m.hmm", "many.fa")]
    {
        let expected =
            call(&sandbox, &format!("{program} --cpu 0 {models} {sequences}")).exits(0).stdout;
        assert_eq!(expected.matches(">> both").count() + expected.matches(">> b ").count(), 2);
        for line in [
            format!("gzip <{sequences} | {program} --cpu 3 {models} -"),
            format!("cat {models} | {program} - {sequences}"),
        ] {
            assert!(
                without_comments(&call(&sandbox, &line).exits(0).stdout)
                    == without_comments(&expected),
                "{line}"
            );
        }
    }
}

#[test]
fn wrong_calls_exit_with_1_and_name_the_cause() {
    let sandbox = installed();
    sandbox.write("empty", "").write("dna.hmm", dna_model("d", "ACGTACGTAC"));
    call(&sandbox, "gzip <p.fa | head -c 3000 >cut.gz; head -n 150 m.hmm >cut.hmm").exits(0);
    for (words, cause) in [
        ("hmmsearch --no m.hmm p.fa", "--no could be --noali or --notextw"),
        ("hmmsearch --cut_ga -E 1 m.hmm p.fa", "-E and --cut_ga"),
        ("hmmsearch -E 0 m.hmm p.fa", "-E is 0, but must be a number above 0"),
        ("hmmsearch --cut_tc m.hmm p.fa", "TC bit thresholds unavailable on model a"),
        ("hmmsearch --tformat phylip m.hmm p.fa", "cannot honour --tformat phylip"),
        ("hmmsearch m.hmm empty", "empty is empty"),
        ("hmmsearch m.hmm cut.gz", "cut off"),
        ("hmmsearch p.fa m.hmm", "p.fa: it does not begin with a model"),
        ("hmmsearch -o p.fa m.hmm p.fa", "would replace the input"),
        ("hmmscan cut.hmm p.fa", "cut.hmm, record a, line 150"),
        ("hmmscan -A x m.hmm p.fa", "hmmscan has no flag -A"),
        ("hmmscan dna.hmm p.fa", "it is a model of DNA"),
        ("nhmmer --hmmout x dna.hmm p.fa", "cannot honour --hmmout"),
    ] {
        let run = call(&sandbox, &words.replacen(' ', " --tblout t ", 1)).exits(1).says(cause);
        assert!(!run.stdout.contains("[ok]") && !sandbox.path("t").exists(), "{words}");
    }
}

#[test]
fn a_bad_sequence_is_named_and_the_others_are_searched() {
    let sandbox = installed();
    sandbox.write("bad.fa", ">bad\nMK%V\n>void\n".to_owned() + &sandbox.read("p.fa"));
    for program in ["hmmsearch", "hmmscan"] {
        let line = format!("{program} -E 1e-9 -o /dev/null --tblout t m.hmm bad.fa");
        call(&sandbox, &line)
            .exits(3)
            .says("bad.fa, record bad, line 2")
            .says("201 records done, 1 rejected");
        assert_eq!(fields(&sandbox.read("t"), &[0]).len(), 4);
    }
}

#[test]
fn a_client_reads_the_output_through_the_handle_that_it_holds() {
    let sandbox = installed();
    let mut held = std::fs::File::open(sandbox.write("t", "old").path("t")).unwrap();
    call(&sandbox, "hmmsearch --tblout t m.hmm p.fa").exits(0);
    let mut text = String::new();
    held.read_to_string(&mut text).unwrap();
    assert!(text.contains("\nboth ") && text.ends_with("# [ok]\n"));
    call(&sandbox, "hmmsearch --tblout t m.hmm /dev/null").exits(1);
    assert_eq!(sandbox.read("t"), "");
}

#[test]
fn the_banner_has_hmmers_release_and_our_name() {
    let help = call(&installed(), "hmmscan -h").exits(0).stdout;
    let named: Vec<_> = help.lines().filter(|line| line.contains("HMMER")).collect();
    assert_eq!(named, ["# HMMER 3.3.2 (Nov 2020); http://hmmer.org/"]);
    assert!(help.lines().nth(2).unwrap().starts_with("# This is hhforge"));
}

#[test]
fn nhmmer_gives_falling_positions_on_the_reverse_strand() {
    let sandbox = installed();
    let base = |letter: char| char::from(b"ACGT"[LETTERS.find(letter).unwrap() % 4]);
    let random: Vec<String> =
        sequences(&proteins(2, 100)).iter().map(|it| it.chars().map(base).collect()).collect();
    let complement = |base: char| char::from(b"TGCA"["ACGT".find(base).unwrap()]);
    let (gene, flank) = (&random[0], &random[1]);
    let reversed: String = gene.chars().rev().map(complement).collect();
    sandbox.write("g.hmm", dna_model("g", gene)).write("q.fa", format!(">g\n{gene}\n"));
    sandbox
        .write("dna.fa", format!(">void\n>one\n{flank}{gene}{flank}\n>two\n{reversed}{flank}\n"));
    for (words, expected) in [
        ("g.hmm", &["two 1 100 100 1 200 -", "one 1 100 101 200 300 +"][..]),
        ("--watson g.hmm", &["one 1 100 101 200 300 +"]),
        ("--crick g.hmm", &["two 1 100 100 1 200 -"]),
    ] {
        let run = call(&sandbox, &format!("nhmmer -E 1e-6 --tblout t {words} dna.fa")).exits(0);
        let mut rows = fields(&sandbox.read("t"), &[0, 4, 5, 6, 7, 10, 11]);
        rows.sort_by(|a, b| b.cmp(a));
        assert_eq!((rows, &*run.stderr), (expected.iter().map(|&it| it.into()).collect(), ""));
        assert!(run.stdout.contains(&gene[..60]));
    }
    call(&sandbox, "nhmmer -E 1e-6 -A a.sto q.fa dna.fa").exits(0);
    assert_eq!(sandbox.read("a.sto").matches(&gene[5..95]).count(), 2);
}
