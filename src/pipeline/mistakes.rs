//! Saying what is wrong in a TOML file: on which line, and what may have been meant.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use toml::Table;
use toml::de::{DeTable, DeValue};

use super::step::{Place, Step};
use crate::base::io::list_dir;
use crate::job::Error;

/// A slip in a stage that is repeated for each sample would otherwise fill the screen.
const MOST_SHOWN: usize = 30;

/// A line, and what is wrong there.
pub type Mistake = (usize, String);

pub fn report(file: &Path, mut mistakes: Vec<Mistake>) -> Error {
    let mut seen = HashSet::new();
    mistakes.retain(|mistake| seen.insert(mistake.clone()));
    mistakes.sort_by_key(|&(line, _)| line);
    let describe = |(line, text): &Mistake| format!("{}, line {line}: {text}", file.display());
    let mut lines: Vec<_> = mistakes.iter().take(MOST_SHOWN).map(describe).collect();
    if mistakes.len() > MOST_SHOWN {
        lines.push(format!("and {} more", mistakes.len() - MOST_SHOWN));
    }
    Error::usage(lines.join("\n"))
}

/// The inputs that `chosen` steps lack. A hint compares a path with all its neighbours, so only the
/// mistakes that will be shown get one.
pub(super) fn missing_inputs<'a>(
    chosen: impl Iterator<Item = &'a Step>,
    all: &[Step],
) -> Vec<Mistake> {
    let mut lacks = Vec::from_iter(chosen.flat_map(|it| it.lacks.iter().map(move |to| (it, to))));
    lacks.sort_by_key(|(_, input)| input.line);
    let describe = |(number, (step, input)): (usize, (&Step, &Place))| {
        let hint = if number < MOST_SHOWN { format!("; {}", hint(input, all)) } else { "".into() };
        let (name, path) = (&step.name, input.path.display());
        (input.line, format!("stage {name}: {path} does not exist, and no stage makes it{hint}"))
    };
    lacks.into_iter().enumerate().map(describe).collect()
}

fn hint(input: &Place, steps: &[Step]) -> String {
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
        (a.len().abs_diff(b.len()) <= 2 && strsim::osa_distance(&a, &b) <= 2)
            || a.contains(&b)
            || b.contains(&a)
    };
    choices.retain(|choice| {
        *choice != input.written && is_near([choice, &input.written].map(|it| it.to_lowercase()))
    });
    let named = steps.iter().find(|step| step.name == input.written);
    if let Some(output) = named.and_then(|step| step.outputs.first()) {
        format!("did you mean that stage's output, {:?}?", output.written)
    } else if input.written.contains('*') {
        "as a pattern, it must match a file".into()
    } else if input.written.contains('$') || input.written.starts_with('~') {
        "~ and the shell's variables are not expanded, and ${NAME} needs version = 2".into()
    } else if let Some(choice) = closest(&input.written, &choices) {
        format!("did you mean {choice:?}?")
    } else {
        "paths are relative to the pipeline file".into()
    }
}

/// The choice that a word is most likely a slip for.
pub fn closest<'a>(word: &str, choices: &'a [impl AsRef<str>]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let score = |choice: &'a str| (strsim::jaro_winkler(&word, &choice.to_lowercase()), choice);
    let scored = choices.iter().map(|choice| score(choice.as_ref()));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.8).map(|best| best.1)
}

pub fn suggest(word: &str, choices: &[impl AsRef<str>]) -> String {
    match closest(word, choices) {
        Some(choice) => format!("did you mean {choice:?}?"),
        None => {
            let choices: Vec<_> = choices.iter().map(AsRef::as_ref).collect();
            format!("choose from {}", choices.join(", "))
        }
    }
}

/// Serde's expectation, without the names of Rust's types.
pub fn in_plain_words(message: &str) -> String {
    let Some((_, expected)) = message.trim().rsplit_once("expected ") else {
        return message.trim().into();
    };
    let words = match expected {
        "a nonzero usize" | "a nonzero u32" | "a nonzero u64" => "a whole number above 0",
        "usize" | "u8" | "u16" | "u32" | "u64" => "a whole number that is not negative",
        "f32" | "f64" => "a number",
        "path string" => "a path in quotes",
        "a sequence" => "a list in square brackets",
        other => other,
    };
    format!("expected {words}")
}

/// Finds the lines of keys and values.
pub struct Lines<'a> {
    /// The offset of each line end.
    ends: Vec<usize>,
    root: DeTable<'a>,
}

fn line_at(ends: &[usize], offset: usize) -> usize {
    1 + ends.partition_point(|&end| end < offset)
}

impl<'a> Lines<'a> {
    /// The content of a TOML text, and its lines.
    pub fn parse(text: &'a str) -> Result<(Table, Self), Mistake> {
        let ends = Vec::from_iter(memchr::memchr_iter(b'\n', text.as_bytes()));
        let syntax = |error: toml::de::Error| {
            let line = line_at(&ends, error.span().map_or(0, |span| span.start));
            let quoted = text.lines().nth(line - 1).unwrap_or_default().trim();
            let hint = match quoted.contains(['\u{a0}', '“', '”', '‘', '’']) {
                true => "; type its no-break spaces or curly quotes again as plain ones",
                false => "",
            };
            let quoted: String = quoted.chars().take(80).collect();
            (line, format!("`{quoted}` is not valid TOML: {}{hint}", error.message()))
        };
        let root = DeTable::parse(text).map_err(syntax)?.into_inner();
        Ok((text.parse().map_err(syntax)?, Self { ends, root }))
    }

    /// The line of the innermost of these nested keys that exists, and the value of the last.
    fn find(&self, keys: &[&str]) -> (usize, Option<&DeValue<'_>>) {
        let (mut offset, mut table, mut value) = (0, Some(&self.root), None);
        for key in keys {
            let entry = table.and_then(|table| table.get_key_value(*key));
            offset = entry.map_or(offset, |(name, _)| name.span().start);
            value = entry.map(|(_, value)| value.get_ref());
            table = value.and_then(DeValue::as_table);
        }
        (line_at(&self.ends, offset), value)
    }

    pub fn of_key(&self, keys: &[&str]) -> usize {
        self.find(keys).0
    }

    /// The line of an item in the list that these keys name, or else that of the key.
    pub fn of_item(&self, keys: &[&str], index: usize) -> usize {
        let (line, value) = self.find(keys);
        let item = value.and_then(DeValue::as_array).and_then(|items| items.get(index));
        item.map_or(line, |item| line_at(&self.ends, item.span().start))
    }
}
