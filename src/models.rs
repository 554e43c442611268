//! The trained models: their files, their networks, and the set that is embedded in the program.

mod file;
pub mod matrix;
mod network;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use file::{Model, Unreadable};
pub use network::{Network, Shape, Track};

/// The models, in the order of training: each builds on those before it.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ModelKind {
    /// Context-specific pseudocounts
    Context,
    /// The secondary-structure predictor and its score
    SecondaryStructure,
    /// The learned column score and gap costs
    Features,
    /// The 219 column states of the prefilter
    Alphabet,
    /// E-values and probabilities
    Calibration,
}

impl ModelKind {
    pub(crate) const ALL: [Self; 5] = [
        Self::Context,
        Self::SecondaryStructure,
        Self::Features,
        Self::Alphabet,
        Self::Calibration,
    ];

    /// Its name on the command line and in manifests.
    pub fn name(self) -> &'static str {
        ["context", "secondary-structure", "features", "alphabet", "calibration"][self as usize]
    }

    pub(crate) fn path_in(self, folder: &Path) -> PathBuf {
        folder.join(format!("{}.model", self.name()))
    }

    /// The models whose change outdates this one.
    fn builds_on(self) -> &'static [Self] {
        &Self::ALL[..(self as usize).min(Self::Alphabet as usize)]
    }

    /// The sizes of its network. They are part of the program: the layers share one input row.
    pub(crate) fn shape(self) -> Option<Shape> {
        let (inputs, width, dilations, outputs): (_, _, &[usize], _) = match self {
            Self::Context => (32, 64, &[1, 2, 4, 1, 3], 32),
            Self::SecondaryStructure => (128, 96, &[1, 2, 4, 8, 16, 1, 3], 32),
            Self::Features => (224, 64, &[1, 3], 64),
            Self::Alphabet => return None,
            Self::Calibration => (48, 32, &[], 32),
        };
        Some(Shape { inputs, width, dilations: dilations.to_vec(), outputs })
    }
}

/// A folder of models cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A file cannot be opened.
    #[error("cannot read {}: {source}; `hhforge train` writes this file", path.display())]
    Io {
        /// The model file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// A file is no usable model.
    #[error("cannot use {}: {reason}; write it again with `hhforge train {model}`", path.display())]
    Unusable {
        /// The model file.
        path: PathBuf,
        /// Its kind.
        model: &'static str,
        /// What is wrong with it.
        reason: String,
    },
}

/// A set of models that were trained together. Of the three networks, any tail may be missing.
#[derive(Clone, Debug, Default)]
pub struct Models(BTreeMap<ModelKind, (Model, String)>);

impl Models {
    /// The models that ship with the program.
    pub fn embedded() -> Self {
        Self::default()
    }

    /// A complete set from a folder that `train` wrote.
    pub fn load(folder: &Path) -> Result<Self, ModelError> {
        let mut models = Self::load_base_of(ModelKind::Alphabet, folder)?;
        models.read(ModelKind::Alphabet, folder)?;
        models.read(ModelKind::Calibration, folder)?;
        Ok(models)
    }

    /// Those models of a folder that `kind` is trained on top of.
    pub fn load_base_of(kind: ModelKind, folder: &Path) -> Result<Self, ModelError> {
        let mut models = Self::default();
        let base = kind.builds_on();
        let needed = match kind {
            ModelKind::Alphabet | ModelKind::Calibration => {
                base.iter().rposition(|kind| kind.path_in(folder).exists()).map_or(0, |i| i + 1)
            }
            _ => base.len(),
        };
        base[..needed].iter().try_for_each(|&kind| models.read(kind, folder))?;
        Ok(models)
    }

    fn read(&mut self, kind: ModelKind, folder: &Path) -> Result<(), ModelError> {
        let path = kind.path_in(folder);
        match std::fs::read(&path) {
            Ok(file) => self.add(kind, &file).map_err(|reason| ModelError::Unusable {
                path,
                model: kind.name(),
                reason,
            }),
            Err(source) => Err(ModelError::Io { path, source }),
        }
    }

    /// Adds a model from the bytes of its file, or says why it does not belong.
    pub fn add(&mut self, kind: ModelKind, file: &[u8]) -> Result<(), String> {
        let (model, id) = Model::from_bytes(file).map_err(|reason| reason.to_string())?;
        if model.network.as_ref().map(|network| &network.shape) != kind.shape().as_ref() {
            return Err("it is another kind of model, or from another release".into());
        }
        if model.needs != self.needs_of(kind) {
            return Err("it was trained on top of other models than those beside it".into());
        }
        self.0.insert(kind, (model, id));
        Ok(())
    }

    /// What a model of this kind, trained now, would record as its base.
    pub fn needs_of(&self, kind: ModelKind) -> BTreeMap<String, String> {
        let mut ids = self.ids();
        ids.retain(|name, _| kind.builds_on().iter().any(|base| base.name() == name));
        ids
    }

    /// Each model's name and a hash of its content.
    pub fn ids(&self) -> BTreeMap<String, String> {
        self.0.iter().map(|(kind, (_, id))| (kind.name().to_owned(), id.clone())).collect()
    }

    /// One model, if the set has it.
    pub fn get(&self, kind: ModelKind) -> Option<&Model> {
        self.0.get(&kind).map(|(model, _)| model)
    }

    /// One model's network, if the set has it.
    pub fn network(&self, kind: ModelKind) -> Option<&Network> {
        self.get(kind)?.network.as_ref()
    }
}
