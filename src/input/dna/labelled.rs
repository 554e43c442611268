//! Nucleotide models with all that the reports of `nhmmer` show of them.

use super::models::{of_text, text_of};
use crate::align::dna::NucleotideModel;
use crate::formats::Reject;
use crate::formats::hmmer::file::{Labels, consensus_letter};
use crate::formats::hmmer::title::Title;
use crate::formats::records::Record;

/// Reads one model of HMMER's.
pub fn labelled_model(record: &Record) -> Result<(Labels, NucleotideModel), Reject> {
    let read = text_of(record).and_then(|text| Ok((Labels::of_text(&text)?, of_text(&text)?)));
    read.map_err(|fault| fault.or_on_line(record.line).of("", &record.name().unwrap_or_default()))
}

/// The labels of a model that was built from an alignment or a sequence.
pub fn labels_of(model: &NucleotideModel, is_rna: bool) -> Labels {
    Labels {
        title: Title {
            name: model.name.clone(),
            accession: model.accession.clone(),
            description: model.description.clone(),
            length: model.columns(),
        },
        cutoffs: model.cutoffs.map(|cutoff| cutoff.map(|bits| [bits; 2])),
        consensus: model.emissions().map(|shares| consensus_letter(&shares, is_rna)).collect(),
        annotation: Vec::new(),
        is_rna,
    }
}
