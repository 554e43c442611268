//! Clustal: a title line, then blocks of rows, each with an indented line of conservation marks.

use super::aligned::{assemble, match_columns};
use super::blocks::Blocks;
use super::format::{Format, Head, Reader};
use super::reject::Breach;
use super::rows::{numbered_lines, split_word};
use super::{MatchColumns, Reject};
use crate::base::io::decode_text;
use crate::bio::msa::Msa;

pub(crate) const FORMAT: Format = Format::new(
    "Clustal",
    "clu clw clustal",
    |head| head.begins(&["CLUSTAL", "MUSCLE (", "PROBCONS", "MSAPROBS", "Kalign ("]),
    Reader::Whole(parse),
);

fn parse(
    name: &str,
    text: &[u8],
    first_line: u64,
    rule: Option<MatchColumns>,
) -> Result<Msa, Reject> {
    let (mut blocks, mut after_break) = (Blocks::default(), false);
    let lines = numbered_lines(text, first_line).skip_while(|(_, line)| line.is_empty());
    for (number, line) in lines.skip(1) {
        // Conservation marks and rulers are indented, but so may a pasted row be.
        let is_indented = line.first().is_none_or(u8::is_ascii_whitespace);
        if (is_indented && !line.iter().any(u8::is_ascii_alphabetic)) || line == b"//" {
            after_break = true;
        } else if line.ends_with(b"alignment") && (FORMAT.begins)(&Head::new(line)) {
            let cure = Breach::SecondAlignment;
            return Err(Reject::new("a second alignment begins", cure).on_line(number));
        } else {
            let (name, symbols) = split_word(line);
            blocks.push(name, symbols, number, std::mem::take(&mut after_break))?;
        }
    }
    let [names, rows] = blocks.finish()?;
    let headers = names.iter().map(|name| decode_text(name));
    Ok(assemble(name, headers, &rows, &match_columns(&rows, rule.unwrap_or(MatchColumns::First))))
}
