//! The function of each gene, and each sample's own files.

use super::{annotated, cds, contig, flat, gene, records, reverse, sandbox};
use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

/// Some columns of each row of `proteins.tsv`, with `|` between them.
fn table(sandbox: &Sandbox, columns: &str) -> Vec<String> {
    let text = sandbox.read("out/proteins.tsv");
    let columns = Vec::from_iter(columns.split(' ').map(|name| Hits::new(&text).column(name)));
    let row = |at: usize| Vec::from_iter(columns.iter().map(|cells| cells[at])).join("|");
    (0..columns[0].len()).map(row).collect()
}

/// The features of a GenBank file, with one blank between all words.
fn features(sandbox: &Sandbox, sample: &str) -> String {
    Vec::from_iter(sandbox.read(&format!("out/samples/{sample}.gbk")).split_whitespace()).join(" ")
}

#[track_caller]
fn has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in {text}"));
}

#[test]
fn a_whole_protein_beats_a_domain_and_a_remote_homolog_names_nothing() {
    let (sandbox, all) = (Sandbox::new(), proteins(5, 120));
    let p = Vec::from_iter(all.lines().skip(1).step_by(2));
    sandbox.write("pfam.fa", format!(">PF00001 Long kinase domain\n{}\n>DUF7\n{}\n", p[0], p[1]));
    sandbox.write(
        "pfam2go",
        "!version\nPfam:PF00001 x > GO:b ; GO:0000002\nPfam:PF00001 x > GO:a ; GO:0000001\n",
    );
    sandbox.write("kofam.fa", format!(">K00001\n{}\n>K00002\n{}\n", &p[2][..60], p[3]));
    let ko_list = "knum\tthreshold\tscore_type\tdefinition\n\
        K00001\t30\tfull\talcohol dehydrogenase [EC:1.1.1.1 1.1.1.-]\nK00002\t9000\tfull\tnever [EC:2.2.2.2]\n";
    sandbox.run("build pfam.fa --fields pfam2go -o pfam").exits(0);
    sandbox.write("ko_list", ko_list).run("build kofam.fa --fields ko_list -o kofam").exits(0);
    let queries = [[p[0], &p[2][..60]], [&p[0][..70], p[1]], [p[1], ""], [p[3], ""], [p[4], ""]];
    let fasta =
        queries.iter().enumerate().map(|(at, parts)| format!(">q{at}\n{}\n", parts.concat()));
    sandbox.write("a.faa", String::from_iter(fasta));
    sandbox.run("annotate a.faa -d pfam -d kofam -o out").exits(0);
    assert_eq!(
        table(&sandbox, "product product_database product_target ec go"),
        [
            "alcohol dehydrogenase|kofam|K00001|1.1.1.-;1.1.1.1|GO:0000001;GO:0000002",
            "Long kinase domain-containing protein|pfam|PF00001||GO:0000001;GO:0000002",
            "DUF7 domain-containing protein|pfam|DUF7||",
            "hypothetical protein||||",
            "hypothetical protein||||",
        ]
    );
    has(&sandbox.read("out/homologs.tsv"), &["q3\tK00002"]);
    has(&sandbox.read("out/samples/a.faa"), &[">q0 alcohol dehydrogenase\n"]);
}

#[test]
fn uniprot_names_whole_proteins_and_families_without_a_function_come_last() {
    let (sandbox, all) = (Sandbox::new(), proteins(3, 120));
    let p = Vec::from_iter(all.lines().skip(1).step_by(2));
    let header = "sp|Q00001|MADE_ECOLI Made-up kinase OS=Escherichia coli OX=562 GN=madB PE=1 SV=1";
    let libraries = [
        ("sp", format!(">{header}\n{}\n", p[0])),
        ("dark", format!(">c_1 hypothetical protein\n{}\n>c_2\n{}\n", p[1], p[2])),
        ("pfam", format!(">A Ring\n{}\n>B Barrel\n{}\n", &p[1][..60], &p[2][..60])),
    ];
    for (name, text) in libraries {
        sandbox.write("x.fa", text).run(&format!("build x.fa -o {name}")).exits(0);
    }
    let queries = [p[0], &p[0][..60], &[p[0], &p[1][60..]].concat(), p[1], &p[1][60..], p[2]];
    let fasta = queries.iter().enumerate().map(|(at, query)| format!(">q{at}\n{query}\n"));
    sandbox.write("a.faa", String::from_iter(fasta));
    sandbox.run("annotate a.faa -d dark -d sp -d pfam --mode fast -o out").exits(0);
    assert_eq!(
        table(&sandbox, "product gene"),
        [
            "Made-up kinase|madB",
            "Made-up kinase domain-containing protein|",
            "Made-up kinase domain-containing protein|",
            "Ring domain-containing protein|",
            "hypothetical protein|",
            "Barrel domain-containing protein|",
        ]
    );
}

