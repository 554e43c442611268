//! Arguments, signals and exit codes. The work is all in the library.

mod log;
mod signals;

use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use hhforge::progress::{Monitor, Observer};
use hhforge::stages::{Error, ErrorKind, Stage, Summary};
use log::Log;

/// How a run ended. Scripts rely on these numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Failure = 1,
    Usage = 2,
    Rejects = 3,
    /// `EX_TEMPFAIL` of `sysexits.h`.
    Interrupted = 75,
}

const EXIT_CODES: &str = "Exit codes:
   0  success
   1  error
   2  wrong arguments or pipeline file
   3  finished, but some records were rejected
  75  interrupted: run the same command again to resume";

#[derive(Parser)]
#[command(version, about, after_help = EXIT_CODES, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print only warnings and errors
    #[arg(short, long, global = true, help_heading = "Running")]
    quiet: bool,
}

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant)]
enum Command {
    #[command(flatten)]
    Stage(Stage),
}

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let log = Arc::new(Log::new(arguments.quiet));
    let monitor = Monitor::new(log.clone());
    let exit = match signals::watch(monitor.clone(), log.clone()) {
        Ok(()) => run(arguments.command, &monitor, &log).unwrap_or_else(|error| fail(&error, &log)),
        Err(error) => {
            log.error(&format!("cannot watch for signals: {error}"));
            Exit::Failure
        }
    };
    ExitCode::from(exit as u8)
}

fn run(command: Command, monitor: &Monitor, log: &Log) -> Result<Exit, Error> {
    match command {
        Command::Stage(stage) => Ok(report(stage.name(), &stage.run(monitor)?, log)),
    }
}

fn report(name: &str, summary: &Summary, log: &Log) -> Exit {
    let Summary { records, rejected, .. } = summary;
    let done = format!("{name}: {records} record{} done", if *records == 1 { "" } else { "s" });
    if *rejected == 0 {
        log.note(&done);
        return Exit::Success;
    }
    let listed = summary.rejects_file.as_ref().map(|file| format!("; see {}", file.display()));
    log.warn(&format!("{done}, {rejected} rejected{}", listed.unwrap_or_default()));
    Exit::Rejects
}

fn fail(error: &Error, log: &Log) -> Exit {
    let exit = match error.kind() {
        // As in `hhforge ... | head`: the reader has all that it wants.
        ErrorKind::BrokenPipe => return Exit::Success,
        ErrorKind::Usage => Exit::Usage,
        ErrorKind::Interrupted => Exit::Interrupted,
        _ => Exit::Failure,
    };
    log.error(&error.to_string());
    exit
}
