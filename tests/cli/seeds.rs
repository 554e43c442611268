//! The mapped HMMER models of a database, and the seed index of those with high cut-offs.

use crate::families::model;
use crate::hits::Hits;
use crate::support::{Sandbox, proteins, relatives};

/// Together they have enough columns for seeds, and half of them have not.
const FAMILIES: usize = 104;
const LENGTH: usize = 300;

/// The models in `a.hmm` and `b.hmm`, and a relative of each in `x.fa`. Every 26th has a low cut-off.
fn with_models() -> Sandbox {
    let (sandbox, mut files) = (Sandbox::new(), [String::new(), String::new()]);
    for (number, letters) in proteins(FAMILIES, LENGTH).lines().skip(1).step_by(2).enumerate() {
        let cutoff = if number % 26 == 0 { 25 } else { 91 + 6 * number };
        let header = format!("GA {cutoff} {cutoff}\nNSEQ");
        files[number % 2] += &model(&format!("f{number}"), letters).replacen("NSEQ", &header, 1);
    }
    sandbox.write("a.hmm", &files[0]).write("b.hmm", &files[1]);
    sandbox.write("x.fa", relatives(FAMILIES, 1, LENGTH, 0.4));
    sandbox
}

/// The protein, family, score and place of each row of a table, sorted.
fn rows(sandbox: &Sandbox, table: &str) -> Vec<String> {
    let text = sandbox.read(&format!("out/{table}"));
    let hits = Hits::new(&text);
    let columns =
        ["query", "target", "score", "query_start", "query_end"].map(|key| hits.column(key));
    let row = |at: usize| columns.each_ref().map(|cells| cells[at]).join(" ");
    let mut rows: Vec<String> = (0..columns[0].len()).map(row).collect();
    rows.sort();
    rows
}

/// The calls and the remote homologs, and the number of families that went by their seeds.
fn annotated(sandbox: &Sandbox, options: &str) -> ([Vec<String>; 2], usize) {
    let log = sandbox
        .run(&format!("annotate x.fa --mode fast --verbose {options} -o out"))
        .exits(0)
        .stderr;
    let counts = log
        .split(" families by their seeds")
        .filter_map(|text| text.rsplit(' ').next()?.parse::<usize>().ok());
    (["domains.tsv", "homologs.tsv"].map(|table| rows(sandbox, table)), counts.sum())
}

#[test]
fn seeds_give_the_calls_of_the_exhaustive_filter_however_the_database_came_about() {
    let sandbox = with_models();
    for half in ["a", "b"] {
        sandbox.run(&format!("build {half}.hmm --no-blocks -o {half}.db")).exits(0);
    }
    let (exhaustive, seeded) = annotated(&sandbox, "-d a.db -d b.db");
    let [calls, homologs] = exhaustive.each_ref().map(Vec::len);
    assert!(seeded == 0 && calls > 30 && homologs > 20, "{calls} and {homologs}");

    sandbox.run("db merge a.db b.db -o whole.db").exits(0);
    sandbox.run("db merge a.db b.db -o a.db").exits(0);
    for database in ["whole.db", "a.db"] {
        sandbox.run(&format!("db verify {database}")).exits(0);
        assert_eq!(annotated(&sandbox, &format!("-d {database}")), (exhaustive.clone(), 100));
    }

    // Seeds that were chosen for one cut-off do not serve a lower one.
    let ([all, none], seeded) = annotated(&sandbox, "-d whole.db --rule evalue");
    assert_eq!((all.len(), none.len(), seeded), (calls + homologs, 0, 0));

    sandbox.run("db remove a.db f0 f26").exits(0);
    let removed = annotated(&sandbox, "-d a.db");
    assert_eq!(removed.0[0].len(), calls - 2);
    sandbox.run("db compact a.db").exits(0);
    assert_eq!(annotated(&sandbox, "-d a.db"), removed);

    for part in ["hmms", "hmm-ends", "seeds", "sketches"] {
        let name =
            sandbox.list("whole.db").into_iter().find(|name| name.ends_with(&format!(".{part}")));
        let path = format!("whole.db/{}", name.unwrap());
        let whole = std::fs::read(sandbox.path(&path)).unwrap();
        sandbox.write(&path, Vec::from_iter(whole.iter().map(|byte| byte ^ 1)));
        sandbox.run("annotate x.fa -d whole.db --mode fast -o damaged").exits(1).says(&path);
        sandbox.write(&path, whole);
    }
}
