//! HH-suite's HHR report. Its parsers read it by character offsets, so every width here is fixed.

use std::f64::consts::LN_10;
use std::fmt::{Result, Write};

use super::numbers::{general, tenths};
use super::{Match, Named, Position, Report, Totals};
use crate::base::io::tsv_cell;
use crate::bio::profile::Column;

/// Parsers take a row whose name starts so for an annotation.
const RESERVED: [&str; 2] = ["ss_", "Consensus"];

/// What is shown of each alignment.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// Positions on one line; at least 1.
    pub width: usize,
    pub consensus: bool,
    pub prediction: bool,
    pub prediction_confidence: bool,
    pub dssp: bool,
    /// Whether `Sum_probs` leaves out the residues that a target's structure lacks.
    pub sums_resolved: bool,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            width: 80,
            consensus: true,
            prediction: true,
            prediction_confidence: false,
            dssp: true,
            sums_resolved: false,
        }
    }
}

pub fn write(report: &Report<'_>, out: &mut String) -> Result {
    summary(report, out)?;
    alignments(report, Layout::default(), out)
}

/// The header and the table.
pub fn summary(report: &Report<'_>, out: &mut String) -> Result {
    let query = &report.query;
    writeln!(out, "Query         {}", long_name(query))?;
    writeln!(out, "Match_columns {}", query.profile.columns.len())?;
    writeln!(out, "No_of_seqs    {} out of {}", report.rows_kept, report.rows)?;
    writeln!(out, "Neff          {:.3}", query.profile.summary.neff)?;
    writeln!(out, "Searched_HMMs {}", report.searched)?;
    // A date or the arguments would make equal searches differ; some parsers count these lines.
    writeln!(out, "Date          -\nCommand       hhforge\n")?;
    writeln!(
        out,
        " No Hit                             Prob E-value P-value  Score    SS Cols Query HMM  \
         Template HMM"
    )?;
    for (rank, found) in (1..).zip(report.matches) {
        summary_row(rank, found, &found.totals(query), out)?;
    }
    writeln!(out)
}

/// What follows the table.
pub fn alignments(report: &Report<'_>, layout: Layout, out: &mut String) -> Result {
    let query = &report.query;
    for (rank, found) in (1..).zip(report.matches) {
        let (totals, columns) = (found.totals(query), found.target.profile.columns);
        let posteriors = match layout.sums_resolved && has_dssp(columns) {
            true => (found.hit.alignment.pairs.iter())
                .filter(|pair| columns[pair.target as usize].structure.dssp().is_some())
                .fold(0.0, |sum, pair| sum + pair.posterior),
            false => totals.posteriors,
        };
        write!(out, "No {rank}\n>{}", long_name(&found.target))?;
        // The one place where parsers allow free text.
        for (heading, text) in report.extras.of(rank - 1).filter(|(_, text)| !text.is_empty()) {
            write!(out, " [{heading}={}]", tsv_cell(text))?;
        }
        writeln!(
            out,
            "\nProbab={:.2}  E-value={}  Score={:.2}  Aligned_cols={}  Identities={:.0}%  \
             Similarity={:.3}  Sum_probs={:.1}  Template_Neff={:.3}\n",
            100.0 * found.hit.probability,
            general(found.hit.log_evalue, 2),
            found.hit.score,
            totals.pairs,
            100.0 * totals.identity(),
            f64::from(totals.similarity) / 2.0 / totals.pairs as f64,
            posteriors,
            found.target.profile.summary.neff,
        )?;
        alignment(query, found, totals.posteriors > 0.0, layout, out)?;
    }
    Ok(())
}

/// The name as one word, which is how parsers tell it from the description.
pub(super) fn word(name: &str) -> String {
    name.replace(|c: char| c.is_whitespace() || c.is_control(), "_")
}

pub(super) fn long_name(named: &Named<'_>) -> String {
    format!("{} {}", word(named.name), tsv_cell(named.description)).trim_end().into()
}

fn summary_row(rank: usize, found: &Match<'_>, totals: &Totals, out: &mut String) -> Result {
    let hit = found.hit;
    let seven_wide = |log: f64| {
        let text = general(log, if log < -99.0 * LN_10 { 1 } else { 2 }).to_uppercase();
        if text.len() > 7 { "0E+00".into() } else { text }
    };
    let [query_start, query_end, target_start, target_end] = found.bounds();
    writeln!(
        out,
        "{:34.34} {:5.1} {:>7} {:>7} {:>6.6} {:>5.5} {:4} {query_start:4}-{query_end:<4} \
         {target_start:4}-{target_end:<4}({})",
        format!("{rank:3} {}", long_name(&found.target)),
        100.0 * hit.probability,
        seven_wide(hit.log_evalue),
        seven_wide(hit.log_pvalue),
        tenths(hit.score),
        tenths(totals.structure_score),
        totals.pairs,
        found.target.profile.columns.len(),
    )
}

