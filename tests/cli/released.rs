//! Half-finished runs of release 0.1.0, which every later release must finish.
//!
//! `tests/fixtures/README.md` says how they were made.

use std::os::unix::fs::symlink;
use std::path::Path;

use hhforge::db::Database;

use crate::support::Sandbox;

fn with_fixtures() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, source) in [
        ("data", "examples/data"),
        ("stopped", "tests/fixtures/half-finished"),
        ("domains.db", "tests/fixtures/half-finished/domains.db"),
        ("families.db", "tests/fixtures/version-1/families.db"),
    ] {
        symlink(Path::new(env!("CARGO_MANIFEST_DIR")).join(source), sandbox.path(name)).unwrap();
    }
    sandbox
}

/// Resumes `command -o output`, which must skip its finished units and give the bytes of an
/// unbroken run.
#[track_caller]
fn resume(sandbox: &Sandbox, command: &str, output: &str, finished: usize) {
    let checkpoint = format!("{output}.checkpoint");
    sandbox.write(&checkpoint, std::fs::read(sandbox.path("stopped").join(&checkpoint)).unwrap());
    let run = sandbox.run(&format!("{command} -o {output}")).exits(0);
    assert!(finished > 0 && !run.says("its work starts again").stderr.contains("resuming"));
    assert!(!sandbox.path(&checkpoint).exists());

    sandbox.run(&format!("{command} -o unbroken")).exits(0);
    if sandbox.path(output).is_dir() {
        assert!(sandbox.snapshot(output) == sandbox.snapshot("unbroken"));
    } else {
        assert_eq!(sandbox.read(output), sandbox.read("unbroken"));
    }
}

#[test]
fn the_database_opens_whole() {
    let database = Database::open(with_fixtures().path("domains.db")).unwrap();
    database.verify().unwrap();
    let names: Vec<_> = database.names().map(Result::unwrap).collect();
    assert_eq!(names, ["HAMP", "LacI_HTH", "Receiver", "globin"]);
    assert_eq!(database.a3m(3).unwrap().matches('>').count(), 4);
}

#[test]
fn a_search_is_finished() {
    let sandbox = with_fixtures();
    let queries = "data/families/RRM_1.a3m data/families/globin.a3m";
    resume(&sandbox, &format!("search {queries} -d domains.db -d families.db"), "hits.tsv", 1);
    let hits = sandbox.read("hits.tsv");
    // The first is from the checkpoint, and the second is not.
    assert!(hits.contains("\nglobin\tglobin\t") && hits.contains("\nRRM_1\tRRM_1\t"));
}

#[test]
fn an_msa_is_finished_from_the_steps_of_its_unit() {
    let sandbox = with_fixtures();
    resume(&sandbox, "msa data/queries.fa -d domains.db -d families.db", "msas", 2);
    assert!(sandbox.read("msas/HBB_HUMAN.a3m").matches('>').count() > 1);
}

#[test]
fn an_annotation_is_finished() {
    let sandbox = with_fixtures();
    // This contig fills the first unit.
    sandbox.write("gap.fa", format!(">gap\n{}\n", "N".repeat(10_000_000)));
    let command = "annotate data/contigs.fa.gz gap.fa data/queries.fa -d domains.db -d families.db";
    resume(&sandbox, command, "annotation", 1);
    let domains = sandbox.read("annotation/domains.tsv");
    assert!(domains.contains("\nlac_4\tLacI_HTH\t") && domains.contains("\nHBB_HUMAN\tglobin\t"));
}

#[test]
fn a_deep_annotation_is_finished_from_within_its_phases() {
    let sandbox = with_fixtures();
    resume(&sandbox, "annotate data/contigs.fa.gz -d domains.db --mode deep", "deep", 16);
    assert!(sandbox.read("deep/domains.tsv").contains("\nomp_2\tHAMP\t"));
}

#[test]
fn a_scan_is_finished() {
    let sandbox = with_fixtures();
    // This sequence begins in the first unit and ends in the second.
    sandbox.write("gap.fa", format!(">gap\n{}\n", "N".repeat(5_000_000)));
    resume(
        &sandbox,
        "scan data/rrna.sto data/operon.fa.gz gap.fa data/operon.fa.gz",
        "scan.tsv",
        1,
    );
    assert_eq!(sandbox.read("scan.tsv").matches("\n16S_rRNA\toperon\t2301\t3842\t").count(), 2);
}
