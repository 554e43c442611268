//! No output takes the place of an input, and its name chooses its format.

use std::os::unix::fs::symlink;
use std::path::PathBuf;

use crate::database::example;
use crate::support::{Sandbox, relatives};

/// Every file below a folder, with its bytes. Links to folders are not followed.
fn tree(path: PathBuf) -> Vec<(PathBuf, Vec<u8>)> {
    let Some(entries) = std::fs::read_dir(&path).ok().filter(|_| !path.is_symlink()) else {
        return vec![(path.clone(), std::fs::read(path).unwrap_or_default())];
    };
    let mut files: Vec<_> = entries.flat_map(|entry| tree(entry.unwrap().path())).collect();
    files.sort();
    files
}

#[test]
fn an_output_that_is_an_input_is_refused_and_every_file_stays() {
    let sandbox = example();
    for name in ["globin", "fn3"] {
        sandbox.run(&format!("convert data/families/{name}.a3m -o al/{name}.sto")).exits(0);
    }
    sandbox.run("convert al -o pair.ffindex").exits(0);
    sandbox.run("convert al -o hh/core_a3m.ffindex").exits(0);
    sandbox.write("q.fa", ">q\nMKVLATEEW\n").write("preset.toml", "evalue = 0.1\n");
    sandbox.write("dna/a.fa", ">a\nACGTACGTAC\n").write("x.tsv.rejects.tsv", ">r\nMKVLATEEW\n");
    sandbox.run("ingest q.fa -o ingested").exits(0);
    std::fs::create_dir(sandbox.path("links")).unwrap();
    symlink("../q.fa", sandbox.path("links/linked.fa")).unwrap();
    symlink("../ingested/families.ffdata", sandbox.path("links/data.fa")).unwrap();
    symlink("db/manifest.json", sandbox.path("manifest")).unwrap();
    std::fs::hard_link(sandbox.path("q.fa"), sandbox.path("hard.fa")).unwrap();

    sandbox.run("search q.fa -d hh/core").exits(0);
    let before = tree(sandbox.path(""));
    for command in [
        "convert al -o al/fn3.sto",
        "convert pair.ffindex -o pair.ffdata",
        "filter al/fn3.sto -o ./al/../al/fn3.sto",
        "search pair.ffindex -d db -o pair.ffdata",
        "search pair.ffdata -d db --query-table pair.ffindex",
        "search q.fa -d hh/core -o hh/core_a3m.ffdata",
        "search links -d db --format tsv -o q.fa",
        "search q.fa -d db --format tsv -o hard.fa",
        "search q.fa -d db --preset preset.toml -o preset.toml",
        "search x.tsv.rejects.tsv -d db -o x.tsv",
        "msa al -d db -o al/globin.sto",
        "msa pair.ffdata -d db -o pair.ffindex",
        "msa al -d db -o msas --hits al/fn3.sto",
        "align q.fa pair.ffindex -o pair.ffdata",
        "scan data/rrna.sto dna --bed dna/a.fa",
        "ingest links -o ingested",
        "search ingested -d db -o ingested/manifest.json",
        "build hh/core -o hh",
    ] {
        sandbox.run(command).exits(2).says("would replace the input");
        assert!(tree(sandbox.path("")) == before, "{command}");
    }
    for command in [
        "db get db fn3 -o db/manifest.json",
        "db get db fn3 -o manifest",
        "search q.fa -d db -o manifest",
    ] {
        sandbox.run(command).exits(2).says("lies inside the database");
        assert!(tree(sandbox.path("")) == before, "{command}");
    }
    sandbox
        .run("msa q.fa -d db -o out.ffindex --hits out.ffdata")
        .exits(2)
        .says("would replace the output");
    sandbox
        .run("msa q.fa -d db -o msas --hits msas/hits.tsv")
        .exits(2)
        .says("would replace the output");
}

/// A sandbox with the sequences `a` and `b` in the folder `in`, and their database.
fn two_sequences() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in/a.fa", ">a\nMKVLATEEW\n").write("in/b.fa", ">b\nMSDEEWILP\n");
    sandbox.run("build in -o db").exits(0);
    sandbox
}

#[test]
fn a_stage_passes_over_its_own_output_in_its_input_folder_but_over_no_other_file() {
    let sandbox = two_sequences();
    let convert = |output: &str| {
        let stage = format!("[stages.convert]\ninput = 'in'\noutput = 'in/{output}'\n");
        sandbox.write("pipeline.toml", stage)
    };
    for (output, again) in [("all.sto", "run"), ("all.ffindex", "run --force")] {
        convert(output).run("run").exits(0).says("2 records done");
        sandbox.write("in/b.fa", format!(">b {output}\nMSDEEWILP\n"));
        sandbox.run(again).exits(0).says("convert: 2 records done");
        std::fs::rename(sandbox.path(&format!("in/{output}")), sandbox.path(output)).unwrap();
    }
    std::fs::remove_file(sandbox.path("in/all.ffdata")).unwrap();
    let mine = "# STOCKHOLM 1.0\nc MKVLATEEW\n//\n";
    convert("mine.sto").write("in/mine.sto", mine).run("run").exits(1).says("does not know");
    for command in ["run --force", "run --force", "run"] {
        sandbox.run(command).exits(2).says("would replace the input");
    }
    assert_eq!(sandbox.read("in/mine.sto"), mine);
}

