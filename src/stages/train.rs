//! `train`: fits one model, and writes it with those that it builds on.

mod genes;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::base::checkpoint::Unit;
use crate::base::progress::Monitor;
use crate::bio::models::{ModelKind, Models};
use crate::bio::msa::Msa;
use crate::engine::LanguageModel;
use crate::engine::encode::Encoder;
use crate::engine::encode::language::Head;
use crate::engine::train::labels::{BadLine, parse_labels, parse_references};
use crate::engine::train::{AlphabetTraining, CalibrationTraining, ContextTraining};
use crate::engine::train::{Embedder, FeatureTraining, LanguageTraining, Lever, Pool};
use crate::engine::train::{RankingTraining, StructureTraining, Training};
use crate::formats::{Duplicates, InputOptions, cells};
use crate::job::{Error, Paths, Plan, RunOptions, StageOptions, Summary, with_job};

/// The weight of the whole training, for progress.
const WEIGHT: u64 = 1 << 20;
/// Entries that are parsed at a time.
const BATCH: usize = 1024;

/// Train one of the models, and write a folder that holds it and those that it builds on
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge train context msas/ -o context
  hhforge train secondary-structure chains/ --models context -o structure
  hhforge train calibration domains/ --labels scop.tsv -o recalibrated")]
#[non_exhaustive]
pub struct TrainOptions {
    /// The model to train
    #[arg(value_enum, required = true)]
    pub model: Option<ModelKind>,
    /// The alignments to learn from: files, or folders of them. For genes: contigs with GFF3, and
    /// coding sequences without
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// The folder of models to build on [default: the built-in ones]
    #[arg(long, value_name = "DIR")]
    pub models: Option<PathBuf>,
    /// For the calibrations, the rankings and language: lines of an alignment's name and its SCOP class
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// For features and language: lines of two names and, last, their structural alignment as a
    /// CIGAR string
    #[arg(long, value_name = "FILE")]
    pub pairs: Option<PathBuf>,
    /// Steps of descent; rounds for the alphabet; queries for a calibration or a ranking
    /// [default: as for the built-in model]
    #[arg(long, value_name = "N")]
    pub steps: Option<NonZeroUsize>,
    /// The seed of the random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// For calibration: leave this out of the score, to measure what it adds; may be repeated
    #[arg(long, value_name = "LEVER", value_enum)]
    pub without: Vec<Lever>,
    /// For the three language models: the folder with ESM-2's weights [default: $HHFORGE_WEIGHTS, or
    /// the cache, to which they are downloaded]
    #[arg(long, value_name = "DIR")]
    pub weights: Option<PathBuf>,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl TrainOptions {
    /// The default options for this model, these inputs and this output folder.
    pub fn new(
        model: ModelKind,
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Self { model: Some(model), inputs, output: output.into(), ..Self::default() }
    }

    fn kind(&self) -> Result<ModelKind, Error> {
        self.model.ok_or_else(|| Error::option("model", "is missing; name the model to train"))
    }

    fn training(
        &self,
        msas: &[Msa],
        base: &Models,
        monitor: &Monitor,
    ) -> Result<Box<dyn Training>, Error> {
        let (seed, steps) = (self.seed, self.steps.map(NonZeroUsize::get));
        let labels = table(self.labels.as_deref(), |text| parse_labels(text, msas))?;
        fn boxed(training: impl Training + 'static) -> Box<dyn Training> {
            Box::new(training)
        }
        let references = || table(self.pairs.as_deref(), |text| parse_references(text, msas));
        let (kind, language_model) = (self.kind()?, LanguageModel::new(self.weights.clone()));
        let embedder = match base.get(ModelKind::Language).filter(|_| kind.needs_weights()) {
            Some(head) => Some(Embedder::new(language_model.get(monitor)?, Head::from_model(head))),
            None => None,
        };
        let pool = || Pool::new(msas, &labels, (base, embedder.as_ref()), seed);
        let training = match kind {
            ModelKind::Context => ContextTraining::new(msas, seed, steps).map(boxed),
            ModelKind::SecondaryStructure => {
                StructureTraining::new(msas, base.clone(), seed, steps).map(boxed)
            }
            ModelKind::Features => {
                FeatureTraining::new(msas, references()?, base, (seed, steps)).map(boxed)
            }
            ModelKind::Alphabet => AlphabetTraining::new(msas, base, seed, steps).map(boxed),
            ModelKind::Calibration => {
                CalibrationTraining::new(&pool(), &self.without, (seed, steps)).map(boxed)
            }
            ModelKind::LanguageCalibration => {
                let pool = pool().with_biased_families();
                CalibrationTraining::new(&pool, &[], (seed, steps)).map(boxed)
            }
            ModelKind::Ranking | ModelKind::LanguageRanking => {
                let (pool, encoder) = (pool().with_biased_families(), Encoder::new(base.clone()));
                RankingTraining::new(&pool, &encoder, (seed, steps)).map(boxed)
            }
            ModelKind::Language => {
                let (references, esm) = (references()?, language_model.get(monitor)?);
                LanguageTraining::new((msas, &labels), references, esm, (seed, steps)).map(boxed)
            }
            ModelKind::Genes => unreachable!("genes are not learnt from alignments"),
        };
        training.map_err(Error::input)
    }
}

fn table<T>(
    path: Option<&Path>,
    parse: impl FnOnce(&str) -> Result<Vec<T>, BadLine>,
) -> Result<Vec<T>, Error> {
    let Some(path) = path else { return Ok(Vec::new()) };
    parse(&cells::read_text(path)?.0)
        .map_err(|fault| Error::input(format!("{}, {fault}", path.display())))
}

impl StageOptions for TrainOptions {
    const NAME: &'static str = "train";
    const REVISION: u32 = 3;
    const SPREADS: bool = false;

