//! The four commands on Mesa's software Vulkan driver, or on the device that `$HHFORGE_TEST_DEVICE` names.
//! They need the feature `gpu`.

use crate::peers::unpacked;
use crate::support::{Run, Sandbox, proteins};

fn device() -> String {
    format!("--device {}", std::env::var("HHFORGE_TEST_DEVICE").unwrap_or("llvmpipe".into()))
}

/// The example data as `data`, and a database of its families and of 400 unrelated proteins as `db`.
fn example() -> Sandbox {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data"),
        sandbox.path("data"),
    )
    .unwrap();
    sandbox.write("unrelated.fa", proteins(400, 60));
    sandbox.run("build data/families unrelated.fa -o db").exits(0);
    sandbox
}

/// Runs a command on the CPU and on the device, each into a folder that `OUT` stands for. Gives the size
/// of what both wrote.
#[track_caller]
fn same_on_both(sandbox: &Sandbox, command: &str, filters: &str) -> usize {
    let [cpu, gpu] = [("cpu", String::new()), ("gpu", device())].map(|(side, flag)| {
        std::fs::create_dir(sandbox.path("both")).unwrap();
        let run = sandbox.run(format!("{} {flag}", command.replace("OUT", "both")).trim()).exits(0);
        assert_eq!(run.stderr.contains(&format!(": {filters}\n")), side == "gpu", "{}", run.stderr);
        let files = sandbox.snapshot("both");
        std::fs::remove_dir_all(sandbox.path("both")).unwrap();
        files
    });
    assert!(cpu == gpu, "{command}");
    cpu.iter().map(|(_, bytes)| bytes.len()).sum()
}

#[test]
fn scan_gives_the_bytes_of_the_cpu() {
    let sandbox = unpacked("dna");
    let human = sandbox.read("dna/human.fa");
    sandbox.write("human.fa", &human[human.find(">humanchr1_frag").unwrap()..]);
    // Two pieces, with hits on both strands.
    let command = "scan dna/msa/MADE1.sto human.fa -o OUT/hits.tsv";
    assert!(
        same_on_both(&sandbox, &format!("{command} --gff3 OUT/hits.gff3"), "nucleotide SSV") > 1000
    );
    assert!(same_on_both(&sandbox, &format!("{command} --ssv-only"), "nucleotide SSV") > 5000);
}

#[test]
fn search_and_msa_give_the_bytes_of_the_cpu() {
    let sandbox = example();
    // So many lone sequences store no profiles.
    sandbox.write("many.fa", proteins(2700, 400).replace(">p", ">m"));
    sandbox.run("build data/relatives.fa.gz many.fa -o sequences").exits(0);
    let flags = "data/queries.fa -d db -d sequences --ungapped-evalue 60 --gapped-evalue 30";
    assert!(same_on_both(&sandbox, &format!("search {flags} -o OUT/hits.hhr"), "cs219") > 10_000);
    let msa = format!("msa {flags} --no-seeds -o OUT/msas --hits OUT/hits.tsv --device-memory 24M");
    assert!(same_on_both(&sandbox, &msa, "cs219") > 10_000);
    sandbox
        .run(&format!("search data/queries.fa -d db -o hits.tsv {}", device()))
        .exits(0)
        .says("nothing ran on");
}

#[test]
fn annotate_gives_the_bytes_of_the_cpu() {
    let sandbox = example();
    sandbox.run("build data/families -o library").exits(0);
    let command = "annotate data/operon.fa.gz data/queries.fa -d library --dna-models data/rrna.sto --domtblout -o OUT/all";
    assert!(same_on_both(&sandbox, command, "nucleotide SSV, sequence against profile") > 10_000);
    let proteins = command.replace("data/operon.fa.gz ", "");
    assert!(same_on_both(&sandbox, &proteins, "sequence against profile") > 10_000);
}

#[test]
fn a_run_stops_on_one_device_and_resumes_on_the_other() {
    let sandbox = example();
    // The first unit is full of short queries, and the second has one that is too long for 6M.
    sandbox.write("queries.fa", proteins(1100, 30) + &sandbox.read("data/queries.fa"));
    let search = "search queries.fa -d db --ungapped-evalue 20 --gapped-evalue 10 --threads 1 -o";
    sandbox.run(&format!("{search} whole.tsv")).exits(0);

    let cramped = sandbox.run(&format!("{search} hits.tsv {} --device-memory 6M", device()));
    cramped.exits(1).says("has too little memory for the longest model or query");
    sandbox
        .run(&format!("{search} hits.tsv --device cpu"))
        .exits(0)
        .says("finished unit(s) skipped");
    assert_eq!(sandbox.read("hits.tsv"), sandbox.read("whole.tsv"));

    sandbox.run(&format!("{search} shards.tsv --shard 1/2")).exits(0);
    sandbox
        .run(&format!("{search} shards.tsv {}", device()))
        .exits(0)
        .says("finished unit(s) skipped")
        .says(": cs219");
    assert_eq!(sandbox.read("shards.tsv"), sandbox.read("whole.tsv"));
}

#[test]
fn a_node_without_a_gpu_runs_on_its_cpu_and_says_why_not_on_a_gpu() {
    let sandbox = example();
    let with_drivers = |drivers: &str, arguments: &str| {
        Run::of(sandbox.command(arguments).env("VK_ICD_FILENAMES", drivers).output().unwrap())
    };
    let (search, none) = ("search data/queries.fa -d db -o hits.tsv", "/nowhere.json");
    with_drivers(none, search).exits(0);
    with_drivers(none, &format!("{search} --device gpu")).exits(1).says("install the driver");
    assert_eq!(with_drivers(none, "devices").exits(0).stdout.lines().count(), 2);

    let software = format!("/usr/share/vulkan/icd.d/lvp_icd.{}.json", std::env::consts::ARCH);
    with_drivers(&software, &format!("{search} --device gpu"))
        .exits(1)
        .says("no GPU")
        .says("[software]");
    with_drivers(&software, &format!("{search} --device 1 --device-memory 1M"))
        .exits(1)
        .says("too little memory");
    let table = with_drivers(&software, "devices").exits(0).stdout;
    let cells = Vec::from_iter(table.lines().nth(2).unwrap().split('\t'));
    assert_eq!((&cells[..2], cells.len()), (&["1", "software"][..], 7), "{table}");
    assert!(cells[4..].iter().all(|rate| rate.parse::<f64>().unwrap() > 0.0), "{table}");
}
