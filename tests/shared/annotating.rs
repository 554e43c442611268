//! `annotate` beside hmmsearch, on real proteins and Pfam's models, and on the genes that users bring.

mod rules;

use std::collections::BTreeMap;

use crate::hits::Hits;
use crate::peers::{peer, run_python, unpack, unpacked};
use crate::support::{Sandbox, proteins};
use crate::with_cases;

#[test]
fn the_fast_tier_finds_the_hits_of_hmmsearch_with_their_scores() {
    let (sandbox, sample) = (unpacked("pfam"), unpacked("metagenome"));
    let proteins = sample.read("metagenome/proteins.faa");
    let some = proteins.split("\n>").skip(1).step_by(6).map(|record| format!(">{record}\n"));
    sandbox.write("x.fa", some.collect::<String>());
    let convert = |name: &String| peer(&sandbox, &format!("hmmconvert pfam/hmm/{name}")).stdout;
    let models: Vec<String> = sandbox.list("pfam/hmm").iter().step_by(3).map(convert).collect();
    sandbox.write("x.hmm", models.concat()).run("build x.hmm -o db").exits(0);

    // Each pair's E-value and score.
    let theirs = |option: &str| {
        peer(
            &sandbox,
            &format!("hmmsearch {option} -Z {} --tblout table x.hmm x.fa", models.len()),
        );
        let row = |line: &str| {
            let cells: Vec<_> = line.split_whitespace().collect();
            (
                format!("{} {}", cells[0], cells[2]),
                [4, 5].map(|at| cells[at].parse::<f64>().unwrap()),
            )
        };
        let table = sandbox.read("table");
        // A protein is listed even if none of its domains is.
        let has_domain =
            |line: &&str| !line.starts_with('#') && line.split_whitespace().nth(16) != Some("0");
        table.lines().filter(has_domain).map(row).collect::<BTreeMap<_, _>>()
    };
    let ours = |option: &str| {
        sandbox
            .run(&format!("annotate x.fa -d db --mode fast --all-domains {option} -o out"))
            .exits(0);
        let text = sandbox.read("out/domains.tsv");
        let hits = Hits::new(&text);
        let pairs = hits.column("query").into_iter().zip(hits.column("target"));
        let pairs = pairs.map(|(query, target)| format!("{query} {target}"));
        pairs.zip(hits.numbers("score")).collect::<BTreeMap<_, _>>()
    };

    let (wanted, found) = (theirs("-E 1e-5"), ours("--rule evalue"));
    let difference =
        |(pair, [_, score]): (&String, &[f64; 2])| Some((found.get(pair)? - score).abs());
    let mut differences: Vec<f64> = wanted.iter().filter_map(difference).collect();
    differences.sort_by(f64::total_cmp);
    assert!(wanted.len() > 150 && differences.len() * 100 >= wanted.len() * 98, "{differences:?}");
    assert!(differences[differences.len() * 9 / 10] < 0.15, "{differences:?}");

    peer(
        &sandbox,
        &format!(
            "hmmsearch -Z {0} --domZ {0} --domE 1e-7 --domtblout table x.hmm x.fa",
            models.len()
        ),
    );
    let (table, text) = (sandbox.read("table"), sandbox.read("out/domains.tsv"));
    let is_covered = |line: &str| {
        let cells: Vec<_> = line.split_whitespace().collect();
        let [start, end] = [17, 18].map(|at| cells[at].parse::<f64>().unwrap());
        let own = Hits::new(&text).with("query", cells[0]).with("target", cells[3]);
        let mut spans = own.numbers("query_start").into_iter().zip(own.numbers("query_end"));
        spans.any(|(first, last)| last.min(end) - first.max(start) >= 0.8 * (end - start))
    };
    let covered: Vec<bool> =
        table.lines().filter(|line| !line.starts_with('#')).map(is_covered).collect();
    assert!(covered.iter().filter(|&&yes| !yes).count() * 25 < covered.len(), "{covered:?}");

    let has_threshold = |model: &&String| model.contains("\nGA ");
    sandbox.write("x.hmm", models.iter().filter(has_threshold).cloned().collect::<String>());
    sandbox.run("build x.hmm -o db").exits(0);
    let (wanted, found) = (theirs("--cut_ga"), ours("--gathering"));
    let both = wanted.keys().filter(|pair| found.contains_key(*pair)).count();
    assert!(
        both * 100 >= wanted.len().max(found.len()) * 98,
        "{both} of {} and {}",
        wanted.len(),
        found.len()
    );
}

