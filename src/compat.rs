//! HH-suite's command lines, translated. `docs/hh-suite.md` says what each flag becomes.

mod drop_in;
mod flags;
mod line;
mod pack;
mod rows;
mod search;
mod setup;

use std::ffi::{OsStr, OsString};
use std::path::Path;

pub use setup::Setup;

use crate::base::progress::Monitor;
use crate::job::{Error, Summary};
use drop_in::Destination;
use line::Line;

/// A program that hhforge stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Program {
    name: &'static str,
    kind: Kind,
    purpose: &'static str,
    example: &'static str,
}

/// Programs of one kind take the same flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Blits,
    Search,
    Align,
    Make,
    Filter,
    Consensus,
    Pack,
}

const PROGRAMS: [Program; 9] = [
    Program {
        name: "hhblits",
        kind: Kind::Blits,
        purpose: "Search databases in rounds, and grow the query's alignment",
        example: "-i query.fa -d uniref30 -n 3 -oa3m query.a3m",
    },
    Program {
        name: "hhsearch",
        kind: Kind::Search,
        purpose: "Compare a query with every family of some databases",
        example: "-i query.a3m -d pdb70 -o query.hhr",
    },
    Program {
        name: "hhalign",
        kind: Kind::Align,
        purpose: "Align a query with other alignments or models",
        example: "-i query.a3m -t template.hhm -o stdout",
    },
    Program {
        name: "hhmake",
        kind: Kind::Make,
        purpose: "Write the HHM of an alignment",
        example: "-i family.a3m -o family.hhm",
    },
    Program {
        name: "hhfilter",
        kind: Kind::Filter,
        purpose: "Remove redundant, short or distant rows from an alignment",
        example: "-i deep.a3m -id 90 -cov 75 -o filtered.a3m",
    },
    Program {
        name: "hhconsensus",
        kind: Kind::Consensus,
        purpose: "Write the consensus sequence of an alignment",
        example: "-i family.a3m -s stdout",
    },
    Program {
        name: "hhblits_omp",
        kind: Kind::Blits,
        purpose: "Run hhblits for each entry of an ffindex; -i and the outputs name ffindex pairs",
        example: "-i queries -d phrogs -n 1 -blasttab table",
    },
    Program {
        name: "hhsearch_omp",
        kind: Kind::Search,
        purpose: "Run hhsearch for each entry of an ffindex; -i and the outputs name ffindex pairs",
        example: "-i queries -d pdb70 -o reports",
    },
    Program {
        name: "ffindex_from_fasta",
        kind: Kind::Pack,
        purpose: "Store each record of a FASTA file under its ID; -s sorts the index",
        example: "-s queries.ffdata queries.ffindex proteins.fa",
    },
];

impl Program {
    /// The program that a command's first word names, if it is one.
    pub fn called(word: &OsStr) -> Option<Self> {
        let name = Path::new(word).file_name()?;
        PROGRAMS.into_iter().find(|program| name == program.name)
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        self.name
    }

    fn is_batch(self) -> bool {
        self.name.ends_with("_omp")
    }

    /// Checks the words after its name, without touching a file.
    pub fn parse(self, words: Vec<OsString>) -> Result<Call, Error> {
        let asks_help = |word: &OsString| ["-h", "-help", "--help"].iter().any(|own| word == own);
        if words.iter().any(asks_help) || (self.kind == Kind::Pack && words == ["-v"]) {
            return Ok(Call { task: Task::Help(self), verbosity: 0 });
        }
        if self.kind == Kind::Pack {
            return Ok(Call { task: Task::Pack(pack::Packing::new(words)?), verbosity: 0 });
        }
        let line = Line::parse(self, words)?;
        let verbosity = line.verbosity()?;
        let task = match self.kind {
            Kind::Blits | Kind::Search | Kind::Align => {
                Task::Search(self, Box::new(search::request(&line)?))
            }
            _ => Task::Rows(rows::Rewriting::new(&line)?),
        };
        Ok(Call { task, verbosity })
    }
}

/// A command line that is ready to run.
pub struct Call {
    task: Task,
    /// The value of `-v`: below 2 it asks for only warnings and errors, and above for detail.
    pub verbosity: usize,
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
                standard_output().open()?.finish(flags::help(*program).as_bytes())
            }
        }?;
        Ok(None)
    }
}

fn standard_output() -> Destination {
    Destination { path: "-".into(), appends: false, is_extra: false }
}
