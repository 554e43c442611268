//! Submitting to Slurm, whose programs are stood in for by scripts that follow their manuals.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Run, Sandbox, proteins};

/// Keeps each job's arguments, environment and script, and adds the job to its cluster's queue.
/// Of a list of clusters, it chooses the last.
const SBATCH: &str = r#"id=$(( $(ls jobs | wc -l) + 1 )) cluster= tasks=
for word; do case $word in
    --clusters=*) cluster=${word##*[=,]} ;;
    --job-name=*) name=${word#*=} ;;
    --array=*) tasks=${word#*=}; tasks=${tasks%\%*} ;;
esac; done
if [ -n "$tasks" ] && [ "${tasks##*[-,]}" -ge "${MAX_ARRAY_SIZE:-1001}" ]; then
    echo "Invalid job array specification" >&2; exit 1
fi
mkdir jobs/$id; echo " $* " >jobs/$id/arguments; env >jobs/$id/environment; cat >jobs/$id/script
[ -n "$tasks" ] || echo "$id|PENDING|||$name" >>queue-$cluster
for range in ${tasks//,/ }; do
    seq -f "${id}_%g|PENDING|||$name" ${range%-*} ${range#*-} >>queue-$cluster
done
echo "$id${cluster:+;$cluster}"
"#;
const SQUEUE: &str = r#"case $1 in --clusters=*) cluster=${1#*=}; echo "CLUSTER: $cluster" ;; esac
touch queue-$cluster; cat queue-$cluster
"#;
const SCONTROL: &str = r#"echo "$*" >>scontrol
[[ "$*" != *"show config" ]] || echo "MaxArraySize            = ${MAX_ARRAY_SIZE:-1001}"
"#;
const PIPELINE: &str = "[stages.ingest]\ninputs = 'x.fa'\noutput = 'families'\n\
                        [stages.convert]\ninput = 'families'\noutput = 'all.sto'\n";
const SUBMIT: &str = "run --executor slurm";

fn site(resources: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, text) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scontrol", SCONTROL)] {
        let path = format!("bin/{name}");
        sandbox.write(&path, format!("#!/bin/bash\n{text}"));
        std::fs::set_permissions(sandbox.path(&path), PermissionsExt::from_mode(0o755)).unwrap();
    }
    std::fs::create_dir(sandbox.path("jobs")).unwrap();
    sandbox.write("pipeline.toml", PIPELINE).write("x.fa", proteins(3, 9));
    sandbox.write("slurm.toml", resources);
    sandbox
}

fn search_path(sandbox: &Sandbox) -> String {
    format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap())
}

fn run(sandbox: &Sandbox, arguments: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = sandbox.command(arguments);
    command.env("PATH", search_path(sandbox)).envs(variables.iter().copied());
    Run::of(command.output().unwrap())
}

fn bash(sandbox: &Sandbox, script: &str) -> Run {
    let mut command = std::process::Command::new("bash");
    command.args(["-ec", script]).env("PATH", search_path(sandbox));
    Run::of(command.current_dir(sandbox.path("")).output().unwrap()).exits(0)
}

#[track_caller]
fn assert_has(sandbox: &Sandbox, job: usize, words: &str) {
    let arguments = sandbox.read(&format!("jobs/{job}/arguments"));
    assert!(words.split(' ').all(|it| arguments.contains(&format!(" {it} "))), "{arguments}");
}

