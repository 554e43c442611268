//! The families that a run has hit: their texts, and how many proteins of each sample have them.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Index;
use std::sync::Arc;

use super::error::Error;
use crate::db::Database;
use crate::db::rule::Cutoff;
use crate::formats::field;
use crate::output::fields::{FieldColumns, labels};

/// The columns of `domains.tsv`, which those of the fields follow.
pub const DOMAIN_COLUMNS: &str = "query\ttarget\tevalue\tprobability\tquery_start\tquery_end\ttier\t\
    description\tsample\tdatabase\tscore\tdomain\tdomain_score\tdomain_evalue\tquery_length\t\
    target_start\ttarget_end\ttarget_length\tpartial\tnested\toutcompeted";

pub struct Family<'a> {
    pub database: usize,
    pub name: &'a str,
    pub description: &'a str,
    pub length: usize,
    /// Whether a call of it names a whole protein, and not a domain.
    pub names_whole_protein: bool,
    /// What a call of it needs, as text; empty if it has no cut-off.
    pub cutoff: String,
    /// Its text under each of [`Families::headings`].
    pub fields: Vec<&'a str>,
    /// The proteins whose architecture has it.
    pub proteins: u64,
    /// The number of such proteins in each sample that has any, in the order of the samples.
    pub by_sample: Vec<(usize, u64)>,
}

/// Families are numbered as they are first met.
pub struct Families<'a> {
    databases: &'a [Database],
    labels: Vec<String>,
    cutoffs: Vec<Arc<[Cutoff]>>,
    columns: FieldColumns<'a>,
    numbers: HashMap<(usize, usize), usize>,
    all: Vec<Family<'a>>,
    /// The columns of the two fields that GFF3 and `domtblout` show.
    accession: Option<usize>,
    clan: Option<usize>,
    distinct: Vec<usize>,
}

impl<'a> Families<'a> {
    pub fn new(databases: &'a [Database]) -> Self {
        let own = Vec::from_iter(DOMAIN_COLUMNS.split('\t'));
        let columns = FieldColumns::beside(databases, &own);
        Self {
            databases,
            labels: labels(databases),
            cutoffs: Vec::new(),
            accession: columns.position(field::ACCESSION),
            clan: columns.position(field::CLAN),
            columns,
            numbers: HashMap::new(),
            all: Vec::new(),
            distinct: Vec::new(),
        }
    }

    /// The same, with the cut-off of each entry of each database.
    pub fn with_cutoffs(self, cutoffs: &[Arc<[Cutoff]>]) -> Self {
        Self { cutoffs: cutoffs.into(), ..self }
    }

    /// The number of an entry of a database.
    pub fn number(&mut self, database: usize, entry: usize) -> Result<usize, Error> {
        if let Some(&number) = self.numbers.get(&(database, entry)) {
            return Ok(number);
        }
        let source = self.databases.get(database).filter(|source| entry < source.len());
        let source = source.ok_or(Error::Unknown("family"))?;
        self.all.push(Family {
            database,
            name: source.name(entry)?,
            description: source.description(entry)?,
            length: source.length(entry),
            names_whole_protein: source.names_whole_protein(entry)?,
            cutoff: self
                .cutoffs
                .get(database)
                .map_or_else(String::new, |all| all[entry].to_string()),
            fields: self.columns.texts(source, entry)?,
            proteins: 0,
            by_sample: Vec::new(),
        });
        self.numbers.insert((database, entry), self.all.len() - 1);
        Ok(self.all.len() - 1)
    }

    /// Counts a protein once for each family of its architecture.
    pub fn count(&mut self, sample: usize, architecture: impl Iterator<Item = usize>) {
        self.distinct.clear();
        self.distinct.extend(architecture);
        self.distinct.sort_unstable();
        self.distinct.dedup();
        for &number in &self.distinct {
            let family = &mut self.all[number];
            family.proteins += 1;
            match family.by_sample.binary_search_by_key(&sample, |&(sample, _)| sample) {
                Ok(place) => family.by_sample[place].1 += 1,
                Err(place) => family.by_sample.insert(place, (sample, 1)),
            }
        }
    }

    /// The families that are in some architecture, the most frequent first.
    pub fn ranked(&self) -> Vec<usize> {
        let mut numbers = Vec::from_iter((0..self.all.len()).filter(|&n| self[n].proteins > 0));
        numbers
            .sort_unstable_by_key(|&n| (Reverse(self[n].proteins), self[n].name, self[n].database));
        numbers
    }

    pub fn iter(&self) -> impl Iterator<Item = &Family<'a>> {
        self.all.iter()
    }

    pub fn headings(&self) -> &[String] {
        &self.columns.headings
    }

    /// The number of databases.
    pub fn libraries(&self) -> usize {
        self.databases.len()
    }

    /// The families that a family's E-values count.
    pub fn library_size(&self, family: &Family<'_>) -> usize {
        self.databases[family.database].len()
    }

    /// What a family's database is called.
    pub fn label(&self, family: &Family<'_>) -> &str {
        &self.labels[family.database]
    }

    /// The text of any field, which is empty if the family has none.
    pub fn field(&self, family: &Family<'a>, name: &str) -> &'a str {
        self.columns.position(name).map_or("", |column| family.fields[column])
    }

    /// Empty if it has none.
    pub fn accession(&self, family: &Family<'a>) -> &'a str {
        self.accession.map_or("", |column| family.fields[column])
    }

    /// Empty if it has none.
    pub fn clan(&self, family: &Family<'a>) -> &'a str {
        self.clan.map_or("", |column| family.fields[column])
    }
}

impl<'a> Index<usize> for Families<'a> {
    type Output = Family<'a>;

    fn index(&self, number: usize) -> &Family<'a> {
        &self.all[number]
    }
}
