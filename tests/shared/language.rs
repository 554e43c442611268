//! The language model with its real weights, which are downloaded once into the target folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use hhforge::engine::{Engine, LanguageModel, Query, SearchParams};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::hits::Hits;
use crate::peers::python;
use crate::server::Server;
use crate::support::{Run, Sandbox, amend, kill_when, proteins};

const FILE: &str = "model.safetensors";

/// A folder with the weights.
pub fn weights() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let kept = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let mut fetch = Command::new(env!("CARGO_BIN_EXE_hhforge"));
        fetch.args(["db", "fetch", "esm2", "-o", "weights"]).current_dir(kept);
        Run::of(fetch.env("HHFORGE_CACHE", "cache").output().unwrap()).exits(0);
        kept.join("weights")
    })
}

/// A command whose Hugging Face Hub is the server.
fn with_hub(sandbox: &Sandbox, server: &Server, arguments: &str) -> Command {
    let mut command = sandbox.command(arguments);
    command.env("HF_ENDPOINT", format!("http://{}", server.host)).env("no_proxy", "*");
    command.env_remove("HHFORGE_MIRROR");
    command
}

#[test]
fn every_residue_has_a_cosine_of_at_least_0_99_with_the_model_in_floats() {
    let protein = "VLSPADKTNVKAAWGKVGAHAGEYGAEALERMFLSFPTTKTYFPHFDLSHGSAQVKGHGKKVADALTNAVAHVDDMPNALS\
                   ALSDLHAHKLRVDPVNFKLLSHCLLVTLAAHLPAEFTPAVHASLDKFLASVSXXLTSKYR";
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/shared/esm.py");
    let (sandbox, file) = (Sandbox::new(), weights().join(FILE));
    let words = [script.to_str().unwrap(), file.to_str().unwrap(), protein];
    let expected = Run::of(python(&sandbox, &words).output().unwrap()).exits(0).stdout;
    let model = LanguageModel::new(Some(weights().into()));
    let found = model.embed(&Query::from_sequence("globin", protein).unwrap()).unwrap();
    assert_eq!([found.len(), expected.lines().count()], [protein.len(); 2]);
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    for (found, line) in found.iter().zip(expected.lines()) {
        let expected = Vec::from_iter(line.split(' ').map(|number| number.parse().unwrap()));
        let cosine = dot(found, &expected) / (dot(found, found) * dot(&expected, &expected)).sqrt();
        assert!(cosine >= 0.99, "{cosine}");
    }
}

#[test]
fn jobs_that_start_together_download_once_and_a_damaged_copy_is_replaced() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let file = std::fs::read(weights().join(FILE)).unwrap();
    server.put(FILE, &file);
    let start = || with_hub(&sandbox, &server, "db fetch esm2").spawn().unwrap();
    for job in [start(), start(), start()] {
        Run::of(job.wait_with_output().unwrap()).exits(0).says("cached as");
    }
    assert_eq!(server.sent(), file.len());

    let cached = format!("cache/{}/{FILE}", sandbox.list("cache")[0]);
    sandbox.write(&cached, &file[..file.len() - 1]);
    Run::of(start().wait_with_output().unwrap()).exits(0);
    assert!(std::fs::read(sandbox.path(&cached)).unwrap() == file);
    // The sandbox's mirror does not exist, so this copy is the cache's.
    sandbox.run("db fetch esm2 -o weights").exits(0);
    assert!(sandbox.run("db info weights").exits(0).stdout.contains("sha256:e35647818e0e"));
}

/// A sandbox with the example `data`, and the weights as `w`. Nothing can be downloaded in it.
fn with_weights() -> Sandbox {
    let sandbox = Sandbox::new();
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data");
    std::os::unix::fs::symlink(data, sandbox.path("data")).unwrap();
    std::os::unix::fs::symlink(weights(), sandbox.path("w")).unwrap();
    sandbox
}

const EMBED: &str = "--language-model --weights w";
const GLOBIN: &str = "data/families/globin.a3m";

