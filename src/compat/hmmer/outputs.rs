//! The files of a call, and what each gets of a query.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::banner;
use super::request::Request;
use super::sink::Sink;
use crate::base::io::{AtPath, FileError, Footprint, with_suffix};
use crate::engine::hmm_search::{Ranking, Tally};
use crate::formats::hmmer::file::fastest_form;
use crate::formats::hmmer::title::Title;
use crate::job::{Error, ErrorKind, check_output};
use crate::output::hmmer::Answer;
use crate::output::hmmer::stockholm::Alignment;
use crate::output::hmmer::tables::Table;

#[derive(Clone, Copy, PartialEq)]
enum Product {
    Table(Table),
    Alignment,
    Report,
}

const FLAGS: [(&str, Product); 5] = [
    ("--tblout", Product::Table(Table::Hits)),
    ("--domtblout", Product::Table(Table::Domains)),
    ("--pfamtblout", Product::Table(Table::Pfam)),
    ("--dfamtblout", Product::Table(Table::Dfam)),
    ("-A", Product::Alignment),
];

pub struct Outputs<'a> {
    request: &'a Request,
    /// The report is the last, so that its `[ok]` follows all else.
    open: Vec<(Product, &'a Path, Sink)>,
    is_first: bool,
    /// The files that jackhmmer writes for each round, as far as the rounds have come.
    checkpoints: BTreeMap<PathBuf, Sink>,
    footprint: Footprint,
}

impl<'a> Outputs<'a> {
    /// Opens them, so that one which cannot be written ends the run before its work.
    pub fn open(request: &'a Request) -> Result<Self, Error> {
        let named = FLAGS
            .iter()
            .filter_map(|&(flag, product)| Some((product, Path::new(request.line.text(flag)?))));
        let wanted: Vec<_> =
            named.chain(request.report().map(|path| (Product::Report, path))).collect();
        let mut footprint = Footprint::default();
        footprint.read([
            request.models.clone(),
            fastest_form(&request.models),
            request.sequences.clone(),
        ])?;
        wanted.iter().try_for_each(|(_, path)| check_output(path, &mut footprint))?;
        let open = wanted
            .into_iter()
            .map(|(product, path)| Sink::open(path).map(|sink| (product, path, sink)));
        Ok(Self {
            request,
            open: open.collect::<Result<_, _>>()?,
            is_first: true,
            checkpoints: BTreeMap::new(),
            footprint,
        })
    }

    /// Appends the next queries, with what each has found.
    pub fn write<'t>(
        &mut self,
        queries: impl Iterator<Item = &'t Title>,
        found: Vec<(Ranking, Tally)>,
    ) -> Result<(), Error> {
        let program = self.request.line.program;
        let answer = |(query, (ranking, tally)): (&Title, _)| Answer {
            program,
            query: query.clone(),
            ranking,
            tally,
            rounds: None,
        };
        self.write_answers(&Vec::from_iter(queries.zip(found).map(answer)))
    }

    pub fn write_answers(&mut self, answers: &[Answer]) -> Result<(), Error> {
        let Self { request, is_first, .. } = *self;
        self.is_first &= answers.is_empty();
        self.append(|product, out| {
            let mut queries = answers.iter().enumerate();
            queries.try_for_each(|(at, answer)| {
                write(request, product, answer, is_first && at == 0, out)
            })
        })
    }

    /// Appends a `text` to the file whose name is the value of a flag and a suffix, if the flag was given.
    pub fn checkpoint(
        &mut self,
        flag: &str,
        suffix: &str,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let Some(prefix) = self.request.line.text(flag) else { return Ok(()) };
        let path = with_suffix(prefix.as_ref(), suffix);
        if !self.checkpoints.contains_key(&path) {
            check_output(&path, &mut self.footprint)?;
            self.checkpoints.insert(path.clone(), Sink::open(&path)?);
        }
        let sink = self.checkpoints.get_mut(&path).expect("it has been opened");
        Ok(text(sink.writer()).at("write", &path)?)
    }

    pub fn finish(mut self) -> Result<(), Error> {
        for (path, sink) in std::mem::take(&mut self.checkpoints) {
            sink.commit(&path)?;
        }
        let foot = banner::foot(self.request);
        self.append(|product, out| match product {
            Product::Alignment | Product::Table(Table::Dfam) => Ok(()),
            Product::Table(_) => out.write_all(foot.as_bytes()),
            Product::Report => writeln!(out, "[ok]"),
        })?;
        Ok(self.open.into_iter().try_for_each(|(_, path, sink)| sink.commit(path))?)
    }

    /// Each output is flushed, since several may go to one stream.
    fn append(
        &mut self,
        text: impl Fn(Product, &mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let is_alone = self.open.len() == 1;
        let written = self.open.iter_mut().try_for_each(|(product, path, sink)| {
            text(*product, sink.writer()).and_then(|()| sink.writer().flush()).at("write", path)
        });
        // A reader that has had enough is a success only if no other output is lost by it.
        written.map_err(
            |error: FileError| {
                if is_alone { error.into() } else { Error::new(ErrorKind::Io, error) }
            },
        )
    }
}

fn write(
    request: &Request,
    product: Product,
    answer: &Answer,
    is_first: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    match product {
        Product::Table(table) => table.write(answer, is_first, out),
        Product::Alignment => match Alignment::new(answer) {
            alignment if alignment.depth() == 0 => Ok(()),
            alignment => alignment.write(request.style.line_width.is_some(), out),
        },
        Product::Report => {
            if is_first {
                out.write_all(banner::head(request).as_bytes())?;
            }
            request.style.write(answer, out)?;
            let saved = request.line.text("-A").map(|path| match Alignment::new(answer).depth() {
                0 => "# No hits satisfy inclusion thresholds; no alignment saved\n".into(),
                rows => format!(
                    "# Alignment of {rows} hits satisfying inclusion thresholds saved to: {}\n",
                    path.display()
                ),
            });
            match (saved.unwrap_or_default(), &answer.rounds) {
                (saved, Some(_)) => writeln!(out, "{saved}//"),
                (saved, None) => write!(out, "//\n{saved}"),
            }
        }
    }
}
