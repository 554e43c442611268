//! Pfam's seeds and models, and the files that other programs write.

mod curating;

use crate::hits::Hits;
use crate::peers::{peer, unpacked};

#[test]
fn pfams_seeds_find_their_own_models() {
    let sandbox = unpacked("pfam");
    sandbox.run("build pfam/hmm -o db").exits(0).says("331 records done");
    sandbox.run("ingest pfam/seed -o seeds").exits(0).says("25 records done");
    let hits = sandbox.run("search seeds -d db -o -").exits(0).stdout;
    let best = Hits::new(&hits).best();
    for family in ["7tm_1", "fn3", "Pkinase", "RRM_1", "SecY", "LuxC"] {
        assert!(best.contains(&format!("{family}:{family}")), "{family}: {best:?}");
    }
}

#[test]
fn hh_suite_reads_an_a3m_with_fields_and_its_hhm_scores_alike() {
    let sandbox = unpacked("pfam");
    sandbox.run("convert pfam/seed/PF00134.sto -o Cyclin_N.a3m").exits(0);
    assert!(sandbox.read("Cyclin_N.a3m").contains("#=field clan\tCL0065\n"));
    peer(&sandbox, "hhmake -i Cyclin_N.a3m -o x.hhm -v 0");
    assert!(sandbox.read("x.hhm").contains("\nNAME  Cyclin_N Cyclin, N-terminal domain\n"));
    sandbox.run("build Cyclin_N.a3m -o db").exits(0);
    let [model, rows] = ["x.hhm", "Cyclin_N.a3m"].map(|query| {
        Hits::new(&sandbox.run(&format!("search {query} -d db -o -")).stdout).numbers("score")[0]
    });
    assert!((model / rows - 1.0).abs() < 0.02, "{model} against {rows}");
}

#[test]
fn files_of_other_programs_are_read_unless_they_are_no_proteins() {
    let sandbox = unpacked("hhsuite-files");
    sandbox.run("ingest hhsuite-files -o out --duplicates rename").exits(3);
    let rejects = sandbox.read("out/rejects.tsv");
    let is_family =
        |file: &&str| [".sto", ".aln", ".hhm", ".hmm"].iter().any(|e| file.ends_with(e));
    let files = Hits::new(&rejects).column("file").into_iter().filter(is_family);
    let names: Vec<_> = files.map(|file| file.rsplit('/').next().unwrap()).collect();
    assert_eq!(names, ["kalign.aln", "muscle.aln", "odd_consensus.aln", "test.hhm", "test2.hhm"]);
}
