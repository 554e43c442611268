//! `align`: one profile against another, or many sequences with one family.

mod rows;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::align::profile::Mode;
use crate::base::progress::Monitor;
use crate::bio::msa::{FilterParams, Msa};
use crate::engine::search::{Found, SearchParams, align_pair};
use crate::formats::{Duplicates, InputOptions, MsaFormat, field};
use crate::input::Inputs;
use crate::job::with_job;
use crate::job::{
    Error, LanguageOptions, Paths, ProfileOptions, RunOptions, StageOptions, Summary,
};
use crate::output::fields::HitColumns;
use crate::output::hits::{Document, HitFormat, Match, Named, Report};

/// Align the profiles of two alignments or sequences, or line many sequences up with one family
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge align query.a3m template.a3m
  hhforge align globin.a3m proteins.fa --trim -o lined-up.sto")]
#[non_exhaustive]
pub struct AlignOptions {
    /// A file with one alignment, model or sequence, or - for standard input
    pub query: PathBuf,
    /// A second such file, or the sequences to line up with the first
    pub target: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
    /// How the alignments are written; without a known extension, auto is hhr
    #[arg(long, value_enum, default_value_t)]
    pub format: HitFormat,
    /// Line the sequences of TARGET up with QUERY, and write them in this format [default: as the
    /// extension of OUT says; stockholm if TARGET has several]
    #[arg(long, value_name = "FORMAT", value_enum, conflicts_with = "format")]
    pub msa_format: Option<MsaFormat>,
    /// Leave out the residues of lined-up sequences that lie before and after the family
    #[arg(long)]
    pub trim: bool,
    /// Where alignments may begin and end; scores and E-values are always those of local ones
    #[arg(long, value_enum, default_value_t)]
    pub mode: Mode,
    /// From 0 to 1: higher values give longer alignments, lower ones only the surest columns
    #[arg(long, value_name = "G", default_value_t = SearchParams::default().greediness)]
    pub greediness: f64,
    /// Report the Viterbi path instead of the maximum accuracy alignment
    #[arg(long)]
    pub no_realign: bool,
    /// Report at most this many alignments; repeats give several
    #[arg(long, value_name = "N", default_value_t = SearchParams::default().max_alignments)]
    pub max_alignments: usize,
    /// How their profiles are made.
    #[command(flatten)]
    #[serde(flatten)]
    pub profiles: ProfileOptions,
    /// How they are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// Whether profiles get the language model's features.
    #[command(flatten)]
    #[serde(flatten)]
    pub language: LanguageOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl AlignOptions {
    /// The default options for these files. The output `-` is standard output.
    pub fn new(
        query: impl Into<PathBuf>,
        target: impl Into<PathBuf>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let (query, target) = (query.into(), target.into());
        Self { query, target, output: output.into(), ..Self::default() }
    }

    /// The format of lined-up sequences, if the options ask for those.
    fn rows_format(&self) -> Option<MsaFormat> {
        let named = MsaFormat::of_path(&self.output).filter(|format| *format != MsaFormat::Ffindex);
        let named = named.filter(|_| self.format == HitFormat::Auto);
        self.msa_format.or(named).or(self.trim.then_some(MsaFormat::Stockholm))
    }

    /// With one target, an E-value of 1 lets any best alignment through.
    fn params(&self) -> SearchParams {
        let Self { mode, greediness, no_realign, max_alignments, .. } = *self;
        let (evalue, max_hits) = (1.0, max_alignments.max(1));
        let given = SearchParams::default();
        SearchParams { evalue, max_hits, max_alignments, mode, greediness, no_realign, ..given }
    }
}

impl StageOptions for AlignOptions {
    const NAME: &'static str = "align";
    const REVISION: u32 = 4;
    const SPREADS: bool = false;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = [&mut self.query, &mut self.target].into_iter();
        Paths {
            inputs: inputs
                .chain(&mut self.profiles.models)
                .chain(&mut self.language.weights)
                .collect(),
            outputs: vec![&mut self.output],
        }
    }

    fn models(&self) -> Option<String> {
        self.profiles.embedded_models()
    }

