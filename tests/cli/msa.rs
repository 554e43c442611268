//! `msa`, on made-up families whose relations are known. Nothing here depends on exact scores.

use std::path::Path;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::database::example;
use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

const LENGTH: usize = 120;

/// Unrelated domains.
fn domains<const N: usize>() -> [String; N] {
    let text = proteins(N, LENGTH);
    let mut lines = text.lines().skip(1).step_by(2);
    std::array::from_fn(|_| lines.next().unwrap().into())
}

/// Rows called `NAME0` and so on, which take each residue from either parent, or at random.
fn offspring(name: &str, parents: [&str; 2], rows: usize) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(name.bytes().map(u64::from).sum());
    let mut residue = |(first, second)| match rng.random_range(0..10) {
        0..4 => first,
        4..8 => second,
        _ => char::from(b"ACDEFGHIKLMNPQRSTVWY"[rng.random_range(0..20)]),
    };
    let row = |number| {
        let pairs = parents[0].chars().zip(parents[1].chars());
        format!(">{name}{number}\n{}\n", pairs.map(&mut residue).collect::<String>())
    };
    (0..rows).map(row).collect()
}

/// The headers and match columns of an A3M.
fn rows(a3m: &str) -> Vec<(&str, String)> {
    let lines: Vec<&str> = a3m.lines().collect();
    let matches = |line: &str| line.replace(char::is_lowercase, "");
    lines.chunks(2).map(|row| (row[0].strip_prefix('>').unwrap(), matches(row[1]))).collect()
}

/// `q.fa` is related to the family `bridge`, and only that to `far`.
fn bridged() -> Sandbox {
    let (sandbox, [query, far, other]) = (Sandbox::new(), domains());
    sandbox.write("q.fa", format!(">q my protein\n{query}\n"));
    sandbox.write("families/bridge.a3m", offspring("bridge", [&query, &far], 30));
    sandbox.write("families/far.a3m", format!(">far\n{far}\n"));
    sandbox.write("families/other.a3m", offspring("other", [&other, &other], 5));
    sandbox.run("build families -o db").exits(0);
    sandbox
}

/// The alignment, the hits and the query table.
fn grow(sandbox: &Sandbox, flags: &str) -> [String; 3] {
    let command = format!("msa q.fa -d db -o q.a3m --hits hits --query-table table {flags}");
    sandbox.run(&command).exits(0);
    ["q.a3m", "hits", "table"].map(|name| sandbox.read(name))
}

#[test]
fn a_second_round_finds_more_and_leaves_earlier_evalues_alone() {
    let sandbox = bridged();
    let [a3m, first, table] = grow(&sandbox, "-e 1e-6 --rounds 1");
    assert!(a3m.starts_with(&sandbox.read("q.fa")) && rows(&a3m).len() == 31, "{a3m}");
    assert_eq!(Hits::new(&first).column("target"), ["bridge"]);
    assert_eq!(Hits::new(&table).column("stop"), ["rounds"]);
    let searched = sandbox.run("search q.fa -d db -e 1e-6").exits(0).stdout;
    assert_eq!(Hits::new(&first).column("evalue"), Hits::new(&searched).column("evalue"));

    let [a3m, later, table] = grow(&sandbox, "-e 1e-6 --rounds 8");
    let (later, table) = (Hits::new(&later), Hits::new(&table));
    assert_eq!(later.with("round", "1").column("evalue"), Hits::new(&first).column("evalue"));
    assert_eq!(later.with("round", "2").column("target"), ["far"]);
    assert_eq!(later.column("target").len(), 2);
    assert_eq!(rows(&a3m).last().unwrap().0.split_once('/').unwrap().0, "far");
    assert_eq!((table.column("rounds"), table.column("stop")), (vec!["3"], vec!["converged"]));

    sandbox.run("build q.a3m -o again").exits(0);
    assert!(sandbox.run("search q.a3m -d again").exits(0).stdout.contains("\nq\tq\t"));
}