#[test]
fn samples_may_share_the_names_of_their_contigs() {
    let (sandbox, [(one, p), (other, q)]) = (sandbox(), [gene(1, 200), gene(2, 200)]);
    let record = |bases: &str| format!(">k141_1 flag=1\n{}\n", contig([bases]).0);
    sandbox.write("a.fa", record(&one)).write("b.fa", record(&reverse(&other)));
    let expected = [format!("b|k141_1_1 {q}"), format!("k141_1_1 {p}")];
    assert_eq!(annotated(&sandbox, "a.fa b.fa", 0), expected);
    assert_eq!(
        table(&sandbox, "sample contig name_in_sample"),
        ["a|k141_1|k141_1_1", "b|k141_1|k141_1_1"]
    );
    has(
        &sandbox.read("out/annotations.gff3"),
        &["\nk141_1\thhforge\tCDS", "\nb|k141_1\thhforge\tCDS"],
    );
    assert_eq!(records(&sandbox.read("out/samples/b.ffn"))["k141_1_1"], other);

    // A sample's files are those that it gets alone, also from a pipe.
    let together = sandbox.snapshot("out/samples").split_off(4);
    sandbox.pipe("annotate - -d db --mode fast -o alone", &sandbox.read("b.fa")).exits(0);
    for ((name, bytes), (_, alone)) in together.iter().zip(sandbox.snapshot("alone/samples")) {
        assert!(name.starts_with("b.") && *bytes == alone, "{name}");
    }
    // As an input, the folder does not give each protein again for its sample.
    sandbox.run("annotate out/proteins.faa -d db -o first").exits(0).says("of 2 proteins");
    assert!(!sandbox.run("annotate out -d db -o second").stderr.contains("b.gbk"));

    sandbox.write("twice.fa", record(&one) + &record(&other));
    sandbox.run("annotate twice.fa -d db -o out").exits(0).says("becomes k141_1~2");
    assert_eq!(table(&sandbox, "contig query"), ["k141_1|k141_1_1", "k141_1|k141_1~2_1"]);
}

#[test]
fn every_sample_has_its_files_however_many_there_are_and_whatever_their_names() {
    let sandbox = sandbox();
    for name in (0..80).map(|number| format!("s{number}")).chain(["S1", "-a b"].map(String::from)) {
        sandbox.write(&format!("in/{name}.faa"), if name == "s9" { "" } else { ">p\nMKLW\n" });
    }
    let mut command = sandbox.after("ulimit -n 40", "annotate in -d db -t 1 -o out");
    assert!(command.output().unwrap().status.success());
    assert_eq!(sandbox.list("out/samples").len(), 4 * 82);
    for stem in ["S1", "s1~", "%2Da%20b"] {
        assert_eq!(
            sandbox.read(&format!("out/samples/{stem}.faa")),
            ">p hypothetical protein\nMKLW\n"
        );
    }
    assert_eq!(sandbox.read("out/samples/s9.faa"), "");
}

/// A sandbox with a family of the first of two genes, their contig as `a.fa`, and their places.
fn two_genes() -> (Sandbox, String, [(usize, usize); 2]) {
    let (sandbox, [(one, protein), (other, _)]) = (Sandbox::new(), [gene(1, 100), gene(2, 60)]);
    sandbox
        .write("f.faa", format!(">f Zinc finger\n{protein}\n"))
        .run("build f.faa -o db")
        .exits(0);
    let (bases, places) = contig([&one, &reverse(&other)]);
    sandbox.write("a.fa", format!(">c\n{bases}\n"));
    (sandbox, bases, places)
}

