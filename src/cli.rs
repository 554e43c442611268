//! Arguments, signals and exit codes. The work is all in the library.

mod log;
mod manual;
mod signals;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};
use hhforge::compat::{Call, Program, Setup};
use hhforge::pipeline::commands::{Outcome, Workflow};
use hhforge::progress::{Monitor, Observer};
use hhforge::stages::{Devices, Error, ErrorKind, Inspect, Stage, Summary};
use log::{Log, Verbosity};
use manual::Manual;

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

const AFTER_HELP: &str = "Example:
  hhforge init example demo && hhforge run demo/pipeline.toml

Exit codes:
   0  success
   1  error
   2  wrong arguments or pipeline file
   3  finished, but some records were rejected
  75  interrupted: run the same command again to resume";

#[derive(Parser)]
#[command(version, about, after_help = AFTER_HELP, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print only warnings and errors
    #[arg(short, long, global = true, help_heading = "Running")]
    quiet: bool,
    /// Print each step of a stage, and its counts
    #[arg(long, global = true, conflicts_with = "quiet", help_heading = "Running")]
    verbose: bool,
}

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant)]
enum Command {
    #[command(flatten)]
    Workflow(Workflow),
    #[command(flatten)]
    Stage(Stage),
    /// Look into a database, check it, update it, or exchange it with HH-suite
    #[command(subcommand, after_help = "Example:\n  hhforge db info families.db")]
    Db(Inspect),
    /// Stand in for the programs of HH-suite and of HMMER
    #[command(subcommand, after_help = "Example:\n  hhforge compat install ~/hhforge-bin")]
    Compat(Setup),
    Devices(Devices),
    #[command(flatten)]
    Manual(Manual),
}

pub fn main() -> ExitCode {
    let mut words = std::env::args_os();
    let Some(program) = words.next().and_then(|word| Program::called(&word)) else {
        let Arguments { command, quiet, verbose } = Arguments::parse();
        return supervise(verbosity(quiet, verbose), |monitor, log| run(command, monitor, log));
    };
    let call = program.parse(words.collect());
    let level = call.as_ref().map_or(2, Call::verbosity);
    supervise(verbosity(level < 2, level > 2), |monitor, log| {
        let done = call?.run(monitor)?;
        Ok(done.map_or(Exit::Success, |summary| report(program.name(), &summary, log)))
    })
}

fn verbosity(quiet: bool, verbose: bool) -> Verbosity {
    match (quiet, verbose) {
        (true, _) => Verbosity::Quiet,
        (_, true) => Verbosity::Verbose,
        _ => Verbosity::Normal,
    }
}

/// Does the work with a log, and stops it at a signal.
fn supervise(
    verbosity: Verbosity,
    work: impl FnOnce(&Monitor, &Log) -> Result<Exit, Error>,
) -> ExitCode {
    let log = Arc::new(Log::new(verbosity));
    let monitor = Monitor::new(log.clone());
    let exit = match signals::watch(monitor.clone(), log.clone()) {
        Ok(()) => work(&monitor, &log).unwrap_or_else(|error| fail(&error, &log)),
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
            Ok(print(&text, log).unwrap_or(if has_rejects { Exit::Rejects } else { Exit::Success }))
        }
        Command::Devices(command) => {
            Ok(print(&command.survey(monitor)?, log).unwrap_or(Exit::Success))
        }
        Command::Compat(command) => {
            let done = command.run(monitor)?;
            Ok(done.map_or(Exit::Success, |summary| report("compat import", &summary, log)))
        }
        Command::Manual(command) => match command.write(Arguments::command()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                log.error(&error.to_string());
                Ok(Exit::Failure)
            }
            _ => Ok(Exit::Success),
        },
        Command::Stage(stage) => {
            let summary = stage.run_as(stage.name(), None, monitor)?;
            Ok(if summary.rejected > 0 { Exit::Rejects } else { Exit::Success })
        }
    }
}

/// Writes to standard output, and gives an exit code if that has failed.
fn print(text: &str, log: &Log) -> Option<Exit> {
    let error = std::io::stdout().write_all(text.as_bytes()).err()?;
    (error.kind() != std::io::ErrorKind::BrokenPipe).then(|| {
        log.error(&format!("cannot write to standard output: {error}"));
        Exit::Failure
    })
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
