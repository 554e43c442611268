//! `db fetch`: a published library, downloaded, checked and built by its recipe.

mod downloads;
mod files;
mod recipe;
mod weights;

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use downloads::Downloads;
use files::{Fetched, Fetcher};
use recipe::{Kind, Recipe};
use serde::{Deserialize, Serialize};

use crate::base::cache::variable;
use crate::base::download::{MIRROR_VARIABLE, Site, copy, is_url};
use crate::base::io::{AtPath, Footprint, OutputDir};
use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::{Lock, Origin, hhsuite};
use crate::engine::profiler::Profiler;
use crate::formats::{Duplicates, InputOptions};
use crate::input::dna::count_models;
use crate::input::{Source, Tables};
use crate::job::encoding::{self, Build};
use crate::job::{Error, ErrorKind, Job, LanguageOptions, Paths, ProfileOptions, RunOptions};
use crate::job::{StageOptions, Summary, with_job};

/// Download a published library and build its database, as `db fetch` does
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Example:
  hhforge fetch pfam -o pfam.db")]
#[non_exhaustive]
pub struct FetchOptions {
    /// pfam, kofam, dbcan, ncbifam, dfam, swissprot or pdb70; the TOML file of a recipe; or esm2 for
    /// the weights of the language model
    #[arg(value_name = "LIBRARY")]
    pub library: PathBuf,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    pub output: PathBuf,
    /// Take every file from this folder, on a server or on disk, and none from the publisher
    /// [default: $HHFORGE_MIRROR]
    #[arg(long, value_name = "URL|DIR")]
    pub mirror: Option<PathBuf>,
    /// The release to fetch, or the one that the mirror holds, such as 37.0 [default: the recipe's]
    #[arg(long, value_name = "RELEASE")]
    pub release: Option<String>,
    /// Whether profiles get the language model's features.
    #[command(flatten)]
    #[serde(flatten)]
    pub language: LanguageOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl FetchOptions {
    /// The default options for this library, or this file of a recipe, and this database.
    pub fn new(library: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        Self { library: library.into(), output: output.into(), ..Self::default() }
    }
}

fn site(mirror: Option<&Path>) -> Result<Site, Error> {
    Site::of(mirror).map_err(|fault| Error::option("mirror", fault))
}

impl StageOptions for FetchOptions {
    const NAME: &'static str = "fetch";
    const REVISION: u32 = encoding::REVISION;
    const SPREADS: bool = false;

    fn paths(&mut self) -> Paths<'_> {
        let recipe = Some(&mut self.library).filter(|library| recipe::is_file(library));
        let folder = self.mirror.as_mut().filter(|mirror| !is_url(mirror));
        Paths {
            inputs: recipe.into_iter().chain(folder).chain(&mut self.language.weights).collect(),
            outputs: vec![&mut self.output],
        }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn models(&self) -> Option<String> {
        ProfileOptions::default().embedded_models()
    }

    /// A server changes no result, and its address may hold a password.
    fn resolve(&mut self) {
        self.mirror.take_if(|mirror| is_url(mirror));
    }

