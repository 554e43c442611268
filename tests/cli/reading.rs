//! Sequences, alignments and models as people download and save them.

use std::io::{Read, Write};
use std::sync::Arc;

use hhforge::progress::{Monitor, Observer};
use hhforge::stages::{self, AnnotateOptions, IngestOptions, ScanOptions};

use crate::scan::{cells, hmm, random_dna};
use crate::support::{Sandbox, proteins};

/// The name and the first row of each family that `ingest` finds, in the order of the input.
#[track_caller]
fn families(sandbox: &Sandbox, inputs: &str, code: i32) -> Vec<String> {
    sandbox.run(&format!("ingest {inputs} -o out")).exits(code);
    let (data, index) = (sandbox.read("out/families.ffdata"), sandbox.read("out/families.ffindex"));
    let entry = |line: &str| {
        let cells = Vec::from_iter(line.split('\t'));
        (cells[1].parse::<usize>().unwrap(), cells[0].to_owned())
    };
    let mut entries = Vec::from_iter(index.lines().map(entry));
    entries.sort();
    let describe = |(offset, name): (usize, String)| {
        let text = data[offset..].split('\0').next().unwrap();
        let row = text.lines().skip_while(|line| !line.starts_with('>')).nth(1);
        format!("{name} {}", row.unwrap_or("model"))
    };
    entries.into_iter().map(describe).collect()
}

#[track_caller]
fn read(name: &str, text: impl AsRef<[u8]>, code: i32) -> Vec<String> {
    families(Sandbox::new().write(name, text), name, code)
}

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

/// A model of two even columns of protein as HMMER's text, and in its binary form.
fn model(name: &str) -> (String, Vec<u8>) {
    let (even, steps) =
        ("  2.99573".repeat(20), "0.69315 1.38629 1.38629 0.69315 0.69315 0.00000 *");
    let column = |number| format!("{number}{even} - - - - -\n{even}\n{steps}\n");
    let text = format!(
        "HMMER3/f\nNAME {name}\nACC PF1.2\nLENG 2\nALPH amino\nGA 25.00 20.00\n\
         HMM A C D E F G H I K L M N P Q R S T V W Y\nm->m\n{even}\n{steps}\n{}{}//\n",
        column(1),
        column(2)
    );
    let floats = |values: &[f32]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let integers = |values: &[u32]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let string =
        |text: &str| [&integers(&[text.len() as u32 + 1]), text.as_bytes(), b"\0"].concat();
    let binary = [
        integers(&[0xe8ed_edba, 1 << 9 | 1 << 10, 2, 3]),
        floats(&[0.05; 100]),
        floats(&[0.5, 0.25, 0.25, 0.5, 0.5, 1.0, 0.0].repeat(3)),
        string(name),
        string("PF1.2"),
        integers(&[0, 0, (-1f32).to_bits(), 0, 0, 0]),
        floats(&[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 25.0, 20.0, 0.0, 0.0, 0.0, 0.0]),
    ];
    (text, binary.concat())
}

#[test]
fn a_mark_keeps_its_place_or_rejects_its_record() {
    let dotted = ">a\nMK.LW.\n>b\nMK_LWE\nDR*\n>c\nM.EEW.EEK\n";
    assert_eq!(read("x.faa", dotted, 0), ["a MKXLW", "b MKXLWEDR", "c MXEEWXEEK"]);
    assert_eq!(read("x.a3m", ">a\nMK.LW.\n", 0), ["x MKXLW"]);
    assert_eq!(read("x.sto", "# STOCKHOLM 1.0\na MK*LW*\nb MKVLWE\n//\n", 0), ["x MKXLW-"]);
    assert_eq!(read("x.aln", "CLUSTAL W\n\n  a MKV\nb MRV\n    *:*\n", 0), ["x MKV"]);
    let sandbox = Sandbox::new();
    let run = sandbox.write("x.fa", ">a\nMK-V\n").run("convert x.fa -o -").exits(0);
    assert_eq!(run.says("1 sequence(s) have gaps").stdout, ">a\nMKV\n");
    sandbox.write("x.a2m", ">a\nMK.LW\n>b\nM-vLW\n");
    assert_eq!(families(&sandbox, "x.a2m --input-format fasta", 0), ["a MKLW", "b MVLW"]);

    let good = ">good\n# a remark\n1 MKVLA 5\n;note\n6 WE\n####\n#made by hand\n";
    for bad in
        ["MKV\n#LW\nEE", "MKV\n#LW", "#MKV\nLW", "MK#V", "MK07V", "MK\0\0V", "MK\n#LWEE DRKKA"]
    {
        sandbox.write("x.faa", format!(">bad\n{bad}\n{good}"));
        assert_eq!(families(&sandbox, "x.faa", 3), ["good MKVLAWE"], "{bad}");
        assert_eq!(cells(&sandbox.read("out/rejects.tsv"), "record"), ["bad"]);
    }
}

