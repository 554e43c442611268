//! From the sampled alignments of a region to its envelopes, by single-linkage clustering.

use std::ops::Range;

use super::sampling::{Ensemble, Segment};

/// Two alignments are linked if they share this much of the shorter, in residues and in columns.
const OVERLAP: f32 = 0.8;
/// Their starts or their ends must also lie within this many diagonals.
const DIAGONALS: u32 = 4;
/// A cluster is a domain if this share of the paths has an alignment in it.
const SUPPORT: f32 = 0.25;
/// An envelope reaches to the outermost start and end that this share of those paths has.
const END_SUPPORT: f32 = 0.02;

struct Cluster {
    residues: Range<u32>,
    paths: usize,
}

/// The envelopes, in the order of their starts.
pub(super) fn envelopes(ensemble: &Ensemble) -> Vec<Range<usize>> {
    let mut clusters = Vec::new();
    for mut members in linked_groups(&ensemble.segments) {
        members.sort_by_key(|segment| segment.sample);
        let paths = members.chunk_by(|a, b| a.sample == b.sample).count();
        if paths as f32 >= SUPPORT * ensemble.samples as f32 {
            let least = (END_SUPPORT * paths as f32).ceil() as usize;
            let start = outermost(members.iter().map(|one| one.residues.start), least);
            let end = !outermost(members.iter().map(|one| !one.residues.end), least);
            clusters.extend((start < end).then_some(Cluster { residues: start..end, paths }));
        }
    }
    clusters.sort_by_key(|cluster| (cluster.residues.start, cluster.residues.end));

    // Of two clusters on the same residues, such as two registers of a repeat, the likelier stands.
    let mut stands = vec![true; clusters.len()];
    for (a, first) in clusters.iter().enumerate() {
        let later = clusters.iter().enumerate().skip(a + 1);
        for (b, second) in later.take_while(|(_, other)| other.residues.start < first.residues.end)
        {
            if overlap(&first.residues, &second.residues) {
                stands[if first.paths > second.paths { b } else { a }] = false;
            }
        }
    }
    let standing = clusters.into_iter().zip(stands).filter(|(_, stands)| *stands);
    standing.map(|(one, _)| one.residues.start as usize..one.residues.end as usize).collect()
}

/// The lowest value that occurs `least` times, or else the commonest.
fn outermost(values: impl Iterator<Item = u32>, least: usize) -> u32 {
    let mut values: Vec<u32> = values.collect();
    values.sort_unstable();
    let runs = values.chunk_by(|a, b| a == b).rev();
    runs.max_by_key(|run| run.len().min(least)).map_or(0, |run| run[0])
}

fn overlap(a: &Range<u32>, b: &Range<u32>) -> bool {
    let shared = a.end.min(b.end).saturating_sub(a.start.max(b.start));
    shared as f32 >= OVERLAP * a.len().min(b.len()) as f32
}

fn are_linked(a: &Segment, b: &Segment) -> bool {
    let starts = (a.residues.start + b.columns.start).abs_diff(b.residues.start + a.columns.start);
    let ends = (a.residues.end + b.columns.end).abs_diff(b.residues.end + a.columns.end);
    starts.min(ends) <= DIAGONALS
        && overlap(&a.residues, &b.residues)
        && overlap(&a.columns, &b.columns)
}

/// The connected groups of linked segments.
fn linked_groups(segments: &[Segment]) -> Vec<Vec<&Segment>> {
    let mut waiting: Vec<&Segment> = segments.iter().collect();
    waiting.sort_by_key(|segment| std::cmp::Reverse(segment.residues.start));
    let mut groups = Vec::new();
    while let Some(first) = waiting.pop() {
        let (mut group, mut next) = (vec![first], 0);
        while let Some(&member) = group.get(next) {
            let near = waiting.partition_point(|other| other.residues.start >= member.residues.end);
            group.extend(waiting.extract_if(near.., |other| are_linked(member, other)));
            next += 1;
        }
        groups.push(group);
    }
    groups
}
