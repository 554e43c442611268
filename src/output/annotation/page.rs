//! `report.html`: the data that the scripts in `page/` draw.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashSet;

use serde::Serialize;

use super::bins::BinCounts;
use super::excerpt::{Excerpt, Piece};
use super::families::Families;
use super::modules::Completeness;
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
        include_str!("page/compare.js"),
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

type Text<'a> = Cow<'a, str>;

/// Number, name, description, database, columns, proteins, cut-off, fields.
#[derive(Serialize)]
struct ShownFamily<'a>(usize, Text<'a>, Text<'a>, usize, usize, u64, &'a str, Vec<Text<'a>>);

/// A module, with its completeness in percent in each sample and each bin, unless the page is full.
#[derive(Serialize)]
struct ShownModule<'a> {
    name: Text<'a>,
    description: Text<'a>,
    class: Text<'a>,
    by_sample: Option<Vec<f32>>,
    by_bin: Option<Vec<f32>>,
}

#[derive(Serialize)]
struct Data<'a> {
    summary: &'a Summary<'a>,
    headings: &'a [String],
    families: Vec<ShownFamily<'a>>,
    /// For as many of the first families as fit, their proteins in each sample, and in each bin.
    by_sample: Vec<Vec<u64>>,
    by_bin: Vec<Vec<u64>>,
    modules: Vec<ShownModule<'a>>,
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

/// The rows that a heat map of so many columns can hold.
fn most_rows(columns: usize) -> usize {
    CELLS.checked_div(columns).unwrap_or(0)
}

/// A row of counts, from its columns that are not zero.
fn dense(counts: impl Iterator<Item = (usize, u64)>, columns: usize) -> Vec<u64> {
    let mut row = vec![0; columns];
    for (column, count) in counts {
        row[column] = count;
    }
    row
}

/// The modules of which some sample has a part, the most complete first.
fn shown_modules<'a>(completeness: &Completeness<'a>) -> Vec<ShownModule<'a>> {
    let Completeness { modules, by_sample, by_bin } = completeness;
    let sums = (0..modules.len()).map(|number| by_sample.iter().map(|row| row[number]).sum());
    let mut found: Vec<(usize, f32)> = sums.enumerate().filter(|&(_, sum)| sum > 0.0).collect();
    found.sort_by(|(_, one), (_, other)| other.total_cmp(one));
    let shown = |(rank, (number, _)): (usize, (usize, f32))| {
        let percent = |row: &Vec<f32>| (10_000.0 * row[number]).round() / 100.0;
        let row = |groups: &[Vec<f32>]| {
            (rank < most_rows(groups.len())).then(|| groups.iter().map(percent).collect())
        };
        let module = &modules[number];
        ShownModule {
            name: clipped(&module.id),
            description: clipped(&module.name),
            class: clipped(&module.class),
            by_sample: row(by_sample),
            by_bin: row(by_bin),
        }
    };
    found.into_iter().enumerate().map(shown).collect()
}

pub fn text(
    summary: &Summary<'_>,
    families: &Families<'_>,
    bins: &BinCounts<'_>,
    modules: &Completeness<'_>,
    excerpt: Excerpt,
) -> String {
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
            &family.cutoff,
            family.fields.iter().map(|text| clipped(text)).collect(),
        )
    };
    let in_samples = |&number: &usize| dense(families[number].by_sample.iter().copied(), samples);
    let in_bins = |&number: &usize| {
        let counts = bins.by_family.get(number).into_iter().flatten();
        dense(counts.map(|&(bin, proteins)| (bin as usize, proteins.into())), bins.listed.len())
    };
    let data = Data {
        summary,
        headings: families.headings(),
        families: numbers.iter().map(shown).collect(),
        by_sample: numbers.iter().take(most_rows(samples)).map(in_samples).collect(),
        by_bin: numbers.iter().take(most_rows(bins.listed.len())).map(in_bins).collect(),
        modules: shown_modules(modules),
        pieces,
    };
    PAGE.start() + &html::data(&data) + &PAGE.end()
}
