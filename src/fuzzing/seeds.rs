//! The inputs that fuzzing starts from: the examples, cut short and written in each format.

use std::io::{self, Write};

use super::target::CUT;
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::formats::{self, MsaFormat, parse_model};

macro_rules! example {
    ($path:literal) => {
        unpacked(include_bytes!(concat!("../../", $path)))
    };
}

fn unpacked(bytes: &'static [u8]) -> String {
    io::read_to_string(crate::base::io::decompress(bytes).unwrap()).unwrap()
}

fn all<const N: usize>(texts: [String; N]) -> Vec<Vec<u8>> {
    texts.map(String::into_bytes).into()
}

fn joined(pieces: &[&str]) -> String {
    pieces.join(str::from_utf8(CUT).unwrap())
}

/// The lines of a text, with at most `most` of each run that has the same `kind`.
fn thinned(text: &str, most: usize, kind: impl Fn(&str) -> &str) -> String {
    let lines: Vec<_> = text.lines().map(str::trim_end).collect();
    let runs = lines.chunk_by(|one, next| kind(one) == kind(next));
    runs.flat_map(|run| run.iter().take(most)).map(|line| format!("{line}\n")).collect()
}

/// The first rows and columns of an example, with all that an alignment can have.
fn family(columns: usize) -> Msa {
    let text = example!("examples/data/families/Caudal_act.a3m");
    let whole = formats::a3m::parse("fn3", text.as_bytes()).unwrap();
    let mut msa = Msa::new("fn3", &whole.description);
    for Row { header, symbols } in whole.rows().take(4) {
        let mut matches = (0..symbols.len()).filter(|&at| !symbols[at].is_ascii_lowercase());
        msa.push(Row { header, symbols: &symbols[..matches.nth(columns).unwrap()] }).unwrap();
    }
    msa.fields.insert("accession".into(), "PF04731.3".into());
    msa.structure.dssp = Some(vec![b'H'; columns]);
    msa.structure.confidence = Some(vec![b'7'; columns]);
    msa
}

