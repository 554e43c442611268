//! `scan` on real models and DNA, beside nhmmer and in the programs that read its files.

use crate::browser::browse;
use crate::peers::{peer, unpacked};
use crate::support::Sandbox;

/// The material as `dna`, and 330 kb of a human chromosome as `human.fa`.
fn with_dna() -> Sandbox {
    let sandbox = unpacked("dna");
    let human = sandbox.read("dna/human.fa");
    sandbox.write("human.fa", &human[human.find(">humanchr1_frag").unwrap()..]);
    sandbox
}

struct Row {
    place: String,
    ends: [f64; 2],
    evalue: f64,
    score: f64,
}

fn rows(table: &str) -> Vec<Row> {
    let row = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        let [from, to, evalue, score] = [6, 7, 12, 13].map(|at| words[at].parse::<f64>().unwrap());
        let place = [0, 2, 3, 10, 11].map(|at| words[at]).join(" ");
        Row { place, ends: [from.min(to), from.max(to)], evalue, score }
    };
    table.lines().filter(|line| !line.starts_with('#')).map(row).collect()
}

#[test]
fn nhmmers_hits_are_found_with_its_scores_and_evalues() {
    let sandbox = with_dna();
    // The limits are in bits, for scores and E-values. Only models share their calibration.
    for (files, count, limits) in [
        ("dna/repeats_dfam.hmm human.fa", 487, [0.6, 0.6]),
        ("dna/rrna.hmm dna/bacterium.fa", 30, [0.6, 0.6]),
        ("dna/msa/MADE1.sto human.fa", 4, [2.0, 4.0]),
        ("dna/msa/trna-5.sto dna/bacterium.fa", 21, [1.0, 4.0]),
    ] {
        peer(&sandbox, &format!("nhmmer --cpu 0 -E 1e-5 --tblout theirs.tbl {files}"));
        sandbox.run(&format!("scan {files} -o ours.tbl --gff3 ours.gff3")).exits(0);
        peer(&sandbox, "gt gff3validator -typecheck so ours.gff3");
        let [theirs, ours] = ["theirs.tbl", "ours.tbl"].map(|file| rows(&sandbox.read(file)));
        assert_eq!(theirs.len(), count);
        let (mut scores, mut evalues) = (Vec::new(), Vec::new());
        for Row { place, ends: [start, end], evalue, score } in &theirs {
            let covers = |own: &&Row| {
                own.place == *place
                    && own.ends[1].min(*end) - own.ends[0].max(*start) > (end - start) / 2.0
            };
            if let Some(own) = ours.iter().find(covers) {
                scores.push((own.score - score).abs());
                evalues.extend((*evalue > 0.0).then(|| (own.evalue / evalue).log2().abs()));
            }
        }
        assert!(scores.len() * 100 >= count * 99, "{files}: {}", scores.len());
        for (mut differences, most_bits) in [scores, evalues].into_iter().zip(limits) {
            differences.sort_by(f64::total_cmp);
            assert!(differences[differences.len() / 2] < most_bits, "{files}: {differences:?}");
        }
        assert!(ours.iter().filter(|own| own.evalue <= 1e-5).count() * 100 <= count * 102 + 100);
    }
}

#[test]
fn models_of_long_alignments_score_as_hmmbuilds_do() {
    let sandbox = with_dna();
    sandbox.write("rrna.sto", include_str!("../../examples/data/rrna.sto"));
    peer(&sandbox, "hmmbuild rrna.hmm rrna.sto");
    let [theirs, ours] = ["rrna.hmm", "rrna.sto"].map(|models| {
        let command = format!("scan {models} dna/bacterium.fa --evalue 1e-20 --format tblout");
        rows(&sandbox.run(&command).exits(0).stdout)
    });
    assert_eq!((theirs.len(), ours.len()), (22, 22));
    for (theirs, ours) in theirs.iter().zip(ours) {
        assert!((ours.score / theirs.score - 1.0).abs() < 0.02, "{}", ours.place);
    }
}

#[test]
fn every_real_model_is_read() {
    let sandbox = with_dna();
    sandbox.write("start.fa", &sandbox.read("human.fa")[..10_000]);
    for (models, count) in [("repeats.hmm", 212), ("repeats_nonhuman.hmm", 10), ("msa", 2)] {
        sandbox
            .run(&format!("scan dna/{models} start.fa"))
            .exits(0)
            .says(&format!("of {count} model"));
    }
    sandbox.run("scan dna/rrna.hmm dna/repeats_consensus.fa").exits(0).says("1173 records done");
}

#[test]
fn an_annotation_shows_its_rrna_and_has_no_gene_in_it() {
    let sandbox = with_dna();
    let genome: String = sandbox.read("dna/bacterium.fa").lines().skip(1).collect();
    sandbox.write("operon.fa", format!(">operon\n{}\n", &genome[220_000..232_000]));
    sandbox.write(
        "x.hmm",
        sandbox.read("dna/rrna.hmm").replace("DESC  Bacterial", "DESC  </script><i>"),
    );
    sandbox.write("p.fa", crate::support::proteins(2, 40)).run("build p.fa -o db").exits(0);
    sandbox.run("annotate operon.fa -d db --dna-models x.hmm -o out").exits(0).says("2 feature(s)");
    peer(&sandbox, "gt gff3validator -typecheck so out/annotations.gff3");
    let steps = r##"enter("features.search", "16s");
        enter("maps.search", "rrna");
        return [texts("#features .row td"), texts("#maps .feature.marked")];"##;
    let shown = browse(&sandbox, "out/report.html", steps);
    assert_eq!(shown[0][0], "bac_16S_rRNA");
    assert_eq!(shown[0][1], "</script><i> small subunit ribosomal RNA");
    assert_eq!(shown[1], serde_json::json!(["bac_16S_rRNA", "bac_5S_rRNA"]));
}
