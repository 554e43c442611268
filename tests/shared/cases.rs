//! What the collection of cases asks for beyond `reading`, `searching`, `iterating` and
//! `exchanging`, and the real files that no other test reads.

use crate::hits::Hits;
use crate::peers::unpacked;
use crate::support::Sandbox;
use crate::{base, shared, with_cases};

const QUERY: &str = "cases/_base/query.fa";

fn search(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox.run(&format!("search {arguments} --evalue 0.001")).exits(0).stdout
}

#[test]
fn a_refusal_names_the_file_the_place_and_the_cure() {
    let sandbox = base();
    for command in ["search -d db", "msa -d db", "build", "filter"] {
        let out = if command.starts_with("search") { "out.tsv" } else { "out.a3m" };
        let refused =
            |file| sandbox.run(&format!("{command} cases/{file} -o {out}")).exits(1).says(file);
        refused("dna-as-protein/query.fa")
            .says("line 1")
            .says("looks like DNA")
            .says("translate it");
        refused("ragged-a3m/query.a3m")
            .says("row 8, HBBL_RANCA")
            .says("146 expected")
            .says("get it again");
        assert_eq!(sandbox.list(""), ["cases", "db"], "{command}");
    }
}

#[test]
fn rows_of_equal_length_are_one_alignment_only_on_request() {
    let (sandbox, file) = (base(), "cases/equal-length/proteins.fa");
    sandbox.write("x.a3m", sandbox.read(file));
    for (input, queries) in [(file, 3), (&format!("{file} --input-format a3m"), 1), ("x.a3m", 1)] {
        search(&sandbox, &format!("{input} -d db --query-table queries"));
        assert_eq!(sandbox.read("queries").lines().count(), 1 + queries, "{input}");
    }
}

#[test]
fn msa_keeps_or_reports_every_record_of_a_batch() {
    let sandbox = base();
    for (case, code, expected) in [
        ("multi-fasta", 0, &["globin", "rrm", "kinase"][..]),
        ("equal-length", 0, &["globin", "rrm", "fn3"]),
        ("long-ids", 0, &["fn3", "globin", "rrm", "kinase"]),
        ("duplicate-ids", 0, &["globin", "rrm"]),
        ("empty-record", 3, &["globin", "rrm", "fn3"]),
        ("reserved-names", 0, &["globin", "globin", "globin", "globin", "rrm"]),
    ] {
        let command = format!("msa cases/{case}/proteins.fa -d db -n 1 -o {case} --hits hits");
        sandbox.run(&command).exits(code);
        let best = Hits::new(&sandbox.read("hits")).best();
        let targets = best.iter().map(|pair| pair.rsplit(':').next().unwrap());
        assert_eq!(Vec::from_iter(targets.take(expected.len())), expected, "{case}");
    }
}

#[test]
fn a_template_database_with_stubs_serves_search_and_msa() {
    let sandbox = with_cases();
    for kind in ["custom", "server"] {
        let arguments = format!("cases/_base/query.a3m -d cases/stub-cs219/{kind}/pdb70");
        sandbox.run(&format!("msa {arguments} -n 1 -o {kind}.a3m --hits hits")).exits(0);
        for text in [search(&sandbox, &arguments), sandbox.read("hits")] {
            let hits = Hits::new(&text);
            hits.with("target", "1aaa_A").spans("query", 2, 146, 5).spans("target", 1, 141, 5);
            assert_eq!(hits.with("target", "3ccc_B").column("target").len(), 1);
        }
    }
}

#[test]
fn every_output_to_a_full_disk_is_an_error_that_names_it() {
    let sandbox = base();
    for command in [
        format!("search {QUERY} -d db --format hhr -o"),
        format!("search {QUERY} -d db -o out --query-table"),
        format!("msa {QUERY} -d db -o"),
        format!("msa {QUERY} -d db -o out.a3m --hits"),
        format!("msa {QUERY} -d db -o other.a3m --query-table"),
        "filter cases/_base/query.a3m -o".into(),
    ] {
        sandbox.run(&format!("{command} /dev/full")).exits(1).says("/dev/full");
    }
}

