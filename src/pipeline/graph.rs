//! The order of the stages, from which ones read what others write.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::path::{Path, PathBuf};

use super::content::parts;
use super::mistakes::{Mistake, closest};
use super::{Place, Step};
use crate::base::io::{list_dir, resolve};

fn identity(place: &Place) -> PathBuf {
    resolve(&parts(&place.path)[0])
}

/// The outputs so far, each with the step that makes it.
#[derive(Default)]
struct Outputs(BTreeMap<PathBuf, usize>);

impl Outputs {
    /// The makers of this path or of a folder above it.
    fn above(&self, path: &Path) -> impl Iterator<Item = usize> {
        path.ancestors().filter_map(|above| self.0.get(above).copied())
    }

    /// The makers of what lies inside it.
    fn below(&self, path: &Path) -> impl Iterator<Item = usize> {
        let later = self.0.range::<Path, _>((Bound::Excluded(path), Bound::Unbounded));
        later.take_while(move |(output, _)| output.starts_with(path)).map(|(_, &maker)| maker)
    }
}

/// Sorts the steps so that each follows those whose outputs it reads, and otherwise keeps the
/// order of the file. An input that is missing is noted in its step, since not every run needs it.
/// No output may replace one of the `kept` paths, which come with what they are.
pub(super) fn order(
    mut steps: Vec<Step>,
    kept: &[(PathBuf, &str)],
) -> Result<Vec<Step>, Vec<Mistake>> {
    let mut mistakes = Vec::new();
    let kept = Vec::from_iter(kept.iter().map(|(path, what)| (resolve(path), *what)));
    let mut outputs = Outputs::default();
    let mut names = BTreeSet::new();
    for (index, Step { name, outputs: places, inputs, .. }) in steps.iter().enumerate() {
        if !names.insert(name) {
            let line = inputs.first().map_or(1, |input| input.line);
            mistakes.push((line, format!("two stages are called {name}; rename one")));
        }
        for place in places {
            let path = identity(place);
            if let Some(file) = path.ancestors().skip(1).find(|above| above.is_file()) {
                let fault =
                    format!("{} cannot be written, as {} is a file", place.written, file.display());
                mistakes.push((place.line, format!("stage {name}: {fault}")));
            }
            let clash = match outputs.above(&path).chain(outputs.below(&path)).min() {
                Some(other) => Some(format!("the output of stage {}", steps[other].name)),
                None => kept
                    .iter()
                    .find(|(own, _)| own.starts_with(&path))
                    .map(|(_, what)| (*what).into()),
            };
            if let Some(clash) = clash {
                let fault = format!("{} would replace {clash}; choose another", place.written);
                mistakes.push((place.line, format!("stage {name}: {fault}")));
            }
            outputs.0.insert(path, index);
        }
    }

    // For each step, the steps that it waits for and the lines that say so.
    let mut needs = vec![Vec::new(); steps.len()];
    let mut lacks = vec![Vec::new(); steps.len()];
    for (index, step) in steps.iter().enumerate() {
        for input in &step.inputs {
            let path = identity(input);
            // A stage may write into a folder that it reads, since it passes over its own output.
            let inside = outputs.below(&path).filter(|&maker| maker != index);
            let before = needs[index].len();
            needs[index]
                .extend(outputs.above(&path).chain(inside).map(|maker| (maker, input.line)));
            if needs[index].len() == before && !path.exists() {
                lacks[index]
                    .push((input.line, format!("stage {}: {}", step.name, missing(input, &steps))));
            }
        }
    }
    if !mistakes.is_empty() {
        return Err([mistakes, lacks.concat()].concat());
    }
    steps.iter_mut().zip(lacks).for_each(|(step, lacks)| step.lacks = lacks);

    let mut done = vec![false; steps.len()];
    let (mut sorted, mut places) = (Vec::new(), vec![0; steps.len()]);
    while let Some(first) = done.iter().position(|&done| !done) {
        let waits = |index: usize| needs[index].iter().copied().find(|&(maker, _)| !done[maker]);
        let Some(ready) = (first..steps.len()).find(|&i| !done[i] && waits(i).is_none()) else {
            return Err(vec![cycle(first, waits, &steps)]);
        };
        done[ready] = true;
        places[ready] = sorted.len();
        let needs = BTreeSet::from_iter(needs[ready].iter().map(|&(maker, _)| places[maker]));
        sorted.push(Step { needs: Vec::from_iter(needs), ..steps[ready].clone() });
    }
    Ok(sorted)
}

/// Follows the waiting from `start`, where every step waits, until it comes round.
fn cycle(start: usize, waits: impl Fn(usize) -> Option<(usize, usize)>, steps: &[Step]) -> Mistake {
    let (mut trail, mut next) = (Vec::new(), start);
    let wait = |index| waits(index).expect("no step is ready");
    while !trail.contains(&next) {
        trail.push(next);
        next = wait(next).0;
    }
    let round = trail.into_iter().skip_while(|&index| index != next).chain([next]);
    let names: Vec<_> = round.map(|index| steps[index].name.as_str()).collect();
    let fault = format!(
        "the stages form a cycle, each reading the next one's output: {}; change an input or an \
         output",
        names.join(" -> ")
    );
    (wait(next).1, fault)
}

fn missing(input: &Place, steps: &[Step]) -> String {
    let folder = input.path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let neighbours = list_dir(folder.unwrap_or(Path::new("."))).unwrap_or_default();
    let as_written = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default();
        Path::new(&input.written).with_file_name(name).to_string_lossy().into_owned()
    };
    let outputs = steps.iter().flat_map(|step| &step.outputs).map(|output| output.written.clone());
    let mut choices: Vec<_> = neighbours.iter().map(as_written).chain(outputs).collect();
    // The files of one project often begin alike, so that alone is no sign of a slip.
    let is_near = |[a, b]: [String; 2]| {
        strsim::damerau_levenshtein(&a, &b) <= 2 || a.contains(&b) || b.contains(&a)
    };
    choices.retain(|choice| {
        *choice != input.written && is_near([choice, &input.written].map(|it| it.to_lowercase()))
    });
    let named = steps.iter().find(|step| step.name == input.written);
    let hint = if let Some(output) = named.and_then(|step| step.outputs.first()) {
        format!("did you mean that stage's output, {:?}?", output.written)
    } else if input.written.contains('*') {
        "as a pattern, which needs version = 2, it must match a file".into()
    } else if input.written.contains('$') || input.written.starts_with('~') {
        "~ and the shell's variables are not expanded, and ${NAME} needs version = 2".into()
    } else if let Some(choice) = closest(&input.written, &choices) {
        format!("did you mean {choice:?}?")
    } else {
        "paths are relative to the pipeline file".into()
    };
    format!("{} does not exist, and no stage makes it; {hint}", input.path.display())
}
