//! ESM-2 (Lin et al. 2023): a transformer encoder with rotary positions, which normalises before
//! each attention and each feed-forward network.

use super::attention::{Attend, PAIRS, Turns};
use super::linear::{BLOCKS, Ending, Linear};
use super::quantise::CHANNEL_STEP;
use super::rows::{LANES, Normalise, Row, Rows};
use super::tensors::{Affine, TensorError, Tensors};
use super::windows::{WINDOW, Window, windows};
use crate::base::simd::Level;
use crate::bio::alphabet::{LETTERS, UNKNOWN, encode};

/// ESM-2's tokens. The signs stand for those that are not residues, or are not used here.
const VOCABULARY: &[u8; 33] = b"^_$?LAGVSERTIDPKQNFYMHWCXBUZO.-_#";
const START: u8 = b'^';
const END: u8 = b'$';
/// Training masked this share of the tokens, and an input without masks is scaled down by it.
const MASKED: f32 = 0.15 * 0.8;

/// Ubiquitin, from which the typical state before each layer is learnt. Most of a state's length is
/// in a few channels that hardly vary, and would leave few bits for the others.
const SAMPLE: &[u8; 76] =
    b"MQIFVKTLTGKTITLEVEPSDTIENVKAKIQDKEGIPPDQQRLIFAGKQLEDGRTLSDYNIQKESTLHLVLRLRGG";

/// The state of each residue after one layer.
#[derive(Clone, Debug, PartialEq)]
pub struct Embedding {
    /// Numbers for each residue.
    pub width: usize,
    /// The numbers of one residue after another.
    pub values: Vec<f32>,
}

/// The model, quantised.
#[derive(Debug)]
pub struct Esm {
    level: Level,
    width: usize,
    /// The first state of each token.
    tokens: Vec<f32>,
    /// The turns of each block of the longest window.
    turns: Vec<Turns>,
    layers: Vec<Layer>,
    last_gains: Vec<f32>,
    last_offsets: Vec<f32>,
}

#[derive(Debug)]
struct Layer {
    /// The typical state, normalised. It is taken from the inputs, and made up for in the biases.
    centre: Vec<f32>,
    /// Makes the queries, the keys and the values.
    project: Linear,
    /// Joins the heads.
    join: Linear,
    /// The two halves of the feed-forward network.
    expand: Linear,
    contract: Linear,
}

impl Layer {
    fn new(
        level: Level,
        tensors: &Tensors,
        name: &str,
        centre: Vec<f32>,
    ) -> Result<Self, TensorError> {
        let width = centre.len();
        let affine = |part: &str, shape: &[usize]| tensors.affine(&format!("{name}.{part}"), shape);
        let linear = |layer: Affine| Linear::new(level, &layer.weights, layer.biases);
        let mut project = affine("attention.self.query", &[width, width])?;
        for part in ["attention.self.key", "attention.self.value"] {
            let part = affine(part, &[width, width])?;
            project.weights.extend(part.weights);
            project.biases.extend(part.biases);
        }
        project.absorb(&affine("attention.LayerNorm", &[width])?.around(&centre));
        let mut expand = affine("intermediate.dense", &[4 * width, width])?;
        expand.absorb(&affine("LayerNorm", &[width])?.around(&centre));
        Ok(Self {
            centre,
            project: linear(project),
            join: linear(affine("attention.output.dense", &[width, width])?),
            expand: linear(expand),
            contract: linear(affine("output.dense", &[width, 4 * width])?),
        })
    }
}

impl Esm {
    /// Quantises the weights in the bytes of a safetensors file, for one back end.
    pub fn new(level: Level, bytes: &[u8]) -> Result<Self, TensorError> {
        const LAST_NORM: &str = "esm.encoder.emb_layer_norm_after";
        let tensors = Tensors::new(bytes)?;
        let width = tensors
            .rows(&format!("{LAST_NORM}.bias"))
            .filter(|&width| width > 0 && width.is_multiple_of(CHANNEL_STEP))
            .ok_or_else(|| TensorError::Shape(LAST_NORM.into()))?;
        let mut tokens =
            tensors.floats("esm.embeddings.word_embeddings.weight", &[VOCABULARY.len(), width])?;
        tokens.iter_mut().for_each(|value| *value *= 1.0 - MASKED);
        let frequencies = tensors
            .floats("esm.encoder.layer.0.attention.self.rotary_embeddings.inv_freq", &[PAIRS])?;
        let blocks = (WINDOW + 2).div_ceil(LANES);
        let turns = (0..blocks).map(|block| Turns::new(block, &frequencies)).collect();
        let Affine { weights: last_gains, biases: last_offsets } =
            tensors.affine(LAST_NORM, &[width])?;
        let esm =
            Self { level, width, tokens, turns, layers: Vec::new(), last_gains, last_offsets };
        let mut layers = Vec::new();
        let mut sample = Pass::new(&esm, &SAMPLE.map(encode));
        for name in (0..).map(|layer| format!("esm.encoder.layer.{layer}")) {
            if tensors.rows(&format!("{name}.LayerNorm.bias")).is_none() {
                break;
            }
            let layer = Layer::new(level, &tensors, &name, sample.centre())?;
            sample.advance(&layer);
            layers.push(layer);
        }
        Ok(Self { layers, ..esm })
    }

    /// The number of layers.
    pub fn depth(&self) -> usize {
        self.layers.len()
    }

