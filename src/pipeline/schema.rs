//! A JSON schema of pipeline files, for editors. It is derived from the stages' options.

use serde_json::{Map, Value, json};

use super::file::{SAMPLES, STAGES, VARIABLES, VERSION};
use super::table::{COMMAND, JOB_FLAGS, attempt, is_list};
use crate::stages::{Stage, key_of};

pub(crate) fn text() -> String {
    let commands = Stage::commands();
    let names: Vec<_> = commands.get_subcommands().map(clap::Command::get_name).collect();
    let definition = |name: &str| json!({ "$ref": format!("#/definitions/{name}") });
    let names_command =
        |name: &str| json!({ "properties": { COMMAND: { "const": name } }, "required": [COMMAND] });
    let by_command: Vec<_> = names
        .iter()
        .map(|name| json!({ "if": names_command(name), "then": definition(name) }))
        .collect();
    let any_stage = json!({
        "type": "object",
        "properties": { COMMAND: { "description": "Which stage this is", "enum": names } },
        "required": [COMMAND],
        "allOf": by_command,
    });
    let by_name = |name: &&str| {
        let schema = json!({ "if": { "required": [COMMAND] }, "then": definition("any"), "else": definition(name) });
        (name.to_string(), schema)
    };
    let mut definitions: Map<_, _> = commands
        .get_subcommands()
        .map(|command| (command.get_name().into(), stage(command)))
        .collect();
    definitions.insert("any".into(), any_stage);
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "hhforge pipeline",
        "type": "object",
        "properties": {
            "version": {
                "description": "From 2 on, values may hold ${...} and inputs may be glob patterns",
                "enum": Vec::from_iter(1..=VERSION),
            },
            SAMPLES: { "description": "A TSV or CSV with a column called sample", "type": "string" },
            VARIABLES: {
                "description": "Values for ${NAME}, which --set NAME=VALUE overrides",
                "type": "object",
                "additionalProperties": { "not": { "type": "object" } },
            },
            STAGES: {
                "type": "object",
                "minProperties": 1,
                "properties": Map::from_iter(names.iter().map(by_name)),
                "additionalProperties": definition("any"),
            },
        },
        "required": [STAGES],
        "additionalProperties": false,
        "definitions": definitions,
    });
    format!("{schema:#}\n")
}

fn stage(command: &clap::Command) -> Value {
    let name = command.get_name();
    let arguments = command.get_arguments().filter(|it| !JOB_FLAGS.contains(&key_of(it).as_str()));
    let mut properties: Map<_, _> = arguments.map(|it| (key_of(it), option(name, it))).collect();
    properties.insert(COMMAND.into(), json!({ "const": name }));
    let required = command.get_arguments().filter(|argument| argument.is_required_set());
    json!({
        "description": command.get_about().map(ToString::to_string).unwrap_or_default(),
        "type": "object",
        "properties": properties,
        "required": Vec::from_iter(required.map(key_of)),
        "additionalProperties": false,
    })
}

/// The types are found by trying values, so that they cannot drift from what a file may hold.
fn option(command: &str, argument: &clap::Arg) -> Value {
    let takes = |value: toml::Value| attempt(command, argument, &value).is_ok();
    let choices = argument.get_possible_values();
    let choices: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
    let mut forms = Vec::new();
    if takes(true.into()) {
        forms.push(json!({ "type": "boolean" }));
    } else if !choices.is_empty() {
        forms.push(json!({ "enum": choices }));
    } else if takes(0.5.into()) {
        forms.push(json!({ "type": "number" }));
    } else if takes(11.into()) {
        forms.push(json!({ "type": "integer", "minimum": u8::from(!takes(0.into())) }));
    }
    let is_word =
        choices.is_empty() && ["first", "auto"].into_iter().any(|word| takes(word.into()));
    forms.push(match forms.is_empty() || is_word {
        true => json!({ "type": "string" }),
        false => json!({ "type": "string", "pattern": r"\$\{" }),
    });
    if is_list(argument) {
        forms.push(json!({ "type": "array", "items": { "anyOf": forms } }));
    }
    let help = argument.get_help().map(ToString::to_string).unwrap_or_default();
    json!({ "description": help, "anyOf": forms })
}
