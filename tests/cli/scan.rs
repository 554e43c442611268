//! `scan`, and `annotate --dna-models`.

use std::io::Write;

use rand::{Rng, SeedableRng};

use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

/// The example's three rRNA families and the operon, as `rrna.sto` and `operon.fa`.
fn example() -> Sandbox {
    let sandbox = Sandbox::new();
    let operon =
        flate2::read::GzDecoder::new(&include_bytes!("../../examples/data/operon.fa.gz")[..]);
    sandbox.write("operon.fa", std::io::read_to_string(operon).unwrap());
    sandbox.write("rrna.sto", include_str!("../../examples/data/rrna.sto"));
    sandbox
}

fn operon(sandbox: &Sandbox) -> String {
    sandbox.read("operon.fa").lines().skip(1).collect()
}

pub fn random_dna(length: usize, seed: u64) -> String {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| char::from(b"ACGT"[rng.random_range(0..4)])).collect()
}

fn reverse_complement(bases: &str) -> String {
    bases.chars().rev().map(|base| char::from(b"TGCA"["ACGT".find(base).unwrap()])).collect()
}

/// A HMMER model that gives each base of a consensus 85%.
pub fn hmm(name: &str, consensus: &str) -> String {
    let mut text = format!(
        "HMMER3/f [3.3.2 | Nov 2020]\nNAME  {name}\nACC   X1\nLENG  {}\nMAXL  200\nALPH  DNA\nGA    90.0;\n\
         TC    20.0;\nSTATS LOCAL MSV -9.0 0.71\nSTATS LOCAL VITERBI -10.0 0.71\n\
         STATS LOCAL FORWARD -4.0 0.71\nHMM  A C G T\n m->m m->i m->d i->m i->i d->m d->d\n",
        consensus.len()
    );
    let rest = " 1.38629 1.38629 1.38629 1.38629\n 0.04082 3.91202 3.91202 0.69315 0.69315 0.69315 0.69315\n";
    text += rest;
    for (state, own) in (1..).zip(consensus.chars()) {
        let costs =
            ['A', 'C', 'G', 'T'].map(|base| if base == own { "0.16252" } else { "2.99573" });
        text += &format!(" {state} {} - {own} - - -\n{rest}", costs.join(" "));
    }
    text + "//\n"
}

/// Some columns of each row of a table with a header.
pub fn cells(table: &str, columns: &str) -> Vec<String> {
    let hits = Hits::new(table);
    let columns: Vec<_> = columns.split(' ').map(|name| hits.column(name)).collect();
    let row = |at: usize| Vec::from_iter(columns.iter().map(|column| column[at])).join(" ");
    (0..columns[0].len()).map(row).collect()
}

const PLACE: &str = "model sequence start end strand";
const GENES: [&str; 3] =
    ["16S_rRNA operon 2301 3842 +", "23S_rRNA operon 4197 7100 +", "5S_rRNA operon 7194 7313 +"];

