use std::path::PathBuf;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::formats::*;

mod families;
mod structures;

fn read_paths(paths: &[PathBuf], options: InputOptions) -> Vec<Result<Msa, Reject>> {
    let monitor = Monitor::default();
    let inputs = Inputs::find(paths, options, &monitor).unwrap();
    inputs.entries(Duplicates::Rename, &monitor).map(|e| e.unwrap().parse(&monitor)).collect()
}

fn read_with(name: &str, text: &[u8], options: InputOptions) -> Vec<Result<Msa, Reject>> {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join(name), text).unwrap();
    read_paths(&[dir.path().join(name)], options)
}

fn read(name: &str, text: &str) -> Vec<Result<Msa, Reject>> {
    read_with(name, text.as_bytes(), InputOptions::default().for_queries())
}

fn one(name: &str, text: &str) -> Msa {
    let [record] = read(name, text).try_into().unwrap();
    record.unwrap()
}

fn fault(name: &str, text: &str) -> Reject {
    let [record] = read(name, text).try_into().unwrap();
    record.unwrap_err()
}

fn rows(msa: &Msa) -> Vec<&str> {
    msa.rows().map(|row| str::from_utf8(row.symbols).unwrap()).collect()
}

fn written(msa: &Msa, format: MsaFormat) -> String {
    let mut text = Vec::new();
    write_msa(msa, format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// Reads copies of a text with a few random faults each, and shows `check` what is still accepted.
fn for_each_damaged(text: &[u8], check: impl Fn(Msa)) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let (mut accepted, mut rejected) = (0, 0);
    for _ in 0..400 {
        let mut text = text.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let pieces = ["", " ", "\n", "*", "9", "-", "é", "'", ";", "_", "//\n", "1e38", "0"];
            let start = rng.random_range(0..=text.len());
            let end = text.len().min(start + [0, 1, 1, 7, 90][rng.random_range(0..5)]);
            text.splice(start..end, pieces[rng.random_range(0..pieces.len())].bytes());
        }
        for record in read_with("x", &text, InputOptions::default()) {
            *if record.is_ok() { &mut accepted } else { &mut rejected } += 1;
            record.into_iter().for_each(&check);
        }
    }
    assert!(accepted > 0 && rejected > 0);
}

#[test]
fn a_sequence_is_the_same_however_it_was_saved() {
    let clean = one("q.fa", ">p1 a protein\nMKVLATWEDR\n");
    assert_eq!((&*clean.name, &*clean.description), ("p1", "a protein"));
    for saved in [
        ">p1 a protein\r\nMKVLA\r\nTWEDR\r\n",
        ">p1 a protein\rMKVLA\rTWEDR\r",
        "\u{feff}>p1 a protein\nMKVLATWEDR*\n",
        "\n\n> p1 a protein \n\nMKVLA\n\nTWEDR",
        "My protein\n>p1 a protein\n;note\nMKVlatWEDR\n\0",
        "# made by hand\n  >p1 a protein\n   1 mkvla\u{a0}twedr 10\n//\n",
        ">p1 a protein\nMKV--LATWEDR.\n",
    ] {
        assert_eq!(one("q.fa", saved), clean, "{saved:?}");
    }
    assert_eq!(rows(&one("q.fa", ">p\nMK*UOBZJ\n")), ["MKXUOBZJ"]);
}

#[test]
fn a_bad_record_has_its_place_and_spares_the_others() {
    let dna = "ATGGTGCACCTGACTCCTGAGGAGAAGTCT";
    let records = read("x.fa", &format!(">a\nMKV\n>b\n>c\nMK\nV$\n>d\n{dna}\n>a\nWW\n"));
    let outline: Vec<_> = records
        .iter()
        .map(|record| match record {
            Ok(msa) => (&*msa.name, None),
            Err(reject) => (&*reject.record, reject.line),
        })
        .collect();
    assert_eq!(
        outline,
        [("a", None), ("b", Some(3)), ("c", Some(6)), ("d", Some(7)), ("a~2", None)]
    );
    assert!(records[3].as_ref().unwrap_err().reason.contains("DNA"));
    assert_eq!(one("silk.fa", &format!(">s\n{}\n", "GAGAGTAA".repeat(9))).columns(), 72);
}

#[test]
fn only_gaps_or_the_file_type_make_an_alignment() {
    let equal = ">a\nMKVL\n>b\nMRVL\n>ss_pred_1\nMKIL\n";
    assert_eq!(read("x.fasta", equal).len(), 3);
    assert_eq!(read("x.fasta", ">a\nMKVl\n>b\nMRVl\n").len(), 2);
    assert_eq!(one("x.afa", equal).depth(), 3);
    assert_eq!(one("x.a3m", equal).depth(), 3);
    assert_eq!(rows(&one("x.fasta", ">a\nMK-L\n>b\nM-VL\n")), ["MKL", "M-vL"]);
    assert_eq!(rows(&one("x", ">a\nMKL\n>b\nM-vL\n")), ["MKL", "M-vL"]);
    assert!(
        fault("x.fasta", ">a\nMK-L\n>b\nM-VL\n>c\nM-").reason.contains("row 3, c, has too few")
    );
}

