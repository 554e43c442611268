//! The trained model, and its file: `HHFGENES`, a format version, the two tables of the classes as
//! bytes, and the network's weights. Numbers are little-endian and have 32 bits.

use std::sync::LazyLock;

use super::coding::{CLASSES, Classes};
use super::frames::PAIRS;
use super::network::{Network, WEIGHTS};

const HEADER: &[u8] = b"HHFGENES\x01\0\0\0";

pub(super) struct Model {
    pub classes: Classes,
    pub network: Network,
}

pub(super) static EMBEDDED: LazyLock<Model> = LazyLock::new(|| {
    Model::from_bytes(include_bytes!("genes.model")).expect("the embedded model is of this version")
});

impl Model {
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (tables, weights) =
            bytes.strip_prefix(HEADER)?.split_at_checked(2 * PAIRS * CLASSES)?;
        let (coding, any_frame) = tables.as_chunks().0.split_at(PAIRS);
        let [coding, any_frame] = [coding, any_frame].map(|rows| [rows, &[[0; CLASSES]]].concat());
        let network =
            Network(weights.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect());
        (weights.len() == 4 * WEIGHTS)
            .then_some(Self { classes: Classes { coding, any_frame }, network })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let tables = [&self.classes.coding, &self.classes.any_frame]
            .map(|rows| rows[..PAIRS].as_flattened());
        let weights: Vec<u8> =
            self.network.0.iter().flat_map(|weight| weight.to_le_bytes()).collect();
        [HEADER, tables[0], tables[1], &weights].concat()
    }
}
