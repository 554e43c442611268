//! A text file that is formatted straight into its buffer.

use std::fmt;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::base::io::{AtPath, FileError};

const BUFFER_BYTES: usize = 1 << 17;

pub struct Sink {
    path: PathBuf,
    file: File,
    text: String,
}

impl Sink {
    pub fn create(path: &Path, start: &str) -> Result<Self, FileError> {
        Ok(Self {
            path: path.into(),
            file: File::create(path).at("write", path)?,
            text: start.into(),
        })
    }

    /// Appends what `write` appends to a string.
    pub fn add(&mut self, write: impl FnOnce(&mut String) -> fmt::Result) -> Result<(), FileError> {
        write(&mut self.text).expect("a string takes any text");
        if self.text.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        self.flush()
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.file.write_all(self.text.as_bytes()).at("write", &self.path)?;
        self.text.clear();
        Ok(())
    }
}
