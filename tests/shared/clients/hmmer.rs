//! The stand-ins for HMMER's programs beside HMMER's, and in the hands of its clients.

use super::links::call;
use crate::peers::{peer, run_python, unpack};
use crate::support::Sandbox;

/// The lines that say who wrote an output, when, and how fast; and nhmmer's counts of its filters.
const OWN_LINES: &[&str] = &[
    "# Copyright",
    "# Freely",
    "# This is hhforge",
    "# Its manual",
    "# Version:",
    "# Date:",
    "# Current dir:",
    "# Pipeline mode:",
    "# CPU time:",
    "# Mc/sec:",
    "#=GF AU",
    "Residues passing",
];

/// The links; three pressed models as `m.hmm`; and two proteins that have them as `p.fa`.
fn installed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("compat install --hmmer bin").exits(0);
    std::os::unix::fs::symlink(
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data"),
        sandbox.path("data"),
    )
    .unwrap();
    for family in ["globin", "RRM_1", "Pkinase"] {
        sandbox.run(&format!("convert data/families/{family}.a3m -o {family}.sto")).exits(0);
        peer(
            &sandbox,
            &format!("hmmbuild --hand -n {family} one.hmm {family}.sto; cat one.hmm >>m.hmm"),
        );
    }
    let tags = "/^NAME/{p;s/NAME  /ACC   A_long_accession_/}; s/^ALPH.*/&\\nGA    25.00 20.00/";
    peer(
        &sandbox,
        &format!(
            "sed -i '{tags}' m.hmm; cp m.hmm text.hmm; hmmpress m.hmm; cp data/queries.fa p.fa"
        ),
    );
    let (long, globin) =
        ("long_".repeat(20), sandbox.read("p.fa").split('>').nth(1).unwrap().to_owned());
    let odd = globin.split_once('\n').unwrap().1.replacen("GG", "gX*B", 1).replacen("PD", "P", 1);
    sandbox.write(
        "p.fa",
        format!("{}>{long} {}\n{odd}*\n>void\n", sandbox.read("p.fa"), "word ".repeat(40)),
    );
    sandbox
}

/// Whether two words are the same, or numbers that differ by rounding.
fn is_alike(theirs: &str, ours: &str) -> bool {
    match (theirs.parse::<f64>(), ours.parse::<f64>()) {
        _ if theirs == ours => true,
        (Ok(a), Ok(b)) if theirs.contains('e') || ours.contains('e') => {
            (a - b).abs() <= 0.1 * a.max(b)
        }
        (Ok(a), Ok(b)) => theirs.split_once('.').is_some_and(|(_, decimals)| {
            (a - b).abs() <= 1.01 * 0.1f64.powi(decimals.len() as i32)
        }),
        _ => false,
    }
}

/// Runs a command with HMMER and with the links. Each output must have the same lines, of the same
/// length, with the same words.
#[track_caller]
fn assert_same_outputs(sandbox: &Sandbox, command: &str, outputs: &[&str]) {
    let lines = |name: &&str| {
        let text = sandbox.read(name);
        let kept =
            text.lines().filter(|line| !OWN_LINES.iter().any(|start| line.starts_with(start)));
        kept.map(String::from).collect::<Vec<_>>()
    };
    peer(sandbox, command);
    let expected: Vec<_> = outputs.iter().map(lines).collect();
    assert!(
        expected.iter().all(|lines| lines.iter().any(|line| !line.starts_with('#'))),
        "{command}"
    );
    assert_eq!(call(sandbox, command).exits(0).stderr, "");
    assert!(sandbox.read(outputs[0]).contains("hhforge"));
    for (theirs, ours) in expected.iter().zip(outputs.iter().map(lines)) {
        for (theirs, ours) in theirs.iter().zip(&ours) {
            let mut words = theirs.split_whitespace().zip(ours.split_whitespace());
            let is_same = theirs.len() == ours.len() && words.all(|(a, b)| is_alike(a, b));
            assert!(is_same, "{command}\n{theirs}\n{ours}");
        }
        assert_eq!(theirs.len(), ours.len(), "{command}");
    }
}

#[test]
fn reports_tables_and_alignments_are_hmmers() {
    let sandbox = installed();
    let tables = "--cpu 0 -o report --tblout hits --domtblout domains --pfamtblout pfam";
    for flags in [
        "",
        "--cut_ga --acc --textw 150",
        "-E1e-5 --incE=1e-30 --domZ 9 -Z 1e6 --notextw --nonull2",
        "-T 20 --incT 100 --domT 60 --noal --F1 0.1 --nobias",
    ] {
        let outputs = ["report", "hits", "domains", "pfam", "alignment"];
        assert_same_outputs(
            &sandbox,
            &format!("hmmsearch {tables} -A alignment {flags} text.hmm p.fa"),
            &outputs,
        );
        assert_same_outputs(
            &sandbox,
            &format!("hmmscan {tables} {flags} m.hmm - <p.fa"),
            &outputs[..4],
        );
    }
}

