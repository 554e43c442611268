//! Version 2 of pipeline files: variables, `--set`, patterns and sample sheets.

use crate::projects::run_in;
use crate::support::{Sandbox, proteins};

const PIPELINE: &str = r#"version = 2
samples = "samples.csv"

[vars]
columns = 50
work = "work"

[stages.ingest]
inputs = ["${sample.proteins}", "${sample.more?}"]
match-columns = "${columns}"
threads = "${sample.threads?}"
output = "${work}/${sample}"

[stages.gather]
command = "ingest"
inputs = ["${ingest.output}", "extra/*.fa"]
duplicates = "rename"
output = "all"
"#;

const SHEET: &str = "Sample,proteins,more,threads\r\ngut 1,a.fa,,1\r\n\"so,il\",b[1]$.fa,c.fa,\r\n";

fn project(pipeline: &str, sheet: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", pipeline).write("samples.csv", sheet);
    for (name, count) in
        [("a.fa", 1), ("b[1]$.fa", 2), ("b1$.fa", 32), ("extra/x.fa", 8), ("extra/.y.fa", 64)]
    {
        sandbox.write(name, proteins(count, 20));
    }
    sandbox.write("c.fa", proteins(4, 20).replace(">p", ">c"));
    sandbox
}

fn plan(sandbox: &Sandbox, flags: &str) -> String {
    sandbox.run(&format!("run --dry-run {flags}")).exits(0).stdout
}

#[test]
fn a_stage_is_repeated_for_each_sample_and_another_gathers_them() {
    let sandbox = project(PIPELINE, SHEET);
    let run = sandbox.run("run").exits(0);
    run.says("ingest/gut 1: 1 record").says("ingest/so,il: 6 records").says("gather: 15 records");
    assert_eq!(sandbox.list("work"), ["gut 1", "so,il"]);

    sandbox.write("c.fa", ">c\nMKV\n");
    assert_eq!(
        plan(&sandbox, ""),
        "ingest/gut 1 is up to date\ningest/so,il runs again: input 2 (c.fa) has changed\n\
         gather runs again if the output of ingest/so,il changes\n"
    );
    sandbox.write("samples.csv", format!("{SHEET}new,b1$.fa\r\n")).write("extra/z.fa", ">z\nMKV\n");
    let run = sandbox.run("run").exits(0).says("ingest/gut 1 is up to date");
    run.says("ingest/new: 32 records").says("gather: 45 records");
}

