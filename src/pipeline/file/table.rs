//! The table of one stage: its keys and values are checked, and become the stage's options.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::patterns::Matcher;
use super::variables::{Expansion, Fault, Item, Scope, text_of};
use crate::base::io::{is_standard, is_stream, resolve};
use crate::job::Paths;
use crate::pipeline::mistakes::{Lines, Mistake, closest, in_plain_words, suggest};
use crate::pipeline::names::{COMMAND, RESOURCES, STAGES};
use crate::pipeline::{Place, Step};
use crate::stages::{Stage, key_of};

/// Flags that belong to one job, and so to no file.
pub const JOB_FLAGS: [&str; 3] = ["shard", "shards", "merge"];

fn deserialize(command: &str, options: Table) -> Result<Stage, toml::de::Error> {
    Table::from_iter([(command.to_owned(), Value::Table(options))]).try_into()
}

pub fn is_list(argument: &clap::Arg) -> bool {
    matches!(argument.get_action(), clap::ArgAction::Append)
}

/// Tries one value, or one item of a list, by itself.
pub fn attempt(command: &str, argument: &clap::Arg, value: &Value) -> Result<(), String> {
    let value = if is_list(argument) { vec![value.clone()].into() } else { value.clone() };
    let stage = deserialize(command, Table::from_iter([(key_of(argument), value)]));
    stage.map(drop).map_err(|error| error.message().into())
}

/// The checked value of a key: its items, each with its line.
struct Entry {
    items: Vec<(Item, usize)>,
    is_list: bool,
    is_path: bool,
}

/// A step whose references are resolved, and whose patterns may not be yet.
pub(super) struct Draft {
    name: String,
    table: String,
    command: String,
    entries: BTreeMap<String, Entry>,
}

impl Draft {
    pub fn preset(&self) -> Option<&str> {
        self.entries.get("preset")?.items.first()?.0.value.as_str()
    }

    pub fn has_patterns(&self) -> bool {
        let paths = self.entries.values().filter(|entry| entry.is_path);
        paths.flat_map(|entry| &entry.items).any(|(item, _)| item.pattern().is_some())
    }

    /// Replaces each pattern among the inputs of `step` by what it matches. One that matches
    /// nothing stays, and is then a missing input.
    pub fn fill_in(&mut self, step: &Step, matcher: &mut Matcher) -> Result<(), Vec<Mistake>> {
        let inputs: HashSet<_> = step.inputs.iter().map(|input| &input.written).collect();
        for (key, entry) in self.entries.iter_mut().filter(|(_, entry)| entry.is_path) {
            for (item, line) in std::mem::take(&mut entry.items) {
                let written = text_of(&item.value);
                let fail = |fault| vec![(line, format!("stage {}: {written} {fault}", self.name))];
                let found = match item.pattern().filter(|_| inputs.contains(&written)) {
                    Some(pattern) => matcher.matches(&written, pattern, step).map_err(fail)?,
                    None => Vec::new(),
                };
                if found.len() > 1 && !entry.is_list {
                    return Err(fail(format!(
                        "matches {} files, and {key} takes one",
                        found.len()
                    )));
                }
                entry.items.extend(found.is_empty().then_some((item, line)));
                entry.items.extend(found.into_iter().map(|path| (Item::plain(path.into()), line)));
            }
        }
        Ok(())
    }
}

/// What the tables of one file share.
pub(super) struct Reader<'a> {
    folder: &'a Path,
    lines: &'a Lines<'a>,
    scope: Scope<'a>,
    /// The stage and the key of what `--set` has changed.
    overridden: &'a [(String, String)],
    commands: clap::Command,
}

impl<'a> Reader<'a> {
    pub fn new(
        folder: &'a Path,
        lines: &'a Lines<'a>,
        scope: Scope<'a>,
        overridden: &'a [(String, String)],
    ) -> Self {
        Self { folder, lines, scope, overridden, commands: Stage::commands() }
    }

    fn is_overridden(&self, table: &str, key: &str) -> bool {
        self.overridden.iter().any(|set| set.0 == table && set.1 == key)
    }

    fn at(&self, table: &str, key: &str, fault: impl std::fmt::Display) -> Mistake {
        let origin = if self.is_overridden(table, key) { ", as --set changes it" } else { "" };
        (self.lines.of_key(&[STAGES, table, key]), format!("stage {table}{origin}: {fault}"))
    }

