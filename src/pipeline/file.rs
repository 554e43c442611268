//! The TOML file: from its text to stages, or to a list of mistakes with their lines.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::{Place, Step};
use crate::io::{is_standard, is_stream};
use crate::stages::{Error, ErrorKind, Paths, Stage, key_of};

const VERSION: i64 = 1;
/// The key of a stage's table that says which stage it is.
const COMMAND: &str = "command";

/// A line, and what is wrong there.
pub(super) type Mistake = (usize, String);

pub(super) fn report(file: &Path, mut mistakes: Vec<Mistake>) -> Error {
    mistakes.sort();
    let describe = |(line, text): &Mistake| format!("{}, line {line}: {text}", file.display());
    Error::new(ErrorKind::Usage, mistakes.iter().map(describe).collect::<Vec<_>>().join("\n"))
}

/// The choice that a word is most likely a slip for.
pub(super) fn closest<'a>(word: &str, choices: &'a [impl AsRef<str>]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let score = |choice: &'a str| (strsim::jaro_winkler(&word, &choice.to_lowercase()), choice);
    let scored = choices.iter().map(|choice| score(choice.as_ref()));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.8).map(|best| best.1)
}

fn suggest(word: &str, choices: &[impl AsRef<str>]) -> String {
    match closest(word, choices) {
        Some(choice) => format!("did you mean {choice:?}?"),
        None => {
            let choices: Vec<_> = choices.iter().map(AsRef::as_ref).collect();
            format!("choose from {}", choices.join(", "))
        }
    }
}

/// Finds the lines of keys and values.
struct Lines<'a> {
    text: &'a str,
    root: DeTable<'a>,
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

impl Lines<'_> {
    /// The line of the innermost of these nested keys that exists, and the table that it opens.
    fn find(&self, keys: &[&str]) -> (usize, Option<&DeTable<'_>>) {
        let (mut offset, mut table) = (0, Some(&self.root));
        for key in keys {
            let entry =
                table.and_then(|table| table.iter().find(|(name, _)| name.get_ref() == key));
            offset = entry.map_or(offset, |(name, _)| name.span().start);
            table = entry.and_then(|(_, value)| value.get_ref().as_table());
        }
        (line_at(self.text, offset), table)
    }

    fn of_key(&self, keys: &[&str]) -> usize {
        self.find(keys).0
    }

    /// The line of a string among a stage's values.
    fn of_string(&self, stage: &str, string: &str) -> usize {
        let (line, table) = self.find(&["stages", stage]);
        let values = table.into_iter().flatten().filter(|(key, _)| key.get_ref() != COMMAND);
        let mut values = values.flat_map(|(_, value)| match value.get_ref() {
            DeValue::Array(items) => &items[..],
            _ => std::slice::from_ref(value),
        });
        let found = values.find(|value| value.get_ref().as_str() == Some(string));
        found.map_or(line, |value| line_at(self.text, value.span().start))
    }
}

/// The stages in the order of the file, with their paths taken as relative to `folder`.
pub(super) fn parse(text: &str, folder: &Path) -> Result<Vec<Step>, Vec<Mistake>> {
    let syntax = |error: toml::de::Error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let quoted = text.lines().nth(line - 1).unwrap_or_default().trim();
        let quoted: String = quoted.chars().take(80).collect();
        vec![(line, format!("`{quoted}` is not valid TOML: {}", error.message()))]
    };
    let lines = Lines { text, root: DeTable::parse(text).map_err(syntax)?.into_inner() };
    let root: Table = text.parse().map_err(syntax)?;

    if root.get("version").is_some_and(|version| version.as_integer() != Some(VERSION)) {
        let fault = format!("this hhforge reads only version = {VERSION}; correct it, or upgrade");
        return Err(vec![(lines.of_key(&["version"]), fault)]);
    }
    let mut mistakes = Vec::new();
    for (key, value) in root.iter().filter(|(key, _)| !matches!(key.as_str(), "version" | "stages"))
    {
        let hint = match closest(key, &["version", "stages"]) {
            Some(known) => format!("did you mean {known:?}?"),
            None if value.is_table() => format!("did you mean [stages.{key}]?"),
            None => "options go in the table of a stage, [stages.NAME]".into(),
        };
        mistakes.push((lines.of_key(&[key]), format!("unknown key {key:?}; {hint}")));
    }

    let stages = root.get("stages").and_then(Value::as_table);
    let mut stages: Vec<_> = stages.into_iter().flatten().collect();
    if stages.is_empty() && mistakes.is_empty() {
        let fault = "there are no stages; give each one a table, as in [stages.ingest]";
        mistakes.push((lines.of_key(&["stages"]), fault.into()));
    }
    stages.sort_by_cached_key(|(name, _)| lines.of_key(&["stages", name]));
    let mut steps = Vec::new();
    for (name, table) in stages {
        match parse_step(name, table, folder, &lines) {
            Ok(step) => steps.push(step),
            Err(found) => mistakes.extend(found),
        }
    }
    if mistakes.is_empty() { Ok(steps) } else { Err(mistakes) }
}

