//! `search` and `align`. Nothing here depends on exact scores, which change with the models.

use std::path::Path;

use crate::database::example;
use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

const SEARCH: &str = "search data/queries.fa -d db --evalue 0.01";

#[test]
fn real_proteins_find_their_families() {
    let sandbox = example();
    for how in ["", "--exhaustive"] {
        let text = sandbox.run(&format!("{SEARCH} {how}")).exits(0).stdout;
        assert!(text.starts_with(
            "query\ttarget\tevalue\tprobability\tscore\tquery_start\tquery_end\tquery_length\t\
             target_start\ttarget_end\ttarget_length\tidentity\tdescription\t"
        ));
        let hits = Hits::new(&text);
        assert_eq!(hits.best(), ["HBB_HUMAN:globin", "SNRPA_DROME:RRM_1", "7LESS_DROME:Pkinase"]);
        let sevenless = hits.with("query", "7LESS_DROME");
        assert!(sevenless.numbers("evalue").is_sorted());
        sevenless.with("target", "Pkinase").spans("query", 2209, 2482, 15);
        assert_eq!(hits.with("target", "RRM_1").column("query"), ["SNRPA_DROME"; 2]);
    }
}

#[test]
fn all_formats_hold_the_same_hits() {
    let sandbox = example();
    let [tsv, blast, jsonl, hhr, table] = ["tsv", "blast", "jsonl", "hhr", "table"]
        .map(|format| sandbox.run(&format!("{SEARCH} --format {format}")).exits(0).stdout);
    let hits = Hits::new(&tsv);
    let blast =
        format!("query\ttarget\t3\t4\t5\t6\tquery_start\t8\t9\ttarget_end\tevalue\tscore\n{blast}");
    for column in ["query", "target", "query_start", "target_end", "evalue", "score"] {
        assert_eq!(Hits::new(&blast).column(column), hits.column(column));
    }
    let targets = hits.column("target");
    let objects: Vec<serde_json::Value> =
        jsonl.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(objects.iter().map(|hit| &hit["target"]).collect::<Vec<_>>(), targets);
    let queries = sandbox.read("data/queries.fa").replace('\n', "");
    for hit in &objects {
        assert!(queries.contains(&hit["query_alignment"].as_str().unwrap().replace('-', "")));
    }
    let first_words = |text: &'_ str, prefix: &str| -> Vec<String> {
        let lines = text.lines().filter_map(|line| line.strip_prefix(prefix)?.split(' ').next());
        lines.filter(|word| *word != "hit").map(String::from).collect()
    };
    assert_eq!(first_words(&hhr, ">"), targets);
    assert_eq!(first_words(&table, "  "), targets);
}

#[test]
fn threads_back_ends_and_blocks_change_no_byte() {
    let sandbox = example();
    sandbox.write("x.fa", proteins(70, 45));
    let run = |arguments: &str, level: &str| {
        let output = sandbox.command(arguments).env("HHFORGE_SIMD", level).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };
    // No name stands for the fastest.
    let mut levels = vec!["scalar", "sse", ""];
    #[cfg(target_arch = "x86_64")]
    levels.extend(std::arch::is_x86_feature_detected!("avx2").then_some("avx2"));
    let searches = ["--exhaustive", ""].map(|how| {
        format!("search data/families/fn3.a3m data/families/RRM_1.a3m -d db --format jsonl {how}")
    });
    let mut first = None;
    for (threads, level) in (1..).zip(levels) {
        run(&format!("build data/families x.fa -o db --threads {threads}"), level);
        let hits = searches.each_ref().map(|s| run(&format!("{s} --threads {threads}"), level));
        let all = (sandbox.snapshot("db"), hits);
        assert!(*first.get_or_insert_with(|| all.clone()) == all, "{level}");
    }
    sandbox.run("build db -o db --no-blocks").exits(0);
    assert!(sandbox.run(&searches[0]).exits(0).stdout.as_bytes() == first.unwrap().1[0]);
}