#[test]
fn a_merge_drops_no_entry_of_the_database_that_it_replaces() {
    let sandbox = two_sequences();
    sandbox.write("a.fa", ">a\nMPPQRSTFFIL\n").run("build a.fa -o other").exits(0);
    let before = sandbox.snapshot("db");
    sandbox.run("db merge other db -o db").exits(1).says("choose another output");
    assert!(sandbox.snapshot("db") == before);
    sandbox.run("db merge other db -o db --duplicates rename").exits(0).says("3 records");
}

#[test]
fn an_import_may_be_named_like_its_prefix() {
    let sandbox = two_sequences();
    sandbox.run("db export db -o hh").exits(0);
    for _ in 0..2 {
        sandbox.run("db import hh -o hh").exits(0).says("2 records");
    }
}

#[test]
fn a_name_that_promises_another_format_is_refused() {
    let sandbox = two_sequences();
    let before = sandbox.list("");
    for (command, code) in [
        ("db get db a -o a.html", 2),
        ("db get db a -o a.tsv", 2),
        ("db get db a b -o both.a3m", 2),
        ("db get db --all -o all.ffindex", 2),
        ("msa in/a.fa -d db -o a.hhm", 2),
        ("search in/a.fa -d db -o hits.tsv.zip", 1),
    ] {
        sandbox.run(command).exits(code);
        assert_eq!(sandbox.list(""), before, "{command}");
    }
    sandbox.run("db get db a b -o both.a3m/").exits(0);
    assert_eq!(sandbox.read("both.a3m/b.a3m"), sandbox.run("db get db b").exits(0).stdout);
}

#[test]
fn the_extension_chooses_the_format_of_hits() {
    let sandbox = example();
    let commands =
        ["search data/families/fn3.a3m -d db", "align data/families/fn3.a3m data/families/fn3.a3m"];
    for (command, usual) in commands.into_iter().zip(["tsv", "hhr"]) {
        for (name, format) in [
            ("x.HTML", "html"),
            ("x.hhr", "hhr"),
            ("x.m8", "blast"),
            ("x.jsonl", "jsonl"),
            ("x.tsv", "tsv"),
            ("x.out", usual),
        ] {
            sandbox.run(&format!("{command} -o {name}")).exits(0);
            let expected = sandbox.run(&format!("{command} --format {format}")).exits(0).stdout;
            assert_eq!(sandbox.read(name), expected, "{command} -o {name}");
        }
        sandbox.run(&format!("{command} --format blast -o x.hhr")).exits(0);
        assert!(sandbox.read("x.hhr").starts_with("fn3\tfn3\t"));
    }
}

#[test]
fn the_checkpoint_of_a_search_is_no_larger_than_its_table() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(3, 8, 150, 0.3)).run("build x.fa -o db").exits(0);
    sandbox.run("search x.fa -d db -o hits.tsv --shard 1/1").exits(0);
    let checkpoint = sandbox.size("hits.tsv.shard-1-of-1.checkpoint");
    sandbox.run("search x.fa -d db -o hits.tsv --merge 1").exits(0);
    assert!((1..sandbox.size("hits.tsv")).contains(&checkpoint), "{checkpoint}");
}

#[test]
fn the_best_lines_of_several_slices_are_the_best_hits() {
    let sandbox = Sandbox::new();
    let all = relatives(1, 12, 80, 0.3);
    let (first, second) = all.split_at(all.find(">p0_6").unwrap());
    sandbox.write("a.fa", first).write("b.fa", second);
    sandbox.run("build a.fa -o a").exits(0);
    sandbox.run("build b.fa -o b").exits(0);
    let search = |format: &str| {
        sandbox
            .run(&format!("search b.fa -d a -d b --max-hits 8 --format {format}"))
            .exits(0)
            .stdout
    };
    let (lines, report) = (search("blast"), search("hhr"));
    let targets = Vec::from_iter(lines.lines().map(|line| line.split('\t').nth(1).unwrap()));
    let headers = report.lines().filter_map(|line| line.strip_prefix('>')?.split(' ').next());
    assert_eq!((targets.len(), targets), (6 * 8, headers.collect()));
}
