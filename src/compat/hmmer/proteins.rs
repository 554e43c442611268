//! `hmmsearch` and `hmmscan`. Each takes a batch of its queries at a time, and streams its targets
//! past them, so neither file is held whole.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use tempfile::TempPath;

use super::outputs::Outputs;
use super::request::{MOST_COLUMNS, Request, batch_columns, no_sequences};
use crate::align::sequence::Model;
use crate::base::checkpoint::fill_units;
use crate::base::io::{AtPath, is_stream, open_raw, open_text};
use crate::base::progress::Monitor;
use crate::engine::hmm_search::{Family, ProteinSearch, Queries, Ranking, Tally};
use crate::formats::Reject;
use crate::formats::hmmer::file::{self as model_file, Unparsed, fastest_form};
use crate::formats::hmmer::proteins::{self, Proteins};
use crate::job::{Error, Summary};

/// The most residues and records of a batch of proteins that are queries. All models are read for each.
const QUERIES: [u64; 2] = [1 << 21, 1 << 13];
/// The same for targets, for each thread. So few stay in the cache from reading to comparing.
const TARGETS: [u64; 2] = [1 << 17, 1 << 10];
/// The most models of a batch.
pub const MOST_MODELS: u64 = 512;

/// The models of a file, in batches of about so many columns.
fn families<'a>(
    request: &'a Request,
    path: &Path,
    columns: u64,
) -> Result<impl Iterator<Item = Result<Vec<Family>, Error>> + Send + use<'a>, Error> {
    let cure = "give what hmmbuild, hmmpress or hmmconvert writes";
    let no_models =
        || request.model_fault(Reject::new("it does not begin with a model of HMMER's", cure));
    let reader = model_file::Reader::open(path)?.ok_or_else(no_models)?;
    let family = |model: Unparsed| {
        let (labels, hmm) = model.protein()?;
        if hmm.tails.is_none() {
            let fault = Reject::new("it has no STATS lines", "build it again with hmmbuild");
            return Err(fault.of("", &labels.title.name));
        }
        request.check_cutoffs(&labels)?;
        Ok(Family { labels: Arc::new(labels), model: Model::new(&hmm), diagonals: None })
    };
    let batches =
        fill_units(reader, [columns, MOST_MODELS], |model| Ok((0, [model.columns() as u64, 1])));
    Ok(batches.map(move |batch| {
        let parsed = batch.map(|batch| batch.work.into_par_iter().map(family).collect::<Vec<_>>());
        parsed.and_then(Result::from_iter).map_err(|fault| request.model_fault(fault))
    }))
}

/// The proteins of the file `name`, which is read at `path`, in batches. A record that cannot be used
/// goes to `reject`.
pub fn proteins(
    name: &Path,
    path: &Path,
    limits: [u64; 2],
    mut reject: impl FnMut(Reject) + Send,
) -> Result<impl Iterator<Item = Result<Proteins, Error>> + Send, Error> {
    let placed = |fault| Reject { file: name.display().to_string(), ..fault };
    let mut reader = proteins::Reader::new(open_text(path)?).map_err(placed)?;
    let mut next = move || {
        let mut batch = Proteins::default();
        while (batch.residues() as u64) < limits[0] && (batch.len() as u64) < limits[1] {
            match reader.read(&mut batch).map_err(placed) {
                Ok(true) => {}
                Ok(false) => break,
                Err(fault) => fault.check_readable().map(|()| reject(fault))?,
            }
        }
        Ok((!batch.is_empty()).then_some(batch))
    };
    Ok(std::iter::from_fn(move || next().transpose()))
}

/// Calls `work` with each batch, while the next is being read.
fn read_ahead<T: Send>(
    mut batches: impl Iterator<Item = Result<T, Error>> + Send,
    mut work: impl FnMut(T) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    let mut next = batches.next();
    while let Some(batch) = next.transpose()? {
        let done;
        (done, next) = rayon::join(|| work(batch), || batches.next());
        done?;
    }
    Ok(())
}

/// The file of targets, which is read once for each batch of queries.
struct Targets {
    path: PathBuf,
    copy: Option<TempPath>,
}

