//! HMMER3 text models, formats 3/a to 3/f. Probabilities are written as negative natural logs.

pub mod file;
mod priors;
pub mod proteins;
pub mod title;
pub mod writer;

use super::a3m::{DSSP_STATES, state_of};
use super::format::{Format, Reader, Writer};
use super::reject::Breach;
use super::rows::{number, numbered_lines, split_word, too_long, words};
use super::stockholm::keep_tag;
use super::{MAX_COLUMNS, MsaFormat, Reject};
use crate::align::sequence::{Hmm, LocalHmm, Probabilities as Node, Tail, Tails};
use crate::base::io::decode_text;
use crate::bio::alphabet::{AMINO_ACIDS, LETTERS};
use crate::bio::msa::{Msa, Row, SourceHmm};

pub(crate) const FORMAT: Format = Format::new(
    "HMMER",
    "hmm",
    |head| head.begins(&["HMMER2", "HMMER3"]),
    Reader::Records { name, parse: |name, text, line, _| parse(name, text, line) },
)
.written_by(Writer(MsaFormat::Hmmer, writer::write));

pub(crate) const FOR_PROTEINS: &str = "leave it out, or give it to `hhforge build`";

/// What a reader expects a model to be of.
pub(crate) struct Alphabet<const N: usize> {
    /// The values of `ALPH`, and the titles of the emissions with each.
    kinds: &'static [(&'static str, &'static [u8])],
    name: &'static str,
    /// For a model of something else.
    cure: &'static str,
}

pub(crate) const PROTEIN: Alphabet<AMINO_ACIDS> = Alphabet {
    kinds: &[("amino", LETTERS.split_at(AMINO_ACIDS).0)],
    name: "protein",
    cure: "leave it out, or give it to `hhforge scan`",
};
pub(crate) const NUCLEOTIDES: Alphabet<4> = Alphabet {
    kinds: &[("DNA", b"ACGT"), ("RNA", b"ACGU")],
    name: "DNA or RNA",
    cure: FOR_PROTEINS,
};

/// A model as its file has it.
pub(crate) struct Text<'a, const N: usize> {
    /// The first word and the rest of each line of its header.
    pub tags: Vec<(&'a [u8], &'a [u8])>,
    /// The `COMPO` line.
    composition: Option<[f32; N]>,
    /// The transitions to the first column.
    pub begin: [f32; 7],
    pub columns: Vec<Node<N>>,
    /// What follows the emissions of each column: its place in the alignment, and then its marks.
    marks: Vec<&'a [u8]>,
}

impl<'a, const N: usize> Text<'a, N> {
    pub fn tag(&self, wanted: &[u8]) -> Option<&'a [u8]> {
        self.tags.iter().rfind(|(tag, _)| *tag == wanted).map(|&(_, text)| text)
    }

    /// The consensus, and the rows RF, MM and CS. Those that it lacks are empty.
    pub fn rows(&self) -> [Vec<u8>; 4] {
        let row = |tag: &[u8], place: fn(usize) -> usize| {
            let mark = |marks: &&[u8]| {
                let word = words(marks).nth(place(words(marks).count()));
                word.map(|word| word[0]).filter(u8::is_ascii_graphic).unwrap_or(b'-')
            };
            let has_row = self.tag(tag).is_some_and(|text| text.eq_ignore_ascii_case(b"yes"));
            if has_row { self.marks.iter().map(mark).collect() } else { Vec::new() }
        };
        // Format 3/b has only RF and CS after the place. 3/e adds the consensus, and 3/f the mask.
        [
            row(b"CONS", |_| 1),
            row(b"RF", |count| if count > 3 { 2 } else { 1 }),
            row(b"MM", |_| 3),
            row(b"CS", |count| count.max(1) - 1),
        ]
    }
}

