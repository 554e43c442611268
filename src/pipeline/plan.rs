//! Which stages a run concerns, which of those are not up to date, and which outputs it may replace.
//!
//! Without `--force`, a run replaces no output that has changed since its stage made it. Of those
//! that the record does not know, it replaces no database, and no file that some stage reads.

use std::collections::HashSet;
use std::path::PathBuf;

use super::content::{Hashes, Identity, identity, parts};
use super::mistakes::{missing_inputs, suggest};
use super::record::{Record, RecordFile};
use super::{Pipeline, Place, Step};
use crate::base::checkpoint::Fingerprint;
use crate::base::io::{list_dir, quoted, tsv_cell};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::job::{Error, RunOptions};

const MOST_REASONS: usize = 6;

/// Which stages to run.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Choosing stages")]
pub(crate) struct Choice {
    /// Run only this stage and those that it needs; may be repeated
    #[arg(long, value_name = "STAGE")]
    pub until: Vec<String>,
    /// Run only this stage, whose inputs must exist
    #[arg(long, value_name = "STAGE", conflicts_with = "until")]
    pub only: Option<String>,
    /// Run this stage even if it is up to date or its output was changed; without a name, all stages
    #[arg(long, value_name = "STAGE", num_args = 0..=1, default_missing_value = "")]
    pub force: Vec<String>,
}

impl Choice {
    pub fn forces(&self, step: &Step) -> bool {
        self.force.iter().any(|name| name.is_empty() || step.is_called(name))
    }
}

/// What a run would do with a stage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    UpToDate,
    /// It is up to date, but the user has changed this output, which later stages read as it is.
    Kept(String),
    /// It runs, and has no earlier result.
    New,
    /// It runs again, for this reason.
    Outdated(String),
    /// It runs again if the output of this stage changes.
    Follows(String),
    /// It should run, and that would destroy the user's work, as this text explains.
    Refused(String),
}

impl Verdict {
    pub fn is_done(&self) -> bool {
        matches!(self, Self::UpToDate | Self::Kept(_))
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::UpToDate => write!(formatter, "is up to date"),
            Self::Kept(output) => write!(
                formatter,
                "is up to date, but its output {output} has changed; it is kept, unless you pass \
                 --force"
            ),
            Self::New => write!(formatter, "runs: it has no result yet"),
            Self::Outdated(reason) => write!(formatter, "runs again: {reason}"),
            Self::Follows(stage) => {
                write!(formatter, "runs again if the output of {stage} changes")
            }
            Self::Refused(fault) => write!(formatter, "cannot run: {fault}"),
        }
    }
}

/// How an output compares with the record.
#[derive(PartialEq, Eq)]
pub(super) enum Standing {
    Intact,
    Missing,
    /// Its stage did not make it, but replacing it loses nothing.
    Replaceable,
    /// It appeared while a job was at work, and the job was killed before it could record it.
    Unconfirmed,
    Changed,
    /// The record does not know it, and it may be the user's only copy.
    Foreign,
}

impl Pipeline {
    /// The numbers of the chosen steps, rising. Fails if one of them lacks an input.
    pub(crate) fn choose(&self, choice: &Choice) -> Result<Vec<usize>, Error> {
        let Choice { until, only, force } = choice;
        for name in until.iter().chain(only).chain(force.iter().filter(|name| !name.is_empty())) {
            if !self.steps.iter().any(|step| step.is_called(name)) {
                let mut known: Vec<_> = self.steps.iter().map(|step| &step.table).collect();
                known.dedup();
                let (file, hint) = (self.file.display(), suggest(name, &known));
                let fault = format!("{file} has no stage {name:?}; {hint}");
                return Err(Error::usage(fault));
            }
        }
        let all = until.is_empty() && only.is_none();
        let is_named =
            |step: &Step| all || until.iter().chain(only).any(|name| step.is_called(name));
        let mut is_chosen: Vec<bool> = self.steps.iter().map(is_named).collect();
        for (index, step) in self.steps.iter().enumerate().rev().filter(|_| only.is_none()) {
            if is_chosen[index] {
                step.needs.iter().for_each(|&need| is_chosen[need] = true);
            }
        }
        let chosen = Vec::from_iter((0..self.steps.len()).filter(|&index| is_chosen[index]));
        match missing_inputs(chosen.iter().map(|&index| &self.steps[index]), &self.steps) {
            lacks if lacks.is_empty() => Ok(chosen),
            lacks => Err(super::mistakes::report(&self.file, lacks)),
        }
    }

