//! A sample's proteins and coding sequences.

use needletail::sequence::complement;

use crate::base::io::tsv_cell;
use crate::bio::genes::{Locus, Strand};
use crate::engine::annotate::Contig;
use crate::formats::genes::given::OWN_PREFIX;
use crate::output::annotation::row::{ProteinRow, word};

/// A protein's name and product, and then its tags as NCBI writes them. If the input describes the
/// protein, that stands for the product, and ours is a tag.
pub fn header(row: &ProteinRow<'_>) -> String {
    let (details, function, own_key) =
        (&row.protein.details, &row.function, format!("{OWN_PREFIX}product"));
    let given = row.protein.description.split(&format!(" [{own_key}=")).next().unwrap_or_default();
    let (product, beside) = match given {
        "" => (&*function.product, ""),
        _ if function.families.is_empty() => (given, ""),
        _ => (given, &*function.product),
    };
    let mut header = format!("{} {product}", word(&details.name_in_sample));
    for (key, value) in [
        ("gene", &*details.gene),
        ("locus_tag", &details.locus_tag),
        ("protein_id", &details.protein_id),
        (&own_key, beside),
    ] {
        if !value.is_empty() {
            header.extend([" [", key, "=", value, "]"]);
        }
    }
    tsv_cell(&header).into()
}

/// The bases of a gene from its first whole codon on, in upper case.
pub fn codons(contig: &Contig, locus: &Locus) -> String {
    let mut bases = Vec::new();
    for (part, strand) in locus.stranded() {
        let part = contig.bases.as_bytes().get(part.clone()).unwrap_or_default().iter();
        let part = part.map(|base| match base.to_ascii_uppercase() {
            b'U' => b'T',
            base => base,
        });
        match strand {
            Strand::Forward => bases.extend(part),
            Strand::Reverse => bases.extend(part.rev().map(complement)),
        }
    }
    bases.into_iter().skip(locus.phase.into()).map(char::from).collect()
}
