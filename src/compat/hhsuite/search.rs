//! `hhblits`, `hhsearch`, their `_omp` forms, and `hhalign`.

use std::num::NonZeroUsize;

use super::drop_in::{Destination, Listing, Product, Request};
use super::flags::RESTART;
use super::line::{Line, path_of, usage};
use super::program::Kind;
use crate::align::profile::Mode;
use crate::base::io::{is_stream, named_twice};
use crate::bio::msa::FilterParams;
use crate::engine::iterate::IterationParams;
use crate::engine::search::SearchParams;
use crate::job::{Error, ProfileOptions, RunOptions};
use crate::output::hits::hhr::Layout;

/// Each with whether it appends.
const OUTPUTS: [(&str, Product, bool); 9] = [
    ("-o", Product::Hhr, false),
    ("-blasttab", Product::BlastTab, false),
    ("-atab", Product::Atab, false),
    ("-Ofas", Product::Pairwise, false),
    ("-oa3m", Product::A3m, false),
    ("-opsi", Product::Psi, false),
    ("-ohhm", Product::Hhm, false),
    ("-aa3m", Product::A3m, true),
    ("-apsi", Product::Psi, true),
];

/// HH-suite's defaults for two settings on scales of its own. They stand for our defaults.
const MACT: f64 = 0.35;
const PREFILTER_EVALUE: f64 = 1000.0;

pub fn request(line: &Line) -> Result<Request, Error> {
    let (kind, query) = (line.program.kind, line.input()?);
    let (flag, what) = match kind {
        Kind::Align => ("-t", "a target after -t"),
        _ => ("-d", "a database after -d"),
    };
    let targets: Vec<_> = line.values(flag).map(path_of).collect();
    if targets.is_empty() {
        return Err(line.lacks(what));
    }
    if line.program.is_batch() && is_stream(&query) {
        return Err(usage("-i must be what the names of an ffindex pair begin with"));
    }
    let FilterParams { identity, coverage, query_identity, diversity } = line.filter(0.9, 100)?;
    let search = search(line)?;
    Ok(Request {
        query,
        targets,
        outputs: outputs(line)?,
        match_columns: line.match_columns()?,
        adds_consensus: line.has("-add_cons"),
        masks_tags: !line.prefers("-tags", "-notags"),
        profiles: ProfileOptions {
            filter_identity: Some(identity),
            filter_coverage: Some(coverage),
            filter_query_identity: Some(query_identity),
            filter_diversity: Some(diversity),
            models: None,
        },
        iteration: iteration(line, &search)?,
        search,
        listing: listing(line)?,
        layout: Layout {
            width: line.count("-aliw", 1, Layout::default().width)?,
            consensus: !line.has("-hide_cons"),
            prediction: !line.has("-hide_pred"),
            prediction_confidence: line.has("-show_ssconf"),
            dssp: !line.has("-hide_dssp"),
            sums_resolved: true,
        },
        run: RunOptions {
            threads: NonZeroUsize::new(line.count("-cpu", 1, 2)?),
            restart: line.has(RESTART),
            ..RunOptions::default()
        },
        flags: line.decisive(),
    })
}

fn outputs(line: &Line) -> Result<Vec<(Product, Destination)>, Error> {
    let given = |(flag, product, appends)| Some((product, line.destination(flag, appends)?));
    let mut outputs: Vec<_> = OUTPUTS.into_iter().filter_map(given).collect();
    let files = outputs.iter().map(|(_, to)| &*to.path).filter(|path| !is_stream(path));
    if let Some(file) = named_twice(files) {
        return Err(usage(format!("two outputs would be {}; name another", file.display())));
    }
    if line.program.is_batch() {
        outputs.retain(|(_, destination)| !destination.is_null());
        return match outputs.iter().find(|(_, destination)| is_stream(&destination.path)) {
            Some(_) => Err(usage("each output is an ffindex pair; give what its names begin with")),
            None if outputs.is_empty() => Err(line.lacks("an output")),
            None => Ok(outputs),
        };
    }
    if !line.has("-o") && (outputs.is_empty() || !is_stream(&line.input()?)) {
        let is_extra = !outputs.is_empty();
        outputs.push((Product::Hhr, Destination { is_extra, ..line.beside_input("hhr", false) }));
    }
    // Last, so that a reader who leaves early costs no file.
    outputs.sort_by_key(|(_, destination)| is_stream(&destination.path));
    if line.verbosity()? >= 2 && outputs.iter().all(|(_, to)| to.is_null() || !is_stream(&to.path))
    {
        outputs.push((Product::Summary, Destination::standard()));
    }
    Ok(outputs)
}