    /// The verdict on each of the `chosen` steps, and the record that they rest on. Writes nothing.
    pub(super) fn plan(
        &self,
        chosen: &[usize],
        choice: &Choice,
        options: &RunOptions,
        monitor: &Monitor,
    ) -> Result<(Vec<(usize, Verdict)>, Record), Error> {
        let record = RecordFile::read(&self.record(), monitor)?.record;
        let mut planner = Planner::new(self, &record, options, monitor)?;
        let (mut plan, mut runs) = (Vec::new(), vec![false; self.steps.len()]);
        for &index in chosen {
            let step = &self.steps[index];
            let follows = step.needs.iter().find(|&&need| runs[need]);
            let verdict = match (choice.forces(step), record.stages.contains_key(&step.name)) {
                (true, true) => Verdict::Outdated("it is forced".into()),
                (true, false) => Verdict::New,
                _ => planner.verdict(step, follows.map(|&need| &self.steps[need]), &record)?,
            };
            runs[index] = !verdict.is_done();
            plan.push((index, verdict));
        }
        Ok((plan, record))
    }
}

/// Compares stages with the record.
pub(super) struct Planner<'a> {
    pub hashes: Hashes<'a>,
    pipeline: &'a Pipeline,
    is_strict: bool,
    /// The files that the stages read, once they are needed.
    read: Option<HashSet<Identity>>,
}

impl<'a> Planner<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        record: &Record,
        options: &RunOptions,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let hashes = Hashes::new(pipeline, &record.stamps, options, monitor)?;
        Ok(Self { hashes, pipeline, is_strict: options.strict, read: None })
    }

    /// Judges a step by its inputs as they are now, unless it `follows` one that will run first.
    pub fn verdict(
        &mut self,
        step: &Step,
        follows: Option<&Step>,
        record: &Record,
    ) -> Result<Verdict, Error> {
        let earlier = record.stages.get(&step.name);
        let mut reasons = match earlier {
            None => vec!["it has no result yet".into()],
            Some(_) if step.prints() => vec!["it writes to standard output".into()],
            Some(earlier) => self.changes(step, follows.is_some(), &earlier.fingerprint)?,
        };
        let is_strict = self.is_strict || step.stage.clone().run_options().strict;
        if is_strict && earlier.is_some_and(|earlier| earlier.summary.rejected > 0) {
            reasons.push("it rejected records".into());
        }
        let mut kept = None;
        for output in &step.outputs {
            let fault = match self.standing(step, output, record)? {
                Standing::Intact => continue,
                Standing::Missing => "is missing",
                Standing::Replaceable => "is not the one that it made",
                Standing::Unconfirmed => "was being written when a run stopped",
                standing => {
                    kept = Some((output, standing));
                    continue;
                }
            };
            if reasons.is_empty() {
                reasons.push(format!("its output {} {fault}", output.written));
            }
        }
        // One more match of a pattern renumbers all the inputs after it.
        if reasons.len() > MOST_REASONS {
            let more = reasons.split_off(MOST_REASONS - 1).len();
            reasons.push(format!("and {more} more changes"));
        }
        Ok(match (reasons.is_empty(), follows, kept) {
            (true, Some(follows), _) => Verdict::Follows(follows.name.clone()),
            (true, None, Some((output, _))) => Verdict::Kept(output.written.clone()),
            (true, None, None) => Verdict::UpToDate,
            (false, _, Some((output, standing))) => {
                Verdict::Refused(refusal(step, &reasons.join("; "), output, &standing))
            }
            (false, _, None) if earlier.is_none() => Verdict::New,
            (false, _, None) => Verdict::Outdated(reasons.join("; ")),
        })
    }

    /// What has changed since `earlier`; if the inputs are `pending`, only in the stage itself.
    fn changes(
        &mut self,
        step: &Step,
        are_pending: bool,
        earlier: &Fingerprint,
    ) -> Result<Vec<String>, Error> {
        if are_pending {
            let mut changes = step.stage.fingerprint().changes_since(earlier);
            changes.retain(|it| !it.starts_with("input ") && !it.starts_with("output "));
            return Ok(changes);
        }
        Ok(match step.inputs.iter().find(|input| !input.exists()) {
            Some(input) => vec![format!("its input {} is missing", input.written)],
            None => self.fingerprint(step)?.0.changes_since(earlier),
        })
    }

    /// The fingerprint of a step, and the metadata that each input had when it was hashed.
    pub fn fingerprint(&mut self, step: &Step) -> Result<(Fingerprint, Vec<String>), Error> {
        let (mut fingerprint, mut states) = (step.stage.fingerprint(), Vec::new());
        for (number, input) in (1..).zip(&step.inputs) {
            let (hash, metadata) = self.hashes.of_input(input, &step.outputs)?;
            fingerprint.set_content(format!("input {number}"), &input.written, hash);
            states.push(metadata);
        }
        for (number, output) in (1..).zip(&step.outputs) {
            fingerprint.set(format!("output {number}"), &output.written);
        }
        Ok((fingerprint, states))
    }

    fn standing(
        &mut self,
        step: &Step,
        output: &Place,
        record: &Record,
    ) -> Result<Standing, Error> {
        let is_unconfirmed = match step.stage.updates() {
            true => self.is_updated_unrecorded(output, record)?,
            false => !replaced(output, record).is_empty(),
        };
        if is_unconfirmed {
            return Ok(Standing::Unconfirmed);
        }
        let is_empty =
            || output.path.is_dir() && list_dir(&output.path).is_ok_and(|it| it.is_empty());
        let made = record.outputs.get(&output.key());
        if !output.exists() || is_empty() {
            // Half of an ffindex pair may be the user's.
            let is_foreign = made.is_none() && self.is_read(output);
            return Ok(if is_foreign { Standing::Foreign } else { Standing::Missing });
        }
        let Some(made) = made else {
            let is_foreign = Database::is_at(&output.path) || self.is_read(output);
            return Ok(if is_foreign { Standing::Foreign } else { Standing::Replaceable });
        };
        let is_same = match &made.checksum {
            Some(checksum) => *checksum == self.hashes.of_output(output)?.0.to_string(),
            None => made.metadata == Some(self.hashes.metadata(output, &[])?),
        };
        Ok(match is_same {
            true if made.stage == step.name => Standing::Intact,
            true => Standing::Replaceable,
            false => Standing::Changed,
        })
    }

    /// Whether a job had set out to update an output in place, and it is no longer as recorded.
    pub fn is_updated_unrecorded(
        &mut self,
        output: &Place,
        record: &Record,
    ) -> Result<bool, Error> {
        if !record.writing.contains_key(&output.key()) || !output.exists() {
            return Ok(false);
        }
        let made = record.outputs.get(&output.key()).and_then(|made| made.checksum.as_ref());
        Ok(made != Some(&self.hashes.of_output(output)?.0.to_string()))
    }

    /// The [`replaced`] files of an output, unless it still has the content that was recorded.
    pub fn unconfirmed(&mut self, output: &Place, record: &Record) -> Result<Vec<PathBuf>, Error> {
        let files = replaced(output, record);
        // A copy has other inodes too, as when Snakemake restores the output of a failed job.
        let made =
            record.outputs.get(&output.key()).filter(|_| !files.is_empty() && output.exists());
        Ok(match made.and_then(|made| made.checksum.as_ref()) {
            Some(checksum) if *checksum == self.hashes.of_output(output)?.0.to_string() => {
                Vec::new()
            }
            _ => files,
        })
    }

    /// Whether some stage reads a file that this output would replace, under any name.
    fn is_read(&mut self, output: &Place) -> bool {
        let files = parts(&output.path).into_iter().filter(|part| part.is_file());
        files.filter_map(|file| identity(&file)).any(|file| {
            let read = self.read.get_or_insert_with(|| {
                let mut seen = HashSet::new();
                let inputs = self.pipeline.steps.iter().flat_map(|step| &step.inputs);
                let inputs = inputs.filter(|input| seen.insert(&input.path));
                let files = inputs.flat_map(|it| self.hashes.files(it, &[]).unwrap_or_default());
                files.filter_map(|file| identity(&file)).collect()
            });
            read.contains(&file)
        })
    }
}

