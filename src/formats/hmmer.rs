//! HMMER3 text models, formats 3/b to 3/f. Probabilities are written as negative natural logs.

mod priors;

use super::a3m::{DSSP_STATES, state_of};
use super::records::model_text;
use super::rows::{number, numbered_lines, split_word, too_long, words};
use super::stockholm::keep_tag;
use super::{MAX_COLUMNS, Reject};
use crate::alphabet::{AMINO_ACIDS, LETTERS};
use crate::hmm::Probabilities as Node;
use crate::io::decode_text;
use crate::msa::{Model, Msa, Row};

/// A model as its file has it.
struct Text {
    /// Without rows.
    msa: Msa,
    nodes: Vec<Node>,
    /// One DSSP state a node.
    structure: Vec<u8>,
    sequences: Option<usize>,
    weight: Option<f32>,
}

/// The probabilities of a model that a database keeps; `None` if that is not one of HMMER's.
pub fn hmmer_columns(text: &[u8]) -> Option<Result<Vec<Node>, Reject>> {
    let body = text.strip_suffix(b"//\n").filter(|_| text.starts_with(b"HMMER"))?;
    Some(read("", body, 1).map(|text| text.nodes))
}

fn read(name: &str, text: &[u8], first_line: u64) -> Result<Text, Reject> {
    let mut lines = numbered_lines(text, first_line).filter(|(_, line)| !line.is_empty());
    if lines.next().is_some_and(|(_, line)| line.starts_with(b"HMMER2")) {
        let cure = "convert it to HMMER3 with hmmconvert";
        return Err(Reject::new("it is a HMMER2 model, which hhforge does not read", cure));
    }
    let mut msa = Msa::new(name, "");
    let (mut length, mut sequences, mut weight, mut has_structure) = (None, None, None, false);
    loop {
        let (at, line) = lines.next().ok_or_else(|| damaged("it has no HMM line"))?;
        match split_word(line) {
            (b"DESC", text) => msa.description = decode_text(text).into(),
            (b"ACC", text) => keep_tag(&mut msa, b"AC", text),
            (b"LENG", text) => length = number::<usize>(text),
            (b"NSEQ", text) => sequences = number::<usize>(text),
            (b"EFFN", text) => weight = number::<f32>(text).filter(|&n| n.is_normal() && n > 0.0),
            (b"CS", text) => has_structure = text.eq_ignore_ascii_case(b"yes"),
            (b"ALPH", text) if !text.eq_ignore_ascii_case(b"amino") => {
                let reason = format!("it is a model of {}, not of protein", decode_text(text));
                return Err(Reject::new(reason, "leave it out").on_line(at));
            }
            (b"HMM", letters) if words(letters).eq(LETTERS[..AMINO_ACIDS].chunks(1)) => break,
            (b"HMM", _) => return Err(damaged("the HMM line lacks the 20 amino acids").on_line(at)),
            (tag, text) => keep_tag(&mut msa, tag, text),
        }
    }
    let length = length.filter(|&n| n > 0).ok_or_else(|| damaged("it has no length (LENG)"))?;
    if length > MAX_COLUMNS {
        return Err(too_long());
    }

    // Past the titles of the transitions, the composition and the two lines of the begin state.
    let lines = lines.skip(1).skip_while(|(_, line)| split_word(line).0 == b"COMPO").skip(2);
    let lines: Vec<_> = lines.collect();
    let (mut nodes, mut structure) = (Vec::with_capacity(length), Vec::new());
    for &[(at, emissions), _, (transitions_at, transitions)] in lines.as_chunks().0 {
        let (index, emissions) = split_word(emissions);
        if number(index) != Some(nodes.len() + 1) {
            return Err(damaged(&format!("match state {} is missing", nodes.len() + 1)).on_line(at));
        }
        nodes.push(Node {
            emissions: probabilities(emissions, at)?,
            transitions: probabilities(transitions, transitions_at)?,
        });
        let annotation = words(emissions).skip(AMINO_ACIDS).last().filter(|_| has_structure);
        structure.push(annotation.map_or(b'-', |word| state_of(word[0], DSSP_STATES)));
    }
    if lines.len() != 3 * length {
        return Err(damaged(&format!("it has {} match states, but LENG is {length}", nodes.len())));
    }
    Ok(Text { msa, nodes, structure, sequences, weight })
}

/// Reads one model, without its `//` line.
pub(super) fn parse(name: &str, text: &[u8], first_line: u64) -> Result<Msa, Reject> {
    let Text { mut msa, nodes, structure, sequences, weight } = read(name, text, first_line)?;
    let likeliest = |node: &Node| {
        let best =
            (0..AMINO_ACIDS).max_by(|&a, &b| node.emissions[a].total_cmp(&node.emissions[b]));
        LETTERS[best.unwrap_or(0)]
    };
    let symbols: Vec<u8> = nodes.iter().map(likeliest).collect();
    msa.push(Row { header: name, symbols: &symbols }).expect("a first row always fits");
    msa.consensus_master = true;
    msa.structure.dssp = structure.iter().any(|&state| state != b'-').then_some(structure);
    let rows = sequences.unwrap_or(1).max(1);
    let columns = priors::counts(&nodes, weight.unwrap_or(rows as f32), rows);
    msa.set_model(Model { columns, rows, rows_kept: rows, text: model_text(text) });
    Ok(msa)
}

pub(super) fn damaged(reason: &str) -> Reject {
    Reject::new(reason, "the model is damaged, so make or fetch it again")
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
