//! `${...}` in the values of a stage: variables, other stages' keys, and the cells of a sample.

use std::cell::Cell;

use toml::{Table, Value};

use super::samples::Sheet;
use crate::pipeline::mistakes::suggest;
use crate::pipeline::names::SAMPLE;

/// Variables that repeat each other could grow without bound. So all references of a file
/// together may give this many bytes, and some more for each sample.
const MOST_BYTES: usize = 32 << 20;
const BYTES_PER_SAMPLE: usize = 64 << 10;
/// What a reference or an item counts for, beside its text.
const ITEM_BYTES: usize = 128;
const DEEPEST: usize = 32;

/// What references can name.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub variables: &'a Table,
    pub stages: &'a Table,
    pub sheet: Option<&'a Sheet>,
    /// The bytes that references have given so far.
    pub given: &'a Cell<usize>,
}

/// A single value without references.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub value: Value,
    /// The same text as a glob pattern, in which a sample's cells stay plain.
    pattern: String,
    has_wildcards: bool,
    /// It came through a reference, so it may be text where a number is wanted, or the reverse.
    pub is_loose: bool,
}

impl Item {
    /// A value in which no character is special.
    pub fn plain(value: Value) -> Self {
        let pattern = glob::Pattern::escape(&text_of(&value));
        Self { value, pattern, has_wildcards: false, is_loose: false }
    }

    fn written(text: &str) -> Self {
        let has_wildcards = text.contains(['*', '?', '[']);
        Self { value: text.into(), pattern: text.into(), has_wildcards, is_loose: false }
    }

    fn push(&mut self, more: &Self) {
        match &mut self.value {
            Value::String(text) => *text += &text_of(&more.value),
            other => *other = (text_of(other) + &text_of(&more.value)).into(),
        }
        self.pattern += &more.pattern;
        self.has_wildcards |= more.has_wildcards;
        self.is_loose |= more.is_loose;
    }

    pub fn pattern(&self) -> Option<&str> {
        self.has_wildcards.then_some(&self.pattern)
    }
}

pub(super) fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

pub(super) enum Fault {
    /// The value refers to a sample, and none was given.
    NeedsSample,
    Wrong(String),
}

/// The expansion of one value.
pub(super) struct Expansion<'a> {
    scope: Scope<'a>,
    /// The references that are being expanded.
    trail: Vec<String>,
}

impl<'a> Expansion<'a> {
    pub fn new(scope: Scope<'a>) -> Self {
        Self { scope, trail: Vec::new() }
    }

    /// What a value stands for in this row of the sample sheet: a list is flattened, and a value
    /// with an optional cell that is empty gives nothing.
    pub fn value(&mut self, value: &Value, row: Option<usize>) -> Result<Vec<Item>, Fault> {
        match value {
            Value::String(text) => self.text(text, row),
            Value::Array(values) => {
                let lists = values.iter().map(|value| self.listed(value, row));
                Ok(lists.collect::<Result<Vec<_>, _>>()?.concat())
            }
            other => Ok(vec![Item::plain(other.clone())]),
        }
    }

    /// Expands the values of a list, where a value that needs a sample and has none is repeated for all.
    pub fn listed(&mut self, value: &Value, row: Option<usize>) -> Result<Vec<Item>, Fault> {
        match (self.value(value, row), self.scope.sheet) {
            (Err(Fault::NeedsSample), Some(sheet)) => {
                let lists = (0..sheet.rows.len()).map(|row| self.value(value, Some(row)));
                Ok(lists.collect::<Result<Vec<_>, _>>()?.concat())
            }
            (other, _) => other,
        }
    }

    fn text(&mut self, whole: &str, row: Option<usize>) -> Result<Vec<Item>, Fault> {
        let (mut item, mut rest) = (Item::written(""), whole);
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                item.push(&Item::written(&format!("{before}${{")));
                rest = after;
                continue;
            }
            let Some((name, after)) = after.split_once('}') else {
                return Err(Fault::Wrong(
                    "has ${ without }; write $${ for those characters".into(),
                ));
            };
            let mut found = self.reference(name.trim(), row)?;
            found.iter_mut().for_each(|item| item.is_loose = true);
            let bytes: usize = found.iter().map(|item| ITEM_BYTES + item.pattern.len()).sum();
            self.scope.given.update(|given| given + ITEM_BYTES + bytes);
            match &found[..] {
                _ if rest.len() == whole.len() && before.is_empty() && after.is_empty() => {
                    return Ok(found);
                }
                [] => return Ok(found),
                [one] => [&Item::written(before), one].into_iter().for_each(|it| item.push(it)),
                _ => {
                    let fault =
                        format!("has the list ${{{name}}} inside a text; let it stand alone");
                    return Err(Fault::Wrong(fault));
                }
            }
            rest = after;
        }
        item.push(&Item::written(rest));
        Ok(vec![item])
    }

    fn reference(&mut self, name: &str, row: Option<usize>) -> Result<Vec<Item>, Fault> {
        let Scope { variables, stages, .. } = self.scope;
        let wrong = |fault: String| Fault::Wrong(format!("has ${{{name}}}, {fault}"));
        if self.trail.iter().any(|earlier| earlier == name) {
            return Err(wrong(format!(
                "which needs itself: {} -> {name}",
                self.trail.join(" -> ")
            )));
        }
        let most = MOST_BYTES + BYTES_PER_SAMPLE * self.scope.sheet.map_or(0, |it| it.rows.len());
        if self.scope.given.get() > most || self.trail.len() > DEEPEST {
            return Err(wrong("which refers to too many others".into()));
        }
        if name == SAMPLE {
            return self.cell(SAMPLE, row);
        }
        let of_stage =
            || name.rsplit_once('.').and_then(|(stage, key)| stages.get(stage)?.get(key));
        let Some(value) = variables.get(name).or_else(of_stage) else {
            if let Some((SAMPLE, column)) = name.split_once('.') {
                return self.cell(column, row);
            }
            let outputs = stages.keys().map(|stage| format!("{stage}.output"));
            let known: Vec<_> = variables.keys().cloned().chain(outputs).collect();
            return Err(wrong(format!("which is unknown; {}", suggest(name, &known))));
        };
        self.trail.push(name.into());
        let items = self.value(value, row);
        self.trail.pop();
        items
    }

    fn cell(&self, column: &str, row: Option<usize>) -> Result<Vec<Item>, Fault> {
        let Some(sheet) = self.scope.sheet else {
            let fault = "refers to a sample; add a line samples = \"FILE\" at the top of the file";
            return Err(Fault::Wrong(fault.into()));
        };
        let (name, label) = (column.trim_end_matches('?').to_lowercase(), &sheet.label);
        let Some(index) = sheet.columns.iter().position(|known| *known == name) else {
            let hint = suggest(&name, &sheet.columns);
            return Err(Fault::Wrong(format!("needs a column {name:?} in {label}; {hint}")));
        };
        let row = row.ok_or(Fault::NeedsSample)?;
        match sheet.cell(row, index) {
            "" if column.ends_with('?') => Ok(Vec::new()),
            "" => Err(Fault::Wrong(format!(
                "needs the cell {name:?} in line {} of {label}; fill it in, or write \
                 ${{{SAMPLE}.{name}?}} to do without",
                sheet.rows[row].0
            ))),
            cell => Ok(vec![Item::plain(cell.into())]),
        }
    }
}
