//! The integer filters on a GPU. Each gives the very numbers that its twin on the CPU does.
//!
//! Models are cut into *tiles* of 32 to 64 columns, and consecutive tiles form a *span*. A workgroup
//! takes one tile after another of a span into its shared memory. Each of its threads holds that tile's
//! cells in registers and passes over a text of its own, so no thread waits for another within a tile.
//! The last column is carried to the next tile through the device's memory. A launch can therefore end
//! after any tile, however long the models are.

mod dna;
mod proteins;
mod spans;

pub use dna::Strip;
pub use proteins::{ProteinTexts, Recurrence, Tables};
