//! Bins of real genomes, modules beside kegg-pathways-completeness, and our tables in MultiQC.

use serde_json::{Value, json};

use crate::peers::{finish, python, unpack};
use crate::support::Sandbox;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

/// FASTA of a genome's first pieces of 2.5 kb, called `NAME0`, `NAME1` and so on, and their table of bins.
fn pieces(sandbox: &Sandbox, genome: &str, name: &str, count: usize) -> [String; 2] {
    let text = sandbox.read(&format!("metagenome/genomes/{genome}.fa"));
    let bases = String::from_iter(text.lines().skip(1));
    let (mut fasta, mut bins) = (String::new(), String::new());
    for (number, piece) in bases.as_bytes().chunks(2500).take(count).enumerate() {
        fasta += &format!(">{name}{number}\n{}\n", str::from_utf8(piece).unwrap());
        bins += &format!("{name}{number}\t{name}\n");
    }
    [fasta, bins]
}

#[test]
fn a_genome_in_pieces_has_one_genetic_code() {
    let sandbox = Sandbox::new();
    unpack(&sandbox, "metagenome", "metagenome/genomes");
    let [mycoplasma, own_bin] = pieces(&sandbox, "mycoplasma_mycoides", "mycoplasma", usize::MAX);
    let [coli, other_bin] = pieces(&sandbox, "ecoli_k12", "coli", 400);
    sandbox.write("both.fa", coli + &mycoplasma).write("bins.tsv", own_bin + &other_bin);
    let [few, _] = pieces(&sandbox, "ecoli_k12", "coli", 50);
    sandbox.write("alone.fa", &mycoplasma).write("few.fa", mycoplasma + &few);
    sandbox.run(&format!("build {EXAMPLES}/families/globin.a3m -o db")).exits(0);
    let summary = |words: &str| {
        sandbox.run(&format!("annotate {words} -d db --mode fast -o out")).exits(0);
        serde_json::from_str::<Value>(&sandbox.read("out/summary.json")).unwrap()
    };
    let codes = |tally: &Value| {
        let codes = tally["genetic_codes"].as_object().unwrap();
        Vec::from_iter(codes.keys().cloned()).join(" ")
    };

    let binned = summary("both.fa --bins bins.tsv");
    assert_eq!([0, 1].map(|bin| codes(&binned["bins"][bin])), ["11", "4"]);
    assert_eq!(codes(&binned["total"]), "11 4");
    let alone = summary("alone.fa");
    assert_eq!(alone["total"]["genetic_codes"], binned["bins"][1]["genetic_codes"]);
    // In a mixture without bins, no genome's code is forced on the other.
    for mixture in ["both.fa", "few.fa"] {
        summary(mixture);
        let features = sandbox.read("out/annotations.gff3");
        let genes =
            features.lines().filter(|row| row.starts_with("coli") && row.contains("\tCDS\t"));
        let genes = Vec::from_iter(genes);
        assert!(genes.len() > 100 && genes.iter().all(|row| row.contains("transl_table=11")));
    }
}

#[test]
fn modules_are_as_complete_as_kegg_pathways_completeness_finds_them() {
    let sandbox = Sandbox::new();
    let words = [
        "-c",
        include_str!("clients/run_kegg_completeness.py"),
        env!("CARGO_BIN_EXE_hhforge"),
        "0.7",
    ];
    let printed = finish(&mut python(&sandbox, &words)).exits(0).stdout;
    let mut words = printed.split_whitespace();
    let [compared, complete] = [(); 2].map(|()| words.next().unwrap().parse::<usize>().unwrap());
    assert!(compared > 500 && complete > 50, "{printed}");
    // docs/metagenomes.md gives the reasons.
    let explained = "M00611 M00612 M00613 M00614 M00615 M00616 M00617 M00618 M00651 M00854 M01062";
    assert!(words.all(|module| explained.contains(module)), "{printed}");
}

#[test]
fn multiqc_shows_the_samples_and_the_bins() {
    let sandbox = Sandbox::new();
    std::fs::copy(format!("{EXAMPLES}/contigs.fa.gz"), sandbox.path("gut.fa.gz")).unwrap();
    sandbox.write("bins.tsv", "lac\t<b>one\nche\ttwo\n");
    sandbox.run(&format!("build {EXAMPLES}/seeds.fa -o db")).exits(0);
    sandbox
        .run(&format!("annotate gut.fa.gz {EXAMPLES}/queries.fa -d db --bins bins.tsv -o out"))
        .exits(0);
    finish(&mut python(
        &sandbox,
        &["-m", "multiqc", "--no-version-check", "--no-ai", "--strict", "out"],
    ))
    .exits(0);

    let read = |name| serde_json::from_str::<Value>(&sandbox.read(name)).unwrap();
    let (shown, summary) = (read("multiqc_data/multiqc_data.json"), read("out/summary.json"));
    let table =
        |name: &str| &shown["report_saved_raw_data"][format!("multiqc_hhforge_{name}_table")];
    let proteins = |row: &Value| row["proteins"].as_f64().unwrap();
    assert_eq!(proteins(&table("samples")["gut"]), proteins(&summary["samples"][0]));
    assert_eq!(proteins(&table("samples")["queries"]), 3.0);
    assert_eq!(table("bins")["gut|two"]["megabases"], json!(0.0135));
    let page = sandbox.read("multiqc_report.html");
    assert!(page.contains("Annotation of the bins") && !page.contains("<b>one"));
}
