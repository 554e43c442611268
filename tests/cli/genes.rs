//! The proteins that `annotate` gets from given genes, called genes, and the folders of annotators.

mod results;

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};

use crate::support::{Sandbox, proteins};

/// Residues with their codons, each about as often as in a genome that is poor in G and C.
const CODONS: &str = "KAAA KAAA KAAA KAAG EGAA EGAA EGAA DGAT DGAT NAAT NAAT IATT IATT IATA LTTA LTTA \
    LCTT AGCT AGCA GGGT GGGA VGTT VGTA TACT TACA STCT SAGT FTTT FTTT YTAT QCAA HCAT PCCA RCGT WTGG CTGT";
/// It has a stop in every frame.
const SPACER: &str = "TTAACTAACTAATTAGTTAGTTAACCAAGGAGGAAATAAT";

/// A made-up gene with its stop, and its protein.
fn gene(seed: u64, residues: usize) -> (String, String) {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    let codons = Vec::from_iter(CODONS.split(' '));
    let drawn = (1..residues).map(|_| codons[rng.random_range(0..codons.len())]);
    let (protein, bases): (String, String) =
        ["MATG"].into_iter().chain(drawn).map(|text| text.split_at(1)).unzip();
    (bases + "TAA", protein)
}

fn reverse(bases: &str) -> String {
    bases.chars().rev().map(|base| char::from(b"TGCA"["ACGT".find(base).unwrap()])).collect()
}

/// A contig of these pieces with spacers around them, and the first and last base of each.
fn contig<const N: usize>(pieces: [&str; N]) -> (String, [(usize, usize); N]) {
    let mut bases = SPACER.to_owned();
    let places = pieces.map(|piece| {
        bases.extend([piece, SPACER]);
        (bases.len() - SPACER.len() - piece.len() + 1, bases.len() - SPACER.len())
    });
    (bases, places)
}

fn cds((start, end): (usize, usize), strand: char, phase: u8, attributes: &str) -> String {
    format!("c\tx\tCDS\t{start}\t{end}\t.\t{strand}\t{phase}\t{attributes}\n")
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("family.faa", proteins(1, 20)).run("build family.faa -o db").exits(0);
    sandbox
}

/// The records of a FASTA file by their names.
fn records(text: &str) -> BTreeMap<String, String> {
    let record = |text: &str| {
        let (header, lines) = text.split_once('\n').unwrap();
        (header.split(' ').next().unwrap().to_owned(), lines.replace('\n', ""))
    };
    text.strip_prefix('>').into_iter().flat_map(|text| text.split("\n>")).map(record).collect()
}

/// Each protein of a run that ends with this status, as its name and residues.
#[track_caller]
fn annotated(sandbox: &Sandbox, inputs: &str, status: i32) -> Vec<String> {
    sandbox.run(&format!("annotate {inputs} -d db --mode fast -o out")).exits(status);
    records(&sandbox.read("out/proteins.faa"))
        .iter()
        .map(|(name, residues)| format!("{name} {residues}"))
        .collect()
}

/// The proteins that some rows give. The GFF3 that is written must give the same again.
#[track_caller]
fn given(sandbox: &Sandbox, bases: &str, rows: &[&str]) -> Vec<String> {
    sandbox.write("a.fa", format!(">c\n{bases}\n")).write("a.gff", rows.concat());
    let found = annotated(sandbox, "a.fa a.gff", 0);
    sandbox.write("again.gff", sandbox.read("out/annotations.gff3"));
    assert_eq!(annotated(sandbox, "a.fa again.gff", 0), found);
    found
}

#[track_caller]
fn rejected(sandbox: &Sandbox, rows: &[&str], reason: &str) {
    sandbox.write("a.gff", rows.concat());
    assert_eq!(annotated(sandbox, "a.fa a.gff", 3), [""; 0]);
    let rejects = sandbox.read("out/rejects.tsv");
    assert!(rejects.contains("a.gff\tc\t") && rejects.contains(reason), "{rejects}");
}

