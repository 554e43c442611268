//! Generalised linear models, by Newton's method.

use crate::stats::dot;

const STEPS: usize = 15;
/// The most by which a step changes the mean case's log-odds.
const LARGEST_STEP: f32 = 2.0;
/// Settles the weight of an input that never varies.
const LEAST_RIDGE: f64 = 0.01;

/// One observation: its inputs, and by its linear predictor the slope and the curvature of its loss.
pub type Term<'a, const N: usize> = (&'a [f32; N], f64, f64);

/// The step that the terms ask of `weights`, which are also drawn towards 0 by `ridge`.
pub fn newton_step<'a, const N: usize>(
    weights: &[f32; N],
    ridge: &[f64; N],
    terms: impl Iterator<Item = Term<'a, N>>,
) -> [f32; N] {
    let mut slopes: [f64; N] = std::array::from_fn(|k| ridge[k] * f64::from(weights[k]));
    let mut curvatures = vec![[0.0; N]; N];
    (0..N).for_each(|k| curvatures[k][k] = ridge[k]);
    for (inputs, slope, curvature) in terms {
        let inputs = inputs.map(f64::from);
        for (k, row) in curvatures.iter_mut().enumerate() {
            slopes[k] += slope * inputs[k];
            let factor = curvature * inputs[k];
            row[..=k].iter_mut().zip(inputs).for_each(|(sum, input)| *sum += factor * input);
        }
    }
    solve(curvatures, slopes).map(|step| -step as f32)
}

/// One case of a logistic model. Its `offset` adds to the log-odds.
#[derive(Clone, Copy)]
pub struct Observation<const N: usize> {
    pub inputs: [f32; N],
    pub offset: f32,
    pub outcome: bool,
    pub weight: f32,
}

/// The weights of a logistic model. Each is drawn towards 0 by `ridge` times the variance of its input.
pub fn logistic<const N: usize>(cases: &[Observation<N>], ridge: f64) -> [f32; N] {
    let mean = |value: &dyn Fn(&[f32; N]) -> f32| {
        let sum: f64 = cases.iter().map(|case| f64::from(value(&case.inputs))).sum();
        sum / cases.len().max(1) as f64
    };
    let variance = |k: usize| mean(&|row| row[k] * row[k]) - mean(&|row| row[k]).powi(2);
    let ridge = std::array::from_fn(|k| ridge * variance(k).max(0.0) + LEAST_RIDGE);
    let mut weights = [0.0; N];
    for _ in 0..STEPS {
        let terms = cases.iter().map(|case| {
            let log_odds = f64::from(case.offset + dot(&weights, &case.inputs));
            let (probability, weight) =
                (1.0 / (1.0 + libm::exp(-log_odds)), f64::from(case.weight));
            let slope = weight * (probability - f64::from(case.outcome));
            (&case.inputs, slope, weight * probability * (1.0 - probability))
        });
        let step = newton_step(&weights, &ridge, terms);
        let factor = (LARGEST_STEP / mean(&|row| dot(&step, row).abs()) as f32).min(1.0);
        weights.iter_mut().zip(step).for_each(|(weight, step)| *weight += factor * step);
    }
    weights
}

/// Solves `matrix * x = vector` by Cholesky's method. The matrix must be positive definite, and
/// only its lower triangle is read.
fn solve<const N: usize>(mut matrix: Vec<[f64; N]>, mut vector: [f64; N]) -> [f64; N] {
    for i in 0..N {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|k| matrix[i][k] * matrix[j][k]).sum::<f64>();
            matrix[i][j] = if i == j { rest.max(1e-9).sqrt() } else { rest / matrix[j][j] };
        }
        let known: f64 = (0..i).map(|k| matrix[i][k] * vector[k]).sum();
        vector[i] = (vector[i] - known) / matrix[i][i];
    }
    for i in (0..N).rev() {
        let known: f64 = (i + 1..N).map(|k| matrix[k][i] * vector[k]).sum();
        vector[i] = (vector[i] - known) / matrix[i][i];
    }
    vector
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logistic_model_finds_the_odds() {
        let (low, high) = ([1.0, 0.0], [1.0, 1.0]);
        let cases = [
            (&low, true, 100.0),
            (&low, false, 100.0),
            (&high, true, 300.0),
            (&high, false, 100.0),
        ];
        let cases = cases.map(|(&inputs, outcome, weight)| Observation {
            inputs,
            offset: 3.0,
            outcome,
            weight,
        });
        let [intercept, slope] = logistic(&cases, 0.0);
        assert!(
            (intercept + 3.0).abs() < 0.01 && (slope - libm::logf(3.0)).abs() < 0.01,
            "{slope}"
        );
    }

    #[test]
    fn one_step_solves_least_squares() {
        let inputs: Vec<[f32; 3]> = (0..9u8).map(|x| [1, x, x * x].map(f32::from)).collect();
        let value = |row: &[f32; 3]| f64::from(2.0 - 3.0 * row[1] + 0.5 * row[2]);
        let step =
            newton_step(&[0.0; 3], &[0.0; 3], inputs.iter().map(|row| (row, -value(row), 1.0)));
        for (found, expected) in step.into_iter().zip([2.0, -3.0, 0.5]) {
            assert!((found - expected).abs() < 1e-4, "{step:?}");
        }
    }
}