impl Text<'_, AMINO_ACIDS> {
    pub fn hmm(&self) -> Hmm {
        let Self { begin, composition, .. } = *self;
        Hmm { begin, columns: self.columns.clone(), composition, tails: self.tails() }
    }

    /// The three `STATS` lines, if it has them all.
    fn tails(&self) -> Option<Tails> {
        let value = |kind: &[u8], at: usize| {
            let lines = self.tags.iter().filter(|(tag, _)| *tag == b"STATS");
            let mut lines = lines.map(|(_, text)| Vec::from_iter(words(text)));
            let line = lines.find(|line| line.starts_with(&[b"LOCAL", kind]))?;
            number(line.get(at)?).filter(|value: &f32| value.is_finite())
        };
        // The format 3/a has one lambda, and one location for both filters.
        let tail = |kind: &[u8], in_3a: &[u8]| {
            let lambda = value(kind, 3).or_else(|| value(b"VLAMBDA", 2))?;
            let location = value(kind, 2).or_else(|| value(in_3a, 2))?;
            (lambda > 0.0).then_some(Tail { location, lambda })
        };
        let [msv, viterbi] = [&b"MSV"[..], b"VITERBI"].map(|kind| tail(kind, b"VMU"));
        Some(Tails { msv: msv?, viterbi: viterbi?, forward: tail(b"FORWARD", b"FTAU")? })
    }
}

/// The model in a text that a database keeps; `None` if that is not one of HMMER's.
pub fn stored_hmm(text: &[u8]) -> Option<Result<Hmm, Reject>> {
    let body = text.strip_suffix(b"//\n").filter(|_| text.starts_with(b"HMMER"))?;
    Some(read(body, 1, &PROTEIN).map(|text| text.hmm()))
}

/// Reads one model, without its `//` line.
pub(crate) fn read<'a, const N: usize>(
    text: &'a [u8],
    first_line: u64,
    alphabet: &Alphabet<N>,
) -> Result<Text<'a, N>, Reject> {
    let mut lines = numbered_lines(text, first_line).filter(|(_, line)| !line.is_empty());
    if lines.next().is_some_and(|(_, line)| line.starts_with(b"HMMER2")) {
        let cure = "convert it to HMMER3 with hmmconvert";
        return Err(Reject::new("it is a HMMER2 model, which hhforge does not read", cure));
    }
    let (tags, composition, begin, columns, marks) = Default::default();
    let mut model = Text { tags, composition, begin, columns, marks };
    let kinds = || alphabet.kinds.iter();
    loop {
        let (at, line) = lines.next().ok_or_else(|| damaged("it has no HMM line"))?;
        match split_word(line) {
            (b"ALPH", text)
                if !kinds().any(|kind| text.eq_ignore_ascii_case(kind.0.as_bytes())) =>
            {
                let is_protein = text.eq_ignore_ascii_case(b"amino");
                let found = if is_protein { PROTEIN.name.into() } else { decode_text(text) };
                let reason = format!("it is a model of {found}, not of {}", alphabet.name);
                return Err(Reject::new(reason, alphabet.cure).on_line(at));
            }
            (b"HMM", titles) if kinds().any(|kind| words(titles).eq(kind.1.chunks(1))) => break,
            (b"HMM", _) => {
                let reason = format!("the HMM line lacks the {N} letters of {}", alphabet.name);
                return Err(damaged(&reason).on_line(at));
            }
            tag => model.tags.push(tag),
        }
    }
    let length = model.tag(b"LENG").and_then(number::<usize>).filter(|&n| n > 0);
    let length = length.ok_or_else(|| damaged("it has no length (LENG)"))?;
    if length > MAX_COLUMNS {
        return Err(too_long());
    }

    // Past the titles of the transitions come the composition and the two lines of the begin state.
    let mut lines = lines.skip(1).peekable();
    if let Some((at, line)) = lines.next_if(|(_, line)| split_word(line).0 == b"COMPO") {
        model.composition = Some(probabilities(split_word(line).1, at)?);
    }
    if let Some((at, line)) = lines.nth(1) {
        model.begin = probabilities(line, at)?;
    }
    let lines: Vec<_> = lines.collect();
    for (state, &[(at, emissions), _, (transitions_at, transitions)]) in
        (1..).zip(lines.as_chunks().0)
    {
        let (index, emissions) = split_word(emissions);
        if number::<usize>(index) != Some(state) {
            return Err(damaged(&format!("match state {state} is missing")).on_line(at));
        }
        model.columns.push(Node {
            emissions: probabilities(emissions, at)?,
            transitions: probabilities(transitions, transitions_at)?,
        });
        model.marks.push((0..N).fold(emissions, |rest, _| split_word(rest).1));
    }
    if lines.len() != 3 * length {
        let states = model.columns.len();
        return Err(damaged(&format!("it has {states} match states, but LENG is {length}")));
    }
    Ok(model)
}

