//! `phmmer` and `jackhmmer`, without HMMER. The second suite compares them with it.

use super::hmmer::{fields, sequences, without_comments};
use super::links::call;
use crate::support::{Sandbox, proteins, relatives};

/// The thresholds of AlphaFold's runners, with which the filter of diagonals comes first.
const ALPHAFOLD: &str = "--F1 0.0005 --F2 5e-05 --F3 5e-07 --incE 0.0001 -E 0.0001";

/// The links; twelve relatives of each of six proteins as `db.fa`; and three of those as `q.fa`.
fn installed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("compat install --hmmer bin").exits(0);
    sandbox.write("q.fa", proteins(3, 300)).write("db.fa", relatives(6, 12, 300, 0.6));
    sandbox
}

#[test]
fn the_alignment_begins_with_the_query_and_has_each_relative() {
    let sandbox = installed();
    sandbox.write("one.fa", proteins(1, 300));
    let command = format!("jackhmmer -o /dev/null -A a.sto --noali {ALPHAFOLD} -N 1");
    assert_eq!(call(&sandbox, &format!("{command} one.fa db.fa")).exits(0).stderr, "");
    let rows = sandbox.run("convert a.sto -o -").exits(0).stdout;
    let rows = rows.split_once('\n').unwrap().1;
    assert!(rows.starts_with(&sandbox.read("one.fa")), "{rows}");
    let targets = sandbox.read("db.fa");
    for (header, row) in rows.lines().step_by(2).zip(sequences(rows)).skip(1) {
        let (name, range) = header.split(' ').next().unwrap().split_once('/').unwrap();
        let [from, to] =
            <[&str; 2]>::from(range.split_once('-').unwrap()).map(|it| it.parse().unwrap());
        let whole = targets.split(&format!("{name} a protein\n")).nth(1).unwrap();
        assert_eq!(row.replace('-', "").to_uppercase(), whole[..to][from - 1..]);
        assert!(name.starts_with(">p0_"));
    }
    assert_eq!(rows.matches('>').count(), 13);
    // AlphaFold takes every symbol of the query's row but a dash for a residue.
    let text = sandbox.read("a.sto");
    let lines = text.lines().filter(|line| line.starts_with('p'));
    let symbols: String = lines.filter_map(|line| line.split_whitespace().nth(1)).collect();
    assert!(symbols.chars().all(|symbol| symbol == '-' || symbol.is_ascii_uppercase()));
    assert!(text.lines().any(|line| line.starts_with("p0 ") && line.contains('-')));

    // AlphaFold 3 tries this flag with -h, and then limits the alignment with it.
    call(&sandbox, "jackhmmer -h --seq_limit 1").exits(0);
    call(&sandbox, &format!("{command} --seq_limit 5 one.fa db.fa")).exits(0);
    assert_eq!(sandbox.read("a.sto").matches("[subseq from]").count(), 5);
}

#[test]
fn later_rounds_find_what_the_query_alone_cannot() {
    let sandbox = installed();
    sandbox.write("one.fa", proteins(1, 90)).write("family.fa", relatives(1, 60, 90, 0.55));
    // The query alone finds half of its family with this E-value.
    call(&sandbox, "phmmer --tblout t one.fa family.fa").exits(0);
    let most = fields(&sandbox.read("t"), &[4]).swap_remove(29);
    let found = |program: &str| {
        let command = format!("{program} -E {most} --incE {most} --tblout t one.fa family.fa");
        (call(&sandbox, &command).exits(0).stdout, fields(&sandbox.read("t"), &[0, 5]))
    };
    let (once, (report, last)) =
        (found("phmmer").1, found("jackhmmer -N 9 --chkhmm ck --chkali ck"));
    assert_eq!(once, found("jackhmmer -N 1").1);
    assert!(last.len() >= once.len() + 5, "{} and {}", once.len(), last.len());
    let marked = |mark| report.lines().filter(|line| line.starts_with(mark)).count();
    assert!(marked("+ ") >= last.len() && marked("+ ") < 2 * last.len(), "{report}");

    // The model of the last round is that of the alignment before it, and finds the same.
    let rounds = report.matches("@@ Round:").count() + 1;
    assert!(report.contains(&format!("@@ CONVERGED (in {rounds} rounds)")), "{report}");
    sandbox.run(&format!("convert ck-{}.sto -o again.hmm", rounds - 1)).exits(0);
    for model in [format!("ck-{rounds}.hmm"), "again.hmm".into()] {
        call(&sandbox, &format!("hmmsearch --tblout t {model} family.fa")).exits(0);
        let scores = fields(&sandbox.read("t"), &[5]);
        for (own, theirs) in last.iter().zip(&scores) {
            let own: f32 = own.split(' ').nth(1).unwrap().parse().unwrap();
            assert!((own - theirs.parse::<f32>().unwrap()).abs() < 0.11, "{own} {theirs}");
        }
        assert!(scores.len() >= last.len());
    }
}

