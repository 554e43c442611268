//! The trained models: their files, their networks, and the set that is embedded in the program.

mod file;
pub mod matrix;
mod network;
mod optimiser;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

pub use file::ModelFile;
pub use network::{Network, OUTPUTS, Shape, Track};
pub use optimiser::{AdamW, Schedule};

/// The inputs that describe a column's counts.
pub const COUNT_INPUTS: usize = 32;
/// The inputs that hold the counts and the predictions. Hidden layers follow them.
pub const SHARED_INPUTS: usize = 64;
/// The inputs that describe a whole profile.
pub const CALIBRATION_INPUTS: usize = 40;
/// The inputs that describe an alignment.
pub const RANKING_INPUTS: usize = 96;
/// The numbers of a ranking model in its first form, which is migrated when it is used.
pub const FIRST_RANKING_NUMBERS: usize = 107;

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
    /// How high a profile scores by chance
    Calibration,
    /// E-values and probabilities
    Ranking,
    /// The features that the language model gives each column, and their states for the prefilter
    Language,
    /// The calibration of the scores that count the language model
    LanguageCalibration,
    /// E-values and probabilities of the scores that count the language model
    LanguageRanking,
    /// The gene caller, which is no part of a set of models
    Genes,
}

impl ModelKind {
    /// The kinds that make up a set.
    pub(crate) const ALL: [Self; 9] = [
        Self::Context,
        Self::SecondaryStructure,
        Self::Features,
        Self::Alphabet,
        Self::Calibration,
        Self::Ranking,
        Self::Language,
        Self::LanguageCalibration,
        Self::LanguageRanking,
    ];

    /// The model's name on the command line and in manifests.
    pub fn name(self) -> &'static str {
        [
            "context",
            "secondary-structure",
            "features",
            "alphabet",
            "calibration",
            "ranking",
            "language",
            "language-calibration",
            "language-ranking",
            "genes",
        ][self as usize]
    }

    fn file_name(self) -> String {
        format!("{}.model", self.name())
    }

    /// The models whose change outdates this one.
    fn builds_on(self) -> &'static [Self] {
        match self {
            Self::Ranking => {
                &[Self::Context, Self::SecondaryStructure, Self::Features, Self::Calibration]
            }
            Self::LanguageCalibration => {
                &[Self::Context, Self::SecondaryStructure, Self::Features, Self::Language]
            }
            Self::LanguageRanking => &[
                Self::Context,
                Self::SecondaryStructure,
                Self::Features,
                Self::Calibration,
                Self::Language,
                Self::LanguageCalibration,
            ],
            Self::Language | Self::Genes => &[],
            _ => &Self::ALL[..(self as usize).min(Self::Alphabet as usize)],
        }
    }

    /// Whether its training runs the language model.
    pub(crate) fn needs_weights(self) -> bool {
        matches!(self, Self::Language | Self::LanguageCalibration | Self::LanguageRanking)
    }

    /// How many numbers the program reads from the model, beside any network.
    pub(crate) const fn numbers(self) -> usize {
        match self {
            Self::SecondaryStructure => 102,
            Self::Alphabet => 7900,
            Self::Calibration | Self::LanguageCalibration => 11,
            Self::Ranking | Self::LanguageRanking => 234,
            Self::Language => 37_732,
            _ => 0,
        }
    }
}

/// A set of models cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    /// A file cannot be read.
    #[error("cannot read {}: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
    /// The set lacks one that is needed.
    #[error("{} lacks {}; add it with `hhforge train {}`", .0.display(), .1.file_name(), .1.name())]
    Missing(PathBuf, ModelKind),
    /// A file is no usable model.
    #[error("cannot use {}: {}; write it again with `hhforge train {}`", .0.display(), .2, .1.name())]
    Unusable(PathBuf, ModelKind, String),
}

impl From<ModelError> for crate::base::error::Error {
    fn from(error: ModelError) -> Self {
        Self::input(error)
    }
}

#[derive(Debug)]
struct Loaded {
    model: ModelFile,
    id: String,
    file: Cow<'static, [u8]>,
}

