//! `--preset`: named settings, which flags and keys override.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::base::error::Error;
use crate::base::io::{FileError, decode_text};
use crate::engine::iterate::IterationParams;
use crate::engine::search::SearchParams;
use crate::formats::TOML;

const KEY: &str = "preset";
const BUILT_IN: [(&str, &str); 3] = [
    ("fast", include_str!("../../configs/fast.toml")),
    ("default", include_str!("../../configs/default.toml")),
    ("sensitive", include_str!("../../configs/sensitive.toml")),
];

/// The choice of a preset, until it is applied.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Preset {
    preset: Option<String>,
    /// The keys of the flags on the command line: their values alone do not tell them from defaults.
    #[serde(skip)]
    flags: Vec<String>,
    /// The file that was applied, which no output may replace.
    #[serde(skip)]
    pub file: Option<PathBuf>,
}

impl Preset {
    /// Sets each of `params` that the preset names, unless it is among the `given` keys or flags.
    /// A preset's file is relative to `folder`.
    pub fn apply<P: Default + Serialize + DeserializeOwned>(
        &mut self,
        params: &mut P,
        folder: &Path,
        given: &[String],
    ) -> Result<(), Error> {
        let Some(name) = self.preset.take() else { return Ok(()) };
        self.file = BUILT_IN.iter().all(|(known, _)| *known != name).then(|| folder.join(&name));
        let fault = |fault: String| Error::option(KEY, format!("is {name:?}, {fault}"));
        let known = [values(&SearchParams::default()), values(&IterationParams::default())];
        let (defaults, present) = (values(&P::default()), values(params));
        // Values that are not finite have no JSON; they stay, and the stage's check names them.
        if serde_json::from_value::<P>(present.clone().into()).is_err() {
            return Ok(());
        }
        let mut merged = present.clone();
        for (key, value) in read(&name, folder).map_err(fault)? {
            if !known.iter().any(|keys| keys.contains_key(&key)) {
                return Err(fault(format!("whose key {key:?} is no setting of search or msa")));
            }
            let set = given.contains(&key) || self.flags.contains(&key);
            if !set && present.get(&key).is_some_and(|now| *now == defaults[&key]) {
                merged.insert(key.clone(), value);
                *params = serde_json::from_value(merged.clone().into())
                    .map_err(|error| fault(format!("whose {key} is wrong: {error}")))?;
            }
        }
        Ok(())
    }
}

fn values(params: &impl Serialize) -> Map<String, Value> {
    match serde_json::to_value(params) {
        Ok(Value::Object(values)) => values,
        _ => unreachable!("parameters are structs of plain values"),
    }
}

fn read(name: &str, folder: &Path) -> Result<Map<String, Value>, String> {
    let text = match BUILT_IN.iter().find(|(known, _)| *known == name) {
        Some((_, text)) => (*text).to_owned(),
        // The dot keeps `-` from standing for standard input.
        None => match TOML.read(&Path::new(".").join(folder).join(name)) {
            Ok(bytes) => decode_text(&bytes).into_owned(),
            Err(FileError { cause, .. }) => {
                return Err(format!(
                    "but must be fast, default, sensitive or a TOML file ({cause})"
                ));
            }
        },
    };
    toml::from_str(&text).map_err(|error| format!("which is not valid: {error}"))
}

impl clap::Args for Preset {
    fn augment_args(command: Command) -> Command {
        let help = "fast, default, sensitive, or a TOML file of settings; flags override it";
        command.arg(Arg::new(KEY).long(KEY).value_name("NAME|FILE").help(help))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Preset {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let ids = matches.ids().map(clap::Id::as_str);
        let flags = ids.filter(|id| matches.value_source(id) == Some(ValueSource::CommandLine));
        let flags = flags.map(|id| id.replace('_', "-")).collect();
        Ok(Self { preset: matches.get_one(KEY).cloned(), flags, file: None })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}
