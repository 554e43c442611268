use crate::support::{Sandbox, proteins};

const A3M: &str = ">f a family\nMKVL\n>n\nM-aVL\n";

#[test]
fn formats_and_compression_follow_the_file_name() {
    let sandbox = Sandbox::new();
    sandbox.write("f.a3m", A3M);
    for name in ["f.a2m.gz", "f.afa.zst", "f.fasta.xz", "f.a3m.bz2", "f.ffindex"] {
        sandbox.run(&format!("convert f.a3m -o out/{name}")).exits(0);
        let back = sandbox.run(&format!("convert out/{name} --match-columns first -o -"));
        assert_eq!(back.exits(0).stdout, A3M, "{name}");
    }
    let piped = sandbox.pipe("convert - -o - --format a2m", A3M).exits(0);
    assert_eq!(piped.stdout, ">f a family\nMK.VL\n>n\nM-aVL\n");
    sandbox.run("convert f.a3m -o f.what").exits(2).says("must end in");
    sandbox.run("convert f.a3m -o ./f.a3m").exits(2).says("would replace the input");
}

#[test]
fn separate_sequences_do_not_become_one_alignment_unasked() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", proteins(3, 20));
    sandbox.run("convert x.fa -o x.a3m").exits(1).says("--input-format aligned-fasta");
    sandbox.run("convert x.fa -o x.a3m --input-format aligned-fasta").exits(0);
    assert_eq!(sandbox.read("x.a3m"), proteins(3, 20));
}

#[test]
fn rejects_go_beside_a_file_and_leave_with_their_cause() {
    let sandbox = Sandbox::new();
    sandbox
        .write("x.fa", ">a\nMKV\n>b\n")
        .run("convert x.fa -o x.sto")
        .exits(3)
        .says("rejected x.fa, record b");
    assert!(sandbox.read("x.sto.rejects.tsv").contains("x.fa\tb\t3\t"));
    sandbox.write("x.fa", ">a\nMKV\n").run("convert x.fa -o x.sto").exits(0);
    assert_eq!(sandbox.list(""), ["x.fa", "x.sto"]);
}

#[test]
fn a_cut_off_file_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("f.a3m", proteins(50, 50)).run("convert f.a3m -o f.a3m.gz").exits(0);
    let whole = std::fs::read(sandbox.path("f.a3m.gz")).unwrap();
    sandbox.write("f.a3m.gz", &whole[..whole.len() - 4]);
    sandbox.run("convert f.a3m.gz -o f.sto").exits(1).says("cut off");
    assert!(!sandbox.path("f.sto").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("f.a3m", A3M).run("convert f.a3m -o /dev/full").exits(1).says("/dev/full");
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let sandbox = Sandbox::new();
    sandbox.write("f.a3m", proteins(2000, 100));
    let mut child = sandbox.command("convert f.a3m -o - --quiet").spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
