//! From the finished units to the files of a scan.

use std::collections::{HashMap, HashSet};
use std::fmt;

use super::units::{self, Found};
use crate::align::dna::{Counts, Scanner};
use crate::base::io::OutputFile;
use crate::base::progress::Monitor;
use crate::engine::ScanParams;
use crate::job::Error;
use crate::job::results::Results;
use crate::output::scan::{CELLS_HEADER, ScanFormat, Scanned, write_cells};

fn append(
    (file, format): (&mut OutputFile, ScanFormat),
    write: impl FnOnce(&mut String) -> fmt::Result,
) -> Result<(), Error> {
    let mut text = String::new();
    write(&mut text).expect("a string takes any text");
    let append =
        if format == ScanFormat::Tsv { OutputFile::append_rows } else { OutputFile::append };
    Ok(append(file, text.as_bytes())?)
}

/// Notices sequences with hits that share their name.
#[derive(Default)]
struct Namesakes {
    hashes: HashSet<[u8; 8]>,
    last: Option<u64>,
    example: Option<String>,
}

impl Namesakes {
    /// Bounds the memory, for runs of reads.
    const MOST: usize = 1 << 22;

    fn add(&mut self, found: &Found) {
        let (name, number) = (&found.sequence.name, found.sequence.number);
        if self.last.replace(number) != Some(number) && self.hashes.len() < Self::MOST {
            let hash = *blake3::hash(name.as_bytes()).as_bytes().first_chunk().expect("32 bytes");
            if !self.hashes.insert(hash) {
                self.example.get_or_insert_with(|| name.clone());
            }
        }
    }
}

/// What is written of a scan.
#[derive(Clone, Copy)]
pub struct Listing<'a> {
    pub scanner: &'a Scanner,
    pub params: &'a ScanParams,
    /// The names of the files of DNA.
    pub inputs: &'a [String],
    pub ssv_only: bool,
    pub with_stats: bool,
}

impl Listing<'_> {
    pub fn write(
        self,
        results: &Results<'_>,
        files: &mut [(OutputFile, ScanFormat)],
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let Self { scanner, params, inputs, ssv_only, with_stats } = self;
        let (mut bases, mut lengths, mut counts) = (0, HashMap::new(), Counts::default());
        for unit in results.units() {
            let tally = units::tally(&unit?)?;
            bases += tally.bases;
            lengths.extend(tally.lengths);
            counts += tally.counts;
        }
        for (file, format) in &mut *files {
            let start = if ssv_only { CELLS_HEADER } else { format.frame()[0] };
            match format {
                ScanFormat::Tsv => file.begin_table(start)?,
                _ => file.append(start.as_bytes())?,
            }
        }

        let (models, mut joiner) = (scanner.models(), scanner.cutter().joiner());
        let (mut written, mut namesakes) = (0, Namesakes::default());
        for unit in results.units() {
            for mut found in units::found(&unit?)? {
                // A sequence that has no last piece was rejected.
                let length = lengths.get(&found.sequence.number).copied();
                let Some(length) = length.or(found.is_last.then_some(found.core.end)) else {
                    continue;
                };
                let (sequence, input) = (&found.sequence, &*inputs[found.sequence.file]);
                let mut hits = std::mem::take(&mut found.hits);
                hits.retain(|hit| params.reports(&models[hit.model], hit.score, bases));
                let hits = joiner.push(hits, (!found.is_last).then_some(found.core.end));
                for (file, format) in &mut *files {
                    append((file, *format), |out| {
                        for hit in &hits {
                            let model = &models[hit.model];
                            let log_evalue = params.log_evalue(model, hit.score, bases);
                            format.write(
                                &Scanned { hit, model, sequence, file: input, length, log_evalue },
                                out,
                            )?;
                        }
                        if ssv_only {
                            let names = [&sequence.name, input];
                            write_cells(&found.cells, found.core.start, models, names, out);
                        }
                        Ok(())
                    })?;
                }
                if let count @ 1.. = hits.len() + found.cells.len() {
                    written += count;
                    namesakes.add(&found);
                }
            }
        }
        for (file, format) in files {
            file.append(format.frame()[1].as_bytes())?;
        }

        if let Some(name) = namesakes.example {
            monitor.warn(format!(
                "scan: several sequences with hits share a name, such as {name}; the TSV gives the \
             file and the length of each"
            ));
        }
        if with_stats {
            monitor.note(format!("scan: {counts}"));
        }
        monitor.total(format!("{written} hit(s) of {} model(s) in {bases} bases", models.len()));
        Ok(())
    }
}