    fn check(&self) -> Result<(), Error> {
        match self.rows_format() {
            Some(MsaFormat::Ffindex | MsaFormat::Hmmer) => {
                let fault =
                    "lined-up sequences are written as a3m, a2m, aligned-fasta or stockholm";
                return Err(Error::usage(fault));
            }
            Some(_) if self.format != HitFormat::Auto => {
                return Err(Error::option(
                    "format",
                    "is for two profiles; lined-up sequences take --msa-format",
                ));
            }
            Some(_) => {}
            None => self.format.check(&self.output)?,
        }
        self.params().check()?;
        self.language.check()?;
        self.profiles.check()
    }
}

/// Aligns two profiles, which is one unit of work and keeps no checkpoint; or lines sequences up with
/// a family.
pub fn align(options: &AlignOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let reading = options.reading.for_queries();
        let targets = job.inputs("target", std::slice::from_ref(&options.target), reading)?;
        let is_open = options.format.resolve(&options.output, HitFormat::Auto) == HitFormat::Auto;
        let has_several = targets.entries(Duplicates::Rename, &Monitor::default()).nth(1).is_some();
        let by_content = (is_open && has_several).then_some(MsaFormat::Stockholm);
        let mut read_query = |reading| {
            let inputs = job.inputs("query", std::slice::from_ref(&options.query), reading)?;
            read_one(&inputs, &options.query, monitor)
        };
        if let Some(format) = options.rows_format().or(by_content) {
            if options.language.language_model {
                return Err(Error::option(
                    "language-model",
                    "is for two profiles, not for lined-up sequences",
                ));
            }
            let family = read_query(options.reading.for_families())?;
            return rows::line_up(job, family, &targets, options.trim, format);
        }
        let query = read_query(reading)?;
        let target_msa = read_one(&targets, &options.target, monitor)?;
        let profiler = options.profiles.profiler(FilterParams::default(), &mut job)?;
        let profiler = options.language.equip(profiler, &mut job);
        let language = profiler.embeds.then(|| profiler.language(monitor)).transpose()?;
        let [query, target] = [&query, &target_msa].map(|msa| profiler.profile_with(msa, language));
        let mut output = job.create_file(&options.output)?;

        let (target, format) =
            (Named::from(&target), options.format.resolve(&options.output, HitFormat::Hhr));
        // Only a chain of a structure shows its fields.
        let mut fields = target_msa.field_texts();
        let is_chain = fields.contains_key(field::RESOLVED);
        fields.retain(|name, _| is_chain && !field::HIDDEN.contains(name));
        if format == HitFormat::Pir && !is_chain {
            return Err(Error::option("format", "pir needs a chain of a structure as the target"));
        }
        let Found { hits, stats } =
            align_pair(query.profile.view(), target.profile, &profiler.encoder, &options.params());
        monitor.check()?;
        if hits.is_empty() {
            monitor.note(format!("{} and {} have no alignment", query.name, target.name));
        }
        if hits.len() > 1 && stats.repeats_cut > 0 {
            monitor.warn("--max-alignments was reached, so further repeats may be missing");
        }
        let matches: Vec<_> = hits.iter().map(|hit| Match { hit, target, database: "" }).collect();
        let mut document = Document::new(format);
        let columns = HitColumns::new(fields.keys().copied().collect());
        let fields = vec![fields; matches.len()];
        let report = Report { fields: &fields, ..Report::new(&query, 1, &matches) };
        output.append(document.start(&columns.headings).as_bytes())?;
        output.append(document.admit(&columns.write(format, report)).as_bytes())?;
        output.append(document.end().as_bytes())?;
        output.commit()?;
        Ok(Summary { records: 2, units: 1, ..Summary::default() })
    })
}

fn read_one(inputs: &Inputs, path: &Path, monitor: &Monitor) -> Result<Msa, Error> {
    let mut entries = inputs.entries(Duplicates::Reject, monitor);
    let fault = match (entries.next().transpose()?, entries.next().transpose()?) {
        (Some(entry), None) => return Ok(entry.parse(monitor)?),
        (None, _) => "holds no sequence",
        (Some(first), Some(_)) if first.is_chain() => {
            "holds several chains; give it to `hhforge build`, and search that database or take \
             one chain out of it with `hhforge db get`"
        }
        (Some(_), Some(_)) => {
            "holds several sequences or alignments; use `hhforge search` or, if it is one \
             alignment, pass --input-format aligned-fasta"
        }
    };
    Err(Error::input(format!("{} {fault}", path.display())))
}
