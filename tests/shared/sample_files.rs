//! Each sample's own files, in Biopython and GenomeTools.

use crate::peers::{finish, peer, python, unpack};
use crate::reports::{example, write_genes};
use crate::shared;
use crate::support::Sandbox;

/// Annotates the inputs into `out`.
#[track_caller]
fn annotate(sandbox: &Sandbox, inputs: &str) {
    sandbox.run(&format!("annotate {inputs} -d db --mode fast -o out")).exits(0);
}

/// Checks a sample's files against its contigs and any file that gave its genes. Returns the number
/// of its proteins.
#[track_caller]
fn check(sandbox: &Sandbox, sample: &str, inputs: &[&str]) -> usize {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/shared/clients/check_sample.py");
    let stem = format!("out/samples/{sample}");
    let verdict = peer(sandbox, &format!("gt gff3validator -typecheck so {stem}.gff3"));
    assert_eq!([verdict.stdout, verdict.stderr], ["input is valid GFF3\n", ""]);
    finish(python(sandbox, &[script, &stem]).args(inputs)).exits(0).stdout.trim().parse().unwrap()
}

#[test]
fn a_genome_keeps_every_feature_of_its_gff3_and_then_of_its_genbank_file() {
    let sandbox = example();
    unpack(&sandbox, "metagenome", "--strip-components=2");
    for (genome, proteins) in [("ecoli_k12", 4140), ("mycoplasma_mycoides", 979)] {
        let [contigs, gff, genbank] = ["fa", "gff", "gbk"].map(|end| format!("{genome}.{end}"));
        annotate(&sandbox, &format!("{contigs} {gff}"));
        assert_eq!(check(&sandbox, genome, &[&contigs, &gff]), proteins);
        sandbox.write(&genbank, sandbox.read(&format!("out/samples/{genbank}")));
        annotate(&sandbox, &genbank);
        assert_eq!(check(&sandbox, genome, &[&contigs, &genbank]), proteins);
    }
}

#[test]
fn called_genes_and_prodigals_translate_from_the_samples_own_contigs() {
    let sandbox = example();
    unpack(&sandbox, "metagenome", "--strip-components=1");
    let contigs = sandbox.read("contigs.fa");
    let some = contigs.split("\n>").skip(1).step_by(15).map(|record| format!(">{record}\n"));
    let some = String::from_iter(some);
    let is_wanted =
        |line: &&str| some.contains(&format!(">{}\n", line.split('\t').next().unwrap()));
    let gff = sandbox.read("contigs.gff");
    let mut rows = String::new();
    for block in gff.split("# Sequence Data").skip(1) {
        if block.lines().nth(2).as_ref().is_some_and(is_wanted) {
            rows.extend(["# Sequence Data", block]);
        }
    }
    sandbox.write("called.fa", &some).write("given.fa", &some).write("given.gff", &rows);
    annotate(&sandbox, "called.fa given.fa given.gff phages/MZ130495_code15.fa");
    assert!(check(&sandbox, "called", &["called.fa"]) > 1000);
    let expected = rows.matches("\tCDS\t").count();
    assert_eq!(check(&sandbox, "given", &["given.fa", "given.gff"]), expected);
    assert!(check(&sandbox, "MZ130495_code15", &["phages/MZ130495_code15.fa"]) > 50);
}

#[test]
fn the_cases_of_given_genes_and_of_shared_names() {
    let sandbox = example();
    std::os::unix::fs::symlink(shared("cases"), sandbox.path("cases")).unwrap();
    let folder = "cases/annotation/same-contig-names";
    annotate(&sandbox, folder);
    for sample in ["sampleA", "sampleB"] {
        assert!(check(&sandbox, sample, &[&format!("{folder}/{sample}.fa")]) > 0);
        assert!(sandbox.read(&format!("out/samples/{sample}.faa")).starts_with(">k141_1_1 "));
    }
    for case in ["circular-contig", "selenocysteine", "other-codes", "origin-join", "shared-exons"]
    {
        let files = Vec::from_iter(["fa", "gff"].map(|end| format!("cases/files/{case}/a.{end}")));
        let files =
            Vec::from_iter(files.iter().map(String::as_str).filter(|it| sandbox.path(it).exists()));
        annotate(&sandbox, &files.join(" "));
        assert!(check(&sandbox, "a", &files) > 0, "{case}");
    }
    // Genes in parts, cut off and across the origin, on contigs with long and odd names.
    write_genes(&sandbox);
    annotate(&sandbox, "genes.fa genes.gff");
    assert_eq!(check(&sandbox, "genes", &["genes.fa"]), 8);
}
