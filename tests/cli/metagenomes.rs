//! `annotate`: bins, depths, modules, the dark part, and the tables for other programs.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use crate::projects::{assert_same, results};
use crate::support::{Sandbox, proteins, relatives};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

/// Some columns of each row of a table, joined by blanks.
fn columns(sandbox: &Sandbox, name: &str, headings: &str) -> Vec<String> {
    let text = sandbox.read(name);
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split('\t')));
    let header = rows.next().unwrap();
    let place = |heading| header.iter().position(|&it| it == heading).expect(heading);
    let places = Vec::from_iter(headings.split(' ').map(place));
    rows.map(|row| Vec::from_iter(places.iter().map(|&at| row[at])).join(" ")).collect()
}

/// A database of `p0` to `p3`. In `gut.faa` the contigs `c1`, `c2` and `c3` have the proteins 0 0 1, 0 2
/// and 3; in `soil.faa`, `c1` has 2 and `c2` has 3.
fn made_up() -> Sandbox {
    let sandbox = Sandbox::new();
    let text = proteins(4, 80);
    sandbox.write("families.fa", &text).run("build families.fa -o db").exits(0);
    let families = Vec::from_iter(text.lines().skip(1).step_by(2));
    let sample = |genes: &[(&str, usize)]| {
        String::from_iter(genes.iter().map(|&(name, at)| format!(">{name}\n{}\n", families[at])))
    };
    let gut = [("c1_1", 0), ("c1_2", 0), ("c1_3", 1), ("c2_1", 0), ("c2_2", 2), ("c3_1", 3)];
    sandbox.write("gut.faa", sample(&gut)).write("soil.faa", sample(&[("c1_1", 2), ("c2_1", 3)]));
    sandbox
}

/// The example contigs as `contigs.fa`, and a database of some of their domains.
fn examples() -> Sandbox {
    let (sandbox, mut text) = (Sandbox::new(), String::new());
    let file = std::fs::File::open(format!("{EXAMPLES}/contigs.fa.gz")).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    sandbox.write("contigs.fa", text).run(&format!("build {EXAMPLES}/seeds.fa -o db")).exits(0);
    sandbox
}

const RUN: &str = "annotate -d db --mode fast -o out";

#[test]
fn the_table_of_each_binner_gives_the_same_counts() {
    let sandbox = made_up();
    for table in [
        "c1\t2\nc2\t10\n",
        "c1 flag=1 multi=2.0\t2\nc2 flag=1\t10\nc3 flag=0\t0\n",
        "ContigName\tClusterId\nc1\t2\nc2\t10\nc3\t0\n",
        "contig_id,cluster_id\r\nc2,10\r\nc1,2\r\n",
        "contig\tbin\nc1\t2\nc2\t10\nc3\t-1\n",
        "clustername\tcontigname\n2\tc1\nclustername\tcontigname\n10\tc2\n",
        "2\tc1\n10\tc2\n",
        "# CAMI\n@Version:0.9.1\n@SampleID:any\n\n@@SEQUENCEID\tTAXID\tBINID\nc1\t5\t2\nc2\t5\t10\n",
        "Table S2\n\n;Piece;Group\n0;c1;2\n1;c2;10\n;;\n",
        ">c1  2\n>c2  10\n",
    ] {
        sandbox.write("bins.txt", table).run(&format!("{RUN} gut.faa --bins bins.txt")).exits(0);
        let counts = "target\tdatabase\tdescription\t2\t10\n\
            p0\tdb\t\t2\t1\np1\tdb\t\t1\t0\np2\tdb\t\t0\t1\np3\tdb\t\t0\t0\n";
        assert_eq!(sandbox.read("out/bin-counts.tsv"), counts, "{table}");
    }
    sandbox.write("bins.txt", "contig_id,cluster_id\nc1,0\n");
    sandbox
        .run(&format!("{RUN} gut.faa --bins bins.txt"))
        .exits(0)
        .says("1 bin(s) hold 1 of the 3");
    assert_eq!(columns(&sandbox, "out/bins.tsv", "sample bin proteins families"), ["gut 0 3 2"]);
}

