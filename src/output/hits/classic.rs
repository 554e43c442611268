//! HH-suite's reports other than HHR, with the meanings that it gives their columns.

use std::f64::consts::LN_10;
use std::fmt::{Result, Write};

use super::hhr::{Layout, has_dssp, long_name, word};
use super::numbers::tenths;
use super::{Position, Report};
use crate::base::io::tsv_cell;
use crate::bio::profile::Column;

/// `-blasttab`. Unlike in BLAST's table, the length is the target's, and the identity is a
/// fraction of that. `keys` name the targets.
pub fn blasttab(report: &Report<'_>, keys: &[&str], out: &mut String) -> Result {
    for (found, key) in report.matches.iter().zip(keys) {
        let (totals, length) = (found.totals(&report.query), found.target.profile.columns.len());
        let [query_start, query_end, target_start, target_end] = found.bounds();
        writeln!(
            out,
            "{}\t{}\t{:.3}\t{length}\t{}\t{}\t{query_start}\t{query_end}\t{target_start}\t\
             {target_end}\t{}\t{}",
            word(report.query.name),
            tsv_cell(key),
            totals.identical as f64 / length as f64,
            totals.pairs - totals.identical,
            totals.gap_openings,
            scientific(found.hit.log_evalue),
            tenths(found.hit.score),
        )?;
    }
    Ok(())
}

/// `exp(log)` as C's `%.2E` prints it.
fn scientific(log: f64) -> String {
    if log < -300.0 * LN_10 {
        return "0.00E+00".into();
    }
    let text = format!("{:.2E}", libm::exp(log));
    let parts =
        text.split_once('E').and_then(|(head, tail)| Some((head, tail.parse::<i32>().ok()?)));
    parts.map_or_else(|| text.clone(), |(head, exponent)| format!("{head}E{exponent:+03}"))
}

/// `-atab`: a line for each aligned pair. Its score is without the part of secondary structure.
pub fn atab(report: &Report<'_>, out: &mut String) -> Result {
    for found in report.matches {
        let (pairs, targets) = (&found.hit.alignment.pairs, found.target.profile.columns);
        let realigned = found.hit.alignment.is_realigned();
        let dssp = realigned && has_dssp(targets);
        let (missing, more) = match (realigned, dssp) {
            (false, _) => ("", ""),
            (true, false) => ("missing dssp\n", "  probab"),
            (true, true) => ("", "  probab  dssp"),
        };
        writeln!(out, ">{}\n{missing}    i     j  score     SS{more}", long_name(&found.target))?;
        for pair in pairs {
            let (i, j) = (pair.query as usize, pair.target as usize);
            let (query, target) = (&report.query.profile.columns[i], &targets[j]);
            let structure = query.structure_score(target);
            let score = query.score(target) - structure;
            write!(out, "{:5} {:5} {score:6.2} {structure:6.2}", i + 1, j + 1)?;
            if realigned {
                write!(out, " {:7.4}", pair.posterior)?;
            }
            if dssp {
                write!(out, " {:>5}", target.structure.dssp().map_or('-', char::from))?;
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

/// `-Ofas`: for each hit its rank, then the aligned rows of both sides as FASTA.
pub fn pairwise(report: &Report<'_>, layout: Layout, out: &mut String) -> Result {
    for (rank, found) in (1..).zip(report.matches) {
        writeln!(out, "No {rank}")?;
        let positions = found.positions(&report.query);
        let sides = positions.iter().map(|&Position { query, target, .. }| (query, target));
        let (queries, targets): (Vec<_>, Vec<_>) = sides.unzip();
        for (named, columns) in [(&report.query, queries), (&found.target, targets)] {
            let mut row = |header: &str, letter: fn(&Column) -> u8| {
                writeln!(out, ">{header}")?;
                columns.chunks(layout.width).try_for_each(|line| {
                    let symbols = line.iter().map(|one| char::from(one.map_or(b'-', letter)));
                    writeln!(out, "{}", String::from_iter(symbols))
                })
            };
            if layout.consensus {
                row("Consensus", |column| column.consensus.to_ascii_uppercase())?;
            }
            row(&long_name(named), |column| column.residue)?;
        }
        writeln!(out)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evalues_have_two_decimals_and_a_signed_exponent() {
        let texts = [1.8, 0.382, 9.999e-6, 5.45e-166].map(|value| scientific(libm::log(value)));
        assert_eq!(texts, ["1.80E+00", "3.82E-01", "1.00E-05", "5.45E-166"]);
        assert_eq!(scientific(-1e4), "0.00E+00");
    }
}