#[test]
fn an_included_target_is_still_found_by_another_domain() {
    let (sandbox, [shared, own, far]) = (Sandbox::new(), domains());
    sandbox.write("q.fa", format!(">q\n{shared}{own}\n"));
    sandbox.write("families/both.a3m", format!(">both\n{far}{shared}\n"));
    sandbox.write("families/bridge.a3m", offspring("bridge", [&own, &far], 30));
    sandbox.run("build families -o db").exits(0);
    let [_, hits, _] = grow(&sandbox, "-e 1e-6 --rounds 4");
    let both = Hits::new(&hits).with("target", "both");
    assert_eq!(both.column("round").len(), 2, "{hits}");
    both.with("round", "1").spans("query", 1, 120, 10);
    both.with("round", "2").spans("query", 121, 240, 15).spans("target", 1, 120, 15);
}

#[test]
fn unrelated_flanks_and_members_stay_out() {
    let (sandbox, [shared, ours, theirs, stranger]) = (Sandbox::new(), domains());
    sandbox.write("q.fa", format!(">q\n{shared}{ours}\n"));
    let fused = format!("{shared}{theirs}");
    let family =
        offspring("fused", [&fused, &fused], 30) + &format!(">lacks\n{stranger}{theirs}\n");
    sandbox.write("families/fused.a3m", family);
    sandbox.write("families/flank.a3m", offspring("flank", [&theirs, &theirs], 30));
    sandbox.run("build families -o db").exits(0);
    let [a3m, hits, _] = grow(&sandbox, "-e 1e-5 --rounds 5");
    assert_eq!(Hits::new(&hits).column("target"), ["fused"]);
    assert_eq!(rows(&a3m).len(), 31);
    for (header, row) in &rows(&a3m)[1..] {
        assert!(header.starts_with("fused") && row[..LENGTH].matches('-').count() < 10, "{a3m}");
        assert!(row[LENGTH + 15..].chars().all(|symbol| symbol == '-'), "{a3m}");
    }
}

#[test]
fn a_member_is_aligned_by_its_own_residues_and_named_by_their_range() {
    let (sandbox, [query, flank]) = (Sandbox::new(), domains());
    // The family lacks the query's last 20 columns, and has its copy three columns off in the middle.
    let family = offspring("kin", [&query[..100], &query[..100]], 10);
    let lower = |range: std::ops::Range<usize>| query[range].to_lowercase();
    let copy = [&flank[..7].to_lowercase(), &query[..40], "---", &query[40..60], &lower(60..63)];
    let copy =
        format!(">copy/101-227 mine\n{}{}{}\n", copy.concat(), &query[63..100], lower(100..120));
    sandbox.write("q.fa", format!(">q\n{query}\n")).write("family.a3m", family + &copy);
    sandbox.run("build family.a3m -o db").exits(0);
    let [a3m, ..] = grow(&sandbox, "--identity 1");
    assert!(a3m.contains(&format!(">copy/108-227 mine\n{query}\n")), "{a3m}");
    assert_eq!(rows(&a3m).len(), 12);
}

#[test]
fn limits_are_kept_and_told() {
    let sandbox = bridged();
    sandbox.run("build db -o copy").exits(0);
    let run = |flags: &str| {
        let run = sandbox.run(&format!("msa q.fa -d db -o - -e 1e-6 --query-table table {flags}"));
        let table = sandbox.read("table");
        let facts = ["rounds", "stop", "cut_by"].map(|key| Hits::new(&table).column(key)[0]);
        (rows(&run.stdout).len(), facts.join(" "), run.exits(0))
    };
    let (count, facts, told) = run("--max-rows 7");
    assert_eq!((count, &*facts), (7, "1 max-rows max-rows"));
    told.says("--max-rows cut off rows of 1 query (q)");
    let (count, facts, told) = run("--max-neff 1.5 --verbose");
    assert_eq!((count, &*facts), (31, "1 max-neff none"));
    told.says("ended the rounds early");
    let (count, _, told) = run("--diversity 4 --verbose");
    assert!(count < 20);
    told.says("--diversity kept only");
    assert_eq!(run("--query-identity 0.8").0, 1);
    assert_eq!(run("-n 1 -d copy --identity 1").0, 61);
    let (count, _, told) = run("-n 1 -d copy --identity 1 --max-hits 1");
    assert_eq!(count, 31);
    told.says("--max-hits cut off hits");
    for wrong in ["--identity 90", "--inclusion 0", "--max-neff 0", "--greediness 2"] {
        let key = wrong.split(['-', ' ']).nth(2).unwrap();
        sandbox.run(&format!("msa q.fa -d db -o x {wrong}")).exits(2).says(key);
    }
    sandbox.run("msa q.fa -d db -o x --hits x").exits(2).says("two outputs");
}

