//! HMMER's `hmmsearch`, `hmmscan`, `nhmmer`, `phmmer` and `jackhmmer`. `docs/hmmer.md` says what differs.

mod banner;
mod dna;
mod flags;
mod line;
mod outputs;
mod proteins;
mod request;
mod rounds;
mod sink;

use std::ffi::OsString;

pub use crate::output::hmmer::Program;

use crate::base::io::OutputFile;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::job::{Error, ErrorKind, Summary};
use line::Line;
use request::Request;

pub const PROGRAMS: [Program; 5] =
    [Program::Hmmsearch, Program::Hmmscan, Program::Nhmmer, Program::Phmmer, Program::Jackhmmer];

/// A command line that is ready to run.
pub struct Call {
    program: Program,
    /// `None` asks for help.
    request: Option<Box<Request>>,
}

impl Call {
    pub fn parse(program: Program, words: Vec<OsString>) -> Result<Self, Error> {
        let line = Line::parse(program, words).map_err(as_failure)?;
        let request = (!line.has("-h")).then(|| Request::new(line).map(Box::new));
        Ok(Self { program, request: request.transpose().map_err(as_failure)? })
    }

    /// Does the work. It gives a summary only if some sequences could not be used.
    pub fn run(&self, monitor: &Monitor) -> Result<Option<Summary>, Error> {
        let Some(request) = &self.request else {
            let mut out = OutputFile::create("-".as_ref())?;
            out.append(banner::help(self.program).as_bytes())?;
            return Ok(out.commit().map(|()| None)?);
        };
        let search = match self.program {
            Program::Hmmsearch => proteins::hmmsearch,
            Program::Hmmscan => proteins::hmmscan,
            Program::Nhmmer => dna::nhmmer,
            Program::Phmmer | Program::Jackhmmer => rounds::search,
        };
        let run = || {
            Level::from_environment().map_err(Error::usage)?;
            request.run.pool()?.install(|| search(request, monitor))
        };
        Ok(Some(run().map_err(as_failure)?).filter(|summary| summary.rejected > 0))
    }
}

/// HMMER's programs exit with 1 after wrong arguments too.
fn as_failure(error: Error) -> Error {
    if error.kind() == ErrorKind::Usage { Error::input(error) } else { error }
}
