//! What is written for a query, and where.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::Request;
use super::listing::Bounds;
use crate::base::io::{AtPath, OutputFile, is_stream};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::formats::{a3m, hhm};
use crate::job::Error;
use crate::output::hits::{Report, classic, hhr};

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

/// What became of one query.
pub(super) struct Answer<'a> {
    pub report: Report<'a>,
    /// Each hit's key in its database.
    pub keys: &'a [&'a str],
    pub msa: &'a Msa,
}

impl Answer<'_> {
    /// The bytes of each of the request's outputs.
    pub fn texts(&self, request: &Request, filter: &FilterParams) -> Vec<Vec<u8>> {
        let text = |(product, destination): &(Product, Destination)| match destination.is_null() {
            true => Vec::new(),
            false if product.is_alignment() => self.alignment(*product, filter),
            false => self.hits(*product, request).expect("a string takes any text").into_bytes(),
        };
        request.outputs.iter().map(text).collect()
    }

    fn alignment(&self, product: Product, filter: &FilterParams) -> Vec<u8> {
        let mut out = Vec::new();
        match product {
            Product::Hhm => hhm::write(self.msa, &Counts::from_msa(self.msa, filter), &mut out),
            Product::Psi => {
                for row in self.msa.rows() {
                    let name = row.header.split_whitespace().next().unwrap_or("unnamed");
                    out.extend(format!("{name:20.20} ").bytes().chain(row.matches()).chain(*b"\n"));
                }
            }
            _ => a3m::export(self.msa, &mut out),
        }
        out
    }

    fn hits(&self, product: Product, request: &Request) -> Result<String, std::fmt::Error> {
        let (listing, all, mut out) = (&request.listing, self.report.matches, String::new());
        let list =
            |bounds: Bounds| Report { matches: &all[..listing.count(all, bounds)], ..self.report };
        match product {
            Product::Hhr => {
                hhr::summary(&list(listing.table), &mut out)?;
                hhr::alignments(&list(listing.alignments), request.layout, &mut out)
            }
            Product::BlastTab => {
                classic::blasttab(&list([listing.either()[0], usize::MAX]), self.keys, &mut out)
            }
            Product::Atab => classic::atab(&list(listing.either()), &mut out),
            Product::Pairwise => {
                classic::pairwise(&list(listing.alignments), request.layout, &mut out)
            }
            _ => hhr::summary(&list(listing.table), &mut out),
        }?;
        Ok(out)
    }
}
