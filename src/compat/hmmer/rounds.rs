//! `phmmer` and `jackhmmer`. A batch of queries shares each pass over the sequences, and a query
//! leaves its batch once it has converged. phmmer is the first round alone.

use rayon::prelude::*;

use super::outputs::Outputs;
use super::proteins::{MOST_MODELS, TargetProteins, proteins};
use super::request::{Request, no_sequences};
use crate::align::sequence::GapChances;
use crate::base::progress::Monitor;
use crate::engine::hmm_search::{Family, Iteration, Ranking, Tally};
use crate::formats::Reject;
use crate::formats::fasta::no_sequence;
use crate::formats::hmmer::proteins::Protein;
use crate::job::{Error, Summary};
use crate::output::hmmer::stockholm::Alignment;
use crate::output::hmmer::{Answer, Program, Rounds};

/// A query that has rounds to come.
struct Open {
    /// Its place in its batch.
    place: usize,
    iteration: Iteration,
    /// The report of its rounds so far.
    report: Vec<u8>,
}

pub fn search(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    let mut targets = TargetProteins::new(request, monitor);
    let (mut searched, mut damaged, mut empty) = (0, 0, 0);
    let reject = |fault: Reject| {
        damaged += 1;
        monitor.warn(fault.to_string());
    };
    let limits = [targets.batch_columns(), MOST_MODELS];
    let mut batches = proteins(&request.models, &request.models, limits, reject)?.peekable();
    let mut outputs = Outputs::open(request)?;
    while let Some(batch) = batches.next().transpose()? {
        let mut queries = Vec::from_iter((0..batch.len()).map(|number| batch.get(number)));
        for query in queries.extract_if(.., |query| query.letters.is_empty()) {
            empty += 1;
            let file = request.models.display().to_string();
            monitor.warn(no_sequence().of(&file, &query.title.name).to_string());
        }
        searched += queries.len();
        let is_last = batches.peek().is_none();
        let answers = iterate(request, queries, is_last, &mut targets, &mut outputs)?;
        outputs.write_answers(&answers)?;
    }
    drop(batches);
    if searched == 0 {
        return Err(no_sequences(&request.models));
    }
    targets.summary.rejected += damaged + empty;
    outputs.finish().map(|()| targets.summary)
}

/// Takes a batch of queries through all their rounds.
fn iterate(
    request: &Request,
    queries: Vec<Protein>,
    is_last_batch: bool,
    targets: &mut TargetProteins<'_>,
    outputs: &mut Outputs<'_>,
) -> Result<Vec<Answer>, Error> {
    let chance = |flag| request.line.number(flag).expect("the flag has a default") as f32;
    let gaps = GapChances { open: chance("--popen"), extend: chance("--pextend") };
    let start =
        |(place, query)| Open { place, iteration: Iteration::new(query, gaps), report: Vec::new() };
    let mut open: Vec<Open> = queries.into_par_iter().enumerate().map(start).collect();
    let (most, mut done) = (request.line.number("-N").unwrap_or(1.0) as usize, Vec::new());
    while let Some(number) = open.first().map(|query| query.iteration.last.number + 1) {
        for Open { iteration, .. } in &open {
            outputs.checkpoint("--chkhmm", &format!("-{number}.hmm"), |out| {
                iteration.model.write(out)
            })?;
        }
        let family =
            |query: &Open| Family::of_query(&query.iteration.model, request.style.filters[0]);
        let families: Vec<Family> = open.par_iter().map(family).collect();
        let found = targets.search(&families, number < most || !is_last_batch)?;
        let mut going_on = Vec::new();
        for (mut query, found) in open.into_iter().zip(found) {
            let mut answer = conclude(request, &mut query.iteration, found);
            outputs.checkpoint("--chkali", &format!("-{number}.sto"), |out| {
                Alignment::new(&answer).write(request.style.line_width.is_some(), out)
            })?;
            let last = query.iteration.last;
            if number == most || last.has_converged() {
                answer
                    .rounds
                    .iter_mut()
                    .for_each(|it| it.earlier = std::mem::take(&mut query.report));
                done.push((query.place, answer));
                continue;
            }
            if request.report().is_some() {
                let written = request.style.round(&answer, &last, true, &mut query.report);
                written.expect("memory can be written");
            }
            going_on.push((query, answer.ranking));
        }
        let rebuild = |(mut query, ranking): (Open, Ranking)| {
            query.iteration.rebuild(&ranking);
            query
        };
        open = going_on.into_par_iter().map(rebuild).collect();
    }
    done.sort_by_key(|(place, _)| *place);
    Ok(done.into_iter().map(|(_, answer)| answer).collect())
}

/// Ends a query's round with what it has found.
fn conclude(
    request: &Request,
    iteration: &mut Iteration,
    (mut ranking, tally): (Ranking, Tally),
) -> Answer {
    let program = request.line.program;
    if let Some(most) = request.line.number("--seq_limit") {
        ranking.limit_inclusion(most as usize);
    }
    let rounds = (program == Program::Jackhmmer).then(|| {
        iteration.conclude(&mut ranking);
        Rounds {
            last: iteration.last,
            letters: iteration.query.letters.clone(),
            earlier: Vec::new(),
        }
    });
    Answer { program, query: iteration.query.title.clone(), ranking, tally, rounds }
}