    /// One draft; or one for each sample, if the output depends on the sample.
    pub fn drafts(&self, name: &str, table: &Value) -> Result<Vec<Draft>, Vec<Mistake>> {
        let Some(table) = table.as_table() else {
            let fault = "a stage is a table; write [stages.NAME] above its options";
            return Err(vec![self.at(name, "", fault)]);
        };
        let known: Vec<_> = self.commands.get_subcommands().map(clap::Command::get_name).collect();
        let given = table.get(COMMAND);
        let word = given.map_or(name, |value| value.as_str().unwrap_or_default());
        let Some(command) = self.commands.find_subcommand(word) else {
            let fault = match given {
                Some(value) => format!("unknown command {value}"),
                None => format!("it needs a line {COMMAND} = \"...\""),
            };
            return Err(vec![self.at(
                name,
                COMMAND,
                format!("{fault}; {}", suggest(word, &known)),
            )]);
        };
        let output = table.get("output").map(|it| Expansion::new(self.scope).value(it, None));
        let repeats = self.scope.sheet.filter(|_| matches!(output, Some(Err(Fault::NeedsSample))));
        let Some(sheet) = repeats else { return Ok(vec![self.draft(name, table, command, None)?]) };
        let of_row = |row| {
            let draft = self.draft(name, table, command, Some(row))?;
            Ok(Draft { name: format!("{name}/{}", sheet.name(row)), ..draft })
        };
        (0..sheet.rows.len()).map(of_row).collect()
    }

    fn draft(
        &self,
        name: &str,
        table: &Table,
        command: &clap::Command,
        row: Option<usize>,
    ) -> Result<Draft, Vec<Mistake>> {
        let mut keys: Vec<_> = command.get_arguments().map(key_of).collect();
        keys.retain(|key| !JOB_FLAGS.contains(&key.as_str()));
        let (mut entries, mut mistakes, mut meant) = (BTreeMap::new(), Vec::new(), Vec::new());
        for (key, value) in table.iter().filter(|(key, _)| *key != COMMAND) {
            let fault = match command.get_arguments().find(|argument| key_of(argument) == *key) {
                _ if JOB_FLAGS.contains(&key.as_str()) => {
                    format!(
                        "{key} has no place here; give shards = N in {RESOURCES}, or --shards N"
                    )
                }
                None => {
                    meant.extend(closest(key, &keys));
                    format!("unknown key {key:?}; {}", suggest(key, &keys))
                }
                Some(argument) => {
                    match self.entry(name, command.get_name(), argument, value, row) {
                        Ok(entry) => {
                            entries.insert(key.clone(), entry);
                            continue;
                        }
                        Err(fault) => format!("{key} {fault}"),
                    }
                }
            };
            mistakes.push(self.at(name, key, fault));
        }
        for key in command.get_arguments().filter(|it| it.is_required_set()).map(key_of) {
            if !table.contains_key(&key) && !meant.contains(&key.as_str()) {
                mistakes.push(self.at(name, "", format!("it needs a line {key} = \"...\"")));
            }
        }
        entries.retain(|_, entry| entry.is_list || !entry.items.is_empty());
        let draft = Draft {
            name: name.into(),
            table: name.into(),
            command: command.get_name().into(),
            entries,
        };
        if mistakes.is_empty() { Ok(draft) } else { Err(mistakes) }
    }

    /// A lone value serves where a list is wanted.
    fn entry(
        &self,
        table: &str,
        command: &str,
        argument: &clap::Arg,
        value: &Value,
        row: Option<usize>,
    ) -> Result<Entry, String> {
        let (key, is_list) = (key_of(argument), is_list(argument));
        let is_path = argument.get_value_parser().type_id() == std::any::TypeId::of::<PathBuf>();
        let values = value.as_array().filter(|_| is_list);
        let mut items = Vec::new();
        for (index, value) in
            values.map_or(std::slice::from_ref(value), |all| all).iter().enumerate()
        {
            let expanded = match Expansion::new(self.scope) {
                _ if value.is_array() => Ok(vec![Item::plain(value.clone())]),
                mut expansion if is_list => expansion.listed(value, row),
                mut expansion => expansion.value(value, row),
            };
            let expanded = expanded.map_err(|fault| match fault {
                Fault::Wrong(fault) => fault,
                Fault::NeedsSample => {
                    "takes one value, not one for each sample; put ${sample} into \
                                       the output, which repeats the stage for each"
                        .into()
                }
            })?;
            let line = self.lines.of_item(&[STAGES, table, &key], index);
            for mut item in expanded {
                let is_loose = item.is_loose || self.is_overridden(table, &key);
                if !(is_path && item.value.is_str()) {
                    item.value = checked(command, argument, &item.value, is_loose)?;
                }
                items.push((item, line));
            }
        }
        match items.len() {
            0 if argument.is_required_set() => Err("is empty; give at least one".into()),
            count @ 2.. if !is_list => Err(format!("takes one value, not a list of {count}")),
            _ => Ok(Entry { items, is_list, is_path }),
        }
    }

