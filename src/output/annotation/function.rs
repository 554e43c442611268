//! One function for each protein, from its calls in all libraries. Remote homologs have no say in it.

use super::families::{Families, Family};
use super::product;
use crate::engine::annotate::{Domain, Protein};
use crate::formats::field;
use crate::formats::genes::given::OWN_PREFIX;

/// The columns of `proteins.tsv` that [`Function::cells`] fills.
pub const COLUMNS: &str = "name_in_sample\tgene\tlocus_tag\tprotein_id\tproduct\tproduct_database\tproduct_target\tec\tgo";

/// The fields that may have the usual symbol of a family's genes. The second is NCBIfam's.
const SYMBOL_FIELDS: [&str; 2] = ["gene", "gene_symbol"];

/// The share of both proteins that a call of one of UniProt's must cover to give its name.
const WHOLE_SHARE: f64 = 0.8;

/// What a call says of its protein, the most telling first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// It is a member of a family of whole proteins.
    Member,
    /// It is like one of UniProt's proteins from end to end.
    Counterpart,
    Domain,
    /// Nothing, as the family is one of hypothetical proteins.
    Nothing,
}

impl Claim {
    fn new(call: &Domain, family: &Family<'_>, protein: &Protein) -> Self {
        let covers = |part: usize, whole: usize| part as f64 >= WHOLE_SHARE * whole as f64;
        if product::is_hypothetical(family.description) {
            Self::Nothing
        } else if family.names_whole_protein {
            Self::Member
        } else if product::is_uniprot(family.description)
            && covers(call.query.len(), protein.residues.len())
            && covers(call.target.len(), family.length)
        {
            Self::Counterpart
        } else {
            Self::Domain
        }
    }
}

/// What the calls of a protein say of it.
#[derive(Default)]
pub struct Function {
    pub product: String,
    /// The families of its calls, each once. The first gave the product.
    pub families: Vec<usize>,
    /// The gene's symbol: the input's, or else that of the family that names the whole protein.
    pub gene: String,
    /// The EC numbers and GO terms of all those families, sorted.
    pub ec: Vec<String>,
    pub go: Vec<String>,
}

/// The distinct values in some lists.
fn values<'a>(lists: impl Iterator<Item = &'a str>) -> Vec<String> {
    let values = lists
        .flat_map(|list| list.split([';', ',', ' ']))
        .filter(|value| !matches!(*value, "" | "-"));
    let mut values = Vec::from_iter(values.map(|value| value.trim_start_matches("EC:").to_owned()));
    values.sort_unstable();
    values.dedup();
    values
}

impl Function {
    /// `numbers` begins with the family of each of the protein's calls.
    pub fn new(
        protein: &Protein,
        numbers: impl Iterator<Item = usize>,
        families: &Families<'_>,
    ) -> Self {
        let claim =
            |&(number, call): &(usize, &Domain)| Claim::new(call, &families[number], protein);
        let rank = |call: &(usize, &Domain)| {
            let Family { name, description, .. } = families[call.0];
            (claim(call), product::is_unknown(name, description), description.is_empty())
        };
        let mut calls = Vec::from_iter(numbers.zip(&protein.annotation.domains));
        calls.sort_by(|(_, one), (_, other)| one.log_evalue.total_cmp(&other.log_evalue));
        calls.sort_by_cached_key(rank);
        let best = calls.first().map(|call| (claim(call), &families[call.0]));
        let mut numbers = Vec::new();
        for (number, _) in calls {
            if !numbers.contains(&number) {
                numbers.push(number);
            }
        }
        let called = || numbers.iter().map(|&number| &families[number]);
        let (product, symbol) = match best {
            None | Some((Claim::Nothing, _)) => (product::HYPOTHETICAL.into(), ""),
            Some((Claim::Domain, family)) => {
                (product::of_domain(family.name, family.description), "")
            }
            Some((Claim::Member | Claim::Counterpart, family)) => {
                let mut symbols = SYMBOL_FIELDS.iter().map(|name| families.field(family, name));
                let symbol = symbols.find(|text| !text.is_empty());
                let symbol = symbol.unwrap_or_else(|| product::gene_in(family.description));
                (product::of_whole_protein(family.name, family.description), symbol)
            }
        };
        let described = called().map(|family| product::split_ec(family.description).1);
        let ec = values(called().map(|family| families.field(family, field::EC)).chain(described));
        let go = values(called().map(|family| families.field(family, field::GO)));
        let gene = if protein.details.gene.is_empty() { symbol } else { &protein.details.gene };
        Self { product, gene: gene.into(), ec, go, families: numbers }
    }

    /// The protein's cells under [`COLUMNS`].
    pub fn cells(&self, protein: &Protein, families: &Families<'_>) -> [String; 9] {
        let (details, source) = (&protein.details, self.families.first().map(|&it| &families[it]));
        [
            details.name_in_sample.as_str(),
            &self.gene,
            &details.locus_tag,
            &details.protein_id,
            &self.product,
            source.map_or("", |family| families.label(family)),
            source.map_or("", |family| family.name),
            &self.ec.join(";"),
            &self.go.join(";"),
        ]
        .map(String::from)
    }

    /// The function as attributes of the protein's CDS, each with its values. A key gets a prefix if
    /// the input names the product, or if the CDS `has` that key.
    pub fn attributes(
        &self,
        protein: &Protein,
        families: &Families<'_>,
        has: impl Fn(&str) -> bool,
    ) -> Vec<(String, Vec<String>)> {
        let is_named = !protein.description.is_empty();
        if is_named && self.families.is_empty() {
            return Vec::new();
        }
        let inference = |&number: &usize| {
            let family = &families[number];
            let id = Some(families.accession(family)).filter(|id| !id.is_empty());
            format!("protein motif:{}:{}", families.label(family), id.unwrap_or(family.name))
        };
        let has_symbol = protein.details.gene != self.gene;
        let attributes = [
            ("product", vec![self.product.clone()]),
            ("gene", Vec::from_iter(has_symbol.then(|| self.gene.clone()))),
            ("inference", self.families.iter().map(inference).collect()),
            ("ec_number", self.ec.clone()),
            ("Ontology_term", self.go.clone()),
        ];
        let keyed = |(key, values): (&str, _)| match is_named || has(key) {
            true => (format!("{OWN_PREFIX}{}", key.to_ascii_lowercase()), values),
            false => (key.into(), values),
        };
        attributes.into_iter().filter(|(_, values)| !values.is_empty()).map(keyed).collect()
    }
}
