//! The formats with one line for each hit.

use std::fmt::{Display, Formatter, Result, Write};

use super::numbers::{general, tenths};
use super::{Match, Named, Position, Report};
use crate::base::io::{Row, tsv_cell};
use crate::bio::profile::Column;

/// Descriptions and fields are cut to this many characters in the readable table.
const LONGEST_TEXT: usize = 40;

pub const TSV_HEADER: &str = "query\ttarget\tevalue\tprobability\tscore\tquery_start\tquery_end\t\
    query_length\ttarget_start\ttarget_end\ttarget_length\tidentity\tdescription\t\
    aligned_columns\tss_score\tdatabase";

enum Cell<'a> {
    Text(&'a str),
    Number(String),
}

impl Display for Cell<'_> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        formatter.write_str(match self {
            Self::Text(text) => text,
            Self::Number(number) => number,
        })
    }
}

/// The values under [`TSV_HEADER`].
fn cells<'a>(query: &Named<'a>, found: &Match<'a>) -> [Cell<'a>; 16] {
    let (hit, totals) = (found.hit, found.totals(query));
    let count = |count: usize| Cell::Number(count.to_string());
    let [query_start, query_end, target_start, target_end] = found.bounds().map(count);
    [
        Cell::Text(query.name),
        Cell::Text(found.target.name),
        Cell::Number(general(hit.log_evalue, 3)),
        Cell::Number(format!("{:.4}", hit.probability)),
        Cell::Number(tenths(hit.score)),
        query_start,
        query_end,
        count(query.profile.columns.len()),
        target_start,
        target_end,
        count(found.target.profile.columns.len()),
        Cell::Number(format!("{:.3}", totals.identity())),
        Cell::Text(found.target.description),
        count(totals.pairs),
        Cell::Number(tenths(totals.structure_score)),
        Cell::Text(found.database),
    ]
}

/// The headings of the columns that every table of hits begins with.
pub fn header() -> Row {
    Row::default().and(TSV_HEADER.split('\t'))
}

/// A hit's cells under [`header`].
pub fn row(query: &Named<'_>, found: &Match<'_>) -> Row {
    Row::new(&[]).and(cells(query, found))
}

pub fn tsv(report: &Report<'_>, out: &mut String) -> Result {
    for (index, found) in report.matches.iter().enumerate() {
        *out += &row(&report.query, found).and(report.extras.of(index).map(|it| it.1)).line();
    }
    Ok(())
}

pub fn jsonl(report: &Report<'_>, out: &mut String) -> Result {
    for (index, found) in report.matches.iter().enumerate() {
        out.push('{');
        for (key, cell) in TSV_HEADER.split_whitespace().zip(cells(&report.query, found)) {
            match cell {
                Cell::Text(text) => write!(out, "\"{key}\":{},", serde_json::Value::from(text))?,
                Cell::Number(number) => write!(out, "\"{key}\":{number},")?,
            }
        }
        let positions = found.positions(&report.query);
        let row = |symbol: &dyn Fn(&Position<'_>) -> char| -> String {
            positions.iter().map(symbol).collect()
        };
        write!(
            out,
            "\"query_alignment\":\"{}\",",
            row(&|position| Column::letter(position.query))
        )?;
        write!(
            out,
            "\"target_alignment\":\"{}\",",
            row(&|position| Column::letter(position.target))
        )?;
        if found.hit.alignment.is_realigned() {
            write!(out, "\"confidence\":\"{}\"", row(&|position| position.confidence('-')))?;
        } else {
            write!(out, "\"confidence\":null")?;
        }
        for (heading, text) in report.extras.of(index) {
            let text = serde_json::Value::from(Some(text).filter(|text| !text.is_empty()));
            write!(out, ",{}:{text}", serde_json::Value::from(heading))?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

pub fn blast(report: &Report<'_>, out: &mut String) -> Result {
    for found in report.matches {
        let totals = found.totals(&report.query);
        let length = totals.pairs + totals.gaps;
        let identity = format!("{:.3}", 100.0 * totals.identical as f64 / length as f64);
        let row = Row::new(&[&report.query.name, &found.target.name, &identity])
            .and([length, totals.pairs - totals.identical, totals.gap_openings])
            .and(found.bounds())
            .and([general(found.hit.log_evalue, 3), tenths(found.hit.score)]);
        *out += &row.line();
    }
    Ok(())
}

pub fn readable(report: &Report<'_>, out: &mut String) -> Result {
    let query = &report.query;
    let (name, length) = (tsv_cell(query.name), query.profile.columns.len());
    let title = format!("{name} ({length} columns) {}", tsv_cell(query.description));
    writeln!(out, "{}", title.trim_end())?;
    if report.matches.is_empty() {
        return writeln!(out, "  no hits\n");
    }
    let heading = ["hit", "E-value", "prob", "score", "query", "target", "identity", "description"];
    let extras = report.extras;
    let filled = |column: &usize| extras.texts.iter().any(|texts| !texts[*column].is_empty());
    let shown: Vec<usize> = (0..extras.headings.len()).filter(filled).collect();
    let headings = shown.iter().map(|&column| extras.headings[column].clone());
    let mut rows = vec![Vec::from_iter(heading.map(String::from).into_iter().chain(headings))];
    let several = report.matches.iter().any(|found| found.hit.database > 0);
    for (index, found) in report.matches.iter().enumerate() {
        let [query_start, query_end, target_start, target_end] = found.bounds();
        let mut name = tsv_cell(found.target.name).into_owned();
        if several {
            write!(name, " ({})", tsv_cell(found.database))?;
        }
        let mut row = vec![
            name,
            general(found.hit.log_evalue, 2),
            format!("{:.1}%", 100.0 * found.hit.probability),
            tenths(found.hit.score),
            format!("{query_start}-{query_end}"),
            format!("{target_start}-{target_end}/{}", found.target.profile.columns.len()),
            format!("{:.0}%", 100.0 * found.totals(query).identity()),
            shortened(found.target.description),
        ];
        row.extend(shown.iter().map(|&column| shortened(extras.texts[index][column])));
        rows.push(row);
    }
    let width = |k: usize| rows.iter().map(|row| row[k].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(|k| width(k).min(u16::MAX.into())).collect();
    for row in &rows {
        let mut line = String::new();
        for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
            let is_number = (1..heading.len() - 1).contains(&column);
            if is_number {
                write!(line, "  {cell:>width$}")
            } else {
                write!(line, "  {cell:width$}")
            }?;
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    writeln!(out)
}

fn shortened(text: &str) -> String {
    let text = tsv_cell(text);
    match text.chars().nth(LONGEST_TEXT) {
        Some(_) => text.chars().take(LONGEST_TEXT - 3).chain("...".chars()).collect(),
        None => text.into_owned(),
    }
}
