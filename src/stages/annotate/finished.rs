//! The records of the units, with what is known only once all units are done.

use std::collections::HashMap;

use crate::base::checkpoint::loaded;
use crate::engine::annotate::{Annotation, Annotator, Record};
use crate::job::Error;
use crate::job::results::Results;

pub struct Finished<'a> {
    annotator: &'a Annotator<'a>,
    /// The annotations that the deep tier added to, by the proteins' places in the run.
    deepened: HashMap<usize, Annotation>,
    samples: usize,
}

impl<'a> Finished<'a> {
    pub fn new(
        annotator: &'a Annotator<'a>,
        deepened: HashMap<usize, Annotation>,
        samples: usize,
    ) -> Self {
        Self { annotator, deepened, samples }
    }

    /// Shows `visit` each record with its final annotations. It needs all units, which a shard may lack.
    pub fn for_each(
        &self,
        results: &Results<'_>,
        mut visit: impl FnMut(&Record) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let sizes = self.annotator.counts_proteins().then(|| sample_sizes(results, self.samples));
        let (sizes, mut places) = (sizes.transpose()?, 0..);
        for unit in results.units() {
            for mut record in loaded::<Vec<Record>>(&unit?)? {
                for (protein, place) in record.proteins.iter_mut().zip(&mut places) {
                    if let Some(annotation) = self.deepened.get(&place) {
                        protein.annotation.clone_from(annotation);
                    }
                    if let Some(sizes) = &sizes {
                        protein.annotation =
                            self.annotator.conclude(&protein.annotation, sizes[record.sample]);
                    }
                }
                visit(&record)?;
            }
        }
        Ok(())
    }
}

/// The number of proteins of each sample.
fn sample_sizes(results: &Results<'_>, samples: usize) -> Result<Vec<u64>, Error> {
    let mut sizes = vec![0; samples];
    for unit in results.units() {
        for record in loaded::<Vec<Record>>(&unit?)? {
            sizes[record.sample] += record.proteins.len() as u64;
        }
    }
    Ok(sizes)
}