fn written(format: MsaFormat) -> String {
    let mut text = Vec::new();
    formats::write_msa(&family(40), format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn contig() -> String {
    let text = example!("examples/data/contigs.fa.gz");
    let bases: String = text.lines().skip(1).flat_map(str::chars).take(120).collect();
    format!(">c1 a contig\n{bases}\n")
}

pub fn fasta() -> Vec<Vec<u8>> {
    let mut seeds = all([example!("examples/data/queries.fa"), contig(), written(MsaFormat::A3m)]);
    seeds.push("\u{feff}>a é\rMK*\r".encode_utf16().flat_map(u16::to_le_bytes).collect());
    seeds
}

pub fn a3m() -> Vec<Vec<u8>> {
    let mut seeds = all([MsaFormat::A3m, MsaFormat::A2m, MsaFormat::AlignedFasta].map(written));
    seeds.push(b"#3\t1\n>ss_pred\nHEC\n>x_consensus\nMKV*\n>@b\nM-wV\n\0".into());
    seeds
}

pub fn stockholm() -> Vec<Vec<u8>> {
    let text = written(MsaFormat::Stockholm);
    let rows: Vec<_> = text.lines().filter(|line| !line.starts_with(['#', '/'])).collect();
    let block = rows.join("\n") + "\n";
    let blocks = format!("# STOCKHOLM 1.0\n{block}#=GR a PP 99\n{block}//\n");
    all([text.repeat(2), blocks, format!("CLUSTAL W alignment\n{block}  *:.\n{block}")])
}

pub fn hmmer() -> Vec<Vec<u8>> {
    let (emissions, transitions) = (" 2.99".repeat(20), "0.02 4.1 4.8 0.61 0.77 0 *");
    let node = |number| format!("{number}{emissions} 1 x - - H\n{emissions}\n{transitions}\n");
    let text = format!(
        "HMMER3/f [3.4]\nNAME x\nACC PF9.1\nDESC y\nLENG 2\nALPH amino\nCS yes\nNSEQ 9\nEFFN 2.5\n\
         GA 25.0 20.0;\nHMM A C D E F G H I K L M N P Q R S T V W Y\nm->m\nCOMPO{emissions}\n\
         {emissions}\n{transitions}\n{}{}//\n",
        node(1),
        node(2)
    );
    all([text.clone(), text.repeat(2)])
}

pub fn pressed() -> Vec<Vec<u8>> {
    let floats = |values: &[f32]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let integers = |values: &[u32]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let model = [
        integers(&[0xe8ed_edba, 0x3df8e, 2, 3]),
        floats(&[0.05; 100]),
        floats(&[0.5, 0.25, 0.25, 0.5, 0.5, 1.0, 0.0].repeat(3)),
        b"\x02\0\0\0a\0".repeat(3),
        b" HE\0".repeat(4),
        integers(&[0, 9, 2.5f32.to_bits(), 50, 0, 0, 1, 2, 7]),
        floats(&[0.05; 32]),
    ];
    vec![model.concat(), model.concat().repeat(2)]
}

pub fn tar() -> Vec<Vec<u8>> {
    let (mut archive, long) = (tar::Builder::new(Vec::new()), "folder/".repeat(20) + "b.a3m");
    for (name, mut seeds) in
        [("a.hmm", hmmer()), (&long, a3m()), ("c.h3m", pressed()), ("d", gzip())]
    {
        let (mut header, bytes) = (tar::Header::new_gnu(), seeds.swap_remove(0));
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    vec![archive.into_inner().unwrap()]
}

pub fn gzip() -> Vec<Vec<u8>> {
    let mut plain = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut blocks = noodles::bgzf::io::Writer::new(Vec::new());
    plain.write_all(b">a\nMKV\n").and(blocks.write_all(b">b\nMKV\n")).unwrap();
    let (plain, blocks) = (plain.finish().unwrap(), blocks.finish().unwrap());
    vec![[&blocks[..], &plain, &blocks, &[0; 40]].concat(), plain, blocks]
}

pub fn hhm() -> Vec<Vec<u8>> {
    let (msa, mut text) = (family(3), Vec::new());
    formats::hhm::write(&msa, &Counts::from_msa(&msa, &FilterParams::default()), &mut text);
    let text = String::from_utf8(text).unwrap();
    all([text.replace("SEQ\n", "PCT true\nSEQ\n"), text])
}

/// An alignment and a model of each kind, shortest first.
pub fn models() -> Vec<Msa> {
    let model = |name, texts: Vec<Vec<u8>>| parse_model(name, &texts[0]).unwrap();
    vec![model("a", hmmer()), model("b", hhm()), family(3)]
}

pub fn mmcif() -> Vec<Vec<u8>> {
    let text = example!("examples/data/structures/1A7G.cif.gz");
    let used = ["_entity", "_exptl.", "_struct.", "_struct_asym.", "_chem_comp.", "_atom_site."];
    let tables = text.split("\n#").filter(|table| used.iter().any(|tag| table.contains(tag)));
    let text = format!("data_1A7G\n{}\n", tables.collect::<Vec<_>>().join("\n#"));
    let atoms = |most| thinned(&text, most, |l| if l.contains("ATOM") { "ATOM" } else { l });
    all([2, 60].map(|most| {
        atoms(most).lines().filter(|l| !l.starts_with("HETATM")).map(|l| format!("{l}\n")).collect()
    }))
}

pub fn pdb() -> Vec<Vec<u8>> {
    let text = example!("examples/data/structures/1A8O.pdb.gz");
    let is_backbone =
        |line: &&str| matches!(line.get(12..16), Some(" N  " | " CA " | " C  " | " O  "));
    let helix: Vec<_> = text.lines().filter(is_backbone).skip(40).take(48).collect();
    all([thinned(&text, 6, |line| line.get(..4).unwrap_or(line)), helix.join("\n")])
}

pub fn ffindex() -> Vec<Vec<u8>> {
    let entry = written(MsaFormat::A3m) + "\0";
    let index = format!("a.a3m\t0\t{0}\nb\t{0}\t{0}\n", entry.len());
    let compressed = ">a_consensus\nMKVLA\n;\0\0\0\0\x02\0\x02\0\x02\x01\x01\0\0";
    all([
        joined(&[&index, &entry.repeat(2)]),
        joined(&["a\t0\t19\n", compressed, "one\n\0", "AMKwVLA\n\0"]),
    ])
}

pub fn table() -> Vec<Vec<u8>> {
    all([
        "# title\nsample\tkind\nfn3\t\"a \"\"b\"\"\"\nfn3\t\\N\n",
        "sample;kind\r\nPF04731.9;\"a;\r\nb\"\r\n",
        "PF04731\tCL0001\tclan\tfn3\ttext\n",
        "!version\nPfam:PF04731 fn3 > GO:membrane ; GO:0016020\n",
    ]
    .map(String::from))
}

pub fn pipeline() -> Vec<Vec<u8>> {
    let variables = "version = 2\nsamples = 'samples.tsv'\n[vars]\ne = 0.1\nall = ['*.tsv', '${sample.x?}']\n\
                     [stages.build]\ninputs = '${all}'\noutput = 'db'\n[stages.search]\n\
                     queries = '${sample.x?}'\ndatabase = '${build.output}'\nevalue = '${e}'\n\
                     preset = 'preset.toml'\noutput = 'out/${sample}.tsv'\n";
    let bare = |text: String| {
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        lines.map(|line| line.replace("../", "") + "\n").collect()
    };
    all([
        joined(&[variables, "sample\tx\na\tx.toml\nb\tx.toml\n", "max-hits = 5\n"]),
        bare(example!("workflows/example.toml")),
        bare(example!("workflows/pdb70.toml")),
        bare(example!("workflows/train.toml")),
        bare(example!("workflows/uniclust.toml")),
    ])
}

const BASES: &str = "GGCTCGTAGCTCAGTTGGAT";

pub fn dna() -> Vec<Vec<u8>> {
    let fasta = format!("title\n>a text\n{BASES}\n11 nnRYu-\r\n>b\nMKLEEF\n>c\n");
    vec![fasta.into(), format!("@a\n{BASES}\n+\n{BASES}\n@b\nAC\nGT\n+b\n@I\nII\n").into()]
}

pub fn dna_models() -> Vec<Vec<u8>> {
    let gaps = " 1.4 1.4 1.4 1.4\n 0.04 3.9 3.9 0.7 0.7 0.7 0.7\n";
    let column = |(state, own): (usize, char)| {
        let costs = ['A', 'C', 'G', 'T'].map(|base| if base == own { "0.1" } else { "3.5" });
        format!(" {state} {}\n{gaps}", costs.join(" "))
    };
    let hmm = format!(
        "HMMER3/f\nNAME m\nLENG 20\nMAXL 60\nALPH DNA\nGA 9;\nSTATS LOCAL MSV -9 0.7\n\
         STATS LOCAL VITERBI -9 0.7\nSTATS LOCAL FORWARD -4 0.7\nHMM A C G T\nm->m\n{gaps}{}//",
        String::from_iter((1..).zip(BASES.chars()).map(column))
    );
    let alignment = format!("# STOCKHOLM 1.0\n#=GF GA 9\na {BASES}.A\nb -{BASES}-\n//");
    let bases = format!("{BASES}N{}TT{}{BASES}", &BASES[..9], &BASES[9..]);
    let [sequences, rows] = ["", "-"].map(|gap| format!(">a\n{BASES}{gap}\n>b\n{gap}{BASES}\n"));
    [hmm, alignment, sequences, rows]
        .map(|text| [text.as_bytes(), bases.as_bytes()].join(super::target::CUT))
        .into()
}
