//! Families as HMMER's models, and sequences lined up with them.

use crate::support::{Sandbox, proteins, relatives};

const GLOBIN: &str = include_str!("../../examples/data/families/globin.a3m");

/// The seed `f.sto` of a made-up family with cut-offs, whose last row lacks ten columns; and
/// `globin.a3m`, which has no cut-off.
fn with_seed() -> Sandbox {
    let (sandbox, letters) = (Sandbox::new(), proteins(1, 80).lines().nth(1).unwrap().to_owned());
    let markup =
        "#=GF ID f\n#=GF AC PF1.2\n#=GF DE A family\n#=GF GA 25.0 20.0;\n#=GF NC 19.5 9.0;\n";
    let rows = format!("a {letters}\nb {}AAAAA\nc {}..........\n", &letters[..75], &letters[..70]);
    sandbox.write("in/f.sto", format!("# STOCKHOLM 1.0\n{markup}{rows}//\n"));
    sandbox.write("in/globin.a3m", GLOBIN).write("x.fa", relatives(1, 4, 80, 0.5));
    sandbox
}

#[test]
fn convert_and_export_write_the_same_calibrated_models() {
    let sandbox = with_seed();
    sandbox.run("convert in -o converted.hmm").exits(0).says("2 records done");
    sandbox.run("build in -o db").exits(0);
    sandbox.run("db verify db").exits(0);
    sandbox.run("db export db -o all.hmm").exits(0).says("2 records done");
    let text = sandbox.read("all.hmm");
    assert_eq!(text, sandbox.read("converted.hmm"));
    assert_eq!(text, sandbox.run("db export db --format hmmer -o -").exits(0).stdout);
    let head = "NAME  f\nACC   PF1.2\nDESC  A family\nLENG  80\n";
    for line in [head, "NSEQ  3\n", "GA    25.00 20.00;\nNC    19.50 9.00;\nSTATS LOCAL MSV "] {
        assert!(text.contains(line), "{line}");
    }
    assert_eq!(text.matches("STATS LOCAL FORWARD").count(), 2);
    sandbox.run("db export db -o all.hmm --hhsearch-only").exits(2).says("--format hhsuite");
}

#[test]
fn a_model_keeps_its_numbers_and_gains_the_cutoffs_of_a_table() {
    let sandbox = with_seed();
    sandbox.run("convert in -o all.hmm").exits(0);
    sandbox.write("t.tsv", "name\tcutoff\taccession\nglobin\t77.5\tG1\n");
    sandbox.run("build all.hmm --fields t.tsv -o db").exits(0);
    let text = sandbox.run("db export db --format hmmer -o -").exits(0).stdout;
    let before = sandbox.read("all.hmm");
    let added = Vec::from_iter(text.lines().filter(|line| !before.lines().any(|it| it == *line)));
    assert_eq!(added, ["ACC   G1", "GA    77.50 77.50;"]);
    assert_eq!(text.lines().count(), before.lines().count() + 2);
}

#[test]
fn a_family_with_a_cutoff_is_judged_on_the_model_that_is_exported() {
    let sandbox = with_seed();
    sandbox.write(
        "bare.sto",
        sandbox.read("in/f.sto").replace("#=GF GA", "#").replace("#=GF NC", "#"),
    );
    sandbox.write("t.tsv", "name\tcutoff\nf\t25\n").run("convert in/f.sto -o f.hmm").exits(0);
    let scores = |input: &str| {
        sandbox.run(&format!("build {input} -o db")).exits(0);
        sandbox.run("annotate x.fa -d db --mode fast --domtblout -o out").exits(0);
        let table = sandbox.read("out/domains.domtblout");
        let rows = table.lines().filter(|line| !line.starts_with('#'));
        Vec::from_iter(rows.map(|row| row.split_whitespace().nth(7).unwrap().to_owned()))
    };
    let expected = scores("f.hmm");
    assert_eq!(expected.len(), 4);
    assert_eq!(scores("in/f.sto"), expected);
    assert_eq!(scores("bare.sto --fields t.tsv"), expected);
}

#[test]
fn a_record_with_a_cutoff_counts_end_gaps_as_hmmbuild_does() {
    let sandbox = Sandbox::new();
    let rows =
        "a MKVLWEHCDYFNQGRS\nb ..ILWDHCEYFNQG..\nc ..VMFEHCDWFNNG..\nd MRV.............\n//\n";
    for (markup, columns) in [("", 16), ("#=GF GA 20 20\n", 12)] {
        sandbox.write("f.sto", format!("# STOCKHOLM 1.0\n{markup}{rows}"));
        let text = sandbox.run("convert f.sto --format hmmer -o -").exits(0).stdout;
        assert!(text.contains(&format!("LENG  {columns}\n")), "{text}");
    }
}

#[test]
fn sequences_are_lined_up_with_an_alignment_or_its_model() {
    let sandbox = with_seed();
    let all = proteins(2, 80);
    let [own, other] = [1, 3].map(|line| all.lines().nth(line).unwrap());
    let (start, end, flank) = (&own[..30], &own[34..], &other[..12]);
    let text = format!(
        ">cut two words\n{start}{end}\n>bad\nM%\n>flanked\n{flank}{own}{flank}\n>part\n{}\n",
        &own[20..50]
    );
    sandbox.write("p.fa", text).run("convert in/f.sto -o f.hmm").exits(0);
    let expected = |flank: &str| {
        let (before, after) = ("-".repeat(20), "-".repeat(30));
        let part = format!("{before}{}{after}", &own[20..50]);
        format!(">cut two words\n{start}----{end}\n>flanked\n{flank}{own}{flank}\n>part\n{part}\n")
    };
    for family in ["in/f.sto", "f.hmm"] {
        sandbox.run(&format!("align {family} p.fa -o rows.a3m")).exits(3).says("record bad");
        assert_eq!(
            sandbox.read("rows.a3m"),
            format!("#f A family\n{}", expected(&flank.to_lowercase()))
        );
    }
    let trimmed = sandbox.run("align f.hmm p.fa --trim --msa-format aligned-fasta").exits(3);
    assert_eq!(trimmed.stdout, expected(""));
    let usual = sandbox.run("align f.hmm x.fa").exits(0).stdout;
    assert!(usual.starts_with("# STOCKHOLM") && usual.contains("\n#=GC RF"), "{usual}");
    sandbox.run("align f.hmm x.fa --format tsv").exits(1).says("x.fa holds several");
    sandbox.run("align f.hmm x.fa -o x.hmm").exits(2).says("a3m, a2m, aligned-fasta or stockholm");
}
