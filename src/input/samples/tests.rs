use std::path::PathBuf;

use super::*;
use crate::bio::genes::translate;
use crate::formats::InputOptions;

/// Forward from base 1: MKVLA and a stop.
const DNA: &str = "ATGAAAGTTCTGGCGTAACCGGTTCATGCA";

/// The names of the samples, and a line for each item.
fn read(files: &[(&str, &str)]) -> (Vec<String>, Vec<String>) {
    let (dir, monitor) = (tempfile::tempdir().unwrap(), Monitor::default());
    let write = |(name, text): &(&str, &str)| {
        let path = dir.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text.replace("DNA", DNA).replace('|', "\t")).unwrap();
        path
    };
    let paths: Vec<PathBuf> = files.iter().map(write).collect();
    let inputs = Inputs::find(&paths, InputOptions::default(), &monitor).unwrap();
    let samples = Samples::new(&inputs, None, &monitor).unwrap();
    let names = samples.names().to_vec();
    let describe = |item: Result<Item, FileError>| match item.unwrap().content {
        Ok((sample, Sequence::Protein { name, description, residues, .. })) => {
            format!("{sample} {name} [{description}] {residues}")
        }
        Ok((sample, Sequence::Contig { details, bases, genes: None, .. })) => {
            format!("{sample} {} {}", details.name_in_run, bases.len())
        }
        Ok((sample, Sequence::Contig { details, bases, genes: Some(genes), .. })) => {
            let genes = genes.iter().map(|Gene { name, description, locus, .. }| {
                format!(" {name}[{description}]{}", translate(&bases, locus))
            });
            format!("{sample} {}:{}", details.name_in_run, genes.collect::<String>())
        }
        Err(fault) => format!("! {} {} {}", fault.record, fault.line.unwrap_or(0), fault.reason),
    };
    (names, samples.map(describe).collect())
}

fn items(files: &[(&str, &str)]) -> Vec<String> {
    read(files).1
}

#[test]
fn files_are_told_apart_by_content() {
    let (names, items) = read(&[
        ("a.fna", "\u{feff}>p one\r\nmk*vx*\r\n>q\r\nMK-LVE\r\n>d\r\nDNA\r\n>e\r\n"),
        ("b.faa", ">c\nDNAnnnnnnnnnnRYacgt\n>gap\nNNNN\n"),
        ("empty.fa", ""),
        ("reads.fq", "@r\nACGT\n+\n>III\n"),
        ("silk.fa", ">s\nGAGAGSGAGAGSGAGAGSGAGAGAGAGAGAGAGA\n"),
    ]);
    assert_eq!(names, ["a", "b", "empty", "silk"]);
    let expected = [
        "!  0 it holds reads (FASTQ)",
        "0 p [one] MK*VX",
        "0 q [] MKLVE",
        "! d 5 it is DNA, in a file of proteins",
        "! e 7 it has no sequence",
        "1 c 46",
        "1 gap 4",
        "3 s [] GAGAGSGAGAGSGAGAGSGAGAGAGAGAGAGAGA",
    ];
    assert_eq!(items, expected);
}

#[test]
fn names_stay_unique_also_for_genes_still_to_be_called() {
    let (names, items) = read(&[
        ("x/s.fa", ">c\nDNA\n>c\nDNA\n"),
        ("x/s.faa", ">c_1\nMKLE\n>d_2\nMKLE\n>d_2\nMKLE\n"),
        ("y/s.fa", ">d\nDNA\n>c\nDNA\n"),
    ]);
    assert_eq!(names, ["s", "s.faa", "y_s"]);
    let names: Vec<_> = items.iter().map(|item| item.split(' ').nth(1).unwrap()).collect();
    assert_eq!(names, ["c", "c~2", "s.faa|c_1", "d_2", "d_2~2", "y_s|d", "y_s|c"]);
}

