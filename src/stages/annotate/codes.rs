//! The genetic codes that contigs share. They are chosen before the units, from the inputs alone, so
//! every shard and every resumed run has the same.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;

use rayon::prelude::*;

use crate::base::progress::Monitor;
use crate::bio::genes::{CodeEvidence, GeneticCode, RecodedGenome, code_evidence};
use crate::input::contigs::ContigTables;
use crate::input::samples::{SampleFile, Samples};
use crate::job::Error;

/// A bin is judged by its first contigs, until they have this many bases.
const BIN_BASES: usize = 400_000;
/// No more of one contig is looked at.
const CONTIG_BASES: usize = 100_000;
/// A file with more bases is not one genome of a prokaryote.
const GENOME_BASES: usize = 15_000_000;
/// Contigs are held until they have this many bases, and then looked at side by side.
const BATCH_BASES: usize = 4_000_000;

/// The code of each contig that does not choose its own.
pub struct Codes<'a> {
    given: Option<GeneticCode>,
    tables: &'a ContigTables,
    samples: Vec<SampleCodes>,
}

#[derive(Default)]
struct SampleCodes {
    by_bin: BTreeMap<usize, GeneticCode>,
    by_contig: HashMap<String, GeneticCode>,
}

impl<'a> Codes<'a> {
    pub fn choose(
        given: Option<GeneticCode>,
        samples: &Samples,
        tables: &'a ContigTables,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let of_sample = |(sample, file): (usize, &SampleFile)| {
            let mut codes = SampleCodes::default();
            let mut bins = tables.bins.iter().flat_map(|bins| &bins.all);
            match bins.any(|bin| bin.sample == sample) {
                _ if given.is_some() || !file.lacks_genes => {}
                true => codes.by_bin = of_bins(file, |name| tables.bin(sample, name), monitor)?,
                false => codes.by_contig = of_one_genome(file, monitor)?,
            }
            Ok(codes)
        };
        let chosen: Vec<_> = samples.files().par_iter().enumerate().map(of_sample).collect();
        let chosen = chosen.into_iter().collect::<Result<Vec<_>, Error>>()?;
        for (name, codes) in samples.names().iter().zip(&chosen) {
            if let Some(code) = codes.by_contig.values().next() {
                monitor.note(format!(
                    "annotate: {name} is taken for one genome with the genetic code {code}"
                ));
            }
        }
        Ok(Self { given, tables, samples: chosen })
    }

    /// `None` if the contig is left to choose.
    pub fn of(&self, sample: usize, contig: &str) -> Option<GeneticCode> {
        let codes = &self.samples[sample];
        let of_bin = self.tables.bin(sample, contig).and_then(|bin| codes.by_bin.get(&bin));
        self.given.or(of_bin.or(codes.by_contig.get(contig)).copied())
    }
}

fn cut(mut bases: Vec<u8>) -> Vec<u8> {
    bases.truncate(CONTIG_BASES);
    bases.shrink_to_fit();
    bases
}

fn of_bins(
    file: &SampleFile,
    bin_of: impl Fn(&str) -> Option<usize>,
    monitor: &Monitor,
) -> Result<BTreeMap<usize, GeneticCode>, Error> {
    let mut sums: BTreeMap<usize, CodeEvidence> = BTreeMap::new();
    let mut add = |batch: Vec<(usize, Vec<u8>)>| {
        let evidence: Vec<_> = batch.par_iter().map(|(_, bases)| code_evidence(bases)).collect();
        for ((bin, _), evidence) in batch.iter().zip(&evidence) {
            *sums.entry(*bin).or_default() += evidence;
        }
    };
    let (mut taken, mut batch, mut held) = (HashMap::new(), Vec::new(), 0);
    file.visit(monitor, |name, bases| {
        let Some(bin) = bin_of(name) else { return ControlFlow::Continue(()) };
        let taken = taken.entry(bin).or_insert(0);
        if *taken < BIN_BASES {
            let bases = cut(bases);
            (*taken, held) = (*taken + bases.len(), held + bases.len());
            batch.push((bin, bases));
        }
        if held >= BATCH_BASES {
            add(std::mem::take(&mut batch));
            held = 0;
        }
        ControlFlow::Continue(())
    })?;
    add(batch);
    Ok(sums.into_iter().map(|(bin, evidence)| (bin, evidence.code())).collect())
}

/// If a file is one genome with another code than 11: the contigs that take that code.
fn of_one_genome(
    file: &SampleFile,
    monitor: &Monitor,
) -> Result<HashMap<String, GeneticCode>, Error> {
    let (mut contigs, mut total, mut first) = (Vec::new(), 0, CodeEvidence::default());
    let mut may_be_one = true;
    file.visit(monitor, |name, bases| {
        let (is_early, length) = (total < CONTIG_BASES, bases.len());
        let bases = cut(bases);
        total += length;
        if is_early {
            first += &code_evidence(&bases);
        }
        // Most files show at once that they have the usual code.
        may_be_one = total <= GENOME_BASES
            && (total < CONTIG_BASES || first.code() != GeneticCode::BACTERIAL);
        contigs.push((name.to_owned(), bases));
        if may_be_one { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    if !may_be_one || first.code() == GeneticCode::BACTERIAL {
        return Ok(HashMap::new());
    }
    let evidence: Vec<_> = contigs.par_iter().map(|(_, bases)| code_evidence(bases)).collect();
    let Some(genome) = RecodedGenome::find(&evidence) else { return Ok(HashMap::new()) };
    let claimed = contigs.into_iter().zip(&evidence).filter(|(_, contig)| genome.claims(contig));
    Ok(claimed.map(|((name, _), _)| (name, genome.code)).collect())
}
