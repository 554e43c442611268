//! `kill -9` during `build`, `search`, `msa`, `cluster` and `annotate`, then the same command.

use crate::support::{Sandbox, is_killed_when, kill_when, proteins, relatives};

/// Runs a command that writes `out` once unbroken, and then with kills. Whenever `out` exists it
/// must be what `read` gave before the command or after it.
fn survives_kills<T: PartialEq>(sandbox: &Sandbox, command: &str, read: impl Fn(&str) -> T) {
    let before = sandbox.path("out").exists().then(|| read("out"));
    sandbox.run(&format!("{command} -o unbroken")).exits(0);
    let after = read("unbroken");
    let command = format!("{command} -o out");
    let check = || {
        let found = sandbox.path("out").exists().then(|| read("out"));
        assert!(found == before || found.as_ref() == Some(&after));
    };

    kill_when(sandbox.command(&command), || sandbox.saved("out.checkpoint") > 0);
    check();
    sandbox.run(&command).exits(0).says("finished unit(s) skipped");
    assert!(read("out") == after);

    // While it begins, after a unit, after a further one, and while it writes a folder.
    let has_files = |draft| sandbox.path(draft).read_dir().is_ok_and(|mut it| it.next().is_some());
    for moment in 0..3 + usize::from(sandbox.path("out").is_dir()) {
        let attempt = || {
            let saved = sandbox.saved("out.checkpoint");
            let has_landed = is_killed_when(sandbox.command(&command), || match moment {
                0 => sandbox.path(".out.checkpoint-lease").exists(),
                1 | 2 => sandbox.saved("out.checkpoint") > saved,
                _ => has_files(".out.hhforge-draft/new") || has_files("out/.hhforge-draft"),
            });
            check();
            has_landed
        };
        assert!((0..5).any(|_| attempt()), "no kill landed at moment {moment}");
    }
    sandbox.run(&command).exits(0);
    assert!(read("out") == after);
    let litter = |name: &String| name.starts_with('.') || name.ends_with(".checkpoint");
    assert!(!sandbox.list("").iter().any(litter), "{:?}", sandbox.list(""));
}

#[test]
fn a_killed_build_leaves_the_old_database_and_ends_in_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("old.fa", proteins(3, 20)).run("build old.fa -o out").exits(0);
    sandbox.write("x.fa", proteins(20_000, 3));
    survives_kills(&sandbox, "build x.fa --threads 2", |name| {
        sandbox.run(&format!("db verify {name}")).exits(0);
        sandbox.read(&format!("{name}/manifest.json"))
    });
    assert!(sandbox.snapshot("out") == sandbox.snapshot("unbroken"));
}

#[test]
fn a_killed_search_ends_in_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(2, 12)).run("build a.fa -o a").exits(0);
    sandbox.write("b.fa", proteins(3, 30)).run("build b.fa -o b").exits(0);
    sandbox.write("x.fa", proteins(6000, 12));
    let command = "search x.fa -d a -d b --exhaustive --evalue 1 --threads 2";
    survives_kills(&sandbox, command, |name| sandbox.read(name));
    assert!(sandbox.read("out").contains("\np1\tp1\t"));
}

#[test]
fn a_killed_msa_ends_in_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(2, 150)).run("build a.fa -o a").exits(0);
    sandbox.write("b.fa", proteins(3, 130)).run("build b.fa -o b").exits(0);
    // Long descriptions fill the checkpoint quickly, and two databases make it save steps.
    let description = format!(" {}\n", "x".repeat(10_000));
    let lines = proteins(400, 100);
    let end = |line: &str| if line.starts_with('>') { &description } else { "\n" };
    sandbox.write("x.fa", lines.lines().flat_map(|line| [line, end(line)]).collect::<String>());
    let command = "msa x.fa -d a -d b --identity 1 --threads 2";
    survives_kills(&sandbox, command, |name| sandbox.snapshot(name));
    assert!(sandbox.read("out/p1.a3m").matches('>').count() > 2);
}

#[test]
fn a_killed_cluster_ends_in_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(800, 12, 100, 0.3));
    survives_kills(&sandbox, "cluster x.fa --threads 2", |name| sandbox.snapshot(name));
}

#[test]
fn a_killed_annotation_ends_in_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", proteins(3, 120)).run("build a.fa -o a").exits(0);
    sandbox.write("x.fa", proteins(130_000, 24));
    let command = "annotate x.fa -d a --mode fast --threads 2";
    survives_kills(&sandbox, command, |name| sandbox.snapshot(name));
    assert!(sandbox.read("out/domains.tsv").contains("\np0\tp0\t"));
}
