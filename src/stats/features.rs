//! The ranking model's features of an alignment. Each is symmetric in the two profiles.

use std::ops::Range;
use std::sync::LazyLock;

use super::dot;
use crate::align::profile::{AlignedPair, Alignment, Candidate, Columns, Mode, Pair, Workspace};
use crate::bio::alphabet::{AMINO_ACIDS, Distribution, encode};
use crate::bio::models::RANKING_INPUTS;
use crate::bio::profile::{BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, LEARNED_FEATURES};
use crate::bio::profile::{ProfileView, rough_log2};
use crate::stats::calibration::{FINAL, Gumbel, VITERBI, affinity, composition_bias};

/// The number of features.
pub const HIT_FEATURES: usize =
    OF_SCORES + 2 * OF_EXTENT + SHIFTS.len() + OF_COLUMNS + TRAITS + 2 + OF_BIAS + OF_LANGUAGE;
const OF_SCORES: usize = 15;
const OF_EXTENT: usize = 6;
const OF_COLUMNS: usize = 32;
const OF_BIAS: usize = 12;
const OF_LANGUAGE: usize = 9;
/// Where the standard score of Forward lies.
pub const STANDARD_SCORE: usize = 1;
const _: () = assert!(HIT_FEATURES == RANKING_INPUTS);
/// The features of one alignment.
pub type HitFeatures = [f32; HIT_FEATURES];

/// The shift and the threshold of the realignment that is read: those of the default greediness.
pub const REALIGNMENT: (f32, f32) = (0.0, 1.0 - 0.7);
/// Bits added to each column score, for further sums over local paths, and over semi-global ones.
const SHIFTS: [f32; 2] = [0.15, -0.15];
const EDGE_SHIFT: f32 = 0.3;
/// Columns beyond the ends of an alignment that may still belong to its domain.
const SURROUNDINGS: usize = 100;
/// Between these binary logarithms of its length, a profile turns from one domain into several.
const SEVERAL_DOMAINS: Range<f32> = 8.2..9.4;
/// The most bits that such a sum can be held to lose.
const LARGEST_LOSS: f32 = 20.0;

/// Pairs of residue classes. A column's preference for the first over the second tells of its
/// burial, size, charge, turns, strands, rings and prolines.
const CONTRASTS: [[&[u8]; 2]; 7] = [
    [b"ILVFMC", b"DEKNQ"],
    [b"FWYLRKE", b"GAS"],
    [b"DE", b"KR"],
    [b"GNDP", b"AELQ"],
    [b"VIT", b"LMA"],
    [b"FWYH", b"ILV"],
    [b"P", b"GND"],
];
/// Conservation, the costs of inserts and deletions, helix, strand, and the contrasts.
const TRAITS: usize = 5 + CONTRASTS.len();
/// Added to a trait's variance, so that one that hardly varies has no correlation.
const TRAIT_NOISE: f32 = 0.02;

/// What the logarithm of each residue's odds adds to each contrast; padded to a whole vector.
static CONTRAST_WEIGHTS: LazyLock<[[f32; 8]; AMINO_ACIDS]> = LazyLock::new(|| {
    let mut weights = [[0.0; 8]; AMINO_ACIDS];
    for (contrast, classes) in CONTRASTS.into_iter().enumerate() {
        for (class, sign) in classes.into_iter().zip([1.0, -1.0]) {
            for &letter in class {
                weights[usize::from(encode(letter))][contrast] = sign / class.len() as f32;
            }
        }
    }
    weights
});

/// One column in floats, each near 0 for a usual one.
struct Traits {
    /// The square roots of the column's odds, scaled to a length of 1.
    roots: Distribution,
    /// Helix, strand and coil: the confidence of its class, and 0 for the others.
    structure: [f32; 3],
    values: [f32; TRAITS],
}