#[test]
fn each_query_is_rejected_or_listed() {
    let sandbox = example();
    let random = proteins(1, 60);
    sandbox.write("q.fa", format!("{random}>empty\n{}{random}", sandbox.read("data/queries.fa")));
    let run = sandbox.run("search q.fa -d db --evalue 0.001 -o hits.tsv --query-table all.tsv");
    run.exits(3).says("no hit: 2 queries (p0, p0~2)").says("so it becomes p0~2");
    assert_eq!(Hits::new(&sandbox.read("hits.tsv")).best().len(), 3);
    assert_eq!(Hits::new(&sandbox.read("hits.tsv.rejects.tsv")).column("record"), ["empty"]);
    let table = sandbox.read("all.tsv");
    assert_eq!(Hits::new(&table).column("query").len(), 5);
    assert_eq!(Hits::new(&table).with("hits", "0").column("query"), ["p0", "p0~2"]);
}

#[test]
fn the_limit_on_hits_applies_across_databases_and_is_told() {
    let sandbox = example();
    sandbox.run("build db -o other").exits(0);
    let search = "search data/families/globin.a3m -d db -d other --evalue 1e-5";
    let run = sandbox.run(search).exits(0);
    assert_eq!(Hits::new(&run.stdout).column("database"), ["db", "other"]);
    assert!(!run.stderr.contains("--max-hits"));
    let run = sandbox.run(&format!("{search} --max-hits 1")).exits(0).says("--max-hits");
    assert_eq!(Hits::new(&run.stdout).column("database"), ["db"]);
    sandbox.run(&format!("{search} -d ./db")).exits(2).says("twice");
}

#[test]
fn a_database_can_be_the_queries() {
    let sandbox = example();
    let text = sandbox.run("search db -d db").exits(0).stdout;
    let best = Hits::new(&text).best();
    assert_eq!(best.len(), 6);
    assert!(best.iter().all(|pair| pair.split_once(':').is_some_and(|(a, b)| a == b)), "{best:?}");
}

#[test]
fn a_tiny_evalue_is_not_printed_as_zero() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(1, 3000)).run("build x.fa -o db").exits(0);
    let text = sandbox.run("search x.fa -d db").exits(0).stdout;
    let (_, exponent) = Hits::new(&text).column("evalue")[0].split_once('e').unwrap();
    assert!(exponent.parse::<i32>().unwrap() < -308, "{text}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let sandbox = example();
    sandbox.run(&format!("{SEARCH} -o /dev/full")).exits(1).says("/dev/full");
    sandbox.run("db get db fn3 -o /dev/full").exits(1).says("/dev/full");
    let globin = "data/families/globin.a3m";
    sandbox.run(&format!("align {globin} {globin} -o /dev/full")).exits(1).says("/dev/full");
}

#[test]
fn two_profiles_are_aligned() {
    let sandbox = example();
    let queries = sandbox.read("data/queries.fa");
    sandbox.write("hbb.fa", &queries[..queries.find(">SNRPA").unwrap()]);
    let align = "align hbb.fa data/families/globin.a3m";
    let text = sandbox.run(align).exits(0).stdout;
    assert!(text.contains("\nQ HBB_HUMAN ") && text.contains("\nT globin "), "{text}");
    let text = sandbox.run(&format!("{align} --format tsv")).exits(0).stdout;
    Hits::new(&text).spans("query", 1, 146, 5);
    sandbox.run("align data/queries.fa hbb.fa").exits(1).says("data/queries.fa holds several");
}

#[test]
fn the_example_pipeline_prints_its_hits_every_time() {
    let sandbox = Sandbox::new();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    std::os::unix::fs::symlink(root.join("examples"), sandbox.path("examples")).unwrap();
    sandbox.write("workflows/search.toml", include_str!("../../workflows/search.toml"));
    let first = sandbox.run("run workflows/search.toml").exits(0).stdout;
    assert!(first.contains("Protein kinase domain"), "{first}");
    let second = sandbox.run("run workflows/search.toml").exits(0).says("build is up to date");
    assert_eq!(second.stdout, first);
}
