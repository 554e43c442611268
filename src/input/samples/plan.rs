//! Which files are samples, and which tables of genes belong to which contigs.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::copies::{are_copies, genome, has, hashes, holds_genes, without_role};
use super::file::{File, Holds};
use super::names::distinct;
use crate::base::io::{extension, resolve};
use crate::base::progress::Monitor;
use crate::bio::genes::GeneticCode;
use crate::formats::genes::Lines;
use crate::formats::genes::store::{Index, Store, keys_of};
use crate::formats::reject::unreadable;
use crate::formats::{Reject, detect};
use crate::input::Inputs;
use crate::input::inputs::Source;

/// The extensions of what annotators write beside the files of a genome.
const SIDECARS: &str = "err json jsonl log png sqn svg tbl tsv txt val";

/// A file of sequences.
pub(super) struct Sample {
    pub file: File,
    stem: String,
    /// Its tables of genes, as places in [`Plan::tables`].
    pub tables: Vec<usize>,
    /// The other files of the same genome.
    copies: Vec<File>,
}

impl Sample {
    /// The length of its stem, if that begins a table's, as `a` does in `a.trna` but not in `a_2`.
    fn share_of(&self, table: &str) -> Option<usize> {
        let rest = table.strip_prefix(&self.stem)?.strip_prefix(['.', '_', '-'])?;
        (!rest.starts_with(char::is_numeric) || self.tables.is_empty()).then_some(self.stem.len())
    }
}

/// A file of GFF3, GTF or BED.
pub(super) struct Table {
    pub source: Arc<Source>,
    pub index: Index,
}

#[derive(Default)]
pub(super) struct Plan {
    pub samples: Vec<Sample>,
    pub tables: Vec<Table>,
    /// The rows of the tables, if there are any.
    pub store: Option<Store>,
    /// Files that cannot be used.
    pub faults: Vec<Reject>,
}

impl Plan {
    /// An error is one of the temporary file.
    pub fn new(inputs: &Inputs, code: Option<GeneticCode>, monitor: &Monitor) -> io::Result<Self> {
        let mut plan = Self::default();
        let is_sidecar = |source: &Source| has(SIDECARS, &extension(&source.path));
        let genomes: HashSet<_> = inputs
            .sources
            .iter()
            .filter(|source| !is_sidecar(source))
            .filter_map(|source| genome(source))
            .collect();
        for source in &inputs.sources {
            let is_beside_genome = is_sidecar(source) && {
                let name = source.path.file_stem().unwrap_or_default().to_string_lossy();
                source
                    .path
                    .parent()
                    .is_some_and(|folder| genomes.contains(&(folder, without_role(&name).into())))
            };
            let added = match File::open(source, code) {
                Ok(_) if source.is_in_folder && extension(&source.path) == "bed" => {
                    monitor.note(format!(
                        "{}: skipped; name it as an input if it gives the genes",
                        source.label
                    ));
                    Ok(())
                }
                Ok((_, head))
                    if source.is_in_folder && head.starts_with(b"DEFINITION  seqnum=") =>
                {
                    let label = &source.label;
                    monitor.note(format!(
                        "{label}: skipped; Prodigal's genes are read as GFF3 (-f gff)"
                    ));
                    Ok(())
                }
                Ok((file, _)) if file.format.rows.is_some() => plan.add_table(file, monitor)?,
                Ok((file, head)) if file.is_fasta() => match file.check_fasta(&head) {
                    checked
                        if is_beside_genome
                            && (checked.is_err()
                                || !head.contains(&b'>')
                                || head.starts_with(b">Feature ")) =>
                    {
                        Ok(())
                    }
                    checked => checked.map(|()| {
                        detect::skipped_lines(&head)
                            .inspect(|note| monitor.note(format!("{}: {note}", source.label)));
                        plan.add_sample(file, Vec::new());
                    }),
                },
                opened => opened.map(|(file, _)| plan.add_sample(file, Vec::new())),
            };
            plan.faults.extend(added.err().map(|fault| fault.of(&source.label, "")));
        }
        plan.fold_copies(monitor);
        let loose = plan.pair_by_name();
        plan.pair_loose(loose);
        plan.choose_files(monitor);
        plan.skip_tables_of_proteins(monitor);
        Ok(plan)
    }

    fn add_sample(&mut self, file: File, tables: Vec<usize>) {
        self.samples.push(Sample { stem: file.source.stem(), file, tables, copies: Vec::new() });
    }

