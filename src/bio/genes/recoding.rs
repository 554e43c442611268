//! The choice of a genetic code, for one contig or for all contigs of a genome.
//!
//! The plainest genes of the DNA are found under each of [`CODES`]. Another code than 11 is chosen
//! if reading through its stop codon makes clearly better genes.

use std::ops::AddAssign;

use super::GeneticCode;
use super::code::{TAG, TGA, codon};
use super::frames::{Draft, Duplex, UNKNOWN_CODON};

/// The codes that can be chosen.
pub(super) const CODES: [GeneticCode; 4] = [
    GeneticCode::BACTERIAL,
    GeneticCode::OPAL_TRYPTOPHAN,
    GeneticCode::OPAL_GLYCINE,
    GeneticCode::AMBER_GLUTAMINE,
];
/// Another code than 11 must gain these nats, and this share of the score.
const CODE_MARGIN: f64 = 18.0;
const CODE_SHARE: f64 = 0.03;
/// It pays this for each stop that it reads through, since fewer stops make longer frames by chance.
const RECODING_COST: f64 = 1.5;
/// Below this GC content, genes with TGA but hardly any TGG need only these nats for code 4.
const MYCOPLASMA_GC: f64 = 0.32;
const MYCOPLASMA_MARGIN: f64 = 3.0;

/// A contig of this many bases shows its own code, whatever the rest of its file has.
const TELLING_BASES: usize = 20_000;
/// A contig whose GC content differs by this much is of another genome, or it is rRNA. It is not rRNA
/// if it has genes of this score, or if such contigs have more than this share of the bases.
const FOREIGN_GC: f64 = 0.1;
const FOREIGN_SCORE: f64 = 60.0;
const RRNA_SHARE: f64 = 0.04;
/// A file is taken for one genome if it has this many contigs, and if those that choose its code on
/// their own have this share of the bases.
const FEWEST_PIECES: usize = 10;
const MAJORITY: f64 = 2.0 / 3.0;

/// The plainest genes under one code.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reading {
    /// In nats.
    score: f64,
    codons: usize,
    /// The codons that are stops in code 11.
    recoded: usize,
    /// The usual codons of two residues.
    tryptophan: usize,
    glycine: usize,
}

impl Reading {
    pub fn new(duplex: &Duplex, genes: &[Draft], score: f64) -> Self {
        let mut counts = [0; UNKNOWN_CODON as usize + 1];
        for gene in genes {
            let codons = &duplex.sides[gene.strand as usize].codons;
            gene.sense.clone().step_by(3).for_each(|at| counts[usize::from(codons[at])] += 1);
        }
        let count = |codons: &[u8]| codons.iter().map(|&codon| counts[usize::from(codon)]).sum();
        Self {
            score,
            codons: counts.iter().sum(),
            recoded: count(&[TGA, TAG]),
            tryptophan: count(&[codon(b"TGG")]),
            glycine: count(&[b"GGA", b"GGC", b"GGG", b"GGT"].map(codon)),
        }
    }

    /// Codes 4 and 25 have the same genes. TGA goes to the residue that leaves the more usual shares
    /// of tryptophan and glycine.
    fn meaning_of_tga(&self) -> GeneticCode {
        // The usual share, and the spread of its logarithm among genomes.
        const USUAL: [(f32, f32); 2] = [(0.011, 0.25), (0.06, 0.2)];
        // Code 25 is the rarer one, and its genomes use TGA much: it needs positive evidence.
        const PRIOR_COST: f32 = 6.0;
        let total = self.codons as f32 + 1.0;
        let deviance = |found: [usize; 2]| -> f32 {
            let terms = found.into_iter().zip(USUAL).map(|(found, (share, spread))| {
                let off = libm::logf((found as f32 + 0.5) / (total * share));
                off * off / (spread * spread + 1.0 / (total * share))
            });
            terms.sum()
        };
        let Self { recoded, tryptophan, glycine, .. } = *self;
        let as_glycine = deviance([tryptophan, glycine + recoded]);
        if deviance([tryptophan + recoded, glycine]) <= as_glycine + PRIOR_COST {
            GeneticCode::OPAL_TRYPTOPHAN
        } else {
            GeneticCode::OPAL_GLYCINE
        }
    }
}

