//! `report.html`: the data that the scripts in `page/` draw.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;

use serde::Serialize;

use super::excerpt::{Excerpt, Piece};
use super::families::Families;
use super::features::Shown;
use super::summary::Summary;
use crate::output::html::{self, Page, clipped};

const PAGE: Page = Page {
    title: "Annotation report",
    style: include_str!("page/style.css"),
    script: concat!(
        include_str!("page/data.js"),
        include_str!("page/diagrams.js"),
        include_str!("page/overview.js"),
        include_str!("page/proteins.js"),
        include_str!("page/maps.js"),
        include_str!("page/features.js"),
        include_str!("page/main.js"),
    ),
};

/// The most families in the ranking of a run or a sample, and in those of all samples together.
const RANKED: usize = 1000;
const RANKED_IN_SAMPLES: usize = 10_000;

/// Families with their numbers of proteins, the most frequent first.
type Ranking = Vec<(usize, u64)>;

/// Name, description, database, columns, proteins, fields.
#[derive(Serialize)]
struct ShownFamily<'a>(Cow<'a, str>, Cow<'a, str>, usize, usize, u64, Vec<Cow<'a, str>>);

#[derive(Serialize)]
struct Data<'a> {
    summary: &'a Summary<'a>,
    headings: &'a [String],
    families: Vec<ShownFamily<'a>>,
    /// The run's ranking, then each sample's.
    rankings: Vec<Ranking>,
    pieces: Vec<Piece>,
    features: &'a Shown<'a>,
}

fn rankings(families: &Families<'_>, samples: usize) -> Vec<Ranking> {
    let mut rankings = vec![Ranking::new(); 1 + samples];
    for number in families.ranked() {
        rankings[0].push((number, families[number].proteins));
        for &(sample, count) in &families[number].by_sample {
            rankings[1 + sample].push((number, count));
        }
    }
    rankings[0].truncate(RANKED);
    for ranking in &mut rankings[1..] {
        ranking.sort_by_key(|&(_, count)| Reverse(count));
        ranking.truncate((RANKED_IN_SAMPLES / samples).clamp(1, RANKED));
    }
    rankings
}

pub fn text(
    summary: &Summary<'_>,
    families: &Families<'_>,
    excerpt: Excerpt,
    features: &Shown<'_>,
) -> String {
    let mut rankings = rankings(families, summary.samples.len());
    let mut pieces = excerpt.into_pieces();

    // Only the families that the page names are in it, so they are numbered anew.
    let ranked = rankings.iter_mut().flatten().map(|(family, _)| family);
    let proteins = pieces.iter_mut().flat_map(|piece| &mut piece.proteins);
    let named = proteins.flat_map(|protein| &mut protein.5).map(|domain| &mut domain.0);
    let (mut shown, mut numbers) = (Vec::new(), HashMap::new());
    for number in ranked.chain(named) {
        let family = &families[*number];
        *number = *numbers.entry(*number).or_insert_with(|| {
            shown.push(ShownFamily(
                clipped(family.name),
                clipped(family.description),
                family.database,
                family.length,
                family.proteins,
                family.fields.iter().map(|text| clipped(text)).collect(),
            ));
            shown.len() - 1
        });
    }
    let data = Data {
        summary,
        headings: families.headings(),
        families: shown,
        rankings,
        pieces,
        features,
    };
    PAGE.start() + &html::data(&data) + &PAGE.end()
}
