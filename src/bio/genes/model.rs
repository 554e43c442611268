//! The gene caller's model. Its [file](ModelFile) holds the network's weights as numbers, and the
//! two tables of the classes as bytes.

use std::sync::LazyLock;

use super::coding::{CLASSES, Classes};
use super::frames::PAIRS;
use super::network::{Network, WEIGHTS};
use crate::bio::models::ModelFile;

pub(super) struct GeneModel {
    pub classes: Classes,
    pub network: Network,
}

pub(super) static EMBEDDED: LazyLock<GeneModel> = LazyLock::new(|| {
    GeneModel::from_bytes(include_bytes!("genes.model")).expect("the embedded model is whole")
});

impl GeneModel {
    pub fn from_bytes(file: &[u8]) -> Option<Self> {
        let (ModelFile { numbers, bytes, .. }, _) = ModelFile::from_bytes(file).ok()?;
        let (coding, any_frame) = bytes.as_chunks().0.split_at_checked(PAIRS)?;
        let [coding, any_frame] = [coding, any_frame].map(|rows| [rows, &[[0; CLASSES]]].concat());
        (numbers.len() == WEIGHTS && bytes.len() == 2 * PAIRS * CLASSES)
            .then_some(Self { classes: Classes { coding, any_frame }, network: Network(numbers) })
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let Classes { coding, any_frame } = self.classes;
        let bytes = [&coding[..PAIRS], &any_frame[..PAIRS]].concat().into_flattened();
        ModelFile { numbers: self.network.0, bytes, ..ModelFile::default() }.to_bytes()
    }
}