#[test]
fn the_depths_of_metabat_and_coverm_weight_the_counts() {
    let sandbox = made_up();
    sandbox.write("bins.txt", "c1\tx\nc2\tx\n");
    for table in [
        "contigName\tcontigLen\ttotalAvgDepth\ta\ta-var\tb\tb-var\n\
         c1\t1.0706e+06\t3.5\t1.5\t9\t2\t9\nc2\t500\t10.1\t10.1\t9\t0\t9\nc3\t500\t4\t0\t9\t4\t9\n",
        "Contig\ta Trimmed Mean\ta Mean\ta Length\tb Trimmed Mean\tb Mean\tb Length\n\
         c1\t9\t1.5\t9\t9\t2\t9\nc2\t9\t10.1\t9\t9\t0\t9\nc3\t9\t0\t9\t9\t4\t9\n",
        "Sample\tContig\tVariance\tTPM\na\tc1\t9\t1.5\na\tc2\t9\t10.1\na\tc3\t9\t0\n\
         b\tc1\t9\t2\nb\tc2\t9\t0\nb\tc3\t9\t4\n",
        "contig\tnote\ta\tA Var\tb\nc1\tok\t1,5\t9\t2\nc2\t\t10,100\t9\t0\nc3\t\t0\t9\t4\n",
        ";a;b\nc1;1,5;2\nc2;10,1;0\nc3;0;4\n",
    ] {
        sandbox.write("depth.txt", table);
        sandbox.run(&format!("{RUN} gut.faa --depth depth.txt --bins bins.txt")).exits(0);
        let weighted = columns(&sandbox, "out/depth-counts.tsv", "target a b");
        assert_eq!(weighted, ["p0 13.1 4", "p1 1.5 2", "p2 10.1 0", "p3 0 4"], "{table}");
        assert_eq!(
            columns(&sandbox, "out/bin-depth-counts.tsv", "x"),
            ["17.1", "3.5", "10.1", "0"]
        );
    }
}

#[test]
fn a_table_must_say_which_sample_it_is_for() {
    let sandbox = made_up();
    let run = |words: &str| sandbox.run(&format!("{RUN} gut.faa soil.faa {words}"));
    sandbox.write("table.tsv", "c1\tbin.1\n");
    run("--bins table.tsv").exits(1).says("table.tsv, record c1, line 1: the samples gut and soil");

    sandbox.write("binned/metabat_gut.tsv", "c1\tbin.1\nc3\tbin.2\n");
    sandbox.write("binned/soil.tsv", "c2\tbin.1\n").write("soil/bins.tsv", "c2\tbin.1\n");
    sandbox.write("all.csv", "sample,contig,bin\ngut,c1,bin.1\ngut,c3,bin.2\nsoil,c2,bin.1\n");
    let part = |sample, rows| format!("@SampleID:{sample}\n@@SEQUENCEID\tBINID\n{rows}\n");
    sandbox.write("cami", part("gut", "c1\tbin.1\nc3\tbin.2") + &part("soil", "c2\tbin.1"));
    for tables in ["binned", "soil/bins.tsv --bins binned/metabat_gut.tsv", "all.csv", "cami"] {
        run(&format!("--bins {tables}")).exits(0);
        let counts = columns(&sandbox, "out/bin-counts.tsv", "target gut|bin.1 bin.2 soil|bin.1");
        assert_eq!(counts, ["p0 2 0 0", "p2 0 0 0", "p3 0 1 1", "p1 1 0 0"], "{tables}");
    }
    sandbox.write("gut/depth", "Contig\tsorted Mean\nc2\t3\n");
    sandbox.write("soil/depth", "Contig\tsorted Mean\nc1\t5\nc2\t7\n");
    run("--depth gut/depth --depth soil/depth")
        .exits(0)
        .says("2 of the 3 contigs of gut have no depth");
    let weighted = columns(&sandbox, "out/depth-counts.tsv", "target gut|sorted soil|sorted");
    assert_eq!(weighted, ["p0 3 0", "p2 3 5", "p3 0 7", "p1 0 0"]);
}

