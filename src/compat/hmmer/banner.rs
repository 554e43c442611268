//! What the programs say of themselves and of their call: the help, the head of a report, and the
//! foot of a table. Clients read the release from these, so HMMER's lines stay where they are.

use std::time::SystemTime;

use super::flags::{self, Flag, Value};
use super::request::Request;
use crate::output::hmmer::{Program, number};

/// The release of HMMER whose flags and outputs are followed.
const RELEASE: &str = "3.3.2 (Nov 2020)";
const VERSION: &str = env!("CARGO_PKG_VERSION");
const RULE: &str = "# - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - -\n";

fn banner(program: Program) -> String {
    let purpose = match program {
        Program::Hmmsearch => "search profile(s) against a sequence database",
        Program::Hmmscan => "search sequence(s) against a profile database",
        Program::Nhmmer => "search a DNA model, alignment, or sequence against a DNA database",
        Program::Phmmer => "search a protein sequence against a protein database",
        Program::Jackhmmer => "iteratively search a protein sequence against a protein database",
    };
    format!(
        "# {} :: {purpose}\n\
         # HMMER {RELEASE}; http://hmmer.org/\n\
         # This is hhforge {VERSION}, a separate program that stands in for that release.\n\
         # Its manual says what differs. Licensed under MIT or Apache-2.0.\n{RULE}",
        program.name()
    )
}

pub fn help(program: Program) -> String {
    let first = if program.builds_models() { "QUERIES" } else { "MODELS" };
    let mut text =
        banner(program) + &format!("Usage: {} [options] {first} SEQUENCES\n\n", program.name());
    for Flag { name, value, default, help, .. } in
        flags::of(program).filter(|flag| !flag.is_refused)
    {
        let value = match value {
            Value::Switch => "",
            Value::File => "FILE",
            Value::Format => "FORMAT",
            Value::Word => "WORD",
            Value::Real | Value::Positive | Value::Below(_) => "X",
            Value::Count(_) => "N",
        };
        let default = default.map(|it| format!(" [{it}]")).unwrap_or_default();
        text += &format!("  {:19} {help}{default}\n", format!("{name} {value}"));
    }
    let refused = flags::of(program).filter(|flag| flag.is_refused).map(|flag| flag.name);
    for (at, names) in Vec::from_iter(refused).chunks(4).enumerate() {
        text += &format!("{}  {}\n", if at == 0 { "\nRefused:\n" } else { "" }, names.join(" "));
    }
    text
}

/// What stands above the first query of a report.
pub fn head(request: &Request) -> String {
    let (line, program) = (&request.line, request.line.program);
    let (models, sequences) = (request.models.display(), request.sequences.display());
    let mut settings = match program {
        Program::Hmmsearch => vec![
            format!("query HMM file: {models}"),
            format!("target sequence database: {sequences}"),
        ],
        Program::Hmmscan => vec![
            format!("query sequence file: {sequences}"),
            format!("target HMM database: {models}"),
        ],
        Program::Phmmer | Program::Jackhmmer => vec![
            format!("query sequence file: {models}"),
            format!("target sequence database: {sequences}"),
        ],
        Program::Nhmmer => {
            vec![format!("query file: {models}"), format!("target sequence database: {sequences}")]
        }
    };
    let is_shown = |flag: &&Flag| {
        !flag.echo.is_empty()
            && (line.has(flag.name) || (flag.name, program) == ("--cpu", Program::Nhmmer))
    };
    for flag in flags::of(program).filter(is_shown) {
        let value = line.number(flag.name).unwrap_or_default();
        if flag.name == "--seed" && value == 0.0 {
            settings.push("random number seed: one-time arbitrary".into());
        }
        let shown = match flag.value {
            Value::Real | Value::Positive => {
                format!("{}{}", if value < 0.0 { "-" } else { "" }, number(value.abs(), 6))
            }
            Value::Below(_) => format!("{value:.6}"),
            Value::Count(_) => value.to_string(),
            _ => line.text(flag.name).unwrap_or_default().display().to_string(),
        };
        let echo = flag
            .echo
            .replace("TARGET", if program == Program::Hmmscan { "profile" } else { "sequence" });
        settings.push(
            echo.replace("{.0}", &format!("{value:.0}"))
                .replace("{.1}", &format!("{value:.1}"))
                .replace("{}", &shown),
        );
    }
    let aligned = |setting: &String| {
        let (label, value) = setting.split_once(": ").expect("a setting has a label");
        let width = if label.ends_with("P threshold") { 29 } else { 32 };
        format!("# {:width$} {}\n", format!("{label}:"), one_line(value))
    };
    format!("{}{}{RULE}\n", banner(program), settings.iter().map(aligned).collect::<String>())
}

/// The ten lines that end a table.
pub fn foot(request: &Request) -> String {
    let Request { line, models, sequences, .. } = request;
    let (mode, query, target) = match line.program {
        Program::Hmmscan => ("SCAN", sequences, models),
        _ => ("SEARCH", models, sequences),
    };
    let mut words = vec![line.program.name().as_ref()];
    for flag in flags::of(line.program) {
        let given = line.text(flag.name).into_iter().flat_map(|value| [flag.name.as_ref(), value]);
        words.extend(given.filter(|word: &&std::ffi::OsStr| !word.is_empty()));
    }
    words.extend([models.as_os_str(), sequences.as_os_str()]);
    let fields = [
        ("Program:", line.program.name().into()),
        ("Version:", format!("{RELEASE}, as hhforge {VERSION} stands in for it")),
        ("Pipeline mode:", mode.into()),
        ("Query file:", query.display().to_string()),
        ("Target file:", target.display().to_string()),
        ("Option settings:", words.iter().map(|word| format!("{} ", word.display())).collect()),
        ("Current dir:", std::env::current_dir().unwrap_or_default().display().to_string()),
        ("Date:", date(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())),
    ];
    let lines: String =
        fields.iter().map(|(label, text)| format!("# {label:16} {}\n", one_line(text))).collect();
    format!("#\n{lines}# [ok]\n")
}

fn one_line(text: &str) -> String {
    text.replace(['\r', '\n'], " ")
}

/// So many seconds after 1970 began, in UTC and in the layout of C's `ctime`.
fn date(seconds: u64) -> String {
    let (mut day, mut year, mut month) = (seconds / 86_400, 1970u64, 0);
    let weekday = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"][day as usize % 7];
    loop {
        let is_leap =
            year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let length = [31, 28 + u64::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        let Some(rest) = day.checked_sub(length) else { break };
        (day, year, month) = (rest, year + u64::from(month == 11), (month + 1) % 12);
    }
    let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * month..][..3];
    let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    format!("{weekday} {month} {:2} {hour:02}:{minute:02}:{second:02} {year}", day + 1)
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_are_those_of_ctime() {
        assert_eq!(super::date(0), "Thu Jan  1 00:00:00 1970");
        assert_eq!(super::date(1_709_210_096), "Thu Feb 29 12:34:56 2024");
    }
}