#[test]
fn an_alignment_has_its_files_name_and_its_own_description() {
    let describe = |text| one("d1avo.1.a3m", text).description;
    assert_eq!(one("d1avo.1.a3m", ">m\nMKV\n").name, "d1avo.1");
    assert_eq!(describe(">d1avo.1 a.24.8.1\nMKV\n"), "a.24.8.1");
    assert_eq!(describe("#PF1 Globin\n>m x\nMKV\n"), "PF1 Globin");
    assert_eq!(describe("#3\t1\n>101 x\nMKV\n"), "101 x");
}

#[test]
fn annotation_rows_are_not_sequences() {
    let text = ">ss_dssp\nHI-\n>ss_pred PSIPRED\nCHE\n>ss_conf\n9 8 0\n>sa_dssp\nABC\n\
                >f_consensus\nMKV\n>aa_17\nMaK-\n";
    let msa = one("f.a3m", text);
    assert_eq!(rows(&msa), ["MKV", "MaK-"]);
    assert!(msa.consensus_master);
    let found = [msa.structure.dssp, msa.structure.predicted, msa.structure.confidence];
    assert_eq!(found.map(Option::unwrap), [b"HC-", b"CHE", b"980"]);
    assert_eq!(fault("f.a3m", ">ss_pred\nCH\n>m\nMKV\n").line, Some(1));
}

#[test]
fn stops_do_not_make_rows_ragged() {
    assert_eq!(rows(&one("x.afa", ">a\nMKV*\n>b\nMK--\n>c\nMK*-\n")), ["MKV", "MK-", "MK-"]);
    assert_eq!(rows(&one("x.a3m", ">a\nMKV\n>b\nMK*\n>c\nMKV*\n")), ["MKV", "MK-", "MKV"]);
}

#[test]
fn joined_alignments_of_different_queries_are_refused() {
    assert_eq!(one("x.a3m", ">q\nMKV\n\0>q\nMKV\n>b\nM-V\n\0").depth(), 3);
    assert!(fault("x.a3m", ">q\nMKV\n\0>r\nWWW\n").reason.contains("second alignment"));
}

#[test]
fn a_gap_percentage_chooses_columns() {
    let text = b">a\nAC-DE\n>b\nFG-HI\n>c\nKLMNP\n>d\n-Q-RS\n";
    let columns = |percent| {
        let options =
            InputOptions { match_columns: MatchColumns::MaxGaps(percent), ..Default::default() };
        read_with("x.afa", text, options).remove(0).unwrap()
    };
    assert_eq!(rows(&columns(0.0)), ["ACDE", "FGHI", "KLmNP", "-QRS"]);
    assert_eq!(columns(80.0).columns(), 5);
}

#[test]
fn other_formats_are_refused_by_name() {
    for (text, format) in [
        ("#NEXUS\nbegin data;\n", "NEXUS"),
        ("PileUp\n\n   MSF:  3  Type: P  Check: 1 ..\n", "MSF"),
        ("HMMER2.0 [2.3.2]\nNAME  x\n//\n", "HMMER2"),
        ("HMMER3/f [3.4]\nNAME  x\n", "HMMER"),
        ("HHsearch 1.5\nNAME  x\nSEQ\n>a\nMKV\n", "HHM"),
        ("data_1ABC\n_entry.id 1ABC\n", "no atoms"),
        ("@read\nACGT\n+\nIIII\n", "FASTQ"),
        (">Feature c\n1\t300\tCDS\n\t\t\tgene\tlacZ\n", "feature table"),
        ("#=GF ID x\na MKV\n//\n", "Stockholm without its first line"),
        ("MKVLAT\n", "no header"),
        ("", "no sequence"),
    ] {
        for name in ["x.a3m", "x.fa", "x"] {
            assert!(fault(name, text).reason.contains(format), "{name}: {text}");
        }
    }
}

#[test]
fn limits_are_far_above_real_proteins() {
    let protein = |length| format!(">p\n{}\n>q\nMK\n", "W".repeat(length));
    assert_eq!(read("x.fa", &protein(MAX_COLUMNS)).remove(0).unwrap().columns(), MAX_COLUMNS);
    for length in [MAX_COLUMNS + 1, 2 * fasta::MAX_RECORD_BYTES] {
        let records = read("x.fa", &protein(length));
        assert!(records[0].as_ref().unwrap_err().reason.contains("limit"));
        assert_eq!(records[1].as_ref().unwrap().name, "q");
    }
    assert_eq!(one("x.a3m", &">r\nMKV\n".repeat(600_000)).depth(), 600_000);
}

