//! Each library's rule: calls, remote homologs, overlaps, and several libraries in one run.

use super::{Row, cells, made_up, rows, with_examples};
use crate::support::Sandbox;

const KO_LIST: &str = "knum\tthreshold\tScore Type\tDefinition\n";
const HMM_META: &str = "hmm.accession\thmm.name\tprotein.name\te.val.threshold\t\
    hmm.coverage.threshold\ttarget.coverage.threshold\n";

fn fasta(records: &[(&str, &str)]) -> String {
    records.iter().map(|(name, residues)| format!(">{name}\n{residues}\n")).collect()
}

fn build(sandbox: &Sandbox, table: &str) {
    sandbox.write("table.tsv", table).run("build families.fa --fields table.tsv -o db").exits(0);
}

/// The calls and the remote homologs of `x.fa`, each as `protein:family`.
fn outcome(sandbox: &Sandbox, options: &str) -> [String; 2] {
    sandbox.run(&format!("annotate x.fa {options} -o out")).exits(0);
    ["out/domains.tsv", "out/homologs.tsv"].map(|file| {
        let pair = |row: &Row| format!("{}:{}", row["query"], row["target"]);
        Vec::from_iter(rows(sandbox, file).iter().map(pair)).join(" ")
    })
}

/// A number of each domain of a protein of `x.fa`, with no rule.
fn numbers(sandbox: &Sandbox, query: &str, column: &str) -> Vec<f64> {
    outcome(sandbox, "-d db --rule evalue --all-domains");
    let found = cells(&rows(sandbox, "out/domains.tsv"), query, column);
    found.iter().map(|cell| cell.parse().unwrap()).collect()
}

fn rule_of(sandbox: &Sandbox, database: &str) -> String {
    let info = sandbox.run(&format!("db info {database}")).exits(0).stdout;
    info.lines().find_map(|line| line.strip_prefix("rule ")).unwrap().trim().into()
}

#[test]
fn a_call_needs_both_thresholds_in_every_mode_and_what_fails_is_a_remote_homolog() {
    let (sandbox, p) = made_up();
    sandbox.write("x.fa", fasta(&[("twice", &format!("{}{}{}", p[0], p[9], &p[0][..70]))]));
    // Scores are those of the model that a family with a cut-off gets.
    build(&sandbox, "name\tcutoff\np0\t9\n");
    let (whole, own) =
        (numbers(&sandbox, "twice", "score")[0], numbers(&sandbox, "twice", "domain_score"));
    let (low, between, high) = (own[1] - 1.0, own[1] + 1.0, whole + 1.0);
    let header = "name\tgathering_threshold\ttrusted_cutoff\tnoise_cutoff";
    build(&sandbox, &format!("{header}\np0\t{low} {between}\t{high} {low}\t{low}\n"));
    for mode in ["fast", "sensitive", "deep"] {
        assert_eq!(outcome(&sandbox, &format!("-d db --mode {mode}")), ["twice:p0", "twice:p0"]);
    }
    assert_eq!(outcome(&sandbox, "-d db --rule nc"), ["twice:p0 twice:p0", ""]);
    assert_eq!(
        outcome(&sandbox, "-d db --rule nc --rule db=ga"),
        outcome(&sandbox, "-d db --gathering")
    );
    assert_eq!(
        outcome(&sandbox, "-d db --rule tc --all-domains --domtblout"),
        ["", "twice:p0 twice:p0"]
    );
    for file in ["counts.tsv", "proteins.tsv", "annotations.gff3", "domains.domtblout"] {
        assert!(!sandbox.read(&format!("out/{file}")).contains("p0"), "{file}");
    }
    let cutoff = &cells(&rows(&sandbox, "out/homologs.tsv"), "twice", "cutoff")[0];
    assert_eq!(*cutoff, format!("{} bits, {} bits a domain", high as f32, low as f32));
    sandbox
        .run("annotate x.fa -d db -o out")
        .says("db is ga (gathering thresholds) for 1 of 6 families");
}

#[test]
fn a_family_without_a_cutoff_goes_by_its_evalue() {
    let (sandbox, p) = made_up();
    sandbox.write("x.fa", fasta(&[("a", &p[0]), ("b", &p[1]), ("c", &p[2])]));
    build(&sandbox, "Name,Cut-off\np0,5000\np1,NA\n");
    assert_eq!(outcome(&sandbox, "-d db"), ["b:p1 c:p2", "a:p0"]);
}

