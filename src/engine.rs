//! The work itself, on values in memory.
//!
//! An [`Engine`] opens profile databases once. It then searches, grows alignments and annotates from
//! any number of threads, and uses no other file but the weights of the [`LanguageModel`].
//! A [`DnaEngine`] does the same for
//! nucleotide models. Each call spreads its work over the current rayon thread pool. The stages, the
//! drop-in programs and the Python package all go through these two.
//!
//! ```
//! use hhforge::engine::{Engine, Query, SearchParams};
//!
//! let engine = Engine::open(&["tests/fixtures/8e92394/plain.db"])?;
//! let query = Query::from_sequence(
//!     "HBA_HUMAN",
//!     "VLSPADKTNVKAAWGKVGAHAGEYGAEALERMFLSFPTTKTYFPHFDLSHGSAQVKGHGKKVADALTNAVAHVDDMPNALSALSDLHAHKL",
//! )?;
//! let hits = engine.search(&[query], &SearchParams::default())?;
//! let best = &hits[0][0];
//! assert_eq!(best.target.name, "globin");
//! println!("{}\n{}", best.alignment.query_row, best.alignment.target_row);
//! # Ok::<(), hhforge::engine::Error>(())
//! ```

pub(crate) mod annotate;
mod answers;
pub(crate) mod candidates;
pub(crate) mod cluster;
pub(crate) mod device;
pub(crate) mod encode;
pub(crate) mod hmm_search;
pub(crate) mod iterate;
mod language_model;
pub(crate) mod profiler;
mod query;
mod scan;
pub(crate) mod search;
pub(crate) mod templates;
pub(crate) mod train;
pub(crate) mod weights;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use annotate::{AnnotationParams, RuleChoice, Tier};
pub use answers::{Alignment, Domain, Grown, Hit, Hits, Target};
pub use device::Device;
pub use iterate::IterationParams;
pub use language_model::LanguageModel;
pub use query::Query;
pub use scan::{DnaEngine, DnaHit, ScanParams};
pub use search::SearchParams;

pub use crate::align::dna::Cutoff;
pub use crate::align::profile::{AlignedPair, Mode};
use crate::base::checkpoint::{Phases, runs};
pub use crate::base::error::{Error, ErrorKind};
use crate::base::io::shell_word;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
pub use crate::bio::genes::Strand;
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::db::Database;
pub use crate::db::rule::Rule;
use annotate::{Annotation, Annotator, DarkProteins, Library, Protein};
use encode::Encoder;
use iterate::Iteration;
use profiler::{LoadedLanguage, Profiler};
use search::Searcher;
use templates::Templates;

/// Open databases with their models. They count as one for the E-values of a search.
///
/// A clone is cheap, and shares them.
#[derive(Clone)]
pub struct Engine {
    databases: Arc<[Database]>,
    profiler: Arc<Profiler>,
    /// Laid out when the first proteins are annotated.
    libraries: Arc<OnceLock<Vec<Library>>>,
    device: Device,
    monitor: Monitor,
}

