//! The hits of nucleotide models in an annotation: their table, and what the page shows of them.

use std::borrow::Cow;
use std::fmt::Result;

use serde::Serialize;

use crate::align::dna::{Hit, NucleotideModel};
use crate::base::io::Row;
use crate::engine::annotate::{Contig, FEATURE_SPACE};
use crate::output::hits::numbers::{general, tenths};
use crate::output::html::clipped;

pub const HEADER: &str = "sample\tcontig\tstart\tend\tstrand\ttype\tmodel\tscore\tevalue\t\
    model_start\tmodel_end\tmodel_length\taccession\tdescription\n";
/// The page has at most so many features, shared evenly among the samples.
const BUDGET: usize = 10_000;

pub fn evalue(hit: &Hit, model: &NucleotideModel) -> String {
    general(model.log_evalue(hit.score, FEATURE_SPACE), 2)
}

/// The term of the Sequence Ontology.
pub fn kind(model: &NucleotideModel) -> &'static str {
    if model.is_rrna() { "rRNA" } else { "nucleotide_match" }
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

/// Contig, range, strand, model, description, columns, the model's length, score, E-value.
#[derive(Serialize)]
pub struct ShownFeature<'a>(
    String,
    [usize; 2],
    char,
    Cow<'a, str>,
    Cow<'a, str>,
    [usize; 2],
    usize,
    String,
    String,
);

/// The first features of each sample.
#[derive(Serialize)]
pub struct Shown<'a>(Vec<Vec<ShownFeature<'a>>>);

impl<'a> Shown<'a> {
    pub fn new(samples: usize) -> Self {
        Self((0..samples).map(|_| Vec::new()).collect())
    }

    pub fn offer(&mut self, sample: usize, contig: &Contig, models: &'a [NucleotideModel]) {
        let room = BUDGET.div_ceil(self.0.len()) - self.0[sample].len();
        self.0[sample].extend(contig.features.iter().take(room).map(|hit| {
            let model = &models[hit.model];
            ShownFeature(
                clipped(&contig.name).into(),
                [hit.bases.start + 1, hit.bases.end],
                hit.strand.sign(),
                clipped(&model.name),
                clipped(&model.description),
                [hit.columns.start + 1, hit.columns.end],
                model.columns(),
                tenths(hit.score),
                evalue(hit, model),
            )
        }));
    }
}
