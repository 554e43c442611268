//! The alignment of a query's included domains, which `-A` writes.

use std::io::{Result, Write};
use std::ops::Range;

use super::{Answer, Program, confidence, coordinates};
use crate::engine::hmm_search::{Cell, Domain, State};
use crate::formats::hmmer::title::Title;

/// The places of a block, if lines are wrapped.
const BLOCK: usize = 200;

struct Row<'a> {
    name: String,
    sequence: &'a Title,
    domain: &'a Domain,
}

/// The included domains of one query, with room for the inserts of all.
pub struct Alignment<'a> {
    answer: &'a Answer,
    rows: Vec<Row<'a>>,
    /// The place of each column of the model.
    places: Vec<usize>,
    /// The row `RF`: `x` at those places, and `.` at the others.
    reference: Vec<u8>,
}

/// Each column of a domain, with its own cell and those of the insert after it.
fn by_column(domain: &Domain) -> impl Iterator<Item = (usize, &[Cell])> {
    domain.columns.clone().zip(domain.cells.chunk_by(|_, next| next.state == State::Insert))
}

impl<'a> Alignment<'a> {
    pub fn new(answer: &'a Answer) -> Self {
        // nhmmer leaves out the columns in which no row has a base.
        let mut is_shown = vec![answer.program != Program::Nhmmer; answer.query.length];
        let (mut rows, mut inserts) = (Vec::new(), vec![0; answer.query.length]);
        for hit in &answer.ranking.hits {
            for domain in hit.domains.iter().filter(|domain| domain.is_included) {
                let [_, [from, to], _] = coordinates(domain);
                let name = format!("{}/{from}-{to}", hit.sequence.name);
                rows.push(Row { name, sequence: &hit.sequence, domain });
                for (column, cells) in by_column(domain) {
                    is_shown[column] |= cells[0].state != State::Delete;
                    inserts[column] = inserts[column].max(cells.len() - 1);
                }
            }
        }
        let (mut places, mut reference) = (Vec::new(), Vec::new());
        for (is_shown, inserts) in is_shown.into_iter().zip(inserts) {
            places.push(reference.len());
            reference.extend(is_shown.then_some(b'x'));
            reference.resize(reference.len() + inserts, b'.');
        }
        Self { answer, rows, places, reference }
    }

    pub fn depth(&self) -> usize {
        self.rows.len()
    }

    /// Calls `put` with the place of each residue of a row, its letter and its tenths. Half of an
    /// insert stands beside the column before it, and the rest beside the next.
    fn lay_out(&self, domain: &Domain, mut put: impl FnMut(usize, u8, u8)) {
        for (column, cells) in by_column(domain) {
            for (at, cell) in
                cells.iter().enumerate().filter(|(_, cell)| cell.state != State::Delete)
            {
                let place = match at <= (cells.len() - 1) / 2 {
                    true => self.places[column] + at,
                    false => self.places[column + 1] - (cells.len() - at),
                };
                put(place, cell.letter, cell.tenths);
            }
        }
    }

    /// The row `PP_cons`, with the mean posterior probability of each column.
    fn mean_confidence(&self) -> Vec<u8> {
        let mut sums = vec![(0.0, 0); self.reference.len()];
        for row in &self.rows {
            self.lay_out(row.domain, |place, _, tenths| {
                let (sum, count) = &mut sums[place];
                *sum += f64::from(if tenths == 0 { 0.01 } else { f32::from(tenths) / 10.0 });
                *count += 1;
            });
        }
        let mark = |(&(sum, count), &kind): (&(f64, u32), &u8)| {
            let mean = (sum / f64::from(count)) as f32;
            let tenths = ((f64::from(mean) + 0.05) * 10.0) as u8;
            if kind == b'x' && count > 0 { confidence(tenths) as u8 } else { b'.' }
        };
        sums.iter().zip(&self.reference).map(mark).collect()
    }

    /// Writes one record. Without `is_wrapped`, each row is one line.
    pub fn write(&self, is_wrapped: bool, out: &mut dyn Write) -> Result<()> {
        let Answer { program, query, .. } = self.answer;
        writeln!(out, "# STOCKHOLM 1.0")?;
        for (tag, text) in
            [("ID", &query.name), ("AC", &query.accession), ("DE", &query.description)]
        {
            if !text.is_empty() {
                writeln!(out, "#=GF {tag} {text}")?;
            }
        }
        writeln!(out, "#=GF AU {} (hhforge {})\n", program.name(), env!("CARGO_PKG_VERSION"))?;
        let width = self.rows.iter().map(|row| row.name.len()).max().unwrap_or(0);
        let with_accessions = || self.rows.iter().filter(|row| !row.sequence.accession.is_empty());
        for Row { name, sequence, .. } in with_accessions() {
            writeln!(out, "#=GS {name:width$} AC {}", sequence.accession)?;
        }
        if with_accessions().next().is_some() {
            writeln!(out)?;
        }
        for Row { name, sequence, .. } in &self.rows {
            let source = if sequence.description.is_empty() {
                &sequence.name
            } else {
                &sequence.description
            };
            writeln!(out, "#=GS {name:width$} DE [subseq from] {source}")?;
        }
        let (means, places) = (self.mean_confidence(), self.reference.len());
        let step = if is_wrapped { BLOCK } else { places };
        for start in (0..places).step_by(step) {
            self.write_block(start..places.min(start + step), width, &means, out)?;
        }
        writeln!(out, "//")
    }

    fn write_block(
        &self,
        block: Range<usize>,
        width: usize,
        means: &[u8],
        out: &mut dyn Write,
    ) -> Result<()> {
        writeln!(out)?;
        let mut line = |label: &str, marks: &[u8]| {
            write!(out, "{label:0$} ", width + 8)?;
            out.write_all(marks).and_then(|()| writeln!(out))
        };
        let (means, reference) = (&means[block.clone()], &self.reference[block.clone()]);
        let gaps: Vec<u8> =
            reference.iter().map(|&mark| if mark == b'x' { b'-' } else { mark }).collect();
        for Row { name, domain, .. } in &self.rows {
            let (mut letters, mut marks) = (gaps.clone(), vec![b'.'; block.len()]);
            self.lay_out(domain, |place, letter, tenths| {
                if block.contains(&place) {
                    letters[place - block.start] = letter;
                    marks[place - block.start] = confidence(tenths) as u8;
                }
            });
            line(name, &letters)?;
            line(&format!("#=GR {name:width$} PP"), &marks)?;
        }
        line("#=GC PP_cons", means)?;
        line("#=GC RF", reference)
    }
}