#[test]
fn a_given_gff3_keeps_its_rows_and_ours_stands_beside_its_product() {
    let (sandbox, _, [first, second]) = two_genes();
    let rows = [
        "c\tx\tgene\t41\t343\t.\t+\t.\tID=g;gene=abcD;locus_tag=T_1\n".to_owned(),
        cds(first, '+', 0, "ID=p;Parent=g;product=mine%2C \"all\";protein_id=W.1;Dbxref=a:1,b:2"),
        "c\ty\trepeat_region\t2\t9\t1e-300\t.\t.\tNote=caf\u{e9}\n".into(),
        cds((10, 20), '-', 1, "ID=dead;pseudo=true"),
        cds(second, '-', 0, "ID=q;Parent=lost"),
    ];
    sandbox.write(
        "a.gff",
        rows.concat() + "c\ty\ttRNA\t9\t99999\t.\t+\t.\t.\nd\ty\ttRNA\t1\t9\t.\t+\t.\t.\n",
    );
    let run = sandbox.run("annotate a.fa a.gff -d db -o out").exits(0);
    run.says("1 given feature(s) have no valid place").says("1 feature(s) are on contigs that no");
    assert_eq!(
        table(&sandbox, "gene locus_tag protein_id query_description product"),
        [
            "abcD|T_1|W.1|mine, \"all\"|Zinc finger domain-containing protein",
            "||||hypothetical protein"
        ]
    );
    let written = sandbox.read("out/samples/a.gff3");
    has(&written, &rows.each_ref().map(|row| row.trim_end()));
    has(
        &written,
        &[
            "b:2;transl_table=11;hhforge_product=Zinc finger domain",
            "\tmRNA\t384\t566\t.\t-\t.\tID=lost\n",
        ],
    );
    has(&written, &["Parent=lost;transl_table=11;product=hypothetical protein\n", "ID=p:domain1"]);
    has(
        &sandbox.read("out/samples/a.faa"),
        &[">p mine, \"all\" [gene=abcD] [locus_tag=T_1] [protein_id=W.1] [hhforge_product=Zinc"],
    );
    has(
        &features(&sandbox, "a"),
        &[
            "CDS 41..343 /ID=\"p\" /Parent=\"g\" /product=\"mine, \"\"all\"\"\" /protein_id=\"W.1\" /db_xref=\"a:1\" /db_xref=\"b:2\"",
            "/gene=\"abcD\" /locus_tag=\"T_1\" /hhforge_protein=\"p\" /hhforge_product=\"Zinc",
            "repeat_region 2..9 /note=\"caf\u{e9}\"",
            "CDS complement(10..20) /ID=\"dead\" /pseudo /codon_start=2",
        ],
    );

    // Nothing piles up if the result is annotated again, or if a second file repeats the features.
    sandbox.write("a.gff", &written).write("a.gbk", sandbox.read("out/samples/a.gbk"));
    for inputs in ["a.fa a.gff", "a.gbk a.gff"] {
        annotated(&sandbox, inputs, 0);
        let again = sandbox.read("out/samples/a.gff3");
        assert_eq!(
            again.lines().filter(|row| !row.contains("gbkey=source")).collect::<Vec<_>>(),
            Vec::from_iter(written.lines()),
            "{inputs}"
        );
    }
}

#[test]
fn features_without_genes_stand_beside_the_called_ones() {
    let (sandbox, ..) = two_genes();
    let row = "c\tbarrnap\trRNA\t1\t30\t0\t+\t.\tName=5S_rRNA\n";
    assert_eq!(annotated(sandbox.write("a.gff", row), "a.fa a.gff", 0).len(), 2);
    has(&sandbox.read("out/samples/a.gff3"), &[row, "locus_tag=c_1;product=Zinc finger domain"]);
    has(
        &features(&sandbox, "a"),
        &["rRNA 1..30 /Name=\"5S_rRNA\" gene 41..343 /locus_tag=\"c_1\" CDS 41..343"],
    );
}

#[test]
fn the_rows_of_gtf_get_their_parents() {
    let (sandbox, ..) = two_genes();
    let attributes = "gene_id \"g\"; transcript_id \"g\"; gene_name \"abc\"; FPKM \"1,5\";";
    let rows = [cds((41, 140), '+', 0, attributes), cds((141, 340), '+', 0, attributes)].concat();
    annotated(sandbox.write("a.gtf", rows.replace("CDS", "exon") + &rows), "a.fa a.gtf", 0);
    assert_eq!(table(&sandbox, "query gene"), ["g|abc"]);
    has(
        &sandbox.read("out/samples/a.gff3"),
        &[
            "\tgene\t41\t340\t.\t+\t.\tID=gene:g\n",
            "\tmRNA\t41\t340\t.\t+\t.\tID=transcript:g;Parent=gene:g\n",
            "\tCDS\t141\t340\t.\t+\t2\tParent=transcript:g;gene_id=g;transcript_id=g;gene_name=abc;fpkm=1%2C5;ID=g;",
        ],
    );
}

