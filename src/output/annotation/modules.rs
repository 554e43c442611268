//! `modules.tsv`: how complete each module is in each sample and each bin.

use std::fmt::Write;
use std::path::Path;

use super::bins::BinCounts;
use super::families::Families;
use super::sink::Sink;
use crate::base::io::{FileError, Row};
use crate::bio::pathways::{Module, Modules};

const FILE: &str = "modules.tsv";
const HEADER: &str = "sample\tbin\tmodule\tname\tcompleteness\tsteps\tcomplete_steps\tmissing_steps\t\
    found\tmissing\tclass\n";

/// The completeness of each module, from 0 to 1. Empty in a run without modules.
#[derive(Default)]
pub struct Completeness<'a> {
    pub modules: &'a [Module],
    /// For each sample or bin, a value for each module.
    pub by_sample: Vec<Vec<f32>>,
    pub by_bin: Vec<Vec<f32>>,
}

/// Writes each sample's rows, and then those of its bins.
pub fn write<'a>(
    folder: &Path,
    modules: &'a Modules,
    families: &Families<'_>,
    samples: &[String],
    bins: &BinCounts<'_>,
) -> Result<Completeness<'a>, FileError> {
    let mut in_sample = vec![Vec::new(); samples.len()];
    let mut in_bin = vec![Vec::new(); bins.listed.len()];
    for (number, family) in families.iter().enumerate() {
        for name in modules.names_of(family.name, families.accession(family)) {
            family.by_sample.iter().for_each(|&(sample, _)| in_sample[sample].push(name));
            for &(bin, _) in bins.by_family.get(number).into_iter().flatten() {
                in_bin[bin as usize].push(name);
            }
        }
    }

    let mut file = Sink::create(&folder.join(FILE), HEADER)?;
    let mut write_rows = |sample: &str, bin: &str, present: &[usize]| {
        let assessments = modules.assess(present);
        for (module, assessment) in modules.all().iter().zip(&assessments) {
            let percent = format!("{:.2}", 100.0 * assessment.completeness);
            let row = Row::new(&[&sample, &bin, &module.id, &module.name, &percent])
                .and([assessment.steps, assessment.steps - assessment.missing_steps.len()])
                .and(
                    [&assessment.missing_steps, &assessment.found, &assessment.missing]
                        .map(|it| it.join(";")),
                )
                .and([&module.class]);
            file.add(|out| out.write_str(&row.line()))?;
        }
        Ok::<_, FileError>(Vec::from_iter(assessments.iter().map(|it| it.completeness as f32)))
    };
    let mut completeness = Completeness { modules: modules.all(), ..Completeness::default() };
    for (sample, name) in samples.iter().enumerate() {
        completeness.by_sample.push(write_rows(name, "", &in_sample[sample])?);
        let own = completeness.by_bin.len()..bins.samples.partition_point(|&it| it <= sample);
        for (bin, present) in bins.listed[own.clone()].iter().zip(&in_bin[own]) {
            completeness.by_bin.push(write_rows(name, bin.name, present)?);
        }
    }
    file.finish()?;
    Ok(completeness)
}