#[test]
fn folders_are_read_in_order_without_strays() {
    let dir = tempfile::tempdir().unwrap();
    std::fs::create_dir(dir.path().join("b")).unwrap();
    std::os::unix::fs::symlink("..", dir.path().join("b/up")).unwrap();
    for (name, text) in [
        ("c.a3m", ">m\nMKV\n"),
        ("b/x", ">s\nMKV\n"),
        ("a.ffdata", ">m\nMK\n\0>m\nMKV\n\0"),
        ("a.ffindex", "k1\t7\t8\nk2\t0\t7\n"),
        ("README", "Notes\n> a quotation\n"),
        ("._c.a3m", "\0\x05"),
    ] {
        std::fs::write(dir.path().join(name), text).unwrap();
    }
    let records = read_paths(&[dir.path().into()], InputOptions::default());
    let found: Vec<_> =
        records.iter().map(|r| r.as_ref().unwrap()).map(|m| (&*m.name, m.columns())).collect();
    assert_eq!(found, [("k1", 3), ("k2", 2), ("s", 3), ("c", 3)]);
}

#[test]
fn writers_pad_inserts() {
    let msa = one("f.a3m", "#f family\n>ss_pred\nCHE\n>a one\nMKV\n>a\nwM-aaV\n");
    let a2m = written(&msa, MsaFormat::A2m);
    assert_eq!(a2m, ">ss_pred\n.CH..E\n>a one\n.MK..V\n>a\nwM-aaV\n");
    assert_eq!(rows(&one("f.a2m", &a2m)), rows(&msa));
    assert_eq!(one("f.a2m", &a2m).structure, msa.structure);
    assert_eq!(written(&msa, MsaFormat::AlignedFasta), ">a one\n-MK--V\n>a\nWM-AAV\n");
    let stockholm = written(&msa, MsaFormat::Stockholm);
    let body =
        "a            .MK..V\na~2          wM-aaV\n#=GC SS_cons .CH..E\n#=GC RF      .XX..X\n//\n";
    assert!(stockholm.starts_with("# STOCKHOLM 1.0\n#=GF ID f\n") && stockholm.ends_with(body));
}

#[test]
fn a3m_is_lossless() {
    let texts = [
        "",
        "a",
        "a b",
        "ss_pred",
        "ss_conf x",
        "ss_x",
        "aa_17",
        "x_consensus",
        "@a",
        ">a",
        "#a",
        "=a",
        "146\t1",
        "é ü",
        "A3M#",
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut pick = |count: usize| rng.random_range(0..count);
    for _ in 0..5000 {
        let mut msa = Msa::new(texts[1 + pick(texts.len() - 1)], texts[pick(texts.len())]);
        msa.consensus_master = pick(3) == 0;
        msa.structure.predicted = (pick(2) == 0).then(|| b"H-".to_vec());
        msa.structure.confidence = (pick(2) == 0).then(|| b"-7".to_vec());
        for _ in 0..pick(3) {
            let [key, value] = [(); 2].map(|()| texts[pick(texts.len())].replace('\t', " "));
            msa.fields.insert(key, value);
        }
        for _ in 0..=pick(3) {
            let symbols = ["HE", "--", "aMkkVw", "X-"][pick(4)].as_bytes();
            msa.push(Row { header: texts[pick(texts.len())], symbols }).unwrap();
        }
        for write in [a3m::write, a3m::export] {
            let mut text = Vec::new();
            write(&msa, &mut text);
            assert_eq!(a3m::parse(&msa.name, &text).unwrap(), msa, "{}", text.escape_ascii());
        }
    }
}

#[test]
fn no_text_makes_a_reader_panic() {
    let pieces = [
        ">",
        "\n",
        "\n>",
        "\r",
        "\0",
        "MK",
        "v",
        "-",
        ".",
        "*",
        "#",
        " ",
        "ss_pred",
        "_consensus",
        "é",
        "\u{feff}",
        "7",
        "@",
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut accepted = 0;
    for _ in 0..200 {
        let length = rng.random_range(0..14);
        let text: String = (0..length).map(|_| pieces[rng.random_range(0..pieces.len())]).collect();
        for name in ["x.fa", "x.a3m", "x.a2m", "x.afa"] {
            for msa in read(name, &format!(">{text}")).into_iter().flatten() {
                assert!(msa.columns() > 0 && !msa.name.is_empty(), "{text:?}");
                let stored = written(&msa, MsaFormat::A3m);
                assert_eq!(rows(&a3m::parse(&msa.name, stored.as_bytes()).unwrap()), rows(&msa));
                accepted += 1;
            }
        }
    }
    assert!(accepted > 20);
}