/// What `db info` says of the language model.
fn has_features(sandbox: &Sandbox, database: &str) -> String {
    let info = sandbox.run(&format!("db info {database}")).exits(0).stdout;
    info.lines().find_map(|line| line.strip_prefix("language-model")).unwrap().trim().into()
}

/// The name and the bytes of each part of a database.
fn parts(sandbox: &Sandbox, database: &str) -> Vec<(String, Vec<u8>)> {
    sandbox.snapshot(database).into_iter().filter(|(name, _)| name != "manifest.json").collect()
}

#[test]
fn updates_and_an_upgrade_give_the_features_of_one_build() {
    let sandbox = with_weights();
    let [fn3, rrm] = ["fn3", "RRM_1"].map(|name| format!("data/families/{name}.a3m"));
    sandbox.run(&format!("build {GLOBIN} {fn3} -o whole {EMBED}")).exits(0);
    assert_eq!(has_features(&sandbox, "whole"), "yes");

    sandbox.run(&format!("build {rrm} {GLOBIN} -o grown {EMBED}")).exits(0);
    sandbox.run(&format!("db add grown {fn3}")).exits(1).says("needs its weights");
    sandbox.run(&format!("db add grown {fn3} --weights w")).exits(0);
    sandbox.run("db remove grown RRM_1").exits(0);
    let search = |db| sandbox.run(&format!("search {GLOBIN} -d {db} -e 10 --weights w")).exits(0);
    assert_eq!(search("grown").stdout.replace("grown", "whole"), search("whole").stdout);
    sandbox.run("db verify grown").exits(0);
    sandbox.run("db compact grown").exits(0);
    assert!(parts(&sandbox, "grown") == parts(&sandbox, "whole"));

    sandbox.run(&format!("build {GLOBIN} {fn3} -o plain")).exits(0);
    assert_eq!(has_features(&sandbox, "plain"), "no");
    sandbox.run("db merge whole plain -o both").exits(1).says("plain lacks the features");
    sandbox.run(&format!("db upgrade plain {EMBED}")).exits(0);
    assert!(parts(&sandbox, "plain") == parts(&sandbox, "whole"));
    sandbox.run("build plain -o plain").exits(0).says("--language-model keeps them");
}

#[test]
fn features_that_an_earlier_release_left_incomplete_are_reported_and_restored() {
    let sandbox = with_weights();
    sandbox.run(&format!("build {GLOBIN} -o db {EMBED}")).exits(0);
    // Such a release keeps the parts that it does not know, and drops the keys.
    amend(&sandbox, "db", |all| drop(all.as_object_mut().unwrap().remove("language-model")));
    sandbox.run("db add db data/families/fn3.a3m").exits(0).says("lost the language model's");
    assert!(has_features(&sandbox, "db").starts_with("lost"));
    sandbox
        .run(&format!("search {GLOBIN} -d db"))
        .exits(0)
        .says("`hhforge db upgrade db` restores");
    sandbox.run("db upgrade db --weights w").exits(0);
    assert_eq!(has_features(&sandbox, "db"), "yes");

    amend(&sandbox, "db", |all| all["language-model"]["weights"] = "0".repeat(64).into());
    sandbox.run(&format!("search {GLOBIN} -d db")).exits(1).says("of another language model");
}