    fn check(&self) -> Result<(), Error> {
        site(self.mirror.as_deref())?;
        self.language.check()?;
        if weights::is_named(&self.library) {
            let fault = || Error::option("release", "cannot be chosen, as the weights are pinned");
            return self.release.as_ref().map_or(Ok(()), |_| Err(fault()));
        }
        encoding::check_output(&self.output)?;
        if !recipe::is_file(&self.library) {
            recipe::built_in(&self.library)?;
        }
        Ok(())
    }
}

/// Downloads and checks the files of a library, and builds its database with its fields and rule.
/// Nucleotide models become a folder that `scan` takes. The weights of `esm2` go into the cache, and
/// also into the output unless that is `-`.
pub fn fetch(options: &FetchOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let usual = variable(MIRROR_VARIABLE);
    let options = &FetchOptions { mirror: options.mirror.clone().or(usual), ..options.clone() };
    with_job(options, monitor, |mut job| {
        if weights::is_named(&options.library) {
            return weights::fetch(&site(options.mirror.as_deref())?, &mut job);
        }
        let (release, monitor) = (options.release.as_deref(), job.monitor);
        let recipe = &Recipe::load(&options.library, release)?;
        let (site, downloads) = (&site(options.mirror.as_deref())?, &Downloads::of(&job.output));
        let fetcher = Fetcher { recipe, site, downloads, release, monitor };
        if release.is_some() && fetcher.is_usual_release() && recipe.release_file.is_none() {
            return Err(Error::option("release", "cannot be chosen, as the recipe has only one"));
        }
        if options.language.language_model && recipe.kind == Kind::DnaModels {
            return Err(Error::option(
                "language-model",
                "is for proteins, and this library is of DNA",
            ));
        }
        // The downloads are removed in the end, so nothing that the user has named may be among them.
        let mut footprint = Footprint::default();
        footprint.write(downloads.path())?;
        footprint.read(recipe::is_file(&options.library).then(|| options.library.clone()))?;
        if let Site::Folder(folder) = site {
            std::fs::read_dir(folder).at("read the mirror", folder)?;
            footprint.read([folder.clone()])?;
        }
        // An output that cannot be written is refused before anything is downloaded.
        let folder = match recipe.kind {
            Kind::DnaModels => Some(job.create_folder(&options.output, "model folder")?),
            _ => Lock::acquire(&job.output).map(|_| None)?,
        };

        let profiler = ProfileOptions::default().profiler(FilterParams::default(), &mut job)?;
        let profiler = options.language.equip(profiler, &mut job);
        // So are weights that cannot be had.
        if profiler.embeds {
            profiler.language(monitor)?;
        }

        let earlier = if job.options.restart { None } else { fetcher.earlier()? };
        let fetched = match earlier {
            Some(fetched) => fetched,
            None => {
                // Any checkpoint is of other downloads.
                job.options.restart |= !matches!(site, Site::Folder(_));
                downloads.reopen()?;
                fetcher.fetch()?
            }
        };
        let origin = fetched.origin(recipe);
        let unverified = Vec::from_iter(fetched.files.iter().filter(|file| !file.is_verified));
        // Without a checksum, a faulty record is the only sign of a damaged file.
        let inputs = fetched.paths(&recipe.inputs);
        let is_in_doubt = unverified.iter().any(|file| inputs.contains(&file.path));
        if is_in_doubt {
            job.make_strict();
        }
        let made = match folder {
            Some(folder) => keep_models(&mut job, &inputs, &origin, folder),
            None => build(&mut job, recipe, &fetched, downloads, &origin, profiler),
        };
        let summary = match made {
            Err(error) if error.kind() == ErrorKind::Input => {
                unverified.iter().try_for_each(|file| downloads.discard(&file.name))?;
                return Err(if is_in_doubt {
                    error.within("a file may be damaged")
                } else {
                    error
                });
            }
            other => other?,
        };
        downloads.remove()?;
        monitor.note(format!("licence: {}", origin.licence));
        monitor.note(format!("please cite: {}", origin.citation));
        monitor.total(format!("{}, release {}", origin.name, origin.release));
        Ok(summary)
    })
}

fn build(
    job: &mut Job<'_>,
    recipe: &Recipe,
    fetched: &Fetched,
    downloads: &Downloads,
    origin: &Origin,
    profiler: Profiler,
) -> Result<Summary, Error> {
    let (inputs, monitor) = (fetched.paths(&recipe.inputs), job.monitor);
    let source = match recipe.kind {
        Kind::HhSuite => {
            let prefix = hhsuite::locate(&downloads.unpack_pairs(&inputs[0], monitor)?);
            let fault = || format!("{} holds no database of HH-suite's", inputs[0].display());
            Source::import(&prefix.ok_or_else(|| Error::input(fault()))?, false, monitor)?
        }
        _ => Source::open(&inputs, InputOptions::default().for_families(), monitor)?,
    };
    let source = job.source(source)?;
    let build = Build {
        profiler,
        tables: Tables::read(&source.tables(&fetched.paths(&recipe.fields)))?
            .with_rule(recipe.rule)
            .with_complete(&fetched.paths(recipe.fields.iter().filter(|it| it.complete))),
        sources: recipe.inputs.iter().map(|file| file.name.clone()).collect(),
        // Some libraries give two models one name, and tell them apart by their accessions.
        duplicates: Duplicates::Rename,
        has_blocks: !recipe.no_blocks,
        all_profiles: true,
    };
    build.run_with_origin(job, &source, Some(origin.clone()))
}

/// Copies nucleotide models into the output, since `scan` reads them from their files.
fn keep_models(
    job: &mut Job<'_>,
    paths: &[PathBuf],
    origin: &Origin,
    folder: OutputDir,
) -> Result<Summary, Error> {
    let inputs = job.inputs("input", paths, InputOptions::default())?;
    let records = count_models(&inputs, job.options.strict, job.monitor)?;
    for path in paths {
        copy(path, folder.file(&path.file_name().unwrap_or_default().to_string_lossy())?)?;
    }
    crate::job::origin::write(&folder, origin)?;
    folder.commit()?;
    Ok(Summary { records, units: 1, ..Summary::default() })
}

/// The arguments of `db fetch`, which without a library lists the recipes.
#[derive(Clone, Debug)]
pub struct FetchCommand(pub(super) Option<FetchOptions>);

pub(super) use recipe::list as list_recipes;

impl clap::Args for FetchCommand {
    fn augment_args(command: Command) -> Command {
        let list = Arg::new("list").long("list").action(ArgAction::SetTrue);
        let list = list.help("List the libraries that have a built-in recipe, with their licences");
        FetchOptions::augment_args(command.arg(list.conflicts_with("library")))
            .mut_arg("library", |library| library.required(false))
            .mut_arg("output", |output| {
                output
                    .required(false)
                    .requires("library")
                    .default_value("-")
                    .hide_default_value(true)
            })
            .after_help(
                "Examples:
  hhforge db fetch --list
  hhforge db fetch pfam -o pfam.db
  hhforge db fetch kofam --mirror downloads/ -o kofam.db    # from files that you have
  hhforge db fetch esm2    # the language model's weights, into the cache
  hhforge db fetch esm2 -o weights    # and into a folder for --weights",
            )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for FetchCommand {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let Some(library) = matches.get_one::<PathBuf>("library") else { return Ok(Self(None)) };
        if matches.value_source("output") == Some(ValueSource::DefaultValue)
            && !weights::is_named(library)
        {
            let fault = "the required argument --output <DB> was not provided";
            return Err(clap::Error::raw(clap::error::ErrorKind::MissingRequiredArgument, fault));
        }
        FetchOptions::from_arg_matches(matches).map(|options| Self(Some(options)))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}
