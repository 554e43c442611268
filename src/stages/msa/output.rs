//! Where the alignments go: one file, an ffindex pair, or a folder.

use std::path::Path;

use super::report::Record;
use crate::base::io::{AtPath, OutputDir, OutputFile, check_table_name, is_stream};
use crate::base::progress::Monitor;
use crate::formats::{Duplicates, MsaFormat, a3m, ffindex, write_msa};
use crate::input::Source;
use crate::job::results::Results;
use crate::job::{Error, Job, Summary};

const PAIR: [&str; 2] = ["ffdata", "ffindex"];

#[derive(Clone, Copy)]
pub enum Layout {
    File(MsaFormat),
    Pair,
    /// With the extension of its files.
    Folder(MsaFormat, &'static str),
}

impl Layout {
    pub fn holds_several(self) -> bool {
        !matches!(self, Self::File(format) if !format.holds_several())
    }

    pub fn of(path: &Path, format: Option<MsaFormat>) -> Result<Self, Error> {
        let slash = path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let by_name = MsaFormat::of_path(path).filter(|_| !slash);
        let is_pair = !slash && PAIR.iter().any(|half| path.extension() == Some(half.as_ref()));
        Ok(match format.or(by_name).unwrap_or(MsaFormat::A3m) {
            MsaFormat::Ffindex if is_pair => Self::Pair,
            MsaFormat::Ffindex => {
                let fault = "must end in .ffindex; the .ffdata goes beside it";
                return Err(Error::option("output", fault));
            }
            format if by_name.is_some() || is_stream(path) => Self::File(format),
            _ if !slash && !path.is_dir() && check_table_name(path).is_err() => {
                let fault = "must end in .a3m, .a2m, .afa, .sto or .ffindex, or name a folder";
                return Err(Error::option("output", fault));
            }
            format @ MsaFormat::A3m => Self::Folder(format, ".a3m"),
            format @ MsaFormat::A2m => Self::Folder(format, ".a2m"),
            format @ MsaFormat::AlignedFasta => Self::Folder(format, ".afa"),
            format @ MsaFormat::Stockholm => Self::Folder(format, ".sto"),
            format @ MsaFormat::Hmmer => Self::Folder(format, ".hmm"),
        })
    }
}

pub enum Output {
    File(Box<OutputFile>, MsaFormat),
    Pair(Box<ffindex::Writer>),
    Folder(OutputDir, MsaFormat, &'static str),
}

impl Output {
    pub fn create(
        job: &mut Job<'_>,
        path: &Path,
        layout: Layout,
        source: &Source,
    ) -> Result<Self, Error> {
        Ok(match layout {
            Layout::File(format) => {
                let mut queries = source.families(Duplicates::Rename, &Monitor::default());
                if !format.holds_several() && queries.nth(1).transpose()?.is_some() {
                    let fault = "holds one alignment, but there are several queries; name a \
                                 folder or an .ffindex or, if the input is one alignment, pass \
                                 --input-format aligned-fasta";
                    return Err(Error::option("output", fault));
                }
                Self::File(Box::new(job.create_file(path)?), format)
            }
            Layout::Pair => {
                let [data, index] = PAIR.map(|half| job.create_file(&path.with_extension(half)));
                Self::Pair(Box::new(ffindex::Writer::new(data?, index?)))
            }
            Layout::Folder(format, extension) => {
                Self::Folder(job.create_folder(path, "alignment folder")?, format, extension)
            }
        })
    }

    /// Writes the alignment of the next query.
    pub fn write(&mut self, record: &Record<'_>) -> Result<(), Error> {
        match self {
            Self::File(file, format) => {
                let path = file.path().to_owned();
                convert(record, *format, file, &path)
            }
            Self::Pair(pair) => Ok(pair.push(record.name, record.a3m)?),
            Self::Folder(folder, format, extension) => {
                let name = folder.free_name(record.name, extension);
                let mut file = folder.file(&name)?;
                convert(record, *format, &mut file, &folder.path().join(name))?;
                Ok(file.commit()?)
            }
        }
    }

    /// Call it after the last query, so that a full disk shows before any commit.
    pub fn finish(&mut self) -> Result<(), Error> {
        match self {
            Self::Pair(pair) => Ok(pair.finish()?),
            _ => Ok(()),
        }
    }

    pub fn commit(self, results: Results<'_>) -> Result<Summary, Error> {
        match self {
            Self::File(file, _) => results.commit_file(*file),
            Self::Pair(pair) => results.commit_with(|| Ok(ffindex::commit(pair.into_files())?)),
            Self::Folder(folder, ..) => results.commit_dir(folder),
        }
    }
}

fn convert(
    record: &Record<'_>,
    format: MsaFormat,
    out: &mut OutputFile,
    path: &Path,
) -> Result<(), Error> {
    if format == MsaFormat::A3m {
        return Ok(out.append(record.a3m)?);
    }
    Ok(write_msa(&a3m::parse(record.name, record.a3m)?, format, out).at("write", path)?)
}
