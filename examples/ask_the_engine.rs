//! Opens databases once, and searches them with each line of standard input as it comes:
//!
//! `echo VHLTPEEKSAVTALWGKV... | cargo run --release --example ask_the_engine families.db`

use hhforge::engine::{Engine, Query, SearchParams};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let engine = Engine::open(&Vec::from_iter(std::env::args_os().skip(1)))?;
    for (number, residues) in (1..).zip(std::io::stdin().lines()) {
        let query = Query::from_sequence(&format!("line {number}"), &residues?)?;
        let hits = &engine.search(&[query], &SearchParams::default())?[0];
        println!("line {number}: {} hit(s)", hits.len());
        if let Some(best) = hits.first() {
            println!("{}, E = {:.1e}", best.target.name, best.evalue());
            println!("{}\n{}", best.alignment.query_row, best.alignment.target_row);
        }
    }
    Ok(())
}