/// Reads one model of protein, without its `//` line.
fn parse(name: &str, text: &[u8], first_line: u64) -> Result<Msa, Reject> {
    let model = read(text, first_line, &PROTEIN)?;
    let mut msa = Msa::new(name, decode_text(model.tag(b"DESC").unwrap_or_default()));
    for &(tag, text) in &model.tags {
        keep_tag(&mut msa, if tag == b"ACC" { b"AC" } else { tag }, text);
    }
    let likeliest = |node: &Node| {
        let best =
            (0..AMINO_ACIDS).max_by(|&a, &b| node.emissions[a].total_cmp(&node.emissions[b]));
        LETTERS[best.unwrap_or(0)]
    };
    let symbols: Vec<u8> = model.columns.iter().map(likeliest).collect();
    msa.push(Row { header: name, symbols: &symbols }).expect("a first row always fits");
    msa.consensus_master = true;
    let [.., structure] = model.rows();
    let states: Vec<u8> = structure.iter().map(|&mark| state_of(mark, DSSP_STATES)).collect();
    msa.structure.dssp = states.iter().any(|&state| state != b'-').then_some(states);
    let rows = model.tag(b"NSEQ").and_then(number::<usize>).unwrap_or(1).max(1);
    let weight = model.tag(b"EFFN").and_then(number::<f32>).filter(|&n| n.is_normal() && n > 0.0);
    let columns = priors::counts(&model.columns, weight.unwrap_or(rows as f32), rows);
    let local = LocalHmm::new(&model.hmm()).to_bytes();
    msa.set_model(SourceHmm { columns, rows, rows_kept: rows, text: model_text(text), local });
    Ok(msa)
}

/// The first word of a model's `NAME` line.
pub(crate) fn name(text: &[u8]) -> Option<&[u8]> {
    let mut tags = numbered_lines(text, 1).map(|(_, line)| split_word(line));
    tags.find_map(|(key, value)| (key == b"NAME").then(|| split_word(value).0))
}

/// The text that a model keeps, from its record without the `//` line.
pub(crate) fn model_text(body: &[u8]) -> Vec<u8> {
    body.trim_ascii_start().iter().copied().filter(|&byte| byte != b'\r').chain(*b"//\n").collect()
}

pub(crate) fn damaged(reason: &str) -> Reject {
    Reject::new(reason, Breach::DamagedModel)
}

/// The first `N` numbers of a line, of which at least one stands for a probability above zero.
fn probabilities<const N: usize>(line: &[u8], at: u64) -> Result<[f32; N], Reject> {
    let mut values = words(line).map(|word| match word {
        b"*" => Some(0.0),
        _ => number::<f32>(word).filter(|&cost| cost >= 0.0).map(|cost| libm::expf(-cost)),
    });
    let mut row = [0.0; N];
    let filled = row.iter_mut().try_for_each(|slot| values.next()?.map(|value| *slot = value));
    match filled {
        Some(()) if row.iter().sum::<f32>() > 0.5 => Ok(row),
        _ => Err(damaged(&format!("the line does not hold {N} probabilities")).on_line(at)),
    }
}