    /// The stage of a draft, with its paths taken as relative to the file.
    pub fn step(&self, draft: &Draft) -> Result<Step, Vec<Mistake>> {
        let Draft { name, table, command, entries } = draft;
        let (mut options, mut lines) = (Table::new(), HashMap::new());
        for (key, Entry { items, is_list, is_path }) in entries {
            let values: Vec<_> = items.iter().map(|(item, _)| item.value.clone()).collect();
            options.insert(key.clone(), if *is_list { values.into() } else { values[0].clone() });
            for (item, line) in items.iter().filter(|_| *is_path) {
                lines.entry(text_of(&item.value)).or_insert(*line);
            }
        }
        let given: Vec<String> = options.keys().cloned().collect();
        let mut stage = deserialize(command, options)
            .map_err(|error| vec![self.at(table, "", error.message())])?;
        stage
            .apply_preset(self.folder, &given)
            .map_err(|error| vec![self.at(table, "preset", error)])?;
        let Paths { inputs, outputs } = stage.paths();
        let mut mistakes = Vec::new();
        let mut place = |path: &mut PathBuf| {
            let written = path.to_string_lossy().into_owned();
            let line = lines.get(&written).copied();
            let line = line.unwrap_or_else(|| self.lines.of_key(&[STAGES, table]));
            *path = self.folder.join(&path);
            if written.is_empty() || written == "-" || is_stream(path) {
                mistakes.push((line, format!("stage {name}: {written:?} is not a file; name one")));
            }
            Place { written, path: path.clone(), line }
        };
        let mut inputs: Vec<Place> = inputs.into_iter().map(&mut place).collect();
        // Standard output is no file that could be up to date or feed another stage.
        let outputs: Vec<Place> =
            outputs.into_iter().filter(|path| !is_standard(path)).map(&mut place).collect();
        // What a stage updates in place is its output, and no reason to run it again.
        if let Some(output) = outputs.first().filter(|_| stage.updates()) {
            inputs.retain(|input| resolve(&input.path) != resolve(&output.path));
        }
        if let Err(error) = stage.check() {
            mistakes.push(self.at(table, error.key().unwrap_or_default(), &error));
        }
        let (name, table, needs, lacks) = (name.clone(), table.clone(), Vec::new(), Vec::new());
        let step = Step { name, table, stage, inputs, outputs, needs, lacks };
        if mistakes.is_empty() { Ok(step) } else { Err(mistakes) }
    }
}

/// The value, if the option takes it. One that `is_loose` is given the type that the option wants.
fn checked(
    command: &str,
    argument: &clap::Arg,
    value: &Value,
    is_loose: bool,
) -> Result<Value, String> {
    let Err(message) = attempt(command, argument, value) else { return Ok(value.clone()) };
    let retyped = match value {
        Value::String(text) => {
            text.to_lowercase().parse().ok().or_else(|| text.parse().ok().map(Value::Float))
        }
        Value::Array(_) | Value::Table(_) => None,
        other => Some(other.to_string().into()),
    };
    let choices = argument.get_possible_values();
    let choices: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
    let hint = match retyped.filter(|value| attempt(command, argument, value).is_ok()) {
        Some(value) if is_loose => return Ok(value),
        Some(_) if value.is_str() => "leave out the quotes".into(),
        _ if !choices.is_empty() => suggest(value.as_str().unwrap_or_default(), &choices),
        _ => in_plain_words(&message),
    };
    Err(format!("cannot be {value}; {hint}"))
}
