//! `init`, `status`, the flags of `run`, and what is written for clusters.

use serde_json::Value;

use crate::projects::{AWKWARD, lay_out, results, run_in, status};
use crate::support::{Run, Sandbox, proteins};

const PIPELINE: &str = r#"[stages.ingest]
inputs = ["x.fa"]
output = "families"

[stages.export]
command = "convert"
input = "families"
output = "all.sto"

[stages.other]
command = "convert"
input = "y.fa"
output = "y.sto"
"#;

fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", PIPELINE).write("x.fa", proteins(9000, 5));
    sandbox.write("y.fa", proteins(2, 9));
    sandbox
}

/// On a machine without Slurm.
fn without_slurm(sandbox: &Sandbox, arguments: &str) -> Run {
    Run::of(sandbox.command(arguments).env("PATH", sandbox.path("nothing")).output().unwrap())
}

#[test]
fn init_writes_pipelines_that_check_and_an_example_that_runs() {
    let sandbox = Sandbox::new();
    for kind in ["metagenome", "pfam", "pdb70", "uniclust"] {
        sandbox.run(&format!("init {kind} bare-{kind}")).exits(0);
        sandbox.run(&format!("run bare-{kind}/pipeline.toml -n")).exits(2).says("does not exist");
        lay_out(&sandbox, kind, kind);
        let before = results(&sandbox, kind);
        let maker = if kind == "metagenome" { "fetch" } else { "build" };
        let plan = run_in(&sandbox, kind, &["run", "--dry-run"]).exits(0).stdout;
        assert!(plan.contains(&format!("{maker} runs: it has no result yet")), "{plan}");
        assert!(
            results(&sandbox, kind) == before
                && !sandbox.path(kind).join("pipeline.run.json").exists()
        );
    }
    lay_out(&sandbox, "example", AWKWARD);
    for last in ["; wrote ", "; see "] {
        let log = run_in(&sandbox, AWKWARD, &["run"]).exits(0).stderr;
        let report = format!("{last}example-output/annotation/report.html\n");
        assert!(log.lines().count() <= 15 && log.ends_with(&report), "{log}");
    }
    assert!(status(&sandbox, AWKWARD).values().all(|stage| stage["state"] == "done"));

    let mine = sandbox.read("pfam/pipeline.toml");
    assert!(mine.contains("hhforge run pipeline.toml") && mine.starts_with("#:schema"));
    sandbox.run("init uniclust pfam").exits(1).says("exists already");
    assert_eq!(sandbox.read("pfam/pipeline.toml"), mine);
    assert_eq!(
        sandbox.run("export schema").exits(0).stdout,
        sandbox.read("pfam/pipeline.schema.json")
    );
}

#[test]
fn until_only_and_force_choose_the_stages() {
    let sandbox = project();
    sandbox.run("run --only export").exits(1).says("stage export: cannot read families");
    // A stage that is not chosen may lack its input.
    std::fs::remove_file(sandbox.path("y.fa")).unwrap();
    sandbox.run("run --until export").exits(0).says("ingest: 9000").says("export: 9000");
    sandbox.run("run").exits(2).says("y.fa does not exist");
    sandbox.write("y.fa", proteins(2, 9)).run("run").exits(0).says("export is up to date");

    let plan = sandbox.run("run -n --force ingest").exits(0).stdout;
    assert!(plan.starts_with("ingest runs again: it is forced\nexport runs again if"), "{plan}");
    sandbox.run("run --force ingest").exits(0).says("ingest: started").says("export is up to date");
    assert!(!sandbox.run("run --force pipeline.toml").exits(0).stderr.contains("up to date"));
    sandbox.run("run --until exprt").exits(2).says("did you mean \"export\"?");
    sandbox.run("run --shard 1/2").exits(2).says("--only");
    sandbox.run("run --shards 2").exits(2).says("--executor slurm");
}

#[test]
fn a_stage_has_two_lines_and_its_steps_need_verbose() {
    let sandbox = project();
    let log = |flags: &str| sandbox.run(&format!("build y.fa -o db {flags}")).exits(0).stderr;
    let lines = Vec::from_iter(log("").lines().map(|it| it.split_once("] ").unwrap().1.to_owned()));
    assert_eq!(lines, ["build: started", "build: 2 records done; wrote db"]);
    assert!(log("--verbose").contains("build, writing: started") && log("--quiet").is_empty());
    sandbox.write("y.fa", ">a\nMKV\n>b\n").run("build y.fa -o db -q").exits(3).says("warning");
}

#[test]
fn status_follows_shards_failures_and_changes() {
    let sandbox = project();
    let of = |stage: &str| status(&sandbox, "").remove(stage).unwrap();
    assert_eq!(of("ingest")["state"], "waiting");
    sandbox.run("run --only ingest --shard 1/2").exits(0);
    let ingest = of("ingest");
    assert!(ingest["state"] == "stopped" && ingest["units-done"] == 2, "{ingest}");
    assert_eq!(ingest["finished-shards"][0], "1/2");
    sandbox.run("run --only ingest --merge 2").exits(1).says("shard 2 of 2 is missing");
    assert_eq!(of("ingest")["state"], "failed");
    let table = sandbox.run("status").exits(0).stdout;
    assert!(
        table.contains("\ningest  failed   2 ") && table.contains("2 of 2 is missing"),
        "{table}"
    );

    sandbox.run("run").exits(0).says("2 finished unit(s) skipped");
    let ingest = of("ingest");
    assert!(ingest["state"] == "done" && ingest["units-done"] == 3, "{ingest}");
    assert_eq!(ingest["failures"].as_array().unwrap().len(), 1);
    sandbox.write("x.fa", proteins(1, 5));
    assert!(of("ingest")["reason"].as_str().unwrap().contains("x.fa"));
    assert_eq!(
        ["ingest", "export", "other"].map(|it| of(it)["state"].clone()),
        ["outdated", "waiting", "done"]
    );
}

