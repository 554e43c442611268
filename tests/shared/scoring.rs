//! The scores and domains of `annotate`, beside those of hmmsearch.

use std::collections::BTreeMap;

use crate::peers::{peer, unpack, unpacked};
use crate::shared;
use crate::support::Sandbox;

/// Pfam's models with gathering thresholds in `x.hmm`, and a third of the metagenome's proteins in `x.fa`.
fn with_pfam() -> Sandbox {
    let sandbox = unpacked("pfam");
    std::fs::remove_file(sandbox.path("archive")).unwrap();
    unpack(&sandbox, "metagenome", "metagenome/proteins.faa");
    let proteins = sandbox.read("metagenome/proteins.faa");
    let some = proteins.split("\n>").skip(1).step_by(3).map(|record| format!(">{record}\n"));
    sandbox.write("x.fa", some.collect::<String>());
    peer(&sandbox, "for model in $(grep -l '^GA ' pfam/hmm/*); do hmmconvert $model; done > x.hmm");
    sandbox
}

/// Runs both programs with the `GA` lines of `x.hmm`, and gives our log. Where domains are found by
/// sampling, HMMER does not agree with itself, so a run with another seed is the measure.
fn assert_agrees_with_hmmsearch(sandbox: &Sandbox, least_calls: f64) -> String {
    peer(sandbox, "hmmsearch --cut_ga --domtblout theirs -o /dev/null x.hmm x.fa");
    peer(sandbox, "hmmsearch --cut_ga --seed 7 --domtblout reseeded -o /dev/null x.hmm x.fa");
    sandbox.run("build x.hmm --no-blocks -o db").exits(0);
    let command = "annotate x.fa -d db --mode fast --domtblout --verbose -o out";
    let log = sandbox.run(command).exits(0).stderr;
    let [reseeded, ours] = ["reseeded", "out/domains.domtblout"].map(|table| {
        let script = format!("{} theirs {table}", shared("bench/same-calls").display());
        serde_json::from_str::<BTreeMap<String, f64>>(&peer(sandbox, &script).stdout).unwrap()
    });
    eprintln!("hmmsearch with another seed: {reseeded:?}\nhhforge: {ours:?}");
    let excess = |key: &str| ours[key] - reseeded[key];
    assert!(ours["calls"] > least_calls && excess("missed") <= 0.003 && excess("extra") <= 0.002);
    assert!(excess("same_score") >= -0.015 && excess("same_domains") >= -0.015);
    log
}

#[test]
fn the_calls_by_gathering_thresholds_are_those_of_hmmsearch_with_its_scores_and_domains() {
    assert_agrees_with_hmmsearch(&with_pfam(), 1000.0);
}

#[test]
fn seeds_find_the_calls_of_hmmsearch_by_high_thresholds() {
    let sandbox = with_pfam();
    peer(&sandbox, "sed -i 's/^GA .*/GA    100.0 100.0/' x.hmm");
    assert!(assert_agrees_with_hmmsearch(&sandbox, 400.0).contains("by their seeds"));
}

#[test]
fn a_model_in_the_oldest_format_keeps_its_statistics() {
    let sandbox = with_pfam();
    peer(&sandbox, "hmmconvert --outfmt 3/a pfam/hmm/PF00005.hmm > x.hmm");
    peer(&sandbox, "hmmsearch --tblout theirs -o /dev/null x.hmm x.fa");
    sandbox.run("compat install --hmmer bin").exits(0);
    peer(&sandbox, "bin/hmmsearch --tblout ours -o /dev/null x.hmm x.fa");
    let best = |file: &str| {
        let table = sandbox.read(file);
        let row = table.lines().find(|line| !line.starts_with('#')).unwrap();
        row.split_whitespace().nth(4).unwrap().parse::<f64>().unwrap().ln()
    };
    assert!((best("theirs") - best("ours")).abs() < 0.3);
}
