//! The exported workflows under Snakemake, and the schema under a validator. Both come with
//! `pip install snakemake`, for the Python that `HHFORGE_PYTHON` names.

use std::process::Command;

use crate::peers::{finish, python};
use crate::projects::{AWKWARD, assert_same, lay_out, results, run_in, status};
use crate::support::{Sandbox, proteins};

fn snakemake(sandbox: &Sandbox, folder: &str) -> Command {
    python(sandbox, &["-m", "snakemake", "--cores", "2", "-s", &format!("{folder}/Snakefile")])
}

#[test]
fn the_workflows_give_the_bytes_of_a_local_run() {
    let sandbox = Sandbox::new();
    for kind in ["metagenome", "pfam", "uniclust", "pdb70"] {
        let folder = &format!("{AWKWARD} {kind}");
        lay_out(&sandbox, kind, kind);
        lay_out(&sandbox, kind, folder);
        assert!(matches!(run_in(&sandbox, kind, &["run"]).code, Some(0 | 3)));
        run_in(&sandbox, folder, &["export", "snakemake", "--shards", "2"]).exits(0);
        finish(&mut snakemake(&sandbox, folder)).exits(0).says("shard 2/2 is finished");
        assert_same(&results(&sandbox, folder), &results(&sandbox, kind), kind);
        assert!(status(&sandbox, folder).values().all(|stage| stage["state"] == "done"));
    }
}

#[test]
fn names_stay_text_and_neither_a_failure_nor_a_forced_rule_repeats_work() {
    let sandbox = Sandbox::new();
    let pipeline = "version = 2\nsamples = 's.tsv'\n\
                    [stages.ingest]\ninputs = '${sample.file}'\noutput = '${sample}'\n\
                    [stages.all]\ncommand = 'convert'\ninput = 'b'\noutput = '-all $x.ffindex'\n\
                    [stages.align]\nquery = 'one'\ntarget = 'one'\n";
    for folder in ["local", "p"] {
        sandbox.write(&format!("{folder}/pipeline.toml"), pipeline);
        sandbox.write(
            &format!("{folder}/s.tsv"),
            format!("sample\tfile\nb\tx\n{AWKWARD}\t$(x) é\\.fa\n"),
        );
        sandbox.write(&format!("{folder}/one"), proteins(1, 30));
        sandbox.write(&format!("{folder}/x"), proteins(9000, 5));
        sandbox.write(&format!("{folder}/$(x) é\\.fa"), proteins(3, 5));
    }
    run_in(&sandbox, "local", &["run"]).exits(0);
    sandbox.write("p/slurm.toml", "[stages.'ingest/b']\nshards = 2\n");
    run_in(&sandbox, "p", &["export", "snakemake"]).exits(0);

    let mut dying = snakemake(&sandbox, "p");
    // A wrapper, so that the fault reaches hhforge alone.
    let wrapper = format!(
        "#!/bin/sh\nLD_PRELOAD='{}' FAULT=kill FAULT_CALL=fdatasync FAULT_AT=1 exec '{}' \"$@\"\n",
        crate::faults::shim(&sandbox).display(),
        env!("CARGO_BIN_EXE_hhforge")
    );
    sandbox.write("dying", wrapper);
    finish(Command::new("chmod").arg("+x").arg(sandbox.path("dying"))).exits(0);
    dying.args([
        "--keep-going",
        "--config",
        &format!("hhforge={}", sandbox.path("dying").display()),
    ]);
    finish(&mut dying).exits(1);
    assert_eq!(status(&sandbox, "p")["ingest/b"]["units-done"], 3);
    finish(snakemake(&sandbox, "p").args(["--until", "shard_ingest_b", "--notemp"]))
        .exits(0)
        .says("resuming, 2 finished unit(s)");
    // Without a shared file system, the merge gets only what the shards have declared.
    for index in 1..=2 {
        std::fs::remove_file(sandbox.path(&format!("p/b.shard-{index}-of-2.checkpoint"))).unwrap();
    }
    finish(&mut snakemake(&sandbox, "p")).exits(0).says("ingest: resuming, 3 finished unit(s)");
    assert_same(&results(&sandbox, "p"), &results(&sandbox, "local"), "after a failure");

    let forced = finish(snakemake(&sandbox, "p").arg("--forceall")).exits(0);
    // The stage that prints always runs.
    let log = forced.says("ingest/b is up to date").stderr.replace("align: started", "");
    assert!(!log.contains(": started") && !log.contains("runs again"), "{log}");
    assert_same(&results(&sandbox, "p"), &results(&sandbox, "local"), "after --forceall");
}