/// The inode of each file of an output. A job replaces a file or folder by one with another.
pub(super) fn inodes(output: &Place) -> Vec<Option<u64>> {
    parts(&output.path).iter().map(|part| Some(identity(part)?.1)).collect()
}

/// The files of an output that were replaced after a job had set out to, and are not recorded.
fn replaced(output: &Place, record: &Record) -> Vec<PathBuf> {
    let Some(before) = record.writing.get(&output.key()) else { return Vec::new() };
    let files = parts(&output.path).into_iter().zip(inodes(output)).zip(before);
    let files = files.filter(|((_, now), before)| now.is_some() && now != *before);
    files.map(|((file, _), _)| file).collect()
}

/// Why a step that should run for a `reason` may not replace an output.
pub(super) fn refusal(step: &Step, reason: &str, output: &Place, standing: &Standing) -> String {
    let fault = match standing {
        Standing::Foreign => "which the run record does not know",
        _ => "which has changed since the stage made it",
    };
    format!(
        "{reason}, but running it would replace {}, {fault}; pass --force={} to replace it, or \
         move it, or give the stage another output",
        output.written,
        quoted(&step.name)
    )
}

/// One line on what a run would do with a stage.
pub(super) fn explain(step: &Step, verdict: &Verdict) -> String {
    let mut line = format!("{} {verdict}", step.name);
    let census = step.files().filter(|_| !verdict.is_done()).map(|files| files.census());
    if let Some(saved @ 1..) = census.map(|census| census.units + census.steps) {
        line += &format!("; its checkpoint holds {saved} finished unit(s)");
    }
    tsv_cell(&line).into()
}