    /// The embeddings of residues, given as codes of the alphabet, after each of the `layers`.
    ///
    /// Layers count from 1 to [`Self::depth`], and none runs beyond the last that is asked for. As
    /// in `transformers`, only the states of the last layer of the model are normalised.
    pub fn embed(&self, residues: &[u8], layers: &[usize]) -> Vec<Embedding> {
        let mut whole = vec![Embedding { width: self.width, values: Vec::new() }; layers.len()];
        for pieces in self.embed_in_pieces(residues, layers) {
            for (whole, piece) in whole.iter_mut().zip(pieces) {
                whole.values.extend(piece.values);
            }
        }
        whole
    }

    /// Like [`Self::embed`], for one run of residues after another, so that memory stays bounded.
    pub fn embed_in_pieces(
        &self,
        residues: &[u8],
        layers: &[usize],
    ) -> impl Iterator<Item = Vec<Embedding>> {
        assert!(layers.iter().all(|layer| (1..=self.depth()).contains(layer)));
        windows(residues.len()).map(move |Window { read, kept }| {
            let kept = kept.start - read.start..kept.end - read.start;
            let mut pass = Pass::new(self, &residues[read]);
            let mut pieces =
                vec![Embedding { width: self.width, values: Vec::new() }; layers.len()];
            for number in 1..=layers.iter().copied().max().unwrap_or(0) {
                pass.advance(&self.layers[number - 1]);
                if number == self.depth() {
                    pass.finish();
                }
                for (_, out) in layers.iter().zip(&mut pieces).filter(|(at, _)| **at == number) {
                    kept.clone().for_each(|residue| out.values.extend(pass.state(residue)));
                }
            }
            pieces
        })
    }
}

/// One window on its way through the layers.
struct Pass<'a> {
    esm: &'a Esm,
    tokens: usize,
    states: Rows,
    projected: Rows,
    attended: Rows,
    /// Room for the inputs of the blocks at hand.
    normalised: Rows,
    expanded: Rows,
}

impl<'a> Pass<'a> {
    fn new(esm: &'a Esm, residues: &[u8]) -> Self {
        let (width, tokens) = (esm.width, residues.len() + 2);
        let rows = tokens.div_ceil(LANES) * width;
        let mut states = Rows::zeroed(rows);
        let letters = residues.iter().map(|&code| LETTERS[usize::from(code.min(UNKNOWN))]);
        let filled = [START].into_iter().chain(letters).chain(std::iter::repeat(END));
        for (position, letter) in filled.take(tokens.next_multiple_of(LANES)).enumerate() {
            let token = VOCABULARY.iter().position(|&known| known == letter);
            let first = &esm.tokens[token.expect("the alphabet is in the vocabulary") * width..];
            let block = &mut states[position / LANES * width..][..width];
            block.iter_mut().zip(first).for_each(|(row, &value)| row[position % LANES] = value);
        }
        Self {
            esm,
            tokens,
            states,
            projected: Rows::zeroed(3 * rows),
            attended: Rows::zeroed(rows),
            normalised: Rows::zeroed(BLOCKS * width),
            expanded: Rows::zeroed(BLOCKS * 4 * width),
        }
    }

    fn advance(&mut self, layer: &Layer) {
        let (esm, level, rows) = (self.esm, self.esm.level, BLOCKS * self.esm.width);
        for (states, out) in self.states.chunks(rows).zip(self.projected.chunks_mut(3 * rows)) {
            let input = normalise(level, states, &layer.centre, &mut self.normalised);
            layer.project.apply(level, input, Ending::Store, out);
        }
        let (projected, out) = (&*self.projected, &mut *self.attended);
        level.run(Attend { projected, turns: &esm.turns, tokens: self.tokens, out });
        for (states, attended) in self.states.chunks_mut(rows).zip(self.attended.chunks_mut(rows)) {
            layer.join.apply(level, attended, Ending::Add, states);
            let input = normalise(level, states, &layer.centre, &mut self.normalised);
            let expanded = &mut self.expanded[..4 * states.len()];
            layer.expand.apply(level, input, Ending::Gelu, expanded);
            layer.contract.apply(level, expanded, Ending::Add, states);
        }
    }

    /// The mean of the normalised states.
    fn centre(&mut self) -> Vec<f32> {
        let (esm, origin) = (self.esm, vec![0.0; self.esm.width]);
        let mut centre = origin.clone();
        let share = (esm.width as f32) / (self.states.len() * LANES) as f32;
        for block in self.states.chunks(esm.width) {
            let rows = normalise(esm.level, block, &origin, &mut self.normalised);
            for (mean, row) in centre.iter_mut().zip(rows) {
                *mean += share * row.iter().sum::<f32>();
            }
        }
        centre
    }

    /// Applies the normalisation that follows the last layer.
    fn finish(&mut self) {
        let (esm, origin) = (self.esm, vec![0.0; self.esm.width]);
        for block in self.states.chunks_mut(esm.width) {
            let rows = normalise(esm.level, block, &origin, &mut self.normalised);
            for (channel, out) in block.iter_mut().enumerate() {
                let (gain, offset) = (esm.last_gains[channel], esm.last_offsets[channel]);
                *out = rows[channel].map(|value| value * gain + offset);
            }
        }
    }

    fn state(&self, residue: usize) -> impl Iterator<Item = f32> {
        let (token, width) = (residue + 1, self.esm.width);
        self.states[token / LANES * width..][..width].iter().map(move |row| row[token % LANES])
    }
}

/// The blocks of `states`, normalised and less the `centre`, at the start of `room`.
fn normalise<'a>(
    level: Level,
    states: &[Row],
    centre: &[f32],
    room: &'a mut [Row],
) -> &'a mut [Row] {
    let room = &mut room[..states.len()];
    for (block, out) in states.chunks(centre.len()).zip(room.chunks_mut(centre.len())) {
        level.run(Normalise { block, centre, out });
    }
    room
}
