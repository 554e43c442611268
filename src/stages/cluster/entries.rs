//! The chains that stand for a family of structures.

use crate::bio::msa::Msa;
use crate::formats::Reject;
use crate::formats::members::Members;
use crate::job::clusters::Records;

/// The best chains of a family, each with the fields that hold all the others.
pub fn structures(
    records: &Records,
    family: &[u32],
    thresholds: Option<[f64; 2]>,
) -> Result<Vec<Msa>, Reject> {
    let chains = family.iter().map(|&chain| records.msa(chain)).collect::<Result<Vec<_>, _>>()?;
    let mut members = Members::of(&chains)?;
    members.thresholds = thresholds;
    let fields = members.fields();
    let mut entries: Vec<Msa> = members.best(|_| true).into_iter().cloned().collect();
    entries.iter_mut().for_each(|entry| entry.set_fields(fields.clone()));
    Ok(entries)
}
