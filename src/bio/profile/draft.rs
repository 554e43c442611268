//! Columns in floats: from counts and evidence, through the feature network, to their rounding.

use std::ops::Range;

use super::call_structure;
use super::{Column, Evidence, FEATURES, Gaps, LEARNED_FEATURES, STRUCTURE_FEATURES, Structure};
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, LETTERS};
use crate::bio::models::{ModelKind, Models, Track};
use crate::bio::msa::{ColumnCounts, Counts};

/// The composition of a column's surroundings is that of this many columns on each side.
const COMPOSITION_REACH: usize = 50;
/// The background is added to that composition as this many columns.
const COMPOSITION_PRIOR: f32 = 40.0;
/// How often above its background a residue may be before that lowers its odds.
const TOLERATED_BIAS: f32 = 1.6;
/// Added to each column's score. Nearer to zero, short domains gain a little, but the chance
/// scores of long proteins start to grow with their length and alignments run on into their flanks.
const SHIFT: f32 = -0.03;
/// A feature counts as its difference from the mean of this many columns on each side.
const FEATURE_REACH: usize = 12;

/// Pseudocounts of the transitions out of a match, and out of a gap, with the weight of one sequence.
const MATCH_PRIOR: [f32; 3] = [0.99, 0.005, 0.005];
const GAP_PRIOR: [f32; 2] = [0.4, 0.6];
/// Gaps between families are more frequent than within one, so their costs are scaled down.
const GAP_SCALE: f32 = 0.8;
/// The confidence of a given prediction that has none.
const MIDDLING_CONFIDENCE: u8 = 4;

/// The parts of a column's score, before rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct Draft {
    /// Probabilities over the square root of the surrounding composition.
    pub odds: Distribution,
    /// The features, in square roots of a bit.
    pub features: [f32; FEATURES],
    /// What is added to every score, in bits.
    pub offset: f32,
    /// The gap costs in bits, in the order of the fields of [`Gaps`].
    pub gaps: [f32; 5],
    /// The secondary structure: given with the input, or else predicted.
    pub structure: Structure,
}

impl Draft {
    /// Which outputs of the feature network correct the gap costs. The features come before them.
    pub const GAPS: Range<usize> = LEARNED_FEATURES..LEARNED_FEATURES + 5;
    /// A feature for an output of 1.
    pub const FEATURE_UNIT: f32 = 0.5;
    /// Bits of each gap cost for an output of 1.
    pub const GAP_UNITS: [f32; 5] = [2.0, 0.25, 2.0, 0.25, 1.0];

    /// A profile's columns before the feature network.
    pub fn all(counts: &Counts, evidence: &Evidence, models: &Models) -> Vec<Self> {
        let table = models.get(ModelKind::SecondaryStructure).map(|model| &model.numbers);
        let transitions: Vec<_> = counts.columns.iter().map(transition_costs).collect();
        let mut composition = BACKGROUND.map(|share| share * COMPOSITION_PRIOR);
        let mut window = 0..0;
        let draft = |(index, probabilities): (usize, &Distribution)| {
            let end = counts.columns.len().min(index + COMPOSITION_REACH + 1);
            let next = index.saturating_sub(COMPOSITION_REACH)..end;
            for (columns, sign) in [(window.end..next.end, 1.0), (window.start..next.start, -1.0)] {
                for column in &evidence.probabilities[columns] {
                    composition.iter_mut().zip(column).for_each(|(sum, p)| *sum += sign * p);
                }
            }
            window = next;
            let null = null_model(&composition);

            let structure = structure_of(counts, evidence, index);
            let mut features = [0.0; FEATURES];
            if let Some(row) =
                table.and_then(|t| t.chunks(STRUCTURE_FEATURES).nth(structure.evidence()))
            {
                features[LEARNED_FEATURES..].copy_from_slice(row);
            }
            let (here, before) = (transitions[index], transitions[index.saturating_sub(1)]);
            Self {
                odds: std::array::from_fn(|a| probabilities[a] * (1.0 / null[a]).sqrt()),
                features,
                offset: SHIFT - here.stay,
                gaps: [
                    here.insert[0],
                    here.insert[1],
                    before.delete[0],
                    before.delete[1],
                    here.close,
                ],
                structure,
            }
        };
        evidence.probabilities.iter().enumerate().map(draft).collect()
    }

