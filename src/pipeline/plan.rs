//! Which stages a run concerns, and which of those are not up to date.

use super::content::{Hashes, parts};
use super::mistakes::{report, suggest};
use super::record::{Record, StageRecord};
use super::{Pipeline, Place, RECORD, Step};
use crate::base::checkpoint::Fingerprint;
use crate::base::progress::Monitor;
use crate::job::{Error, ErrorKind, RunOptions};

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
    /// Run this stage even if it is up to date; without a name, all stages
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
    /// It runs, and has no earlier result.
    New,
    /// It runs again, for this reason.
    Outdated(String),
    /// It runs again if the output of this stage changes.
    Follows(String),
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::UpToDate => write!(formatter, "is up to date"),
            Self::New => write!(formatter, "runs: it has no result yet"),
            Self::Outdated(reason) => write!(formatter, "runs again: {reason}"),
            Self::Follows(stage) => {
                write!(formatter, "runs again if the output of {stage} changes")
            }
        }
    }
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
                return Err(Error::new(
                    ErrorKind::Usage,
                    format!("{file} has no stage {name:?}; {hint}"),
                ));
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
        let lacks: Vec<_> =
            chosen.iter().flat_map(|&index| self.steps[index].lacks.clone()).collect();
        if lacks.is_empty() { Ok(chosen) } else { Err(report(&self.file, lacks)) }
    }

    pub(super) fn record(&self) -> std::path::PathBuf {
        self.file.with_extension(RECORD)
    }

    /// The verdict on each of the `chosen` steps. Writes nothing.
    pub(crate) fn plan(
        &self,
        chosen: &[usize],
        choice: &Choice,
        options: &RunOptions,
        monitor: &Monitor,
    ) -> Result<Vec<(usize, Verdict)>, Error> {
        let record = Record::load(&self.record(), monitor)?;
        let mut hashes = Hashes::new(self, &record.stamps, options, monitor)?;
        let (mut plan, mut runs) = (Vec::new(), vec![false; self.steps.len()]);
        for &index in chosen {
            let step = &self.steps[index];
            let earlier = record.stages.get(&step.name);
            let verdict = match (earlier, step.needs.iter().find(|&&need| runs[need])) {
                (Some(_), _) if choice.forces(step) => Verdict::Outdated("it is forced".into()),
                (Some(earlier), Some(&need)) if !step.prints() => {
                    let mut changes = step.stage.fingerprint().changes_since(&earlier.fingerprint);
                    changes.retain(|change| change.starts_with("--"));
                    match changes.is_empty() {
                        true => Verdict::Follows(self.steps[need].name.clone()),
                        false => Verdict::Outdated(changes.join("; ")),
                    }
                }
                _ => step.verdict(earlier, options.strict, &mut hashes)?,
            };
            runs[index] = verdict != Verdict::UpToDate;
            plan.push((index, verdict));
        }
        Ok(plan)
    }

    /// Drops the results of the forced steps from the record, so that they run until they finish,
    /// in this run or a later one.
    pub(crate) fn forget(&self, chosen: &[usize], choice: &Choice) -> Result<(), Error> {
        let steps = chosen.iter().map(|&index| &self.steps[index]);
        let forced: Vec<_> = steps.filter(|step| choice.forces(step)).collect();
        if forced.is_empty() {
            return Ok(());
        }
        let forget = |record: &mut Record| {
            record.stages.retain(|name, _| forced.iter().all(|step| step.name != *name));
        };
        Record::update(&self.record(), forget).map(drop)
    }
}

impl Step {
    /// By its inputs as they are now.
    pub(super) fn verdict(
        &self,
        earlier: Option<&StageRecord>,
        strict: bool,
        hashes: &mut Hashes<'_>,
    ) -> Result<Verdict, Error> {
        let Some(earlier) = earlier else { return Ok(Verdict::New) };
        if self.prints() {
            return Ok(Verdict::Outdated("it writes to standard output".into()));
        }
        if let Some(input) = self.inputs.iter().find(|input| !input.exists()) {
            return Ok(Verdict::Outdated(format!("its input {} is missing", input.written)));
        }
        let mut reasons = self.fingerprint(hashes)?.changes_since(&earlier.fingerprint);
        if (strict || self.stage.clone().run_options().strict) && earlier.summary.rejected > 0 {
            reasons.push("it rejected records".into());
        }
        if reasons.is_empty() {
            reasons.extend(self.damage(earlier, hashes)?);
        }
        // One more match of a pattern renumbers all the inputs after it.
        if reasons.len() > MOST_REASONS {
            let more = reasons.split_off(MOST_REASONS - 1).len();
            reasons.push(format!("and {more} more changes"));
        }
        Ok(if reasons.is_empty() {
            Verdict::UpToDate
        } else {
            Verdict::Outdated(reasons.join("; "))
        })
    }

    pub(super) fn fingerprint(&self, hashes: &mut Hashes<'_>) -> Result<Fingerprint, Error> {
        let mut fingerprint = self.stage.fingerprint();
        for (number, input) in (1..).zip(&self.inputs) {
            let hash = hashes.of(input, &self.outputs)?;
            fingerprint.set_content(format!("input {number}"), &input.written, hash);
        }
        for (number, output) in (1..).zip(&self.outputs) {
            fingerprint.set(format!("output {number}"), &output.written);
        }
        Ok(fingerprint)
    }

    /// What has happened to the outputs since they were made, if anything.
    fn damage(
        &self,
        earlier: &StageRecord,
        hashes: &mut Hashes<'_>,
    ) -> Result<Option<String>, Error> {
        for (index, output) in self.outputs.iter().enumerate() {
            if !output.exists() {
                return Ok(Some(format!("its output {} is missing", output.written)));
            }
            if let Some(expected) = &earlier.outputs
                && expected.get(index) != Some(&hashes.of(output, &[])?.to_string())
            {
                return Ok(Some(format!("its output {} has changed", output.written)));
            }
        }
        Ok(None)
    }
}

const MOST_REASONS: usize = 6;

impl Place {
    pub fn exists(&self) -> bool {
        parts(&self.path).iter().all(|part| part.exists())
    }
}
