//! The TOML file: from its text to stages, or to a list of mistakes with their lines.

use std::cell::Cell;
use std::path::Path;

use toml::{Table, Value};

use super::mistakes::{Lines, Mistake, closest, report};
use super::patterns::Matcher;
use super::samples::Sheet;
use super::table::Reader;
use super::variables::{SAMPLE, Scope};
use super::{Step, folder_of, settings};
use crate::job::Error;

/// The version that brought variables, patterns and sample sheets. Before it, and in a file that
/// names no version, every character of a path is plain.
pub(super) const VERSION: i64 = 2;
pub(super) const VARIABLES: &str = "vars";
pub(super) const SAMPLES: &str = "samples";
pub(super) const STAGES: &str = "stages";
const KEYS: [&str; 4] = ["version", STAGES, VARIABLES, SAMPLES];

/// The stages in the order of the file at `path`, and the other files that it is made from.
pub(super) fn parse(
    text: &str,
    path: &Path,
    settings: &[String],
) -> Result<(Vec<Step>, Vec<String>), Error> {
    let fail = |mistakes| report(path, mistakes);
    let (mut root, lines) = Lines::parse(text).map_err(|mistake| fail(vec![mistake]))?;
    let expands = match root.get("version").map_or(Some(1), Value::as_integer) {
        Some(version @ 1..=VERSION) => version == VERSION,
        _ => {
            let fault = format!(
                "this hhforge reads version = 1 to {VERSION}, without quotes; correct it, or upgrade"
            );
            return Err(fail(vec![(lines.of_key(&["version"]), fault)]));
        }
    };
    let mut mistakes = check_top(&root, &lines, expands);
    let overridden = settings::apply(settings, &mut root, expands)?;

    let (folder, none) = (folder_of(path), Table::new());
    let table = |key| root.get(key).and_then(Value::as_table).unwrap_or(&none);
    let sheet_name = root.get(SAMPLES).and_then(Value::as_str).filter(|_| expands);
    let at_sheet = |error: Error| (lines.of_key(&[SAMPLES]), error.to_string());
    let sheet = sheet_name.map(|name| Sheet::read(&folder.join(name))).transpose();
    let sheet = sheet.map_err(|error| fail([mistakes.clone(), vec![at_sheet(error)]].concat()))?;
    let (variables, given) = (table(VARIABLES), &Cell::default());
    let scope = Scope { variables, stages: table(STAGES), sheet: sheet.as_ref(), given };
    let reader = Reader::new(folder, &lines, expands.then_some(scope), &overridden);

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
    let matcher = Matcher::new(path, &steps);
    for (draft, step) in drafts.iter_mut().zip(&mut steps).filter(|(draft, _)| draft.has_patterns())
    {
        match draft.fill_in(step, &matcher).and_then(|()| reader.step(draft)) {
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
    Ok((steps, sources))
}

/// The mistakes outside the stages.
fn check_top(root: &Table, lines: &Lines<'_>, expands: bool) -> Vec<Mistake> {
    let mut mistakes = Vec::new();
    for (key, value) in root {
        let fault = match key.as_str() {
            VARIABLES | SAMPLES if !expands => {
                format!("{key} needs the line version = {VERSION} at the top of the file")
            }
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