impl Targets {
    /// Where to read them. A stream is copied first, if it will be read again.
    fn path(&mut self, is_read_again: bool) -> Result<&Path, Error> {
        if is_read_again && self.copy.is_none() && is_stream(&self.path) {
            let mut copy = tempfile::NamedTempFile::new().at("write to", &std::env::temp_dir())?;
            std::io::copy(&mut open_raw(&self.path)?, &mut copy)
                .at("keep a copy of", &self.path)?;
            self.copy = Some(copy.into_temp_path());
        }
        Ok(self.copy.as_deref().unwrap_or(&self.path))
    }
}

/// The proteins that are the targets of batch after batch of families.
pub struct TargetProteins<'a> {
    request: &'a Request,
    monitor: &'a Monitor,
    targets: Targets,
    pub summary: Summary,
}

impl<'a> TargetProteins<'a> {
    pub fn new(request: &'a Request, monitor: &'a Monitor) -> Self {
        let targets = Targets { path: request.sequences.clone(), copy: None };
        Self { request, monitor, targets, summary: Summary::default() }
    }

    /// The columns of a batch of families.
    pub fn batch_columns(&self) -> u64 {
        let bytes = self.request.sequences.metadata().map_or(0, |found| found.len());
        batch_columns(bytes).min(MOST_COLUMNS)
    }

    /// What each family finds in one pass over them.
    pub fn search(
        &mut self,
        families: &[Family],
        is_read_again: bool,
    ) -> Result<Vec<(Ranking, Tally)>, Error> {
        let Self { request, monitor, targets, summary } = self;
        let reject = |fault: Reject| {
            // Later passes meet the same records.
            if summary.records == 0 {
                summary.rejected += 1;
                monitor.warn(fault.to_string());
            }
        };
        let mut search =
            ProteinSearch::new(request.settings(monitor), Queries::Families, families.len());
        let limits = TARGETS.map(|limit| limit * rayon::current_num_threads() as u64);
        let stream = proteins(&request.sequences, targets.path(is_read_again)?, limits, reject)?;
        read_ahead(stream, |proteins| Ok(search.compare(families, &proteins)?))?;
        summary.records = search.searched.targets;
        if summary.records == 0 {
            return Err(no_sequences(&request.sequences));
        }
        Ok(search.finish())
    }
}

/// Models are the queries, and proteins the targets.
pub fn hmmsearch(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    let mut targets = TargetProteins::new(request, monitor);
    let models = fastest_form(&request.models);
    let mut batches = families(request, &models, targets.batch_columns())?.peekable();
    let mut outputs = Outputs::open(request)?;
    while let Some(families) = batches.next().transpose()? {
        let found = targets.search(&families, batches.peek().is_some())?;
        outputs.write(families.iter().map(|family| &family.labels.title), found)?;
    }
    outputs.finish().map(|()| targets.summary)
}

/// Proteins are the queries, and models the targets.
pub fn hmmscan(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    let mut summary = Summary::default();
    let reject = |fault: Reject| {
        summary.rejected += 1;
        monitor.warn(fault.to_string());
    };
    let mut batches = proteins(&request.sequences, &request.sequences, QUERIES, reject)?.peekable();
    let mut targets = Targets { path: fastest_form(&request.models), copy: None };
    let mut outputs = Outputs::open(request)?;
    while let Some(proteins) = batches.next().transpose()? {
        let mut search =
            ProteinSearch::new(request.settings(monitor), Queries::Proteins, proteins.len());
        let stream = families(request, targets.path(batches.peek().is_some())?, MOST_COLUMNS)?;
        read_ahead(stream, |families| Ok(search.compare(&families, &proteins)?))?;
        summary.records += proteins.len() as u64;
        let titles = Vec::from_iter((0..proteins.len()).map(|number| proteins.title(number)));
        outputs.write(titles.iter(), search.finish())?;
    }
    drop(batches);
    if summary.records == 0 {
        return Err(no_sequences(&request.sequences));
    }
    outputs.finish().map(|()| summary)
}