/// Runs from 1 at `-mact 0` through `usual` at HH-suite's default to 0.
fn greediness(line: &Line, usual: f64) -> Result<f64, Error> {
    let implied = if line.prefers("-glob", "-loc") { 0.0 } else { MACT };
    Ok(match line.number("-mact", 0.0..=1.0)?.unwrap_or(implied) {
        mact @ ..MACT => 1.0 - (1.0 - usual) * (mact / MACT),
        mact => usual * ((1.0 - mact) / (1.0 - MACT)),
    })
}

fn search(line: &Line) -> Result<SearchParams, Error> {
    let (usual, kind) = (SearchParams::default(), line.program.kind);
    // Secondary structure is part of the score that E-values are calibrated on, in every mode.
    line.number("-ssm", 0.0..=4.0)?;
    let evalue = line.number("-pre_evalue_thresh", 0.0..=f64::INFINITY)?;
    let least = line.count("-min_prefilter_hits", 0, 100)?.max(1) as f64 / usual.gapped_evalue;
    let leniency = evalue.map_or(1.0, |evalue| evalue / PREFILTER_EVALUE).max(least).min(1e12);
    Ok(SearchParams {
        max_alignments: line.count("-alt", 1, if kind == Kind::Align { 1 } else { 4 })?,
        mode: if line.prefers("-glob", "-loc") { Mode::SemiGlobal } else { Mode::Local },
        greediness: greediness(line, usual.greediness)?,
        no_realign: line.prefers("-norealign", "-realign"),
        exhaustive: kind != Kind::Blits || line.has("-noprefilt"),
        ungapped_evalue: usual.ungapped_evalue * leniency,
        gapped_evalue: usual.gapped_evalue * leniency,
        no_language_model: true,
        ..usual
    })
}

fn iteration(line: &Line, search: &SearchParams) -> Result<IterationParams, Error> {
    let is_blits = line.program.kind == Kind::Blits;
    let FilterParams { identity, coverage, query_identity, diversity } =
        match line.has("-all") || line.has("-nodiff") {
            true => FilterParams { identity: 1.0, diversity: 0, ..FilterParams::default() },
            false => line.filter(0.9, if is_blits { 1000 } else { 100 })?,
        };
    let SearchParams { max_alignments, exhaustive, ungapped_evalue, gapped_evalue, .. } = *search;
    let rounds = line.count("-n", 1, if is_blits { 2 } else { 1 })?;
    let inclusion = line.number("-e", 0.0..=f64::INFINITY)?.unwrap_or(0.001);
    Ok(IterationParams {
        rounds: NonZeroUsize::new(rounds).unwrap_or(NonZeroUsize::MIN),
        inclusion: inclusion.clamp(1e-300, 1e300),
        report_evalue: None,
        max_neff: line.number("-neffmax", 1.0..=f64::INFINITY)?.map_or(20.0, |neff| neff.min(20.0)),
        max_hits: line.count("-maxfilt", 1, if is_blits { 20_000 } else { usize::MAX })?,
        max_alignments,
        greediness: greediness(line, IterationParams::default().greediness)?,
        exhaustive,
        no_seeds: false,
        ungapped_evalue,
        gapped_evalue,
        identity,
        coverage,
        query_identity,
        diversity,
        max_rows: NonZeroUsize::new(line.count("-maxseq", 1, 65_535)?),
    })
}

fn listing(line: &Line) -> Result<Listing, Error> {
    let (probability, fewest, most) =
        if line.program.kind == Kind::Align { (0.0, 1, 100) } else { (0.2, 10, 500) };
    Ok(Listing {
        probability: line.fraction("-p", probability)?,
        evalue: line.number("-E", 0.0..=f64::INFINITY)?.unwrap_or(1e6),
        table: [line.count("-z", 0, fewest)?, line.count("-Z", 0, most)?],
        alignments: [line.count("-b", 0, fewest)?, line.count("-B", 0, most)?],
    })
}