#[test]
fn the_outputs_of_phmmer_and_jackhmmer_are_hmmers() {
    let sandbox = installed();
    peer(&sandbox, "head -n 4 p.fa >q.fa; sed '/^#/d; /^>/!s/-//g' data/families/globin.a3m >t.fa");
    // E-values rest on each program's own random sequences, so they are all made 0.
    let flags =
        "--cpu 0 -Z 1e-320 --domZ 1e-320 -o report --tblout hits --domtblout domains -A alignment";
    for program in ["phmmer --popen 0.03", "jackhmmer -N 1"] {
        let outputs = ["report", "hits", "domains", "alignment"];
        assert_same_outputs(&sandbox, &format!("{program} {flags} q.fa t.fa"), &outputs);
    }
}

#[test]
fn alphafolds_jackhmmer_runner_gets_the_same_rows() {
    let sandbox = installed();
    let rows = "sed '/^#/d; /^>/!s/-//g' data/families/*.a3m";
    peer(&sandbox, &format!("{rows} | awk '/^>/ {{ $1 = \">row\" NR }} 1' >relatives.fa"));
    let counts = run_python(&sandbox, include_str!("run_jackhmmer.py")).stdout;
    assert!(
        counts.lines().count() == 2 && counts.lines().all(|rows| rows.parse::<u32>().unwrap() > 20),
        "{counts}"
    );
}

#[test]
fn nhmmers_outputs_are_hmmers() {
    let sandbox = installed();
    peer(&sandbox, "hmmbuild --rna rrna.hmm data/rrna.sto; zcat data/operon.fa.gz >operon.fa");
    let command = "nhmmer --cpu 0 -E 1e-9 -o report --tblout hits --dfamtblout dfam -A alignment rrna.hmm operon.fa";
    assert_same_outputs(&sandbox, command, &["report", "hits", "dfam", "alignment"]);
}

#[test]
fn barrnap_finds_the_same_genes() {
    let sandbox = installed();
    unpack(&sandbox, "metagenome", "metagenome/contigs.fa metagenome/genomes/ecoli_k12.fa");
    for (file, genes) in [("genomes/ecoli_k12.fa", 15), ("contigs.fa", 4)] {
        let command = format!("barrnap --quiet metagenome/{file}");
        let theirs = peer(&sandbox, &command).stdout;
        assert!(theirs.matches("\trRNA\t").count() >= genes, "{theirs}");
        assert_eq!(call(&sandbox, &command).exits(0).stdout, theirs);
    }
}

#[test]
fn macsyfinder_finds_the_same_systems() {
    let sandbox = installed();
    unpack(&sandbox, "metagenome", "metagenome/genomes/ecoli_k12.faa");
    peer(&sandbox, "rm archive");
    unpack(&sandbox, "pfam", "pfam/hmm");
    let families = ["PF00338", "PF00573", "PF00181", "PF00203", "PF00237", "PF00347"];
    let genes =
        families.map(|family| format!("<gene name=\"{family}\" presence=\"mandatory\"/>")).concat();
    let definition = format!("<model inter_gene_max_space=\"20\" vers=\"2.0\">{genes}</model>");
    sandbox.write("models/own/definitions/operon.xml", definition);
    peer(&sandbox, "ln -s ../../pfam/hmm models/own/profiles");
    let command = |side| {
        format!(
            "macsyfinder --db-type ordered_replicon --sequence-db metagenome/genomes/ecoli_k12.faa \
               --models-dir models -m own all -o {side} >/dev/null; grep -v '^#' {side}/best_solution.tsv"
        )
    };
    let (theirs, ours) =
        (peer(&sandbox, &command("peer")).stdout, call(&sandbox, &command("own")).exits(0).stdout);
    assert!(sandbox.read("own/hmmer_results/PF00338.search_hmm.out").contains("hhforge"));
    assert_eq!(theirs.matches("own/operon").count(), families.len(), "{theirs}");
    assert_eq!(ours, theirs);
}

#[test]
fn alphafold_and_the_parsers_get_the_same_hits() {
    let sandbox = installed();
    peer(
        &sandbox,
        "zcat data/relatives.fa.gz >relatives.fa; hmmbuild --rna rrna.hmm data/rrna.sto; zcat data/operon.fa.gz >operon.fa",
    );
    for (side, folder) in [("peer", ""), ("own", "bin/")] {
        for program in ["hmmsearch", "hmmscan"] {
            let base = format!("{side}.{program}");
            peer(
                &sandbox,
                &format!(
                    "{folder}{program} -o {base} --tblout {base}.tab --domtblout {base}.dom m.hmm p.fa"
                ),
            );
        }
        peer(&sandbox, &format!("{folder}nhmmer -E 1e-9 -o {side}.nhmmer rrna.hmm operon.fa"));
    }
    let counts = run_python(&sandbox, include_str!("run_hmmer_clients.py")).stdout;
    assert!(
        counts.split_whitespace().all(|count| count.parse::<usize>().unwrap() >= 4),
        "{counts}"
    );

    sandbox.write("parse.pl", include_str!("run_bioperl.pl"));
    for program in ["hmmsearch", "hmmscan", "nhmmer"] {
        let [theirs, ours] = ["peer", "own"]
            .map(|side| peer(&sandbox, &format!("perl parse.pl {side}.{program}")).stdout);
        assert!(
            theirs.lines().count() >= 3 && theirs.lines().count() == ours.lines().count(),
            "{theirs}{ours}"
        );
        assert!(
            theirs.split_whitespace().zip(ours.split_whitespace()).all(|(a, b)| is_alike(a, b)),
            "{theirs}{ours}"
        );
    }
}
