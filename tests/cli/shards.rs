//! `--shard` and `--merge`.

use crate::projects::{assert_same, results};
use crate::support::{Run, Sandbox, proteins, relatives};

fn shard(sandbox: &Sandbox, command: &str, shard: &str) -> Run {
    sandbox.run(&format!("{command} --shard {shard}")).exits(0)
}

/// Runs a command whose outputs lie in the folder `OUT` whole, and then in each number of shards,
/// all at once. Gives the log of the last merge.
fn same_in_shards(sandbox: &Sandbox, command: &str, counts: &[usize]) -> Run {
    let mut last = sandbox.run(&format!("{} -t 1", command.replace("OUT", "whole")));
    assert!(matches!(last.code, Some(0 | 3)), "{}", last.stderr);
    for &count in counts {
        let (folder, threads) = (format!("in-{count}"), 1 + count % 2);
        let command = format!("{} -t {threads}", command.replace("OUT", &folder));
        let start = |index| sandbox.command(&format!("{command} --shard {index}/{count}")).spawn();
        for child in Vec::from_iter((1..=count).map(start)) {
            Run::of(child.unwrap().wait_with_output().unwrap()).exits(0);
        }
        last = sandbox.run(&format!("{command} --merge {count}")).exits(last.code.unwrap());
        assert_same(&results(sandbox, &folder), &results(sandbox, "whole"), &command);
    }
    last
}

/// Eight units for `ingest`, with a reject in the last.
fn many_proteins() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(30_000, 3) + ">empty\n");
    sandbox
}

fn with_databases(queries: String) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(2, 40)).run("build a.fa -o a").exits(0);
    sandbox.write("b.fa", proteins(3, 30)).run("build b.fa -o b").exits(0);
    sandbox.write("x.fa", queries);
    sandbox
}

#[test]
fn ingest_and_convert_give_the_same_bytes() {
    let merge = same_in_shards(&many_proteins(), "ingest x.fa -o OUT/families", &[1, 2, 7]);
    merge.says("8 finished unit(s) skipped").says("30000 records done, 1 rejected");
    same_in_shards(&many_proteins(), "convert x.fa -o OUT/x.ffindex", &[2, 7]);
}

#[test]
fn build_and_the_updates_of_a_database_give_the_same_bytes() {
    let sandbox = with_databases(proteins(4200, 2));
    same_in_shards(&sandbox, "build x.fa -o OUT/db", &[1, 2, 7]).says("2 finished unit(s) skipped");
    let sandbox = with_databases(proteins(9, 30));
    same_in_shards(&sandbox, "build a.fa -o OUT/db", &[2]);
    same_in_shards(&sandbox, "db add OUT/db x.fa --replace", &[2]).says("1 finished");
    same_in_shards(&sandbox, "db export OUT/db -o OUT/hh", &[2]).says("1 finished");
}

#[test]
fn search_gives_the_same_bytes_also_with_its_databases_split() {
    let command = "search x.fa -d a -d b --evalue 1 -o OUT/hits.tsv --query-table OUT/queries.tsv";
    let sandbox = with_databases(proteins(2100, 10));
    same_in_shards(&sandbox, command, &[1, 2, 7]).says("6 finished unit(s) skipped");
    assert!(sandbox.read("whole/hits.tsv").lines().count() > 100);

    let command = command.replace("OUT", "split") + " --split-database";
    // The first slice's units are those that count the queries.
    shard(&sandbox, &command, "1/3").says("has 1 of the databases' 2").says("2100 records");
    shard(&sandbox, &command, "2/3").says("has 1 of the databases' 2").says(" 0 records");
    shard(&sandbox, &command, "3/3").says("too little work");
    sandbox.run(&format!("{command} --merge 3")).exits(0).says("6 finished unit(s) skipped");
    assert_same(&results(&sandbox, "split"), &results(&sandbox, "whole"), &command);
}

#[test]
fn msa_gives_the_same_bytes() {
    let sandbox = with_databases(proteins(300, 40));
    same_in_shards(&sandbox, "msa x.fa -d a -d b -o OUT/msas --hits OUT/hits.tsv", &[1, 2, 7]);
}

#[test]
fn stages_with_phases_give_the_same_bytes() {
    let sandbox = with_databases(relatives(60, 6, 80, 0.3));
    same_in_shards(&sandbox, "cluster x.fa -o OUT/families", &[1, 2, 7]);
    same_in_shards(&sandbox, "annotate x.fa -d a --mode deep -o OUT/deep", &[1, 2, 7]);
}

