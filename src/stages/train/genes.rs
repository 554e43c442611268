//! `train genes`: fits the gene caller's model, which builds on no other.

use super::{TrainOptions, WEIGHT};
use crate::base::checkpoint::Unit;
use crate::base::progress::Monitor;
use crate::bio::genes::train::{self, CodingSequences, Reference, Unfit};
use crate::formats::Reject;
use crate::input::samples::{Samples, Sequence};
use crate::job::{Error, Plan, Summary, with_job};

pub(super) fn train(options: &TrainOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let inputs = job.inputs("input", &options.inputs, options.reading)?;
        let folder = job.create_folder(&options.output, "model folder")?;
        let whole = std::iter::once(Ok(Unit { work: (), weight: WEIGHT }));
        let results = job.run(Plan::new(WEIGHT), whole, |(), outcome| {
            let (mut coding, mut references) = (CodingSequences::default(), Vec::new());
            for item in Samples::new(&inputs, None, monitor)? {
                monitor.check()?;
                let contig = item?.content.and_then(|(_, sequence)| match sequence {
                    Sequence::Contig { name, bases, genes, .. } => Ok((name, bases, genes)),
                    Sequence::Protein { name, .. } => {
                        Err(Reject::new("it is a protein", "give the DNA of its gene")
                            .of("", &name))
                    }
                });
                match outcome.count(contig)? {
                    Some((_, bases, Some(genes))) => {
                        let genes = genes.into_iter().map(|gene| gene.locus).collect();
                        references.push(Reference { bases, genes });
                    }
                    Some((name, bases, None)) => {
                        coding
                            .add(name.rsplit_once(':').map_or(&name, |(genome, _)| genome), &bases);
                    }
                    None => {}
                }
            }
            let steps = options.steps.map_or(train::STEPS, Into::into);
            let model = train::train(&coding, &references, (options.seed, steps), |report| {
                report.inspect(|report| monitor.note(format!("train: {report}")));
                monitor.check()
            });
            outcome.bytes = model.map_err(|unfit| match unfit {
                Unfit::Stopped(cancelled) => cancelled.into(),
                Unfit::TooLittleData(_) => Error::input(unfit),
            })?;
            Ok(())
        })?;
        folder.write(train::FILE_NAME, &results.unit(0)?)?;
        results.commit_dir(folder)
    })
}
