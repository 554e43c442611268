//! The hits of nucleotide models in an annotation, and their table.

use std::collections::HashSet;
use std::fmt::Result;

use crate::align::dna::{Hit, NucleotideModel};
use crate::base::io::Row;
use crate::engine::annotate::{Contig, FEATURE_SPACE};
use crate::formats::genbank::place_of;
use crate::output::hits::numbers::{general, tenths};

pub const HEADER: &str = "sample\tcontig\tstart\tend\tstrand\ttype\tmodel\tscore\tevalue\t\
    model_start\tmodel_end\tmodel_length\taccession\tdescription\n";

pub fn evalue(hit: &Hit, model: &NucleotideModel) -> String {
    general(model.log_evalue(hit.score, FEATURE_SPACE), 2)
}

/// The term of the Sequence Ontology.
pub fn kind(model: &NucleotideModel) -> &'static str {
    if model.is_rrna() { "rRNA" } else { "nucleotide_match" }
}

/// The hits in a contig that are not among the features of its input.
pub fn new_hits<'a>(
    contig: &'a Contig,
    models: &[NucleotideModel],
) -> impl Iterator<Item = &'a Hit> {
    let given = contig.details.features.iter().take_while(|_| !contig.features.is_empty());
    let given: HashSet<_> = given.filter_map(place_of).collect();
    let is_new =
        move |hit: &&Hit| !given.contains(&(kind(&models[hit.model]).into(), hit.bases.clone()));
    contig.features.iter().filter(is_new)
}

pub fn table(
    sample: &str,
    contig: &Contig,
    models: &[NucleotideModel],
    out: &mut String,
) -> Result {
    for hit in &contig.features {
        let model = &models[hit.model];
        let Hit { bases, columns, strand, score, .. } = hit;
        let row =
            Row::new(&[&sample, &contig.name, &(bases.start + 1), &bases.end, &strand.sign()])
                .and([kind(model), &model.name, &tenths(*score), &evalue(hit, model)])
                .and([columns.start + 1, columns.end, model.columns()])
                .and([&model.accession, &model.description]);
        out.push_str(&row.line());
    }
    Ok(())
}
