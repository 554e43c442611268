use std::sync::{Arc, Once};

use hhforge::pipeline::Pipeline;
use hhforge::progress::{Monitor, Observer};
use hhforge::stages::{Error, RunOptions};

use crate::projects::{results, status};
use crate::support::{Sandbox, proteins};

/// The later stage comes first, so that the order must be worked out.
const PIPELINE: &str = r#"[stages.export]
command = "convert"
input = "work/families"
output = "all.sto"

[stages.ingest]
inputs = ["x.fa"]
output = "work/families"
match-columns = 50
threads = 1
"#;

fn project(pipeline: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p/pipeline.toml", pipeline).write("p/x.fa", proteins(3, 20));
    sandbox
}

#[test]
fn only_what_a_change_affects_runs_again() {
    let sandbox = project(PIPELINE);
    let run = || sandbox.run("run p/pipeline.toml").exits(0);
    run().says("export: 3 records");
    assert_eq!(
        sandbox.list("p"),
        ["all.sto", "pipeline.run.json", "pipeline.toml", "work", "x.fa"]
    );
    let result = sandbox.read("p/all.sto");

    sandbox.write("p/x.fa", proteins(3, 20));
    std::fs::rename(sandbox.path("p"), sandbox.path("moved")).unwrap();
    let moved = sandbox.run("run moved/pipeline.toml --threads 2").exits(0);
    moved.says("ingest is up to date").says("export is up to date");
    std::fs::rename(sandbox.path("moved"), sandbox.path("p")).unwrap();

    sandbox.write("p/all.sto", "damaged");
    run().says("ingest is up to date").says("its output all.sto has changed; it is kept");
    assert_eq!(sandbox.read("p/all.sto"), "damaged");
    std::fs::remove_file(sandbox.path("p/all.sto")).unwrap();
    run().says("export runs again: its output all.sto is missing");
    assert_eq!(sandbox.read("p/all.sto"), result);

    sandbox.write("p/pipeline.toml", PIPELINE.replace("= 50", "= \"first\""));
    run().says("ingest runs again: --match-columns was").says("export is up to date");

    sandbox.write("p/x.fa", proteins(4, 20));
    run().says("input 1 (x.fa) has changed").says("export: 4 records");
}

#[test]
fn rejects_show_in_the_exit_code_of_every_run() {
    let sandbox = project(PIPELINE);
    sandbox.write("p/x.fa", ">a\nMKV\n>b\n");
    sandbox.run("run p/pipeline.toml").exits(3).says("export: 1 record");
    sandbox.run("run p/pipeline.toml").exits(3).says("up to date: 1 record done, 1 rejected");
    sandbox.run("run p/pipeline.toml --strict").exits(1).says("stage ingest: p/x.fa, record b");
}

#[test]
fn a_lone_path_serves_as_a_list() {
    project(&PIPELINE.replace("[\"x.fa\"]", "\"x.fa\"")).run("run p/pipeline.toml").exits(0);
}

#[test]
fn mistakes_have_a_line_and_a_suggestion_and_start_no_work() {
    for (right, wrong, line, suggestion) in [
        ("match-columns", "match_colums", 9, "did you mean \"match-columns\"?"),
        ("inputs =", "input =", 7, "did you mean \"inputs\"?"),
        ("threads = 1", "threads = \"1\"", 10, "leave out the quotes"),
        ("threads = 1", "threads = 0", 10, "a whole number above 0"),
        ("threads = 1", "duplicates = \"renam\"", 10, "did you mean \"rename\"?"),
        ("= 50", "= 150", 9, "from 0 to 100"),
        ("\"convert\"", "\"konvert\"", 2, "did you mean \"convert\"?"),
        ("command = \"convert\"", "", 1, "it needs a line command"),
        ("output = \"all.sto\"", "", 1, "it needs a line output"),
        ("all.sto", "all.what", 4, "must end in"),
        ("all.sto", "/dev/null", 4, "is not a file"),
        ("all.sto", "work/families/all.sto", 8, "the output of stage export"),
        ("[stages.ingest]", "[ingest]", 6, "did you mean [stages.ingest]?"),
        ("[\"x.fa\"]", "[\n\"x.fas\"]", 8, "did you mean \"x.fa\"?"),
        ("[\"x.fa\"]", "[\"x.fields\"]", 7, "paths are relative to the pipeline file"),
        ("[\"x.fa\"]", "[]", 7, "is empty"),
        ("[\"x.fa\"]", "x.fa", 7, "is not valid TOML"),
        ("x.fa", "all.sto", 3, "export -> ingest -> export"),
        ("[stages.export]", "version = 3\n[stages.export]", 1, "upgrade"),
    ] {
        let sandbox = project(&PIPELINE.replace(right, wrong));
        let run = sandbox.run("run p/pipeline.toml").exits(2);
        run.says(suggestion).says(&format!("p/pipeline.toml, line {line}:"));
        assert_eq!(sandbox.list("p"), ["pipeline.toml", "x.fa"]);
    }
}

