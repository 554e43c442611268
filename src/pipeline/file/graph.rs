//! The order of the stages, from which ones read what others write.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::path::{Path, PathBuf};

use crate::base::io::resolve;
use crate::pipeline::content::{identity, parts};
use crate::pipeline::mistakes::{Mistake, missing_inputs};
use crate::pipeline::{Place, Step};

fn real_paths(place: &Place) -> impl Iterator<Item = PathBuf> {
    parts(&place.path).into_iter().map(|part| resolve(&part))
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
    // A folder that holds one would replace it too. Identities see through a change of case.
    let kept = Vec::from_iter(kept.iter().map(|(path, what)| {
        let real = resolve(path);
        (Vec::from_iter(real.ancestors().filter_map(identity)), real, *what)
    }));
    let mut outputs = Outputs::default();
    let mut names = BTreeSet::new();
    for (index, Step { name, outputs: places, inputs, .. }) in steps.iter().enumerate() {
        if !names.insert(name) {
            let line = inputs.first().map_or(1, |input| input.line);
            mistakes.push((line, format!("two stages are called {name}; rename one")));
        }
        for (place, path) in places.iter().flat_map(|it| real_paths(it).map(move |path| (it, path)))
        {
            let old = identity(&path);
            if let Some(file) = path.ancestors().skip(1).find(|above| above.is_file()) {
                let fault =
                    format!("{} cannot be written, as {} is a file", place.written, file.display());
                mistakes.push((place.line, format!("stage {name}: {fault}")));
            }
            let clash = match outputs.above(&path).chain(outputs.below(&path)).min() {
                Some(other) => Some(format!("the output of stage {}", steps[other].name)),
                None => kept
                    .iter()
                    .find(|(files, own, _)| {
                        own.starts_with(&path) || old.is_some_and(|old| files.contains(&old))
                    })
                    .map(|(.., what)| (*what).into()),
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
    for (index, step) in steps.iter_mut().enumerate() {
        for input in &step.inputs {
            let before = needs[index].len();
            for path in real_paths(input) {
                // A stage may write into a folder that it reads: it passes over its own output.
                let inside = outputs.below(&path).filter(|&maker| maker != index);
                needs[index].extend(outputs.above(&path).chain(inside).map(|it| (it, input.line)));
            }
            if needs[index].len() == before && !parts(&input.path)[0].exists() {
                step.lacks.push(input.clone());
            }
        }
    }
    if !mistakes.is_empty() {
        return Err([mistakes, missing_inputs(steps.iter(), &steps)].concat());
    }

    let mut waiting: Vec<_> = needs.iter().map(Vec::len).collect();
    let mut readers = vec![Vec::new(); steps.len()];
    for (reader, needs) in needs.iter().enumerate() {
        needs.iter().for_each(|&(maker, _)| readers[maker].push(reader));
    }
    let mut ready: BTreeSet<_> = (0..steps.len()).filter(|&index| waiting[index] == 0).collect();
    let (mut sorted, mut places) = (Vec::new(), vec![0; steps.len()]);
    while let Some(next) = ready.pop_first() {
        places[next] = sorted.len();
        let needs = BTreeSet::from_iter(needs[next].iter().map(|&(maker, _)| places[maker]));
        sorted.push(Step { needs: Vec::from_iter(needs), ..steps[next].clone() });
        for &reader in &readers[next] {
            waiting[reader] -= 1;
            ready.extend((waiting[reader] == 0).then_some(reader));
        }
    }
    let waits = |index: usize| needs[index].iter().copied().find(|&(maker, _)| waiting[maker] > 0);
    match waiting.iter().position(|&count| count > 0) {
        Some(first) => Err(vec![cycle(first, waits, &steps)]),
        None => Ok(sorted),
    }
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