#[test]
fn marks_in_dna_are_unknown_bases() {
    let (sandbox, gene) = (Sandbox::new(), random_dna(80, 1));
    sandbox.write("m.hmm", hmm("m", &gene));
    // The longer is streamed.
    for lines in [2, 30_000] {
        sandbox.write("x.fa", format!(">c\n{}{gene}\n", "N.?-.....*\n".repeat(lines)));
        let hits = sandbox.run("scan m.hmm x.fa").exits(0).stdout;
        assert_eq!(cells(&hits, "start end"), [format!("{} {}", 10 * lines + 1, 10 * lines + 80)]);
    }
}

#[test]
fn records_and_their_lines_do_not_depend_on_where_the_text_is_cut() {
    let long = "MKVLAWEEDR\r\n\r\n".repeat(19_000);
    let text = format!(
        "{}\u{feff}>joined\nMK\n>long\n{long}  >indented\nMW\n>late\n{long}M!\n>last",
        proteins(3000, 100)
    );
    let sandbox = Sandbox::new();
    let found = families(sandbox.write("x.fa", text), "x.fa", 3);
    let clean = proteins(3000, 100).replace('\n', " ");
    assert!(found[..3000].iter().eq(clean.split('>').skip(1).map(str::trim)));
    let long = format!("long {}", "MKVLAWEEDR".repeat(19_000));
    assert!(found[3000..] == ["joined MK", &long, "indented MW"]);
    let rejects = cells(&sandbox.read("out/rejects.tsv"), "record line");
    assert_eq!(rejects, ["late 82007", "last 82008"]);
}

#[test]
fn text_is_utf8_unless_it_has_the_mark_of_utf16() {
    let text = ">é x\nMKV\n>b\nMW\n";
    let marked = format!("\u{feff}{}", text.replace('\n', "\r"));
    let little = Vec::from_iter(marked.encode_utf16().flat_map(u16::to_le_bytes));
    let big = Vec::from_iter(marked.encode_utf16().flat_map(u16::to_be_bytes));
    for saved in [marked.as_bytes(), &little, &gzip(&big)] {
        assert_eq!(read("x.fa", saved, 0), ["é MKV", "b MW"]);
    }
    let latin = b">caf\xe9 \x96\nMKV\n>caf\xe8\nMW\n";
    assert_eq!(read("x.fa", latin, 0), ["caf\u{fffd} MKV", "caf\u{fffd}~2 MW"]);
    for unmarked in [&little[2..], &big[2..]] {
        let sandbox = Sandbox::new();
        let run = sandbox.write("x.fa", unmarked).run("ingest x.fa -o out");
        run.exits(1).says("x.fa").says("UTF-16 without a byte order mark");
    }
}

#[test]
fn every_suffix_compresses_and_padded_gzip_is_read() {
    let sandbox = Sandbox::new();
    sandbox.write("x.a3m", ">a\nMKV\n");
    for (suffix, magic) in [
        ("bgz", &b"\x1f\x8b\x08\x04"[..]),
        ("GZ", b"\x1f\x8b"),
        ("Bz2", b"BZh"),
        ("XZ", b"\xfd7zXZ"),
        ("zst", b"\x28\xb5"),
    ] {
        sandbox.run(&format!("convert x.a3m -o y.STO.{suffix}")).exits(0);
        assert!(
            std::fs::read(sandbox.path(&format!("y.STO.{suffix}"))).unwrap().starts_with(magic)
        );
        assert_eq!(families(&sandbox, &format!("y.STO.{suffix}"), 0), ["x MKV"]);
    }
    let (blocks, mut text) = (std::fs::read(sandbox.path("y.STO.bgz")).unwrap(), String::new());
    flate2::read::MultiGzDecoder::new(&blocks[..]).read_to_string(&mut text).unwrap();
    assert!(text.starts_with("# STOCKHOLM"));
    let mixed = [&blocks[..], &gzip(text.replace("ID x", "ID y").as_bytes()), &[0; 3000]].concat();
    assert_eq!(read("x.gz", mixed, 0), ["x MKV", "y MKV"]);
    sandbox.write("cut.bgz", &blocks[..blocks.len() - 28]);
    sandbox.run("ingest cut.bgz -o out").exits(1).says("end mark is missing");
}

