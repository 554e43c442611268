//! From keyword arguments to a stage, or to the parameters of the engine.
//!
//! They go through the stage's command line, not through serde: only there are required options
//! checked, and does a keyword override a preset even with its default value.

use std::collections::BTreeMap;
use std::ffi::OsString;

use clap::{Arg, ArgAction, Args, Command, FromArgMatches, Subcommand};
use hhforge::stages::Stage;
use pyo3::prelude::*;

use crate::errors::usage;

#[derive(FromPyObject)]
pub enum Value {
    Switch(bool),
    Words(Vec<OsString>),
}

pub type Options = BTreeMap<String, Value>;

fn keyword(argument: &Arg) -> String {
    argument.get_long().unwrap_or(argument.get_id().as_str()).replace('-', "_")
}

pub fn stage(stage: &str, options: &Options) -> PyResult<Stage> {
    let commands = Stage::augment_subcommands(Command::new("hhforge"));
    let Some(command) = commands.find_subcommand(stage) else {
        let known: Vec<_> = commands.get_subcommands().map(Command::get_name).collect();
        return Err(usage(format!("{stage:?} is no stage; choose from {}", known.join(", "))));
    };
    let words = command_line(command, options)?;
    parse(commands, ["hhforge".into()].into_iter().chain(words))
}

/// The parameters of the engine's method `name`.
pub fn params<T: Args>(name: &'static str, options: &Options) -> PyResult<T> {
    let command = T::augment_args(Command::new(name));
    let words = command_line(&command, options)?;
    parse(command, words)
}

fn parse<T: FromArgMatches>(
    command: Command,
    words: impl IntoIterator<Item = OsString>,
) -> PyResult<T> {
    let matches = command.try_get_matches_from(words);
    matches.and_then(|matches| T::from_arg_matches(&matches)).map_err(|error| {
        // The paragraphs after the first are about the shell.
        let text = error.to_string();
        let fault = text.split("\n\n").next().unwrap_or_default();
        usage(fault.trim_start_matches("error: ").trim_end().replace("\n ", ""))
    })
}

fn command_line(command: &Command, options: &Options) -> PyResult<Vec<OsString>> {
    words(command, options).map_err(|fault| usage(format!("{} {fault}", command.get_name())))
}

fn words(command: &Command, options: &Options) -> Result<Vec<OsString>, String> {
    let known: Vec<_> = command.get_arguments().map(keyword).collect();
    if let Some(key) = options.keys().find(|key| !known.contains(key)) {
        return Err(format!("has no option {key}; choose from {}", known.join(", ")));
    }
    let mut flags = vec![OsString::from(command.get_name())];
    let mut positionals = vec![OsString::from("--")];
    for (argument, key) in command.get_arguments().zip(&known) {
        let flag = argument.get_long().map(|long| format!("--{long}"));
        let values: &[_] = match (options.get(key), argument.get_action().takes_values()) {
            (None, _) => &[],
            (Some(Value::Words(values)), true) => values,
            (Some(Value::Switch(is_on)), false) => {
                flags.extend(flag.filter(|_| *is_on).map(OsString::from));
                continue;
            }
            (_, true) => return Err(format!("takes a value for {key}, not True or False")),
            (_, false) => return Err(format!("takes True or False for {key}")),
        };
        if values.is_empty() && argument.is_required_set() {
            return Err(format!("needs a value for {key}"));
        }
        if values.len() > 1 && !matches!(argument.get_action(), ArgAction::Append) {
            return Err(format!("takes one value for {key}, not {}", values.len()));
        }
        for value in values {
            match &flag {
                Some(flag) => {
                    flags.push([flag.as_ref(), "=".as_ref(), &**value].into_iter().collect())
                }
                None => positionals.push(value.clone()),
            }
        }
    }
    Ok([flags, positionals].concat())
}