#[test]
fn stops_frameshifts_and_unknown_bases_shift_no_position() {
    let sandbox = unpacked("dna");
    std::os::unix::fs::symlink(shared("cases/files"), sandbox.path("files")).unwrap();
    let lengths = |file: &str, code| {
        sandbox.run(&format!("convert files/{file} -o out.ffindex")).exits(code);
        let data = sandbox.read("out.ffdata");
        Vec::from_iter(data.split_terminator('\0').map(|it| it.lines().last().unwrap().len()))
    };
    assert_eq!(lengths("dot-stops/a.faa", 0), [415, 241, 234]);
    assert_eq!(lengths("dot-stops-as-alignment/a.faa", 0), [387, 241, 273, 663, 204]);
    assert_eq!(lengths("hash-line/a.faa", 3), [241]);
    assert_eq!(lengths("seqres-nucleic/a.txt", 0), [146]);
    let places = |files: &str| {
        let table = sandbox.run(&format!("scan {files}")).exits(0).stdout;
        let hits = Hits::new(&table);
        ["start", "end"].map(|column| hits.column(column).join(" "))
    };
    // The second is the weaker hit of a related model.
    assert_eq!(places("dna/rrna.hmm files/dots-in-contig/a.fa"), ["504 513", "2041 2040"]);
    let [start, end] = places("files/scan-fasta-query/a.fa files/scan-fasta-query/a.target.fa");
    assert!(start == "501" && ["799", "800"].contains(&&*end), "{start} to {end}");
}

#[test]
fn ordinary_downloads_open() {
    let sandbox = with_cases();
    let families = |file: &str| {
        sandbox.run(&format!("ingest cases/files/{file} -o out")).exits(0);
        sandbox.read("out/families.ffindex").lines().count()
    };
    assert_eq!(families("tar-archive/a.tar.gz"), 2);
    assert!(families("padded-gzip/a.faa.gz") > 0);
    for path in ["pressed-only", "pressed-only/a.hmm", "pressed-only/a.hmm.h3m"] {
        assert_eq!(families(path), 1);
    }
    assert_eq!(families("first-row-fragment/a.fasta"), 1);
    let row = sandbox.read("out/families.ffdata").lines().rev().nth(1).unwrap().to_owned();
    let columns = row.bytes().filter(|symbol| !symbol.is_ascii_lowercase()).count();
    assert!(columns.abs_diff(1141) < 60, "{columns} columns, but hmmbuild has 1141");
}

#[test]
fn pressed_models_give_the_text_that_hmmconvert_gives() {
    let sandbox = unpacked("dna");
    let hmmer = |program: &str, arguments: &str| {
        let mut command = std::process::Command::new(program);
        let output = command.args(arguments.split(' ')).current_dir(sandbox.path("")).output();
        assert!(output.as_ref().unwrap().status.success(), "{program} {arguments}");
        output.unwrap().stdout
    };
    let archive = std::fs::File::open(shared("cases/files/tar-archive/a.tar.gz")).unwrap();
    tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(sandbox.path("")).unwrap();
    let whole = sandbox.read("PF00177.hmm") + &sandbox.read("PF00318.hmm");
    // Each optional line is left out once, which shows the flag that stands for it.
    for tag in ["none", "ACC ", "DESC ", "GA ", "TC ", "NC ", "CKSUM ", "DATE "] {
        let lines = whole.split_inclusive('\n').filter(|line| !line.starts_with(tag));
        sandbox.write("p.hmm", String::from_iter(lines));
        hmmer("hmmpress", "-f p.hmm");
        sandbox.run("ingest p.hmm.h3m -o out").exits(0);
        let theirs = String::from_utf8(hmmer("hmmconvert", "p.hmm.h3m")).unwrap();
        let [ours, theirs] = [sandbox.read("out/families.ffdata"), theirs].map(|text| {
            let lines = text.lines().filter(|line| !line.contains("HMMER3/f") && *line != "\0");
            Vec::from_iter(lines.map(str::to_owned))
        });
        assert_eq!(ours, theirs, "without {tag}");
    }
    let dna = shared("cases/files/dots-in-contig/a.fa");
    let hits =
        |models: &str| sandbox.run(&format!("scan {models} {}", dna.display())).exits(0).stdout;
    for version in ["c", "e", "f"] {
        sandbox
            .write("binary", hmmer("hmmconvert", &format!("-b --outfmt 3/{version} dna/rrna.hmm")));
        assert_eq!(hits("binary"), hits("dna/rrna.hmm"), "3/{version}");
    }
}

#[test]
fn every_file_of_the_metagenome_is_read() {
    let sandbox = unpacked("metagenome");
    sandbox.write("p.fa", ">p\nMKVLAW\n").run("build p.fa -o db").exits(0);
    sandbox.run("ingest metagenome/proteins.faa -o families").exits(0).says("24245 records");
    for (name, genes) in [("ecoli_k12", 4140), ("mycoplasma_mycoides", 979)] {
        let stem = format!("metagenome/genomes/{name}");
        sandbox
            .run(&format!("ingest {stem}.faa -o families"))
            .exits(0)
            .says(&format!("{genes} records"));
        sandbox.run(&format!("annotate {stem}.fa {stem}.gff -d db --mode fast -o out")).exits(0);
        assert_eq!(1 + sandbox.read("out/proteins.faa").matches("\n>").count(), genes, "{name}");
    }
}