#[test]
fn prodigal_keeps_its_names_codes_and_partial_ends() {
    let gff = "##gff-version  3
# Sequence Data: seqnum=1;seqlen=30;seqhdr=\"c%41 x\"
# Model Data: version=Prodigal.v2.6.3;transl_table=4;uses_sd=1
c%41|Prodigal_v2.6.3|CDS|2|10|1|+|0|ID=1_1;partial=10;
# Sequence Data: seqnum=2;seqlen=30;seqhdr=\"c%41\"
# Model Data: version=Prodigal.v2.6.3;transl_table=11;uses_sd=1
c%41|Prodigal_v2.6.3|CDS|7|18|1|+|0|ID=2_1;partial=00;
c%41|Prodigal_v2.6.3|CDS|19|27|1|-|0|ID=2_2;partial=01;
";
    let found = items(&[("genes.gff", gff), ("a.fa", ">c%41 x\nDNA\n>c%41\nDNA\n>bare\nDNA\n")]);
    assert_eq!(found, ["0 c%41: c%41_1[]WKF", "0 c%41~2: c%41~2_1[]VLA c%41~2_2[]MNR", "0 bare:"]);
}

#[test]
fn features_may_be_split_phased_or_across_the_origin() {
    let gff = "##gff-version 3
c%3B|.|region|1|30|.|+|.|Is_circular=true
c%3B|.|CDS|1|6|.|+|0|ID=split;product=a%2C b
c%3B|.|CDS|25|36|.|+|0|ID=past
c%3B|.|CDS|10|18|.|+|0|ID=split
c%3B|.|CDS|1|6|.|+|0|ID=round
c%3B|.|CDS|25|30|.|+|0|ID=round
c%3B|.|CDS|1|3|.|-|0|ID=minus
c%3B|.|CDS|22|28|.|-|1|ID=minus
c%3B|.|CDS|1|18|.|+|0|ID=dead;pseudo=true
c%3B|.|tRNA|1|18|.|+|.|ID=rna
##FASTA
>c;
DNA
";
    let expected = ["0 c;: split[a, b]MKLA past[]HAMK round[]HAMK minus[]MNH"];
    assert_eq!(items(&[("a.gff3", gff)]), expected);
    assert_eq!(items(&[("a.gff3", gff), ("a.fna", ">c;\nDNA\n")]), expected);
}

#[test]
fn joined_files_keep_the_genes_of_each_contig() {
    let file = |rows: &str, fasta: &str| format!("##gff-version 3\n{rows}##FASTA\n{fasta}");
    let joined = [
        file("c|.|CDS|1|18|.|+|0|ID=first\n", ">c\nDNA\n>d\nDNA\n"),
        file("d|.|CDS|1|9|.|+|0|ID=second\n", ">d\nDNA"),
        file("c|.|CDS|1|6|.|+|0|ID=third\n", ">c\nDNA\n"),
    ];
    let expected = ["0 c: first[]MKVLA", "0 d:", "0 d~2: second[]MKV", "0 c~2: third[]MK"];
    assert_eq!(items(&[("all.gff", &joined.concat())]), expected);
    let more = format!("{}##gff-version 3\nd|.|CDS|1|9|.|+|0|ID=more\n", joined[0]);
    assert_eq!(items(&[("all.gff", &more)]), [expected[0], "0 d: more[]MKV"]);
}