#[test]
fn the_features_count_in_search_align_and_deep_annotation_only() {
    let sandbox = with_weights();
    let families = format!("{GLOBIN} data/families/fn3.a3m");
    sandbox.run(&format!("build {families} -o plain/db")).exits(0);
    sandbox.run(&format!("build {families} -o db {EMBED}")).exits(0);
    let run = |arguments: &str| sandbox.run(arguments).exits(0).stdout;
    let search = |options: &str| run(&format!("search {GLOBIN} {options}"));
    let (with, without) = (search("-d db --weights w"), search("-d plain/db"));
    assert_eq!(search("-d db --no-language-model"), without);
    let score = |hits: &str| Hits::new(hits).numbers("score")[0];
    assert!(score(&with) > score(&without));
    assert_eq!(score(&run(&format!("align {GLOBIN} {GLOBIN} --format tsv {EMBED}"))), score(&with));

    sandbox.write("p.fa", proteins(2, 60));
    for stage in ["search p.fa -d db", "annotate p.fa -d db --mode deep -o out"] {
        sandbox.run(stage).exits(1).says("needs its weights");
        run(&format!("{stage} --no-language-model"));
        run(&format!("{stage} --weights w"));
    }
    run("annotate p.fa -d db -o out");
    run("msa p.fa -d db -o msas");

    let engine = Engine::open(&[sandbox.path("db")]).unwrap();
    let engine = engine.with_language_model(LanguageModel::new(Some(weights().into())));
    let protein =
        "VLSPADKTNVKAAWGKVGAHAGEYGAEALERMFLSFPTTKTYFPHFDLSHGSAQVKGHGKKVADALTNAVAHVDDMPNALS";
    let query = Query::from_sequence("q", protein).unwrap();
    let best = engine.search(&[query], &SearchParams::default()).unwrap()[0][0].evalue();
    sandbox.write("q.fa", format!(">q\n{protein}\n"));
    let printed = Hits::new(&run("search q.fa -d db --weights w")).numbers("evalue")[0];
    assert!((printed / best - 1.0).abs() < 0.05, "{printed} {best}");
}

#[test]
fn the_features_bury_no_clear_hit_and_join_no_coiled_coils_or_membrane_helices() {
    let (sandbox, mut rng) = (with_weights(), Xoshiro256PlusPlus::seed_from_u64(1));
    let (core, face) = ("LLLIVAM", "EEKKQRADSN");
    let patterns = [
        vec![core, face, face, core, face, face, face],
        [vec!["LLLIIVVAAFFGMSTW"; 22], vec!["GSDKRPNE"; 10]].concat(),
    ];
    for name in ["target", "query"] {
        let protein = |number: usize| {
            let classes = patterns[number % 2].iter().cycle().take(200);
            let residues = classes.map(|it| char::from(*it.as_bytes().choose(&mut rng).unwrap()));
            format!(">{name}{number}\n{}\n", String::from_iter(residues))
        };
        sandbox.write(&format!("{name}.fa"), String::from_iter((0..12).map(protein)));
    }
    sandbox.run(&format!("build data/families target.fa -o db {EMBED}")).exits(0);
    let search = |arguments: &str| {
        sandbox.run(&format!("search {arguments} -d db --max-alignments 1")).exits(0).stdout
    };
    assert_eq!(search("query.fa -e 0.01 --weights w").lines().count(), 1);

    let clear = search("data/queries.fa -e 1e-4 --no-language-model");
    let (clear, all) = (Hits::new(&clear), search("data/queries.fa -e 0.01 --weights w"));
    let pairs = clear.column("query").into_iter().zip(clear.column("target"));
    assert!(pairs.len() >= 3);
    for ((query, target), plain) in pairs.zip(clear.numbers("evalue")) {
        let joint = Hits::new(&all).with("query", query).with("target", target).numbers("evalue");
        assert!(joint[0] <= 10.1 * plain, "{query} {target}: {joint:?} {plain}");
    }
}

#[test]
fn a_killed_upgrade_resumes_with_the_same_bytes_on_any_threads() {
    let sandbox = with_weights();
    // Rows that the filter drops make each family a unit of its own, at little cost.
    for (number, row) in proteins(12, 40).lines().skip(1).step_by(2).enumerate() {
        sandbox.write(&format!("msas/f{number}.a3m"), format!(">row\n{row}\n").repeat(500));
    }
    sandbox.run("build msas -o db").exits(0);
    let upgrade = format!("db upgrade db {EMBED}");
    kill_when(sandbox.command(&format!("{upgrade} -t 1")), || sandbox.saved("db.checkpoint") > 0);
    assert_eq!(has_features(&sandbox, "db"), "no");
    sandbox.run(&format!("{upgrade} -t 3")).exits(0).says("resuming");
    sandbox.run(&format!("build db -o fresh {EMBED}")).exits(0);
    assert!(parts(&sandbox, "db") == parts(&sandbox, "fresh"));
}