#[test]
fn an_archive_is_read_like_a_folder() {
    let ((a, pressed), (b, _)) = (model("a"), model("b"));
    let deep = format!("{}/f.a3m.gz", "folder/".repeat(30));
    let archive = tar(&[
        ("profiles/a.hmm", a.trim_end().as_bytes()),
        ("profiles/a.hmm.h3m", &pressed),
        ("profiles/._a.hmm", b"\0\x05"),
        ("profiles/prokaryote.hal", b"a.hmm\nb.hmm\n"),
        ("profiles/cut.hmm", &model("cut").0.as_bytes()[..200]),
        (&deep, &gzip(b">f\nMKV\n")),
        ("profiles/b.hmm", b.replace('\n', "\r\n").as_bytes()),
    ]);
    let (sandbox, all) = (Sandbox::new(), ["a model", "f MKV", "b model"]);
    sandbox.write("x.tar.gz", gzip(&archive)).write("only/x.tgz", gzip(&archive));
    assert_eq!(families(&sandbox, "x.tar.gz", 3), all);
    assert_eq!(cells(&sandbox.read("out/rejects.tsv"), "file"), ["x.tar.gz/profiles/cut.hmm"]);
    assert_eq!(families(&sandbox, "only", 3), all);
    // Beside what was unpacked from it, it is not read again.
    assert_eq!(families(sandbox.write("only/a.hmm", &a), "only", 0), ["a model"]);

    let whole = tar(&[("a.hmm", a.as_bytes()), ("b.hmm", b.as_bytes())]);
    for missing in [1024, 1536] {
        sandbox.write("cut.tar", &whole[..whole.len() - missing]);
        assert_eq!(families(&sandbox, "cut.tar", 3)[0], "a model");
        assert!(sandbox.read("out/rejects.tsv").contains("the archive ends too early"));
    }
    let gene = random_dna(80, 2);
    sandbox.write("dna.tar", tar(&[("m.hmm", hmm("m", &gene).as_bytes())]));
    let hits = sandbox.write("x.fa", format!(">c\n{gene}\n")).run("scan dna.tar x.fa").exits(0);
    assert_eq!(cells(&hits.stdout, "model start end"), ["m 1 80"]);
}

#[test]
fn pressed_models_are_read_once_and_as_their_text() {
    let (sandbox, (text, pressed)) = (Sandbox::new(), model("a"));
    sandbox.write("m/a.hmm.h3m", &pressed).write("m/a.hmm.h3f", b"\xe6\x01\0\0");
    let words = |text: &str| {
        let lines = text.lines().filter(|line| line.contains('.') && !line.starts_with("HMMER"));
        Vec::from_iter(lines.flat_map(str::split_whitespace).map(str::to_owned))
    };
    for inputs in ["m", "m/a.hmm", "m/a.hmm.h3m", "m/a.hmm.h3f m/a.hmm.h3m"] {
        assert_eq!(families(&sandbox, inputs, 0), ["a model"]);
        assert_eq!(words(&sandbox.read("out/families.ffdata")), words(&text));
    }
    assert_eq!(families(sandbox.write("m/a.hmm", &text), "m", 0), ["a model"]);
    sandbox.write("cut.h3m", &pressed[..pressed.len() - 1]);
    sandbox.run("ingest cut.h3m -o out").exits(1).says("cut.h3m").says("ends too early");
}

#[test]
fn what_comes_with_a_download_is_no_fault() {
    let seqres = ">1aaa_A mol:protein length:3  A\nMKV\n>9zzz_B mol:na length:6  DNA\nGA07TT\n\
                  >9zzz_C mol:na length:4  RNA\nGACU\n";
    assert_eq!(read("pdb_seqres.txt", seqres, 0), ["1aaa_A MKV"]);
    let sandbox = Sandbox::new();
    let table =
        "# STOCKHOLM 1.0\n#=GF ID   a\n#=GF AC   PF1.2\n#=GF ML   2\n#=GF CL   CL0036\n//\n";
    sandbox
        .write("m/Pfam-A.hmm", model("a").0)
        .write("m/Pfam-A.hmm.dat.gz", gzip(table.as_bytes()));
    for inputs in ["m", "m/Pfam-A.hmm m/Pfam-A.hmm.dat.gz"] {
        assert_eq!(families(&sandbox, inputs, 0), ["a model"]);
    }
    sandbox.run("build m -o db").exits(0);
    assert!(sandbox.run("db list db").exits(0).stdout.contains("CL0036"));
    sandbox.run("ingest m/Pfam-A.hmm.dat.gz -o out").exits(1).says("table of fields");
}