#[test]
fn parts_are_joined_across_the_origin_in_any_order_and_on_either_strand() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(1, 100));
    let circle = [&bases[200..], SPACER, &bases[..200]].concat();
    let forward = [cds((144, 343), '+', 0, "ID=g"), cds((1, 103), '+', 1, "ID=g")];
    let backward = [cds((1, 200), '-', 0, "ID=g"), cds((241, 343), '-', 1, "ID=g")];
    for (contig, [first, second]) in [(circle.clone(), forward), (reverse(&circle), backward)] {
        for rows in [[&*first, &second], [&second, &first]] {
            assert_eq!(given(&sandbox, &contig, &rows), [format!("g {protein}")]);
        }
    }
    // Both ends of a linear contig may also cut one spliced gene.
    let spliced = [&bases[3..200], SPACER, &bases[200..300]].concat();
    let rows = [&*cds((1, 197), '+', 0, "ID=g;start_range=.,1"), &cds((238, 337), '+', 1, "ID=g")];
    assert_eq!(given(&sandbox, &spliced, &rows), [format!("g {}", &protein[1..])]);
}

#[test]
fn trans_spliced_parts_are_read_as_listed_or_rejected() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(2, 100));
    let (dna, [second, third, first]) = contig([&bases[114..250], &bases[250..], &bases[..114]]);
    let rows = |first: String, marks: [&str; 2]| {
        [first, cds(second, '+', 0, marks[0]), cds(third, '+', 2, marks[1])]
    };
    for mark in ["ID=g;exception=trans-splicing", "ID=g"] {
        let [a, b, c] = rows(cds(first, '+', 0, mark), [mark; 2]);
        assert_eq!(given(&sandbox, &dna, &[&a, &b, &c]), [format!("g {protein}")]);
        rejected(&sandbox, &[&c, &a, &b], "do not join");
    }
    let (dna, _) = contig([&bases[114..250], &bases[250..], &reverse(&bases[..114])]);
    let [a, b, c] = rows(cds(first, '-', 0, "ID=1;Parent=g"), ["ID=2;Parent=g", "ID=3;Parent=g"]);
    assert_eq!(given(&sandbox, &dna, &[&a, &b, &c]), [format!("g {protein}")]);
    rejected(&sandbox, &[&b, &c, &a], "do not join");
    rejected(&sandbox, &[&b, &a, &c], "do not join");

    // A domain lies in each part, on that part's strand.
    sandbox
        .write("family.faa", format!(">f\n{}\n", &protein[20..60]))
        .run("build family.faa -o db")
        .exits(0);
    given(&sandbox, &dna, &[&a, &b, &c]);
    let written = sandbox.read("out/annotations.gff3");
    let domains = written
        .lines()
        .map(|line| Vec::from_iter(line.split('\t')))
        .filter(|cells| cells.get(2) == Some(&"protein_match"));
    let places = Vec::from_iter(domains.map(|cells| [cells[3], cells[4], cells[6]].join(" ")));
    assert_eq!(
        places,
        [format!("{} {} -", first.0, first.0 + 53), format!("{} {} +", second.0, second.0 + 65)]
    );
}

#[test]
fn a_later_phase_shifts_the_frame_unless_it_is_plainly_wrong() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(3, 80));
    let expected = [format!("g {protein}")];
    let slipped = [&bases[..120], "G", &bases[120..]].concat();
    assert_eq!(
        given(
            &sandbox,
            &slipped,
            &[&cds((1, 120), '+', 0, "ID=g"), &cds((121, 244), '+', 1, "ID=g")]
        ),
        expected
    );
    let rows = [&*cds((1, 123), '-', 0, "ID=g"), &cds((124, 244), '-', 0, "ID=g")];
    assert_eq!(given(&sandbox, &reverse(&slipped), &rows), expected);
    // Some programs write 0 for every phase.
    let (spliced, [first, last]) = contig([&bases[..230], &bases[230..]]);
    for last in [last, (last.0, last.1 - 3)] {
        assert_eq!(
            given(&sandbox, &spliced, &[&cds(first, '+', 0, "ID=g"), &cds(last, '+', 0, "ID=g")]),
            expected
        );
    }
}

