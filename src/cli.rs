//! Arguments, signals and exit codes. The work is all in the library.

mod log;
mod signals;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use hhforge::batch::{Outcome, Workflow};
use hhforge::progress::{Monitor, Observer};
use hhforge::stages::{Error, ErrorKind, Inspect, Stage, Summary};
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
    Workflow(Workflow),
    #[command(flatten)]
    Stage(Stage),
    /// Look into a database, check it, update it, or exchange it with HH-suite
    #[command(subcommand)]
    Db(Inspect),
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
        Command::Db(command) => {
            let done = command.summarise(monitor)?;
            Ok(done.map_or(Exit::Success, |(name, summary)| report(name, &summary, log)))
        }
        Command::Workflow(command) => {
            let Outcome { text, has_rejects } = command.run(monitor)?;
            match std::io::stdout().write_all(text.as_bytes()) {
                Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                    log.error(&format!("cannot write to standard output: {error}"));
                    Ok(Exit::Failure)
                }
                _ => Ok(if has_rejects { Exit::Rejects } else { Exit::Success }),
            }
        }
        Command::Stage(stage) => Ok(report(stage.name(), &stage.run(monitor)?, log)),
    }
}

fn report(name: &str, summary: &Summary, log: &Log) -> Exit {
    let message = format!("{name}: {summary}");
    if summary.rejected == 0 {
        log.note(&message);
        Exit::Success
    } else {
        log.warn(&message);
        Exit::Rejects
    }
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
