//! Embeds the protein on each line of standard input with the language model, and writes the 480
//! numbers of each residue as little-endian 32-bit floats:
//!
//! `echo VHLTPEEKSAVTALWGKV... | cargo run --release --example embed > embeddings.f32`

use std::io::Write;

use hhforge::engine::{LanguageModel, Query};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = LanguageModel::default();
    let mut output = std::io::BufWriter::new(std::io::stdout().lock());
    for (number, residues) in (1..).zip(std::io::stdin().lines()) {
        let protein = Query::from_sequence(&format!("line {number}"), &residues?)?;
        for residue in model.embed(&protein)? {
            output.write_all(&Vec::from_iter(residue.into_iter().flat_map(f32::to_le_bytes)))?;
        }
    }
    Ok(output.flush()?)
}