#[test]
fn rows_that_do_not_fit_are_reported_and_spare_the_others() {
    let sandbox = examples();
    sandbox.write("bins.tsv", "lac\tone\nche\tone\nk141_9\tone\nche\ttwo\nomp two\n");
    let header = "contigName\tcontigLen\ttotalAvgDepth\tr.bam\tr.bam-var\n";
    let rows = "lac\t7500\t2\t2\t0\nche\t13500\t9\t9\t0\nhmp\t99\t1\t1\t0\ngln\t5500\t1\t-1\t0\nk9\t9\t1\t1\t0\n";
    sandbox.write("depth.tsv", [header, rows].concat());
    let command = format!("{RUN} contigs.fa --bins bins.tsv --depth depth.tsv");
    sandbox.run(&command).exits(3).says("1 row(s) are of contigs that the samples lack");
    let places = columns(&sandbox, "out/rejects.tsv", "file record line");
    assert_eq!(
        places,
        [
            "bins.tsv k141_9 3",
            "bins.tsv che 4",
            "bins.tsv omp 5",
            "depth.tsv hmp 4",
            "depth.tsv gln 5"
        ]
    );
    assert_eq!(
        columns(&sandbox, "out/contigs.tsv", "contig bin depth genetic_code"),
        ["lac one 2 11", "che one 9 11", "hmp   11", "omp   11", "gln   11"]
    );
    let bins =
        columns(&sandbox, "out/bins.tsv", "bin contigs bases genetic_code depth depth_r.bam");
    assert_eq!(bins, ["one 2 21000 11 6.5 6.5"]);
    sandbox.run(&format!("{command} --strict")).exits(1).says("record k141_9, line 3");

    for (option, table, message) in [
        ("bins", "k1\tone\n", "none of its contigs is in the samples"),
        ("bins", &[header, rows].concat(), "no column is called `bin`"),
        ("depth", "contig\tbin\nlac\t1\n", "it has no column of depths"),
        ("depth", "Contig\tr Read Count\nlac\t1\n", "run CoverM with --methods mean"),
        ("modules", "M1\tK00001 K00002\n", "no database has any of its families"),
        ("modules", "M1\t(LacY\n", "record M1, line 1"),
    ] {
        sandbox
            .write("bad", table)
            .run(&format!("{RUN} contigs.fa --{option} bad"))
            .exits(1)
            .says(message);
    }
}

#[test]
fn bins_may_be_fasta_files_and_share_one_code_in_any_shards() {
    let sandbox = examples();
    let text = sandbox.read("contigs.fa");
    let contig = |name: &str| {
        let record = text.split('>').find(|record| record.starts_with(name)).unwrap();
        String::from_iter(record.lines().skip(1))
    };
    // With TGA for TGG in its genes, a contig has the code 4. Short pieces cannot all show that.
    sandbox.run(&format!("{RUN} contigs.fa")).exits(0);
    let mut recoded = contig("che").into_bytes();
    for gene in columns(&sandbox, "out/proteins.tsv", "contig start end strand") {
        let ["che", start, end, strand] = Vec::from_iter(gene.split(' '))[..] else { continue };
        let [start, end] = [start, end].map(|number| number.parse::<usize>().unwrap());
        let (old, new) = if strand == "+" { (b"TGG", b"TGA") } else { (b"CCA", b"TCA") };
        let codons = recoded[start - 1..end].chunks_mut(3);
        codons.filter(|codon| codon == old).for_each(|codon| codon.copy_from_slice(new));
    }
    let pieces = recoded.chunks(900).map(|piece| str::from_utf8(piece).unwrap());
    let pieces = String::from_iter(pieces.zip(0..).map(|(bases, at)| format!(">p{at}\n{bases}\n")));
    let usual = format!(">lac\n{}\n", contig("lac"));
    sandbox.write("bins/bin.1.fa", &pieces).write("bins/bin.2.fa", &usual);
    let rest = format!(">omp\n{}\n", contig("omp"));
    sandbox.write("bins/bin.unbinned.fa", &rest).write("bins/bin.log", "done\n");
    sandbox.write("sample.fa", [pieces, usual, rest].concat());

    let command = "annotate sample.fa -d db --mode fast --bins bins -o";
    sandbox.run(&format!("{command} whole -t 1")).exits(0);
    let bins = columns(&sandbox, "whole/bins.tsv", "bin contigs genetic_code");
    assert_eq!(bins, ["bin.1 15 4", "bin.2 1 11"]);
    sandbox.run(&format!("{RUN} sample.fa --bins bins/bin.2.fa")).exits(0);
    assert!(columns(&sandbox, "out/contigs.tsv", "genetic_code")[..15].contains(&"11".into()));
    for words in ["--shard 1/2", "--shard 2/2", "--merge 2"] {
        sandbox.run(&format!("{command} split -t 2 {words}")).exits(0);
    }
    assert_same(&results(&sandbox, "split"), &results(&sandbox, "whole"), command);
    sandbox.run(&format!("{command} given --genetic-code 11")).exits(0);
    assert_eq!(columns(&sandbox, "given/bins.tsv", "genetic_code"), ["11", "11"]);
}

