//! Every back end against the others, and against a plain forward pass in floats.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use safetensors::Dtype;
use safetensors::tensor::TensorView;

use super::Esm;
use super::attention::{Attend, HEAD, PAIRS, Turns};
use super::linear::{Ending, Linear};
use super::rows::{LANES, Rows};
use super::tensors::TensorError;
use super::windows::{WINDOW, windows};
use crate::base::simd::Level;
use crate::bio::alphabet::encode;

const WIDTH: usize = 480;
const DEPTH: usize = 2;

/// The values of each token.
type Matrix = Vec<Vec<f32>>;

fn frequencies() -> Vec<f32> {
    (0..PAIRS).map(|pair| libm::powf(1e4, -(pair as f32) / PAIRS as f32)).collect()
}

/// The shape and the values of each tensor.
struct MadeUp(BTreeMap<String, (Vec<usize>, Vec<f32>)>);

impl MadeUp {
    fn new() -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut tensors = BTreeMap::new();
        let mut add = |name: String, shape: &[usize], range: std::ops::Range<f32>| {
            let values = (0..shape.iter().product()).map(|_| rng.random_range(range.clone()));
            tensors.insert(format!("esm.{name}"), (shape.to_vec(), values.collect()));
        };
        add("embeddings.word_embeddings.weight".into(), &[33, WIDTH], -1.0..1.0);
        let mut parts = vec![("emb_layer_norm_after".to_owned(), vec![WIDTH])];
        for layer in 0..DEPTH {
            let mut part = |name, shape: &[usize]| {
                parts.push((format!("layer.{layer}.{name}"), shape.to_vec()));
            };
            for name in ["self.query", "self.key", "self.value", "output.dense"] {
                part(format!("attention.{name}"), &[WIDTH, WIDTH]);
            }
            part("attention.LayerNorm".into(), &[WIDTH]);
            part("LayerNorm".into(), &[WIDTH]);
            part("intermediate.dense".into(), &[4 * WIDTH, WIDTH]);
            part("output.dense".into(), &[WIDTH, 4 * WIDTH]);
        }
        for (name, shape) in parts {
            let range = if shape.len() == 1 { 0.5..1.5 } else { -0.08..0.08 };
            add(format!("encoder.{name}.weight"), &shape, range);
            add(format!("encoder.{name}.bias"), &shape[..1], -0.3..0.3);
        }
        let name = "esm.encoder.layer.0.attention.self.rotary_embeddings.inv_freq";
        tensors.insert(name.into(), (vec![PAIRS], frequencies()));
        Self(tensors)
    }

    fn file(&self) -> Vec<u8> {
        let views = self.0.iter().map(|(name, (shape, values))| {
            let view = TensorView::new(Dtype::F32, shape.clone(), bytemuck::cast_slice(values));
            (name, view.unwrap())
        });
        safetensors::serialize(views, None).unwrap()
    }

    fn affine(&self, name: &str) -> [&[f32]; 2] {
        ["weight", "bias"].map(|part| &self.0[&format!("esm.encoder.{name}.{part}")].1[..])
    }

    fn linear(&self, name: &str, input: &Matrix) -> Matrix {
        let [weights, biases] = self.affine(name);
        let apply = |token: &Vec<f32>| {
            let rows = weights.chunks(token.len()).zip(biases);
            rows.map(|(row, bias)| dot(row, token) + bias).collect()
        };
        input.iter().map(apply).collect()
    }

    fn norm(&self, name: &str, input: &Matrix) -> Matrix {
        let [gains, offsets] = self.affine(name);
        let apply = |token: &Vec<f32>| {
            let mean = token.iter().sum::<f32>() / WIDTH as f32;
            let spread = (dot(token, token) / WIDTH as f32 - mean * mean + 1e-5).sqrt();
            (0..WIDTH).map(|at| (token[at] - mean) / spread * gains[at] + offsets[at]).collect()
        };
        input.iter().map(apply).collect()
    }

    /// The states after each layer.
    fn forward(&self, tokens: &[usize]) -> Vec<Matrix> {
        let table = &self.0["esm.embeddings.word_embeddings.weight"].1;
        let first = |&token| table[token * WIDTH..][..WIDTH].iter().map(|it| 0.88 * it).collect();
        let mut states: Matrix = tokens.iter().map(first).collect();
        let mut all = Vec::new();
        for layer in 0..DEPTH {
            let name = |part: &str| format!("layer.{layer}.{part}");
            let input = self.norm(&name("attention.LayerNorm"), &states);
            let projected = ["query", "key", "value"]
                .map(|part| self.linear(&name(&format!("attention.self.{part}")), &input));
            add(&mut states, self.linear(&name("attention.output.dense"), &attend(&projected)));
            let input = self.norm(&name("LayerNorm"), &states);
            let mut expanded = self.linear(&name("intermediate.dense"), &input);
            for value in expanded.iter_mut().flatten() {
                *value *= 0.5 + 0.5 * libm::erff(*value / std::f32::consts::SQRT_2);
            }
            add(&mut states, self.linear(&name("output.dense"), &expanded));
            all.push(states.clone());
        }
        all[DEPTH - 1] = self.norm("emb_layer_norm_after", &states);
        all
    }
}