    /// The columns whose mean is taken off a column's features. What a whole stretch shares, such
    /// as being helical, would otherwise count again at each of its columns.
    pub fn surroundings(index: usize, len: usize) -> Range<usize> {
        index.saturating_sub(FEATURE_REACH)..len.min(index + FEATURE_REACH + 1)
    }

    /// Applies the feature network's outputs to a profile's columns.
    pub fn adjust(drafts: &mut [Self], output: &Track) {
        let rows: Vec<&[f32]> = output.rows().collect();
        for (index, (draft, row)) in drafts.iter_mut().zip(&rows).enumerate() {
            let (around, mut sums) =
                (&rows[Self::surroundings(index, rows.len())], [0.0; FEATURES]);
            for row in around {
                sums.iter_mut().zip(&row[..FEATURES]).for_each(|(sum, value)| *sum += value);
            }
            for k in 0..LEARNED_FEATURES {
                draft.features[k] = (row[k] - sums[k] / around.len() as f32) * Self::FEATURE_UNIT;
            }
            for (kind, correction) in row[Self::GAPS].iter().enumerate() {
                draft.gaps[kind] += correction * Self::GAP_UNITS[kind];
            }
        }
    }

    /// The column as the kernels read it, without its letters.
    pub fn rounded(&self) -> Column {
        let scores = Column::from_floats(&self.odds, &self.features, self.offset);
        Column { gaps: Gaps::from_bits(self.gaps), structure: self.structure, ..scores }
    }
}

/// The search-ready columns of an alignment's counts.
pub fn columns(counts: &Counts, models: &Models) -> Vec<Column> {
    let evidence = Evidence::new(&counts.columns, models);
    let mut drafts = Draft::all(counts, &evidence, models);
    if let Some(network) = models.network(ModelKind::Features) {
        Draft::adjust(&mut drafts, &network.run(&evidence.track).1);
    }
    let letters = counts.master.iter().zip(counts.columns.iter().map(consensus));
    let column = |(draft, (&residue, consensus)): (&Draft, _)| Column {
        residue,
        consensus,
        ..draft.rounded()
    };
    drafts.iter().zip(letters).map(column).collect()
}

/// The composition that scores are measured against. A mild bias is a trait that homologs share,
/// so only what a residue has beyond [`TOLERATED_BIAS`] times its background counts.
fn null_model(composition: &Distribution) -> Distribution {
    let total: f32 = composition.iter().sum();
    let excess: Distribution =
        std::array::from_fn(|a| (composition[a] / total - TOLERATED_BIAS * BACKGROUND[a]).max(0.0));
    std::array::from_fn(|a| BACKGROUND[a] + TOLERATED_BIAS * excess[a])
}

/// The costs of leaving a column, in bits: opening and extending each kind of gap.
#[derive(Clone, Copy)]
struct TransitionCosts {
    stay: f32,
    insert: [f32; 2],
    delete: [f32; 2],
    close: f32,
}

fn transition_costs(column: &ColumnCounts) -> TransitionCosts {
    fn costs<const N: usize>(seen: [f32; N], weight: f32, prior: [f32; N]) -> [f32; N] {
        let total = seen.iter().sum::<f32>() * weight + 1.0;
        std::array::from_fn(|k| libm::log2f(total / (seen[k] * weight + prior[k])))
    }
    let [stay, insert, delete] =
        costs(column.from_match, (column.neff - 1.0).max(0.0), MATCH_PRIOR);
    let [leave, keep_inserting] = costs(column.from_insert, column.neff_insert, GAP_PRIOR);
    let [close, keep_deleting] = costs(column.from_delete, column.neff_delete, GAP_PRIOR);
    TransitionCosts {
        stay,
        insert: [GAP_SCALE * insert + leave, GAP_SCALE * keep_inserting],
        delete: [GAP_SCALE * delete, GAP_SCALE * keep_deleting],
        close,
    }
}

