//! Small projects for the shipped workflows, and what a run has made of them.

use std::collections::BTreeMap;
use std::path::Path;

use crate::support::{Run, Sandbox, relatives};

/// A name that a shell, Slurm and Python would each take for more than text.
pub const AWKWARD: &str = "it's $HOME \"a\" `b` #c";

pub type Results = BTreeMap<String, Vec<u8>>;

/// `hhforge` with these very words, in a folder of the sandbox.
pub fn run_in(sandbox: &Sandbox, folder: &str, words: &[&str]) -> Run {
    Run::of(sandbox.command("").args(words).current_dir(sandbox.path(folder)).output().unwrap())
}

/// Runs `init` in a new folder, and adds the inputs that its pipeline asks for.
pub fn lay_out(sandbox: &Sandbox, kind: &str, folder: &str) {
    run_in(sandbox, "", &["init", kind, folder]).exits(0);
    let write = |name: &str, bytes: &[u8]| {
        sandbox.write(&format!("{folder}/{name}"), bytes);
    };
    let family = include_str!("../../examples/data/families/globin.a3m");
    match kind {
        "pfam" => {
            let seed =
                |n| format!("# STOCKHOLM 1.0\n#=GF ID f{n}\n#=GF AC PF{n:05}.1\na MKVL\n//\n");
            // Two units, and a record that is rejected.
            write("Pfam-A.seed.gz", (1..=4200).chain([1]).map(seed).collect::<String>().as_bytes());
            write("Pfam-A.clans.tsv.gz", b"PF00001\tCL0001\tFirst\tf1\tx\n");
            write("pfam2go", b"Pfam:PF00002 f2 > GO:a ; GO:01\n");
        }
        "metagenome" => {
            let pipeline = sandbox.read(&format!("{folder}/pipeline.toml"));
            assert!(
                pipeline.contains("\n# mirror = \"downloads\""),
                "it would go to the publisher"
            );
            write("pipeline.toml", pipeline.replace("# mirror =", "mirror =").as_bytes());
            // Any format of families serves under this name.
            write("downloads/Pfam-A.hmm.gz", include_bytes!("../../examples/data/seeds.fa"));
            write("downloads/Pfam-A.hmm.dat", b"#=GF ID HAMP\n#=GF CL CL0001\n//\n");
            write("samples/gut 1.fa.gz", include_bytes!("../../examples/data/contigs.fa.gz"));
            write("samples/soil.fa", include_bytes!("../../examples/data/seeds.fa"));
        }
        "uniclust" => write("uniprot_sprot.fasta.gz", relatives(20, 5, 60, 0.2).as_bytes()),
        "pdb70" => {
            write(
                "mmCIF/1a7g.cif.gz",
                include_bytes!("../../examples/data/structures/1A7G.cif.gz"),
            );
            write(
                "mmCIF/1a8o.pdb.gz",
                include_bytes!("../../examples/data/structures/1A8O.pdb.gz"),
            );
            write("globin.a3m", family.as_bytes());
            run_in(sandbox, folder, &["build", "mmCIF", "globin.a3m", "-o", "uniclust.db"])
                .exits(0);
        }
        _ => {}
    }
}

/// Every file below a folder, hidden ones too, but for records, logs and what Snakemake keeps.
pub fn results(sandbox: &Sandbox, folder: &str) -> Results {
    fn walk(path: &Path, name: &str, found: &mut Results) {
        let Ok(entries) = std::fs::read_dir(path) else {
            found.insert(name.into(), std::fs::read(path).unwrap());
            return;
        };
        for entry in entries.map(Result::unwrap) {
            let own = entry.file_name().into_string().unwrap();
            let others = ["pipeline.run.json", "pipeline.jobs", "slurm.toml", "Snakefile"];
            if !others.contains(&&*own)
                && !own.starts_with(".snakemake")
                && !own.ends_with(".printed")
            {
                walk(&entry.path(), &format!("{name}/{own}"), found);
            }
        }
    }
    let mut found = Results::new();
    walk(&sandbox.path(folder), "", &mut found);
    found
}

/// Names the files that differ, since the bytes would fill the screen.
#[track_caller]
pub fn assert_same(found: &Results, expected: &Results, context: &str) {
    let names = found.keys().chain(expected.keys());
    let differing: Vec<_> = names.filter(|name| found.get(*name) != expected.get(*name)).collect();
    assert!(differing.is_empty(), "{context}: {differing:?}");
}

/// The stages of `hhforge status --json`, by name.
pub fn status(sandbox: &Sandbox, folder: &str) -> BTreeMap<String, serde_json::Value> {
    let text = run_in(sandbox, folder, &["status", "--json"]).exits(0).stdout;
    let status: serde_json::Value = serde_json::from_str(&text).unwrap();
    let named = |stage: &serde_json::Value| (stage["name"].as_str().unwrap().into(), stage.clone());
    status["stages"].as_array().unwrap().iter().map(named).collect()
}

/// Fails only after far longer than any machine needs.
#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    for _ in 0..3000 {
        if is_so() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    panic!("it never happened that {what}");
}
