//! What GenBank and GFF3 call the same things.

/// The keys of the INSDC's feature table that are also terms of the Sequence Ontology.
const COMMON_KEYS: &str = "CDS centromere exon gap gene intron mRNA ncRNA operon polyA_site \
    propeptide rRNA repeat_region STS stem_loop tRNA telomere tmRNA transit_peptide";

/// The other keys with their terms. Of several pairs with one key or term, the first counts.
const KEYS: [(&str, &str); 33] = [
    ("source", "region"),
    ("misc_feature", "sequence_feature"),
    ("3'UTR", "three_prime_UTR"),
    ("5'UTR", "five_prime_UTR"),
    ("assembly_gap", "gap"),
    ("C_region", "C_gene_segment"),
    ("D-loop", "D_loop"),
    ("D_segment", "D_gene_segment"),
    ("J_segment", "J_gene_segment"),
    ("V_segment", "V_gene_segment"),
    ("mat_peptide", "mature_protein_region_of_CDS"),
    ("misc_binding", "binding_site"),
    ("misc_difference", "sequence_difference"),
    ("misc_recomb", "recombination_feature"),
    ("misc_RNA", "transcript"),
    ("misc_structure", "sequence_secondary_structure"),
    ("mobile_element", "mobile_genetic_element"),
    ("modified_base", "modified_DNA_base"),
    ("oriT", "oriT"),
    ("precursor_RNA", "primary_transcript"),
    ("prim_transcript", "primary_transcript"),
    ("primer_bind", "primer_binding_site"),
    ("protein_bind", "protein_binding_site"),
    ("regulatory", "regulatory_region"),
    ("rep_origin", "origin_of_replication"),
    ("sig_peptide", "signal_peptide_region_of_CDS"),
    ("variation", "sequence_alteration"),
    ("gene", "pseudogene"),
    ("gene", "ncRNA_gene"),
    ("ncRNA", "lnc_RNA"),
    ("ncRNA", "antisense_RNA"),
    ("repeat_region", "direct_repeat"),
    ("repeat_region", "CRISPR"),
];

/// Qualifiers with the attributes that have another name.
const QUALIFIERS: [(&str, &str); 5] = [
    ("note", "Note"),
    ("db_xref", "Dbxref"),
    ("db_xref", "Ontology_term"),
    ("EC_number", "ec_number"),
    ("EC_number", "eC_number"),
];

fn common(name: &str) -> Option<&'static str> {
    COMMON_KEYS.split(' ').find(|key| *key == name)
}

/// The term of the Sequence Ontology for a key, if it is known.
pub fn term_of(key: &str) -> Option<&'static str> {
    common(key).or_else(|| KEYS.iter().find(|pair| pair.0 == key).map(|pair| pair.1))
}

/// The key for a type of GFF3, if the INSDC has one. Some programs use the keys as types.
pub fn key_of(kind: &str) -> Option<&'static str> {
    let is_it = |pair: &&(&str, &str)| pair.0 == kind || pair.1 == kind;
    common(kind).or_else(|| KEYS.iter().find(is_it).map(|pair| pair.0))
}

/// The attribute of GFF3 for a qualifier, if it has another name.
pub fn attribute_of(qualifier: &str) -> Option<&'static str> {
    QUALIFIERS.iter().find(|pair| pair.0 == qualifier).map(|pair| pair.1)
}

/// The qualifier for an attribute of GFF3.
pub fn qualifier_of(attribute: &str) -> &str {
    QUALIFIERS.iter().find(|pair| pair.1 == attribute).map_or(attribute, |pair| pair.0)
}
