//! From a sequence of a sample to its proteins.

use super::record::{Annotation, Contig, Protein, Record};
use crate::align::dna::{Hit, NucleotideModel};
use crate::bio::genes::{self, GeneticCode};
use crate::input::samples::{Gene, GeneDetails, Sequence};

/// A sequence with its proteins, not yet annotated.
pub fn record_of(
    sample: usize,
    sequence: Sequence,
    code: Option<GeneticCode>,
    features: Vec<Hit>,
    models: &[NucleotideModel],
) -> Record {
    let protein = |name, description, residues, locus, details| Protein {
        name,
        description,
        residues,
        locus,
        details,
        annotation: Annotation::default(),
    };
    match sequence {
        Sequence::Protein { name, description, residues, details } => Record {
            sample,
            contig: None,
            proteins: vec![protein(name, description, residues, None, details)],
        },
        Sequence::Contig { name, bases, genes, details } => {
            let called = |(number, locus): (usize, _)| Gene {
                name: format!("{}_{number}", details.name_in_run),
                details: GeneDetails::named(format!("{}_{number}", details.name_in_sample)),
                description: String::new(),
                locus,
            };
            let rrna = features.iter().filter(|hit| models[hit.model].is_rrna());
            let rrna: Vec<_> = rrna.map(|hit| hit.bases.clone()).collect();
            let genes = genes.unwrap_or_else(|| {
                let call = if details.is_circular { genes::call_circle } else { genes::call };
                (1..).zip(call(&bases, code, &rrna)).map(called).collect()
            });
            let product = |Gene { name, description, locus, details }| {
                protein(name, description, genes::translate(&bases, &locus), Some(locus), details)
            };
            let proteins = genes.into_iter().map(product).collect();
            Record {
                sample,
                contig: Some(Contig {
                    name,
                    length: bases.len(),
                    features,
                    bases: String::from_utf8(bases).expect("symbols are ASCII"),
                    details,
                }),
                proteins,
            }
        }
    }
}
