//! HH-suite's command lines, translated. `docs/hh-suite.md` says what each flag becomes.

mod drop_in;
mod flags;
mod line;
mod pack;
mod program;
mod rows;
mod search;

use std::ffi::OsString;

pub use drop_in::import;
pub use program::{PROGRAMS, Program};

use crate::base::progress::Monitor;
use crate::job::{Error, Summary};
use drop_in::Destination;
use line::Line;
use program::Kind;

impl Program {
    /// Checks the words after its name, without touching a file.
    pub fn parse(self, words: Vec<OsString>) -> Result<Call, Error> {
        let asks_help = |word: &OsString| ["-h", "-help", "--help"].iter().any(|own| word == own);
        if words.iter().any(asks_help) || (self.kind == Kind::Pack && words == ["-v"]) {
            return Ok(Call { task: Task::Help(self), verbosity: 0, ignored: Vec::new() });
        }
        if self.kind == Kind::Pack {
            return Ok(Call {
                task: Task::Pack(pack::Packing::new(words)?),
                verbosity: 0,
                ignored: Vec::new(),
            });
        }
        let line = Line::parse(self, words)?;
        let verbosity = line.verbosity()?;
        let task = match self.kind {
            Kind::Blits | Kind::Search | Kind::Align => {
                Task::Search(self, Box::new(search::request(&line)?))
            }
            _ => Task::Rows(rows::Rewriting::new(&line)?),
        };
        Ok(Call { task, verbosity, ignored: line.ignored })
    }
}

/// A command line that is ready to run.
pub struct Call {
    task: Task,
    /// The value of `-v`: below 2 it asks for only warnings and errors, and above for detail.
    pub verbosity: usize,
    ignored: Vec<String>,
}

enum Task {
    Help(Program),
    Search(Program, Box<drop_in::Request>),
    Rows(rows::Rewriting),
    Pack(pack::Packing),
}

impl Call {
    /// Does the work. A batch says what became of its records.
    pub fn run(&self, monitor: &Monitor) -> Result<Option<Summary>, Error> {
        for flag in &self.ignored {
            monitor.warn(format!("{flag} is ignored, as HH-suite 3.3's program ignores it"));
        }
        match &self.task {
            Task::Search(program, request) if program.is_batch() => {
                return drop_in::search_many(request, monitor).map(Some);
            }
            Task::Search(Program { kind: Kind::Align, .. }, request) => {
                drop_in::align(request, monitor).map(drop)
            }
            Task::Search(_, request) => drop_in::search_one(request, monitor).map(drop),
            Task::Rows(rewriting) => rewriting.run(monitor),
            Task::Pack(packing) => packing.run(monitor),
            Task::Help(program) => {
                Destination::standard().open()?.finish(flags::help(*program).as_bytes())
            }
        }?;
        Ok(None)
    }
}
