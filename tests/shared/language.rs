//! The language model with its real weights, which are downloaded once into the target folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use hhforge::engine::{LanguageModel, Query};

use crate::peers::python;
use crate::server::Server;
use crate::support::{Run, Sandbox};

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
