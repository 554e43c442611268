//! `--set KEY=VALUE`: changes to a pipeline file for one run.

use toml::{Table, Value};

use crate::job::Error;
use crate::pipeline::mistakes::closest;
use crate::pipeline::names::{SAMPLES, STAGES, VARIABLES};

/// Makes the changes, and gives the stage and the key of each option that was set.
///
/// Values stay text, but for lists, until it is known what type an option wants.
pub(super) fn apply(settings: &[String], root: &mut Table) -> Result<Vec<(String, String)>, Error> {
    let mut overridden = Vec::new();
    for setting in settings {
        let fail = |fault: &str| Error::usage(format!("--set {setting}: {fault}"));
        let (key, text) = setting.split_once('=').ok_or_else(|| fail("expected KEY=VALUE"))?;
        let parsed = text.parse::<Value>().ok().filter(|value| value.is_array() || value.is_str());
        let value = parsed.unwrap_or_else(|| text.into());
        let names =
            |table| root.get(table).and_then(Value::as_table).into_iter().flat_map(Table::keys);
        let option = key.rsplit_once('.').and_then(|(stage, option)| {
            let written = [Some(stage), stage.strip_prefix("stages.")];
            Some((names(STAGES).find(|name| written.contains(&Some(name)))?.clone(), option))
        });
        let variable = key.strip_prefix("vars.").unwrap_or(key);
        if names(VARIABLES).any(|name| name == variable) {
            root[VARIABLES][variable] = value;
        } else if key == SAMPLES {
            root.insert(SAMPLES.into(), value);
        } else if let Some((stage, option)) = option {
            if let Some(table) = root[STAGES][&stage].as_table_mut() {
                match text {
                    "" => table.remove(option),
                    _ => table.insert(option.into(), value),
                };
            }
            overridden.push((stage, option.into()));
        } else {
            let last = key.rsplit('.').next().unwrap_or(key);
            let options = names(STAGES).map(|stage| format!("{stage}.{last}"));
            let choices: Vec<String> = names(VARIABLES).cloned().chain(options).collect();
            let hint = match closest(key, &choices) {
                Some(choice) => format!("did you mean {choice}?"),
                None => format!("the choices are {}", choices.join(", ")),
            };
            return Err(fail(&format!("{key} is neither a variable nor STAGE.KEY; {hint}")));
        }
    }
    Ok(overridden)
}