    fn add_table(&mut self, file: File, monitor: &Monitor) -> io::Result<Result<(), Reject>> {
        let (source, stored) = (Arc::clone(&file.source), Arc::default());
        let lines = match source.text(Arc::clone(&stored)) {
            Ok(text) => Lines::new(text, stored),
            Err(error) => return Ok(Err(unreadable(error))),
        };
        let mut store = self.store.take().map_or_else(Store::new, Ok)?;
        let (index, label) =
            (store.add(&mut *file.format.rows.expect("it is a table")(lines))?, &source.label);
        self.store = Some(store);
        if index.coding_rows + index.pseudo_rows == 0 && source.stem() != "assembly_info" {
            monitor.warn(format!(
                "{label}: it has no usable row of the type CDS, so genes are called unless another file gives them"
            ));
        }
        if index.ends_abruptly {
            monitor.note(format!("{label}: its last row has no line end; is it cut off?"));
        }
        if index.has_sequences {
            self.add_sample(file, vec![self.tables.len()]);
        }
        self.tables.push(Table { source, index });
        Ok(Ok(()))
    }

    /// The samples that may be of one genome: those of one folder and name, and contigs without genes
    /// that begin like others with genes. The fullest of each group comes first.
    fn groups(&mut self) -> Vec<Vec<usize>> {
        let (samples, faults) = (&self.samples, &mut self.faults);
        let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (at, Sample { file, .. }) in samples.iter().enumerate() {
            groups.entry(genome(&file.source).ok_or(at)).or_default().push(at);
        }
        let mut named: HashMap<&Path, Vec<_>> = HashMap::new();
        for key in groups.keys().flatten().filter(|(_, name)| !name.is_empty()) {
            named.entry(key.0).or_default().push(Ok(key.clone()));
        }
        // NCBI's `protein.faa` goes with the only genome in its folder, but `assembly.fa` with no bin.
        for (folder, keys) in named.into_iter().filter(|(_, keys)| keys.len() == 1) {
            let Some(unnamed) = groups.get_mut(&Ok((folder, String::new()))) else { continue };
            let joins =
                |at: &mut usize| holds_genes(&samples[*at].file) || !samples[*at].file.is_fasta();
            let joining = Vec::from_iter(unnamed.extract_if(.., joins));
            groups.entry(keys[0].clone()).or_default().extend(joining);
        }
        let with_table: HashSet<_> =
            self.tables.iter().filter_map(|table| genome(&table.source)).collect();
        let fullness = |&at: &usize| {
            let file = &samples[at].file;
            (
                holds_genes(file) && file.holds == Holds::Contigs,
                file.holds,
                u64::MAX - file.source.size,
            )
        };
        let (mut annotated, mut bare, mut rest) = (Vec::new(), Vec::new(), Vec::new());
        for (key, mut group) in groups.into_iter().filter(|(_, group)| !group.is_empty()) {
            group.sort_by_key(fullness);
            match samples[group[0]].file.holds {
                Holds::GffContigs | Holds::FlatContigs => annotated.push(group),
                Holds::Contigs if !key.is_ok_and(|key| with_table.contains(&key)) => {
                    bare.push(group)
                }
                _ => rest.push(group),
            }
        }
        if !annotated.is_empty() && !bare.is_empty() {
            let mut first =
                |group: &[usize]| hashes(&samples[group[0]].file, faults).next().flatten();
            let firsts: HashMap<_, _> = annotated
                .iter()
                .zip(0..)
                .filter_map(|(group, at)| Some((first(group)?, at)))
                .collect();
            bare.retain(|group| {
                let twin: Option<&usize> = first(group).and_then(|hash| firsts.get(&hash));
                twin.inspect(|&&at| annotated[at].extend(group)).is_none()
            });
        }
        [annotated, bare, rest].concat().into_iter().filter(|group| group.len() > 1).collect()
    }

    /// Leaves one sample of each genome.
    fn fold_copies(&mut self, monitor: &Monitor) {
        let (groups, mut folded) = (self.groups(), HashSet::new());
        let verdicts: Vec<_> = groups
            .par_iter()
            .map(|group| {
                let (files, mut passing) =
                    (Vec::from_iter(group.iter().map(|&at| &self.samples[at].file)), Vec::new());
                (are_copies(files[0], &files[1..], &mut passing), passing)
            })
            .collect();
        for (group, (verdicts, passing)) in groups.iter().zip(verdicts) {
            self.faults.extend(passing);
            for (&at, is_copy) in group[1..].iter().zip(verdicts) {
                let [main, other] =
                    self.samples.get_disjoint_mut([group[0], at]).expect("they differ");
                if is_copy {
                    other
                        .tables
                        .iter()
                        .for_each(|&table| self.tables[table].index = Index::default());
                    if without_role(&main.stem).is_empty() && !holds_genes(&other.file) {
                        main.stem.clone_from(&other.stem);
                    }
                    main.copies.push(other.file.clone());
                    folded.insert(Arc::as_ptr(&other.file.source));
                } else {
                    let [main, other] = [main, other].map(|sample| &sample.file.source.label);
                    monitor.warn(format!("{main} and {other} are counted as two samples, since their sequences differ"));
                }
            }
        }
        self.samples.retain(|sample| !folded.contains(&Arc::as_ptr(&sample.file.source)));
    }