#[test]
fn modules_are_assessed_for_each_sample_and_bin() {
    let sandbox = made_up();
    sandbox.write("bins.tsv", "c1\tx\n");
    for definitions in [
        "module\tdefinition\tname\nM1\tp0 (p1+p2 p9,p3)\tOne\nM2\tM1 -p3 p1\tTwo\n",
        "name,id,definition\nOne,M1,\"p0 (p1+p2 p9,p3)\"\nTwo,M2,M1 -p3 p1\n",
        "M1:p0 (p1+p2 p9,p3):One\nM2:M1 -p3 p1:Two\n",
        "ENTRY       M1   Pathway   Module\nNAME        One\nDEFINITION  p0\n            p1+p2 p9,p3\n\
         ORTHOLOGY   p0  a\n            p1  b\n///\nENTRY       M2\nNAME        Two\nDEFINITION  M1 -p3 p1\n///\n",
    ] {
        sandbox.write("modules", definitions);
        let run = sandbox.run(&format!("{RUN} gut.faa --bins bins.tsv --modules modules"));
        run.exits(0).says("1 of its 5 families are in no database");
        let wanted =
            "bin module name completeness steps complete_steps missing_steps found missing";
        let rows = [
            " M1 One 100.00 2 2  p0;p3 ",
            " M2 Two 100.00 2 2  M1;p1 ",
            "x M1 One 62.50 2 1 (p1+p2 p9,p3) p0;p1 p2;p9",
            "x M2 Two 81.25 2 1 M1 p1 M1",
        ];
        assert_eq!(columns(&sandbox, "out/modules.tsv", wanted), rows, "{definitions}");
    }
    sandbox.write("modules", "M1\tp0\nM2\tp0,\nM3\tM4\nM4\tM3\nM1\tp1\n");
    sandbox.run(&format!("{RUN} gut.faa --modules modules")).exits(3);
    assert_eq!(
        columns(&sandbox, "out/rejects.tsv", "record line"),
        ["M2 2", "M1 5", "M3 3", "M4 4"]
    );
    assert_eq!(columns(&sandbox, "out/modules.tsv", "module completeness"), ["M1 100.00"]);
}

#[test]
fn dark_families_are_those_of_cluster_in_any_shards() {
    let sandbox = made_up();
    // The family p4 is not in the database, and p0 to p3 are.
    sandbox.write("more.faa", relatives(6, 5, 80, 0.1));
    let command = "annotate gut.faa more.faa -d db --mode fast --dark-families -o";
    sandbox.run(&format!("{command} whole -t 1")).exits(0).says("2 dark families");
    let table = columns(&sandbox, "whole/dark-families.tsv", "size samples sample_names");
    assert_eq!(table, ["5 1 more (5)"; 2]);
    sandbox.run("cluster whole/dark.faa -o clustered").exits(0);
    // Of the whole folder, only the GFF3 is rejected, and no protein comes twice.
    sandbox.run("cluster whole -o all").exits(3).says("36 records done, 1 rejected");
    for file in ["members.tsv", "families.ffdata", "manifest.json"] {
        assert_eq!(
            sandbox.read(&format!("whole/dark-families/{file}")),
            sandbox.read(&format!("clustered/{file}"))
        );
    }
    let start =
        |shard| sandbox.command(&format!("{command} split --shard {shard}/2")).spawn().unwrap();
    assert!(
        [1, 2].map(start).into_iter().all(|shard| shard
            .wait_with_output()
            .unwrap()
            .status
            .success())
    );
    sandbox.run(&format!("{command} split --merge 2")).exits(0);
    assert_same(&results(&sandbox, "split"), &results(&sandbox, "whole"), command);

    sandbox.run("build whole/dark-families -o dark.db").exits(0).says("2 records");
    sandbox.run(&format!("{command} whole -d dark.db")).exits(0).says("0 dark families");
    assert_eq!(sandbox.read("whole/dark.faa"), "");
    let products = columns(&sandbox, "whole/proteins.tsv", "product_database product");
    assert_eq!(products[26..], ["dark.db hypothetical protein"; 10]);
}

