//! A command line in HH-suite's style: flags with one dash, whose value is the next word.

use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::drop_in::Destination;
use super::flags::{RESTART, Rule, respelled, rule};
use super::program::Program;
use crate::bio::msa::FilterParams;
use crate::formats::MatchColumns;
use crate::job::Error;

/// The accepted flags in their order, each with its value. Of equal ones, the last counts.
pub struct Line {
    pub program: Program,
    flags: Vec<(String, OsString)>,
    /// The flags that the program does not have, and that HH-suite passes over.
    pub ignored: Vec<String>,
}

pub fn usage(message: impl Display) -> Error {
    Error::usage(message)
}

/// A path, with `-` for the standard streams.
pub fn path_of(word: &OsStr) -> PathBuf {
    if word == "stdin" || word == "stdout" { "-".into() } else { word.into() }
}

fn number_of(word: &OsStr) -> Option<f64> {
    word.to_str()?.parse().ok().filter(|number: &f64| !number.is_nan())
}

impl Line {
    pub fn parse(program: Program, words: Vec<OsString>) -> Result<Self, Error> {
        let (name, mut words, mut flags) = (program.name, words.into_iter().peekable(), Vec::new());
        let mut ignored = Vec::new();
        while let Some(word) = words.next() {
            let word = word.to_string_lossy();
            let (flag, attached) = respelled(program, &word);
            let flag = flag.to_owned();
            let is_flag = |word: &OsString| {
                word.to_str().and_then(|it| rule(program, respelled(program, it).0)).is_some()
            };
            let value = attached.map(Into::into).or_else(|| words.next_if(|next| !is_flag(next)));
            let missing = || usage(format!("{flag} needs a value; see `{name} -h`"));
            match rule(program, &flag) {
                // A bare -v asks for the default.
                Some(Rule::Accepted(true)) if flag == "-v" && value.is_none() => {
                    flags.push((flag, "2".into()));
                }
                Some(Rule::Accepted(true)) => {
                    flags.push((flag.clone(), value.ok_or_else(missing)?))
                }
                Some(Rule::Accepted(false)) => match value {
                    Some(stray) => return Err(unknown(program, &stray.to_string_lossy())),
                    None => flags.push((flag, OsString::new())),
                },
                Some(Rule::OnlyDefault(default)) => {
                    let value = value.ok_or_else(missing)?;
                    let is_default = match number_of(default.as_ref()) {
                        Some(default) => number_of(&value) == Some(default),
                        None => Path::new(&value).ends_with(default),
                    };
                    if !is_default {
                        return Err(usage(format!(
                            "hhforge's {name} cannot honour {flag} {}; leave it out, or give \
                             HH-suite's default, {default}",
                            value.display()
                        )));
                    }
                }
                Some(Rule::Refused(cure)) => {
                    return Err(usage(format!("hhforge's {name} cannot honour {flag}; {cure}")));
                }
                // An unknown flag after it is no value.
                Some(Rule::Ignored) => match value.filter(|it| number_of(it).is_none()) {
                    Some(next) if next.as_encoded_bytes().starts_with(b"-") => {
                        return Err(unknown(program, &next.to_string_lossy()));
                    }
                    _ => ignored.push(flag),
                },
                None => return Err(unknown(program, &flag)),
            }
        }
        Ok(Self { program, flags, ignored })
    }

    pub fn values<'a>(&'a self, flag: &'a str) -> impl Iterator<Item = &'a OsStr> {
        self.flags.iter().filter(move |(own, _)| own == flag).map(|(_, value)| &**value)
    }

    pub fn value<'a>(&'a self, flag: &'a str) -> Option<&'a OsStr> {
        self.values(flag).last()
    }

    pub fn has(&self, flag: &str) -> bool {
        self.value(flag).is_some()
    }

