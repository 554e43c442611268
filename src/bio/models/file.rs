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
pub struct ModelFile {
    /// The ids of the models that it was trained on top of.
    pub needs: BTreeMap<String, String>,
    /// The model's network, if it has one.
    pub network: Option<Network>,
    /// Further numbers.
    pub numbers: Vec<f32>,
    /// Profile columns, or the gene caller's tables.
    pub bytes: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    needs: BTreeMap<String, String>,
    network: Option<Shape>,
    numbers: usize,
}

/// Why bytes are not a model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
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
    /// A network of sizes that this release cannot run.
    #[error("this release cannot run its network: {0}")]
    Shape(String),
}

impl ModelFile {
    /// The bytes of the model's file.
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
        let header = (hash == *stored).then(|| Self::header(rest)).flatten();
        let (header, rest) = header.ok_or(Unreadable::Damaged)?;
        header.network.iter().try_for_each(Shape::check).map_err(Unreadable::Shape)?;
        let model = Self::content(header, rest).ok_or(Unreadable::Damaged)?;
        Ok((model, hash.to_hex()[..ID_DIGITS].to_owned()))
    }

    fn header(body: &[u8]) -> Option<(Header, &[u8])> {
        let (len, rest) = body.split_first_chunk()?;
        let (header, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        Some((serde_json::from_slice(header).ok()?, rest))
    }

    fn content(header: Header, mut rest: &[u8]) -> Option<Self> {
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
        let model = ModelFile {
            needs: [("context".to_owned(), "abc".to_owned())].into(),
            network: Some(Network::new(shape, &weights)),
            numbers: vec![1.5],
            bytes: vec![1, 2, 3],
        };
        let mut file = model.to_bytes();
        assert_eq!(ModelFile::from_bytes(&file).unwrap().0.to_bytes(), file);
        assert_eq!(ModelFile::from_bytes(&file[..500]).unwrap_err(), Unreadable::Damaged);
        assert_eq!(ModelFile::from_bytes(b">x\nAC\n").unwrap_err(), Unreadable::Foreign);
        file[500] ^= 1;
        assert_eq!(ModelFile::from_bytes(&file).unwrap_err(), Unreadable::Damaged);
        file[8] = 2;
        assert_eq!(ModelFile::from_bytes(&file).unwrap_err(), Unreadable::Newer(2));
    }
}