#[test]
fn the_formats_give_the_same_hits_on_both_strands() {
    let sandbox = example();
    let other = reverse_complement(&operon(&sandbox));
    sandbox.write("other.fa", format!(">#a;b=\"c\" some text\n{other}\n"));
    sandbox
        .run("scan rrna.sto operon.fa other.fa -o x.tsv --tblout x.tbl --bed x.bed --gff3 x.gff")
        .exits(0);
    let table = sandbox.read("x.tsv");
    let hits = cells(&table, PLACE);
    assert_eq!(hits[..3], GENES);
    assert_eq!(hits[5], "16S_rRNA #a;b=\"c\" 6159 7700 -");
    let scores = cells(&table, "score evalue cigar model_start model_end");
    assert_eq!(scores[..3], Vec::from_iter(scores[3..].iter().rev().cloned()));

    let score = cells(&table, "score").remove(5);
    let last = |file: &str| {
        sandbox.read(file).lines().rfind(|line| !line.starts_with('#')).unwrap().to_owned()
    };
    assert_eq!(last("x.bed"), "%23a;b=\"c\"\t6158\t7700\t16S_rRNA\t1000\t-");
    let gff = format!(
        "%23a%3Bb%3D%22c%22\thhforge\trRNA\t6159\t7700\t{}\t-\t.\tTarget=16S_rRNA 1 1542;",
        score.trim_end_matches(".0")
    );
    assert!(last("x.gff").starts_with(&gff), "{}", last("x.gff"));
    let words = last("x.tbl").split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        words.starts_with("%23a;b=\"c\" - 16S_rRNA - 1 1542 7700 6159 7700 6159 10000 - "),
        "{words}"
    );
    assert!(words.contains(&score) && words.ends_with(" some text"));
    sandbox.run("scan rrna.sto operon.fa other.fa -o y.gff3").exits(0);
    assert_eq!(sandbox.read("y.gff3"), sandbox.read("x.gff"));
    sandbox.run("scan rrna.sto operon.fa other.fa -o y.bed.gz").exits(0);
    let unpacked =
        flate2::read::GzDecoder::new(std::fs::File::open(sandbox.path("y.bed.gz")).unwrap());
    assert_eq!(std::io::read_to_string(unpacked).unwrap(), sandbox.read("x.bed"));
    sandbox.write("b/operon.fa", sandbox.read("operon.fa"));
    let files = cells(&sandbox.run("scan rrna.sto operon.fa b/operon.fa").exits(0).stdout, "file");
    assert_eq!(files[2..4], ["operon.fa", "b/operon.fa"]);
    sandbox.run("scan rrna.sto operon.fa -o x.bed --bed x.bed").exits(2).says("two outputs");
    let run = sandbox.run("scan rrna.sto operon.fa -o x.tsv --bed operon.fa");
    run.exits(2).says("operon.fa would replace the input");
}

