//! The bytes of a unit's result.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Error;

/// Appends a byte string with its length, for units whose result has several parts.
pub fn push_field(out: &mut Vec<u8>, field: &[u8]) {
    out.extend_from_slice(&(field.len() as u64).to_le_bytes());
    out.extend_from_slice(field);
}

/// The byte strings that [`push_field`] wrote.
pub fn fields(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
        bytes = rest;
        Some(field)
    })
}

/// A result as a checkpoint holds it: JSON in a zstd frame.
pub fn saved<T: Serialize + ?Sized>(result: &T) -> Vec<u8> {
    let text = serde_json::to_vec(result).expect("plain fields serialise");
    zstd::bulk::compress(&text, 1).expect("compressing in memory cannot fail")
}

/// The result that [`saved`] was given.
pub fn loaded<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let result = zstd::decode_all(bytes).ok().and_then(|text| serde_json::from_slice(&text).ok());
    result.ok_or(Error::Malformed)
}