#[test]
fn only_jobs_that_filter_ask_for_a_gpu() {
    let sandbox = site("[default]\ngpus = 1\n[stages.first]\nshards = 2\ngpu-type = 'a100'");
    let scan = |name: &str, more: &str| {
        format!(
            "[stages.{name}]\ncommand = 'scan'\nmodels = 'x.fa'\ninputs = 'x.fa'\noutput = '{name}.tsv'\n{more}\n"
        )
    };
    let scans =
        [scan("first", "device = 'A100'"), scan("second", ""), scan("third", "device = 'cpu'")];
    sandbox.write("pipeline.toml", scans.concat() + PIPELINE);
    run(&sandbox, SUBMIT, &[]).exits(0);
    let asks = |job: usize| {
        let text = ["arguments", "script"]
            .map(|part| sandbox.read(&format!("jobs/{job}/{part}")))
            .concat();
        let words = text
            .split([' ', '\'', '\n', ')'])
            .filter(|it| it.starts_with("--gres") || it.starts_with("--set"));
        Vec::from_iter(std::collections::BTreeSet::from_iter(words)).join(" ")
    };
    let expected = [
        "--gres=gpu:a100:1",
        "--set=first.device=cpu",
        "--gres=gpu:1 --set=second.device=gpu",
        "",
        "",
    ];
    assert_eq!([1, 2, 3, 4, 5].map(asks), expected);

    let snakefile = sandbox.run("export snakemake -o -").exits(0).stdout;
    assert_eq!(
        ["gres=\"gpu:a100:1\"", "gres=", "device="].map(|it| snakefile.matches(it).count()),
        [1, 2, 2]
    );
    for (option, flag) in [
        ("--gres=scratch:9", Some("--gres=gpu:1,scratch:9")),
        ("--gres-flags=enforce-binding", Some("--gres=gpu:1")),
        ("--gpus=h100:1", None),
    ] {
        let other = site(&format!("[default]\ngpus = 1\noptions = ['{option}']"));
        other.write("pipeline.toml", scan("only", ""));
        run(&other, SUBMIT, &[]).exits(0);
        let arguments = other.read("jobs/1/arguments");
        assert_eq!(arguments.split(' ').rfind(|it| it.starts_with("--gres=")), flag);
    }
    sandbox.write("slurm.toml", "[default]\ngpus = 2");
    run(&sandbox, SUBMIT, &[]).exits(2).says("line 2: a job uses one GPU");
}

#[test]
fn memory_is_asked_for_by_job_or_by_cpu_or_not_at_all() {
    for (resources, expected) in [
        (
            "[default]\nmemory = '1G'\n[stages.convert]\nmemory-per-cpu = '2G'",
            "--mem=1024M --mem-per-cpu=2048M",
        ),
        (
            "[default]\nmemory-per-cpu = '2G'\n[stages.convert]\nmemory = '1G'",
            "--mem-per-cpu=2048M --mem=1024M",
        ),
        (
            "[default]\nmemory = '1G'\noptions = ['--mem-per-cpu=5']",
            "--mem-per-cpu=5 --mem-per-cpu=5",
        ),
        ("[default]\ncpus = 2", ""),
    ] {
        let sandbox = site(resources);
        run(&sandbox, SUBMIT, &[]).exits(0);
        let arguments = sandbox.read("jobs/1/arguments") + &sandbox.read("jobs/2/arguments");
        let memory = arguments.split(' ').filter(|word| word.starts_with("--mem"));
        assert_eq!(Vec::from_iter(memory).join(" "), expected);
    }
    let both = site("[default]\nmemory = '1G'\nmemory-per-cpu = '2G'");
    run(&both, SUBMIT, &[]).exits(2).says("line 3: give memory or memory-per-cpu");
    let snakefile = site("[default]\nmemory-per-cpu = '2G'").run("export snakemake -o -").stdout;
    assert!(snakefile.contains("mem_mb_per_cpu=2048") && !snakefile.contains("mem_mb="));
}

/// By sbatch(1), arguments override variables, and variables the lines of the script.
#[test]
fn the_users_defaults_fill_in_but_override_nothing() {
    let sandbox = site("[default]\naccount = 'ours'\npartition = 'long'\ntime = 30");
    let names = ["ACCOUNT", "PARTITION", "TIMELIMIT", "NO_REQUEUE", "ARRAY_INX", "QOS"];
    let names = names.map(|name| format!("SBATCH_{name}"));
    run(&sandbox, SUBMIT, &names.each_ref().map(|name| (&**name, "1"))).exits(0);
    assert_has(&sandbox, 1, "--account=ours --partition=long --time=30 --requeue");
    let environment = sandbox.read("jobs/1/environment");
    assert!(environment.contains("SBATCH_QOS=1") && !environment.contains("SBATCH_ARRAY_INX"));
}

