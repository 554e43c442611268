//! A JSON schema of pipeline files, for editors. The stages' part is derived from their options.

use std::collections::BTreeMap;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::file::table::{JOB_FLAGS, attempt, is_list};
use super::names::{COMMAND, VERSION};
use crate::stages::{Stage, key_of};

#[derive(JsonSchema)]
#[schemars(title = "hhforge pipeline", deny_unknown_fields)]
#[expect(dead_code, reason = "only its schema is used")]
struct File {
    /// From 2 on, values may hold ${...}
    #[schemars(range(min = 1, max = VERSION))]
    version: Option<i64>,
    /// A TSV or CSV with a column called sample
    samples: Option<String>,
    /// Values for ${NAME}, which --set NAME=VALUE overrides
    #[schemars(extend("additionalProperties" = { "not": { "type": "object" } }))]
    vars: Option<BTreeMap<String, Value>>,
    #[schemars(schema_with = "stages")]
    stages: (),
}

pub(super) fn text() -> String {
    let schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<File>();
    format!("{:#}\n", schema.as_value())
}

/// A table is of the stage that its `command` names, or else its own name.
fn stages(generator: &mut SchemaGenerator) -> Schema {
    let definition = |name: &str| json!({ "$ref": format!("#/definitions/{name}") });
    let has_command = json!({ "required": [COMMAND] });
    let (mut by_name, mut by_command) = (Map::new(), Vec::new());
    for command in Stage::commands().get_subcommands() {
        let (name, own) = (command.get_name(), definition(command.get_name()));
        generator.definitions_mut().insert(name.into(), stage(command));
        let named = json!({ "properties": { COMMAND: { "const": name } }, "required": [COMMAND] });
        by_command.push(json!({ "if": named, "then": own }));
        let either = json!({ "if": has_command, "then": definition("any"), "else": own });
        by_name.insert(name.into(), either);
    }
    let names = Vec::from_iter(by_name.keys());
    let any = json!({
        "type": "object",
        "properties": { COMMAND: { "description": "Which stage this is", "enum": names } },
        "required": [COMMAND],
        "allOf": by_command,
    });
    generator.definitions_mut().insert("any".into(), any);
    json_schema!({
        "type": "object",
        "minProperties": 1,
        "properties": by_name,
        "additionalProperties": definition("any"),
    })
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
