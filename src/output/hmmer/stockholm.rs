//! The alignment of a query's included domains, which `-A` writes.

use std::io::{Result, Write};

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

    /// The number of its rows, of which jackhmmer's first is the query.
    pub fn depth(&self) -> usize {
        self.rows.len() + usize::from(self.answer.rounds.is_some())
    }

    /// The place and the cell of each residue of a row. Half of an insert stands beside the column
    /// before it, and the rest beside the next.
    fn residues(&self, domain: &'a Domain) -> impl Iterator<Item = (usize, Cell)> {
        let cells = by_column(domain).flat_map(move |(column, cells)| {
            let place = move |at: usize| match at <= (cells.len() - 1) / 2 {
                true => self.places[column] + at,
                false => self.places[column + 1] - (cells.len() - at),
            };
            cells.iter().enumerate().map(move |(at, &cell)| (place(at), cell))
        });
        cells.filter(|(_, cell)| cell.state != State::Delete)
    }

    /// The row `PP_cons`, with the mean posterior probability of each column.
    fn mean_confidence(&self) -> Vec<u8> {
        let mut sums = vec![(0.0, 0); self.reference.len()];
        for row in &self.rows {
            self.residues(row.domain).for_each(|(place, Cell { tenths, .. })| {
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
        let Answer { program, query, rounds, .. } = self.answer;
        writeln!(out, "# STOCKHOLM 1.0")?;
        let round = rounds.as_ref().map(|rounds| format!("-i{}", rounds.last.number));
        let id = format!("{}{}", query.name, round.unwrap_or_default());
        for (tag, text) in [("ID", &id), ("AC", &query.accession), ("DE", &query.description)] {
            if !text.is_empty() {
                writeln!(out, "#=GF {tag} {text}")?;
            }
        }
        writeln!(out, "#=GF AU {} (hhforge {})\n", program.name(), env!("CARGO_PKG_VERSION"))?;
        let own = rounds.as_ref().map(|_| (&query.name, query));
        let titles =
            || own.into_iter().chain(self.rows.iter().map(|row| (&row.name, row.sequence)));
        let width = titles().map(|(name, _)| name.len()).max().unwrap_or(0);
        let with_accessions = || titles().filter(|(_, title)| !title.accession.is_empty());
        for (name, title) in with_accessions() {
            writeln!(out, "#=GS {name:width$} AC {}", title.accession)?;
        }
        if with_accessions().next().is_some() {
            writeln!(out)?;
        }
        if let Some((name, title)) = own.filter(|(_, title)| !title.description.is_empty()) {
            writeln!(out, "#=GS {name:width$} DE {}", title.description)?;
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
        // The rows `#=GR` have the longest labels, where there are any.
        let margin = if self.rows.is_empty() { width.max("#=GC RF".len()) } else { width + 8 };
        let labels = self.rows.iter().map(|Row { name, .. }| {
            [format!("{name:margin$} "), format!("#=GR {name:width$} PP ")]
        });
        let labels: Vec<_> = labels.collect();
        let mut rests: Vec<_> =
            self.rows.iter().map(|row| self.residues(row.domain).peekable()).collect();
        // jackhmmer marks inserts only in `RF`. AlphaFold finds them by the dashes in the query's row.
        let padding = if rounds.is_some() { b'-' } else { b'.' };
        let mut letters = rounds.iter().flat_map(|rounds| &rounds.letters);
        for start in (0..places).step_by(step) {
            let block = start..places.min(start + step);
            let mut line = |label: &str, marks: &[u8]| {
                [label.as_bytes(), marks, b"\n"].iter().try_for_each(|text| out.write_all(text))
            };
            line("", &[])?;
            let reference = &self.reference[block.clone()];
            let filled = |letter: &mut dyn FnMut() -> u8| -> Vec<u8> {
                reference
                    .iter()
                    .map(|&mark| if mark == b'x' { letter() } else { padding })
                    .collect()
            };
            if rounds.is_some() {
                line(
                    &format!("{:margin$} ", query.name),
                    &filled(&mut || *letters.next().unwrap_or(&b'-')),
                )?;
            }
            let gaps = filled(&mut || b'-');
            for ([name, markup], rest) in labels.iter().zip(&mut rests) {
                let (mut row, mut marks) = (gaps.clone(), vec![b'.'; block.len()]);
                while let Some((place, cell)) = rest.next_if(|(place, _)| *place < block.end) {
                    (row[place - start], marks[place - start]) =
                        (cell.letter, confidence(cell.tenths) as u8);
                }
                if rounds.is_some() {
                    row.make_ascii_uppercase();
                }
                line(name, &row)?;
                line(markup, &marks)?;
            }
            if !self.rows.is_empty() {
                line(&format!("{:margin$} ", "#=GC PP_cons"), &means[block])?;
            }
            line(&format!("{:margin$} ", "#=GC RF"), reference)?;
        }
        writeln!(out, "//")
    }
}
