//! Inputs as users really bring them.

use crate::with_cases;

/// The name and the rows of each family that `ingest` finds, in the order of their names.
fn families(input: &str, code: i32) -> Vec<(String, Vec<String>)> {
    let sandbox = with_cases();
    sandbox.run(&format!("ingest cases/{input} -o out --duplicates rename")).exits(code);
    let data = sandbox.read("out/families.ffdata");
    let family = |line: &str| {
        let fields: Vec<_> = line.split('\t').collect();
        let text = &data[fields[1].parse().unwrap()..][..fields[2].parse::<usize>().unwrap() - 1];
        let rows = text.lines().filter(|line| !line.starts_with(['>', '#']));
        (fields[0].to_owned(), rows.map(str::to_owned).collect())
    };
    sandbox.read("out/families.ffindex").lines().map(family).collect()
}

fn names(input: &str, code: i32) -> Vec<String> {
    families(input, code).into_iter().map(|(name, _)| name).collect()
}

#[test]
fn untidy_files_equal_the_clean_ones() {
    let clean = families("_base/query.fa", 0);
    assert_eq!((&*clean[0].0, clean[0].1[0].len()), ("HBB_HUMAN", 146));
    for case in ["crlf", "bom", "trailing-stop", "blank-lines", "numbered-blocks", "title-line"] {
        assert_eq!(families(&format!("{case}/query.fa"), 0), clean, "{case}");
    }
    for file in ["gzip/query.fa.gz", "soft-masked/all.fa", "soft-masked/partly.fa"] {
        assert_eq!(families(file, 0), clean, "{file}");
    }
    let clean = families("_base/query.a3m", 0);
    assert_eq!(clean[0].1.len(), 8);
    for file in ["crlf/query.a3m", "gzip/query.a3m.gz", "a3m-nul/query.a3m"] {
        assert_eq!(families(file, 0), clean, "{file}");
    }
    assert_eq!(families("colabfold-a3m/monomer.a3m", 0)[0].1, clean[0].1);
    assert_eq!(families("colabfold-a3m/complex.a3m", 0)[0].1[0].len(), 217);
    assert_eq!(families("rare-letters/query.fa", 0)[0].1[0].len(), 146);
    with_cases().run("ingest cases/title-line/query.fa -o out").says("line 1");
}

#[test]
fn unusable_files_are_refused() {
    let sandbox = with_cases();
    sandbox.run("ingest cases/dna-as-protein/query.fa -o out").exits(1).says("looks like DNA");
    let run = sandbox.run("ingest cases/ragged-a3m/query.a3m -o out").exits(1);
    run.says("row 8, HBBL_RANCA, has too few columns").says("146 expected");
    assert_eq!(sandbox.list(""), ["cases"]);
}

#[test]
fn every_record_of_a_batch_is_kept_or_reported() {
    assert_eq!(names("multi-fasta", 0), ["a_globin", "b_rrm", "c_kinase"]);
    assert_eq!(names("equal-length", 0).len(), 3);
    assert_eq!(names("reserved-names", 0).len(), 5);
    assert_eq!(names("long-ids", 0).iter().filter(|name| name.len() == 38).count(), 2);
    assert_eq!(names("duplicate-ids", 0)[..2], ["gene_1", "gene_1~2"]);
    assert_eq!(names("empty-record", 3).len(), 5);
    assert_eq!(names("bad-family", 3), ["fn3", "globin"]);
    assert_eq!(names("stub-cs219/server", 0), ["1000000", "1000001", "1000002"]);
}