impl Engine {
    /// Opens the databases in these folders.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self, Error> {
        Self::new(paths.iter().map(Database::open).collect::<Result<_, _>>()?)
    }

    /// An engine for databases that are open already. All must have been built with the same models.
    pub fn new(databases: Vec<Database>) -> Result<Self, Error> {
        let models = models_of(&databases, None)?;
        let profiler = Profiler::new(Encoder::new(models), FilterParams::default());
        Self::with_profiler(databases, profiler)
    }

    /// An engine whose profiler has the models that [`models_of`] chose.
    pub(crate) fn with_profiler(
        databases: Vec<Database>,
        profiler: Profiler,
    ) -> Result<Self, Error> {
        Level::from_environment().map_err(Error::usage)?;
        let (libraries, device, monitor) = Default::default();
        Ok(Self {
            databases: databases.into(),
            profiler: Arc::new(profiler),
            libraries,
            device,
            monitor,
        })
    }

    /// The same engine, whose calls [`Monitor::cancel`] can stop.
    pub fn with_monitor(&self, monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..self.clone() }
    }

    /// The same engine, whose exhaustive filters run on this device.
    pub fn with_device(&self, device: &Device) -> Self {
        Self { device: device.clone(), libraries: Arc::default(), ..self.clone() }
    }

    /// The same engine, which takes this language model for databases that have its features.
    pub fn with_language_model(&self, language_model: LanguageModel) -> Self {
        let encoder = Encoder::new(self.profiler.encoder.models().clone());
        let profiler = Profiler { language_model, ..Profiler::new(encoder, self.profiler.filter) };
        Self { profiler: Arc::new(profiler), ..self.clone() }
    }

    /// Its databases, in the order in which they were given.
    pub fn databases(&self) -> &[Database] {
        &self.databases
    }

    /// The hits of each query, as `hhforge search` finds them.
    pub fn search(&self, queries: &[Query], params: &SearchParams) -> Result<Vec<Hits>, Error> {
        params.check()?;
        let (searcher, templates) = (self.searcher(params), self.templates(params)?);
        let language = self.language(!params.no_language_model)?;
        let columns = searcher.batch_columns() as f64;
        let mut all = Vec::with_capacity(queries.len());
        for batch in runs(queries, |query| query.columns() as f64 / columns) {
            let profiles: Vec<_> = batch
                .par_iter()
                .map(|query| self.profiler.profile_with(&query.0, language))
                .collect();
            let views: Vec<_> = profiles.iter().map(|named| named.profile.view()).collect();
            let found = match &templates {
                Some(templates) => templates.search_all(&searcher, &views)?,
                None => searcher.search_all(&views, &mut |_, pass| pass())?,
            };
            for (view, found) in views.iter().zip(found) {
                let is_cut = found.is_incomplete();
                let hits = found.hits.into_iter().map(|hit| {
                    let template = templates.as_ref().map(|all| all.of(&hit)).transpose()?;
                    Hit::new(hit, view.columns, &self.databases, template)
                });
                all.push(Hits { hits: hits.collect::<Result<_, _>>()?, is_cut });
            }
        }
        Ok(all)
    }

    /// A deep alignment for each query, as `hhforge msa` grows it.
    pub fn grow(&self, queries: &[Query], params: &IterationParams) -> Result<Vec<Grown>, Error> {
        params.check()?;
        let iteration = self.iteration(params, u64::MAX);
        let columns = iteration.batch_columns() as f64;
        let mut all = Vec::with_capacity(queries.len());
        for batch in runs(queries, |query| query.columns() as f64 / columns) {
            let msas = batch.iter().map(|query| query.0.clone()).collect();
            for iterate::Grown { msa, profile, hits, rounds, cuts, .. } in
                iteration.grow(msas, &mut |_, pass| pass())?
            {
                let hits = hits
                    .into_iter()
                    .map(|listed| Hit::new(listed.hit, &profile.columns, &self.databases, None));
                let is_cut = cuts.hits || cuts.alignments;
                let hits = Hits { hits: hits.collect::<Result<_, _>>()?, is_cut };
                all.push(Grown { alignment: Query(msa), hits, rounds });
            }
        }
        Ok(all)
    }

    /// The calls of each protein from its N terminus on, as `hhforge annotate` finds them. Each
    /// database is a library with its own rule, and the proteins are one sample. Of an alignment,
    /// the first row is the protein.
    ///
    /// The deep tier takes homologs from among the proteins, and from the databases of `homologs`.
    pub fn annotate(
        &self,
        proteins: &[Query],
        params: &AnnotationParams,
        homologs: Option<&Self>,
    ) -> Result<Vec<Vec<Domain>>, Error> {
        let mut all = self.annotate_with_remote_homologs(proteins, params, homologs)?;
        all.iter_mut().for_each(|domains| domains.retain(|domain| domain.is_call));
        Ok(all)
    }

    /// As [`Self::annotate`], with each protein's remote homologs among its calls.
    pub fn annotate_with_remote_homologs(
        &self,
        proteins: &[Query],
        params: &AnnotationParams,
        homologs: Option<&Self>,
    ) -> Result<Vec<Vec<Domain>>, Error> {
        let annotator = self.annotator(params, false)?;
        self.language(params.may_embed())?;
        let protein = |query: &Query| {
            let letters =
                query.0.row(0).symbols.iter().filter(|symbol| symbol.is_ascii_alphabetic());
            let residues = letters.map(|letter| char::from(letter.to_ascii_uppercase())).collect();
            let (description, details, annotation) = Default::default();
            Protein {
                name: query.name().into(),
                description,
                residues,
                locus: None,
                details,
                annotation,
            }
        };
        let proteins: Vec<Protein> = proteins.iter().map(protein).collect();
        let mut annotations = annotator.annotate(&Vec::from_iter(&proteins))?;
        if params.mode == Tier::Deep {
            let mut dark = DarkProteins::new(&annotator, &Default::default());
            for (protein, annotation) in proteins.into_iter().zip(&annotations) {
                dark.push(Protein { annotation: annotation.clone(), ..protein })?;
            }
            let rounds = IterationParams::default();
            let homologs = homologs.map(|other| other.with_monitor(&self.monitor));
            let iteration = homologs.as_ref().map(|other| other.iteration(&rounds, u64::MAX));
            for (at, deeper) in
                dark.search(iteration.as_ref(), &mut Phases::in_memory(&self.monitor))?
            {
                annotations[at] = deeper;
            }
        }
        let sample = annotations.len() as u64;
        let described = |annotation: &Annotation| {
            let Annotation { domains, homologs, .. } = annotator.conclude(annotation, sample);
            let mut all = Vec::new();
            for (domains, is_call) in [(domains, true), (homologs, false)] {
                for domain in domains {
                    all.push(Domain::new(domain, is_call, &self.databases)?);
                }
            }
            all.sort_by_key(|domain| domain.residues.start);
            Ok(all)
        };
        annotations.iter().map(described).collect()
    }

    /// The entries of all databases.
    pub(crate) fn entries(&self) -> usize {
        self.databases.iter().map(Database::len).sum()
    }

    pub(crate) fn profiler(&self) -> &Profiler {
        &self.profiler
    }

    /// The loaded language model, if it `is_wanted` and a database has its features.
    pub(crate) fn language(&self, is_wanted: bool) -> Result<Option<LoadedLanguage<'_>>, Error> {
        let databases = if is_wanted { &self.databases[..] } else { &[] };
        self.profiler.language_for(databases, &self.monitor)
    }

    /// A search that a stage can cut into units.
    pub(crate) fn searcher<'a>(&'a self, params: &'a SearchParams) -> Searcher<'a> {
        Searcher::new(&self.databases, &self.profiler.encoder, params, &self.device, &self.monitor)
    }

    /// The chains that a search is confined to, if it has a day.
    pub(crate) fn templates<'a>(
        &'a self,
        params: &'a SearchParams,
    ) -> Result<Option<Templates<'a>>, Error> {
        Templates::new(&self.databases, &self.profiler, params, &self.monitor)
    }

    /// An iterative search that a stage can cut into units. The deepest hits may take `spare` bytes.
    pub(crate) fn iteration<'a>(
        &'a self,
        params: &'a IterationParams,
        spare: u64,
    ) -> Iteration<'a> {
        let Profiler { encoder, filter, .. } = &*self.profiler;
        Iteration::new(
            &self.databases,
            encoder,
            *filter,
            params,
            spare,
            &self.device,
            &self.monitor,
        )
    }

    /// An annotation that a stage can cut into units. With `keeps_all`, it keeps outcompeted domains.
    pub(crate) fn annotator<'a>(
        &'a self,
        params: &'a AnnotationParams,
        keeps_all: bool,
    ) -> Result<Annotator<'a>, Error> {
        params.check()?;
        // Two threads may both lay them out: waiting for the other could stall a pool that they share.
        if self.libraries.get().is_none() {
            let Self { databases, profiler, device, monitor, .. } = self;
            let _ = self.libraries.set(Library::all(databases, profiler, device, monitor)?);
        }
        let libraries = self.libraries.get().expect("they have just been set");
        Annotator::new(libraries, &self.profiler, params, keeps_all, &self.monitor)
    }
}

