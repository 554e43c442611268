//! `hhmake`, `hhfilter` and `hhconsensus`: one alignment in another form.

use std::path::PathBuf;

use super::drop_in::Destination;
use super::line::{Line, usage};
use super::program::Kind;
use crate::base::io::Footprint;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::msa::{self, Counts, FilterParams, Msa};
use crate::formats::{MatchColumns, MsaFormat, check_not_model, hhm, query, write_msa};
use crate::job::{Error, check_output};

#[derive(Clone, Copy)]
enum Form {
    Rows(MsaFormat),
    Model(hhm::Style),
    Master,
}

pub struct Rewriting {
    kind: Kind,
    input: PathBuf,
    match_columns: Option<MatchColumns>,
    filter: FilterParams,
    title: Option<String>,
    adds_consensus: bool,
    outputs: Vec<(Form, Destination)>,
}

impl Rewriting {
    pub fn new(line: &Line) -> Result<Self, Error> {
        let (kind, input) = (line.program.kind, line.input()?);
        let (form, filter) = match kind {
            Kind::Make => {
                let rows = line.count("-seq", 0, hhm::Style::default().rows)?;
                (
                    Form::Model(hhm::Style { rows, pseudocounts: line.has("-nocontxt") }),
                    line.filter(0.9, 100)?,
                )
            }
            Kind::Filter => (Form::Rows(MsaFormat::A3m), line.filter(0.9, 0)?),
            _ => (Form::Rows(MsaFormat::A3m), line.filter(1.0, 0)?),
        };
        let flags = [
            ("-o", form, false),
            ("-a", form, true),
            ("-oa3m", form, false),
            ("-oa2m", Form::Rows(MsaFormat::A2m), false),
            ("-ofas", Form::Rows(MsaFormat::AlignedFasta), false),
            ("-s", Form::Master, true),
        ];
        let given = |(flag, form, appends)| Some((form, line.destination(flag, appends)?));
        let mut outputs: Vec<_> = flags.into_iter().filter_map(given).collect();
        if outputs.is_empty() {
            let (form, destination) = match kind {
                Kind::Make => (form, line.beside_input("hhm", false)),
                Kind::Consensus => (Form::Master, line.beside_input("seq", true)),
                _ => return Err(line.lacks("an output after -o or -a")),
            };
            outputs.push((form, destination));
        }
        let title = line.value("-name").map(|name| name.to_string_lossy().trim().to_owned());
        Ok(Self {
            kind,
            input,
            match_columns: line.match_columns()?,
            filter,
            title: title.filter(|title| !title.is_empty()),
            adds_consensus: kind == Kind::Consensus || line.has("-add_cons"),
            outputs,
        })
    }

    /// As with HH-suite, an alignment may be rewritten in place. Nothing else may replace or join
    /// the input, and no output another.
    fn check_outputs(&self) -> Result<(), Error> {
        let (mut outputs, mut input) = (Footprint::default(), Footprint::default());
        input.read([self.input.clone()])?;
        for (form, Destination { path, appends, .. }) in &self.outputs {
            check_output(path, &mut outputs)?;
            if *appends || !matches!(form, Form::Rows(_)) {
                input.write(path)?;
            }
        }
        Ok(())
    }

    pub fn run(&self, monitor: &Monitor) -> Result<(), Error> {
        Level::from_environment().map_err(usage)?;
        self.check_outputs()?;
        let (mut msa, chains) = query::read_with_chains(&self.input, self.match_columns, monitor)??;
        if self.outputs.iter().any(|(form, _)| matches!(form, Form::Rows(_))) {
            check_not_model(&msa).map_err(|fault| fault.of(&self.input.to_string_lossy(), ""))?;
        }
        let counts = (self.kind != Kind::Filter).then(|| Counts::from_msa(&msa, &self.filter));
        let mut counts = counts.unwrap_or_default();
        if self.kind != Kind::Make && msa.model().is_none() {
            let rows = msa.depth();
            msa = msa.select(&msa::filter(&msa, &self.filter));
            monitor.note(format!("{} of {rows} rows pass", msa.depth()));
        }
        if self.adds_consensus {
            msa = msa.under_consensus(&counts);
            counts.master = msa.row(0).symbols.into();
        }
        if let Some(title) = &self.title {
            let (name, description) = title.split_once(' ').unwrap_or((title, ""));
            (msa.name, msa.description) = (name.into(), description.trim().into());
        }
        monitor.check()?;
        for (form, destination) in &self.outputs {
            let mut text = text(*form, &msa, &counts);
            if let Some(line) = chains.as_ref().filter(|_| self.kind == Kind::Filter) {
                text.splice(..0, format!("{line}\n").into_bytes());
            }
            destination.open()?.finish(&text)?;
        }
        Ok(())
    }
}

fn text(form: Form, msa: &Msa, counts: &Counts) -> Vec<u8> {
    let mut text = Vec::new();
    match form {
        Form::Rows(format) => write_msa(msa, format, &mut text).expect("a vector takes any text"),
        Form::Model(style) => hhm::write_as(style, msa, counts, &mut text),
        Form::Master => {
            let header = format!(">{} {}", msa.name, msa.description).replace('\n', " ");
            text = [header.trim_end().as_bytes(), b"\n", &counts.master, b"\n"].concat();
        }
    }
    text
}
