//! The kinds of output, and where they go.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::base::io::{AtPath, OutputFile, is_stream};
use crate::job::Error;

/// A kind of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Hhr,
    /// The header and table of the HHR, of whichever hits the other outputs needed.
    Summary,
    BlastTab,
    Atab,
    Pairwise,
    A3m,
    Psi,
    Hhm,
}

impl Product {
    /// Whether it is made from the query's alignment with the rows of its hits.
    pub(super) fn is_alignment(self) -> bool {
        matches!(self, Self::A3m | Self::Psi | Self::Hhm)
    }
}

/// Where an output goes.
#[derive(Clone, Debug)]
pub struct Destination {
    /// `-` is standard output.
    pub path: PathBuf,
    pub appends: bool,
    /// Nobody asked for it, so it is left to any other call that is writing it.
    pub is_extra: bool,
}

/// An open destination. Nothing shows in a file until the whole text is there.
pub enum Sink {
    Whole(Box<OutputFile>),
    Tail(PathBuf),
    Extra(PathBuf),
}

impl Destination {
    pub fn standard() -> Self {
        Self { path: "-".into(), appends: false, is_extra: false }
    }

    pub fn is_null(&self) -> bool {
        self.path == Path::new("/dev/null")
    }

    pub fn open(&self) -> Result<Sink, Error> {
        Ok(match self.appends && !is_stream(&self.path) {
            true => Sink::Tail(self.path.clone()),
            false if self.is_extra => Sink::Extra(self.path.clone()),
            false => Sink::Whole(Box::new(OutputFile::create(&self.path)?)),
        })
    }
}

impl Sink {
    pub fn finish(self, text: &[u8]) -> Result<(), Error> {
        match self {
            Self::Whole(mut file) => Ok(file.append(text).and_then(|()| file.commit())?),
            Self::Extra(path) => match OutputFile::create(&path) {
                Err(error) if error.cause.kind() == std::io::ErrorKind::ResourceBusy => Ok(()),
                file => Self::Whole(Box::new(file?)).finish(text),
            },
            Self::Tail(path) => {
                let file = File::options().append(true).create(true).open(&path);
                Ok(file.and_then(|mut file| file.write_all(text)).at("append to", &path)?)
            }
        }
    }
}
