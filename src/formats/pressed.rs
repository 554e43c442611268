//! HMMER's binary models, 3/b to 3/f: the `.h3m` of `hmmpress`, and what `hmmconvert -b` writes.
//!
//! A [`Binary`] gives its numbers, or the text that `hmmconvert` would, which a database keeps. The
//! layout was worked out by comparing the two forms of the same models. Numbers take four bytes, little
//! end first, and a text is its length and then its bytes with a final NUL. A model is:
//!
//! 1. a magic number, flags for the optional parts, the number of columns and the alphabet;
//! 2. the probabilities of the match emissions, the insert emissions and the transitions;
//! 3. the name, accession and description, and the rows that annotate the columns;
//! 4. what the text has in its header, in the order in which [`Binary::read`] reads it.

use std::io::{self, BufRead, Cursor, Read, Write};

use super::MAX_COLUMNS;
use super::format::{self, Format};
use crate::align::sequence::{Hmm, NULL_MODEL, Probabilities, Tail, Tails};
use crate::base::io::decode_text;
use crate::bio::alphabet::AMINO_ACIDS;

/// Models are converted before a format is looked for, so this meets only those of other places.
pub(crate) const FORMAT: Format = Format::new(
    "a binary HMMER profile",
    "",
    |head| begins(head.bytes),
    format::Reader::Refused("give the text form, which hmmconvert writes"),
);

/// The extensions of the files that `hmmpress` writes. The first holds the whole models.
pub(crate) const EXTENSIONS: [&str; 4] = ["h3m", "h3f", "h3p", "h3i"];
const AMINO_LETTERS: &str = "ACDEFGHIKLMNPQRSTVWY";
const LONGEST_TEXT: usize = 1 << 20;

/// The bits of the flags.
const DESC: u32 = 1;
const RF: u32 = 2;
const CS: u32 = 3;
const STATS: u32 = 7;
const MAP: u32 = 8;
const ACC: u32 = 9;
const CUTOFFS: [(&str, u32); 3] = [("GA", 10), ("TC", 11), ("NC", 12)];
const COMPO: u32 = 14;
const CKSUM: u32 = 15;
const CONS: u32 = 16;
const MM: u32 = 17;

/// Whether bytes begin with the magic number of any version.
pub(crate) fn begins(bytes: &[u8]) -> bool {
    matches!(bytes, [0xb0..=0xbf, 0xed, 0xed, 0xe8, ..])
}

/// Gives the text of binary models, one at a time.
pub(crate) struct Reader<R> {
    bytes: R,
    text: Cursor<Vec<u8>>,
}

impl<R> Reader<R> {
    pub fn new(bytes: R) -> Self {
        Self { bytes, text: Cursor::default() }
    }
}

impl<R: BufRead> Read for Reader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.text.fill_buf()?.is_empty() && !self.bytes.fill_buf()?.is_empty() {
            self.text = Cursor::new(Binary::read(&mut self.bytes)?.text()?);
        }
        self.text.read(out)
    }
}

fn damage(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("a binary model {reason}"))
}

struct Fields<'a>(&'a mut dyn Read);

impl Fields<'_> {
    fn bytes(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(count);
        (&mut self.0).take(count as u64).read_to_end(&mut bytes)?;
        if bytes.len() == count { Ok(bytes) } else { Err(damage("ends too early")) }
    }

    fn numbers<T>(&mut self, count: usize, of: fn([u8; 4]) -> T) -> io::Result<Vec<T>> {
        Ok(self.bytes(4 * count)?.as_chunks().0.iter().copied().map(of).collect())
    }

    fn floats(&mut self, count: usize) -> io::Result<Vec<f32>> {
        self.numbers(count, f32::from_le_bytes)
    }

    fn probabilities(&mut self, count: usize) -> io::Result<Vec<f32>> {
        let numbers = self.floats(count)?;
        let are_valid = numbers.iter().fold(true, |all, it| all & (0.0..=1.001).contains(it));
        if are_valid { Ok(numbers) } else { Err(damage("has a number that is no probability")) }
    }

    fn integer(&mut self) -> io::Result<u32> {
        Ok(self.numbers(1, u32::from_le_bytes)?[0])
    }

    fn text(&mut self) -> io::Result<String> {
        let length = Some(self.integer()? as usize).filter(|&length| length <= LONGEST_TEXT);
        let bytes = self.bytes(length.ok_or_else(|| damage("has an endless text"))?)?;
        Ok(decode_text(&bytes).trim_end_matches('\0').into())
    }
}

