//! From a structure file, mmCIF or PDB, to an alignment of one row for each protein chain.

use std::collections::HashMap;

use super::reject::Breach;
use super::rows::{number, too_long};
use super::{MAX_COLUMNS, Reject, field, resolved};
use crate::base::io::decode_text;
use crate::base::names::Numbering;
use crate::bio::msa::{Msa, Row};
use crate::bio::structure::{Chain, Point, ResidueName, secondary_structure};

/// Chains share their sequence and their texts in a file, but not once they are read. This is a
/// hundred times what the largest capsids have.
const MAX_CHAIN_BYTES: usize = 64 << 20;

/// Fails if the sequences and texts of all chains together are too large.
pub(crate) fn check_chains(bytes: usize) -> Result<(), Reject> {
    let reason = || format!("its chains hold more than {} MiB of text", MAX_CHAIN_BYTES >> 20);
    if bytes <= MAX_CHAIN_BYTES { Ok(()) } else { Err(Reject::new(reason(), "remove chains")) }
}

/// What a structure file holds. A text that it does not give is empty.
#[derive(Default)]
pub(crate) struct Deposition {
    pub title: String,
    pub method: String,
    /// In ångströms.
    pub resolution: Option<f32>,
    pub r_free: Option<f32>,
    pub released: Option<String>,
    pub chains: Vec<NamedChain>,
}

pub(crate) struct NamedChain {
    pub author: String,
    pub label: String,
    pub description: String,
    pub chain: Chain,
}

impl Deposition {
    /// Each chain, called `id`, `_` and the chain's id. The last `_` of a name is that one, so
    /// chains of different structures never share a name.
    pub fn into_alignments(self, id: &str) -> Result<Vec<Msa>, Reject> {
        let chains: Vec<&Chain> = self.chains.iter().map(|named| &named.chain).collect();
        if chains.iter().any(|chain| chain.sequence.len() > MAX_COLUMNS) {
            return Err(too_long());
        }
        check_chains(chains.len() * (self.title.len() + self.method.len()))?;
        let mut names = Numbering::default();
        let alignment = |(named, states): (&NamedChain, Vec<u8>)| {
            let own = [&named.author, &named.label].into_iter().find(|id| !id.is_empty());
            let own = own.map_or("A".into(), |id| id.replace(['_', '~', ' '], "-"));
            self.alignment(names.unique(&format!("{id}_{own}"), ""), named, states)
        };
        Ok(self.chains.iter().zip(secondary_structure(&chains)).map(alignment).collect())
    }

    fn alignment(&self, name: String, named: &NamedChain, states: Vec<u8>) -> Msa {
        let NamedChain { author, label, description, chain } = named;
        let description = if description.is_empty() { &self.title } else { description };
        let header = format!("{name} {description}");
        let mut msa = Msa::new(name, description);
        msa.push(Row { header: header.trim_end(), symbols: &chain.sequence })
            .expect("a first row always fits");
        msa.structure.dssp = Some(states);
        let text = |value: Option<f32>| value.map(|value| value.to_string()).unwrap_or_default();
        let completeness = chain.residues.len() as f64 / chain.sequence.len() as f64;
        let fields = [
            (field::METHOD, self.method.to_uppercase()),
            (field::RESOLUTION, text(self.resolution)),
            (field::R_FREE, text(self.r_free)),
            (field::RELEASED, self.released.clone().unwrap_or_default()),
            (field::AUTHOR_CHAIN, author.clone()),
            (field::LABEL_CHAIN, label.clone()),
            (field::COMPLETENESS, format!("{completeness:.3}")),
        ];
        msa.set_fields(fields.into_iter().chain(resolved::fields(chain)));
        msa
    }
}

/// The insertion code that a cell begins with.
pub(crate) fn insertion_code(cell: &[u8]) -> Option<char> {
    cell.first().filter(|code| code.is_ascii_alphanumeric()).map(|&code| code.into())
}

/// `1abc` or `pdb1abc` as `1ABC`; the same for the longer form, `pdb_00001abc`.
pub(crate) fn pdb_id(text: &str) -> Option<String> {
    let text = text.to_ascii_uppercase();
    let id = ["PDB_0000", "PDB"].iter().find_map(|start| text.strip_prefix(start)).unwrap_or(&text);
    let is_id =
        |id: &str, length| id.len() == length && id.bytes().all(|b| b.is_ascii_alphanumeric());
    // No id begins with 0, and ASTRAL gives every domain `0000`.
    if is_id(id, 4) && id.starts_with(|c| matches!(c, '1'..='9')) {
        Some(id.into())
    } else {
        text.strip_prefix("PDB_").is_some_and(|id| is_id(id, 8)).then_some(text.clone())
    }
}

/// The amino acids that a file names as the parents of its modified residues.
#[derive(Default)]
pub(crate) struct Parents(HashMap<ResidueName, u8>);

impl Parents {
    pub fn add(&mut self, name: &[u8], parent: &[u8]) {
        let name = ResidueName::new(name);
        if let Some(letter) = ResidueName::new(parent).letter().filter(|_| !name.is_standard()) {
            // A chromophore has several parents, in any order.
            let usual =
                |own: &mut u8| *own = name.letter().filter(|_| *own != letter).unwrap_or(*own);
            self.0.entry(name).and_modify(usual).or_insert(letter);
        }
    }

    /// `X` for a residue of no known kind.
    pub fn letter(&self, name: ResidueName) -> u8 {
        self.0.get(&name).copied().or_else(|| name.letter()).unwrap_or(b'X')
    }
}

/// Text on one line, with single blanks.
pub(crate) fn prose(text: &[u8]) -> String {
    let text = decode_text(text);
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// A resolution or an R value. Files write zero, or less, where there is none.
pub(crate) fn measure(text: &[u8]) -> Option<f32> {
    number::<f32>(text).filter(|value| value.is_finite() && *value > 0.0)
}

pub(crate) fn point(values: [&[u8]; 3]) -> Option<Point> {
    let [x, y, z] = values.map(|value| number::<f32>(value).filter(|value| value.is_finite()));
    Some([x?, y?, z?])
}

/// Whether this is a day of the calendar as `YYYY-MM-DD`. Such dates sort as texts.
pub fn is_date(text: &str) -> bool {
    let part = |range| {
        let digits: &str =
            text.get(range).filter(|s: &&str| s.bytes().all(|b| b.is_ascii_digit()))?;
        digits.parse::<u32>().ok()
    };
    let (Some(year), Some(month), Some(day)) = (part(0..4), part(5..7), part(8..10)) else {
        return false;
    };
    let days = match month {
        2 => 28 + u32::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => 0,
    };
    matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]) && (1..=days).contains(&day)
}

pub(crate) fn second_structure() -> Reject {
    Reject::new("a second structure begins", Breach::SecondStructure)
}
