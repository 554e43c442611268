//! Saying what is wrong in a TOML file: on which line, and what may have been meant.

use std::path::Path;

use toml::Table;
use toml::de::{DeTable, DeValue};

use crate::job::{Error, ErrorKind};

/// A slip in a stage that is repeated for each sample would otherwise fill the screen.
const MOST_SHOWN: usize = 30;

/// A line, and what is wrong there.
pub type Mistake = (usize, String);

pub fn report(file: &Path, mut mistakes: Vec<Mistake>) -> Error {
    mistakes.sort();
    mistakes.dedup();
    let describe = |(line, text): &Mistake| format!("{}, line {line}: {text}", file.display());
    let mut lines: Vec<_> = mistakes.iter().take(MOST_SHOWN).map(describe).collect();
    if mistakes.len() > MOST_SHOWN {
        lines.push(format!("and {} more", mistakes.len() - MOST_SHOWN));
    }
    Error::new(ErrorKind::Usage, lines.join("\n"))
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
    text: &'a str,
    root: DeTable<'a>,
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

impl<'a> Lines<'a> {
    /// The content of a TOML text, and its lines.
    pub fn parse(text: &'a str) -> Result<(Table, Self), Mistake> {
        let syntax = |error: toml::de::Error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            let quoted = text.lines().nth(line - 1).unwrap_or_default().trim();
            let hint = match quoted.contains(['\u{a0}', '“', '”', '‘', '’']) {
                true => "; type its no-break spaces or curly quotes again as plain ones",
                false => "",
            };
            let quoted: String = quoted.chars().take(80).collect();
            (line, format!("`{quoted}` is not valid TOML: {}{hint}", error.message()))
        };
        let lines = Self { text, root: DeTable::parse(text).map_err(syntax)?.into_inner() };
        Ok((text.parse().map_err(syntax)?, lines))
    }

    /// The line of the innermost of these nested keys that exists, and the value of the last.
    fn find(&self, keys: &[&str]) -> (usize, Option<&DeValue<'_>>) {
        let (mut offset, mut table, mut value) = (0, Some(&self.root), None);
        for key in keys {
            let entry =
                table.and_then(|table| table.iter().find(|(name, _)| name.get_ref() == key));
            offset = entry.map_or(offset, |(name, _)| name.span().start);
            value = entry.map(|(_, value)| value.get_ref());
            table = value.and_then(DeValue::as_table);
        }
        (line_at(self.text, offset), value)
    }

    pub fn of_key(&self, keys: &[&str]) -> usize {
        self.find(keys).0
    }

    /// The line of an item in the list that these keys name, or else that of the key.
    pub fn of_item(&self, keys: &[&str], index: usize) -> usize {
        let (line, value) = self.find(keys);
        let item = value.and_then(DeValue::as_array).and_then(|items| items.get(index));
        item.map_or(line, |item| line_at(self.text, item.span().start))
    }
}