#[test]
fn ko_list_gives_thresholds_descriptions_and_several_kos_a_protein() {
    let (sandbox, p) = made_up();
    let names = ["K00001", "K00002", "K00003", "K00004", "K00005", "K00006"];
    let families = [0, 0, 0, 1, 2, 3].map(|at| &p[at][..]);
    sandbox.write("families.fa", fasta(&Vec::from_iter(names.into_iter().zip(families))));
    sandbox
        .write("x.fa", fasta(&[("a", &p[0]), ("b", &p[1].repeat(2)), ("c", &p[2]), ("d", &p[3])]));
    build(&sandbox, &format!("name\tcutoff\n{}\t9\n", names.join("\t9\n")));
    // KofamScan compares the printed score.
    let (score, twice) = (numbers(&sandbox, "a", "score")[0], numbers(&sandbox, "b", "score")[0]);
    let list = |kind: &str| {
        format!(
            "{KO_LIST}K00001\t{score}\tfull\tone [EC:1.1.1.1 1.1.1.-]\nK00002\t20\tdomain\ttwo\n\
             K00003\t{:.2}\tfull\tthree\nK00004\t{:.2}\t{kind}\tfour\nK00005\t-\t-\tfive\n",
            score + 0.03,
            twice - 1.0
        )
    };
    build(&sandbox, &list("domain"));
    assert_eq!(
        outcome(&sandbox, "-d db"),
        ["a:K00001 a:K00002", "b:K00004 b:K00004 c:K00005 d:K00006"]
    );
    let found = cells(&rows(&sandbox, "out/domains.tsv"), "a", "description ec");
    assert_eq!(found, ["one [EC:1.1.1.1 1.1.1.-] 1.1.1.1;1.1.1.-", "two "]);
    assert!(rule_of(&sandbox, "db").ends_with("2 KO(s) without a threshold are never called"));
    build(&sandbox, &list("full"));
    assert_eq!(outcome(&sandbox, "-d db")[0], "a:K00001 a:K00002 b:K00004 b:K00004");

    // A KO that comes without the list is named, and is called once it has its row.
    sandbox.write("new.fa", fasta(&[("K00007", &p[4])])).write("x.fa", fasta(&[("e", &p[4])]));
    sandbox
        .run("db add db new.fa")
        .exits(0)
        .says("1 KO(s) have no row of a ko_list")
        .says("K00007");
    assert_eq!(outcome(&sandbox, "-d db"), ["", "e:K00007"]);
    sandbox.write("table.tsv", format!("{KO_LIST}K00007\t30\tfull\tseven\n"));
    sandbox.run("db add db new.fa --replace --fields table.tsv").exits(0);
    assert_eq!(outcome(&sandbox, "-d db"), ["e:K00007", ""]);
}

#[test]
fn padlocs_evalues_count_the_proteins_of_each_sample() {
    let (sandbox, p) = made_up();
    let long = [&p[1], &p[7], &p[8]].map(String::as_str).concat();
    let few =
        fasta(&[("weak", &p[0][..45]), ("long", &long), ("short", &p[2][..50]), ("whole", &p[2])]);
    sandbox.write("x.fa", &few);
    // It passes among 4 proteins, and not among 104.
    let most = 20.0 * numbers(&sandbox, "weak", "domain_evalue")[0] / 6.0;
    let meta = format!(
        "p0\tp0\tA\t{most:e}\t0.3\t0.3\np1\tp1\tB\tNA\t0.3\t0.5\np2\tp2\tC\t1.00E-05\t0.5\tNA\n"
    );
    build(&sandbox, &format!("{HMM_META}{meta}"));
    assert_eq!(outcome(&sandbox, "-d db"), ["weak:p0 whole:p2", "long:p1 short:p2"]);

    let others: String = (0..103).map(|number| format!(">other{number}\nMEKL\n")).collect();
    sandbox.write("many.fa", format!(">again\n{}\n{}", &p[0][..45], others));
    let both = outcome(&sandbox, "many.fa -d db");
    assert_eq!(both, ["weak:p0 whole:p2", "long:p1 short:p2 again:p0"]);
    for shard in 1..=2 {
        sandbox.run(&format!("annotate x.fa many.fa -d db --shard {shard}/2 -o parts")).exits(0);
    }
    sandbox.run("annotate x.fa many.fa -d db --merge 2 -o parts").exits(0);
    assert_eq!(sandbox.read("parts/homologs.tsv"), sandbox.read("out/homologs.tsv"));
}

