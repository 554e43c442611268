//! The language model as a value that loads itself when it is first needed.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use super::query::Query;
use super::weights;
use crate::base::error::{Error, ErrorKind};
use crate::base::io::Mapped;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::alphabet::encode;
use crate::bio::language::Esm;

/// ESM-2 with 35 million parameters. Its weights are read, or downloaded, when it first embeds.
///
/// A clone is cheap, and shares them.
#[derive(Clone, Default)]
pub struct LanguageModel(Arc<Shared>);

#[derive(Default)]
struct Shared {
    folder: Option<PathBuf>,
    esm: OnceLock<Esm>,
    /// Held by the thread that loads.
    last_failure: Mutex<Option<Failure>>,
}

struct Failure {
    time: Instant,
    kind: ErrorKind,
    message: String,
}

impl LanguageModel {
    /// The model whose weights are in this folder; without one, in `$HHFORGE_WEIGHTS` or the cache.
    pub fn new(weights: Option<PathBuf>) -> Self {
        Self(Arc::new(Shared { folder: weights, ..Shared::default() }))
    }

    /// The last layer's numbers for each residue of a protein. Of an alignment, the first row is
    /// the protein.
    pub fn embed(&self, protein: &Query) -> Result<Vec<Vec<f32>>, Error> {
        let esm = self.get(&Monitor::default())?;
        let letters = protein.0.row(0).symbols.iter().filter(|symbol| symbol.is_ascii_alphabetic());
        let residues = Vec::from_iter(letters.map(|&letter| encode(letter)));
        let last = esm.embed(&residues, &[esm.depth()]).remove(0);
        Ok(last.values.chunks(last.width).map(Vec::from).collect())
    }

    /// The loaded model. A download shows its own progress, so call this before a task if possible.
    pub(crate) fn get(&self, monitor: &Monitor) -> Result<&Esm, Error> {
        let (shared, asked) = (&*self.0, Instant::now());
        if let Some(esm) = shared.esm.get() {
            return Ok(esm);
        }
        let mut last_failure = shared.last_failure.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(esm) = shared.esm.get() {
            return Ok(esm);
        }
        // Threads that have waited for an attempt do not each repeat it.
        if let Some(failure) = last_failure.as_ref().filter(|failure| failure.time > asked) {
            return Err(Error::new(failure.kind, &failure.message));
        }
        let esm = self.load(monitor).inspect_err(|error| {
            let (time, kind, message) = (Instant::now(), error.kind(), error.to_string());
            *last_failure =
                (kind != ErrorKind::Interrupted).then_some(Failure { time, kind, message });
        })?;
        Ok(shared.esm.get_or_init(|| esm))
    }

    fn load(&self, monitor: &Monitor) -> Result<Esm, Error> {
        let path = weights::find(self.0.folder.as_deref(), monitor)?;
        monitor.detail(format!("the language model's weights are {}", path.display()));
        Esm::new(Level::current(), &Mapped::open(&path)?)
            .map_err(|fault| Error::input(format!("{}: {fault}", path.display())))
    }
}