#[test]
fn dark_families_name_their_neighbours() {
    let sandbox = examples();
    sandbox.write("twin.fa", sandbox.read("contigs.fa"));
    sandbox.run(&format!("{RUN} contigs.fa twin.fa --dark-families")).exits(0);
    let genes = columns(&sandbox, "out/proteins.tsv", "query domains");
    let dark = Vec::from_iter(genes.iter().filter_map(|gene| gene.strip_suffix(" 0")));
    let listed = sandbox.read("out/dark.faa");
    let headers = Vec::from_iter(dark.iter().map(|name| format!("{name} hypothetical protein")));
    assert_eq!(Vec::from_iter(listed.lines().filter_map(|line| line.strip_prefix('>'))), headers);
    // LacA follows LacZ and LacY.
    let families = columns(&sandbox, "out/dark-families.tsv", "size sample_names neighbours");
    let is_transacetylase = |row: &String| {
        row.starts_with("2 contigs (1);twin (1) ")
            && row.contains("LacY (2)")
            && row.contains("LacZ_barrel (2)")
    };
    assert!(families.iter().any(is_transacetylase), "{families:#?}");
}

#[test]
fn anvio_gets_genes_that_it_can_cut_from_the_contigs() {
    let sandbox = examples();
    let text = sandbox.read("contigs.fa");
    let records = text
        .split('>')
        .skip(1)
        .map(|record| (&record[..3], String::from_iter(record.lines().skip(1))));
    let mut contigs = BTreeMap::from_iter(records);
    // A circle whose origin lies in LacZ.
    let turned = [&contigs["lac"][3500..], &contigs["lac"][..3500]].concat();
    sandbox.write("contigs.fa", format!("{text}>ring circular=true\n{turned}\n"));
    contigs.insert("ring", turned);
    sandbox
        .write("bins.tsv", "lac\t7.a\n")
        .run(&format!("{RUN} contigs.fa --bins bins.tsv"))
        .exits(0);

    let wanted = "gene_callers_id contig start stop direction partial call_type aa_sequence";
    let genes = columns(&sandbox, "out/anvio/contigs.gene-calls.txt", wanted);
    assert_eq!(genes.len(), columns(&sandbox, "out/proteins.tsv", "query").len());
    for (number, gene) in genes.iter().enumerate() {
        let cells = Vec::from_iter(gene.split(' '));
        let [id, start, stop] = [0, 2, 3].map(|at| cells[at].parse::<usize>().unwrap());
        let (bases, residues) = (&contigs[cells[1]][start..stop], cells[7].len());
        assert!(
            id == number && cells[6] == "1" && (0..6).contains(&(bases.len() - 3 * residues)),
            "{gene}"
        );
        let ends_in_stop = match cells[4] {
            "f" => ["TAA", "TAG", "TGA"].contains(&&bases[bases.len() - 3..]),
            _ => ["TTA", "CTA", "TCA"].contains(&&bases[..3]),
        };
        assert!(ends_in_stop || cells[5] == "1", "{gene}");
    }
    assert!(genes.last().unwrap().contains(" 1 1 "), "the gene across the origin is partial");

    let names = columns(&sandbox, "out/proteins.tsv", "query");
    let named = |row: String| {
        let (id, family) = row.split_once(' ').unwrap();
        format!("{} {family}", names[id.parse::<usize>().unwrap()])
    };
    let functions =
        columns(&sandbox, "out/anvio/contigs.functions.txt", "gene_callers_id source accession");
    let calls = columns(&sandbox, "out/domains.tsv", "query database target");
    assert_eq!(BTreeSet::from_iter(functions.into_iter().map(named)), BTreeSet::from_iter(calls));
    assert_eq!(sandbox.read("out/anvio/contigs.collection.txt"), "lac\tbin_7_a\n");
}

#[test]
fn the_tables_of_other_samples_are_never_applied() {
    let sandbox = made_up();
    sandbox.write("gut.proteins.faa", sandbox.read("gut.faa"));
    for other in ["soil", "gut_2"] {
        sandbox
            .write("bins/gut.tsv", "c1\tx\n")
            .write(&format!("bins/{other}.tsv"), "c2\ty\nc9\ty\n");
        sandbox.write("depth/gut.tsv", "c1\t2\n").write(&format!("depth/{other}.tsv"), "c1\t5\n");
        for sample in ["gut.faa", "gut.proteins.faa"] {
            let run = sandbox.run(&format!("{RUN} {sample} --bins bins --depth depth"));
            run.exits(0).says(&format!("bins/{other}.tsv is passed over"));
            assert_eq!(columns(&sandbox, "out/bins.tsv", "bin"), ["x"]);
            assert_eq!(columns(&sandbox, "out/bin-depth-counts.tsv", "x"), ["4", "2", "0", "0"]);
        }
        let run =
            sandbox.run(&format!("{RUN} gut.faa --bins bins/gut.tsv --bins bins/{other}.tsv"));
        run.exits(1).says("a sample that this run lacks");

        let header = "sample,contig,bin\n";
        sandbox.write("all.csv", format!("{header}{other},c2,y\n"));
        let run = || sandbox.run(&format!("{RUN} gut.faa --bins all.csv"));
        run().exits(1).says(&format!("no sample is called {other}"));
        sandbox.write("all.csv", format!("{header}gut.contigs,c1,x\n{other},c2,y\n"));
        run().exits(3).says("gut.contigs is taken for the sample gut");
        assert_eq!(columns(&sandbox, "out/bins.tsv", "bin"), ["x"]);
    }
}

