//! The command lines of other programs, translated. Each peer has a module of its own.

mod hhsuite;
mod hmmer;
mod setup;

use std::ffi::{OsStr, OsString};
use std::path::Path;

pub use setup::Setup;

use crate::base::progress::Monitor;
use crate::job::{Error, Summary};

/// A program that hhforge stands in for.
#[derive(Clone, Copy)]
pub enum Program {
    /// One of HH-suite's.
    HhSuite(hhsuite::Program),
    /// One of HMMER's.
    Hmmer(hmmer::Program),
}

/// A command line that is ready to run.
pub enum Call {
    /// One of HH-suite's.
    HhSuite(hhsuite::Call),
    /// One of HMMER's.
    Hmmer(hmmer::Call),
}

impl Program {
    /// The program that a command's first word names, if it is one.
    pub fn called(word: &OsStr) -> Option<Self> {
        let name = Path::new(word).file_name()?;
        let all = hhsuite::PROGRAMS.map(Self::HhSuite).into_iter();
        all.chain(hmmer::PROGRAMS.map(Self::Hmmer)).find(|program| name == program.name())
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Self::HhSuite(program) => program.name(),
            Self::Hmmer(program) => program.name(),
        }
    }

    /// Checks the words after its name, without touching a file.
    pub fn parse(self, words: Vec<OsString>) -> Result<Call, Error> {
        match self {
            Self::HhSuite(program) => program.parse(words).map(Call::HhSuite),
            Self::Hmmer(program) => hmmer::Call::parse(program, words).map(Call::Hmmer),
        }
    }
}

impl Call {
    /// Below 2 it asks for only warnings and errors, and above for detail.
    pub fn verbosity(&self) -> usize {
        match self {
            Self::HhSuite(call) => call.verbosity,
            // HMMER prints nothing else, and barrnap takes any line on standard error for a failure.
            Self::Hmmer(_) => 0,
        }
    }

    /// Does the work. A batch says what became of its records.
    pub fn run(&self, monitor: &Monitor) -> Result<Option<Summary>, Error> {
        match self {
            Self::HhSuite(call) => call.run(monitor),
            Self::Hmmer(call) => call.run(monitor),
        }
    }
}