fn deserialize(command: &str, options: Table) -> Result<Stage, toml::de::Error> {
    Table::from_iter([(command.to_owned(), Value::Table(options))]).try_into()
}

fn parse_step(
    name: &str,
    table: &Value,
    folder: &Path,
    lines: &Lines<'_>,
) -> Result<Step, Vec<Mistake>> {
    let at = |key: &str, fault: String| {
        (lines.of_key(&["stages", name, key]), format!("stage {name}: {fault}"))
    };
    let Some(mut table) = table.as_table().cloned() else {
        return Err(vec![at(
            "",
            "a stage is a table; write [stages.NAME] above its options".into(),
        )]);
    };

    let commands = Stage::commands();
    let known: Vec<_> = commands.get_subcommands().map(clap::Command::get_name).collect();
    let given = table.remove(COMMAND);
    let word = given.as_ref().map_or(name, |value| value.as_str().unwrap_or_default());
    let Some(command) = commands.get_subcommands().find(|command| command.get_name() == word)
    else {
        let fault = match &given {
            Some(value) => format!("unknown command {value}"),
            None => format!("it needs a line {COMMAND} = \"...\""),
        };
        return Err(vec![at(COMMAND, format!("{fault}; {}", suggest(word, &known)))]);
    };

    let keys: Vec<_> = command.get_arguments().map(key_of).collect();
    let mut mistakes = Vec::new();
    let mut meant = Vec::new();
    for (key, value) in &mut table {
        let Some(argument) = command.get_arguments().find(|argument| key_of(argument) == *key)
        else {
            meant.extend(closest(key, &keys));
            mistakes.push(at(key, format!("unknown key {key:?}; {}", suggest(key, &keys))));
            continue;
        };
        if let Err(fault) = check_value(word, argument, value) {
            mistakes.push(at(key, format!("{key} {fault}")));
        }
    }
    for key in command.get_arguments().filter(|argument| argument.is_required_set()).map(key_of) {
        if !table.contains_key(&key) && !meant.contains(&key.as_str()) {
            mistakes.push(at("", format!("it needs a line {key} = \"...\"")));
        }
    }
    if !mistakes.is_empty() {
        return Err(mistakes);
    }

    let given: Vec<String> = table.keys().cloned().collect();
    let mut stage =
        deserialize(word, table).map_err(|error| vec![at("", error.message().into())])?;
    stage.apply_preset(folder, &given).map_err(|error| vec![at("preset", error.to_string())])?;
    let Paths { inputs, outputs } = stage.paths();
    let mut place = |path: &mut PathBuf| {
        let written = path.to_string_lossy().into_owned();
        let line = lines.of_string(name, &written);
        *path = folder.join(&path);
        if written.is_empty() || written == "-" || is_stream(path) {
            mistakes.push((line, format!("stage {name}: {written:?} is not a file; name one")));
        }
        Place { written, path: path.clone(), line }
    };
    let inputs = inputs.into_iter().map(&mut place).collect();
    // Standard output is no file that could be up to date or feed another stage.
    let outputs = outputs.into_iter().filter(|path| !is_standard(path)).map(&mut place).collect();
    if let Err(error) = stage.check() {
        mistakes.push(at(error.key().unwrap_or_default(), error.to_string()));
    }
    if mistakes.is_empty() {
        Ok(Step { name: name.into(), stage, inputs, outputs })
    } else {
        Err(mistakes)
    }
}

/// Tries one value by itself, so that a fault can be given its line. A lone value becomes a list
/// where a list is wanted.
fn check_value(command: &str, argument: &clap::Arg, value: &mut Value) -> Result<(), String> {
    if matches!(argument.get_action(), clap::ArgAction::Append) && !value.is_array() {
        *value = Value::Array(vec![value.clone()]);
    }
    if argument.is_required_set() && value.as_array().is_some_and(Vec::is_empty) {
        return Err("is empty; give at least one".into());
    }
    let attempt = |value: &Value| {
        deserialize(command, Table::from_iter([(key_of(argument), value.clone())])).map(drop)
    };
    let Err(error) = attempt(value) else { return Ok(()) };
    let unquoted = value.as_str().and_then(|text| text.parse::<Value>().ok());
    let choices = argument.get_possible_values();
    let choices: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
    let hint = if unquoted.is_some_and(|value| attempt(&value).is_ok()) {
        "leave out the quotes".into()
    } else if !choices.is_empty() {
        suggest(value.as_str().unwrap_or_default(), &choices)
    } else {
        in_plain_words(error.message())
    };
    Err(format!("cannot be {value}; {hint}"))
}

/// Serde's expectation, without the names of Rust's types.
fn in_plain_words(message: &str) -> String {
    let Some((_, expected)) = message.trim().rsplit_once("expected ") else {
        return message.into();
    };
    let words = match expected {
        "a nonzero usize" | "a nonzero u32" | "a nonzero u64" => "a whole number above 0",
        "usize" | "u8" | "u16" | "u32" | "u64" => "a whole number that is not negative",
        "f32" | "f64" => "a number",
        "path string" => "a path in quotes",
        other => other,
    };
    format!("expected {words}")
}
