//! What each input file holds, and which gene calls belong to which contigs.

use std::collections::HashSet;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use super::names::distinct;
use super::sequences::{Texts, holds_dna, open};
use crate::formats::gff3::{Index, Store, is_gff};
use crate::formats::inputs::{Kind, Source};
use crate::formats::rows::{RawRows, is_blank, split_header};
use crate::formats::{Inputs, Reject, detect};
use crate::io::resolve;
use crate::progress::Monitor;

const GIVE_FASTA: &str = "give proteins or contigs as FASTA, and any genes as GFF3";

/// A file of sequences.
pub(super) struct Sample {
    pub source: Arc<Source>,
    pub is_dna: bool,
    /// Its gene calls, as places in [`Plan::calls`].
    pub calls: Vec<usize>,
}

/// A GFF3 file.
pub(super) struct Calls {
    pub source: Arc<Source>,
    pub index: Index,
}

#[derive(Default)]
pub(super) struct Plan {
    pub samples: Vec<Sample>,
    pub calls: Vec<Calls>,
    /// There if any file is GFF3.
    pub store: Option<Store>,
    /// Files that cannot be used.
    pub faults: Vec<Reject>,
}

fn stem(source: &Source) -> String {
    let stem = source.stem();
    let is_known = |end: &str| ["gff", "gff3", "gtf", "ffn"].contains(&&*end.to_ascii_lowercase());
    match stem.rsplit_once('.') {
        Some((rest, end)) if !rest.is_empty() && is_known(end) => rest.into(),
        _ => stem,
    }
}

fn check_fasta(source: &Source, head: &[u8]) -> Result<(), Reject> {
    let mut lines = head.trim_ascii_start().split(|&byte| byte == b'\n');
    if lines.next().is_some_and(|line| line.starts_with(b"@"))
        && lines.nth(1).is_some_and(|line| line.starts_with(b"+"))
    {
        let cure = "assemble them, for instance with MEGAHIT or metaSPAdes, and give the contigs";
        return Err(Reject::new("it holds reads (FASTQ)", cure));
    }
    let is_pair = matches!(source.kind, Kind::Ffindex { .. });
    if is_pair || source.signature().is_some() || source.structure_format().is_some() {
        return Err(Reject::new("it holds alignments, models or structures", GIVE_FASTA));
    }
    detect::check_not_foreign(head).map_err(|fault| Reject::new(fault.reason, GIVE_FASTA))?;
    let mut lines = head.split(|&byte| byte == b'\n');
    if RawRows::new(head, 1).next().is_none() && !lines.all(|l| is_blank(l) || l.starts_with(b"#"))
    {
        return Err(Reject::new("it has no line that begins with \">\"", GIVE_FASTA));
    }
    Ok(())
}

impl Plan {
    /// An error is one of the temporary file.
    pub fn new(inputs: &Inputs, monitor: &Monitor) -> io::Result<Self> {
        let mut plan = Self::default();
        for source in &inputs.sources {
            let added = match open(source, Arc::default()) {
                Ok((head, rest)) if is_gff(&head) => {
                    let mut store = plan.store.take().map_or_else(Store::new, Ok)?;
                    let index = store.add(io::BufReader::new(Cursor::new(head).chain(rest)))?;
                    plan.store = Some(store);
                    plan.add_calls(source, index, monitor);
                    Ok(())
                }
                Ok((head, _)) => plan.add_sample(source, &head, monitor),
                Err(fault) => Err(fault),
            };
            plan.faults.extend(added.err().map(|fault| fault.of(&source.label, "")));
        }
        let loose: Vec<_> = (0..plan.calls.len()).filter(|&at| !plan.pair_by_name(at)).collect();
        plan.pair_by_contigs(&loose);
        Ok(plan)
    }

    fn add_sample(
        &mut self,
        source: &Arc<Source>,
        head: &[u8],
        monitor: &Monitor,
    ) -> Result<(), Reject> {
        check_fasta(source, head)?;
        if let Some(note) = detect::skipped_lines(head) {
            monitor.note(format!("{}: {note}", source.label));
        }
        let is_dna = holds_dna(head, &source.file_name().unwrap_or_default());
        self.samples.push(Sample { source: Arc::clone(source), is_dna, calls: Vec::new() });
        Ok(())
    }