#[test]
fn exceptions_and_other_codes_are_followed() {
    let (sandbox, bases) = (sandbox(), "ATGAAATGAGTTTAGAGACTGATAGAATA");
    let row = |strand, attributes| cds((1, 29), strand, 0, &format!("ID=g;{attributes}"));
    let forward = "transl_except=(pos:7..9%2Caa:Sec),(pos:13..15,aa:Pyl),(pos:28..29%2Caa:TERM)";
    assert_eq!(given(&sandbox, bases, &[&row('+', forward)]), ["g MKUVORLIE"]);
    let backward = "transl_except=(pos:complement(21..23)%2Caa:Sec)";
    assert_eq!(given(&sandbox, &reverse(bases), &[&row('-', backward)]), ["g MKUV*RLIE"]);
    let ensembl = "c\tx\tSelenocysteine\t7\t9\t.\t+\t.\tgene_id \"a\";\n";
    assert_eq!(
        given(&sandbox, bases, &[&cds((1, 12), '+', 0, "transcript_id \"g\";"), ensembl]),
        ["g MKUV"]
    );
    assert_eq!(given(&sandbox, bases, &[&row('+', "transl_table=2")]), ["g MKWV**LME"]);
    assert_eq!(given(&sandbox, bases, &[&row('+', "transl_table=3")]), ["g MKWV*RTME"]);
    sandbox.write("a.gff", row('+', "product=x"));
    assert_eq!(annotated(&sandbox, "a.fa a.gff --genetic-code 31", 0), ["g MKWVERLIE"]);
    rejected(&sandbox, &[&row('+', "transl_except=(pos:8..10%2Caa:Sec)")], "transl_except");
    rejected(&sandbox, &[&row('+', "exception=RNA editing")], "RNA editing");
    // One bad row costs its whole gene, which would else lack an exon.
    rejected(
        &sandbox,
        &[&cds((1, 6), '+', 0, "ID=g"), &cds((16, 27), '+', 7, "ID=g")],
        "\t2\tthe phase",
    );
}

#[test]
fn isoforms_share_exons_in_gff3_gtf_and_bed() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(4, 60));
    let (dna, [a, b, c]) = contig([&bases[..60], &bases[60..90], &bases[90..]]);
    let expected = [format!("t1 {protein}"), format!("t2 {}{}", &protein[..20], &protein[30..])];
    let rows = [
        &*cds(a, '+', 0, "Parent=t1,t2"),
        &cds(b, '+', 0, "Parent=t1"),
        &cds(c, '+', 0, "Parent=t1,t2"),
    ];
    assert_eq!(given(&sandbox, &dna, &rows), expected);
    let row =
        |(place, name)| cds(place, '+', 0, &format!("transcript_id \"{name}\"; gene_id \"g; 1\";"));
    let short = (c.0, c.1 - 3);
    sandbox.write(
        "a.gtf",
        [(a, "t1"), (b, "t1"), (short, "t1"), (a, "t2"), (short, "t2")].map(row).concat(),
    );
    let (start, end, length) = (a.0 - 1, c.1, dna.len());
    let bed = format!(
        "track name=x\nc\t0\t{length}\tt1\t0\t+\t{start}\t{end}\t0\t3\t100,30,133,\t0,140,210,\n\
         c {start} {end} t2 . + {start} {end} 0 2 60,93 0,170\nc\t0\t90\tlnc\t0\t+\t90\t90\n"
    );
    sandbox.write("a.bed", bed);
    for inputs in ["a.fa a.gtf", "a.fa a.bed", "a.fa a.gff a.gtf a.bed"] {
        assert_eq!(annotated(&sandbox, inputs, 0), expected, "{inputs}");
    }
}