impl Traits {
    fn of(column: &Column) -> Self {
        let odds = column.odds.map(f32::from);
        let mut contrasts = [0.0; 8];
        for (weights, bits) in CONTRAST_WEIGHTS.iter().zip(odds.map(rough_log2)) {
            contrasts.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * bits);
        }
        let total = column.odds.iter().map(|&odds| u32::from(odds)).sum::<u32>() as f32;
        let (structure, gaps) = (column.structure.classes(), column.gaps.bits());
        let own = [
            residue_score(column, column) - 1.5,
            gaps[0] / 2.0 - 4.0,
            gaps[2] / 2.0 - 3.0,
            structure[0],
            structure[1],
        ];
        Self {
            roots: odds.map(|odds| (odds / total).sqrt()),
            structure,
            values: std::array::from_fn(|k| if k < own.len() { own[k] } else { contrasts[k - 5] }),
        }
    }
}

/// The log-sum-of-odds part of the column score.
pub(super) fn residue_score(a: &Column, b: &Column) -> f32 {
    rough_log2(a.odds_product(b) as f32)
        + (f32::from(a.bias) + f32::from(b.bias)) / BIAS_PER_BIT as f32
}

fn ordered([a, b]: [f32; 2]) -> [f32; 2] {
    [a.min(b), a.max(b)]
}

