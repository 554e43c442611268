//! What each input file holds, and which gene calls belong to which contigs.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use super::names::distinct;
use super::sequences::{Texts, holds_dna, open};
use crate::base::io::resolve;
use crate::base::progress::Monitor;
use crate::formats::gff3::{Index, Store, is_gff, keys_of};
use crate::formats::rows::{RawRows, is_blank, split_header};
use crate::formats::{Reject, detect};
use crate::input::Inputs;
use crate::input::inputs::{Kind, Source};

const GIVE_FASTA: &str = "give proteins or contigs as FASTA, and any genes as GFF3";

/// A file of sequences.
pub(super) struct Sample {
    pub source: Arc<Source>,
    pub is_dna: bool,
    /// Its gene calls, as places in [`Plan::calls`].
    pub calls: Vec<usize>,
}

impl Sample {
    fn lacks_calls(&self) -> bool {
        self.is_dna && self.calls.is_empty()
    }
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

fn has_gff_name(source: &Source) -> bool {
    source.stem().to_ascii_lowercase().trim_end_matches('3').ends_with(".gff")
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
            let position = Arc::default();
            let added = match open(source, Arc::clone(&position)) {
                Ok((head, rest)) if is_gff(&head) || (is_blank(&head) && has_gff_name(source)) => {
                    let mut store = plan.store.take().map_or_else(Store::new, Ok)?;
                    let index = store.add(Cursor::new(head).chain(rest), position)?;
                    plan.store = Some(store);
                    plan.add_calls(source, index, monitor);
                    Ok(())
                }
                Ok((head, _)) => plan.add_sample(source, &head, monitor),
                Err(fault) => Err(fault),
            };
            plan.faults.extend(added.err().map(|fault| fault.of(&source.label, "")));
        }
        let loose = plan.pair_by_name();
        plan.pair_by_contigs(&loose);
        plan.warn_of_copies(monitor);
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
        if index.ends_abruptly {
            monitor.note(format!("{}: its last row has no line end; is it cut off?", source.label));
        }
        if index.has_sequences {
            let calls = vec![self.calls.len()];
            self.samples.push(Sample { source: Arc::clone(source), is_dna: true, calls });
        }
        self.calls.push(Calls { source: Arc::clone(source), index });
    }

    /// Gives calls to the only contig file of their stem, in their folder or else anywhere. Returns
    /// those that are left without contigs.
    fn pair_by_name(&mut self) -> Vec<usize> {
        let mut namesakes: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, sample) in
            self.samples.iter().enumerate().filter(|(_, sample)| sample.lacks_calls())
        {
            namesakes.entry(stem(&sample.source)).or_default().push(at);
        }
        let (mut loose, mut paired) = (Vec::new(), HashSet::new());
        for (calls, Calls { source, index }) in self.calls.iter().enumerate() {
            let mut found = namesakes.get(&stem(source)).cloned().unwrap_or_default();
            if found.len() > 1 || index.has_sequences {
                found.retain(|&at| self.samples[at].source.path.parent() == source.path.parent());
            }
            if found.len() > 1 || index.has_sequences {
                // Annotators also write the DNA of the genes under the same stem.
                found.retain(|&at| {
                    contigs(&self.samples[at]).any(|name| index.find(&name).is_some())
                });
            }
            if let [sample] = found[..] {
                self.samples[sample].calls.push(calls);
                paired.insert(Arc::as_ptr(source));
            } else if !index.has_sequences {
                loose.push(calls);
            }
        }
        // The sequences that follow the rows would be a second copy of the sample.
        self.samples.retain(|sample| !paired.contains(&Arc::as_ptr(&sample.source)));
        loose
    }

    /// Gives calls to every file without any that has contigs of theirs. Where two files claim one
    /// contig, the calls go to the one whose stem begins theirs, or else end as rejects.
    fn pair_by_contigs(&mut self, loose: &[usize]) {
        let keys =
            |&calls: &usize| self.calls[calls].index.keys().map(move |key| (key, calls, None));
        let mut owners: Vec<(u64, usize, Option<usize>)> = loose.iter().flat_map(keys).collect();
        if owners.is_empty() {
            return;
        }
        owners.sort_unstable();
        let mut claims = vec![(BTreeSet::new(), false); self.calls.len()];
        for (number, sample) in
            self.samples.iter().enumerate().filter(|(_, sample)| sample.lacks_calls())
        {
            for key in contigs(sample).flat_map(|name| keys_of(&name).collect::<Vec<_>>()) {
                let first = owners.partition_point(|owner| owner.0 < key);
                for (_, calls, owner) in
                    owners[first..].iter_mut().take_while(|owner| owner.0 == key)
                {
                    claims[*calls].0.insert(number);
                    claims[*calls].1 |= *owner.get_or_insert(number) != number;
                }
            }
        }
        for (calls, (mut samples, is_disputed)) in claims.into_iter().enumerate() {
            let source = &self.calls[calls].source;
            if is_disputed {
                let name = stem(source);
                samples.retain(|&at| {
                    let rest = name.strip_prefix(&stem(&self.samples[at].source));
                    rest.is_some_and(|rest| rest.starts_with(['.', '_', '-']))
                });
            }
            if is_disputed && samples.len() != 1 {
                let reason = "several FASTA files have contigs of the names that it uses";
                let cure = "call it like its own FASTA file, as in sample.fa and sample.gff";
                self.faults.push(Reject::new(reason, cure).of(&source.label, ""));
            } else {
                samples.into_iter().for_each(|sample| self.samples[sample].calls.push(calls));
            }
        }
    }

    /// Annotators write one genome in several files, each of which is a sample here.
    fn warn_of_copies(&self, monitor: &Monitor) {
        let mut namesakes = HashMap::new();
        for sample @ Sample { source, .. } in &self.samples {
            let whole = || self.calls.iter().filter(|calls| calls.index.has_sequences);
            let by_contig = || {
                whole().next().filter(|_| sample.lacks_calls())?;
                let first = contigs(sample).next()?;
                whole().find(|calls| calls.index.find(&first).is_some()).map(|calls| &calls.source)
            };
            let place = source.file_name().map(|_| (source.path.parent(), stem(source)));
            let by_name = place.and_then(|place| namesakes.insert(place, source));
            if let Some(other) = by_name.or_else(by_contig) {
                monitor.warn(format!(
                    "{} and {} are counted as two samples; if they are one, give only one of them",
                    other.label, source.label
                ));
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
