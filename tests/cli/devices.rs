//! `--device` and `hhforge devices`, as far as they need no GPU.

use crate::support::{Sandbox, proteins};

#[test]
fn the_cpu_is_measured() {
    let table = Sandbox::new().run("devices --device cpu --threads 1").exits(0).stdout;
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split('\t'))));
    assert_eq!(
        (rows.len(), rows[0].len(), &rows[1][..3]),
        (2, 7, &["cpu", "cpu", "1 thread(s)"][..])
    );
    assert!(rows[1][4..].iter().all(|rate| rate.parse::<f64>().unwrap() > 0.0), "{table}");
}

#[test]
fn a_missing_device_keeps_finished_units_and_a_merge_needs_none() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(5, 40)).run("build x.fa -o db").exits(0);
    sandbox.run("search x.fa -d db -o whole.tsv --device cpu").exits(0);
    sandbox.run("search x.fa -d db -o hits.tsv --shard 1/1").exits(0);
    sandbox.run("search x.fa -d db -o hits.tsv --device abacus").exits(1).says("--device cpu");
    sandbox.run("search x.fa -d db -o hits.tsv --device abacus --merge 1").exits(0);
    assert_eq!(sandbox.read("hits.tsv"), sandbox.read("whole.tsv"));
}

#[test]
fn another_device_makes_no_stage_outdated() {
    let sandbox = Sandbox::new();
    let pipeline = "[stages.search]\nqueries = 'x.fa'\ndatabase = 'db'\noutput = 'hits.tsv'\n";
    sandbox.write("pipeline.toml", pipeline).write("x.fa", proteins(5, 40));
    sandbox.run("build x.fa -o db").exits(0);
    sandbox.run("run").exits(0);
    sandbox
        .run("run --set search.device=gpu --set search.device-memory=1G")
        .exits(0)
        .says("up to date");
}