    fn paths(&mut self) -> Paths<'_> {
        let others = [&mut self.models, &mut self.labels, &mut self.pairs, &mut self.weights]
            .into_iter()
            .flatten();
        Paths {
            inputs: self.inputs.iter_mut().chain(others).collect(),
            outputs: vec![&mut self.output],
        }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn resolve(&mut self) {
        self.weights = None;
        self.reading = self.reading.for_families();
    }

    fn models(&self) -> Option<String> {
        let builds_on_built_in = self.models.is_none()
            && !matches!(self.model, Some(ModelKind::Context | ModelKind::Genes));
        builds_on_built_in.then(|| Models::embedded().describe())
    }

    fn check(&self) -> Result<(), Error> {
        let kind = self.kind()?;
        let calibration = kind == ModelKind::Calibration;
        let needs_labels = calibration || kind == ModelKind::Ranking || kind.needs_weights();
        let options = [
            ("labels", self.labels.is_some(), needs_labels),
            ("models", self.models.is_some(), self.models.is_some() && kind != ModelKind::Genes),
            (
                "pairs",
                self.pairs.is_some(),
                matches!(kind, ModelKind::Features | ModelKind::Language),
            ),
            ("weights", self.weights.is_some(), self.weights.is_some() && kind.needs_weights()),
            ("without", !self.without.is_empty(), calibration && !self.without.is_empty()),
        ];
        match options.into_iter().find(|(_, given, needed)| given != needed) {
            Some((key, true, _)) => {
                Err(Error::option(key, format!("has no use for {}", kind.name())))
            }
            Some((key, false, _)) => {
                Err(Error::option(key, format!("is needed for {}", kind.name())))
            }
            None => Ok(()),
        }
    }
}

/// Trains a model. The folder also gets those of the given models that stay valid.
pub fn train(options: &TrainOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let kind = options.kind()?;
    if kind == ModelKind::Genes {
        return genes::train(options, monitor);
    }
    with_job(options, monitor, |mut job| {
        let given =
            options.models.as_deref().map_or_else(|| Ok(Models::embedded()), Models::load_some);
        let mut models = given.and_then(|models| models.base_of(kind)).map_err(Error::input)?;
        job.fingerprint.set("the set of models", models.describe());
        for (key, path) in [("labels", &options.labels), ("pairs", &options.pairs)] {
            if let Some(path) = path {
                job.maps(key, "its content", std::slice::from_ref(path))?;
            }
        }
        let inputs = job.inputs("input", &options.inputs, options.reading)?;
        let folder = job.create_folder(&options.output, "model folder")?;

        let whole = std::iter::once(Ok(Unit { work: (), weight: WEIGHT }));
        let results = job.run(Plan::new(WEIGHT), whole, |(), outcome| {
            let (mut entries, mut msas) = (inputs.entries(Duplicates::Reject, monitor), Vec::new());
            loop {
                let batch = entries.by_ref().take(BATCH).collect::<Result<Vec<_>, _>>()?;
                if batch.is_empty() {
                    break;
                }
                for parsed in batch.par_iter().map(|entry| entry.parse(monitor)).collect::<Vec<_>>()
                {
                    msas.extend(outcome.count(parsed)?);
                }
            }
            let training = options.training(&msas, &models, monitor)?;
            let (units, mut state) = (training.units(), Vec::new());
            for unit in 0..units {
                state = outcome.steps.next(1.0 / (units + 1) as f64, || {
                    let (state, report) = training.advance(unit, &state);
                    monitor.note(format!("train: {} of {units}: {report}", unit + 1));
                    Ok::<_, Error>(state)
                })?;
            }
            training.check(&state).map_err(Error::input)?;
            outcome.bytes = models.file_of(kind, training.finish(&state));
            Ok(())
        })?;

        models.add(kind, results.unit(0)?.into()).map_err(Error::input)?;
        models.files().try_for_each(|(name, bytes)| folder.write(&name, bytes))?;
        results.commit_dir(folder)
    })
}
