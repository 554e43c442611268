//! An output that holds nothing until it is whole.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use crate::base::io::{AtPath, FileError, OutputFile, is_stream, resolve};

/// An open output. Its bytes are written as they are, whatever its name says.
pub enum Sink {
    /// A new file, or a stream.
    New(Box<OutputFile>),
    /// A file that was there, and is now empty. It must stay the same file, since clients make a
    /// temporary one, pass its name, and then read from the handle that they hold.
    Existing { file: File, draft: BufWriter<File> },
}

impl Sink {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        if is_stream(path) || !path.is_file() {
            return Ok(Self::New(OutputFile::create_verbatim(path)?.into()));
        }
        let file = File::create(path).at("write", path)?;
        let draft = tempfile::tempfile_in(resolve(path).with_file_name(""))
            .or_else(|_| tempfile::tempfile());
        Ok(Self::Existing { file, draft: BufWriter::new(draft.at("write", path)?) })
    }

    pub fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::New(file) => file,
            Self::Existing { draft, .. } => draft,
        }
    }

    pub fn commit(self, path: &Path) -> Result<(), FileError> {
        match self {
            Self::New(file) => file.commit(),
            Self::Existing { mut file, mut draft } => {
                let copied = draft.rewind().and_then(|()| io::copy(draft.get_mut(), &mut file));
                copied.map(drop).or_else(|error| file.set_len(0).and(Err(error))).at("write", path)
            }
        }
    }
}
