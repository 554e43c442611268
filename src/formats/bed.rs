//! BED. As a gene, a row is coding between its thick start and end, within its blocks.

use std::ops::Range;
use std::{fmt, io};

use noodles::bed;
use noodles::bed::feature::record::Strand;

use super::Reject;
use super::genes::{Cds, Lines, Row, Rows, Statement};
use crate::base::io::decode_text;
use crate::bio::genes;

/// The coding parts of each row.
pub struct Reader {
    lines: Lines,
    /// The parts of the last row that are still to come, the next one last.
    parts: Vec<Row>,
}

impl Reader {
    pub fn new(lines: Lines) -> Self {
        Self { lines, parts: Vec::new() }
    }
}

impl Rows for Reader {
    fn next_row(&mut self) -> io::Result<Option<Row>> {
        while self.parts.is_empty() && self.lines.advance()? {
            let (line, text) = (self.lines.number, self.lines.text()?);
            let cells = Vec::from_iter(match text.contains('\t') {
                true => text.split('\t').map(str::trim).take(12).collect(),
                false => Vec::from_iter(text.split_whitespace().take(12)),
            });
            if text.is_empty()
                || text.starts_with('#')
                || ["track ", "browser "].iter().any(|word| text.starts_with(word))
            {
                continue;
            }
            let row = |contig: &str, statement| Row { contig: contig.into(), line, statement };
            self.parts = match parts(&cells.join("\t"), line) {
                Some(parts) => parts
                    .into_iter()
                    .rev()
                    .map(|part| row(cells[0], Statement::Cds(part)))
                    .collect(),
                None => {
                    let cure = "write its contig, start, end, name, score and strand, and any blocks within that range";
                    vec![row(
                        "",
                        Statement::Fault(Reject::new(
                            "the row is no gene in BED of 6 to 12 columns",
                            cure,
                        )),
                    )]
                }
            };
        }
        Ok(self.parts.pop())
    }

    fn lines(&self) -> &Lines {
        &self.lines
    }
}

fn parts(row: &str, line: u64) -> Option<Vec<Cds>> {
    let mut record = bed::Record::<6>::default();
    bed::io::Reader::<6, _>::new(row.as_bytes()).read_record(&mut record).ok()?;
    let whole = record.feature_start().ok()?.get() - 1..record.feature_end()?.ok()?.get();
    let is_reverse = record.strand().ok()?? == Strand::Reverse;
    let numbers = |column: usize| -> Option<Vec<usize>> {
        let others = record.other_fields();
        let text = decode_text(others.get(column - 7)?);
        text.trim_matches(['"', ','])
            .split(',')
            .map(|word| word.parse::<u32>().ok().map(|number| number as usize))
            .collect()
    };
    let thick = numbers(7).zip(numbers(8)).map_or(whole.clone(), |(start, end)| start[0]..end[0]);
    let (sizes, starts) = match record.other_fields().len() {
        0..4 => (vec![whole.len()], vec![0]),
        _ => (numbers(11)?, numbers(12)?),
    };
    if whole.is_empty() || whole.end > u32::MAX as usize || sizes.len() != starts.len() {
        return None;
    }
    let mut parts = Vec::new();
    for (rank, (size, start)) in (0..).zip(sizes.into_iter().zip(starts)) {
        let end = Some(whole.start + start + size).filter(|&end| end <= whole.end)?;
        parts.push(Cds {
            group: Some(line.to_string()),
            name: record.name().map(|name| decode_text(name).into()),
            range: thick.start.max(end - size)..thick.end.min(end),
            is_reverse,
            rank: Some(if is_reverse { !rank } else { rank }),
            ..Cds::default()
        });
    }
    parts.retain(|part| !part.range.is_empty());
    Some(parts)
}

/// Writes rows of six columns. The writer of noodles refuses names such as `NC_000913.3`.
pub struct Writer<W>(pub W);

impl<W: fmt::Write> Writer<W> {
    /// Writes a row. The names of its sequence and of itself hold no blank.
    pub fn write(
        &mut self,
        [sequence, name]: [&str; 2],
        range: &Range<usize>,
        score: f32,
        strand: genes::Strand,
    ) -> fmt::Result {
        let (Range { start, end }, score) = (range, score.clamp(0.0, 1000.0));
        writeln!(self.0, "{sequence}\t{start}\t{end}\t{name}\t{score:.0}\t{}", strand.sign())
    }
}