    fn add_calls(&mut self, source: &Arc<Source>, index: Index, monitor: &Monitor) {
        if index.coding_rows == 0 {
            monitor.warn(format!("{}: it has no usable row of the type CDS", source.label));
        }
        if let rows @ 1.. = index.pseudo_rows {
            monitor
                .note(format!("{}: {rows} CDS row(s) of pseudogenes are left out", source.label));
        }
        if index.has_sequences {
            let calls = vec![self.calls.len()];
            self.samples.push(Sample { source: Arc::clone(source), is_dna: true, calls });
        }
        self.calls.push(Calls { source: Arc::clone(source), index });
    }

    /// Gives the calls to the only contig file of their stem, in their folder or else anywhere.
    /// Returns whether they now have contigs.
    fn pair_by_name(&mut self, calls: usize) -> bool {
        let Calls { source, index } = &self.calls[calls];
        let name = stem(source);
        let is_fasta =
            |sample: &Sample| self.calls.iter().all(|c| !Arc::ptr_eq(&c.source, &sample.source));
        let is_namesake =
            |sample: &Sample| sample.is_dna && stem(&sample.source) == name && is_fasta(sample);
        let mut found: Vec<_> =
            (0..self.samples.len()).filter(|&at| is_namesake(&self.samples[at])).collect();
        if found.len() > 1 || index.has_sequences {
            found.retain(|&at| self.samples[at].source.path.parent() == source.path.parent());
        }
        if found.len() > 1 {
            // Annotators also write the DNA of the genes under the same stem.
            found.retain(|&at| contigs(&self.samples[at]).any(|name| index.find(&name).is_some()));
        }
        let [sample] = found[..] else { return index.has_sequences };
        self.samples[sample].calls.push(calls);
        // The sequences that follow the rows would be a second copy of the sample.
        self.samples.retain(|sample| !Arc::ptr_eq(&sample.source, source));
        true
    }

    /// Gives calls to every file without namesake that has contigs of theirs, unless two of those
    /// files claim the same contig. Such calls, like all that are not taken, end as rejects.
    fn pair_by_contigs(&mut self, loose: &[usize]) {
        let mut claims = vec![(HashSet::new(), Vec::new(), false); loose.len()];
        let is_free =
            |sample: &Sample| sample.is_dna && sample.calls.is_empty() && !loose.is_empty();
        for (number, sample) in self.samples.iter().enumerate().filter(|(_, s)| is_free(s)) {
            let mut found = vec![HashSet::new(); loose.len()];
            for name in contigs(sample) {
                for (found, &calls) in found.iter_mut().zip(loose) {
                    found.extend(self.calls[calls].index.find(&name));
                }
            }
            for (found, (claimed, samples, is_disputed)) in found.into_iter().zip(&mut claims) {
                *is_disputed |= !found.is_disjoint(claimed);
                samples.extend((!found.is_empty()).then_some(number));
                claimed.extend(found);
            }
        }
        for (&calls, (_, samples, is_disputed)) in loose.iter().zip(claims) {
            if is_disputed {
                let reason = "several FASTA files have contigs of the names that it uses";
                let cure = "call it like its own FASTA file, as in sample.fa and sample.gff";
                self.faults.push(Reject::new(reason, cure).of(&self.calls[calls].source.label, ""));
            } else {
                samples.into_iter().for_each(|sample| self.samples[sample].calls.push(calls));
            }
        }
    }

    /// Each sample's stem; where that is not unique, its folder and stem, or else its file name.
    pub fn names(&self) -> Vec<String> {
        let candidates = self.samples.iter().map(|Sample { source, .. }| {
            let stem = stem(source);
            let Some(file_name) = source.file_name() else { return [(); 3].map(|()| stem.clone()) };
            let folder = resolve(&Path::new(".").join(&source.path).with_file_name(""));
            let folder = folder.file_name().unwrap_or_default().to_string_lossy();
            [stem.clone(), format!("{folder}_{stem}"), file_name]
        });
        distinct(&candidates.collect::<Vec<_>>())
    }
}

/// The names in a file. A fault is left to whoever reads its sequences.
fn contigs(sample: &Sample) -> impl Iterator<Item = String> {
    let mut texts = Texts::new(&sample.source).ok();
    std::iter::from_fn(move || {
        let header = texts.as_mut()?.next_text().ok()??.header();
        Some(split_header(&header).0.into())
    })
}