/// The models to search these databases with: the `given` ones, or else their own.
///
/// Given models may bring another ranking, but must be those that made the profiles.
pub(crate) fn models_of(databases: &[Database], given: Option<Models>) -> Result<Models, Error> {
    let first = databases
        .first()
        .ok_or_else(|| Error::option("database", "is empty; give at least one"))?;
    let is_given = given.is_some();
    let models = given.or_else(|| first.models().cloned());
    for database in databases {
        let word = shell_word(database.path());
        let fits = |models: &Models| match database.models() {
            Some(own) if !is_given => own.describe() == models.describe(),
            _ => is_given && *database.model_ids() == models.ids(),
        };
        let fault = match &models {
            _ if database.is_empty() => "has no entries; build it again".into(),
            Some(models) if fits(models) => continue,
            _ if is_given => format!(
                "was built with other models than those of --models; leave that out, or encode it \
                 again with `hhforge db upgrade {word} --models DIR`"
            ),
            _ if database.models().is_none() => format!(
                "only names its models, which are not built in; run `hhforge db upgrade {word}` \
                 once, or give them with --models"
            ),
            _ => {
                let is_built_in = *database.model_ids() == Models::embedded().ids();
                format!(
                    "has other models than {}, so their scores cannot be compared; search them \
                     apart, or give both the built-in models with `hhforge db upgrade {}`",
                    first.path().display(),
                    shell_word(if is_built_in { first } else { database }.path())
                )
            }
        };
        return Err(Error::input(format!("{} {fault}", database.path().display())));
    }
    Ok(models.expect("every database has passed"))
}