/// The sequences of a FASTA file, each with its name.
fn sequences(text: &str) -> Vec<(String, String)> {
    let record = |text: &str| {
        let (header, lines) = text.split_once('\n').unwrap();
        (header.split(' ').next().unwrap().to_owned(), lines.replace('\n', ""))
    };
    text.strip_prefix('>').into_iter().flat_map(|text| text.split("\n>")).map(record).collect()
}

#[test]
fn the_genes_of_public_bug_reports_come_out_right() {
    let sandbox = with_cases();
    unpack(&sandbox, "pfam", "pfam/hmm/PF00162.hmm");
    sandbox.run("build pfam/hmm -o db").exits(0);
    let annotate = |case: &str, status| {
        let files = sandbox.list(&format!("cases/files/{case}"));
        let files = files.iter().filter(|name| *name != "a.right.faa");
        let inputs = String::from_iter(files.map(|name| format!("cases/files/{case}/{name} ")));
        sandbox.run(&format!("annotate {inputs}-d db --mode fast -o out")).exits(status);
        sequences(&sandbox.read("out/proteins.faa"))
    };
    let residues =
        |all: Vec<(String, String)>| Vec::from_iter(all.into_iter().map(|(_, residues)| residues));
    let right = |case: &str| sequences(&sandbox.read(&format!("cases/files/{case}/a.right.faa")));
    for case in [
        "origin-join",
        "trans-spliced-order",
        "trans-spliced-strands",
        "selenocysteine",
        "other-codes",
    ] {
        assert_eq!(residues(annotate(case, 0)), residues(right(case)), "{case}");
    }
    assert_eq!(annotate("cds-input", 0), right("cds-input"));
    for (case, others) in [("circular-contig", 2), ("genbank", 0)] {
        assert_eq!(residues(annotate(case, 0))[others..], residues(right("origin-join")), "{case}");
        assert_eq!(Hits::new(&sandbox.read("out/domains.tsv")).column("target"), ["PGK"]);
    }
    assert!(sandbox.read("out/annotations.gff3").contains("\tCDS\t101\t1264\t"));
    assert_eq!(
        residues(annotate("later-phase", 0)),
        [format!("M{}{}", "AKEL".repeat(5), "WHDR".repeat(5))]
    );
    assert_eq!(annotate("repeat-genes", 0), []);

    let lengths = |case, status| {
        Vec::from_iter(
            annotate(case, status)
                .iter()
                .map(|(name, residues)| format!("{name} {}", residues.len())),
        )
    };
    assert_eq!(lengths("shared-exons", 0), ["t1 241", "t2 211"]);
    assert_eq!(lengths("hash-line", 3), ["p2 241"]);
    assert!(sandbox.read("out/rejects.tsv").contains("\tp1\t4\t"));
    assert_eq!(lengths("dot-stops", 0)[0], "g1 415");
    let text = sandbox.read("out/domains.tsv");
    let domain = Hits::new(&text).with("query", "g1");
    let [start, end] = ["query_start", "query_end"].map(|column| domain.numbers(column)[0]);
    assert!((start - 34.0).abs() <= 5.0 && (end - 401.0).abs() <= 5.0, "{start} {end}");
}

#[test]
fn every_genetic_code_is_that_of_biopython() {
    const SCRIPT: &str = r"
from itertools import product
from Bio.Data.CodonTable import unambiguous_dna_by_id as tables
codons = [''.join(bases) for bases in product('ACGT', repeat=3)]
open('a.fa', 'w').write('>c\n' + ''.join(codon * 3 for codon in codons) + '\n')
with open('a.gff', 'w') as rows:
    for (number, table), (at, codon) in product(tables.items(), enumerate(codons)):
        name = f'{number}{codon}'
        rows.write(f'c\t.\tCDS\t{9 * at + 1}\t{9 * at + 9}\t.\t+\t0\tID={name};transl_table={number}\n')
        residue = table.forward_table.get(codon, '*')
        starts = codon in table.start_codons + ['GTG', 'TTG'] * (number == 15)
        print('>' + name, ('M' if starts else residue) + residue * (1 if codon in table.stop_codons else 2), sep='\n')
";
    let sandbox = Sandbox::new();
    let expected = run_python(&sandbox, SCRIPT).stdout;
    sandbox.write("p.faa", proteins(1, 20)).run("build p.faa -o db").exits(0);
    sandbox.run("annotate a.fa a.gff -d db --mode fast -o out").exits(0);
    assert_eq!(sandbox.read("out/proteins.faa"), expected);
    assert_eq!(sequences(&expected).len(), 27 * 64);
}