#[test]
fn jobs_on_another_cluster_are_found_again_and_tied_there() {
    for (option, variable) in [
        ("'--clusters=far'", "OTHER"),
        ("'-Mnear,far'", "OTHER"),
        ("", "SBATCH_CLUSTERS"),
        ("", "SLURM_CLUSTERS"),
    ] {
        let sandbox =
            site(&format!("[default]\noptions = [{option}]\n[stages.ingest]\nshards = 2"));
        let submit = || run(&sandbox, SUBMIT, &[(variable, "far")]).exits(0);
        submit().says("scancel need --clusters=far");
        assert_has(&sandbox, 3, "--clusters=far --dependency=afterok:2");
        assert_eq!(submit().says("nothing to submit").stdout, "");
        assert!(run(&sandbox, "status", &[]).stdout.contains("3 job(s) queued"));

        sandbox.write("queue-far", sandbox.read("queue-far").split_once('\n').unwrap().1);
        assert_eq!(submit().stdout, "4\tingest\tshard(s) 1 of 2\n");
        let updates = sandbox.read("scontrol");
        assert!(updates.contains("--clusters=far update JobId=2 Dependency=afterok:1_2:4"));
        run(sandbox.write("slurm.toml", ""), SUBMIT, &[]).exits(2).says("still has jobs on far");
    }
    let split = site("[stages.ingest]\noptions = ['--clusters=far']");
    run(&split, SUBMIT, &[]).exits(2).says("the same --clusters");

    let sandbox = site("[default]\noptions = ['--clusters=far']");
    bash(&sandbox, &run(&sandbox, &format!("{SUBMIT} -n"), &[]).exits(0).stdout);
    assert_has(&sandbox, 2, "--clusters=far --dependency=afterok:1");
}

#[test]
fn shards_beyond_the_largest_array_go_into_several() {
    let sandbox = site("[stages.ingest]\nshards = 2500");
    let jobs = run(&sandbox, SUBMIT, &[]).exits(0).stdout;
    assert!(jobs.contains("\n3\tingest\tshard(s) 2001-2500 of 2500\n"), "{jobs}");
    assert_has(&sandbox, 4, "--dependency=afterok:1:2:3");
    assert_eq!(run(&sandbox, SUBMIT, &[]).exits(0).stdout, "");

    for (size, tasks) in [("3", "1:1 1:2 2:1 3: 4:"), ("0", "1: 2: 3: 4: 5:")] {
        let sandbox = site("[stages.ingest]\nshards = 3\nat-once = 2");
        let submit = || run(&sandbox, SUBMIT, &[("MAX_ARRAY_SIZE", size)]).exits(0).stdout;
        assert!(!submit().is_empty() && submit().is_empty());
        assert_has(&sandbox, 2, "--dependency=afterok:1");
        let each = "SLURM_ARRAY_TASK_ID=${it#*:} bash jobs/${it%:*}/script";
        let log = bash(&sandbox, &format!("for it in {tasks}; do {each}; done"));
        let log = log.says("shard 1/3 is finished").says("shard 2/3 is finished");
        log.says("shard 3/3 is finished").says("convert: 3 records");
    }
}

#[test]
fn nothing_is_submitted_that_would_replace_a_changed_output() {
    let sandbox = site("");
    sandbox.run("run").exits(0);
    sandbox.write("all.sto", "mine");
    run(&sandbox, SUBMIT, &[]).exits(0).says("it is kept").says("nothing to submit");
    let other = format!("{SUBMIT} --set convert.input=x.fa");
    run(&sandbox, &other, &[]).exits(1).says("pass --force=convert");

    // The force is for the output as it was then.
    run(&sandbox, &format!("{other} --force convert"), &[]).exits(0);
    sandbox.write("all.sto", "mine again");
    bash(&sandbox, "! bash jobs/1/script").says("pass --force=convert");
    sandbox.write("all.sto", "mine");
    bash(&sandbox, "bash jobs/1/script").says("convert: 3 records");
}
