//! A trained model as it is stored.
//!
//! A file is the eight bytes `HHFMODEL`, a format version and a header length (32-bit,
//! little-endian), a JSON header, the network's weights and further numbers as 32-bit floats,
//! raw bytes, and the BLAKE3 hash of all that.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::network::{Network, Shape};

const MAGIC: &[u8; 8] = b"HHFMODEL";
const VERSION: u32 = 1;
/// Hexadecimal digits of the hash that name a model.
const ID_DIGITS: usize = 16;

/// The content of a model file. What the numbers and bytes mean depends on the model.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The ids of the models that it was trained on top of.
    pub needs: BTreeMap<String, String>,
    /// Its network, if it has one.
    pub network: Option<Network>,
    /// Further numbers.
    pub numbers: Vec<f32>,
    /// Profile columns.
    pub bytes: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    needs: BTreeMap<String, String>,
    network: Option<Shape>,
    numbers: usize,
}

/// Why bytes are not a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    /// Something else altogether.
    #[error("it is not an hhforge model")]
    Foreign,
    /// From a later release.
    #[error("it has format version {0}, but this hhforge reads version {VERSION}")]
    Newer(u32),
    /// Cut off or changed.
    #[error("it is cut off or damaged")]
    Damaged,
}

impl Model {
    /// The bytes of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let header = Header {
            needs: self.needs.clone(),
            network: self.network.as_ref().map(|network| network.shape.clone()),
            numbers: self.numbers.len(),
        };
        let header = serde_json::to_vec(&header).expect("the header has only strings and integers");
        let weights = self.network.as_ref().map_or(&[][..], |network| &network.weights);
        let mut file = [
            MAGIC.as_slice(),
            &VERSION.to_le_bytes(),
            &(header.len() as u32).to_le_bytes(),
            &header,
            bytemuck::cast_slice(weights),
            bytemuck::cast_slice(&self.numbers),
            &self.bytes,
        ]
        .concat();
        let hash = blake3::hash(&file);
        file.extend_from_slice(hash.as_bytes());
        file
    }

    /// Reads a file's bytes, and gives the model's id too.
    pub fn from_bytes(file: &[u8]) -> Result<(Self, String), Unreadable> {
        let rest = file.strip_prefix(MAGIC).ok_or(Unreadable::Foreign)?;
        let (version, rest) = rest.split_first_chunk().ok_or(Unreadable::Damaged)?;
        match u32::from_le_bytes(*version) {
            VERSION => {}
            other => return Err(Unreadable::Newer(other)),
        }
        let (rest, stored) = rest.split_last_chunk::<32>().ok_or(Unreadable::Damaged)?;
        let hash = blake3::hash(&file[..file.len() - stored.len()]);
        let model = (hash == *stored).then(|| Self::parse(rest)).flatten();
        Ok((model.ok_or(Unreadable::Damaged)?, hash.to_hex()[..ID_DIGITS].to_owned()))
    }

    fn parse(body: &[u8]) -> Option<Self> {
        let (len, mut rest) = body.split_first_chunk()?;
        let header = rest.split_off(..u32::from_le_bytes(*len) as usize)?;
        let header: Header = serde_json::from_slice(header).ok()?;
        let mut floats = |count: usize| {
            let floats: Vec<f32> =
                bytemuck::pod_collect_to_vec(rest.split_off(..count.checked_mul(4)?)?);
            floats.iter().all(|value| value.is_finite()).then_some(floats)
        };
        let network = match header.network {
            Some(shape) => Some(Network::new(shape.clone(), &floats(shape.weights())?)),
            None => None,
        };
        let numbers = floats(header.numbers)?;
        Some(Self { needs: header.needs, network, numbers, bytes: rest.to_vec() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_round_trips_and_damage_is_found() {
        let shape = Shape { inputs: 8, width: 32, dilations: vec![2], outputs: 32 };
        let weights: Vec<f32> = (0..shape.weights()).map(|index| index as f32).collect();
        let model = Model {
            needs: [("context".to_owned(), "abc".to_owned())].into(),
            network: Some(Network::new(shape, &weights)),
            numbers: vec![1.5],
            bytes: vec![1, 2, 3],
        };
        let mut file = model.to_bytes();
        assert_eq!(Model::from_bytes(&file).unwrap().0.to_bytes(), file);
        assert_eq!(Model::from_bytes(&file[..500]).unwrap_err(), Unreadable::Damaged);
        assert_eq!(Model::from_bytes(b">x\nAC\n").unwrap_err(), Unreadable::Foreign);
        file[500] ^= 1;
        assert_eq!(Model::from_bytes(&file).unwrap_err(), Unreadable::Damaged);
        file[8] = 2;
        assert_eq!(Model::from_bytes(&file).unwrap_err(), Unreadable::Newer(2));
    }
}
