//! What a command line asks for.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::line::Line;
use crate::align::dna::Cutoff;
use crate::align::sequence::Cascade;
use crate::base::io::is_standard;
use crate::base::progress::Monitor;
use crate::engine::hmm_search::{Settings, Threshold, Thresholds};
use crate::formats::Reject;
use crate::formats::hmmer::file::Labels;
use crate::job::{Error, RunOptions};
use crate::output::hmmer::Program;
use crate::output::hmmer::report::Style;

const CUTOFFS: [(&str, &str, Cutoff); 3] = [
    ("--cut_ga", "GA", Cutoff::Gathering),
    ("--cut_tc", "TC", Cutoff::Trusted),
    ("--cut_nc", "NC", Cutoff::Noise),
];
const PROTEIN_FORMATS: &[&str] = &["fasta", "afa", "a2m", "uniprot", "embl", "genbank", "ddbj"];
const DNA_QUERY_FORMATS: &[&str] =
    &["fasta", "afa", "a2m", "stockholm", "pfam", "clustal", "clustallike", "hmm"];
/// A batch of models is compared with all sequences before the next, and its hits are held until
/// then. Its columns times the bytes of the sequences are about this,
const BATCH_CELLS: u64 = 1 << 42;
/// but it has at least the columns beside which reading the sequences costs little,
const FEWEST_COLUMNS: u64 = 1 << 12;
/// and at most these.
pub const MOST_COLUMNS: u64 = 1 << 16;

/// The columns of a batch of models, for a file of sequences of this size.
pub fn batch_columns(bytes: u64) -> u64 {
    BATCH_CELLS.checked_div(bytes).unwrap_or(0).max(FEWEST_COLUMNS)
}

pub struct Request {
    pub line: Line,
    /// The models, or the queries from which they are built.
    pub models: PathBuf,
    pub sequences: PathBuf,
    thresholds: Thresholds,
    cascade: Cascade,
    pub style: Style,
    pub run: RunOptions,
}

impl Request {
    pub fn new(line: Line) -> Result<Self, Error> {
        let [models, sequences] = line.files.clone().try_into().map_err(|files: Vec<_>| {
            let (name, count) = (line.program.name(), files.len());
            let first = if line.program.builds_models() { "queries" } else { "models" };
            line.fault(format!(
                "{name} takes two files, the {first} and then the sequences, and not {count}"
            ))
        })?;
        if is_standard(&models) && is_standard(&sequences) {
            return Err(line.fault("only one of the two files can be standard input".into()));
        }
        check_formats(&line)?;
        let number = |flag| line.number(flag).expect("the flag has a default");
        let filters = ["--F1", "--F2", "--F3"]
            .map(|flag| if line.has("--max") { 1.0 } else { number(flag).clamp(0.0, 1.0) });
        let cascade = Cascade {
            msv: filters[0],
            viterbi: filters[1],
            forward: filters[2],
            has_bias_filter: !line.has("--max") && !line.has("--nobias"),
            has_null2: !line.has("--nonull2"),
            seed: match number("--seed") as u64 {
                0 => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64,
                seed => seed,
            },
            ..Cascade::default()
        };
        let style = Style {
            prefers_accessions: line.has("--acc"),
            shows_alignments: !line.has("--noali"),
            line_width: (!line.has("--notextw")).then(|| number("--textw") as usize),
            filters,
            has_given_comparisons: ["-Z", "--domZ"].map(|flag| line.has(flag)),
        };
        let run = RunOptions {
            threads: NonZeroUsize::new((number("--cpu") as usize).max(1)),
            ..RunOptions::default()
        };
        Ok(Self { thresholds: thresholds(&line), line, models, sequences, cascade, style, run })
    }

    /// Where the report goes, unless that is `/dev/null`.
    pub fn report(&self) -> Option<&Path> {
        Some(Path::new(self.line.text("-o").unwrap_or("-".as_ref())))
            .filter(|&path| path != "/dev/null")
    }

    /// How the engine searches.
    pub fn settings<'a>(&self, monitor: &'a Monitor) -> Settings<'a> {
        let keeps_alignments = self.line.has("-A")
            || self.line.program == Program::Jackhmmer
            || (self.report().is_some() && self.style.shows_alignments);
        Settings { cascade: self.cascade, thresholds: self.thresholds, keeps_alignments, monitor }
    }

    /// Fails if a model lacks the cut-offs that were asked for.
    pub fn check_cutoffs(&self, model: &Labels) -> Result<(), Reject> {
        match CUTOFFS.iter().find(|(flag, _, cutoff)| {
            self.line.has(flag) && model.cutoffs[*cutoff as usize].is_none()
        }) {
            Some((flag, tag, _)) => {
                let reason =
                    format!("{tag} bit thresholds unavailable on model {}", model.title.name);
                Err(Reject::new(reason, format!("give -E or -T in place of {flag}")))
            }
            None => Ok(()),
        }
    }

    /// A fault of the models, with their file.
    pub fn model_fault(&self, fault: Reject) -> Error {
        Reject { file: self.models.display().to_string(), ..fault }.into()
    }
}

/// The fault of a file of sequences that has none. HMMER fails then too.
pub fn no_sequences(path: &Path) -> Error {
    Error::input(format!("{} is empty, or holds no sequence that can be used", path.display()))
}

fn thresholds(line: &Line) -> Thresholds {
    let threshold = |[evalue, score]: [&str; 2]| match (line.number(score), line.number(evalue)) {
        (Some(score), _) => Threshold::Score(score),
        (_, Some(evalue)) => Threshold::Evalue(evalue),
        // nhmmer has no thresholds for domains.
        _ => Threshold::Score(f64::NEG_INFINITY),
    };
    Thresholds {
        report: [["-E", "-T"], ["--domE", "--domT"]].map(threshold),
        include: [["--incE", "--incT"], ["--incdomE", "--incdomT"]].map(threshold),
        cutoff: CUTOFFS.iter().find(|(flag, ..)| line.has(flag)).map(|&(.., cutoff)| cutoff),
        // nhmmer's -Z counts bases.
        comparisons: ["-Z", "--domZ"]
            .map(|flag| line.number(flag).filter(|_| line.program != Program::Nhmmer)),
    }
}

/// Formats are told by content, so a flag need only name one that is read.
fn check_formats(line: &Line) -> Result<(), Error> {
    for flag in ["--qformat", "--tformat"] {
        let known = match (line.program, flag) {
            (Program::Nhmmer, "--qformat") => DNA_QUERY_FORMATS,
            (Program::Nhmmer, _) => &["fasta"],
            _ => PROTEIN_FORMATS,
        };
        if let Some(format) =
            line.text(flag).filter(|it| !known.iter().any(|own| it.eq_ignore_ascii_case(own)))
        {
            let (name, format, known) = (line.program.name(), format.display(), known.join(", "));
            return Err(Error::usage(format!(
                "hhforge's {name} cannot honour {flag} {format}; it reads {known}"
            )));
        }
    }
    Ok(())
}