#[test]
fn many_queries_give_a_folder_or_a_pair_despite_a_bad_one() {
    let sandbox = example();
    let lone = proteins(1, 60).replace("p0", "../lone");
    sandbox.write("q.fa", format!("{lone}>empty\n{}{lone}", sandbox.read("data/queries.fa")));
    let msa = |output: &str| sandbox.run(&format!("msa q.fa -d db -e 1e-5 -o {output}"));
    msa("out --threads 1").exits(3).says("empty").says("the query alone").says("../lone~2)");
    assert_eq!(sandbox.read("out/%2E.%2Flone.a3m"), lone);
    assert_eq!(sandbox.read("out/%2E.%2Flone%7E2.a3m"), lone);
    assert_eq!(Hits::new(&sandbox.read("out/rejects.tsv")).column("record"), ["empty"]);
    let globins = sandbox.read("out/HBB_HUMAN.a3m");
    assert!(globins.starts_with(">HBB_HUMAN") && rows(&globins).len() > 2);
    sandbox.run("build out -o from-folder").exits(0).says("5 records");

    msa("again --threads 3 --memory 1G").exits(3);
    assert!(sandbox.snapshot("again") == sandbox.snapshot("out"));
    msa("x.ffindex").exits(3);
    sandbox.run("build x.ffindex -o from-pair").exits(0).says("5 records");
    assert_eq!(sandbox.run("db get from-pair HBB_HUMAN").exits(0).stdout, globins);
    for (format, extension) in [("a2m", "a2m"), ("aligned-fasta", "afa"), ("stockholm", "sto")] {
        msa(&format!("out --format {format}")).exits(3);
        let converted = sandbox.run(&format!("convert again/HBB_HUMAN.a3m -o - --format {format}"));
        assert_eq!(sandbox.read(&format!("out/HBB_HUMAN.{extension}")), converted.stdout);
    }
    msa("all.sto").exits(3);
    assert_eq!(sandbox.read("all.sto").matches("\n//\n").count(), 5);
    msa("one.a3m").exits(2).says("several queries");
}

#[test]
fn memory_limits_the_threads_and_changes_no_byte() {
    let sandbox = bridged();
    for stage in ["msa q.fa -d db -o -", "search q.fa -d db"] {
        let free = sandbox.run(&format!("{stage} --threads 1")).exits(0);
        let tight = sandbox.run(&format!("{stage} --threads 8 --memory 250M")).exits(0);
        assert_eq!(tight.says("of 8 threads").stdout, free.stdout);
        let refused = sandbox.run(&format!("{stage} --memory 20M")).exits(2).says("can need");
        assert_eq!(refused.stdout, "");
        sandbox.run(&format!("{stage} --memory 2000")).exits(2).says("unit");
        let slurm = sandbox.command(stage).env("SLURM_MEM_PER_NODE", "20").output().unwrap();
        assert!(String::from_utf8_lossy(&slurm.stderr).contains("memory limit is 20M"));
        assert_eq!(slurm.stdout, free.stdout.as_bytes());
    }
}