#[test]
fn the_record_has_versions_options_checksums_time_and_memory() {
    let sandbox = project();
    sandbox.run("run --only ingest --shard 2/2").exits(0);
    sandbox.run("run --until ingest").exits(0);
    let record: Value = serde_json::from_str(&sandbox.read("pipeline.run.json")).unwrap();
    let stage = &record["stages"]["ingest"];
    assert_eq!(stage["options"]["duplicates"], "reject");
    assert!(stage["fingerprint"]["input 1"].as_str().unwrap().starts_with("x.fa with checksum "));
    assert_eq!(stage["earlier-jobs"][0]["shard"], "2/2");
    for job in [stage, &stage["earlier-jobs"][0]] {
        assert_eq!(job["hhforge"], env!("CARGO_PKG_VERSION"));
        assert!(
            job["seconds"].is_f64() && job["peak-memory-bytes"].as_u64() > Some(1 << 20),
            "{job}"
        );
    }
}

#[test]
fn a_change_that_keeps_size_and_time_is_seen() {
    let sandbox = project();
    sandbox.run("run --only other").exits(0);
    let time = sandbox.path("y.fa").metadata().unwrap().modified().unwrap();
    sandbox.write("y.fa", proteins(2, 9).replace(">p", ">q"));
    std::fs::File::open(sandbox.path("y.fa")).unwrap().set_modified(time).unwrap();
    sandbox.run("run --only other").exits(0).says("input 1 (y.fa) has changed");
}

#[test]
fn the_record_of_an_earlier_release_says_why_its_stage_runs_again() {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", "[stages.convert]\ninput = 'x.fa'\noutput = 'x.sto'\n");
    sandbox.write("x.fa", ">a\nMKV\n").write("x.sto", "changed");
    sandbox.write("pipeline.run.json", include_str!("../fixtures/version-1/pipeline.run.json"));
    assert_eq!(status(&sandbox, "")["convert"]["state"], "outdated");
    sandbox.run("run").exits(1).says("other results, but running it would replace x.sto");
    sandbox.write("x.sto", "# STOCKHOLM 1.0\n#=GF ID a\n#=GS a            DE -\n\na            MKV\n#=GC RF      XXX\n//\n");
    sandbox.run("run").exits(0).says("this release of hhforge gives other results");
    sandbox.run("run").exits(0).says("convert is up to date");
}

#[test]
fn a_dry_run_for_slurm_prints_the_missing_jobs_with_their_resources() {
    let sandbox = project();
    let resources = "[default]\ncpus = 2\n[stages.convert]\ntime = '1-0'\n\
                     [stages.ingest]\nshards = 4\nat-once = 2\npartition = 'a b'\n[stages.exprt]\n";
    sandbox.write("slurm.toml", resources).run("run --only other").exits(0);
    sandbox.run("run --only ingest --shard 2/4").exits(0);
    let before = sandbox.list("");
    let run = without_slurm(&sandbox, "run --executor slurm --dry-run").exits(0);
    let text = run.says("as if no job were queued").says("did you mean \"export\"?").stdout;
    assert_eq!(text.matches("$(sbatch").count(), 3);
    for part in [
        "#SBATCH --array=1,3-4%2\n",
        "--cpus-per-task=2\n",
        "--time=1440\n",
        " '--partition=a b'",
        "--dependency=afterok:$job2 <<",
        "# other is up to date\n",
    ] {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
    without_slurm(&sandbox, "run --executor slurm").exits(1).says("is Slurm installed");
    assert_eq!(sandbox.list(""), before);

    for (wrong, fault) in [
        ("[default]\ncpu = 2", "line 2: unknown key \"cpu\"; did you mean \"cpus\"?"),
        ("[default]\nmemory = '8'", "line 2: memory cannot be"),
        ("[stages.ingest]\n\ntime = '4h'", "line 3: time cannot be"),
        ("[default]\ntime = 1", "shorter than the time"),
        ("cpus = 2", "line 1: cpus belongs under [default]"),
        ("version = 2", "upgrade"),
    ] {
        without_slurm(sandbox.write("slurm.toml", wrong), "run --executor slurm")
            .exits(2)
            .says(fault);
    }
}

#[test]
fn an_export_replaces_only_its_own_snakefile_and_refuses_braces() {
    let sandbox = project();
    for _ in 0..2 {
        sandbox.run("export snakemake pipeline.toml").exits(0);
    }
    sandbox.run("export snakemake --set other.output={y}.sto").exits(2).says("wildcard");
    sandbox.write("Snakefile", "mine").run("export snakemake").exits(1).says("did not write it");
    assert_eq!(sandbox.read("Snakefile"), "mine");
}