#[test]
fn a_change_inside_an_input_folder_is_noticed() {
    let sandbox = Sandbox::new();
    sandbox.write("p/pipeline.toml", "[stages.ingest]\ninputs = 'in'\noutput = 'out'\n");
    sandbox.write("p/in/a.fa", proteins(2, 20));
    run_in(&sandbox, "p", &["export", "snakemake", "--shards", "1"]).exits(0);
    finish(&mut snakemake(&sandbox, "p")).exits(0).says("2 records");
    finish(&mut snakemake(&sandbox, "p")).exits(0).says("Nothing to be done");
    sandbox.write("p/in/a.fa", proteins(3, 20));
    finish(&mut snakemake(&sandbox, "p")).exits(0).says("3 records");
}

#[test]
fn a_database_that_was_added_to_survives_a_rule_that_must_run_again() {
    let sandbox = Sandbox::new();
    sandbox.write("p/pipeline.toml", "[stages.build]\ninputs = 'x.fa'\noutput = 'db'\n");
    sandbox.write("p/x.fa", proteins(2, 9)).write("more.fa", ">more\nMKVLAT\n");
    run_in(&sandbox, "p", &["export", "snakemake", "--shards", "1"]).exits(0);
    finish(&mut snakemake(&sandbox, "p")).exits(0);
    sandbox.run("db add p/db more.fa").exits(0);
    let added = sandbox.read("p/db/manifest.json");
    finish(snakemake(&sandbox, "p").arg("--forceall")).exits(0).says("it is kept");
    sandbox.write("p/x.fa", proteins(4, 9));
    finish(&mut snakemake(&sandbox, "p")).exits(1).says("pass --force=build");
    sandbox.run("db verify p/db").exits(0);
    assert_eq!(sandbox.read("p/db/manifest.json"), added);
}

#[test]
fn the_schema_takes_the_shipped_workflows_and_refuses_mistakes() {
    const CHECK: &str = "import json, sys, tomllib, jsonschema
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
for path in sys.argv[1:]:
    print(jsonschema.Draft7Validator(schema).is_valid(tomllib.load(open(path, 'rb'))), path)";
    let sandbox = Sandbox::new();
    sandbox.write("schema.json", sandbox.run("export schema").exits(0).stdout);
    let shipped = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/workflows")).unwrap();
    let shipped = shipped.map(|entry| entry.unwrap().path().display().to_string());
    let mut cases: Vec<_> =
        shipped.filter(|path| path.ends_with(".toml")).map(|it| (true, it)).collect();
    let search = "[stages.search]\nqueries = 'q'\ndatabase = ['d']\n";
    for (is_valid, text) in [
        (
            true,
            format!(
                "{search}evalue = 1\nmatch-columns = 'first'\nmemory = '2G'\nthreads = '${{n}}'"
            ),
        ),
        (true, "[stages.build]\ncommand = 'convert'\ninput = 'a'\noutput = 'b'".into()),
        (false, format!("{search}evalu = 1")),
        (false, format!("{search}evalue = 'low'")),
        (false, format!("{search}threads = 0")),
        (false, format!("{search}format = 'xml'")),
        (false, format!("{search}exhaustive = 1")),
        (false, search.replace("search", "mine")),
        (false, "[stages.x]\ncommand = 'build'\ninputs = 'a'".into()),
    ] {
        let name = format!("{}.toml", cases.len());
        sandbox.write(&name, text);
        cases.push((is_valid, name));
    }
    let verdicts =
        finish(python(&sandbox, &["-c", CHECK]).args(cases.iter().map(|it| &it.1))).exits(0);
    let line = |(is_valid, path): &(bool, String)| {
        format!("{} {path}\n", if *is_valid { "True" } else { "False" })
    };
    assert_eq!(verdicts.stdout, cases.iter().map(line).collect::<String>());
}