    /// Gives each table to the only file of DNA with its stem, in its folder or else anywhere. Returns
    /// the tables that are left without contigs.
    fn pair_by_name(&mut self) -> Vec<usize> {
        let mut namesakes: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, Sample { file, .. }) in self.samples.iter().enumerate() {
            if file.holds != Holds::Proteins {
                namesakes.entry(file.source.stem()).or_default().push(at);
            }
        }
        let (mut loose, mut paired) = (Vec::new(), HashSet::new());
        for (table, Table { source, index }) in self.tables.iter().enumerate() {
            let mut found = namesakes.get(&source.stem()).cloned().unwrap_or_default();
            let file = |at: usize| &self.samples[at].file;
            found.retain(|&at| !(index.has_sequences && file(at).holds < Holds::Contigs));
            // Each of NCBI's folders has a `genomic.gff`.
            if found.len() > 1 || index.has_sequences || without_role(&source.stem()).is_empty() {
                found.retain(|&at| file(at).source.path.parent() == source.path.parent());
            }
            // Annotators also write the DNA of the genes under the same stem.
            if found.len() > 1
                || index.has_sequences
                || found.iter().any(|&at| holds_genes(file(at)))
            {
                found.retain(|&at| {
                    file(at)
                        .preview(&mut self.faults)
                        .any(|record| index.find(&record.header.name()).is_some())
                });
            }
            if let [sample] = found[..] {
                self.samples[sample].tables.push(table);
                paired.insert(Arc::as_ptr(source));
            } else if !index.has_sequences {
                loose.push(table);
            }
        }
        // The sequences that follow the rows would be a second copy of the sample.
        self.samples.retain(|sample| !paired.contains(&Arc::as_ptr(&sample.file.source)));
        loose
    }

    /// Gives out the tables that no file has the stem of. Files without a table come first, unless
    /// the table is named after one that has a table already.
    fn pair_loose(&mut self, loose: Vec<usize>) {
        let is_addition = |&table: &usize| {
            let source = &self.tables[table].source;
            let name = source.stem();
            let fit = |sample: &Sample| {
                let is_beside = sample.file.source.path.parent() == source.path.parent();
                Some((sample.share_of(&name)?, is_beside, sample.tables.is_empty()))
            };
            self.samples.iter().filter_map(fit).max().is_some_and(|(_, _, is_free)| !is_free)
        };
        let (additions, mut others): (Vec<_>, Vec<_>) = loose.into_iter().partition(is_addition);
        others.extend(self.pair_by_contigs(&additions, true));
        let mut left = self.pair_by_contigs(&others, false);
        left.retain(|table| !additions.contains(table));
        self.pair_by_contigs(&left, true);
    }

    /// Gives each of these tables to every file that has contigs of it, among the files with a table
    /// or those without. Where two files claim one contig, the table goes to the one in its folder, or
    /// to the one whose stem begins its own, or else ends as a reject. Returns those that none claims.
    fn pair_by_contigs(&mut self, loose: &[usize], has_table: bool) -> Vec<usize> {
        let keys =
            |&table: &usize| self.tables[table].index.keys().map(move |key| (key, table, None));
        let mut owners: Vec<(u64, usize, Option<usize>)> = loose.iter().flat_map(keys).collect();
        if owners.is_empty() {
            return Vec::new();
        }
        owners.sort_unstable();
        let mut claims = vec![(BTreeSet::new(), false); self.tables.len()];
        let is_asked = |(_, sample): &(usize, &Sample)| {
            sample.file.holds != Holds::Proteins && sample.tables.is_empty() != has_table
        };
        for (number, sample) in self.samples.iter().enumerate().filter(is_asked) {
            let records = sample.file.preview(&mut self.faults);
            for key in records.flat_map(|record| Vec::from_iter(keys_of(&record.header.name()))) {
                let first = owners.partition_point(|owner| owner.0 < key);
                for (_, table, owner) in
                    owners[first..].iter_mut().take_while(|owner| owner.0 == key)
                {
                    claims[*table].0.insert(number);
                    claims[*table].1 |= *owner.get_or_insert(number) != number;
                }
            }
        }
        let unclaimed = loose.iter().copied().filter(|&table| claims[table].0.is_empty()).collect();
        for (table, (mut samples, is_disputed)) in claims.into_iter().enumerate() {
            let source = &self.tables[table].source;
            let is_beside =
                |&at: &usize| self.samples[at].file.source.path.parent() == source.path.parent();
            if is_disputed && samples.iter().any(is_beside) {
                samples.retain(is_beside);
            }
            let name = source.stem();
            let share = |&at: &usize| self.samples[at].share_of(&name);
            let longest = samples.iter().filter_map(share).max();
            if is_disputed && samples.len() > 1 {
                samples.retain(|at| longest.is_some() && share(at) == longest);
            }
            let has_genes = self.tables[table].index.coding_rows > 0;
            if is_disputed && samples.len() != 1 {
                let reason = "several FASTA files have contigs of the names that it uses";
                let cure = "call it like its own FASTA file, as in sample.fa and sample.gff";
                self.faults.push(Reject::new(reason, cure).of(&source.label, ""));
            } else if has_table && has_genes && longest.is_none() && !samples.is_empty() {
                // They may be those of another assembly, whose FASTA file was forgotten.
                let reason = "another file gives the genes of the contigs that it names";
                let cure = "give its own FASTA file; or to add it to a.fa, call it like a.more.gff";
                self.faults.push(Reject::new(reason, cure).of(&source.label, ""));
            } else {
                samples.into_iter().for_each(|sample| self.samples[sample].tables.push(table));
            }
        }
        unclaimed
    }

    /// Where a genome's contigs come without genes, reads its proteins instead, unless they are far
    /// too few to be all. Those of a bacterium take a third of the room of its contigs.
    fn choose_files(&mut self, monitor: &Monitor) {
        for Sample { file, tables, copies, .. } in &mut self.samples {
            let is_all = |copy: &&mut File| {
                copy.holds > Holds::Contigs
                    && (copy.source.size * 7 > file.source.size
                        || copy.source.stem().ends_with("protein"))
            };
            let is_bare = file.holds == Holds::Contigs && tables.is_empty();
            if let Some(proteins) = copies.iter_mut().find(is_all).filter(|_| is_bare) {
                std::mem::swap(file, proteins);
            }
            let label = &file.source.label;
            if !copies.is_empty() {
                let others =
                    Vec::from_iter(copies.iter().filter_map(|copy| copy.source.file_name()));
                monitor.note(format!(
                    "{label}: read in place of {}, of the same genome",
                    others.join(", ")
                ));
            }
            if file.holds == Holds::CodingSequences && tables.is_empty() {
                monitor.note(format!(
                    "{label}: it holds coding sequences, of the genetic code {}",
                    file.code
                ));
            }
        }
    }

    /// Passes over the unpaired tables that were found in a folder of nothing but proteins or genes.
    fn skip_tables_of_proteins(&mut self, monitor: &Monitor) {
        let paired: HashSet<_> = self.samples.iter().flat_map(|sample| &sample.tables).collect();
        let mut folders = HashMap::new();
        for Sample { file, .. } in &self.samples {
            *folders.entry(file.source.path.parent()).or_insert(true) &= holds_genes(file);
        }
        for (at, Table { source, index }) in self.tables.iter_mut().enumerate() {
            if source.is_in_folder
                && !paired.contains(&at)
                && folders.get(&source.path.parent()) == Some(&true)
            {
                monitor.note(format!("{}: skipped, since its folder has no contigs", source.label));
                *index = Index::default();
            }
        }
    }

    /// Each sample's stem. Where that is not unique: its folder and stem, its file name, or else the
    /// nearest folder that tells it apart and its stem.
    pub fn names(&self) -> Vec<String> {
        const CANDIDATES: usize = 10;
        let candidates =
            self.samples.iter().map(|Sample { file: File { source, .. }, stem, .. }| {
                let Some(file_name) = source.file_name() else {
                    return [(); CANDIDATES].map(|()| stem.clone());
                };
                let folder = resolve(&Path::new(".").join(&source.path).with_file_name(""));
                let below =
                    |level: usize| match folder.ancestors().nth(level).and_then(Path::file_name) {
                        Some(name) => format!("{}_{stem}", name.display()),
                        None => stem.clone(),
                    };
                std::array::from_fn(|place| match place {
                    0 => stem.clone(),
                    1 => below(0),
                    2 => file_name.clone(),
                    _ => below(place - 2),
                })
            });
        distinct(&candidates.collect::<Vec<_>>())
    }
}