#[test]
fn files_of_proteins_and_genbank_are_bins_too() {
    let sandbox = made_up();
    sandbox
        .write("mags/a.faa", sandbox.read("gut.faa"))
        .write("mags/b.faa", sandbox.read("soil.faa"));
    sandbox.run(&format!("{RUN} mags --bins mags")).exits(0);
    assert_eq!(columns(&sandbox, "out/bins.tsv", "sample bin proteins"), ["a a 6", "b b 2"]);
    sandbox
        .write("strange/x.fa", ">k9\nACGT\n")
        .run(&format!("{RUN} mags --bins strange"))
        .exits(1);

    let sandbox = examples();
    sandbox.run(&format!("{RUN} contigs.fa")).exits(0);
    sandbox.write("mags/a.gbk", sandbox.read("out/samples/contigs.gbk"));
    sandbox.write("mags/a.faa", sandbox.read("out/proteins.faa").replace('>', ">TAG"));
    sandbox.run(&format!("{RUN} mags/a.gbk --bins mags")).exits(0);
    assert_eq!(columns(&sandbox, "out/bins.tsv", "bin contigs"), ["a 5"]);
}

#[test]
fn lengths_and_other_numbers_are_no_depths_or_bins() {
    let sandbox = made_up();
    let run = |option: &str, table: &str| {
        sandbox.write("table", table).run(&format!("{RUN} a.fa --{option} table"))
    };
    sandbox.write("a.fa", format!(">c\n{}\n", "ACGT".repeat(20)));
    for table in [
        "contig\tlen\tcov\nc\t80\t9\n",
        "contig\tlength\tGC\tS1\tS2\nc\t80\t51.2\t4\t5\n",
        "contig\tnt\tS1\nc\t80\t9\n",
        "#seq_name\tlength\tcov.\tcirc.\trepeat\tmult.\talt_group\tgraph_path\nc\t80\t9\tN\tN\t1\t*\t12\n",
    ] {
        run("depth", table).exits(0);
        assert_eq!(columns(&sandbox, "out/contigs.tsv", "depth"), ["9"], "{table}");
    }
    run("depth", "c\t80\n").exits(1);
    for table in ["a\tc\tbin.1\n", "c\t80\tbin.1\n"] {
        run("bins", table).exits(1).says("over two columns and no header");
    }
}

#[test]
fn samples_are_told_apart_by_any_folder_and_never_by_the_number_of_a_bin() {
    let sandbox = made_up();
    let mut words = String::new();
    for sample in ["gut", "soil"] {
        let (file, table) =
            (format!("{sample}/megahit/final.faa"), format!("{sample}/binning/t.tsv"));
        sandbox.write(&file, sandbox.read(&format!("{sample}.faa"))).write(&table, "c1\tx\n");
        words += &format!(" {file} --bins {table}");
    }
    sandbox.run(&format!("{RUN}{words}")).exits(0);
    assert_eq!(
        columns(&sandbox, "out/bins.tsv", "sample proteins"),
        ["gut_final 3", "soil_final 1"]
    );

    let contig = |name: &str, size: usize| format!(">{name}\n{}\n", "ACGT".repeat(size));
    sandbox.write("s/1.fa", contig("c", 20) + &contig("d", 21) + &contig("e", 22));
    sandbox.write("s/2.fa", contig("c", 30) + &contig("d", 31) + &contig("e", 32));
    sandbox.write("das/bin.1.fa", contig("c", 20)).write("das/bin.2.fa", contig("d", 21));
    sandbox.write("das/maxbin.2.fa", contig("e", 22)).run(&format!("{RUN} s --bins das")).exits(0);
    assert_eq!(
        columns(&sandbox, "out/bins.tsv", "sample bin"),
        ["1 bin.1", "1 bin.2", "1 maxbin.2"]
    );
}
