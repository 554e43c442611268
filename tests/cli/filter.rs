//! `hhforge filter`.

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng};

use crate::support::Sandbox;

const FAMILY: &str = "\
>master\nMKVLATWEQHCDFGINPRSY
>twin\nMKVLATWEQHCDFGINPRSW
>cousin with an insert\nMKVLAggTWEQHCDFGWWWWWW
>fragment\n------------AAAA----
>stranger\nWWWWWWAAAAAAEEEEEEEY
";

fn names(a3m: &str) -> Vec<&str> {
    a3m.lines().filter_map(|line| line.strip_prefix('>')?.split(' ').next()).collect()
}

#[test]
fn each_option_removes_its_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("family.a3m", FAMILY);
    for (options, expected) in [
        ("", "master cousin fragment stranger"),
        ("--identity 1", "master twin cousin fragment stranger"),
        ("--identity 0.6", "master fragment stranger"),
        ("--coverage 0.5", "master cousin stranger"),
        ("--query-identity 0.5", "master cousin"),
        ("--diversity 2", "master fragment stranger"),
        ("--max-rows 2", "master stranger"),
        ("--max-rows 99", "master cousin fragment stranger"),
    ] {
        let run = sandbox.run(&format!("filter family.a3m -o - {options}")).exits(0);
        assert_eq!(names(&run.stdout).join(" "), expected, "{options}");
    }
}

#[test]
fn kept_rows_are_written_unchanged_and_counted() {
    let sandbox = Sandbox::new();
    sandbox.write("family.a3m", FAMILY);
    sandbox.run("filter family.a3m -o all.a3m --identity 1").exits(0).says("5 of 5 rows pass");
    assert!(sandbox.read("all.a3m").ends_with(FAMILY));
    sandbox.run("filter family.a3m -o few.sto --max-rows 2").exits(0).says("keeps 2 of them");
    assert!(sandbox.read("few.sto").starts_with("# STOCKHOLM"));
    assert_eq!(sandbox.list(""), ["all.a3m", "family.a3m", "few.sto"]);
    let piped =
        sandbox.pipe("filter - -o - --identity 0.6 --format aligned-fasta", FAMILY).exits(0);
    assert_eq!(names(&piped.stdout), ["master", "fragment", "stranger"]);
}

#[test]
fn bad_options_and_inputs_are_refused_and_leave_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("family.a3m", FAMILY).write("ragged.a3m", ">a\nMKVLAT\n>b\nMKV\n");
    sandbox.write("proteins.fa", ">a\nMKVLAT\n>b\nMSDEEWW\n").write("empty.a3m", "");
    for (arguments, code, message) in [
        ("family.a3m -o x.a3m --identity 90", 2, "identity must be a fraction from 0 to 1"),
        ("family.a3m -o x.a3m --coverage NaN", 2, "coverage must be a fraction"),
        ("family.a3m -o x.a3m --max-rows 0", 2, "--max-rows"),
        ("family.a3m -o x.ffindex", 2, "must end in .a3m"),
        ("family.a3m -o family.a3m", 2, "would replace the input"),
        ("ragged.a3m -o x.a3m", 1, "ragged.a3m"),
        ("empty.a3m -o x.a3m", 1, "empty.a3m"),
        ("proteins.fa -o x.a3m", 1, "filter takes one alignment"),
    ] {
        sandbox.run(&format!("filter {arguments}")).exits(code).says(message);
    }
    assert_eq!(sandbox.list(""), ["empty.a3m", "family.a3m", "proteins.fa", "ragged.a3m"]);
}

#[test]
fn no_row_of_a_deep_alignment_is_lost() {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut mutate = |residue: char| match rng.random_bool(0.3) {
        true => char::from(b"ACDEFGHIKLMNPQRSTVWY"[rng.random_range(0..20)]),
        false => residue,
    };
    let haemoglobin = "VHLTPEEKSAVTALWGKVNVDEVGGEALGR";
    let rows: Vec<String> =
        (0..70_000).map(|_| haemoglobin.chars().map(&mut mutate).collect()).collect();
    let text: String = rows.iter().enumerate().map(|(n, row)| format!(">r{n}\n{row}\n")).collect();
    let sandbox = Sandbox::new();
    sandbox.write("deep.a3m", &text);
    sandbox.run("filter deep.a3m -o all.a3m --identity 1").exits(0).says("70000 of 70000 rows");
    assert!(sandbox.read("all.a3m").ends_with(&text));

    // At 30 columns, any identity above 29/30 removes the exact duplicates and no other row.
    let distinct = rows.iter().collect::<BTreeSet<_>>().len();
    assert!((65_536..70_000).contains(&distinct));
    sandbox.run("filter deep.a3m -o distinct.a3m --identity 0.99").exits(0);
    assert_eq!(names(&sandbox.read("distinct.a3m")).len(), distinct);
}
