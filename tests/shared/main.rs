//! Tests that need outside material or peer programs: `cargo test --features gpu --test shared`.
//!
//! The material is at `$HHFORGE_SHARED`, or else at `../shared` beside the crate. A test fails
//! when what it needs is missing.

mod alignments;
mod annotating;
mod browser;
mod cases;
mod clients;
mod clustering;
mod devices;
mod exchanging;
mod families;
mod faults;
mod fetching;
#[path = "../cli/hits.rs"]
mod hits;
mod iterating;
mod language;
mod metagenomes;
mod pages;
mod peers;
#[path = "../cli/projects.rs"]
mod projects;
mod ranking;
mod reading;
mod remote;
mod reports;
mod sample_files;
mod scanning;
mod scoring;
mod searching;
#[allow(dead_code)]
#[path = "../cli/fetch/server.rs"]
mod server;
mod slurm;
mod snakemake;
mod structures;
// Each suite uses its own part of it.
#[allow(dead_code)]
#[path = "../cli/support.rs"]
mod support;
mod using_pages;

use std::path::{Path, PathBuf};

/// A file or folder of the outside material.
#[track_caller]
fn shared(name: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path = std::env::var_os("HHFORGE_SHARED").map_or_else(beside, PathBuf::from).join(name);
    path.canonicalize()
        .unwrap_or_else(|_| panic!("{} is missing; set HHFORGE_SHARED", path.display()))
}

/// A sandbox in which `cases` leads to the collection of users' inputs.
fn with_cases() -> support::Sandbox {
    let sandbox = support::Sandbox::new();
    std::os::unix::fs::symlink(shared("cases"), sandbox.path("cases")).unwrap();
    sandbox
}

/// The same, with the families of its base case as `db`.
fn base() -> support::Sandbox {
    let sandbox = with_cases();
    sandbox.run("build cases/_base/families -o db").exits(0).says("5 records");
    sandbox
}
