//! `report.html`: the data that the scripts in `page/` draw.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashSet;

use serde::Serialize;

use super::excerpt::{Excerpt, Piece};
use super::families::Families;
use super::summary::Summary;
use crate::output::html::{self, Page, clipped};

const PAGE: Page = Page {
    title: "Annotation report",
    style: include_str!("page/style.css"),
    script: concat!(
        include_str!("page/data.js"),
        include_str!("page/scope.js"),
        include_str!("page/architecture.js"),
        include_str!("page/genes.js"),
        include_str!("page/overview.js"),
        include_str!("page/families.js"),
        include_str!("page/heatmap.js"),
        include_str!("page/detail.js"),
        include_str!("page/proteins.js"),
        include_str!("page/maps.js"),
        include_str!("page/features.js"),
        include_str!("page/run.js"),
        include_str!("page/main.js"),
    ),
};

/// The most families that are listed for their counts. Others come with the proteins of the page.
const LISTED: usize = 10_000;
/// The most cells of a heat map: two or three megabytes.
const CELLS: usize = 1_000_000;

/// Number, name, description, database, columns, proteins, fields.
#[derive(Serialize)]
struct ShownFamily<'a>(usize, Cow<'a, str>, Cow<'a, str>, usize, usize, u64, Vec<Cow<'a, str>>);

#[derive(Serialize)]
struct Data<'a> {
    summary: &'a Summary<'a>,
    headings: &'a [String],
    families: Vec<ShownFamily<'a>>,
    /// For as many of the first families as fit, their proteins in each sample, and in each bin.
    by_sample: Vec<Vec<u64>>,
    by_bin: Vec<Vec<u64>>,
    pieces: Vec<Piece>,
}

/// The families by the best rank that each has in the run or in any sample, so that the first ones
/// include what is frequent in one sample only.
fn by_best_rank(families: &Families<'_>, samples: usize) -> Vec<usize> {
    let mut numbers = families.ranked();
    let mut best = vec![0; families.iter().count()];
    let mut in_samples = vec![Vec::new(); samples];
    for (rank, &number) in numbers.iter().enumerate() {
        best[number] = rank;
        for &(sample, proteins) in &families[number].by_sample {
            in_samples[sample].push((number, proteins));
        }
    }
    for mut counts in in_samples {
        counts.sort_by_key(|&(_, proteins)| Reverse(proteins));
        for (rank, (number, _)) in counts.into_iter().enumerate() {
            best[number] = best[number].min(rank);
        }
    }
    numbers.sort_by_key(|&number| best[number]);
    numbers
}

/// As many of some rows as a heat map can hold. Each is given by its columns that are not zero.
fn heat_map<'a>(rows: impl Iterator<Item = &'a [(usize, u64)]>, columns: usize) -> Vec<Vec<u64>> {
    let dense = |sparse: &[(usize, u64)]| {
        let mut row = vec![0; columns];
        for &(column, value) in sparse {
            row[column] = value;
        }
        row
    };
    rows.take(CELLS.checked_div(columns).unwrap_or(0)).map(dense).collect()
}

pub fn text(summary: &Summary<'_>, families: &Families<'_>, excerpt: Excerpt) -> String {
    let samples = summary.samples.len();
    let mut numbers = by_best_rank(families, samples);
    numbers.truncate(LISTED);
    let mut known = HashSet::from_iter(numbers.iter().copied());
    let pieces = excerpt.into_pieces(&known);
    numbers.extend(pieces.iter().flat_map(Piece::families).filter(|&number| known.insert(number)));

    let shown = |&number: &usize| {
        let family = &families[number];
        ShownFamily(
            number,
            clipped(family.name),
            clipped(family.description),
            family.database,
            family.length,
            family.proteins,
            family.fields.iter().map(|text| clipped(text)).collect(),
        )
    };
    let all = || numbers.iter().map(|&number| &families[number]);
    let data = Data {
        summary,
        headings: families.headings(),
        families: numbers.iter().map(shown).collect(),
        by_sample: heat_map(all().map(|family| &family.by_sample[..]), samples),
        by_bin: Vec::new(),
        pieces,
    };
    PAGE.start() + &html::data(&data) + &PAGE.end()
}
