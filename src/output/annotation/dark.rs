//! `dark-families.tsv`: where the families of proteins without a call occur, and beside what.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::error::Error;
use super::product::{HYPOTHETICAL, is_hypothetical};
use super::sink::Sink;
use crate::base::io::Row;
use crate::db::Database;
use crate::engine::annotate::{Domain, Protein, Record};

const FILE: &str = "dark-families.tsv";
const HEADER: &str = "family\tsize\tlength\tsamples\tsample_names\tneighbours\tneighbour_descriptions\t\
    remote_homologs\n";
/// So many genes on each side of a gene are its neighbours.
const REACH: usize = 2;
/// The most families in one cell.
const LISTED: usize = 5;

/// The numbers of a database and of its entry.
type FamilyId = (u32, u32);

/// Whether no library calls a family in a protein.
pub fn is_dark(protein: &Protein) -> bool {
    protein.annotation.domains.is_empty()
}

/// The description of a dark protein, which keeps a family that is built of it from naming products.
pub fn dark_description(protein: &Protein) -> String {
    match &*protein.description {
        "" => HYPOTHETICAL.into(),
        given if is_hypothetical(given) => given.into(),
        given => format!("{HYPOTHETICAL}; {given}"),
    }
}

fn best(domains: &[Domain]) -> Option<FamilyId> {
    let best = domains.iter().min_by(|a, b| a.log_evalue.total_cmp(&b.log_evalue))?;
    Some((best.database as u32, best.entry as u32))
}

/// What is known of a dark protein besides its sequence.
pub struct Surroundings {
    sample: usize,
    /// The best call of each neighbour that has one, each family once.
    neighbours: Vec<FamilyId>,
    homolog: Option<FamilyId>,
}

/// The dark proteins of a record.
pub fn dark_proteins(record: &Record) -> Vec<(&Protein, Surroundings)> {
    let mut genes = Vec::from_iter(&record.proteins);
    genes.sort_by_key(|gene| {
        gene.locus.iter().flat_map(|it| &it.parts).map(|part| part.start).max()
    });
    let calls = Vec::from_iter(genes.iter().map(|gene| best(&gene.annotation.domains)));
    let mut dark = Vec::new();
    for (at, protein) in genes.into_iter().enumerate().filter(|(_, gene)| is_dark(gene)) {
        let near = &calls[at.saturating_sub(REACH)..calls.len().min(at + REACH + 1)];
        let mut neighbours = Vec::from_iter(near.iter().flatten().copied());
        neighbours.sort_unstable();
        neighbours.dedup();
        let homolog = best(&protein.annotation.homologs);
        dark.push((protein, Surroundings { sample: record.sample, neighbours, homolog }));
    }
    dark
}

/// A cluster of dark proteins.
pub struct DarkFamily<'a> {
    /// The name and the length of its representative.
    pub name: &'a str,
    pub length: usize,
    pub members: Vec<&'a Surroundings>,
}

/// The distinct items with their counts, the most common first.
fn ranked<T: Ord>(items: impl Iterator<Item = T>) -> Vec<(T, usize)> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    counts
}

/// The most common of some families, as `NAME (COUNT);...`, and their descriptions.
fn commonest(
    found: impl Iterator<Item = FamilyId>,
    databases: &[Database],
) -> Result<[String; 2], Error> {
    let (mut names, mut descriptions) = (Vec::new(), Vec::new());
    for ((database, entry), count) in ranked(found).into_iter().take(LISTED) {
        let (database, entry) = (&databases[database as usize], entry as usize);
        names.push(format!("{} ({count})", database.name(entry)?));
        descriptions.push(database.description(entry)?.replace(';', ","));
    }
    Ok([names.join(";"), descriptions.join(";")])
}

/// Writes the table. The records must have passed a [`Report`](super::Report), which checks their numbers.
pub fn write_dark_families<'a>(
    folder: &Path,
    families: impl Iterator<Item = DarkFamily<'a>>,
    samples: &[String],
    databases: &[Database],
) -> Result<(), Error> {
    let mut file = Sink::create(&folder.join(FILE), HEADER)?;
    for DarkFamily { name, length, members } in families {
        let homes = ranked(members.iter().map(|member| member.sample));
        let names = homes.iter().map(|&(sample, count)| format!("{} ({count})", samples[sample]));
        let neighbours = members.iter().flat_map(|member| member.neighbours.iter().copied());
        let [homologs, _] =
            commonest(members.iter().filter_map(|member| member.homolog), databases)?;
        let row = Row::new(&[&name, &members.len(), &length, &homes.len()])
            .and([Vec::from_iter(names).join(";")])
            .and(commonest(neighbours, databases)?)
            .and([homologs]);
        file.add(|out| out.write_str(&row.line()))?;
    }
    Ok(file.finish()?)
}