#[test]
fn shards_with_phases_each_do_their_share_one_after_another() {
    let sandbox = with_databases(relatives(60, 6, 80, 0.3));
    for (command, count) in [("cluster x.fa", 7), ("annotate x.fa -d a --mode deep", 3)] {
        sandbox.run(&format!("{command} -o whole/{count}")).exits(0);
        let command = format!("{command} -o parts/{count} --memory 64K");
        let mut saved = Vec::new();
        for index in (1..=count).rev() {
            shard(&sandbox, &command, &format!("{index}/{count}")).says("is finished");
            saved
                .push(sandbox.saved(&format!("parts/{count}.shard-{index}-of-{count}.checkpoint")));
            // What the shards have computed between phases is only made again if it is damaged.
            let arrays = format!("parts/.{count}.checkpoint-arrays");
            if index == 2 && sandbox.path(&arrays).exists() {
                let file = format!("{arrays}/{}", sandbox.list(&arrays).pop().unwrap());
                sandbox.write(&file, vec![1; sandbox.size(&file) as usize]);
            }
        }
        assert!(saved.iter().filter(|&&bytes| bytes > 0).count() > count / 2, "{saved:?}");
        let merge = sandbox.run(&format!("{command} --merge {count} --verbose")).exits(0);
        assert_same(&results(&sandbox, "parts"), &results(&sandbox, "whole"), &merge.stderr);
        assert_eq!(sandbox.list("parts"), sandbox.list("whole"));
    }
}

#[test]
fn annotate_gives_the_same_bytes() {
    let sandbox = with_databases(proteins(20_100, 12));
    same_in_shards(&sandbox, "annotate x.fa -d a --mode fast -o OUT/found", &[1, 2, 7])
        .says("2 finished unit(s) skipped");
}

#[test]
fn a_stage_that_cannot_be_spread_says_so_and_is_done_by_the_merge() {
    let sandbox = Sandbox::new();
    sandbox.write("x.a3m", include_str!("../../examples/data/families/fn3.a3m"));
    for command in [
        "filter x.a3m -o OUT/x.a3m",
        "align x.a3m x.a3m -o OUT/x.hhr",
        "train context x.a3m --steps 2 -o OUT/m",
    ] {
        shard(&sandbox, command, "1/2").says("cannot be spread");
        assert!(!sandbox.path("OUT").exists());
        same_in_shards(&sandbox, command, &[2]);
    }
}

#[test]
fn a_merge_names_what_is_missing_damaged_or_of_another_run() {
    let (sandbox, command) = (many_proteins(), "ingest x.fa -o out");
    let merge = || sandbox.run(&format!("{command} --merge 7"));
    merge().exits(1).says("shards 1-7 of 7 are missing");
    for part in ["1/7", "2/7", "4/7", "5/7 --match-columns 50"] {
        shard(&sandbox, command, part);
    }
    let mut bytes = std::fs::read(sandbox.path("out.shard-2-of-7.checkpoint")).unwrap();
    bytes[5000] ^= 4;
    sandbox.write("out.shard-2-of-7.checkpoint", bytes);
    merge()
        .exits(1)
        .says("shard 2 of 7 is unfinished or damaged")
        .says("shards 3,6-7 of 7 are missing")
        .says("shard 5 of 7 is of a different run (--match-columns was");
    assert!(!sandbox.path("out").exists());
    sandbox.run(&format!("{command} --shard 5/7")).exits(1).says("--restart");
    sandbox.run(command).exits(1).says("out.shard-5-of-7.checkpoint holds 1 finished");
    for part in ["2/7", "3/7", "5/7 --restart", "6/7", "7/7"] {
        shard(&sandbox, command, part);
    }
    merge().exits(3).says("30000 records");
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn another_number_of_shards_keeps_the_finished_units() {
    let (sandbox, command) = (many_proteins(), "ingest x.fa -o out");
    shard(&sandbox, command, "1/4");
    shard(&sandbox, command, "1/2").says("2 finished unit(s) skipped").says("16384 records");
    sandbox.run(command).exits(3).says("4 finished unit(s) skipped");
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
    sandbox.run("ingest x.fa -o whole").exits(3);
    assert!(sandbox.snapshot("out") == sandbox.snapshot("whole"));

    shard(&sandbox, command, "1/4");
    assert!(!sandbox.run(&format!("{command} --restart")).exits(3).stderr.contains("skipped"));
    assert_eq!(sandbox.list(""), ["out", "whole", "x.fa"]);
}

#[test]
fn wrong_shards_are_refused() {
    let sandbox = with_databases(proteins(2, 10));
    for wrong in ["0/4", "5/4", "2", "1/0", "1/99999999"] {
        sandbox.run(&format!("ingest x.fa -o out --shard {wrong}")).exits(2).says("from 1 to N");
    }
    sandbox.run("ingest x.fa -o out --shard 1/2 --merge 2").exits(2);
    sandbox.run("ingest x.fa -o out --merge 99999999").exits(2).says("at most");
    sandbox.run("search x.fa -d a --shard 1/2").exits(2).says("must name a file");
}