#[test]
fn exons_are_joined_by_their_parents_but_whole_genes_are_not() {
    let genes = |rows: &[&str]| {
        let gff: String = rows.iter().map(|row| format!("c|.|CDS|{row}\n")).collect();
        items(&[("a.fa", ">c\nDNA\n"), ("a.gff", &gff)]).concat()
    };
    let exons = ["1|6|.|+|0|ID=1;Parent=s,t", "10|18|.|+|0|ID=2;Parent=s", "13|18|.|+|0|Parent=t"];
    assert_eq!(genes(&exons), "0 c: s[]MKLA t[]MKA");
    assert_eq!(genes(&["1|3|.|-|0|ID=1;Parent=t", "22|28|.|-|1|ID=2;Parent=t"]), "0 c: t[]MNH");
    let operon = ["1|18|.|+|0|ID=a;Parent=t", "19|27|.|+|0|ID=b;Parent=t"];
    assert_eq!(genes(&operon), "0 c: a[]MKVLA b[]PVH");
    let products = ["1|9|.|+|0|ID=a;Parent=g", "1|18|.|+|0|ID=b;Parent=g"];
    assert_eq!(genes(&products), "0 c: a[]MKV b[]MKVLA");
    let products = products.map(|row| row.replace("ID=", "transcript_id t; protein_id "));
    let products = products.map(|row| row.replace("Parent=", "gene_id "));
    assert_eq!(genes(&[&products[0], &products[1]]), "0 c: a[]MKV b[]MKVLA");
    assert_eq!(genes(&["1|6|.|+|0|proteinId 7", "10|18|.|+|0|proteinId 7"]), "0 c: c_1[]MKLA");
}

#[test]
fn attributes_may_be_of_gtf_or_quoted_by_a_spreadsheet() {
    let gtf = "c|.|CDS|1|6|.|+|0|gene_id \"a\"; transcript_id \"unknown_1\"; locus_tag \"a\";
c|.|CDS|10|18|.|+|0|gene_id \"a\"; transcript_id \"unknown_1\"; locus_tag \"a\";
c|.|CDS|22|30|.|-|0|gene_id \"b\"; transcript_id \"unknown_1\"; locus_tag \"b\";
c|.|CDS|1|9|.|+|0|\"ID=x;product=a, \"\"b\"\" c\"
";
    let found = items(&[("a.fa", ">c\nDNA\n"), ("a.gtf", gtf)]);
    assert_eq!(found, ["0 c: a[]MKLA b[]CMN x[a, \"b\" c]MKV"]);
}

#[test]
fn rows_that_cannot_be_used_are_reported() {
    let gff = "c|.|CDS|1|18|.|+|0|ID=good
c|.|CDS|25|36|.|+|0|ID=long
c|.|CDS|1|18|.|.|0|ID=strandless
c|.|CDS|1|18|.|+|0|ID=odd;transl_table=7
lost|.|CDS|1|18|.|+|0|ID=lost
c,.,CDS,1,18,.,+,0,ID=commas
c . CDS 1 9 . + 0 ID=blanks; product=a b
";
    let mut found = items(&[("a.fa", ">c\nDNA\n"), ("a.gff", gff)]);
    found.sort();
    let expected = [
        "!  6 the row has 1 column(s), not 9",
        "! c 2 the CDS ends at base 36, but its contig has 30",
        "! c 3 the strand of the CDS is \".\"",
        "! c 4 the genetic code of the CDS is \"7\"",
        "! lost 5 its 1 CDS row(s) have no contig",
        "0 c: good[]MKVLA blanks[a b]MKV",
    ];
    assert_eq!(found, expected);
}

#[test]
fn calls_go_to_their_own_sample_or_to_none() {
    let row = "c|.|CDS|1|18|.|+|0|ID=g\n";
    let with = |name| items(&[("a.fa", ">c\nDNA\n"), ("b.fa", ">c\nDNA\n"), (name, row)]);
    assert_eq!(with("b.gff"), ["0 c 30", "1 b|c: g[]MKVLA"]);
    assert_eq!(with("b.genes.gff"), with("b.gff"));
    let disputed = with("genes.gff");
    assert!(disputed[0].contains("several FASTA files"), "{disputed:?}");
    assert_eq!(disputed[1..3], ["0 c 30", "1 b|c 30"]);
    let both = "c|.|CDS|1|18|.|+|0|ID=g\nd|.|CDS|1|9|.|+|0|ID=h\n";
    let bins = items(&[("all.gff", both), ("a.fa", ">d\nDNA\n"), ("b.fa", ">c\nDNA\n")]);
    assert_eq!(bins, ["0 d: h[]MKV", "1 c: g[]MKVLA"]);
}