#[test]
fn genbank_and_embl_keep_their_features() {
    let (sandbox, bases, _) = two_genes();
    let note = format!("/note=\"{} \"\"quoted\"\" 5'- /x=y {}\"", "a".repeat(40), "b".repeat(70));
    let entries = [
        "41..343|/locus_tag=\"T_1\"",
        &format!("41..343|/locus_tag=\"T_1\"|/gene=\"abcD\"|/EC_number=\"1.2.3.4\"|{note}"),
        "complement(join(<1..9,21..30))|/product=\"tRNA-Ala\"",
        "600..3|/label=wrapped",
    ];
    for text in flat("c", "circular", &bases, &entries) {
        let keys = [
            ("CDS             41", "gene            41"),
            ("CDS             c", "tRNA            c"),
            ("CDS             6", "misc_feature    6"),
        ];
        let text = keys.iter().fold(text, |text, (from, to)| text.replacen(from, to, 1));
        annotated(
            sandbox.write("b.txt", text.replacen("\nFEAT", "\nCOMMENT     Mine.\nFEAT", 1)),
            "b.txt",
            0,
        );
        let written = features(&sandbox, "b");
        has(
            &written,
            &entries
                .map(|entry| entry.replace('|', " ").replace("=wrapped", "=\"wrapped\""))
                .each_ref()
                .map(|entry| &**entry),
        );
        assert_eq!(
            written.contains("circular UNK 01-JAN-1970 COMMENT Mine."),
            text.starts_with("LOCUS")
        );
        has(
            &sandbox.read("out/samples/b.gff3"),
            &[
                "\tgene\t41\t343\t.\t+\t.\tID=c:gene1;",
                "\tCDS\t41\t343\t.\t+\t0\tID=T_1;Parent=c:gene1;Name=abcD;locus_tag=T_1;gene=abcD;ec_number=1.2.3.4;Note=aaa",
                "\ttRNA\t1\t30\t.\t-\t.\tID=c:tRNA3;product=tRNA-Ala;partial=true;start_range=.,1\n",
                "\texon\t21\t30\t.\t-\t.\tParent=c:tRNA3\n",
            ],
        );
    }
}

#[test]
fn further_tables_of_a_sample_keep_their_features_and_their_own_ids() {
    let (sandbox, [(one, _), (other, _)]) = (sandbox(), [gene(1, 100), gene(2, 100)]);
    let (bases, places) = contig([&one, &other]);
    let row = |kind: &str, (start, end): (usize, usize), attributes: &str| {
        format!("c\tx\t{kind}\t{start}\t{end}\t.\t+\t.\t{attributes}\n")
    };
    let table = |place| {
        let gene = row("contig", (1, bases.len()), "ID=c") + &row("gene", place, "ID=g");
        gene + &cds(place, '+', 0, "ID=1;Parent=g")
    };
    sandbox.write("a.fa", format!(">c\n{bases}\n")).write("a.gff", table(places[0]));
    sandbox.write("a.more.gff", table(places[1]) + &row("tRNA", (2, 30), "ID=t"));
    sandbox.write("barrnap.gff", row("rRNA", (3, 33), "ID=t"));
    assert_eq!(annotated(&sandbox, "a.fa a.gff a.more.gff barrnap.gff", 0).len(), 2);
    has(
        &sandbox.read("out/samples/a.gff3"),
        &["ID=1;Parent=g;", "ID=g~2\n", "ID=1~2;Parent=g~2;", "\ttRNA\t2\t30", "ID=t~2\n"],
    );

    // Another sample with the same names does not get it, and the genes of a missing one stay out.
    sandbox.write("b.fa", format!(">c\n{}\n", contig([&other]).0));
    annotated(&sandbox, "a.fa a.gff a.more.gff b.fa", 0);
    assert!(!sandbox.read("out/samples/b.gff3").contains("tRNA"));
    sandbox.write("b.gff", table(places[1]));
    assert_eq!(annotated(&sandbox, "a.fa a.gff b.gff", 3).len(), 1);
    has(&sandbox.read("out/rejects.tsv"), &["another file gives the genes"]);
}
