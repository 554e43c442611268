//! What a command line asks for, in hhforge's terms.

use std::path::PathBuf;

use serde::Serialize;

use super::destination::{Destination, Product};
use super::listing::Listing;
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::engine::iterate::IterationParams;
use crate::engine::search::SearchParams;
use crate::formats::MatchColumns;
use crate::job::options::HasRunOptions;
use crate::job::{Paths, ProfileOptions, RunOptions, StageOptions};
use crate::output::hits::hhr::Layout;

/// A command line, translated.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// A file, `-`, or what the names of an ffindex pair begin with.
    pub query: PathBuf,
    /// Databases, or the files that `hhalign` takes.
    pub targets: Vec<PathBuf>,
    pub outputs: Vec<(Product, Destination)>,
    /// Without it, inputs are A3M.
    pub match_columns: Option<MatchColumns>,
    pub adds_consensus: bool,
    pub masks_tags: bool,
    pub profiles: ProfileOptions,
    /// Its E-value and number of hits follow from the listing.
    pub search: SearchParams,
    /// Its E-value of reports does too.
    pub iteration: IterationParams,
    pub listing: Listing,
    pub layout: Layout,
    pub run: RunOptions,
    /// The words that decide the result, for a checkpoint.
    pub flags: String,
}

/// What a job is told of a request.
#[derive(Clone, Default, Serialize)]
pub(super) struct Frame {
    #[serde(skip)]
    pub inputs: Vec<PathBuf>,
    /// The checkpoint lies beside the first. Without any, there is none.
    #[serde(skip)]
    pub outputs: Vec<PathBuf>,
    #[serde(skip)]
    pub run: RunOptions,
}

impl StageOptions for Frame {
    const NAME: &'static str = "drop-in search";
    const REVISION: u32 = 4;

    fn paths(&mut self) -> Paths<'_> {
        Paths {
            inputs: self.inputs.iter_mut().collect(),
            outputs: self.outputs.iter_mut().collect(),
        }
    }
}

impl HasRunOptions for Frame {
    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }
}

impl Request {
    pub(super) fn frame(&self) -> Frame {
        Frame { run: self.run.clone(), ..Frame::default() }
    }

    /// Whether an output that someone will read is of this kind.
    pub(super) fn wants(&self, kind: impl Fn(Product) -> bool) -> bool {
        self.outputs.iter().any(|(product, to)| kind(*product) && !to.is_null())
    }

    pub(super) fn prepared(&self, msa: Msa, filter: &FilterParams) -> Msa {
        if self.adds_consensus { msa.under_consensus(&Counts::from_msa(&msa, filter)) } else { msa }
    }
}