/// A record of GenBank, and the same as EMBL.
fn flat(name: &str, topology: &str, bases: &str, features: &[&str]) -> [String; 2] {
    let (length, mut table) = (bases.len(), String::new());
    for (at, line) in features.iter().flat_map(|feature| feature.split('|').enumerate()) {
        table += &format!("FT   {:16}{line}\n", if at == 0 { "CDS" } else { "" });
    }
    let lines =
        || bases.as_bytes().chunks(60).map(|line| str::from_utf8(line).unwrap().to_lowercase());
    let origin = String::from_iter(
        lines().zip((1..).step_by(60)).map(|(line, at)| format!("{at:9} {line}\n")),
    );
    let sequence = String::from_iter(lines().map(|line| format!("     {line} 60\n")));
    let indented = String::from_iter(table.lines().map(|line| format!("  {}\n", &line[2..])));
    [
        format!(
            "LOCUS       {name} {length} bp DNA {topology}\nFEATURES    Location/Qualifiers\n{indented}ORIGIN\n{origin}//\n"
        ),
        format!(
            "ID   {name}; ; {topology}; DNA; ; PRO; {length} BP.\nXX\n{table}XX\nSQ   Sequence\n{sequence}//\n"
        ),
    ]
}

#[test]
fn genbank_and_embl_give_their_genes() {
    let (sandbox, (bases, p), (other, q)) = (sandbox(), gene(5, 60), gene(6, 200));
    let (dna, [a, b, c]) = contig([&bases, &reverse(&bases[100..]), &reverse(&bases[..100])]);
    let [whole, second, first] = [a, b, c].map(|(start, end)| format!("{start}..{end}"));
    let edited = format!("{}W{}", &p[..9], &p[10..]);
    let features = [
        &*format!("{whole}|/locus_tag=\"plain\"|/product=\"a \"\"long\"\"|/ wrapped name\""),
        &format!("complement(join({second},|{first}))|/locus_tag=\"spliced\""),
        &format!("order(complement({first}),{}..{})|/locus_tag=\"trans\"", a.0 + 100, a.1),
        &format!("<{}..>{}|/codon_start=3|/protein_id=\"partial\"", a.0 + 1, a.1 - 4),
        &format!("{whole}|/gene=\"sec\"|/transl_except=(pos:{}..{},|aa:Sec)", a.0 + 3, a.0 + 5),
        &format!("{whole}|/gene=\"edited\"|/translation=\"{}|{}\"", &edited[..30], &edited[30..]),
        &format!("join(X1.1:1..9,{whole})|/gene=\"remote\"|/translation=\"MKKE{p}\""),
        &format!("{whole}|/pseudo"),
    ];
    let expected = [
        format!("bare_1 {q}"),
        format!("edited {edited}"),
        format!("partial {}", &p[1..59]),
        format!("plain {p}"),
        format!("remote MKKE{p}"),
        format!("sec MU{}", &p[2..]),
        format!("spliced {p}"),
        format!("trans {p}"),
    ];
    let circle = [&other[300..], SPACER, SPACER, &other[..300]].concat();
    for (with_genes, bare) in
        flat("c", "linear", &dna, &features).iter().zip(flat("bare", "circular", &circle, &[]))
    {
        let text = format!("{with_genes}{bare}");
        assert_eq!(
            annotated(sandbox.write("a.txt", text.replace('\n', "\r\n")), "a.txt", 0),
            expected
        );
        assert!(sandbox.read("out/proteins.faa").contains(">plain a \"long\" / wrapped name\n"));
        let damaged = text.replace(&format!("{second},"), "one,");
        assert_eq!(
            annotated(sandbox.write("a.txt", &damaged[..text.len() - 100]), "a.txt", 3).len(),
            6
        );
        let rejects = sandbox.read("out/rejects.tsv");
        assert!(
            rejects.contains("\tc\t7\tthe location") && rejects.contains("letters, not 683"),
            "{rejects}"
        );
    }
    // Prokka lets a long name run into the length.
    let [joined, _] = flat("NODE_1_cov_27.6", "linear", &dna, &[&whole]);
    assert_eq!(
        annotated(sandbox.write("a.gbk", joined.replacen(".6 ", ".6", 1)), "a.gbk", 0),
        [format!("NODE_1_cov_27.6_1 {p}")]
    );
    sandbox.write(
        "a.gp",
        format!("LOCUS       P 60 aa\nVERSION     P.2\nORIGIN\n 1 {}\n//\n", p.to_lowercase()),
    );
    assert_eq!(annotated(&sandbox, "a.gp", 0), [format!("P.2 {p}")]);
}