fn add(states: &mut Matrix, change: Matrix) {
    for (state, change) in states.iter_mut().flatten().zip(change.iter().flatten()) {
        *state += change;
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The length of the difference, as a share of the expected length.
fn error(found: &[f32], expected: &[f32]) -> f32 {
    let difference = Vec::from_iter(found.iter().zip(expected).map(|(a, b)| a - b));
    (dot(&difference, &difference) / dot(expected, expected)).sqrt()
}

fn attend([queries, keys, values]: &[Matrix; 3]) -> Matrix {
    let frequencies = frequencies();
    let mut out = vec![vec![0.0; values[0].len()]; values.len()];
    for head in (0..values[0].len()).step_by(HEAD) {
        let turn = |(position, token): (usize, &Vec<f32>)| {
            let mut turned = [0.0; HEAD];
            for pair in 0..PAIRS {
                let (sine, cosine) = (position as f32 * frequencies[pair]).sin_cos();
                let (x, y) = (token[head + pair], token[head + PAIRS + pair]);
                (turned[pair], turned[PAIRS + pair]) =
                    (x * cosine - y * sine, y * cosine + x * sine);
            }
            turned
        };
        let keys = Vec::from_iter(keys.iter().enumerate().map(turn));
        for (query, out) in queries.iter().enumerate().map(turn).zip(&mut out) {
            let weight = |key: &[f32; HEAD]| (dot(&query, key) / (HEAD as f32).sqrt()).exp();
            let weights = Vec::from_iter(keys.iter().map(weight));
            let total: f32 = weights.iter().sum();
            for (weight, value) in weights.iter().zip(values) {
                (head..head + HEAD).for_each(|at| out[at] += weight / total * value[at]);
            }
        }
    }
    out
}

fn to_rows(tokens: &Matrix) -> Rows {
    let width = tokens[0].len();
    let mut rows = Rows::zeroed(tokens.len().div_ceil(LANES) * width);
    for (position, token) in tokens.iter().enumerate() {
        for (channel, &value) in token.iter().enumerate() {
            rows[position / LANES * width + channel][position % LANES] = value;
        }
    }
    rows
}

/// What each back end computes, which must be the same bits.
fn on_every_back_end<T: PartialEq>(compute: impl Fn(Level) -> T) -> T {
    let mut levels = Level::available();
    let expected = compute(levels.pop().unwrap());
    levels.into_iter().for_each(|level| assert!(compute(level) == expected, "{level}"));
    expected
}

#[test]
fn embeddings_are_those_of_the_plain_forward_pass() {
    let made_up = MadeUp::new();
    let (file, residues) = (made_up.file(), b"LAGVSERTIDPKQNFYMHWCX-LAGVSERTIDP".map(encode));
    let found =
        on_every_back_end(|level| Esm::new(level, &file).unwrap().embed(&residues, &[1, 2]));
    let tokens = Vec::from_iter([0].into_iter().chain(4..=24).chain([24]).chain(4..=14).chain([2]));
    for (found, expected) in found.iter().zip(made_up.forward(&tokens)) {
        assert_eq!(found.values.len(), residues.len() * WIDTH);
        for (found, expected) in found.values.chunks(WIDTH).zip(&expected[1..]) {
            assert!(error(found, expected) < 0.05, "{}", error(found, expected));
        }
    }
}

#[test]
fn a_long_protein_has_the_embeddings_of_its_windows() {
    let esm = Esm::new(Level::current(), &MadeUp::new().file()).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let residues = Vec::from_iter((0..1100).map(|_| rng.random_range(0..20)));
    let embed = |residues: &[u8]| esm.embed(residues, &[1]).remove(0).values;
    let (first, second) = (embed(&residues[..614]), embed(&residues[486..]));
    assert!(embed(&residues) == [&first[..550 * WIDTH], &second[64 * WIDTH..]].concat());
    assert_eq!((embed(&[]).len(), embed(&[3]).len()), (0, WIDTH));
}

#[test]
fn windows_keep_each_residue_once_and_far_from_a_cut() {
    for length in (0..5000).chain([35_213, 1_000_000]) {
        let (mut covered, mut read) = (0, 0);
        for window in windows(length) {
            assert!(window.kept.start == covered && window.read.len() <= WINDOW);
            assert_eq!(window.read.start, window.kept.start.saturating_sub(64));
            assert_eq!(window.read.end, length.min(window.kept.end + 64));
            (covered, read) = (window.kept.end, read + window.read.len());
        }
        assert_eq!(covered, length);
        assert!(read <= if length <= WINDOW { length } else { length + length / 6 });
    }
}

/// An input that is parallel to the weights brings the 16-bit sums to their bound.
#[test]
fn the_largest_products_do_not_overflow() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..10 {
        let row = Vec::from_iter((0..WIDTH).map(|_| if rng.random() { 1.0 } else { -1.0 }));
        let input = vec![row.clone(), row.iter().map(|value| -value).collect()];
        let out = on_every_back_end(|level| {
            let mut out = Rows::zeroed(WIDTH);
            let layer = Linear::new(level, &row.repeat(WIDTH), vec![0.0; WIDTH]);
            layer.apply(level, &mut to_rows(&input), Ending::Store, &mut out);
            out.to_vec()
        });
        // Rounding may change the norm of each factor by 1.5%, and an overflow would take off 13%.
        assert!(out.iter().all(|row| error(&row[..3], &[480.0, -480.0, 0.0]) < 0.03));
    }
}

/// Equal scores and equal values bring the 32-bit sums to their bound.
#[test]
fn attention_is_that_of_the_plain_softmax_up_to_the_longest_window() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    for (tokens, spread) in [(3, 3.0), (16, 3.0), (301, 3.0), (WINDOW + 2, 0.0)] {
        let mut token = || Vec::from_iter((0..HEAD).map(|_| rng.random_range(-spread..=spread)));
        let mut parts = [(); 3].map(|()| Matrix::from_iter((0..tokens).map(|_| token())));
        parts[2].iter_mut().flatten().for_each(|value| *value += 1.0);
        let joined = (0..tokens).map(|at| parts.each_ref().map(|part| &part[at][..]).concat());
        let (projected, expected) = (to_rows(&joined.collect()), to_rows(&attend(&parts)));
        let blocks = 0..tokens.div_ceil(LANES);
        let turns = Vec::from_iter(blocks.map(|block| Turns::new(block, &frequencies())));
        let found = on_every_back_end(|level| {
            let mut out = Rows::zeroed(expected.len());
            level.run(Attend { projected: &projected, turns: &turns, tokens, out: &mut out });
            out.to_vec()
        });
        for (row, (found, expected)) in found.iter().zip(expected.iter()).enumerate() {
            let lanes = LANES.min(tokens - row / HEAD * LANES);
            assert!((0..lanes).all(|lane| (found[lane] - expected[lane]).abs() < 0.03), "{tokens}");
        }
    }
}

#[test]
fn other_shapes_and_other_files_are_refused() {
    let mut made_up = MadeUp::new();
    made_up.0.get_mut("esm.encoder.layer.0.output.dense.weight").unwrap().0.reverse();
    let refusal = |file: &[u8]| Esm::new(Level::current(), file).unwrap_err();
    assert!(matches!(refusal(&made_up.file()), TensorError::Shape(_)));
    assert!(matches!(refusal(&made_up.file()[..9999]), TensorError::Format(_)));
}
