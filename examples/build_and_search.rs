//! Builds a database, looks into it and searches it: `cargo run --example build_and_search`.

use std::path::Path;

use hhforge::db::Database;
use hhforge::progress::Monitor;
use hhforge::stages::{BuildOptions, HitFormat, SearchOptions, build, search};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data");
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("families.db");
    let silent = Monitor::default();

    build(&BuildOptions::new([data.join("families")], &path), &silent)?;
    let database = Database::open(&path)?;
    let names = database.names().collect::<Result<Vec<_>, _>>()?;
    println!("{} families: {}\n", database.len(), names.join(", "));

    let mut options = SearchOptions::new([data.join("queries.fa")], [&path], "-");
    options.format = HitFormat::Table;
    options.search.evalue = 0.001;
    search(&options, &silent)?;
    Ok(())
}
