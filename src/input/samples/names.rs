//! Names for the samples, contigs and proteins of a run.
//!
//! A sample's own files need names that are unique in that sample, and the files of the whole run
//! need names that are unique in the run. Assemblers use the same names for every sample.

use std::collections::HashMap;

use crate::base::names::Numbering;
use crate::base::progress::Monitor;

/// What a name is wanted for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bearer {
    /// A contig whose genes are given.
    Contig,
    /// A contig `X` whose genes will be called, and take any number of names `X_N`.
    BareContig,
    /// The protein of a gene on a contig.
    Gene,
    /// A protein without a contig. GFF3 places features on it, so no contig may have its name.
    Protein,
}

/// The names in use in one sample, or in the run.
#[derive(Default)]
struct Scope {
    contigs: Numbering,
    bare_contigs: Numbering,
    genes: Numbering,
    proteins: Numbering,
    /// The `X` of each gene or protein `X_N`.
    stems: Numbering,
}

fn stem(name: &str) -> Option<&str> {
    let (stem, number) = name.rsplit_once('_')?;
    (!number.starts_with('0') && number.parse::<u32>().is_ok()).then_some(stem)
}

fn word(name: &str) -> String {
    name.trim().replace(|c: char| c.is_control() || c.is_whitespace(), "_")
}

impl Scope {
    fn new(monitor: &Monitor) -> Self {
        let [contigs, genes, proteins] = [(); 3].map(|()| Numbering::new(monitor));
        Self { contigs, genes, proteins, ..Self::default() }
    }

    /// Gives out the name if it is free, or else `other`, with a number if that is taken too.
    fn take(&mut self, bearer: Bearer, name: &str, other: &str, file: &str) -> String {
        let Self { contigs, bare_contigs, genes, proteins, stems } = self;
        let (own, rivals) = match bearer {
            Bearer::Contig => (contigs, [Some(&*proteins), None]),
            Bearer::BareContig => (contigs, [Some(&*proteins), Some(&*stems)]),
            Bearer::Gene => (genes, [Some(&*proteins), None]),
            Bearer::Protein => (proteins, [Some(&*genes), Some(&*contigs)]),
        };
        let is_protein = matches!(bearer, Bearer::Gene | Bearer::Protein);
        let is_reserved = |name: &str| {
            rivals.iter().flatten().any(|rival| rival.has(name))
                || is_protein && stem(name).is_some_and(|stem| bare_contigs.has(stem))
        };
        let name = match !is_reserved(name) && own.take(name) {
            true => name.to_owned(),
            false => own.unique_where(other, file, is_reserved),
        };
        if bearer == Bearer::BareContig {
            bare_contigs.take(&name);
        } else if let Some(stem) = stem(&name).filter(|_| is_protein) {
            stems.take(stem);
        }
        name
    }
}

/// The two names of a contig or protein.
pub(super) struct Name {
    /// Its own name, with a number if its sample has that twice.
    pub in_sample: String,
    /// The same, after its sample's name and `|` if an earlier sample has it too.
    pub in_run: String,
}

/// The names in use.
pub(super) struct Names {
    sample: String,
    in_sample: Scope,
    /// `None` in a run of one sample.
    in_run: Option<Scope>,
    monitor: Monitor,
}

impl Names {
    pub fn new(samples: usize, monitor: &Monitor) -> Self {
        let in_run = (samples > 1).then(Scope::default);
        Self {
            sample: String::new(),
            in_sample: Scope::default(),
            in_run,
            monitor: monitor.clone(),
        }
    }

    /// Goes on to the next sample.
    pub fn begin(&mut self, sample: &str) {
        (self.sample, self.in_sample) = (word(sample), Scope::new(&self.monitor));
    }

    /// Gives out a name. A warning names `file` if the sample has used it before.
    pub fn take(&mut self, bearer: Bearer, name: &str, file: &str) -> Name {
        let name = word(name);
        let in_sample = self.in_sample.take(bearer, &name, &name, file);
        let in_run = match &mut self.in_run {
            Some(run) => run.take(bearer, &in_sample, &format!("{}|{in_sample}", self.sample), ""),
            None => in_sample.clone(),
        };
        Name { in_sample, in_run }
    }
}

/// For each list of candidates, the first that no other list has in the same place. What is still
/// not unique gets a number.
pub(super) fn distinct<const N: usize>(candidates: &[[String; N]]) -> Vec<String> {
    let mut counts: HashMap<(usize, &String), usize> = HashMap::new();
    for placed in candidates.iter().flat_map(|list| list.iter().enumerate()) {
        *counts.entry(placed).or_default() += 1;
    }
    let mut names = Numbering::default();
    let choose = |list: &[String; N]| {
        let unique = list.iter().enumerate().find(|placed| counts[placed] == 1);
        let name = unique.map_or(&list[0], |(_, name)| name);
        names.unique(&name.trim().replace(char::is_control, "_"), "")
    };
    candidates.iter().map(choose).collect()
}