/// Appends probabilities as negative logs with five decimals. Formatting floats would take most of
/// the time.
fn write_costs(probabilities: &[f32], out: &mut Vec<u8>) {
    for &probability in probabilities {
        let mut word = *b"        *";
        if probability > 0.0 {
            let mut cost =
                ((-f64::from(libm::logf(probability)) * 1e5).round() as u32).min(9_999_999);
            word[3] = b'.';
            for at in [8, 7, 6, 5, 4, 2, 1] {
                word[at] = if at == 1 && cost == 0 { b' ' } else { b'0' + (cost % 10) as u8 };
                cost /= 10;
            }
        }
        out.extend_from_slice(&word);
    }
}

/// A model as its file has it.
pub(crate) struct Binary {
    /// The lines that the header of its text has.
    pub tags: Vec<(&'static str, String)>,
    /// The consensus, and the rows RF, MM and CS. Those that it lacks are empty.
    pub rows: [Vec<u8>; 4],
    pub columns: usize,
    letters: &'static str,
    matches: Vec<f32>,
    /// These three begin with the begin state.
    inserts: Vec<f32>,
    transitions: Vec<f32>,
    map: Vec<u32>,
    composition: Option<Vec<f32>>,
    tails: Option<Vec<f32>>,
}

impl Binary {
    /// Reads the next model.
    pub fn read(bytes: &mut dyn Read) -> io::Result<Self> {
        let mut fields = Fields(bytes);
        let has_window = match fields.bytes(4)?[..] {
            [0xb7, 0xed, 0xed, 0xe8] => false,
            [0xb8 | 0xb9 | 0xb0 | 0xba, 0xed, 0xed, 0xe8] => true,
            _ => return Err(damage("is in none of the formats 3/b to 3/f")),
        };
        let (flags, columns) = (fields.integer()?, fields.integer()? as usize);
        let has = |bit: u32| flags >> bit & 1 == 1;
        let (alphabet, letters) = match fields.integer()? {
            1 => ("RNA", "ACGU"),
            2 => ("DNA", "ACGT"),
            3 => ("amino", AMINO_LETTERS),
            _ => return Err(damage("has an unknown alphabet")),
        };
        if columns > MAX_COLUMNS {
            return Err(damage(&format!("has more than {MAX_COLUMNS} columns")));
        }
        let width = letters.len();
        let matches = fields.probabilities(columns * width)?;
        let inserts = fields.probabilities((columns + 1) * width)?;
        let transitions = fields.probabilities((columns + 1) * 7)?;

        let mut tags = Vec::new();
        let mut tag = |tag: &'static str, text: &dyn ToString| {
            tags.push((tag, text.to_string().replace(char::is_control, " ")));
        };
        tag("NAME", &fields.text()?);
        for (name, _) in [("ACC", ACC), ("DESC", DESC)].into_iter().filter(|&(_, bit)| has(bit)) {
            tag(name, &fields.text()?);
        }
        let [reference, mask, consensus, structure] = [RF, MM, CONS, CS].map(|bit| {
            let row = fields.bytes(if has(bit) { columns + 2 } else { 0 })?;
            let mark = |&mark: &u8| if mark.is_ascii_graphic() { mark } else { b'-' };
            io::Result::Ok(row.iter().skip(1).take(columns).map(mark).collect())
        });
        let rows = [consensus?, reference?, mask?, structure?];
        let (commands, sequences) = (fields.text()?, fields.integer()?);
        let weight = fields.floats(1)?[0];
        let window = if has_window { fields.integer()? } else { 0 };
        tag("LENG", &columns);
        if window.cast_signed() > 0 {
            tag("MAXL", &window);
        }
        tag("ALPH", &alphabet);
        for (name, bit) in [("RF", RF), ("MM", MM), ("CONS", CONS), ("CS", CS), ("MAP", MAP)] {
            tag(name, &if has(bit) { "yes" } else { "no" });
        }
        fields.text()?.lines().for_each(|date| tag("DATE", &date));
        (1..).zip(commands.lines()).for_each(|(at, line)| tag("COM", &format!("[{at}] {line}")));
        if sequences.cast_signed() > 0 {
            tag("NSEQ", &sequences);
        }
        if weight >= 0.0 {
            tag("EFFN", &format!("{weight:.6}"));
        }
        let map = fields.numbers(if has(MAP) { columns + 1 } else { 0 }, u32::from_le_bytes)?;
        let (checksum, tails, cutoffs) = (fields.integer()?, fields.floats(6)?, fields.floats(6)?);
        if has(CKSUM) {
            tag("CKSUM", &checksum);
        }
        for ((name, _), pair) in CUTOFFS.iter().zip(cutoffs.chunks(2)).filter(|(it, _)| has(it.1)) {
            let second = if width > 4 { format!(" {:.2}", pair[1]) } else { String::new() };
            tag(name, &format!("{:.2}{second}", pair[0]));
        }
        let tails = has(STATS).then_some(tails);
        let composition = has(COMPO).then(|| fields.probabilities(width)).transpose()?;
        Ok(Self {
            tags,
            rows,
            columns,
            letters,
            matches,
            inserts,
            transitions,
            map,
            composition,
            tails,
        })
    }