const DATABASE: &str = "[stages.build]\ninputs = 'x.fa'\noutput = 'db'\n\
                        [stages.copy]\ncommand = 'build'\ninputs = 'db'\noutput = 'copy'\n";

/// A finished pipeline, whose database of two entries has been given a third.
fn added_to() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", DATABASE).write("x.fa", proteins(2, 9)).run("run").exits(0);
    sandbox.write("more.fa", ">more\nMKVLAT\n").run("db add db more.fa").exits(0);
    sandbox
}

#[test]
fn a_database_that_was_added_to_is_replaced_only_by_force() {
    let sandbox = added_to();
    let added = sandbox.snapshot("db");
    sandbox.run("run").exits(0).says("db has changed; it is kept").says("copy: 3 records");
    assert_eq!(status(&sandbox, "")["build"]["state"], "done");

    sandbox.write("x.fa", proteins(4, 9));
    for command in ["run", "run --restart", "run --only build --shard 1/2", "run --force copy"] {
        sandbox.run(command).exits(1).says("(x.fa) has changed").says("pass --force=build");
    }
    assert!(sandbox.run("run -n").exits(0).stdout.starts_with("build cannot run: "));
    let renamed = DATABASE.replace(".build]", ".other]\ncommand = 'build'");
    sandbox.write("pipeline.toml", renamed).run("run").exits(1).says("pass --force=other");
    std::fs::remove_file(sandbox.path("pipeline.run.json")).unwrap();
    sandbox.run("run").exits(1).says("db, which the run record does not know");
    assert!(sandbox.snapshot("db") == added);

    sandbox.run("run --force=other --force=copy").exits(0).says("copy: 4 records");
    sandbox.run("run").exits(0).says("other is up to date: 4 records");
}

#[test]
fn no_stage_replaces_the_input_of_another_unasked() {
    for (input, output) in [("in/a.sto", "in/a.sto"), ("in", "in/a.sto"), ("links", "in/a.sto")] {
        let sandbox = Sandbox::new();
        let pipeline = format!(
            "[stages.convert]\ninput = 'x.fa'\noutput = '{output}'\n\
             [stages.ingest]\ninputs = '{input}'\noutput = 'out'\n"
        );
        sandbox.write("pipeline.toml", pipeline).write("x.fa", proteins(1, 9));
        sandbox.write("in/a.sto", "the only copy").write("links/.keep", "");
        std::os::unix::fs::symlink("../in/a.sto", sandbox.path("links/a.sto")).unwrap();
        sandbox.run("run").exits(1).says("would replace in/a.sto");
        assert_eq!(sandbox.read("in/a.sto"), "the only copy");
    }
    let sandbox = project(PIPELINE);
    std::fs::hard_link(sandbox.path("p/pipeline.toml"), sandbox.path("p/all.sto")).unwrap();
    sandbox.run("run p/pipeline.toml").exits(2).says("would replace the pipeline file");
}

/// Runs the pipeline in this process, and calls `act` when a stage has written its output, before
/// the stage is recorded.
fn run_and(sandbox: &Sandbox, act: impl Fn() + Send + Sync + 'static) -> Result<(), Error> {
    struct AtTheEnd<F>(F, Once);

    impl<F: Fn() + Send + Sync> Observer for AtTheEnd<F> {
        fn note(&self, message: &str) {
            if message.contains("; wrote ") {
                self.1.call_once(&self.0);
            }
        }
    }

    let monitor = Monitor::new(Arc::new(AtTheEnd(act, Once::new())));
    Pipeline::load(sandbox.path("pipeline.toml"))?.run(&RunOptions::default(), &monitor).map(drop)
}