#[test]
fn sequences_and_alignments_are_queries_of_scan() {
    let (sandbox, dna) = (Sandbox::new(), random_dna(600, 3));
    let (one, other) = (&dna[100..220], &dna[400..490]);
    let gapped = format!("{}-----{}", &one[..50], &one[55..]);
    let fragment = format!("{}{}", &one[..40], "-".repeat(80));
    sandbox.write("t.fa", format!(">t\n{dna}\n"));
    let hits = |name: &str, text: String| {
        let run = sandbox.write(name, text).run(&format!("scan {name} t.fa")).exits(0);
        cells(&run.stdout, "model start end model_length")
    };
    let separate = format!(">q\n{one}\n>q\n{}\n", other.to_lowercase().replace('t', "u"));
    assert_eq!(hits("q.fa", separate), ["q 101 219 120", "q~2 401 490 90"]);
    let rows = format!(">a\n{fragment}\n>b\n{one}\n>c\n{gapped}\n");
    assert_eq!(hits("f.fa", rows.to_lowercase()), ["f 101 220 120"]);
    assert_eq!(hits("f.afa", rows), ["f 101 220 120"]);
    let clustal = format!("CLUSTAL W\n\na {fragment}\nb {one}\nc {gapped}\n");
    assert_eq!(hits("f.aln", clustal), ["f 101 220 120"]);
}

#[test]
fn a_family_keeps_its_columns_and_a_query_those_of_its_first_row() {
    let sandbox = Sandbox::new();
    sandbox.write("f.fa", ">a\n---LW--\n>b\nMKVLWED\n>c\nMRILFEE\n");
    sandbox.write("f.aln", "CLUSTAL W\n\na ---LW--\nb MKVLWED\nc MRILFEE\n");
    for file in ["f.fa", "f.aln"] {
        assert_eq!(families(&sandbox, file, 0), ["f ---LW--"]);
        assert_eq!(families(&sandbox, &format!("{file} --match-columns first"), 0), ["f LW"]);
    }
    sandbox.run("build f.fa -o db").exits(0);
    assert!(sandbox.run("db get db f").exits(0).stdout.contains("\n---LW--\n"));
    sandbox.run("search f.fa -d db --query-table queries").exits(0);
    assert_eq!(cells(&sandbox.read("queries"), "query_length"), ["2"]);
    assert!(sandbox.run("msa f.fa -d db -n 1 -o -").exits(0).stdout.contains("\nLW\n"));
    assert!(sandbox.run("filter f.fa -o -").exits(0).stdout.contains("\nLW\n"));
}

/// Does something as a stage begins its work, which is after its inputs were hashed.
struct AtStart<F>(F);

impl<F: Fn() + Send + Sync> Observer for AtStart<F> {
    fn start(&self, _: &str, _: Option<u64>) {
        self.0();
    }
}

#[test]
fn what_is_read_is_what_was_fingerprinted() {
    let (sandbox, gene) = (Sandbox::new(), random_dna(80, 4));
    sandbox.write("m.hmm", hmm("m", &gene)).write("dna.fa", format!(">a\n{gene}\n>b\n{gene}\n"));
    sandbox.write("p.fa", proteins(2, 30)).run("build p.fa -o db").exits(0);
    // The first entry of the pair stays readable when the end of the second changes.
    sandbox.write("al/a.a3m", ">a\nMKV\n").write("al/b.a3m", ">b\nMKV\n".repeat(1000));
    sandbox.run("convert al -o pair.ffindex").exits(0);
    let (path, out) = (|name: &str| sandbox.path(name), sandbox.path("out"));
    let run = |input: &str, monitor: &Monitor| match input {
        "dna.fa" => stages::scan(&ScanOptions::new(path("m.hmm"), [path(input)], &out), monitor),
        "p.fa" => {
            stages::annotate(&AnnotateOptions::new([path(input)], [path("db")], &out), monitor)
        }
        _ => stages::ingest(&IngestOptions::new([path(input)], &out), monitor),
    };
    let forget = || std::fs::remove_dir_all(&out).or_else(|_| std::fs::remove_file(&out)).unwrap();
    for (input, changed) in [
        ("dna.fa", "dna.fa"),
        ("p.fa", "p.fa"),
        ("al", "al/b.a3m"),
        ("pair.ffindex", "pair.ffdata"),
        ("pair.ffindex", "pair.ffindex"),
    ] {
        let whole = std::fs::read(path(changed)).unwrap();
        let mut edited = whole.clone();
        edited[whole.len() - 3] ^= 4;
        for other in [whole[..whole.len() / 2].to_vec(), edited] {
            let file = path(changed);
            let observer = AtStart(move || std::fs::write(&file, &other).unwrap());
            let error = run(input, &Monitor::new(Arc::new(observer))).unwrap_err().to_string();
            assert!(error.contains(&format!("{changed} changed during the run")), "{error}");
            assert!(!out.exists());
            sandbox.write(changed, &whole);
        }
        // Writing the same bytes again, and a new hard link, change nothing.
        let (file, link) = (path(changed), path(&format!("link-{}", changed.replace('/', ""))));
        let observer = AtStart(move || {
            std::fs::write(&file, &whole).unwrap();
            drop(std::fs::hard_link(&file, &link));
        });
        let summary = run(input, &Monitor::new(Arc::new(observer))).unwrap();
        assert_eq!((summary.records, summary.rejected), (2, 0), "{changed}");
        forget();
    }
}

