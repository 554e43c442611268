//! The one rule that tells DNA and RNA from protein.

use super::symbols::is_comment;

/// So many letters of a sequence or an alignment are counted.
pub(crate) const JUDGED_LETTERS: usize = 4096;
/// The letters that stand for no base. They are a third of a protein.
const ONLY_AMINO_ACIDS: &[u8] = b"EFIJLOPQZ";

/// What a sequence is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Molecule {
    /// Amino acids.
    Protein,
    /// The bases of DNA or RNA.
    Dna,
}

/// How often each letter occurs, in either case.
#[derive(Default)]
struct Letters([usize; 32]);

impl Letters {
    fn add(&mut self, symbols: &[u8]) {
        for symbol in symbols {
            self.0[usize::from(symbol & 31)] += usize::from(symbol.is_ascii_alphabetic());
        }
    }

    fn count(&self, letters: &[u8]) -> usize {
        letters.iter().map(|letter| self.0[usize::from(letter & 31)]).sum()
    }

    fn total(&self) -> usize {
        self.0.iter().sum()
    }

    /// DNA needs each of the four bases, so that silks, antifreeze proteins and other repeats of
    /// alanine, glycine and threonine are not taken for it.
    fn verdict(&self) -> Option<Molecule> {
        let (bases, known) = (self.count(b"ACGTU"), self.total() - self.count(b"NX"));
        let is_common = |base: &[u8]| self.count(base) * 50 >= known;
        if self.count(ONLY_AMINO_ACIDS) * 20 > self.total() {
            return Some(Molecule::Protein);
        }
        let has_each = [&b"A"[..], b"C", b"G", b"TU"].into_iter().all(is_common);
        (bases >= 20 && bases * 4 >= known * 3 && has_each).then_some(Molecule::Dna)
    }
}

impl Molecule {
    /// What a sequence is, or `None` if its letters allow both.
    pub fn of(symbols: &[u8]) -> Option<Self> {
        Self::of_rows([symbols].into_iter(), symbols.len())
    }

    /// What the rows of an alignment are. They have at most `letters` letters together.
    pub fn of_rows<'a>(rows: impl Iterator<Item = &'a [u8]>, letters: usize) -> Option<Self> {
        let (mut counts, judged) = (Letters::default(), letters.min(JUDGED_LETTERS));
        for chunk in rows.flat_map(|row| row.chunks(64)) {
            counts.add(chunk);
            // Most proteins show what they are in their first sixth.
            if counts.total() >= judged || counts.count(ONLY_AMINO_ACIDS) * 20 > judged {
                break;
            }
        }
        counts.verdict()
    }

    /// What the records are with which a FASTA file begins. Where the letters allow both, a file of
    /// nothing but bases holds DNA, unless its extension says protein.
    pub fn of_file(head: &[u8], file_name: &str) -> Self {
        let mut counts = Letters::default();
        let is_header = |line: &&[u8]| line.contains(&b'>');
        let lines = head.split(|&byte| byte == b'\n').skip_while(|line| !is_header(line));
        lines
            .filter(|line| !is_header(line) && !is_comment(line))
            .for_each(|line| counts.add(line));
        let is_bases = counts.total() > 0 && counts.count(b"ACGTUN") == counts.total();
        let says_protein = file_name.split('.').skip(1).any(|part| matches!(part, "faa" | "pep"));
        counts.verdict().unwrap_or(if is_bases && !says_protein {
            Self::Dna
        } else {
            Self::Protein
        })
    }
}
