//! A command line in HMMER's style. A value may be attached, as in `-E1e-5` and `--cpu=4`, and a
//! long flag may be cut short while that is unambiguous.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::flags::{self, EXCLUSIVE, Flag, Value};
use crate::job::Error;
use crate::output::hmmer::Program;

/// The checked flags, each with its value, and the other words.
pub struct Line {
    pub program: Program,
    given: Vec<(&'static Flag, OsString)>,
    pub files: Vec<PathBuf>,
}

fn number_of(word: &OsStr) -> Option<f64> {
    word.to_str()?.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

impl Line {
    pub fn parse(program: Program, words: Vec<OsString>) -> Result<Self, Error> {
        let mut line = Self { program, given: Vec::new(), files: Vec::new() };
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            let (name, attached) = match word.as_bytes() {
                b"--" => break,
                long @ [b'-', b'-', ..] => match long.iter().position(|&byte| byte == b'=') {
                    Some(at) => (&long[..at], Some(&long[at + 1..])),
                    None => (long, None),
                },
                short @ [b'-', _, rest @ ..] => {
                    (&short[..2], Some(rest).filter(|it| !it.is_empty()))
                }
                _ => {
                    line.files.push(word.into());
                    continue;
                }
            };
            let flag = line.flag(&String::from_utf8_lossy(name))?;
            let attached = attached.map(|value| OsStr::from_bytes(value).to_owned());
            let is_value = |word: &OsString| {
                !matches!(word.as_bytes(), [b'-', _, ..]) || number_of(word).is_some()
            };
            let value = match (flag.value, attached) {
                (Value::Switch, None) => Some(OsString::new()),
                (Value::Switch, Some(_)) => {
                    return Err(line.fault(format!("{} takes no value", flag.name)));
                }
                (_, attached) => attached.or_else(|| words.next().filter(is_value)),
            };
            let value = value.ok_or_else(|| line.fault(format!("{} needs a value", flag.name)))?;
            line.add(flag, value)?;
        }
        line.files.extend(words.map(PathBuf::from));
        if let Some(threads) =
            std::env::var_os("HMMER_NCPU").filter(|_| line.text("--cpu").is_none())
        {
            line.add(line.flag("--cpu")?, threads).map_err(|error| error.within("HMMER_NCPU"))?;
        }
        for names in EXCLUSIVE {
            if let [first, second, ..] =
                Vec::from_iter(names.iter().filter(|name| line.has(name)))[..]
            {
                return Err(line.fault(format!("{first} and {second} cannot be given together")));
            }
        }
        Ok(line)
    }

    pub fn fault(&self, message: String) -> Error {
        Error::usage(format!("{message}; see `{} -h`", self.program.name()))
    }

    /// The flag that has this name, or the only one that begins so.
    fn flag(&self, name: &str) -> Result<&'static Flag, Error> {
        let begun: Vec<_> =
            flags::of(self.program).filter(|flag| flag.name.starts_with(name)).collect();
        match (begun.iter().find(|flag| flag.name == name), &begun[..]) {
            (Some(flag), _) | (_, [flag]) => Ok(flag),
            _ if name == "--help" => self.flag("-h"),
            (_, []) => Err(self.fault(format!("{} has no flag {name}", self.program.name()))),
            (_, [first, second, ..]) => {
                Err(self.fault(format!("{name} could be {} or {}", first.name, second.name)))
            }
        }
    }

    fn add(&mut self, flag: &'static Flag, value: OsString) -> Result<(), Error> {
        let (Flag { name, help, .. }, number) = (flag, number_of(&value));
        let is_default = flag.default.is_some_and(|default| {
            value.eq_ignore_ascii_case(default)
                || (number.is_some() && number == number_of(default.as_ref()))
        });
        if flag.is_refused && !is_default {
            return Err(Error::usage(format!(
                "hhforge's {} cannot honour {name}; {help}",
                self.program.name()
            )));
        } else if self.text(name).is_some() {
            return Err(self.fault(format!("{name} is given twice")));
        }
        let wanted = match flag.value {
            Value::Real if number.is_none() => "a number".into(),
            Value::Positive if number.is_none_or(|number| number <= 0.0) => {
                "a number above 0".into()
            }
            Value::Below(most) if number.is_none_or(|it| !(0.0..most).contains(&it)) => {
                format!("a number from 0 to below {most}")
            }
            Value::Count(least)
                if number.is_none_or(|it| it.fract() != 0.0 || it < least as f64) =>
            {
                format!("a whole number from {least} up")
            }
            _ => {
                self.given.push((flag, value));
                return Ok(());
            }
        };
        Err(self.fault(format!("{name} is {}, but must be {wanted}", value.display())))
    }

    /// A flag's value as it was given.
    pub fn text(&self, name: &str) -> Option<&OsStr> {
        self.given.iter().find(|(flag, _)| flag.name == name).map(|(_, value)| &**value)
    }

    /// Whether a flag was given, and not merely with its default.
    pub fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(flag, value)| {
            flag.name == name && flag.default != Some(&value.to_string_lossy())
        })
    }

    /// A flag's value, or else its default.
    pub fn number(&self, name: &str) -> Option<f64> {
        let default = || flags::of(self.program).find(|flag| flag.name == name)?.default;
        number_of(self.text(name).or_else(|| default().map(OsStr::new))?)
    }
}