/// The features of a candidate whose reversed query scores `reversed` bits, and its realignment.
pub fn features(
    profiles: [ProfileView<'_>; 2],
    pair: &mut Pair<'_>,
    candidate: &Candidate,
    reversed: f32,
    spare: &mut Workspace,
) -> (HitFeatures, Alignment) {
    let [query, target] = profiles.each_ref().map(ProfileView::calibration);
    let (null, viterbi) = (Gumbel::of(FINAL, query, target), Gumbel::of(VITERBI, query, target));
    let [shorter, longer] = ordered(profiles.map(|p| libm::log2f(p.columns.len() as f32)));
    let [shallower, deeper] = ordered(profiles.map(|p| libm::log2f(p.summary.neff.max(1.0))));
    let pairs = candidate.path.pairs.len() as f32;
    let z = null.z_of(candidate.forward);
    let scores: [f32; OF_SCORES] = [
        1.0,
        z,
        z.min(8.0),
        viterbi.z_of(candidate.viterbi),
        candidate.forward,
        candidate.forward - candidate.viterbi,
        candidate.correlation,
        null.location,
        null.scale,
        affinity(query, target),
        shallower,
        deeper,
        libm::log2f(pairs),
        shorter.min(SEVERAL_DOMAINS.end),
        longer.min(SEVERAL_DOMAINS.end),
    ];

    let path = &candidate.path;
    // This comes first, while the pair still holds the candidate's own sum.
    let realigned = pair.realign(path, Mode::Local, REALIGNMENT.0, REALIGNMENT.1);
    let mut gain =
        |mode, shift| (pair.sum(path, mode, shift) - candidate.forward).max(-LARGEST_LOSS);
    let shifted = SHIFTS.map(|shift| gain(Mode::Local, shift));
    let extent = extent(profiles, path, gain(Mode::SemiGlobal, EDGE_SHIFT));
    let several = (longer - SEVERAL_DOMAINS.start) / (SEVERAL_DOMAINS.end - SEVERAL_DOMAINS.start);

    // The best path and the most accurate one err in different places.
    let [best, accurate] = [path, &realigned].map(|path| {
        let (sums, correlations) = along(profiles, &path.pairs, [shallower, deeper]);
        sums.into_iter().chain(correlations)
    });
    let posteriors = realigned.pairs.iter().map(|pair| pair.posterior).sum();
    let language = match profiles.iter().all(|profile| profile.language.is_some()) {
        true => language(profiles, [path, &realigned], pair.sum_without_language(path, spare)),
        false => [0.0; OF_LANGUAGE],
    };
    let mut all = (scores.into_iter().chain(extent))
        .chain(extent.map(|feature| feature * several.clamp(0.0, 1.0)))
        .chain(shifted)
        .chain(best.zip(accurate).map(|(best, accurate)| best + accurate))
        .chain([realigned.pairs.len() as f32, posteriors])
        .chain(bias(profiles, path, null.z_of(reversed), null.scale))
        .chain(language);
    (std::array::from_fn(|_| all.next().expect("the parts add up to HIT_FEATURES")), realigned)
}

/// What the compositions of the aligned stretches and the `reversed` query's standard score explain,
/// and what the master sequences' own residues show beyond the compositions.
fn bias(
    profiles: [ProfileView<'_>; 2],
    path: &Alignment,
    reversed: f32,
    scale: f32,
) -> [f32; OF_BIAS] {
    let pairs = path.pairs.len() as f32;
    let aligned = |side: usize| {
        let at = move |pair: &AlignedPair| [pair.query, pair.target][side] as usize;
        path.pairs.iter().map(move |pair| &profiles[side].columns[at(pair)])
    };
    let offset = |column: &Column| f32::from(column.bias) / BIAS_PER_BIT as f32;
    let means = [0, 1].map(|side| {
        let mut mean = [0.0; AMINO_ACIDS];
        for column in aligned(side) {
            let factor = libm::exp2f(offset(column)) / pairs;
            mean.iter_mut()
                .zip(column.odds)
                .for_each(|(sum, odds)| *sum += factor * f32::from(odds));
        }
        mean
    });
    let by_chance = libm::log2f(dot(&means[0], &means[1]));
    let spans = [path.query_range(), path.target_range()];
    let local =
        ordered([0, 1].map(|side| composition_bias(&profiles[side].columns[spans[side].clone()])));
    let whole = ordered(profiles.map(|profile| composition_bias(profile.columns)));
    let mut residues = [0, 1].map(|side| {
        let log_odds = |(own, other): (&Column, &Column)| {
            let code = usize::from(encode(own.residue));
            Some(
                rough_log2(f32::from(*other.odds.get(code)?) / means[1 - side][code])
                    + offset(other),
            )
        };
        aligned(side).zip(aligned(1 - side)).filter_map(log_odds).sum::<f32>()
    });
    if profiles[0].summary.neff > profiles[1].summary.neff {
        residues.reverse();
    }
    let identical = aligned(0).zip(aligned(1)).filter(|(a, b)| a.residue == b.residue).count();
    [
        reversed.max(-3.0),
        reversed.max(2.0) * scale,
        by_chance,
        by_chance * pairs,
        local[0],
        local[1],
        local[0] * pairs,
        whole[0],
        whole[1],
        identical as f32,
        residues[0],
        residues[1],
    ]
}

/// How the score divides between the language model and the rest, whose Forward score is `plain`.
fn language(
    profiles: [ProfileView<'_>; 2],
    paths: [&Alignment; 2],
    plain: f32,
) -> [f32; OF_LANGUAGE] {
    let [query, target] = profiles.map(Columns::from);
    let [best, accurate] = paths.map(|path| {
        let mut sums = [0.0; 3];
        for pair in &path.pairs {
            let (i, j) = (pair.query as usize, pair.target as usize);
            let bits = query.language_product(i, target, j) as f32 / FEATURE_PRODUCT_PER_BIT as f32;
            let terms = [bits, bits * bits, bits * residue_score(&query[i], &target[j])];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        sums
    });
    let null =
        Gumbel::of(FINAL, &profiles[0].summary.calibration, &profiles[1].summary.calibration);
    [
        plain,
        null.z_of(plain),
        null.location,
        null.scale,
        best[0],
        accurate[0],
        best[1] + accurate[1],
        best[2] + accurate[2],
        accurate[0] / (paths[1].pairs.len() as f32).sqrt(),
    ]
}

/// How much of its surroundings the alignment covers, and how alike those are.
fn extent(profiles: [ProfileView<'_>; 2], path: &Alignment, edge_gain: f32) -> [f32; OF_EXTENT] {
    let spans = [path.query_range(), path.target_range()];
    let ends = [0, 1].map(|side| {
        let (span, len) = (&spans[side], profiles[side].columns.len());
        [span.start, len - span.end].map(|free| free.min(SURROUNDINGS))
    });
    let around = [0, 1].map(|side| {
        &profiles[side].columns[spans[side].start - ends[side][0]..spans[side].end + ends[side][1]]
    });
    let [less, more] = ordered([0, 1].map(|k| spans[k].len() as f32 / around[k].len() as f32));
    let content = around.map(|columns| {
        let mut sums = [0.0; 3];
        for classes in columns.iter().map(|column| column.structure.classes()) {
            sums.iter_mut().zip(classes).for_each(|(sum, share)| *sum += share);
        }
        sums.map(|sum| sum / columns.len() as f32)
    });
    let unaligned: usize = (0..2).map(|end| ends[0][end].min(ends[1][end])).sum();
    [
        less,
        more,
        libm::log2f(1.0 + unaligned as f32),
        edge_gain,
        (0..3).map(|class| (content[0][class] - content[1][class]).abs()).sum(),
        ordered(around.map(|columns| columns.len() as f32 / SURROUNDINGS as f32))[0].min(4.0),
    ]
}

/// Sums over the aligned pairs, and each trait's correlation times their number.
fn along(
    [query, target]: [ProfileView<'_>; 2],
    pairs: &[AlignedPair],
    [shallower, deeper]: [f32; 2],
) -> ([f32; OF_COLUMNS], [f32; TRAITS]) {
    let mut sums = [0.0; OF_COLUMNS];
    // Of each trait: the sums of a, b, ab, aa and bb.
    let mut moments = [[0.0; TRAITS]; 5];
    let mut before = pairs[0].query + pairs[0].target;
    for pair in pairs {
        let (a, b) = (&query.columns[pair.query as usize], &target.columns[pair.target as usize]);
        let (ours, theirs) = (Traits::of(a), Traits::of(b));
        let (x, y) = (&ours.values, &theirs.values);
        for k in 0..TRAITS {
            let terms = [x[k], y[k], x[k] * y[k], x[k] * x[k], y[k] * y[k]];
            moments.iter_mut().zip(terms).for_each(|(sums, term)| sums[k] += term);
        }

        let skipped = (pair.query + pair.target - before).saturating_sub(2) as f32;
        before = pair.query + pair.target;
        let learned = |a: &Column, b: &Column| {
            a.feature_product(b, 0..LEARNED_FEATURES) as f32 / FEATURE_PRODUCT_PER_BIT as f32
        };
        let (residues, features, structure) =
            (residue_score(a, b), learned(a, b), a.structure_score(b));
        let ([looser, tighter], rigid) = (ordered([x[0], y[0]]), (x[1] + y[1]) / 2.0);
        let (s, t) = (ours.structure, theirs.structure);
        let terms: [f32; OF_COLUMNS] = [
            1.0,
            shallower,
            deeper,
            residues,
            features,
            structure,
            dot(&ours.roots, &theirs.roots) - 0.85,
            residues.max(0.0) * residues,
            residues.min(0.0) * residues,
            learned(a, a) + learned(b, b),
            f32::from(skipped > 0.0),
            rough_log2(1.0 + skipped),
            s[0] * t[0],
            s[1] * t[1],
            s[2] * t[2],
            s[0] * t[1] + s[1] * t[0],
            looser,
            tighter,
            rigid,
            x[2] + y[2],
            (x[1] - y[1]).abs(),
            looser * looser,
            looser * tighter,
            tighter * tighter,
            rigid * rigid,
            rigid * looser,
            residues * looser,
            residues * tighter,
            residues * structure,
            residues * features,
            rigid * structure,
            rigid * features,
        ];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    let count = pairs.len() as f32;
    let correlation = |k: usize| {
        let [a, b, ab, aa, bb] = moments.each_ref().map(|sums| sums[k] / count);
        let variances = [aa - a * a, bb - b * b].map(|variance| variance.max(0.0) + TRAIT_NOISE);
        count * (ab - a * b) / (variances[0] * variances[1]).sqrt()
    };
    (sums, std::array::from_fn(correlation))
}