    /// Its numbers, if it is a model of protein and has a column.
    pub fn hmm(&self) -> Option<Hmm> {
        if self.letters.len() != AMINO_ACIDS || self.columns == 0 {
            return None;
        }
        let (begin, transitions) = self.transitions.as_chunks().0.split_first()?;
        let columns = self.matches.as_chunks().0.iter().zip(transitions);
        let column = |(&emissions, &transitions)| Probabilities { emissions, transitions };
        let tails = self.tails.as_ref().map(|numbers| {
            let [msv, viterbi, forward] =
                [0, 2, 4].map(|at| Tail { location: numbers[at], lambda: numbers[at + 1] });
            Tails { msv, viterbi, forward }
        });
        Some(Hmm {
            begin: *begin,
            columns: columns.map(column).collect(),
            composition: self.composition.as_ref().and_then(|it| it.first_chunk().copied()),
            tails,
        })
    }

    /// A model of protein with this header and these rows. Its insert states emit the null model.
    pub fn of_protein(tags: Vec<(&'static str, String)>, rows: [Vec<u8>; 4], hmm: &Hmm) -> Self {
        let onward = hmm.columns.iter().flat_map(|column| column.transitions);
        let numbers = |Tails { msv, viterbi, forward }| {
            [msv, viterbi, forward].iter().flat_map(|tail| [tail.location, tail.lambda]).collect()
        };
        Self {
            tags,
            rows,
            columns: hmm.columns.len(),
            letters: AMINO_LETTERS,
            matches: hmm.columns.iter().flat_map(|column| column.emissions).collect(),
            inserts: NULL_MODEL.repeat(hmm.columns.len() + 1),
            transitions: hmm.begin.into_iter().chain(onward).collect(),
            map: Vec::new(),
            composition: hmm.composition.map(Vec::from),
            tails: hmm.tails.map(numbers),
        }
    }

    /// Its text, with the `//` line.
    pub fn text(&self) -> io::Result<Vec<u8>> {
        self.text_by("from binary")
    }

    /// The same, with a first line that names its `maker`.
    pub fn text_by(&self, maker: &str) -> io::Result<Vec<u8>> {
        let (mut out, width) = (format!("HMMER3/f [{maker}]\n").into_bytes(), self.letters.len());
        self.tags.iter().try_for_each(|(tag, text)| writeln!(out, "{tag:5} {text}"))?;
        let pairs = self.tails.iter().flat_map(|tails| tails.chunks(2));
        for (name, pair) in ["MSV", "VITERBI", "FORWARD"].iter().zip(pairs) {
            writeln!(out, "STATS LOCAL {name:8} {:8.4} {:8.5}", pair[0], pair[1])?;
        }
        let titles: String = self.letters.chars().map(|it| format!("     {it}   ")).collect();
        let steps = ["m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d"];
        write!(out, "HMM     {titles}\n            {}", steps.join("     "))?;
        if let Some(composition) = &self.composition {
            out.extend_from_slice(b"\n  COMPO ");
            write_costs(composition, &mut out);
        }
        for column in 0..=self.columns {
            if column > 0 {
                write!(out, "\n {column:6} ")?;
                write_costs(&self.matches[(column - 1) * width..][..width], &mut out);
                write!(out, " {:>6}", self.map.get(column).map_or("-".into(), u32::to_string))?;
                let mark = |row: &Vec<u8>| row.get(column - 1).copied().unwrap_or(b'-');
                out.extend(self.rows.iter().flat_map(|row| [b' ', mark(row)]));
            }
            for (values, count) in [(&self.inserts, width), (&self.transitions, 7)] {
                out.extend_from_slice(b"\n        ");
                write_costs(&values[column * count..][..count], &mut out);
            }
        }
        out.extend_from_slice(b"\n//\n");
        Ok(out)
    }
}
