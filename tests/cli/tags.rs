//! Expression tags earn no score in any stage.

use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

/// What stands before and after the protein in some constructs.
const CONSTRUCTS: [[&str; 2]; 4] = [
    ["MGSSHHHHHHSSGLVPRGSHMASMTGGQQMGRGSEF", "KLAAALEHHHHHH"],
    ["MHHHHHHSSGLVPRGSGMKETAAAKFERQHMDSPDLGTDDDDKAMADIGS", ""],
    ["MDYKDHDGDYKDHDIDYKDDDDKLEVLFQGP", "SAWSHPQFEKGGGSGGGSGGSAWSHPQFEK"],
    ["MEQKLISEEDLYPYDVPDYAGSENLYFQG", "GLNDIFEAQKIEWHEGKPIPNPLLGLDSTRTGHHHHHHHHHH"],
];
const LENGTH: usize = 60;

/// Unrelated proteins.
fn plain(count: usize) -> Vec<String> {
    proteins(count, LENGTH).lines().skip(1).step_by(2).map(String::from).collect()
}

/// FASTA of the proteins, called `NAME0` and so on, each in the construct of its number.
fn tagged(name: &str, proteins: &[String]) -> String {
    let record = |(number, (protein, [before, after])): (usize, (&String, &[&str; 2]))| {
        format!(">{name}{number}\n{before}{protein}{after}\n")
    };
    proteins.iter().zip(CONSTRUCTS.iter().cycle()).enumerate().map(record).collect()
}

/// The targets `t0` to `t3` in `db`. The queries `q0` to `q3` share only their tags with them, and
/// `own0` is the protein of `t1` with the tags of `t0`.
fn with_constructs() -> Sandbox {
    let (sandbox, all) = (Sandbox::new(), plain(8));
    sandbox.write("targets.fa", tagged("t", &all[..4])).run("build targets.fa -o db").exits(0);
    sandbox.write("queries.fa", tagged("q", &all[4..]) + &tagged("own", &all[1..2]));
    sandbox
}

#[track_caller]
fn assert_only_the_homolog(table: &str) {
    let hits = Hits::new(table);
    assert_eq!([hits.column("query"), hits.column("target")], [["own0"], ["t1"]], "{table}");
}

#[test]
fn search_and_msa_find_the_protein_and_not_its_tags() {
    let sandbox = with_constructs();
    let table = sandbox.run("search queries.fa -d db --evalue 0.001").exits(0).stdout;
    assert_only_the_homolog(&table);
    let start = CONSTRUCTS[0][0].len() as u32;
    Hits::new(&table).spans("query", start + 1, start + LENGTH as u32, 3);
    sandbox.run("msa queries.fa -d db -o msas --hits hits.tsv").exits(0);
    assert_only_the_homolog(&sandbox.read("hits.tsv"));
}

#[test]
fn no_tier_of_annotate_calls_a_tag() {
    let sandbox = with_constructs();
    for mode in ["fast", "sensitive", "deep"] {
        sandbox.run(&format!("annotate queries.fa -d db --mode {mode} -o {mode}")).exits(0);
        assert_only_the_homolog(&sandbox.read(&format!("{mode}/domains.tsv")));
    }
}

/// The score and the E-value of the best alignment of two files.
fn aligned(sandbox: &Sandbox, [query, target]: [&str; 2]) -> (f64, f64) {
    sandbox.write("query.a3m", query).write("target.a3m", target);
    let table = sandbox.run("align query.a3m target.a3m --format tsv").exits(0).stdout;
    let first = |name| Hits::new(&table).numbers(name).first().copied();
    (first("score").unwrap_or(0.0), first("evalue").unwrap_or(1.0))
}

#[test]
fn a_tag_leaves_the_score_of_its_protein_as_it_is() {
    let (sandbox, protein) = (Sandbox::new(), plain(1).remove(0));
    // The linker may take a residue or two, which cysteines rule out.
    let bare = format!(">bare\nCC{protein}CC\n");
    let (score, _) = aligned(&sandbox, [&bare, &bare]);
    for [before, after] in CONSTRUCTS {
        let construct = format!(">tagged\n{before}CC{protein}CC{after}\n");
        let (with_tags, _) = aligned(&sandbox, [&construct, &construct]);
        assert!((with_tags - score).abs() < 1.5, "{with_tags} for {score}: {before}");
    }
}

#[test]
fn tags_are_masked_in_any_rows_of_an_alignment() {
    let (sandbox, all, [before, after]) = (Sandbox::new(), plain(2), CONSTRUCTS[0]);
    let gaps = |tag: &str| "-".repeat(tag.len());
    let [one, other] = [&all[0], &all[1]].map(|protein| {
        let first = format!(">first\n{}{protein}{}\n", gaps(before), gaps(after));
        format!("{first}>second\n{before}{}{}{after}\n", "A".repeat(20), &protein[20..])
    });
    assert!(aligned(&sandbox, [&one, &other]).1 > 0.001);
}

#[test]
fn natural_proteins_with_such_motifs_keep_their_families() {
    let sandbox = Sandbox::new();
    // Hpn of Helicobacter pylori, and the leucine zipper of human c-Myc.
    let hpn = ">hpn\nMAHHEEQHGGHHHHHHHTHHHHYHGGEHHHHHHSSHHEEGCCSTSDSHHQEEGCCHGHHE\n";
    let myc = ">myc\nYILSVQAEEQKLISEEDLLRKRREQLKHKLEQLRNSCA\n";
    sandbox.write("natural.fa", [hpn, myc].concat()).run("build natural.fa -o db").exits(0);
    let table = sandbox.run("search natural.fa -d db --evalue 0.01").exits(0).stdout;
    let hits = Hits::new(&table);
    assert_eq!(hits.best(), ["hpn:hpn", "myc:myc"]);
    hits.with("query", "hpn").spans("query", 1, 60, 2);
    hits.with("query", "myc").spans("query", 1, 38, 2);
}
