//! Pipelines: a TOML file of named stages, run in the order that their files require.
//!
//! A pipeline adds ordering and up-to-date checks to the stages, and nothing else.

mod content;
mod file;
mod graph;
mod record;

use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use content::Hashes;
use record::{Record, StageRecord};

use crate::checkpoint::Fingerprint;
use crate::io::{AtPath, is_standard};
use crate::progress::Monitor;
use crate::stages::{Error, RunOptions, Stage, Summary};

/// A checked pipeline file.
#[derive(Clone, Debug)]
pub struct Pipeline {
    /// In the order in which they run.
    steps: Vec<Step>,
    record: PathBuf,
}

/// One table of the file.
#[derive(Clone, Debug)]
struct Step {
    name: String,
    stage: Stage,
    inputs: Vec<Place>,
    outputs: Vec<Place>,
}

/// A path in the file.
#[derive(Clone, Debug)]
struct Place {
    written: String,
    /// Relative to the current folder.
    path: PathBuf,
    line: usize,
}

/// How one stage of a pipeline ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageReport {
    /// Its name in the file.
    pub name: String,
    /// It was skipped, and the summary is of the run that made its output.
    pub up_to_date: bool,
    /// What it did.
    pub summary: Summary,
}

impl Pipeline {
    /// Reads a pipeline file. Every mistake in it is reported with its line, and no work starts.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = crate::io::open(path)?;
        let text =
            crate::io::plain_text(text).and_then(std::io::read_to_string).at("read", path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let steps = file::parse(&text, folder).and_then(|steps| graph::order(steps, path));
        let steps = steps.map_err(|mistakes| file::report(path, mistakes))?;
        Ok(Self { steps, record: path.with_extension("run.json") })
    }

    /// Runs every stage that is not up to date. What `options` sets applies to all stages.
    pub fn run(&self, options: &RunOptions, monitor: &Monitor) -> Result<Vec<StageReport>, Error> {
        let mut record = Record::load(&self.record, monitor)?;
        let mut hashes = Hashes::new(&self.record, options, monitor)?;
        let run = |step: &Step| {
            let result = step.run(options, &mut record, &mut hashes, monitor);
            result.map_err(|error| error.within(&format!("stage {}", step.name)))
        };
        self.steps.iter().map(run).collect()
    }
}

impl Step {
    fn run(
        &self,
        overrides: &RunOptions,
        record: &mut Record,
        hashes: &mut Hashes<'_>,
        monitor: &Monitor,
    ) -> Result<StageReport, Error> {
        let Self { name, .. } = self;
        let mut stage = self.stage.clone();
        let options = stage.run_options();
        options.threads = overrides.threads.or(options.threads);
        options.strict |= overrides.strict;
        options.restart |= overrides.restart;
        let (strict, threads) = (options.strict, options.thread_count());

        let fingerprint = self.fingerprint(hashes)?;
        let prints = stage.paths().outputs.iter().any(|output| is_standard(output));
        if let Some(earlier) = record.stage(name).filter(|_| !prints) {
            let mut reasons = fingerprint.changes_since(&earlier.fingerprint);
            if strict && earlier.summary.rejected > 0 {
                reasons.push("it rejected records".into());
            }
            if reasons.is_empty() {
                reasons.extend(self.damage(earlier, hashes)?);
            }
            if reasons.is_empty() {
                let mut earlier = earlier.clone();
                if earlier.outputs.is_none() {
                    earlier.outputs = Some(self.output_hashes(hashes)?);
                    record.save(name, &earlier)?;
                }
                let summary = earlier.summary;
                summary.tell(&format!("{name} is up to date"), monitor);
                return Ok(StageReport { name: name.clone(), up_to_date: true, summary });
            }
            monitor.note(format!("{name} runs again: {}", reasons.join("; ")));
        }

        let (started, clock) = (SystemTime::now(), Instant::now());
        let summary = stage.run(monitor)?;
        let mut done = StageRecord::new(fingerprint, &summary, started, clock.elapsed(), threads);
        // Hashing a large output takes long, and a kill meanwhile must not undo the stage.
        record.save(name, &done)?;
        hashes.forget(&self.outputs);
        done.outputs = Some(self.output_hashes(hashes)?);
        record.save(name, &done)?;
        summary.tell(name, monitor);
        Ok(StageReport { name: name.clone(), up_to_date: false, summary })
    }

    fn fingerprint(&self, hashes: &mut Hashes<'_>) -> Result<Fingerprint, Error> {
        let mut fingerprint = self.stage.fingerprint();
        for (number, input) in (1..).zip(&self.inputs) {
            let hash = hashes.of(&input.path, &self.outputs)?;
            fingerprint.set_content(format!("input {number}"), &input.written, hash);
        }
        for (number, output) in (1..).zip(&self.outputs) {
            fingerprint.set(format!("output {number}"), &output.written);
        }
        Ok(fingerprint)
    }

    fn output_hashes(&self, hashes: &mut Hashes<'_>) -> Result<Vec<String>, Error> {
        self.outputs.iter().map(|output| Ok(hashes.of(&output.path, &[])?.to_string())).collect()
    }

    /// What has happened to the outputs since they were made, if anything.
    fn damage(
        &self,
        earlier: &StageRecord,
        hashes: &mut Hashes<'_>,
    ) -> Result<Option<String>, Error> {
        for (index, Place { written, path, .. }) in self.outputs.iter().enumerate() {
            if !content::parts(path).iter().all(|part| part.exists()) {
                return Ok(Some(format!("its output {written} is missing")));
            }
            if let Some(expected) = &earlier.outputs
                && expected.get(index) != Some(&hashes.of(path, &[])?.to_string())
            {
                return Ok(Some(format!("its output {written} has changed")));
            }
        }
        Ok(None)
    }
}