#[test]
fn coding_sequences_give_one_protein_each_and_contigs_are_not_taken_for_them() {
    let (sandbox, genes) = (
        sandbox(),
        [(1, 12), (2, 30), (3, 150), (4, 200), (5, 90)]
            .map(|(seed, residues)| gene(seed, residues)),
    );
    let coding =
        String::from_iter(genes.iter().zip(1..).map(|((bases, _), n)| format!(">g{n}\n{bases}\n")));
    let mut expected =
        Vec::from_iter(genes.iter().zip(1..).map(|((_, protein), n)| format!("g{n} {protein}")));
    assert_eq!(annotated(sandbox.write("a.fa", &coding), "a.fa", 0), expected);
    assert_eq!(annotated(sandbox.write("a.fa", coding.to_lowercase()), "a.fa", 0), expected);

    let (bases, protein) = gene(6, 150);
    let more = format!("{coding}>h [frame=3]\n{}\n>i\n{}\n", &bases[1..], contig([&bases]).0);
    expected.extend([format!("h {}", &protein[1..]), format!("i_1 {protein}")]);
    assert_eq!(annotated(sandbox.write("a.fa", more), "a.fa", 0), expected);
    // An operon also begins with a start and ends in a stop.
    sandbox.write("a.ffn", format!(">c\n{}AAGGAGGAAATAATT{bases}\n", genes[3].0));
    let called = annotated(&sandbox, "a.ffn", 0);
    assert_eq!(called, [format!("c_1 {}", genes[3].1), format!("c_2 {protein}")]);
}

#[test]
fn a_contig_that_says_it_is_circular_has_one_gene_across_its_origin() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(7, 300));
    let circle = [&bases[400..], SPACER, SPACER, &bases[..400]].concat();
    let expected = [format!("c_1 {protein}")];
    for words in
        ["length=983 depth=1.00x circular=true", "[gcode=11] [topology=circular]", "circ=Y"]
    {
        sandbox.write("a.fa", format!(">c {words}\n{circle}\n"));
        assert_eq!(annotated(&sandbox, "a.fa", 0), expected, "{words}");
        assert!(sandbox.read("out/annotations.gff3").contains("\tCDS\t584\t1486\t"));
    }
    sandbox.write("a.fa", format!(">c circular=false circular DNA\n{}\n", reverse(&circle)));
    assert_eq!(annotated(&sandbox, "a.fa", 0).len(), 2);
    sandbox.write("flye/assembly_info.txt", "#seq_name\tlength\tcov.\tcirc.\nc\t983\t40\tY\n");
    sandbox.write("flye/assembly.fasta", sandbox.read("a.fa"));
    sandbox.write("flye/depth.tsv", "c\t1\t40\n").write("flye/repeats.bed", "c\t1\t40\tx\t0\t+\n");
    assert_eq!(annotated(&sandbox, "flye flye/assembly_info.txt", 0), expected);
    sandbox.write("a.gff", "c\tx\tregion\t1\t983\t.\t+\t.\tIs_circular=true\n");
    assert_eq!(annotated(&sandbox, "a.fa a.gff", 0), expected);
    sandbox.write(
        "a.fa",
        format!(">t\n{}\n>c circular=true\n{}\n", "TTAGGG".repeat(500), "C".repeat(900)),
    );
    assert_eq!(annotated(&sandbox, "a.fa", 0), [""; 0]);
}