    /// Whether `flag` is given, and its `opposite` does not follow.
    pub fn prefers(&self, flag: &str, opposite: &str) -> bool {
        let last = self.flags.iter().rfind(|(own, _)| own == flag || own == opposite);
        last.is_some_and(|(own, _)| own == flag)
    }

    pub fn number(&self, flag: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, Error> {
        let check = |word: &OsStr| {
            number_of(word).filter(|number| range.contains(number)).ok_or_else(|| {
                let (word, (low, high)) = (word.display(), range.clone().into_inner());
                let end = if high.is_finite() { format!("to {high}") } else { "up".into() };
                usage(format!("{flag} is {word}, but must be a number from {low} {end}"))
            })
        };
        self.value(flag).map(check).transpose()
    }

    /// A whole number. One too large for the machine, or `inf`, stands for no limit.
    pub fn count(&self, flag: &str, least: usize, default: usize) -> Result<usize, Error> {
        let number = self.number(flag, least as f64..=f64::INFINITY)?;
        Ok(number.map_or(default, |number| number.min(f64::from(u32::MAX)) as usize))
    }

    /// A percentage, as a fraction.
    pub fn fraction(&self, flag: &str, default: f64) -> Result<f64, Error> {
        Ok(self.number(flag, 0.0..=100.0)?.map_or(default, |percent| percent / 100.0))
    }

    pub fn verbosity(&self) -> Result<usize, Error> {
        self.count("-v", 0, 2)
    }

    pub fn input(&self) -> Result<PathBuf, Error> {
        self.value("-i").map(path_of).ok_or_else(|| self.lacks("an input after -i"))
    }

    pub fn lacks(&self, what: &str) -> Error {
        let Program { name, example, .. } = self.program;
        usage(format!("{name} needs {what}, as in `{name} {example}`; see `{name} -h`"))
    }

    pub fn destination(&self, flag: &str, appends: bool) -> Option<Destination> {
        self.value(flag).map(|word| Destination { path: path_of(word), appends, is_extra: false })
    }

    /// The input's name with another extension.
    pub fn beside_input(&self, extension: &str, appends: bool) -> Destination {
        let path = Path::new(self.value("-i").unwrap_or_default()).with_extension(extension);
        Destination { path, appends, is_extra: false }
    }

    /// `None` if case decides.
    pub fn match_columns(&self) -> Result<Option<MatchColumns>, Error> {
        let word = self.value("-M").map(OsStr::to_string_lossy);
        let rule = |word: &str| {
            let fault = format!("-M is {word}, but must be a2m, first or a number from 0 to 100");
            word.parse().map_err(|_| usage(fault))
        };
        word.as_deref().filter(|word| !["a2m", "a3m"].contains(word)).map(rule).transpose()
    }

    /// The filter of rows, given the program's defaults.
    pub fn filter(&self, identity: f64, diversity: usize) -> Result<FilterParams, Error> {
        let is_off =
            self.value("-diff").is_some_and(|word| !number_of(word).is_some_and(f64::is_finite));
        Ok(FilterParams {
            identity: self.fraction("-id", identity)?,
            coverage: self.fraction("-cov", 0.0)?,
            query_identity: self.fraction("-qid", 0.0)?,
            diversity: if is_off { 0 } else { self.count("-diff", 0, diversity)? },
        })
    }

    /// The flags that a resumed batch must repeat. Files count by their content.
    pub fn decisive(&self) -> String {
        let free = ["-cpu", "-v", "-maxmem", "-i", "-d", RESTART];
        let flags = self.flags.iter().filter(|(flag, _)| !free.contains(&flag.as_str()));
        let words = flags.map(|(flag, value)| format!("{flag} {}", value.display()));
        format!(
            "`{}`",
            words.fold(self.program.name.to_owned(), |all, next| all + " " + next.trim())
        )
    }
}

fn unknown(Program { name, .. }: Program, word: &str) -> Error {
    usage(format!("{name} has no flag {word}; see `{name} -h`"))
}
