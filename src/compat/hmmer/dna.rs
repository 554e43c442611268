//! `nhmmer`: the scan of `hhforge scan`, with each hit decoded as nhmmer does it.

use std::sync::Arc;

use super::outputs::Outputs;
use super::request::{Request, batch_columns, no_sequences};
use crate::align::dna::NucleotideModel;
use crate::base::checkpoint::fill_units;
use crate::base::io::is_stream;
use crate::base::progress::Monitor;
use crate::bio::genes::Strand;
use crate::engine::hmm_search::DnaSearch;
use crate::formats::fasta::no_sequence;
use crate::formats::hmmer::file::{self as model_file, Labels, fastest_form};
use crate::formats::{InputFormat, InputOptions, Reject};
use crate::input::Inputs;
use crate::input::dna::{Part, Parts, labelled_model, labels_of, usable_models};
use crate::job::{Error, Summary};

/// The most bases and pieces that are scanned at a time.
const PIECES: [u64; 2] = [4 << 20, 20_000];
/// The most columns of a batch of models, and its most models.
const MODELS: [u64; 2] = [1 << 20, 1 << 12];

type Query = (Labels, NucleotideModel);

/// The models of a file of HMMER's, one at a time, or else those of its alignments or sequences.
fn queries<'a>(
    request: &'a Request,
    monitor: &Monitor,
) -> Result<Box<dyn Iterator<Item = Result<Query, Error>> + 'a>, Error> {
    let (path, line) = (fastest_form(&request.models), &request.line);
    let input_format = match line.text("--qformat").map(|it| it.to_ascii_lowercase()) {
        Some(format) if format == "fasta" => InputFormat::Fasta,
        Some(format) if format == "afa" => InputFormat::AlignedFasta,
        Some(format) if format == "a2m" => InputFormat::A2m,
        _ => InputFormat::Auto,
    };
    // A stream can be looked at only once, so it takes the way that reads every format.
    if !is_stream(&path)
        && let Some(models) = model_file::Reader::open(&path)?
    {
        let parsed = models.map(|model| labelled_model(&model?.into_record()?));
        return Ok(Box::new(parsed.map(|query| query.map_err(|fault| request.model_fault(fault)))));
    }
    let options = InputOptions { input_format, ..InputOptions::default() };
    let inputs = Inputs::find(std::slice::from_ref(&path), options, monitor)?;
    let (models, rejects) = usable_models(&inputs, &path, monitor)?;
    rejects.into_iter().next().map_or(Ok(()), Err)?;
    Ok(Box::new(models.into_iter().map(|model| Ok((labels_of(&model, line.has("--rna")), model)))))
}

pub fn nhmmer(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    let queries = queries(request, monitor)?;
    let inputs =
        Inputs::find(std::slice::from_ref(&request.sequences), InputOptions::default(), monitor)?;
    let (mut outputs, mut summary) = (Outputs::open(request)?, Summary::default());
    let limits = [batch_columns(inputs.weight()).min(MODELS[0]), MODELS[1]];
    for batch in fill_units(queries, limits, |(_, model)| Ok((0, [model.columns() as u64, 1]))) {
        let (mut labels, mut models) = (Vec::new(), Vec::new());
        for (own, mut model) in batch?.work {
            request.check_cutoffs(&own).map_err(|fault| request.model_fault(fault))?;
            model.window =
                request.line.number("--w_length").map_or(model.window, |bases| bases as usize);
            labels.push(Arc::new(own));
            models.push(model);
        }
        let mut search = DnaSearch::new(request.settings(monitor), models, &labels);
        search.given_bases = request.line.number("-Z").map(|millions| millions * 1e6);
        if request.line.has("--watson") {
            search.strands = &[Strand::Forward];
        } else if request.line.has("--crick") {
            search.strands = &[Strand::Reverse];
        }
        let reject = |fault: Reject| {
            // Later passes meet the same records.
            if summary.records == 0 {
                summary.rejected += 1;
                monitor.warn(fault.to_string());
            }
        };
        scan(Parts::new(&inputs, search.cutter(), monitor), &mut search, reject)?;
        summary.records = search.sequences;
        if summary.records == 0 {
            return Err(no_sequences(&request.sequences));
        }
        outputs.write(labels.iter().map(|model| &model.title), search.finish())?;
    }
    outputs.finish().map(|()| summary)
}

/// One pass over the DNA. A record that cannot be used goes to `reject`.
fn scan(
    parts: Parts,
    search: &mut DnaSearch<'_>,
    mut reject: impl FnMut(Reject),
) -> Result<(), Error> {
    let bases =
        |part: &Result<Part, _>| part.as_ref().map_or(0, |part| part.piece.core.len() as u64);
    for batch in fill_units(parts, PIECES, |(_, part)| Ok((0, [bases(part), 1]))) {
        let mut usable = Vec::new();
        for (_, part) in batch?.work {
            match part {
                Ok(part) => usable.push(part),
                // nhmmer takes an empty record for a sequence.
                Err(fault) if fault.reason == no_sequence().reason => search.sequences += 1,
                Err(fault) if fault.record.is_empty() => return Err(fault.into()),
                Err(fault) => fault.check_readable().map(|()| reject(fault))?,
            }
        }
        search.scan(&usable)?;
    }
    Ok(())
}