#[test]
fn a_stage_whose_input_changed_meanwhile_is_not_up_to_date() {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", PIPELINE).write("x.fa", proteins(3, 9));
    let input = sandbox.path("x.fa");
    let cut_and_restore = move || {
        [1, 3].into_iter().for_each(|count| std::fs::write(&input, proteins(count, 9)).unwrap());
    };
    let error = run_and(&sandbox, cut_and_restore).unwrap_err().to_string();
    assert!(error.contains("x.fa changed while the stage ran"), "{error}");
    assert_eq!(status(&sandbox, "")["ingest"]["state"], "outdated");
    sandbox.run("run").exits(0).says("ingest runs again").says("export: 3 records");
}

#[test]
fn an_output_that_was_written_but_not_recorded_is_told_from_a_changed_one() {
    for is_added_to in [false, true] {
        let sandbox = Sandbox::new();
        sandbox.write("pipeline.toml", DATABASE).write("x.fa", proteins(2, 9));
        let die = || run_and(&sandbox, || std::panic::resume_unwind(Box::new(())));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(die)).is_err());
        if is_added_to {
            sandbox.write("more.fa", ">more\nMKVLAT\n").run("db add db more.fa --restart").exits(0);
        }
        let before = sandbox.snapshot("db");
        let run = sandbox.run("run");
        match is_added_to {
            true => run.exits(1).says("pass --force=build"),
            false => run.exits(0).says("finished unit(s) skipped").says("copy: 2 records"),
        };
        assert!(sandbox.snapshot("db") == before);
        sandbox.run("run --force").exits(0).says("copy: 2 records");
        assert!(!sandbox.list("").iter().any(|name| name.starts_with('.')));
    }
}

/// A pipeline with one small stage for each sample.
fn of_samples(count: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    let rows: String = (0..count).map(|sample| format!("s{sample:04}\n")).collect();
    let pipeline = "version = 2\nsamples = 's.tsv'\n\
                    [stages.convert]\ninput = 'x.fa'\noutput = 'out/${sample}.sto'\nthreads = 1\n";
    sandbox.write("pipeline.toml", pipeline).write("s.tsv", format!("sample\n{rows}"));
    sandbox.write("x.fa", proteins(1, 9));
    sandbox
}

#[test]
fn the_bytes_that_a_run_writes_are_linear_in_its_samples() {
    let written = |count| {
        // A shell's counts include those of the children that it has waited for.
        let (sandbox, script) = (of_samples(count), "\"$0\" run -q && cat /proc/$$/io");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_hhforge")]).current_dir(sandbox.path(""));
        let counts = String::from_utf8(shell.output().unwrap().stdout).unwrap();
        assert_eq!(sandbox.list("out").len(), count);
        counts.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse::<f64>().ok()).unwrap()
    };
    let (few, many) = (written(10), written(60));
    assert!(few > 1e4 && many < 6.5 * few, "{few} and {many}");
}

#[test]
fn a_kill_loses_no_recorded_stage_whatever_it_leaves_of_the_journal() {
    let sandbox = of_samples(200);
    let mut child = sandbox.command("run").spawn().unwrap();
    let log = std::io::BufReader::new(child.stderr.take().unwrap());
    let mut lines = std::io::BufRead::lines(log).map(Result::unwrap);
    assert!(lines.any(|line| line.contains("s0005: started")));
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    let journal = ".pipeline.run.json-journal";
    sandbox.write(journal, sandbox.read(journal) + "[{\"finished\":[\"convert/s00");
    sandbox.write("s.tsv", "sample\ns0000\ns0004\ns0199\n");
    let run = sandbox.run("run").exits(0).says("s0000 is up to date").says("s0004 is up to date");
    run.says("s0199: 1 record");
    assert!(!results(&sandbox, "").keys().any(|name| name.contains("journal")));
    assert!(status(&sandbox, "").values().all(|stage| stage["state"] == "done"));
}

#[test]
fn of_many_mistyped_paths_the_first_get_a_suggestion() {
    let sandbox = of_samples(300);
    for sample in 0..300 {
        sandbox.write(&format!("in/s{sample:04}.faa"), "");
    }
    let run = sandbox.run("run --set convert.input=in/${sample}.fa").exits(2);
    let run = run.says("did you mean \"in/s0029.faa\"?").says("and 270 more");
    assert_eq!(run.stderr.matches("did you mean").count(), 30);
}
