//! The genes that a contig may have, each described by the numbers that the network scores.

use super::chain::Span;
use super::code::{TAA, TAG, TGA};
use super::coding::{CLASSES, Classes, STEPS, add, stand_ins};
use super::frames::{Duplex, Frame, STARTS, Side, gc_of, pair};
use super::starts::binding;
use super::survey::Survey;

pub(super) const FEATURES: usize = 36;
/// The most starts of one frame that are weighed: those with the best coding scores.
const MOST_STARTS: usize = 8;
/// A candidate with both coding scores below this many nats is no gene.
const HOPELESS: f32 = -12.0;

/// Candidates, in columns. Those of one frame are next to each other.
#[derive(Default)]
pub(super) struct Candidates {
    pub spans: Vec<Span>,
    /// Whether each lacks its start, and its stop.
    pub partial: Vec<[bool; 2]>,
    pub features: Vec<[f32; FEATURES]>,
}

struct Start {
    at: usize,
    /// The coding score from here to the end: by the contig's statistics, and by whichever class
    /// suits this stretch, for genes of foreign origin.
    scores: [f32; 2],
    /// The number of possible starts before it in its frame.
    rank: usize,
}

/// Keeps the sign and small values, and compresses large ones.
fn squash(value: f32) -> f32 {
    libm::logf(1.0 + value.abs()).copysign(value)
}

fn starts(
    side: &Side,
    frame: &Frame,
    survey: &Survey,
    classes: &Classes,
    like: &[u8; 65],
) -> Vec<Start> {
    let (mut starts, mut own) = (Vec::new(), 0.0);
    let (mut coding, mut any_frame) = ([0; CLASSES], [0; CLASSES]);
    side.walk(frame, |at, may_begin, [codon, after]| {
        own += survey.scores[pair(codon, after)];
        add(&mut coding, &classes.coding[pair(like[usize::from(codon)], like[usize::from(after)])]);
        add(&mut any_frame, &classes.any_frame[pair(codon, after)]);
        if may_begin {
            let least = |costs: &[i32; CLASSES]| {
                costs.iter().fold(i32::MAX, |least, &cost| least.min(cost))
            };
            let free = (least(&any_frame) - least(&coding)) as f32 / STEPS;
            starts.push(Start { at, scores: [own, free], rank: 0 });
        }
    });
    starts.iter_mut().rev().enumerate().for_each(|(rank, start)| start.rank = rank);
    starts.retain(|start| start.scores[0].max(start.scores[1]) > HOPELESS);
    starts.sort_by(|one, other| {
        (other.scores[0] + other.scores[1]).total_cmp(&(one.scores[0] + one.scores[1]))
    });
    starts.truncate(MOST_STARTS);
    starts
}

impl Candidates {
    pub fn new(duplex: &Duplex, survey: &Survey, classes: &Classes) -> Self {
        let mut candidates = Self::default();
        let like = stand_ins(survey.code);
        let (strong, weak) = (duplex.gc / 2.0, (1.0 - duplex.gc) / 2.0);
        let chances = [(TAA, weak), (TAG, strong), (TGA, strong)].into_iter();
        let stops = chances.filter(|&(codon, _)| survey.code.stops_at(codon));
        let stop_chance: f32 = stops.map(|(_, share)| weak * weak * share).sum();
        let size = libm::logf(duplex.len().clamp(300, 300_000) as f32 / 10_000.0) / 3.0;
        let flag = |is_so: bool| f32::from(u8::from(is_so));
        for side in &duplex.sides {
            for frame in side.frames(survey.code) {
                let starts = starts(side, &frame, survey, classes, &like);
                let Some(best) = starts.first() else { continue };
                let gc = gc_of(&side.bases[best.at..frame.end()]);
                for &Start { at, scores: [own, free], rank } in &starts {
                    let (is_cut, codons) = (frame.is_cut_at(at), (frame.end() - at) as f32 / 3.0);
                    let (site, fit) = if is_cut {
                        ([0.0; 4], [0.0; 2])
                    } else {
                        (binding(side, at), survey.habits.fit(side, at))
                    };
                    let strongest = site.into_iter().fold(0.0, f32::max);
                    let before = &side.bases[at.saturating_sub(24)..at];
                    let excess = |base: u8, share: f32| {
                        (before.iter().filter(|&&found| found == base).count() as f32
                            - share * before.len() as f32)
                            / 4.0
                    };
                    let head = &side.bases[at..at + 36];
                    let head_score: f32 =
                        side.pairs(at..at + 48).map(|pair| survey.scores[pair]).sum();
                    candidates.spans.push(side.span(at..frame.end()));
                    candidates.partial.push([is_cut, frame.is_open[1]]);
                    candidates.features.push([
                        squash(own / 4.0),
                        squash(free / 4.0),
                        (own / codons * 4.0).clamp(-4.0, 4.0),
                        (free / codons * 4.0).clamp(-4.0, 4.0),
                        squash((own - best.scores[0]) / 2.0),
                        squash((free - best.scores[1]) / 2.0),
                        libm::logf(codons / 80.0),
                        (40.0 / codons).min(2.0),
                        squash(codons * stop_chance) - 1.0,
                        squash((at - frame.sense.start) as f32 * stop_chance / 3.0),
                        squash(rank as f32),
                        flag(is_cut),
                        flag(frame.is_open[1]),
                        flag(frame.is_open[0]),
                        flag(!is_cut && before.len() < 20),
                        flag(!is_cut && side.codons[at] == STARTS[1]),
                        flag(!is_cut && side.codons[at] == STARTS[2]),
                        site[0],
                        site[1],
                        site[2],
                        site[3],
                        strongest,
                        (strongest - 0.3) * survey.habits.binding * 3.0,
                        squash(fit[0]),
                        squash(fit[1]),
                        excess(0, weak),
                        excess(1, strong),
                        excess(2, strong),
                        (gc_of(head) - gc) * 8.0,
                        (head_score / 4.0).clamp(-4.0, 4.0),
                        (gc - duplex.gc) * 10.0,
                        (duplex.gc.clamp(0.25, 0.7) - 0.5) * 6.0,
                        size,
                        survey.habits.binding * 2.0,
                        (survey.contrast.min(0.5) - 0.2) * 8.0,
                        1.0,
                    ]);
                }
            }
        }
        candidates
    }

    /// For each candidate, what it shares with the other starts of its frame.
    pub fn stop(span: Span) -> (usize, usize) {
        (span.strand as usize, [span.right, span.left][span.strand as usize])
    }
}