/// The input's rows where they say something, else the prediction.
fn structure_of(counts: &Counts, evidence: &Evidence, index: usize) -> Structure {
    let symbol = |row: &Option<Vec<u8>>| row.as_ref()?.get(index).copied().filter(|&s| s != b'-');
    let rows = &counts.structure;
    let confidence = symbol(&rows.confidence).map(|digit| digit.wrapping_sub(b'0'));
    let (letter, confidence) = match symbol(&rows.predicted) {
        Some(letter) => (letter, confidence.unwrap_or(MIDDLING_CONFIDENCE)),
        None => evidence.structure.get(index).map_or((b'-', 0), |&classes| call_structure(classes)),
    };
    Structure::new(letter, confidence, symbol(&rows.dssp).unwrap_or(b'-'))
}

/// The residue that is most above its background: upper case from 60%, lower case from 30%.
fn consensus(column: &ColumnCounts) -> u8 {
    let excess = |a: &usize| column.frequencies[*a] - BACKGROUND[*a];
    let best = (0..AMINO_ACIDS).max_by(|a, b| excess(a).total_cmp(&excess(b))).unwrap_or(0);
    match column.frequencies[best] {
        0.6.. => LETTERS[best],
        0.3.. => LETTERS[best].to_ascii_lowercase(),
        _ => b'x',
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bio::models::{ModelFile, Network, OUTPUTS, Shape};
    use crate::bio::msa::{FilterParams, Msa, Row};

    const NETWORKS: [ModelKind; 3] =
        [ModelKind::Context, ModelKind::SecondaryStructure, ModelKind::Features];

    /// Adds a model with made-up weights, whose last convolution's are multiplied by `last`.
    fn add(models: &mut Models, kind: ModelKind, shape: Shape, last: f32) -> Result<(), String> {
        let mut weights = Vec::from_iter((0..shape.weights()).map(|k| libm::sinf(k as f32) / 4.0));
        let layer = shape.layers().remove(shape.dilations.len());
        weights[layer.taps[0].1.start..layer.bias.end].iter_mut().for_each(|one| *one *= last);
        let (network, numbers) = (Some(Network::new(shape, &weights)), vec![0.1; kind.numbers()]);
        let file = models.file_of(kind, ModelFile { network, numbers, ..ModelFile::default() });
        models.add(kind, file.into()).map_err(|error| error.to_string())
    }

    #[test]
    fn networks_of_any_width_and_depth_are_used() {
        let mut msa = Msa::default();
        msa.push(Row { header: "", symbols: b"MQIFVKTLTGKTITLEVEPSDTIENVKAKIQDKEG" }).unwrap();
        let counts = Counts::from_msa(&msa, &FilterParams::default());
        let encoded = |silenced: Option<ModelKind>| {
            let mut models = Models::default();
            for (kind, width) in NETWORKS.into_iter().zip([96, 32, 128]) {
                let inputs = models.inputs_of(kind);
                let shape = Shape { inputs, width, dilations: vec![5, 2, 1], outputs: OUTPUTS };
                add(&mut models, kind, shape, f32::from(silenced != Some(kind))).unwrap();
            }
            columns(&counts, &models)
        };
        let whole = encoded(None);
        assert!(NETWORKS.into_iter().all(|kind| encoded(Some(kind)) != whole));
    }

    #[test]
    fn a_model_that_cannot_be_used_is_refused_with_the_reason() {
        for (inputs, width, dilation, reason) in [
            (40, 32, 1, "it has 40 network inputs, and this release needs 32"),
            (32, 48, 1, "multiples of 32"),
            (32, 32, 17, "dilations must be at most 16"),
        ] {
            let shape = Shape { inputs, width, dilations: vec![dilation], outputs: OUTPUTS };
            let error = add(&mut Models::default(), ModelKind::Context, shape, 1.0).unwrap_err();
            assert!(error.contains(reason), "{error}");
        }
        let (mut models, numbers) = (Models::embedded(), vec![0.0; 120]);
        let network = models.network(ModelKind::Ranking).cloned();
        let file = models
            .file_of(ModelKind::Ranking, ModelFile { network, numbers, ..Default::default() });
        let error = models.add(ModelKind::Ranking, file.into()).unwrap_err().to_string();
        assert!(error.contains("ranking.model: it has 120 numbers"), "{error}");
    }
}
