//! One genome in several files, as Prokka, Bakta and NCBI write it.
//!
//! Names only suggest which files belong together. A file counts as a copy once its sequences have
//! been found in the other.

use std::collections::HashSet;
use std::path::Path;

use memchr::memmem::Finder;

use super::file::{File, Holds};
use crate::bio::genes::{GeneticCode, Locus, Strand, residues};
use crate::formats::Reject;
use crate::input::inputs::Source;

/// Words at the end of a stem that say which of a genome's files it is: one of its genes, or another.
const GENE_ROLES: &str = "cds genes hypotheticals inference pep protein proteins translated";
const OTHER_ROLES: &str = "assembly contigs from genome genomic scaffolds";
/// At least so many peptides, of this length, are taken from all over a file of genes.
const PROBES: usize = 8;
const PROBE_RESIDUES: usize = 10;
/// A contig is translated in pieces of so many bases.
const PIECE: usize = 3 << 18;

pub(super) fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// A stem without the words for its role, so that `a_cds_from_genomic` is `a`, and `protein` empty.
pub(super) fn without_role(mut stem: &str) -> &str {
    // Any other `rna` is a sample of its own, such as a metatranscriptome.
    stem = if stem == "rna" { "" } else { stem.strip_suffix("_rna_from_genomic").unwrap_or(stem) };
    loop {
        match stem.rsplit_once(['.', '_', '-']).unwrap_or(("", stem)) {
            (rest, word) if has(GENE_ROLES, word) || has(OTHER_ROLES, word) => stem = rest,
            _ => return stem,
        }
    }
}

/// The folder and the name of the genome that a file is about.
pub(super) fn genome(source: &Source) -> Option<(&Path, String)> {
    source
        .file_name()
        .and(source.path.parent())
        .map(|folder| (folder, without_role(&source.stem()).into()))
}

/// Whether a file holds single genes, transcripts or proteins.
pub(super) fn holds_genes(file: &File) -> bool {
    let name = file.source.file_name().unwrap_or_default();
    let role = name.get(without_role(&file.source.stem()).len()..).unwrap_or_default();
    let has_role = role.split(['.', '_', '-']).any(|word| has(GENE_ROLES, word) || word == "ffn")
        || role.contains("rna_from")
        || role.starts_with("rna.fna");
    file.holds > Holds::Contigs || (file.holds == Holds::Contigs && file.is_fasta() && has_role)
}

/// A hash of each of a file's sequences.
pub(super) fn hashes(
    file: &File,
    passing: &mut Vec<Reject>,
) -> impl Iterator<Item = Option<blake3::Hash>> {
    file.preview(passing).map(|record| record.symbols.ok().map(|symbols| blake3::hash(&symbols)))
}

fn peptide(bases: &[u8], strand: Strand, phase: u8) -> Vec<u8> {
    let whole = Locus::new(0..bases.len(), strand, GeneticCode::BACTERIAL);
    residues(bases, &Locus { phase, partial: [true; 2], ..whole })
}

/// Peptides from the middles of records that are evenly spread over a file.
fn probes(file: &File, passing: &mut Vec<Reject>) -> Vec<Finder<'static>> {
    let (mut probes, mut stride) = (Vec::new(), 1);
    for (number, symbols) in
        file.preview(passing).filter_map(|record| record.symbols.ok()).enumerate()
    {
        if number % stride == 0 {
            let width = if file.holds == Holds::Proteins { 1 } else { 3 };
            let start = (symbols.len() / width).saturating_sub(PROBE_RESIDUES) / 2 * width;
            let middle = &symbols[start..symbols.len().min(start + width * PROBE_RESIDUES)];
            let probe =
                if width == 1 { middle.into() } else { peptide(middle, Strand::Forward, 0) };
            probes.push(Finder::new(&probe).into_owned());
        }
        if probes.len() == 2 * PROBES {
            (probes, stride) = (probes.into_iter().step_by(2).collect(), 2 * stride);
        }
    }
    probes
}

/// Which of the `others` hold nothing that `main` lacks: the same contigs, or genes of
/// which most probes are. Introns, and other codes than 11, hide the rest.
pub(super) fn are_copies(main: &File, others: &[&File], passing: &mut Vec<Reject>) -> Vec<bool> {
    let probes_of =
        |file: &&File| if holds_genes(file) { probes(file, passing) } else { Vec::new() };
    let mut missing = Vec::from_iter(others.iter().map(probes_of));
    let allowed = Vec::from_iter(missing.iter().map(|probes| probes.len() * 2 / 5));
    let (mut contigs, mut total) = (HashSet::new(), 0);
    for symbols in main.preview(passing).filter_map(|record| record.symbols.ok()) {
        contigs.insert(blake3::hash(&symbols));
        total += symbols.len();
        for start in (0..symbols.len()).step_by(PIECE) {
            let piece = &symbols[start..symbols.len().min(start + PIECE + 3 * PROBE_RESIDUES)];
            for frame in 0..if main.holds == Holds::Proteins { 1 } else { 6 } {
                if missing.iter().zip(&allowed).all(|(probes, &allowed)| probes.len() <= allowed) {
                    break;
                }
                let strand = [Strand::Forward, Strand::Reverse][usize::from(frame / 3)];
                let text = if main.holds == Holds::Proteins {
                    piece.into()
                } else {
                    peptide(piece, strand, frame % 3)
                };
                missing
                    .iter_mut()
                    .for_each(|probes| probes.retain(|probe| probe.find(&text).is_none()));
            }
        }
    }
    let is_copy = |(file, (missing, allowed)): (&&File, (Vec<_>, usize))| match holds_genes(file) {
        true => missing.len() <= allowed,
        false => hashes(file, passing).collect::<Option<HashSet<_>>>().as_ref() == Some(&contigs),
    };
    others
        .iter()
        .zip(missing.into_iter().zip(allowed))
        .map(is_copy)
        .map(|is_copy| is_copy && total > 0)
        .collect()
}
