//! The scores and domains of `annotate`, beside those of hmmsearch.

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

/// Runs both programs with the `GA` lines of `x.hmm`. Gives our log and the figures of `same-calls`.
fn beside_hmmsearch(sandbox: &Sandbox) -> (String, impl Fn(&str) -> f64 + use<>) {
    peer(sandbox, "hmmsearch --cut_ga --domtblout theirs -o /dev/null x.hmm x.fa");
    sandbox.run("build x.hmm --no-blocks -o db").exits(0);
    let log =
        sandbox.run("annotate x.fa -d db --mode fast --domtblout --verbose -o out").exits(0).stderr;
    let script = format!("{} theirs out/domains.domtblout", shared("bench/same-calls").display());
    let shares: serde_json::Value = serde_json::from_str(&peer(sandbox, &script).stdout).unwrap();
    eprintln!("{shares}");
    (log, move |key: &str| shares[key].as_f64().unwrap())
}

#[test]
fn the_calls_by_gathering_thresholds_are_those_of_hmmsearch_with_its_scores_and_domains() {
    let (_, share) = beside_hmmsearch(&with_pfam());
    assert!(share("calls") > 1000.0 && share("missed") <= 0.003 && share("extra") <= 0.002);
    assert!(share("same_score") >= 0.97 && share("same_domains") >= 0.95);
}

#[test]
fn seeds_find_the_calls_of_hmmsearch_by_high_thresholds() {
    let sandbox = with_pfam();
    peer(&sandbox, "sed -i 's/^GA .*/GA    80.0 80.0/' x.hmm");
    let (log, share) = beside_hmmsearch(&sandbox);
    assert!(log.contains("by their seeds"), "{log}");
    assert!(share("calls") > 500.0 && share("missed") <= 0.003 && share("extra") <= 0.002);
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