#[test]
fn set_changes_a_variable_or_a_key_and_only_what_depends_on_it_runs() {
    let sandbox = project(PIPELINE, SHEET);
    sandbox.run("run").exits(0);
    assert!(!plan(&sandbox, "--set columns=50 --set gather.threads=2").contains("runs"));
    let run = sandbox.run("run --set columns=auto").exits(0);
    run.says("ingest/gut 1 runs again: --match-columns was").says("gather is up to date");
    sandbox.run("run --set ingest.match-columns=").exits(0).says("ingest/gut 1 is up to date");
    run_in(&sandbox, "", &["run", "--only=gather", "--set", r#"gather.inputs=["a.fa", "c.*"]"#])
        .exits(0)
        .says("gather: 5 records");
    // Text that looks like a number stays as it was typed.
    sandbox.run("run --set work=1.10 --until ingest").exits(0);
    assert!(sandbox.path("1.10/gut 1").exists());

    sandbox.run("run --set colums=1").exits(2).says("did you mean columns?");
    sandbox.run("run --set gathr.strict=true").exits(2).says("did you mean gather.strict?");
    sandbox
        .run("run --set gather.strikt=true")
        .exits(2)
        .says("as --set changes it")
        .says("\"strict\"");
    sandbox.run("run --set gather.threads=many").exits(2).says("a whole number above 0");
    sandbox.run("run --set columns").exits(2).says("expected KEY=VALUE");
}

#[test]
fn a_pattern_matches_outputs_before_they_exist_and_never_its_own() {
    let pipeline = "version = 2\n[stages.all]\ncommand = 'convert'\ninput = 'fam*'\noutput = 'families.sto'\n\
                    [stages.ingest]\ninputs = 'extra/**/*.fa'\noutput = 'fam$${x}'\n";
    let sandbox = project(pipeline, "");
    sandbox.write("extra/deep/z.fa", ">z\nMKV\n>empty\n");
    sandbox.run("run").exits(3).says("all: 9 records");
    assert!(sandbox.path("fam${x}").is_dir());
    assert_eq!(plan(&sandbox, ""), "ingest is up to date\nall is up to date\n");
}

#[test]
fn the_paths_of_a_version_1_file_keep_their_meaning() {
    let sandbox = Sandbox::new();
    sandbox.write("*${x}.fa", proteins(2, 9)).write("a${x}.fa", proteins(5, 9));
    for version in ["", "version = 1\n"] {
        let pipeline =
            format!("{version}[stages.ingest]\ninputs = '*${{x}}.fa'\noutput = '$${{y}}'\n");
        sandbox.write("pipeline.toml", &pipeline).run("run").exits(0).says("2 records");
        assert!(sandbox.path("$${y}").is_dir());
        sandbox.run("run --set ingest.inputs=${x}").exits(2).says("needs version = 2");
    }
}

#[test]
fn mistakes_have_a_line_and_a_suggestion_and_start_no_work() {
    for (right, wrong, line, suggestion) in [
        ("${columns}", "${colums}", 10, "did you mean \"columns\"?"),
        ("${columns}", "${columns", 10, "without }"),
        ("= 50", "= \"${columns}\"", 10, "needs itself"),
        ("= 50", "= [1, 2]", 10, "takes one value"),
        ("work = \"work\"", "work = [\"a\", \"b\"]", 12, "inside a text"),
        (".proteins}", ".protein}", 9, "did you mean \"proteins\"?"),
        (".more?}", ".more}", 9, "line 2 of samples.csv; fill it in"),
        ("/${sample}\"", "\"", 11, "put ${sample} into the output"),
        ("samples = \"samples.csv\"", "", 9, "add a line samples"),
        ("samples.csv", "sample.csv", 2, "cannot read sample.csv"),
        ("extra/*.fa", "extra/*.faa", 16, "it must match a file"),
        ("extra/*.fa", "extra/[.fa", 16, "not a valid pattern"),
        ("extra/*.fa", "work/gut 1/*", 16, "name work/gut 1 itself"),
        ("duplicates = \"rename\"", "shards = 4", 17, "slurm.toml"),
        ("\"all\"", "\"a.fa/all\"", 18, "is a file"),
    ] {
        let sandbox = project(&PIPELINE.replace(right, wrong), SHEET);
        let before = sandbox.list("");
        sandbox.run("run").exits(2).says(suggestion).says(&format!("pipeline.toml, line {line}:"));
        assert_eq!(sandbox.list(""), before);
    }
}

#[test]
fn a_sample_sheet_is_read_however_it_was_saved_or_refused_with_its_line() {
    let expected = plan(&project(PIPELINE, SHEET), "");
    for sheet in [
        "\u{feff}My study;;;\n\nsample;Proteins;more;threads\ngut 1;a.fa;;1\n;;;\nso,il;c.fa;;\n",
        "# sample, then its files\nsample,proteins,more,threads\ngut 1,a.fa\n\"so,il\",c.fa\n",
        "#sample,proteins,more,threads,type\ngut 1,a.fa,,,sample\n\"so,il\",c.fa,,,blank\n",
        "sample;proteins;more;threads;depth, m\ngut 1;a.fa;;;7,1\nso,il;c.fa;;;2,5\n",
        "\"sample\"\t\"proteins\"\t\"more\"\t\"threads\"\n\"1\"\tgut 1\ta.fa\t\t1\n\"2\"\tso,il\tc.fa\t\t\n",
        "#sample\tproteins\tmore\tthreads\n gut 1 \ta.fa\n# left out\tx.fa\nso,il\tc.fa",
    ] {
        assert_eq!(plan(&project(PIPELINE, sheet), ""), expected);
    }
    for (rows, fault) in [
        ("a,a.fa\na,c.fa\n", "line 3: line 2 has the sample \"a\" already"),
        ("../a,a.fa\n", "line 2: the name \"../a\" cannot be part"),
        (",a.fa\n", "line 2: the sample has no name"),
        ("a,a.fa,,,x\n", "line 2: it has more cells"),
        ("#old,a.fa\n", "line 2: \"#old\" may begin a sample or a comment"),
        ("", "it lists no samples"),
    ] {
        let sheet = format!("sample,proteins,more,threads\n{rows}");
        project(PIPELINE, &sheet).run("run").exits(2).says(fault);
    }
    project(PIPELINE, "name,proteins\na,a.fa\n").run("run").exits(2).says("a column \"sample\"");
}

#[test]
fn a_sample_may_begin_like_a_comment_or_a_formula_and_needs_no_version() {
    let sheet = "sample,proteins,more,threads\n#7 gut,a.fa\n# a remark,a.fa\n'=x,c.fa\n";
    let sandbox = project(&PIPELINE.replace("version = 2", ""), sheet);
    sandbox.run("run").exits(0).says("ingest/#7 gut: 1 record").says("gather: 13 records");
    assert_eq!(sandbox.list("work"), ["#7 gut", "=x"]);
    let alone = "samples = 'samples.csv'\n[stages.ingest]\ninputs = 'a.fa'\noutput = '${sample}'";
    assert!(plan(&project(alone, "sample\n#7 gut\n"), "").starts_with("ingest/#7 gut runs"));
}

#[test]
fn no_output_replaces_a_file_of_the_pipeline() {
    let sandbox = project(PIPELINE, SHEET);
    for name in ["samples.csv", "slurm.toml", "pipeline.run.json", "pipeline.jobs"] {
        sandbox.run(&format!("run --set gather.output={name}")).exits(2).says("would replace");
    }
    assert_eq!(sandbox.read("samples.csv"), SHEET);
}

#[test]
fn jobs_that_would_discard_each_others_work_are_refused() {
    let command = "export snakemake --set gather.restart=true";
    project(PIPELINE, SHEET).run(command).exits(2).says("restart = true");
}