#[test]
fn our_own_results_in_a_folder_are_read_only_when_named() {
    let (sandbox, gene) = (Sandbox::new(), random_dna(80, 5));
    sandbox.write("m.hmm", hmm("m", &gene)).write("dna/x.fa", format!(">c\n{gene}\n"));
    for _ in 0..2 {
        sandbox.run("scan m.hmm dna -o dna/x.gff3 --bed dna/x.bed --tblout dna/x.tbl").exits(0);
    }
    sandbox.write("al/f.a3m", proteins(1, 30)).run("build al -o al/db").exits(0);
    sandbox.write("al/bad.a3m", "").run("ingest al -o al/ingested").exits(3);
    sandbox.run("search al -d al/db -o al/hits.hhr").exits(3);
    std::fs::remove_file(sandbox.path("al/bad.a3m")).unwrap();
    std::fs::remove_file(sandbox.path("al/ingested/.hhforge-files")).unwrap();
    for part in ["a3m", "hhm"] {
        sandbox.run(&format!("convert al/f.a3m -o al/hh/x_{part}.ffindex")).exits(0);
    }
    sandbox
        .write("al/p.toml", "")
        .write("al/p.run.json", "{}")
        .write("al/p.jobs/1.log", "> a\nlog\n");
    let only = families(&sandbox, "al/f.a3m", 0);
    for folder in ["al", "al/ingested", "al/hh"] {
        assert_eq!(families(&sandbox, folder, 0), only, "{folder}");
    }
    sandbox.run("ingest al/hits.hhr -o out").exits(1).says("HHR");
}

#[test]
fn stops_and_the_separators_of_grep_make_no_alignment() {
    assert_eq!(read("x.fa", ">a\nMK.LW.\n>b\nM.KLW.\n", 0), ["a MKXLW", "b MXKLW"]);
    assert_eq!(read("x.fa", ">a\nMK_LW\n>b\nMK_LE\n>c\nMW\n", 0), ["a MKXLW", "b MKXLE", "c MW"]);
    assert_eq!(read("x.fa", ">a\nMKELW\n>b\nM..LW\n>c\nMK.LW\n>d\nMKELF\n", 0), ["x MKELW"]);
    assert_eq!(read("x.fa", ">a\nMKLW\n--\n>b\nMW\n--\n>c\nMEW\n", 0), ["a MKLW", "b MW", "c MEW"]);
}

#[test]
fn records_with_other_line_ends_than_their_file_do_not_vanish() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">a\rMKLW\r>b\nMEEW\n>c\nMW\n");
    assert_eq!(families(&sandbox, "x.fa", 3), ["c MW"]);
    assert!(sandbox.read("out/rejects.tsv").contains("whose lines end in CR"));
}

#[test]
fn a_padded_archive_of_bzip2_is_read_without_its_hidden_folders() {
    let archive = tar(&[(".x/a.fa", b">a\nMKLW\n"), (".x/.old/b.fa", b">b\nMEEW\n")]);
    let pack = |bytes: &[u8]| {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let padded = [pack(&archive[..515]), pack(&archive[515..]), vec![0; 999]].concat();
    assert_eq!(read("x.tar.bz2", padded, 0), ["a MKLW"]);
}