#[test]
fn dna_as_people_save_it_gives_the_same_hits() {
    let sandbox = example();
    let (bases, wrapped) = (operon(&sandbox), sandbox.read("operon.fa"));
    sandbox.write("5s.hmm", hmm("5S", &bases[7193..7313]).replace('\n', "\r\n"));
    let qualities = "@".repeat(bases.len());
    let folded = |text: &str| format!("{}\n{}", &text[..5000], &text[5000..]);
    let numbered = bases.as_bytes().chunks(10).enumerate();
    let numbered: String = numbered
        .map(|(at, ten)| format!("{} {} \n", 10 * at + 1, str::from_utf8(ten).unwrap()))
        .collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(format!("@operon\n{bases}\n+\n{qualities}\n").as_bytes()).unwrap();
    let variants: [Vec<u8>; 8] = [
        format!("\u{feff}{}", wrapped.replace('\n', "\r\n")).into(),
        format!("A title\n\n>operon\n{}", bases.to_lowercase().replace('t', "u")).into(),
        format!(">operon\n; a remark\n{numbered}\n\n").into(),
        format!("@operon\r\n{bases}\r\n+operon\r\n{qualities}").into(),
        format!("@operon\n{}\n+\n{}\n\n", folded(&bases), folded(&qualities)).into(),
        format!("# run 3\n@operon\n..{}\n+\n>{}\n", &bases[2..], &qualities[1..]).into(),
        zipped.finish().unwrap(),
        format!("\u{feff}{wrapped}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    let expected = sandbox.run("scan 5s.hmm operon.fa").exits(0).stdout;
    assert_eq!(
        cells(&expected, "start end cigar identity accession")[0],
        "7194 7313 120M 1.000 X1"
    );
    assert_eq!(
        sandbox.pipe("scan 5s.hmm -", &wrapped).exits(0).stdout,
        expected.replace("operon.fa", "-")
    );
    for variant in variants {
        assert_eq!(
            sandbox.write("operon.fa", variant).run("scan 5s.hmm operon.fa").exits(0).stdout,
            expected
        );
    }
    let vague =
        format!(">x\n{}{}RN{}", "N".repeat(100_000), &bases[7193..7247], &bases[7249..7313]);
    let found = sandbox.write("n.fa", vague).run("scan 5s.hmm n.fa").exits(0).stdout;
    assert_eq!(cells(&found, "start end cigar"), ["100001 100120 120M"]);
}

#[test]
fn lower_case_in_an_alignment_is_a_mask() {
    let sandbox = example();
    let gene = &operon(&sandbox)[7193..7313];
    let hits = |row: &str| {
        sandbox.write("5S.sto", format!("# STOCKHOLM 1.0\na {row}\n//\n"));
        sandbox.run("scan 5S.sto operon.fa --format gff3").exits(0).stdout
    };
    assert!(hits(gene).contains("\trRNA\t7194\t7313\t"));
    assert_eq!(hits(&(gene[..30].to_lowercase() + &gene[30..])), hits(gene));
}

#[test]
fn a_library_may_begin_with_its_licence() {
    let sandbox = example();
    let model = hmm("5S", &operon(&sandbox)[7193..7313]);
    let hits =
        |text: &str| sandbox.write("x.hmm", text).run("scan x.hmm operon.fa").exits(0).stdout;
    assert!(hits(&model).contains("\t7194\t7313\t"));
    assert_eq!(hits(&format!("#   A library\n#\n#   Its licence\n#\n{model}")), hits(&model));
}

#[test]
fn no_hit_crosses_from_one_sequence_or_model_into_the_next() {
    let (sandbox, bases) = (Sandbox::new(), random_dna(80, 1));
    // Each base gives 1.77 bits. The threshold is 9 of them for the whole, and 8 for a half.
    let hmm = |name, bases| hmm(name, bases).replace("MSV -9.0", "MSV -5.0");
    sandbox
        .write("whole.hmm", hmm("m", &bases[..12]))
        .write("whole.fa", format!(">s\n{}\n", &bases[..12]));
    sandbox.write("halves.hmm", hmm("a", &bases[..6]) + &hmm("b", &bases[6..12]));
    sandbox.write("halves.fa", format!(">a\n{}\n>b\n{}\n", &bases[..6], &bases[6..12]));
    let hits = |files: &str| {
        let table = sandbox.run(&format!("scan {files} --ssv-only")).exits(0).stdout;
        cells(&table, "model sequence strand model_position sequence_position")
    };
    assert_eq!(hits("whole.hmm whole.fa"), ["m s + 9 9"]);
    assert!(hits("whole.hmm halves.fa").is_empty() && hits("halves.hmm whole.fa").is_empty());
    sandbox.write("other.fa", format!(">s\n{}\n", reverse_complement(&bases[..12])));
    assert_eq!(hits("whole.hmm other.fa"), ["m s - 9 4"]);
    sandbox.run("scan whole.hmm whole.fa --ssv-only -o x.bed").exits(2).says("only a TSV");
}

#[test]
fn cutoffs_and_the_search_space_choose_the_hits() {
    let (sandbox, bases) = (Sandbox::new(), random_dna(80, 2));
    sandbox
        .write("m.hmm", hmm("m", &bases))
        .write("x.fa", format!(">all\n{bases}\n>half\n{}\n", &bases[..40]));
    let found = |options: &str, columns| {
        cells(&sandbox.run(&format!("scan m.hmm x.fa {options}")).exits(0).stdout, columns)
    };
    assert_eq!(found("--cutoff trusted", "sequence"), ["all", "half"]);
    assert_eq!(found("--cutoff gathering", "sequence"), ["all"]);
    assert_eq!(found("--evalue 1e-25", "sequence"), ["all"]);
    let evalue = |options| found(options, "evalue")[1].parse::<f64>().unwrap();
    assert!((evalue("--search-space 0.012") / evalue("") - 100.0).abs() < 1e-6);
    sandbox.run("scan m.hmm x.fa --cutoff noise").exits(2).says("no model has");
}

#[test]
fn wrong_input_gets_a_message_that_names_the_cause() {
    let (sandbox, model) = (example(), hmm("m", &random_dna(50, 3)));
    let refuses = |models: &str, text: &str| {
        sandbox
            .write("bad", models)
            .run("scan bad operon.fa -o x.tsv")
            .exits(1)
            .says(text)
            .says("bad");
        assert!(!sandbox.path("x.tsv").exists());
    };
    refuses(&model.replace("ALPH  DNA", "ALPH  amino"), "a model of protein, not of DNA");
    refuses(&model[..model.len() / 2], "it is cut off");
    refuses(&model.replace("STATS LOCAL MSV -9.0 0.71\n", ""), "not calibrated");
    refuses(&model.replace("-4.0 0.71", "-4.0 0"), "is no calibration");
    refuses("# STOCKHOLM 1.0\na MKLVEEFPQI\nb MKLVEEFPQI\n//\n", "an alignment of proteins");
    refuses("# STOCKHOLM 1.0\na ACGT\n#=GC MM .mm.\n//\n", "line 3: it masks some columns");
    refuses(&proteins(1, 80), "it is a protein, not DNA");
    refuses("", "it holds no sequence");
    refuses("INFERNAL1/a [1.1.4]\nNAME x\n", "covariance models");
    sandbox.write("m.hmm", &model).write("p.fa", proteins(3, 80));
    sandbox.run("scan m.hmm p.fa").exits(1).says("record p0, line 1: it is a protein, not DNA");
    sandbox.run("scan m.hmm m.hmm").exits(1).says("alignments, models or structures");
    sandbox.run("build m.hmm -o db").exits(1).says("hhforge scan");
}

#[test]
fn a_bad_record_or_model_is_reported_and_the_rest_is_scanned() {
    let (sandbox, gene) = (Sandbox::new(), random_dna(80, 4));
    sandbox.write("m.hmm", hmm("m", &gene) + &hmm("cut", &gene)[..900]);
    let long = format!("{gene}{}", random_dna(600_000, 5));
    sandbox
        .write("a.fa", format!(">late\n{long}\nAC!GT\n>empty\n{}>one\n{gene}\n", proteins(1, 90)));
    let read = |name: &str, qualities| format!("@{name}\n{gene}\n+\n{}\n", "I".repeat(qualities));
    sandbox.write("b.fq", read("short", 70) + &read("one", 80) + "@cut\nACGT");
    let run = sandbox.run("scan m.hmm a.fa b.fq -o x.tsv").exits(3);
    run.says("2 records done, 6 rejected").says("in 160 bases").says("share a name, such as one");
    assert!(sandbox.read("x.tsv.rejects.tsv").contains("write N for an unknown base"));
    assert_eq!(cells(&sandbox.read("x.tsv"), "sequence file"), ["one a.fa", "one b.fq"]);
    let rejects = cells(&sandbox.read("x.tsv.rejects.tsv"), "record line");
    assert_eq!(rejects[..5], ["late 3", "empty 4", "p0 5", "short 4", "cut 10"]);
    assert!(rejects[5].starts_with("cut "));
    sandbox.run("scan m.hmm b.fq --strict").exits(1).says("cut off");
}

#[test]
fn a_read_that_is_cut_off_anywhere_is_reported() {
    let (sandbox, read) = (Sandbox::new(), "@a\nACG\n+\nIII\n");
    sandbox.write("m.hmm", hmm("m", "ACGT"));
    for end in 1..read.len() - 1 {
        sandbox.write("x.fq", format!("{read}{}", &read[..end]));
        sandbox.run("scan m.hmm x.fq").exits(3).says("cut off").says("1 record done, 1 rejected");
    }
}

#[test]
fn threads_shards_and_a_resume_give_the_same_bytes() {
    let (sandbox, gene) = (Sandbox::new(), random_dna(100, 6));
    // A copy lies across the end of each piece, and so of the unit.
    let period = format!("{}{}{}", &gene[40..], random_dna((1 << 18) - 100, 7), &gene[..40]);
    let reads: String =
        (0..21_000).map(|at| format!(">r{at}\n{}\n", &gene[at % 70..][..30])).collect();
    sandbox
        .write("m.hmm", hmm("m", &gene))
        .write("x.fa", format!(">long\n{}\n{reads}", period.repeat(18)));
    for options in ["--evalue 1e-12", "--ssv-only"] {
        let command = format!("scan m.hmm x.fa {options} -o");
        sandbox.run(&format!("{command} whole -t 1")).exits(0);
        for shard in ["2/2 -t 1", "1/2 -t 2"] {
            sandbox.run(&format!("{command} merged --shard {shard}")).exits(0);
        }
        sandbox
            .run(&format!("{command} merged --merge 2"))
            .exits(0)
            .says("finished unit(s) skipped");
        assert!(sandbox.read("whole") == sandbox.read("merged"));
        if options != "--ssv-only" {
            let whole =
                (1..18).map(|at| format!("long {} {} 4718592", (at << 18) - 39, (at << 18) + 60));
            assert_eq!(
                cells(&sandbox.read("whole"), "sequence start end sequence_length")[1..18],
                Vec::from_iter(whole)
            );
        }
    }
    sandbox.run("scan m.hmm x.fa -o whole --bed whole.bed").exits(0);
    sandbox.run("scan m.hmm x.fa -o resumed --bed /dev/full").exits(1);
    // As a kill leaves it, within the last unit.
    let journal = std::fs::read(sandbox.path("resumed.checkpoint")).unwrap();
    sandbox.write("resumed.checkpoint", &journal[..journal.len() - 20]);
    sandbox.run("scan m.hmm x.fa -o resumed --bed resumed.bed").exits(0).says("2 finished unit(s)");
    assert!(sandbox.read("whole") == sandbox.read("resumed"));
    assert!(sandbox.read("whole.bed") == sandbox.read("resumed.bed"));
}

#[test]
fn annotate_adds_the_features_and_calls_no_gene_in_rrna() {
    let sandbox = example();
    sandbox.write("p.fa", proteins(2, 40)).run("build p.fa -o db").exits(0);
    let genes = |folder: &str| -> Vec<[usize; 2]> {
        let gff = sandbox.read(&format!("{folder}/annotations.gff3"));
        let rows = gff.lines().map(|line| Vec::from_iter(line.split('\t')));
        rows.filter(|row| row.get(2) == Some(&"CDS"))
            .map(|row| [3, 4].map(|at| row[at].parse().unwrap()))
            .collect()
    };
    sandbox.run("annotate operon.fa -d db --mode fast -o plain").exits(0);
    // A second model of 16S loses its place, and the first gene passes for rRNA.
    let ([start, end], bases) = (genes("plain")[1], operon(&sandbox));
    let models = hmm("part", &bases[2500..2700]) + &hmm("rRNA", &bases[start + 50..end - 50]);
    sandbox.write("models/a.hmm", models).write("models/b.sto", sandbox.read("rrna.sto"));
    sandbox
        .run("annotate operon.fa -d db --mode fast --dna-models models -o out")
        .exits(0)
        .says("4 feature(s)");
    let features = cells(&sandbox.read("out/dna-features.tsv"), "model contig start end strand");
    assert_eq!(features[1..], GENES);
    assert_eq!(sandbox.read("out/annotations.gff3").matches("\trRNA\t").count(), 4);
    let barred = [[start + 51, end - 50], [2301, 3842], [4197, 7100], [7194, 7313]];
    let is_free =
        |gene: &[usize; 2]| barred.iter().all(|rrna| gene[1] < rrna[0] || gene[0] > rrna[1]);
    assert_eq!(genes("out"), Vec::from_iter(genes("plain").into_iter().filter(is_free)));
    assert!(sandbox.read("out/summary.json").contains("\"dna_features\": 4"));
}