#[test]
fn dbcan_is_known_by_its_names_and_keeps_the_better_of_two_overlapping_families() {
    let (sandbox, p) = made_up();
    let (rival, neighbour) =
        (format!("{}{}", &p[0][..100], &p[8][..20]), format!("{}{}", &p[0][90..], p[1]));
    let huge = [&p[2], &p[6], &p[7]].map(String::as_str).concat();
    let families = [
        ("GH1.hmm", &p[0][..]),
        ("GH1_2.hmm", &rival),
        ("CBM3.hmm", &neighbour),
        ("GT4.hmm", &huge),
    ];
    sandbox
        .write("families.fa", fasta(&families))
        .run("build families.fa -o db")
        .says("the rule is dbcan");
    sandbox.write("x.fa", fasta(&[("a", &format!("{}{}", p[0], p[1])), ("third", &p[2])]));
    assert_eq!(outcome(&sandbox, "-d db"), ["a:GH1.hmm a:CBM3.hmm", "third:GT4.hmm"]);
    let spans = cells(&rows(&sandbox, "out/domains.tsv"), "a", "query_start query_end");
    assert_eq!(spans, ["1 120", "91 240"]);
    assert_eq!(outcome(&sandbox, "-d db --all-domains")[0], "a:GH1.hmm a:CBM3.hmm a:GH1_2.hmm");
}

#[test]
fn ncbifams_table_gives_cutoffs_and_products() {
    let (sandbox, p) = made_up();
    sandbox.write("x.fa", fasta(&[("a", &p[0]), ("b", &p[1])]));
    build(
        &sandbox,
        "#ncbi_accession\tsequence_cutoff\tdomain_cutoff\tfamily_type\tproduct_name\tgene_symbol\t\
         ec_numbers\tgo_terms\thmm_name\n\
         p0\t50\t50\tequivalog\ta kinase\tkinA\t2.7.1.1,2.7.1.2\tGO:0000001,GO:0000002\tkinA\n\
         p1\t50\t5000\tdomain\ta fold\t\t\t\tfold\n",
    );
    assert_eq!(outcome(&sandbox, "-d db"), ["a:p0", "b:p1"]);
    let found = cells(&rows(&sandbox, "out/domains.tsv"), "a", "description gene_symbol ec go");
    assert_eq!(found, ["a kinase kinA 2.7.1.1;2.7.1.2 GO:0000001;GO:0000002"]);
    assert!(rule_of(&sandbox, "db").starts_with("ncbifam"));
}

#[test]
fn calls_overlap_unless_they_are_of_one_clan_and_may_not_nest() {
    let (sandbox, p) = made_up();
    sandbox.write(
        "families.fa",
        fasta(&[("first", &p[0]), ("second", &format!("{}{}", &p[0][110..], &p[1][..70]))]),
    );
    sandbox.write("x.fa", fasta(&[("a", &format!("{}{}", p[0], p[1]))]));
    let both = ["first 1 120", "second 111 190"];
    for (first, second, expected) in [
        ("CL1\t", "CL2\t", &both[..]),
        ("CL1\t", "CL1\t", &both[..1]),
        ("CL1\tother;second", "CL1\t", &both),
        ("CL1\t", "CL1\tfirst", &both),
    ] {
        let header = "name\tgathering_threshold\tclan\tnested_families";
        build(&sandbox, &format!("{header}\nfirst\t25 25\t{first}\nsecond\t25 25\t{second}\n"));
        assert_eq!(outcome(&sandbox, "-d db")[1], "");
        assert_eq!(
            cells(&rows(&sandbox, "out/domains.tsv"), "a", "target query_start query_end"),
            expected
        );
    }
}

#[test]
fn each_library_gives_the_rows_that_it_gives_alone() {
    let sandbox = with_examples();
    let table = "name\tcutoff\tevalue_cutoff\nfn3\t\t1e-6\nPkinase\t25\nglobin\t500\n";
    sandbox
        .write("table.tsv", table)
        .run("build examples/data/families --fields table.tsv -o ruled.db")
        .exits(0);
    sandbox.run("build examples/data/families examples/data/seeds.fa -o plain.db").exits(0);
    let run = |options: &str| {
        sandbox
            .run(&format!(
                "annotate examples/data/queries.fa {options} --evalue 0.01 --all-domains -o out"
            ))
            .exits(0);
        ["domains", "homologs", "proteins"].map(|name| rows(&sandbox, &format!("out/{name}.tsv")))
    };
    sandbox.run("build examples/data/families/fn3.a3m -o homologs.db").exits(0);
    for (mode, more) in [("fast", ""), ("sensitive", ""), ("deep", "--msa-db homologs.db")] {
        let together = run(&format!("-d ruled.db -d plain.db --mode {mode} {more}"));
        assert!(together[1].iter().any(|row| row["tier"] == mode), "{mode}");
        for library in ["ruled", "plain"] {
            let alone = run(&format!("-d {library}.db --mode {mode} {more}"));
            for (alone, together) in alone.iter().zip(&together).take(2) {
                let own = Vec::from_iter(
                    together.iter().filter(|row| row["database"].starts_with(library)),
                );
                assert_eq!(alone.len(), own.len());
                for (alone, own) in alone.iter().zip(own) {
                    assert!(
                        alone.iter().all(|(column, cell)| own[column] == *cell),
                        "{alone:?} {own:?}"
                    );
                }
            }
            for (alone, own) in alone[2].iter().zip(&together[2]) {
                assert_eq!(alone["architecture"], own[&format!("architecture_{library}")]);
            }
        }
    }
    let [calls, ..] = run("-d ruled.db --mode deep");
    assert!(calls.iter().all(|row| row["tier"] == "fast" || row["cutoff"].is_empty()));
}

