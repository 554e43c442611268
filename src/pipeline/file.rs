//! The TOML file: from its text to stages, or to a list of mistakes with their lines.

mod graph;
mod patterns;
pub(super) mod samples;
mod settings;
pub(super) mod table;
mod variables;

use std::cell::Cell;
use std::path::Path;

use patterns::Matcher;
use samples::Sheet;
use table::Reader;
use toml::{Table, Value};
use variables::Scope;

use super::Step;
use super::mistakes::{Lines, Mistake, closest, report};
use super::names::{
    JOBS, RECORD, RESOURCES, SAMPLE, SAMPLES, STAGES, VARIABLES, VERSION, folder_of,
};
use crate::job::Error;

const KEYS: [&str; 4] = ["version", STAGES, VARIABLES, SAMPLES];

/// The stages of the file at `path` in the order in which they run, and the other files that it is made from.
pub(super) fn parse(
    text: &str,
    path: &Path,
    settings: &[String],
) -> Result<(Vec<Step>, Vec<String>), Error> {
    let fail = |mistakes| report(path, mistakes);
    let (mut root, lines) = Lines::parse(text).map_err(|mistake| fail(vec![mistake]))?;
    let Some(version @ 1..=VERSION) = root.get("version").map_or(Some(1), Value::as_integer) else {
        let fault = format!(
            "this hhforge reads version = 1 to {VERSION}, without quotes; correct it, or upgrade"
        );
        return Err(fail(vec![(lines.of_key(&["version"]), fault)]));
    };
    let mut mistakes = check_top(&root, &lines);
    let overridden = settings::apply(settings, &mut root)?;
    if version == 1 && !root.contains_key(VARIABLES) && !root.contains_key(SAMPLES) {
        root.get_mut(STAGES).into_iter().for_each(escape_references);
    }

    let (folder, none) = (folder_of(path), Table::new());
    let table = |key| root.get(key).and_then(Value::as_table).unwrap_or(&none);
    let sheet_name = root.get(SAMPLES).and_then(Value::as_str);
    let at_sheet = |error: Error| (lines.of_key(&[SAMPLES]), error.to_string());
    let sheet = sheet_name.map(|name| Sheet::read(&folder.join(name))).transpose();
    let sheet = sheet.map_err(|error| fail([mistakes.clone(), vec![at_sheet(error)]].concat()))?;
    let (variables, given) = (table(VARIABLES), &Cell::default());
    let scope = Scope { variables, stages: table(STAGES), sheet: sheet.as_ref(), given };
    let reader = Reader::new(folder, &lines, scope, &overridden);

    let mut stages: Vec<_> = table(STAGES).iter().collect();
    if stages.is_empty() && mistakes.is_empty() {
        let fault = "there are no stages; give each one a table, as in [stages.ingest]";
        mistakes.push((lines.of_key(&[STAGES]), fault.into()));
    }
    stages.sort_by_cached_key(|(name, _)| lines.of_key(&[STAGES, name]));
    let (mut drafts, mut steps) = (Vec::new(), Vec::new());
    for (name, table) in stages {
        let read = reader.drafts(name, table).and_then(|made| {
            let first: Result<Vec<_>, _> = made.iter().map(|draft| reader.step(draft)).collect();
            Ok((first?, made))
        });
        match read {
            Ok((first, made)) => {
                steps.extend(first);
                drafts.extend(made);
            }
            Err(found) => mistakes.extend(found),
        }
    }
    // Patterns also match the outputs, so they come once those are known.
    let mut matcher = Matcher::new(path, &steps);
    for (draft, step) in drafts.iter_mut().zip(&mut steps).filter(|(draft, _)| draft.has_patterns())
    {
        match draft.fill_in(step, &mut matcher).and_then(|()| reader.step(draft)) {
            Ok(filled) => *step = filled,
            Err(found) => mistakes.extend(found),
        }
    }
    if !mistakes.is_empty() {
        return Err(fail(mistakes));
    }
    let presets = drafts.iter().filter_map(|draft| draft.preset());
    let mut sources: Vec<String> = presets.chain(sheet_name).map(Into::into).collect();
    sources.retain(|name| folder.join(name).is_file());
    sources.sort();
    sources.dedup();
    let mut kept = vec![
        (path.to_owned(), "the pipeline file"),
        (path.with_extension(RECORD), "the run record"),
        (path.with_extension(JOBS), "the logs of its jobs"),
        (folder.join(RESOURCES), "the resources of its jobs"),
    ];
    kept.extend(sources.iter().map(|name| (folder.join(name), "the sample sheet or a preset")));
    Ok((graph::order(steps, &kept).map_err(fail)?, sources))
}

/// Upgrades a file from before there were references, in which `${` is part of a path. Its `*`
/// needs nothing, since the name of a file or an output is never taken for a pattern.
fn escape_references(value: &mut Value) {
    match value {
        Value::String(text) => *text = text.replace("${", "$${"),
        Value::Array(items) => items.iter_mut().for_each(escape_references),
        Value::Table(table) => table.iter_mut().for_each(|(_, item)| escape_references(item)),
        _ => {}
    }
}

/// The mistakes outside the stages.
fn check_top(root: &Table, lines: &Lines<'_>) -> Vec<Mistake> {
    let mut mistakes = Vec::new();
    for (key, value) in root {
        let fault = match key.as_str() {
            VARIABLES if !value.is_table() => format!("write [{VARIABLES}] above the variables"),
            SAMPLES if !value.is_str() => {
                format!("{SAMPLES} must be the path of a table, in quotes")
            }
            known if KEYS.contains(&known) => continue,
            _ => {
                let hint = match closest(key, &KEYS) {
                    Some(known) => format!("did you mean {known:?}?"),
                    None if value.is_table() => format!("did you mean [stages.{key}]?"),
                    None => "options go in the table of a stage, [stages.NAME]".into(),
                };
                format!("unknown key {key:?}; {hint}")
            }
        };
        mistakes.push((lines.of_key(&[key]), fault));
    }
    for (name, value) in root.get(VARIABLES).and_then(Value::as_table).into_iter().flatten() {
        let fault = if value.is_table() {
            format!("the variable {name} is a table; give it a value or a list")
        } else if name == SAMPLES {
            format!("the line {SAMPLES} = \"...\" belongs above [{VARIABLES}]")
        } else if name == SAMPLE {
            format!("${{{SAMPLE}}} is a row of the sample sheet; give the variable another name")
        } else {
            continue;
        };
        mistakes.push((lines.of_key(&[VARIABLES, name]), fault));
    }
    mistakes
}