/// A set of models that were trained together. Of the three networks, any tail may be missing.
#[derive(Clone, Debug, Default)]
pub struct Models {
    folder: PathBuf,
    loaded: BTreeMap<ModelKind, Arc<Loaded>>,
}

static EMBEDDED: LazyLock<Models> = LazyLock::new(|| {
    Models::of_files(&[
        include_bytes!("models/trained/context.model"),
        include_bytes!("models/trained/secondary-structure.model"),
        include_bytes!("models/trained/features.model"),
        include_bytes!("models/trained/alphabet.model"),
        include_bytes!("models/trained/calibration.model"),
        include_bytes!("models/trained/ranking.model"),
        include_bytes!("models/trained/language.model"),
        include_bytes!("models/trained/language-calibration.model"),
        include_bytes!("models/trained/language-ranking.model"),
    ])
});

static FIRST: LazyLock<Models> = LazyLock::new(|| {
    Models::of_files(&[
        include_bytes!("models/first/context.model"),
        include_bytes!("models/first/secondary-structure.model"),
        include_bytes!("models/first/features.model"),
        include_bytes!("models/first/alphabet.model"),
        include_bytes!("models/first/calibration.model"),
        include_bytes!("models/first/ranking.model"),
    ])
});

impl Models {
    /// The set of these files, which come in the order of training.
    fn of_files(files: &[&'static [u8]]) -> Self {
        let mut models = Self::default();
        for (kind, &file) in ModelKind::ALL.into_iter().zip(files) {
            models.add(kind, file.into()).expect("the embedded models were trained together");
        }
        models
    }

    /// The models that were built in while databases only named theirs.
    pub fn first() -> Self {
        FIRST.clone()
    }

    /// The models that ship with the program.
    pub fn embedded() -> Self {
        EMBEDDED.clone()
    }

    /// A set from a folder that `train` wrote, with all that a search needs.
    pub fn load(folder: &Path) -> Result<Self, ModelError> {
        Self::load_some(folder)?.having(&[ModelKind::Alphabet, ModelKind::Calibration])
    }

    /// Whichever models a folder holds.
    pub fn load_some(folder: &Path) -> Result<Self, ModelError> {
        std::fs::read_dir(folder).map_err(|error| ModelError::Io(folder.into(), error))?;
        let mut models = Self { folder: folder.into(), ..Self::default() };
        for kind in ModelKind::ALL {
            let path = folder.join(kind.file_name());
            if path.exists() {
                let file = std::fs::read(&path).map_err(|error| ModelError::Io(path, error))?;
                models.add(kind, file.into())?;
            }
        }
        Ok(models)
    }

    fn having(self, kinds: &[ModelKind]) -> Result<Self, ModelError> {
        match kinds.iter().find(|kind| !self.loaded.contains_key(kind)) {
            Some(&kind) => Err(ModelError::Missing(self.folder, kind)),
            None => Ok(self),
        }
    }

    /// The models that stay valid when `kind` is trained anew. A network needs all those before it.
    pub fn base_of(mut self, kind: ModelKind) -> Result<Self, ModelError> {
        self.loaded.retain(|&other, _| other != kind && !other.builds_on().contains(&kind));
        self.having(match kind {
            ModelKind::Alphabet | ModelKind::Calibration => &[],
            ModelKind::Ranking => &[ModelKind::Calibration],
            ModelKind::LanguageCalibration => &[ModelKind::Language],
            ModelKind::LanguageRanking => &[ModelKind::Calibration, ModelKind::LanguageCalibration],
            _ => kind.builds_on(),
        })
    }

    /// Adds a model from the bytes of its file.
    pub fn add(&mut self, kind: ModelKind, file: Cow<'static, [u8]>) -> Result<(), ModelError> {
        let unusable = |reason: &dyn ToString| {
            ModelError::Unusable(self.folder.join(kind.file_name()), kind, reason.to_string())
        };
        let (model, id) = ModelFile::from_bytes(&file).map_err(|reason| unusable(&reason))?;
        if model.needs != self.needs_of(kind) {
            return Err(unusable(&"it was trained on top of other models than those beside it"));
        }
        let inputs = model.network.as_ref().map(|network| network.shape.inputs);
        let sizes = [
            ("network inputs", inputs.unwrap_or(0), self.inputs_of(kind)),
            ("numbers", model.numbers.len(), kind.numbers()),
        ];
        let is_first_form =
            kind == ModelKind::Ranking && sizes.map(|size| size.1) == [0, FIRST_RANKING_NUMBERS];
        if let Some((what, found, wanted)) = sizes.iter().find(|size| size.1 != size.2)
            && !is_first_form
        {
            let reason = format!("it has {found} {what}, and this release needs {wanted}");
            return Err(unusable(&reason));
        }
        self.loaded.insert(kind, Arc::new(Loaded { model, id, file }));
        Ok(())
    }

    /// How many inputs a network has on top of this set; 0 for a model without one. The networks
    /// along a profile each read the last hidden layers of those before them.
    pub fn inputs_of(&self, kind: ModelKind) -> usize {
        let width = |kind| self.network(kind).map_or(0, |network| network.shape.width);
        match kind {
            ModelKind::Context => COUNT_INPUTS,
            ModelKind::SecondaryStructure => SHARED_INPUTS + width(ModelKind::Context),
            ModelKind::Features => {
                SHARED_INPUTS + width(ModelKind::Context) + width(ModelKind::SecondaryStructure)
            }
            ModelKind::Calibration | ModelKind::LanguageCalibration => CALIBRATION_INPUTS,
            ModelKind::Ranking | ModelKind::LanguageRanking => RANKING_INPUTS,
            ModelKind::Alphabet | ModelKind::Language | ModelKind::Genes => 0,
        }
    }

    /// The file of a model that was trained on top of this set.
    pub fn file_of(&self, kind: ModelKind, model: ModelFile) -> Vec<u8> {
        ModelFile { needs: self.needs_of(kind), ..model }.to_bytes()
    }

    fn needs_of(&self, kind: ModelKind) -> BTreeMap<String, String> {
        self.ids_of(kind.builds_on())
    }

    fn ids_of(&self, kinds: &[ModelKind]) -> BTreeMap<String, String> {
        let models = self.loaded.iter().filter(|(kind, _)| kinds.contains(kind));
        models.map(|(kind, loaded)| (kind.name().into(), loaded.id.clone())).collect()
    }

    /// The name and the bytes of each model's file.
    pub fn files(&self) -> impl Iterator<Item = (String, &[u8])> {
        self.loaded.iter().map(|(kind, loaded)| (kind.file_name(), &*loaded.file))
    }

    /// The name and a hash of each model that a profile's columns, states and calibration depend on.
    pub fn ids(&self) -> BTreeMap<String, String> {
        self.ids_of(&ModelKind::ALL[..ModelKind::Ranking as usize])
    }

    /// The same for what the language model adds to a profile.
    pub fn language_ids(&self) -> BTreeMap<String, String> {
        self.ids_of(&[ModelKind::Language, ModelKind::LanguageCalibration])
    }

    /// The name, the hash and the file of each model.
    pub fn all(&self) -> impl Iterator<Item = (&'static str, &str, &[u8])> {
        self.loaded.iter().map(|(kind, loaded)| (kind.name(), &*loaded.id, &*loaded.file))
    }

    /// The names and hashes of all its models, for a fingerprint or a message.
    pub fn describe(&self) -> String {
        Vec::from_iter(self.all().map(|(name, id, _)| format!("{name} {id}"))).join(", ")
    }

    /// One model, if the set has it.
    pub fn get(&self, kind: ModelKind) -> Option<&ModelFile> {
        self.loaded.get(&kind).map(|loaded| &loaded.model)
    }

    /// One model's network, if the set has it.
    pub fn network(&self, kind: ModelKind) -> Option<&Network> {
        self.get(kind)?.network.as_ref()
    }
}