#[test]
fn a_hit_too_deep_for_the_memory_is_named_and_more_memory_merges_it() {
    let (sandbox, [query]) = (Sandbox::new(), domains());
    let family = offspring("deep", [&query, &query], 10).repeat(8000);
    sandbox.write("q.fa", format!(">q\n{query}\n")).write("deep.a3m", family);
    sandbox.run("build deep.a3m -o db").exits(0);
    let msa = |memory: &str| sandbox.run(&format!("msa q.fa -d db -o q.a3m --threads 1 {memory}"));
    msa("--memory 140M").exits(2).says("80000 rows of the hit deep");
    msa("--memory 200M").exits(0);
    assert_eq!(rows(&sandbox.read("q.a3m")).len(), 11);
}

#[test]
fn the_fields_and_the_structure_of_a_query_reach_the_output() {
    let sandbox = bridged();
    let (states, query) = ("HHHCCEEC".repeat(LENGTH / 8), sandbox.read("q.fa"));
    let sequence = query.lines().nth(1).unwrap();
    let head = "# STOCKHOLM 1.0\n#=GF ID q\n#=GF AC PF99999\n";
    sandbox.write("q.sto", format!("{head}q {sequence}\n//\n"));
    sandbox.run("convert q.sto -o fields.a3m").exits(0);
    let given = sandbox.read("fields.a3m").replacen(">q", &format!(">ss_dssp\n{states}\n>q"), 1);
    assert!(given.contains("PF99999"), "{given}");
    sandbox.write("given.a3m", &given).run("msa given.a3m -d db -e 1e-6 -o out.a3m").exits(0);
    let grown = sandbox.read("out.a3m");
    let (_, given) = given.split_once('\n').unwrap();
    assert!(grown.contains(given) && grown.contains(">bridge0"), "{grown}");
}

#[test]
fn the_best_hits_are_the_same_under_any_limit() {
    let (sandbox, [query]) = (Sandbox::new(), domains());
    let relatives = offspring("relative", [&query, &query], 200);
    sandbox.write("q.fa", format!(">q\n{query}\n")).write("all.fa", proteins(200, 90) + &relatives);
    sandbox.run("build all.fa -o db").exits(0);
    let search = |flags: &str| sandbox.run(&format!("search q.fa -d db -e 1e-6 {flags}")).exits(0);
    let all = search("--exhaustive").stdout;
    assert!(all.lines().count() > 200);
    assert_eq!(search("--gapped-evalue 190").stdout, all);
    let best = search("--exhaustive --max-hits 10").says("--max-hits").stdout;
    assert!(best.lines().count() == 11 && all.starts_with(&best), "{best}");
}

#[test]
fn a_preset_file_serves_pipelines_and_yields_to_keys() {
    let sandbox = bridged();
    let stage = "[stages.msa]\nqueries = '../q.fa'\ndatabase = '../db'\noutput = 'q.a3m'\n\
                 memory = '2G'\npreset = 'mine.toml'\n";
    let depth = |preset: &str, keys: &str| {
        sandbox.write("p/mine.toml", preset).write("p/pipeline.toml", format!("{stage}{keys}"));
        sandbox.run("run p/pipeline.toml").exits(0);
        rows(&sandbox.read("p/q.a3m")).len()
    };
    assert_eq!(depth("rounds = 1\nevalue = 5\n", ""), 31);
    assert_eq!(depth("rounds = 1\n", "rounds = 2\n"), 32);
    assert_eq!(depth("max-rows = 3\n", "rounds = 2\n"), 3);
    sandbox.write("p/mine.toml", "round = 1\n");
    sandbox.run("run p/pipeline.toml").exits(2).says("line 6").says("\"round\"");
    sandbox.run("search q.fa -d db --preset quick").exits(2).says("fast, default, sensitive");
}

#[test]
fn the_example_pipeline_searches_with_its_alignments() {
    let sandbox = Sandbox::new();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    std::os::unix::fs::symlink(root.join("examples"), sandbox.path("examples")).unwrap();
    sandbox.write("workflows/msa.toml", include_str!("../../workflows/msa.toml"));
    let first = sandbox.run("run workflows/msa.toml").exits(0).stdout;
    assert!(first.contains("Protein kinase domain"), "{first}");
    sandbox.run("run workflows/msa.toml").exits(0).says("msa is up to date");
}
