//! The chains that stand for a family of structures.

use std::collections::BTreeSet;

use crate::bio::msa::Msa;
use crate::formats::{Reject, field};
use crate::job::clusters::Records;

/// The fields by which chains are chosen, each with the sign that makes lower better.
const MERITS: [(&str, f64); 3] =
    [(field::RESOLUTION, 1.0), (field::R_FREE, 1.0), (field::COMPLETENESS, -1.0)];

/// For each merit that some chain has, the best chain; the other merits break ties. If none has
/// any, the representative.
pub fn structures(records: &Records, family: &[u32]) -> Result<Vec<Msa>, Reject> {
    let merits = |&chain: &u32| {
        let fields = records.msa(chain)?.fields;
        Ok(MERITS.map(|(key, sign)| {
            let value = fields.get(key).and_then(|text| text.trim().parse::<f64>().ok());
            // Some files give 0 for a value that was not measured.
            value.filter(|&value| value > 0.0).map_or(f64::INFINITY, |value| sign * value)
        }))
    };
    let merits = family.iter().map(merits).collect::<Result<Vec<_>, Reject>>()?;
    let mut chosen = Vec::new();
    for first in 0..MERITS.len() {
        let key = |index: usize| (merits[index][first], merits[index]);
        let best = (0..family.len()).reduce(|a, b| if key(b) < key(a) { b } else { a });
        chosen.extend(best.filter(|best| key(*best).0.is_finite() && !chosen.contains(best)));
    }
    if chosen.is_empty() {
        chosen.push(0);
    }
    let mut names = BTreeSet::new();
    for &chain in family {
        // It may stand for others already.
        let fields = records.msa(chain)?.fields;
        let own = fields.get(field::CHAINS).map_or(records.name(chain), String::as_str);
        names.extend(own.split(' ').map(String::from));
    }
    let names = Vec::from_iter(names).join(" ");
    let entry = |index: usize| {
        let mut msa = records.msa(family[index])?;
        msa.fields.insert(field::CHAINS.into(), names.clone());
        Ok(msa)
    };
    chosen.into_iter().map(entry).collect()
}