#[test]
fn a_query_gets_the_same_alone_in_a_batch_from_a_stream_and_on_any_back_end() {
    let sandbox = installed();
    sandbox.write("q.fa", proteins(3, 80)).write("db.fa", relatives(6, 12, 80, 0.3));
    let command = format!("jackhmmer -N 3 {ALPHAFOLD}");
    let batch = call(&sandbox, &format!("{command} --cpu 0 q.fa db.fa")).exits(0).stdout;
    assert_eq!(batch.matches("12 subseqs from 12 targets").count(), 3, "{batch}");
    let text = |output: &str| without_comments(output).concat().replace("[ok]", "");
    let mut alone = String::new();
    for query in sandbox.read("q.fa").split('>').skip(1) {
        sandbox.write("one.fa", format!(">{query}"));
        alone += &call(&sandbox, &format!("{command} one.fa db.fa")).exits(0).stdout;
    }
    assert!(text(&alone) == text(&batch));
    for line in [
        format!("gzip <db.fa | {command} --cpu 3 q.fa -"),
        format!("HHFORGE_SIMD=scalar {command} - db.fa <q.fa"),
    ] {
        assert!(text(&call(&sandbox, &line).exits(0).stdout) == text(&batch), "{line}");
    }
}

#[test]
fn plain_and_untidy_records_give_the_same_hits_and_true_line_numbers() {
    let sandbox = installed();
    let report = |database: &str, code| {
        sandbox.write("t.fa", database);
        call(&sandbox, &format!("phmmer {ALPHAFOLD} q.fa t.fa")).exits(code)
    };
    // More than the reader takes in at a time.
    let filler = format!(">filler\n{}", "GSGSGSGSGS\n".repeat(3)).repeat(15_000);
    let plain = filler.clone() + &sandbox.read("db.fa");
    let expected = report(&plain, 0).stdout;
    assert_eq!(expected.matches(">> p").count(), 36);
    for untidy in [
        plain.replace('\n', "\r\n"),
        plain.replace("WC", "wc"),
        plain.replace("\n>p1_3", "\n\n >p1_3"),
    ] {
        assert!(report(&untidy, 0).stdout == expected);
    }
    report(&format!("{filler}>bad\nMK%V\n{}", sandbox.read("db.fa")), 3)
        .says("record bad, line 60002");
}

#[test]
fn bad_queries_and_flags_are_named() {
    let sandbox = installed();
    sandbox.write(
        "odd.fa",
        format!(">void\n>bad\nMK%V\n>stop\nW*\n>x\nXXXX\n>m\nM\n{}", sandbox.read("q.fa")),
    );
    for program in ["phmmer", "jackhmmer"] {
        let run = call(&sandbox, &format!("{program} -E 1e-9 -A a.sto --tblout t odd.fa db.fa"));
        run.exits(3).says("odd.fa, record void").says("odd.fa, record bad").says("2 rejected");
        assert_eq!(fields(&sandbox.read("t"), &[0]).len(), 36);
    }
    for (words, cause) in [
        ("jackhmmer -N 0 q.fa db.fa", "-N is 0"),
        ("jackhmmer --enone q.fa db.fa", "cannot honour --enone"),
        ("jackhmmer --cut_ga q.fa db.fa", "no flag --cut_ga"),
        ("phmmer --popen 0.5 q.fa db.fa", "from 0 to below 0.5"),
        ("phmmer --mx PAM30 q.fa db.fa", "only BLOSUM62"),
        ("phmmer /dev/null db.fa", "/dev/null is empty"),
        ("phmmer q.fa", "the queries and then the sequences"),
    ] {
        call(&sandbox, words).exits(1).says(cause);
    }
    call(&sandbox, "phmmer --mx blosum62 --popen 0 --pextend 0 q.fa db.fa").exits(0);
}
