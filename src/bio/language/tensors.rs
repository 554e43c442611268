//! The tensors of a file of weights, under the names that `transformers` gives them.

use safetensors::{Dtype, SafeTensors};

/// Why bytes are not the weights of an ESM-2 that can be run.
#[derive(Debug, thiserror::Error)]
pub enum TensorError {
    #[error("{0}")]
    Format(#[from] safetensors::SafeTensorError),
    #[error("the tensor {0} has another type or shape than is supported")]
    Shape(String),
}

/// The weights and biases of a linear layer or a layer normalisation.
pub struct Affine {
    pub weights: Vec<f32>,
    pub biases: Vec<f32>,
}

impl Affine {
    /// The same normalisation, for normalised states from which `centre` was subtracted.
    pub fn around(mut self, centre: &[f32]) -> Self {
        for ((offset, gain), centre) in self.biases.iter_mut().zip(&self.weights).zip(centre) {
            *offset += gain * centre;
        }
        self
    }

    /// Takes in the gains and offsets of the normalisation that comes before this linear layer.
    pub fn absorb(&mut self, norm: &Affine) {
        let rows = self.weights.chunks_exact_mut(norm.weights.len());
        for (row, bias) in rows.zip(&mut self.biases) {
            // Several sums, since one would wait for each of its additions.
            let mut sums = [0.0; 16];
            for (weights, offsets) in
                row.as_chunks::<16>().0.iter().zip(norm.biases.as_chunks::<16>().0)
            {
                for lane in 0..16 {
                    sums[lane] += weights[lane] * offsets[lane];
                }
            }
            *bias += sums.iter().sum::<f32>();
            row.iter_mut().zip(&norm.weights).for_each(|(weight, gain)| *weight *= gain);
        }
    }
}

/// A parsed file in the safetensors format.
pub struct Tensors<'a>(SafeTensors<'a>);

impl<'a> Tensors<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, TensorError> {
        Ok(Self(SafeTensors::deserialize(bytes)?))
    }

    /// The size of a tensor's first dimension, if there is such a tensor.
    pub fn rows(&self, name: &str) -> Option<usize> {
        self.0.tensor(name).ok()?.shape().first().copied()
    }

    /// The floats of a tensor that must have this shape.
    pub fn floats(&self, name: &str, shape: &[usize]) -> Result<Vec<f32>, TensorError> {
        let tensor = self.0.tensor(name)?;
        if tensor.dtype() != Dtype::F32 || tensor.shape() != shape {
            return Err(TensorError::Shape(name.into()));
        }
        Ok(tensor.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect())
    }

    /// The layer whose weights must have this shape.
    pub fn affine(&self, name: &str, shape: &[usize]) -> Result<Affine, TensorError> {
        Ok(Affine {
            weights: self.floats(&format!("{name}.weight"), shape)?,
            biases: self.floats(&format!("{name}.bias"), &shape[..1])?,
        })
    }
}