#[test]
fn dots_and_frameshift_marks_shift_nothing() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(8, 40));
    let (head, tail) = protein.split_at(20);
    sandbox.write("a.faa", format!(">dots\n{head}.{tail}.\n>mark\n{head}\n#{tail}\n"));
    assert_eq!(annotated(&sandbox, "a.faa", 3), [format!("dots {head}*{tail}")]);
    assert!(sandbox.read("out/rejects.tsv").contains("\tmark\t5\t"));
    assert_eq!(
        given(&sandbox, &format!("AC...{bases}"), &[&cds((6, 128), '+', 0, "ID=g")]),
        [format!("g {protein}")]
    );
}

#[test]
fn the_files_of_one_genome_are_one_sample() {
    let sandbox = sandbox();
    let mut expected = Vec::new();
    for (seed, folder, names) in [
        (1, "prokka", "A.fna A.gff A.gbk A.faa A.ffn A.fsa A.tbl A.log A.err A.txt"),
        (2, "bakta", "B.fna B.gff3 B.embl B.faa B.ffn B.hypotheticals.faa B.inference.tsv"),
        (
            3,
            "ncbi/data/C",
            "C_genomic.fna genomic.gff genomic.gtf protein.faa cds_from_genomic.fna rna.fna",
        ),
        (4, "ncbi/data/D", "D_genomic.fna genomic.gff genomic.gbff protein.faa"),
        (5, "ncbi/data/E", "E_genomic.fna protein.faa"),
        (6, "ncbi/data/F", "genomic.gff protein.faa"),
    ] {
        let (bases, protein) = gene(seed, 50);
        let (dna, [(start, end)]) = contig([&bases]);
        let (fasta, row) =
            (format!(">c\n{dna}\n"), |text: String| cds((start, end), '+', 0, &text));
        let [genbank, embl] = flat("c", "linear", &dna, &[&format!("{start}..{end}")]);
        for name in names.split(' ') {
            let text = match name.rsplit('.').next().unwrap() {
                _ if name.ends_with("ffn") || name.starts_with("cds") || name == "rna.fna" => {
                    format!(">g{seed}\n{bases}\n")
                }
                "fna" | "fsa" => fasta.clone(),
                "gff" | "gff3" if seed < 3 => {
                    format!("{}##FASTA\n{fasta}", row(format!("ID=g{seed}")))
                }
                "gff" if seed == 6 => row("ID=x".into()).replacen('c', "absent", 1),
                "gff" => row(format!("ID=g{seed}")),
                "gtf" => row("transcript_id \"t\";".into()),
                "gbk" | "gbff" => genbank.clone(),
                "embl" => embl.clone(),
                "faa" => format!(">g{seed}\n{protein}\n"),
                "tbl" => format!(">Feature c\n{start}\t{end}\tCDS\n\t\t\tproduct\tx\n"),
                "err" => String::new(),
                _ => "organism: x\n".into(),
            };
            let version = if name.contains(".gff") { "##gff-version 3\n" } else { "" };
            sandbox.write(&format!("all/{folder}/{name}"), format!("{version}{text}"));
        }
        expected.push(format!("g{seed} {protein}"));
    }
    let samples = || {
        sandbox
            .read("out/counts.tsv")
            .lines()
            .next()
            .unwrap()
            .split('\t')
            .skip(3)
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(annotated(&sandbox, "all", 0), expected);
    assert_eq!(samples(), "B C_genomic D_genomic E_genomic protein A");
    let each =
        Vec::from_iter(sandbox.list("all/prokka").iter().map(|name| format!("all/prokka/{name}")));
    sandbox.write("assembly.fa", sandbox.read("all/prokka/A.fna"));
    assert_eq!(annotated(&sandbox, &format!("assembly.fa {}", each.join(" ")), 0), expected[..1]);
    assert_eq!(samples(), "A");

    // A name alone makes no copy, nor do equal sequences alone.
    sandbox
        .write("two/a.gff", sandbox.read("all/prokka/A.gff"))
        .write("two/a.faa", sandbox.read("all/bakta/B.faa"));
    sandbox.write("two/#7 gut.faa", sandbox.read("two/a.faa"));
    sandbox.write("two/a_rna.fna", sandbox.read("all/prokka/A.ffn"));
    assert_eq!(annotated(&sandbox, "two", 0).len(), 4);
    assert_eq!(samples(), "#7 gut a.faa a.gff a_rna");
}

#[test]
fn the_exons_of_gtf_join_with_backslashes_and_without_a_transcript_or_a_start() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(9, 40));
    let (dna, [one, two]) = contig([&format!("ATT{}", &bases[3..50]), &bases[50..]]);
    for (attributes, first) in [
        (r#"gene_id "g"; transcript_id "p"; gene_symbol "Dsim\GD1";"#, 'M'),
        (r#"gene_id "g"; transcript_id ""; protein_id "p";"#, 'M'),
        (r#"gene_id "g"; transcript_id "p"; tag "basic"; tag "cds_start_NF";"#, 'I'),
    ] {
        let rows = [&*cds(one, '+', 0, attributes), &cds(two, '+', 1, attributes)];
        assert_eq!(given(&sandbox, &dna, &rows), [format!("p {first}{}", &protein[1..])]);
    }
}

#[test]
fn partial_coding_sequences_give_one_protein_each_without_a_false_start() {
    let (sandbox, (bases, protein)) = (sandbox(), gene(10, 100));
    let (inner, rest) = (&bases[3..300], &protein[1..]);
    let ncbi = format!(
        ">a [partial=5',3'] [gbkey=CDS]\nATT{inner}G\n>b [frame=2] [gbkey=CDS]\nGATT{inner}\n"
    );
    let found = annotated(sandbox.write("a.fa", ncbi), "a.fa", 0);
    assert_eq!(found, [format!("a I{rest}"), format!("b I{rest}")]);
    let prodigal =
        format!(">a start_type=Edge\nTTG{inner}TAA\n>b\n{bases}\n>c\nATG{inner}TGA{inner}\n");
    let found = annotated(sandbox.write("a.fa", prodigal), "a.fa", 0);
    assert_eq!(found, [format!("a L{rest}"), format!("b {protein}"), format!("c M{rest}*{rest}")]);
}

#[test]
fn the_default_output_of_prodigal_in_a_folder_is_no_fault() {
    let sandbox = sandbox();
    let genes = "DEFINITION  seqnum=1;seqlen=9\nFEATURES             Location/Qualifiers\n//\n";
    sandbox.write("in/genes.gbk", genes).write("in/a.faa", ">a\nMKLW\n");
    assert_eq!(annotated(&sandbox, "in", 0), ["a MKLW"]);
}

#[test]
fn two_whole_genes_with_one_id_are_rejected_and_never_fused() {
    let (sandbox, [(one, protein), (other, _)]) = (sandbox(), [gene(1, 60), gene(2, 50)]);
    let (bases, [first, second, third]) = contig([&one, &other, &one]);
    let kept = cds(third, '+', 0, "ID=kept");
    sandbox.write("a.fa", format!(">c\n{bases}\n"));
    // With their stops, as in GFF3, and without, as in GTF.
    for stop in [0, 3] {
        let rows = [first, second].map(|(start, end)| cds((start, end - stop), '+', 0, "ID=twice"));
        sandbox.write("a.gff", rows.concat() + &kept);
        assert_eq!(annotated(&sandbox, "a.fa a.gff", 3), [format!("kept {protein}")]);
        assert!(sandbox.read("out/rejects.tsv").contains("each part of the CDS is a whole gene"));
    }
}
