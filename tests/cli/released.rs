//! What earlier releases stored. `tests/fixtures/README.md` says how it was made.

use std::path::Path;
use std::process::Command;

use hhforge::db::Database;

use crate::hits::Hits;
use crate::support::{Sandbox, amend};

/// A copy of the fixtures of commit 8e92394, with the older ones and the example data beside them.
fn with_fixtures() -> Sandbox {
    let (sandbox, root) = (Sandbox::new(), Path::new(env!("CARGO_MANIFEST_DIR")));
    for (name, source) in [
        (".", "tests/fixtures/8e92394/."),
        ("824df1e", "tests/fixtures/824df1e"),
        ("first-models", "src/bio/models/first"),
        ("data", "examples/data"),
        ("stopped", "tests/fixtures/half-finished"),
    ] {
        let copy =
            Command::new("cp").arg("-R").args([root.join(source), sandbox.path(name)]).status();
        assert!(copy.unwrap().success());
    }
    sandbox
}

const SEARCH: &str = "search data/queries.fa -d plain.db -d updated.db";

#[test]
fn databases_open_whole_and_give_the_same_hits() {
    let sandbox = with_fixtures();
    for (path, entries) in [
        ("plain.db", &["RRM_1", "globin"][..]),
        ("updated.db", &["RRM_1", "globin"]),
        ("stopped/domains.db", &["HAMP", "LacI_HTH", "Receiver", "globin"]),
    ] {
        let database = Database::open(sandbox.path(path)).unwrap();
        database.verify().unwrap();
        assert_eq!(database.names().map(Result::unwrap).collect::<Vec<_>>(), entries);
        assert_eq!(database.a3m(entries.len() - 1).unwrap().matches('>').count(), 4);
    }
    finds_the_released_hits(&sandbox);
}

/// Some columns of each hit with an E-value of at most 0.001.
fn significant(table: &str, columns: &[&str]) -> Vec<Vec<String>> {
    let hits = Hits::new(table);
    let rows = hits.numbers("evalue").into_iter().enumerate().filter(|(_, evalue)| *evalue <= 1e-3);
    let row = |at: usize| columns.iter().map(|column| hits.column(column)[at].to_owned()).collect();
    let mut rows = Vec::from_iter(rows.map(|(at, _)| row(at)));
    rows.sort();
    rows
}

/// The alignments are those of the release, and the E-values those of a new database with its models.
#[track_caller]
fn finds_the_released_hits(sandbox: &Sandbox) {
    let found = sandbox.run(SEARCH).exits(0).stdout;
    let places = ["query", "target", "query_start", "query_end", "target_start", "target_end"];
    assert_eq!(significant(&found, &places), significant(&sandbox.read("hits.tsv"), &places));
    equals_a_new_build(sandbox, &found, "--models first-models");
}

#[track_caller]
fn equals_a_new_build(sandbox: &Sandbox, found: &str, options: &str) {
    for new in ["new-1.db", "new-2.db"] {
        let families = "data/families/RRM_1.a3m data/families/globin.a3m";
        sandbox.run(&format!("build {families} {options} -o {new}")).exits(0);
    }
    let new = sandbox.run("search data/queries.fa -d new-1.db -d new-2.db").exits(0).stdout;
    for column in ["query", "target", "evalue", "probability", "score"] {
        assert_eq!(Hits::new(found).column(column), Hits::new(&new).column(column));
    }
}

#[test]
fn a_ranking_model_of_the_first_form_still_ranks() {
    let sandbox = with_fixtures();
    let evalues = |table: &str| {
        let hits = Hits::new(table).with("query", "SNRPA_DROME").with("target", "RRM_1");
        hits.numbers("evalue")
    };
    let found = evalues(&sandbox.run(SEARCH).exits(0).stdout);
    let released = evalues(&sandbox.read("hits.tsv"));
    std::fs::remove_file(sandbox.path("first-models/ranking.model")).unwrap();
    let unranked = sandbox.run(&format!("{SEARCH} --models first-models")).exits(0).stdout;
    assert!(found.len() == released.len() && found != evalues(&unranked));
    assert!(found.iter().zip(&released).all(|(a, b)| (a / b).ln().abs() < 1.0), "{found:?}");
}

#[test]
fn a_database_whose_models_are_no_longer_built_in_is_upgraded() {
    let sandbox = with_fixtures();
    for database in ["plain.db", "updated.db"] {
        let list = sandbox.run(&format!("db list {database}")).exits(0).stdout;
        amend(&sandbox, database, |manifest| {
            manifest["models"]["context"] = "0123456789abcdef".into()
        });
        assert_eq!(sandbox.run(&format!("db list {database}")).exits(0).stdout, list);

        let run = sandbox.run(SEARCH).exits(1).says("only names its models");
        let command = run.stderr.split('`').nth(1).unwrap().strip_prefix("hhforge ").unwrap();
        assert_eq!(command, format!("db upgrade {database}"));
        sandbox.run(command).exits(0);
        assert_eq!(sandbox.run(&format!("db list {database}")).exits(0).stdout, list);
        let info = sandbox.run(&format!("db info {database}")).stdout.replace(' ', "");
        assert!(info.contains("carries-modelsyes") && info.contains("blocksno"), "{info}");
    }
    let (found, pair) = (sandbox.run(SEARCH).exits(0).stdout, ["query", "target"]);
    assert_eq!(significant(&found, &pair), significant(&sandbox.read("hits.tsv"), &pair));
    equals_a_new_build(&sandbox, &found, "");
}