/// What DNA says about its genetic code. The evidence of one genome's contigs adds up.
#[derive(Clone, Copy, Debug, Default)]
pub struct CodeEvidence {
    bases: usize,
    gc_bases: f64,
    /// One for each of [`CODES`].
    readings: [Reading; 4],
}

impl CodeEvidence {
    pub(super) fn new(duplex: &Duplex, readings: [Reading; 4]) -> Self {
        Self { bases: duplex.len(), gc_bases: f64::from(duplex.gc) * duplex.len() as f64, readings }
    }

    fn gc(&self) -> f64 {
        self.gc_bases / self.bases as f64
    }

    /// The place in [`CODES`] of the code with the best genes.
    pub(super) fn best_reading(&self) -> usize {
        let (mut best, mut needed) = (0, self.readings[0].score * (1.0 + CODE_SHARE));
        for (at, reading) in self.readings.iter().enumerate().skip(1) {
            let is_like_mycoplasma = CODES[at] == GeneticCode::OPAL_TRYPTOPHAN
                && self.gc() < MYCOPLASMA_GC
                && reading.recoded > 3 * reading.tryptophan;
            let cost = if is_like_mycoplasma {
                MYCOPLASMA_MARGIN
            } else {
                CODE_MARGIN + RECODING_COST * reading.recoded as f64
            };
            if reading.score - cost > needed {
                (best, needed) = (at, reading.score - cost);
            }
        }
        best
    }

    /// The code of the DNA. Without any evidence it is 11.
    pub fn code(&self) -> GeneticCode {
        let best = self.best_reading();
        match CODES[best].stops_at(TGA) {
            true => CODES[best],
            false => self.readings[best].meaning_of_tga(),
        }
    }
}

impl AddAssign<&Self> for CodeEvidence {
    fn add_assign(&mut self, other: &Self) {
        self.bases += other.bases;
        self.gc_bases += other.gc_bases;
        for (own, other) in self.readings.iter_mut().zip(&other.readings) {
            own.score += other.score;
            own.codons += other.codons;
            own.recoded += other.recoded;
            own.tryptophan += other.tryptophan;
            own.glycine += other.glycine;
        }
    }
}

/// A genome with another code than 11, which most contigs of a file are from.
pub struct RecodedGenome {
    pub code: GeneticCode,
    gc: f64,
    /// Whether too many contigs differ in their GC content to be its rRNA.
    is_mixed: bool,
}

impl RecodedGenome {
    /// Judges a file by the evidence of each of its contigs.
    pub fn find(contigs: &[CodeEvidence]) -> Option<Self> {
        let (mut all, mut agreeing) = (CodeEvidence::default(), CodeEvidence::default());
        contigs.iter().for_each(|contig| all += contig);
        let stops = |code: GeneticCode| [TGA, TAG].map(|stop| code.stops_at(stop));
        let code = all.code();
        for contig in contigs.iter().filter(|contig| stops(contig.code()) == stops(code)) {
            agreeing += contig;
        }
        let is_one = code != GeneticCode::BACTERIAL
            && contigs.len() >= FEWEST_PIECES
            && agreeing.bases as f64 >= MAJORITY * all.bases as f64;
        let gc = agreeing.gc();
        let differing = contigs.iter().filter(|contig| (contig.gc() - gc).abs() > FOREIGN_GC);
        let differing: usize = differing.map(|contig| contig.bases).sum();
        let is_mixed = differing as f64 > RRNA_SHARE * all.bases as f64;
        is_one.then(|| Self { code: agreeing.code(), gc, is_mixed })
    }

    /// Whether a contig of the file should get the genome's code in place of its own choice.
    pub fn claims(&self, contig: &CodeEvidence) -> bool {
        let is_foreign = (contig.gc() - self.gc).abs() > FOREIGN_GC
            && (self.is_mixed || contig.readings[0].score > FOREIGN_SCORE);
        contig.bases < TELLING_BASES && !is_foreign
    }
}