#[test]
fn a_stored_rule_survives_every_change_of_the_database() {
    let (sandbox, p) = made_up();
    sandbox.run("build families.fa --rule padloc -o db").exits(0);
    sandbox.write("new.fa", fasta(&[("new", &p[6])])).run("db add db new.fa").exits(0);
    sandbox.write("names.txt", "p0\nnew\n");
    for (command, database) in [
        ("db upgrade db", "db"),
        ("build db -o again", "again"),
        ("db subset db --names names.txt -o part", "part"),
        ("db export db --hhsearch-only -o hh", "db"),
        ("build hh -o back", "back"),
    ] {
        sandbox.run(command).exits(0);
        assert_eq!(
            rule_of(&sandbox, database),
            "padloc (PADLOC's E-values and coverages)",
            "{command}"
        );
    }
    sandbox
        .write("other.fa", fasta(&[("other", &p[7])]))
        .write("table.tsv", "name\tcutoff\nother\t5000\n");
    sandbox.run("build other.fa --fields table.tsv -o other").exits(0);
    sandbox.run("db merge part other -o merged").exits(0);
    sandbox.write("x.fa", fasta(&[("a", &p[0]), ("b", &p[6][..30]), ("c", &p[7])]));
    assert_eq!(outcome(&sandbox, "-d merged"), ["a:p0", "b:new c:other"]);
}

#[test]
fn a_rule_that_cannot_be_applied_is_refused() {
    let (sandbox, _) = made_up();
    for (table, message) in [
        ("name\tcutoff\np3\thigh\n", "the cut-off of p3 cannot be read: cutoff is \"high\""),
        ("name\tthreshold\np3\t1e-10\n", "belong in the columns evalue_cutoff"),
        ("name\tcoverage_cutoff\np3\t70\n", "not a share such as 0.35 or 35%"),
        ("knum\tthreshold\tscore_type\np3\t70\tbest\n", "not full or domain"),
    ] {
        let command = "build families.fa --fields table.tsv -o bad";
        sandbox.write("table.tsv", table).run(command).exits(1).says(message);
        assert!(!sandbox.path("bad/manifest.json").exists());
    }
    sandbox.run("build families.fa --fields table.tsv --rule evalue -o plain").exits(0);
    sandbox.run("build families.fa --rule kofam -o none").exits(2).says("--fields ko_list");
    for (rule, message) in
        [("tc", "TC lines"), ("pfam=ga", "names none"), ("best", "the rules are")]
    {
        sandbox
            .run(&format!("annotate families.fa -d db --rule {rule} -o out"))
            .exits(2)
            .says(message);
    }
}

#[test]
fn a_column_that_only_looks_like_a_cutoff_costs_no_work_and_hides_no_call() {
    let (sandbox, p) = made_up();
    sandbox.write("x.fa", fasta(&[("a", &p[0])]));
    build(&sandbox, "name\tscore_type\np0\tfull\n");
    assert_eq!(outcome(&sandbox, "-d db"), ["a:p0", ""]);

    sandbox.write("table.tsv", "name\tthreshold\np0\t1e-5\n");
    let command = "build families.fa --fields table.tsv -o other.db";
    sandbox.run(command).exits(1).says("--rule evalue");
    sandbox.run(&format!("{command} --rule evalue")).exits(0);
    assert_eq!(outcome(&sandbox, "-d other.db"), ["a:p0", ""]);

    build(&sandbox, "name\tthreshold\np0\t5000\n");
    assert_eq!(outcome(&sandbox, "-d db"), ["", "a:p0"]);
    sandbox.run("db upgrade db --rule evalue").exits(0);
    assert_eq!(outcome(&sandbox, "-d db"), ["a:p0", ""]);
}

#[test]
fn coverages_alone_add_to_the_gathering_threshold_and_padloc_needs_no_evalue() {
    let (sandbox, p) = made_up();
    sandbox.write("x.fa", fasta(&[("a", &p[0]), ("b", &p[1]), ("half", &p[1][..50])]));
    build(&sandbox, "name\tgathering_threshold\tcoverage_cutoff\np0\t5000\t0.5\np1\t25\t0.9\n");
    assert_eq!(outcome(&sandbox, "-d db"), ["b:p1", "a:p0 half:p1"]);
    build(&sandbox, &format!("{HMM_META}p0\tA_1\tA\t\t0.3\t0.3\n"));
    assert!(rule_of(&sandbox, "db").starts_with("padloc"));
}