/// The rows of the query or of the target, and how far they have got.
struct Side<'a> {
    letter: char,
    label: String,
    all: &'a [Column],
    /// The master's residues in all columns.
    residues: usize,
    has_dssp: bool,
    has_prediction: bool,
    columns_done: usize,
    residues_done: usize,
    /// The width of a start position.
    digits: usize,
}

fn residues<'a>(columns: impl IntoIterator<Item = &'a Column>) -> usize {
    columns.into_iter().filter(|column| column.residue != b'-').count()
}

pub(super) fn has_dssp(columns: &[Column]) -> bool {
    columns.iter().any(|column| column.structure.dssp().is_some())
}

impl<'a> Side<'a> {
    fn new(letter: char, named: &Named<'a>, start: usize, digits: usize) -> Self {
        let all = named.profile.columns;
        let shield =
            if RESERVED.iter().any(|word| named.name.starts_with(word)) { "_" } else { "" };
        Self {
            letter,
            label: format!("{shield}{}", word(named.name)),
            all,
            residues: residues(all),
            has_dssp: has_dssp(all),
            has_prediction: all.iter().any(|column| column.structure.predicted().is_some()),
            columns_done: start,
            residues_done: residues(&all[..start]),
            digits,
        }
    }

    /// The next line of each row, from the outermost to the one beside the match line.
    fn rows(&mut self, columns: &[Option<&Column>], layout: Layout) -> [Option<String>; 5] {
        let symbols = |symbol: &dyn Fn(&Column) -> Option<u8>| -> String {
            columns.iter().map(|column| column.and_then(symbol).map_or('-', char::from)).collect()
        };
        let (letter, digits) = (self.letter, self.digits);
        let plain = |label, symbols| format!("{letter} {label:14} {:digits$} {symbols}", "");
        let numbered = |label, done: &mut usize, count, length, symbols| {
            let start = *done + 1;
            *done += count;
            format!("{letter} {label:14.14} {start:digits$} {symbols} {done:4} ({length})")
        };
        let dssp = symbols(&|column| column.structure.dssp());
        let predicted = symbols(&predicted_symbol);
        let confidence = symbols(&|column| Some(b'0' + column.structure.predicted()?.1));
        let master = symbols(&|column| Some(column.residue));
        let consensus = symbols(&consensus_symbol);
        let present = columns.iter().copied().flatten();
        let (count, own) = (present.clone().count(), residues(present));
        [
            (self.has_dssp && layout.dssp).then(|| plain("ss_dssp", dssp)),
            (self.has_prediction && layout.prediction).then(|| plain("ss_pred", predicted)),
            (self.has_prediction && layout.prediction_confidence)
                .then(|| plain("ss_conf", confidence)),
            Some(numbered(
                self.label.as_str(),
                &mut self.residues_done,
                own,
                self.residues,
                master,
            )),
            layout.consensus.then(|| {
                numbered("Consensus", &mut self.columns_done, count, self.all.len(), consensus)
            }),
        ]
    }
}

pub fn predicted_symbol(column: &Column) -> Option<u8> {
    let (class, confidence) = column.structure.predicted()?;
    Some(if confidence > 6 { class } else { class.to_ascii_lowercase() })
}

pub fn consensus_symbol(column: &Column) -> Option<u8> {
    Some(if column.consensus == b'x' { b'~' } else { column.consensus })
}

pub(super) fn match_symbol(position: &Position<'_>) -> char {
    match position.pair().map(|(query, target)| query.score(target)) {
        None => ' ',
        Some(..-1.5) => '=',
        Some(..-0.5) => '-',
        Some(..0.5) => '.',
        Some(..1.5) => '+',
        Some(_) => '|',
    }
}

fn alignment(
    query: &Named<'_>,
    found: &Match<'_>,
    realigned: bool,
    layout: Layout,
    out: &mut String,
) -> Result {
    let [query_start, query_end, target_start, target_end] = found.bounds();
    let digits = query_end.max(target_end).to_string().len().max(4);
    let mut query_side = Side::new('Q', query, query_start - 1, digits);
    let mut target_side = Side::new('T', &found.target, target_start - 1, digits);
    let margin = 18 + digits;
    for line in found.positions(query).chunks(layout.width) {
        let (queries, targets): (Vec<_>, Vec<_>) = line.iter().map(|p| (p.query, p.target)).unzip();
        let matches = format!("{:margin$}{}", "", String::from_iter(line.iter().map(match_symbol)));
        let [dssp, predicted, sureness, master, consensus] = target_side.rows(&targets, layout);
        let confidence = String::from_iter(line.iter().map(|position| position.confidence(' ')));
        let confidence = realigned.then(|| format!("{:margin$}{confidence}", "Confidence"));
        let below = [Some(matches), consensus, master, dssp, predicted, sureness, confidence];
        for row in query_side.rows(&queries, layout).into_iter().chain(below).flatten() {
            writeln!(out, "{row}")?;
        }
        writeln!(out, "\n")?;
    }
    Ok(())
}
