//! The features that files give for a contig: what they say of its genes, and which of them are kept.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::details::GeneDetails;
use crate::formats::genbank::place_of;
use crate::formats::genes::given::Given;
use crate::formats::genes::{Row, Statement};
use crate::input::inputs::Source;

/// A gene's attributes may stand in its transcript's row, or in the gene's own.
const GENERATIONS: usize = 3;
/// GTF has the stop codon outside the CDS.
const CODON: usize = 3;

/// Whether features of this type are genes or parts of them, and not contigs or regions.
fn is_genic(kind: &str) -> bool {
    ["gene", "RNA", "transcript", "CDS"].iter().any(|end| kind.ends_with(end))
}

/// The file that each `ID` of a sample's GFF3 is of.
#[derive(Default)]
pub(super) struct IdOwners(HashMap<String, Arc<Source>>);

impl IdOwners {
    /// Numbers those IDs among the features of one file that another file has used.
    pub fn separate(&mut self, features: &mut [Given], file: &Arc<Source>) {
        let mut new_ids = HashMap::new();
        for id in features.iter().filter_map(|feature| feature.as_gff()?.attributes.get("ID")) {
            let (mut new, mut number) = (id.to_string(), 1);
            while !Arc::ptr_eq(self.0.entry(new.clone()).or_insert_with(|| Arc::clone(file)), file)
            {
                number += 1;
                new = format!("{id}~{number}");
            }
            if number > 1 {
                new_ids.insert(id.into_owned(), new);
            }
        }
        for feature in features.iter_mut().filter(|_| !new_ids.is_empty()) {
            if let Given::Gff(row) = feature {
                row.attributes.rename(&new_ids);
            }
        }
    }
}

/// The features of one contig in one file.
pub(super) struct FileFeatures {
    /// With their lines, which rise.
    features: Vec<(u64, Given)>,
    by_id: HashMap<String, usize>,
}

impl FileFeatures {
    /// Takes the features out of a contig's rows.
    pub fn take(rows: &mut Vec<Row>) -> Self {
        let (mut features, mut by_id) = (Vec::new(), HashMap::new());
        for row in rows.extract_if(.., |row| matches!(row.statement, Statement::Feature(_))) {
            let Statement::Feature(feature) = row.statement else { continue };
            by_id.extend(feature.get("ID").map(|id| (id.into_owned(), features.len())));
            features.push((row.line, feature));
        }
        Self { features, by_id }
    }

    /// The product and the details of the gene on these lines. Its features are numbered as in this
    /// file until they are [kept](Self::keep).
    pub fn describe(&self, lines: &[u64], name_in_sample: String) -> (String, GeneDetails) {
        let find = |line| self.features.binary_search_by_key(line, |(line, _)| *line).ok();
        let mut features = Vec::from_iter(lines.iter().filter_map(find));
        features.dedup();
        let parent = |feature: &&Given| match feature {
            Given::Gff(row) => {
                // Isoforms may share the row.
                let mut parents = Vec::from_iter(row.attributes.parents());
                parents.sort_by_key(|id| *id != name_in_sample);
                Some(&self.features[*self.by_id.get(&**parents.first()?)?].1)
            }
            Given::Flat(_) => None,
        };
        let own = features.first().map(|&at| &self.features[at].1);
        let lineage = Vec::from_iter(std::iter::successors(own, parent).take(GENERATIONS));
        let get = |key: &str| lineage.iter().find_map(|feature| feature.get(key));
        // Ensembl has the symbol as the `Name` of a row with a `gene_id` and a `biotype`.
        let is_ensembl =
            |gene: &&&Given| ["gene_id", "biotype"].iter().all(|key| gene.get(key).is_some());
        let symbol = || lineage.last().filter(is_ensembl)?.get("Name");
        let gene = get("gene").or_else(|| get("gene_name")).or_else(symbol);
        let [product, gene, locus_tag, protein_id] =
            [get("product"), gene, get("locus_tag"), get("protein_id")].map(|text| {
                let text = text.as_deref().unwrap_or_default().trim();
                let quoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
                quoted.unwrap_or(text).replace(char::is_control, " ")
            });
        (product, GeneDetails { name_in_sample, gene, locus_tag, protein_id, features })
    }

    /// Adds the features to those that are `kept` of earlier files, and renumbers those of its `genes`.
    /// Returns how many do not lie within the first `room` bases.
    ///
    /// NCBI has each genome as GFF3, GTF and GenBank. So a feature that an earlier file has is passed
    /// over, and so is all within such a gene, or within those whose spans are `repeated`.
    pub fn keep<'a>(
        self,
        kept: &mut Vec<Given>,
        genes: impl Iterator<Item = &'a mut GeneDetails>,
        mut repeated: Vec<Range<usize>>,
        room: usize,
    ) -> usize {
        let genes = Vec::from_iter(genes);
        let needed: HashSet<usize> =
            genes.iter().flat_map(|gene| &gene.features).copied().collect();
        let earlier: HashSet<_> = kept.iter().filter_map(place_of).collect();
        let places = Vec::from_iter(self.features.iter().map(|(_, feature)| place_of(feature)));
        let twins = places.iter().flatten().filter(|place| earlier.contains(place));
        repeated.extend(twins.filter(|(kind, _)| is_genic(kind)).map(|(_, span)| span.clone()));
        repeated.retain(|_| !earlier.is_empty());
        repeated.sort_unstable_by_key(|span| span.start);
        for at in 1..repeated.len() {
            repeated[at].end = repeated[at].end.max(repeated[at - 1].end);
        }
        let is_repeat = |place: &(String, Range<usize>)| {
            let before = repeated.partition_point(|span| span.start <= place.1.start + CODON);
            earlier.contains(place)
                || repeated[..before].last().is_some_and(|span| place.1.end <= span.end + CODON)
        };
        let (mut numbers, mut misplaced) = (HashMap::new(), 0);
        for (at, ((_, feature), place)) in self.features.into_iter().zip(&places).enumerate() {
            let is_placed =
                place.as_ref().is_some_and(|(_, span)| !span.is_empty() && span.end <= room);
            // GenBank can repeat a location that we cannot read, or that leads into another record.
            let is_writable = is_placed
                || matches!(&feature, Given::Flat(flat) if place.is_none() && !flat.location.is_empty());
            misplaced += usize::from(!is_placed);
            if is_writable && (needed.contains(&at) || !place.as_ref().is_some_and(is_repeat)) {
                numbers.insert(at, kept.len());
                kept.push(feature);
            }
        }
        for gene in genes {
            gene.features =
                gene.features.iter().filter_map(|at| numbers.get(at)).copied().collect();
        }
        misplaced
    }
}