#[test]
fn a_database_with_earlier_models_joins_a_new_one_after_the_upgrade_that_is_named() {
    let sandbox = with_fixtures();
    sandbox.run("build data/families/fn3.a3m -o new.db").exits(0);
    for old in ["plain.db", "824df1e/models.db"] {
        for databases in [format!("-d new.db -d {old}"), format!("-d {old} -d new.db")] {
            let search = format!("search data/queries.fa {databases}");
            sandbox.run(&search).exits(1).says(&format!("`hhforge db upgrade {old}`"));
        }
        sandbox.run(&format!("db upgrade {old}")).exits(0);
        let search = format!("search data/queries.fa -d {old} -d new.db -e 0.001");
        let best = Hits::new(&sandbox.run(&search).exits(0).stdout).best();
        assert_eq!(best, ["HBB_HUMAN:globin", "SNRPA_DROME:RRM_1", "7LESS_DROME:fn3"]);
    }
}

#[test]
fn a_part_that_this_release_does_not_know_survives_an_addition() {
    let sandbox = with_fixtures();
    let columns = vec![7; 2 * (71 + 141)];
    let mut file = String::new();
    amend(&sandbox, "plain.db", |manifest| {
        let (segment, hash) = (&mut manifest["segments"][0], blake3::hash(&columns).to_string());
        segment["parts"]["later"] =
            serde_json::json!({"bytes": columns.len(), "blake3": hash, "first-checksum": 0});
        file = format!("plain.db/{}.later", segment["id"].as_str().unwrap());
    });
    finds_the_released_hits(sandbox.write(&file, &columns));
    sandbox.run("db add plain.db data/families/fn3.a3m").exits(0);
    assert!(sandbox.read("plain.db/manifest.json").contains("later"));
    assert_eq!(sandbox.size(&file), columns.len() as u64);
}

#[test]
fn hmmer_models_that_were_stored_only_as_text_give_the_calls_of_a_new_database() {
    let sandbox = with_fixtures();
    let calls = |database: &str| {
        sandbox.run(&format!("db verify {database}")).exits(0);
        sandbox.run(&format!("annotate data/queries.fa -d {database} --domtblout -o out")).exits(0);
        sandbox.read("out/domains.domtblout")
    };
    let stored = calls("824df1e/models.db");
    assert!(stored.contains("globin") && sandbox.read("out/summary.json").contains("gathering"));
    sandbox.run("db upgrade 824df1e/models.db --models first-models").exits(0);
    assert!(sandbox.read("824df1e/models.db/manifest.json").contains("hmms"));
    assert_eq!(calls("824df1e/models.db"), stored);
}

#[test]
fn family_folders_open_whole() {
    let sandbox = with_fixtures();
    sandbox.run("build clusters -o clusters.db").exits(0);
    let list = sandbox.run("db list clusters.db").exits(0).stdout;
    let members = sandbox.read("clusters/members.tsv");
    let (mut built, mut listed) =
        (Hits::new(&list).column("name"), Hits::new(&members).column("family"));
    listed.sort_unstable();
    listed.dedup();
    built.sort_unstable();
    assert_eq!((built.len(), built), (8, listed));

    sandbox.run("build ingested -o ingested.db").exits(0);
    assert!(sandbox.run("db get ingested.db globin").exits(0).stdout.starts_with("HHsearch"));
    assert_eq!(
        sandbox.run("db get ingested.db RRM_1").stdout,
        sandbox.run("db get plain.db RRM_1").stdout
    );
}

#[test]
fn pipelines_keep_their_meaning_and_their_records_say_why_they_run_again() {
    let sandbox = with_fixtures();
    for (folder, output) in [("pipeline-1", "${plain}.sto"), ("pipeline-2", "gut.sto")] {
        let (output, files) = (format!("{folder}/{output}"), sandbox.list(folder));
        let (before, run) = (sandbox.read(&output), format!("run {folder}/pipeline.toml"));
        let status = sandbox.run(&format!("status {folder}/pipeline.toml")).stdout;
        assert!(status.contains("this release of hhforge gives other results"), "{status}");
        sandbox.run(&run).exits(0);
        assert_eq!(sandbox.read(&output), before);
        assert_eq!(sandbox.list(folder), files);
        let status = sandbox.run(&format!("status {folder}/pipeline.toml --json")).stdout;
        assert!(status.contains("\"done\""), "{status}");
    }
}

#[test]
fn checkpoints_of_other_results_say_so_and_start_again() {
    let sandbox = with_fixtures();
    for (command, output) in [
        (
            "search data/families/RRM_1.a3m data/families/globin.a3m -d stopped/domains.db",
            "hits.tsv",
        ),
        ("msa data/families/globin.a3m -d stopped/domains.db", "msas"),
        ("annotate data/queries.fa -d stopped/domains.db", "annotation"),
        ("annotate data/seeds.fa -d stopped/domains.db --mode deep", "deep"),
        ("scan data/rrna.sto data/operon.fa.gz", "scan.tsv"),
    ] {
        let checkpoint = format!("{output}.checkpoint");
        let stopped = std::fs::read(sandbox.path("stopped").join(&checkpoint)).unwrap();
        let shard = format!("{output}.shard-1-of-2.checkpoint");
        sandbox.write(&checkpoint, &stopped).write(&shard, &stopped);
        let run = sandbox.run(&format!("{command} -o {output}")).exits(0);
        assert_eq!(run.stderr.matches("gave other results, so its work starts again").count(), 2);
        assert!(!sandbox.path(&checkpoint).exists() && !sandbox.path(&shard).exists());

        let unbroken = format!("unbroken-{output}");
        sandbox.run(&format!("{command} -o {unbroken}")).exits(0);
        if sandbox.path(output).is_dir() {
            assert!(sandbox.snapshot(output) == sandbox.snapshot(&unbroken));
        } else {
            assert_eq!(sandbox.read(output), sandbox.read(&unbroken));
        }
    }
}
