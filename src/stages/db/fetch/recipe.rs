//! Recipes: where a library is published, and how its files become a database.

use std::collections::HashSet;
use std::path::Path;

use serde::Deserialize;

use super::weights;
use crate::base::download::{Address, Checksum};
use crate::base::io::decode_text;
use crate::db::rule::Rule;
use crate::formats::TOML;
use crate::job::Error;

const VERSION: i64 = 1;
/// Stands for the release in addresses and file names.
const RELEASE: &str = "{release}";

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../../configs/libraries/", $name, ".toml")))),*]
    };
}

const BUILT_IN: [(&str, &str); 7] =
    built_in!["pfam", "kofam", "dbcan", "ncbifam", "dfam", "swissprot", "pdb70"];

/// `docs/libraries.md` explains the keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Recipe {
    #[expect(dead_code, reason = "it is checked before the other keys are")]
    version: i64,
    pub name: String,
    #[serde(default)]
    description: String,
    #[serde(alias = "license")]
    pub licence: String,
    pub citation: String,
    #[serde(default)]
    pub kind: Kind,
    pub rule: Option<Rule>,
    #[serde(default)]
    pub no_blocks: bool,
    url: String,
    release_url: Option<String>,
    pub release: Option<String>,
    pub release_file: Option<ReleaseFile>,
    pub checksums: Option<String>,
    pub inputs: Vec<RecipeFile>,
    #[serde(default)]
    pub fields: Vec<RecipeFile>,
    /// Whether the addresses that are used select the release.
    #[serde(skip)]
    pub has_release_in_address: bool,
    /// Identifies its text and the release that was asked for.
    #[serde(skip)]
    pub id: String,
}

/// What the inputs of a recipe are.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// Whatever `build` takes.
    #[default]
    Families,
    /// A tar archive of a database of HH-suite's.
    HhSuite,
    /// Nucleotide models, which are kept as they are.
    DnaModels,
}

/// The file in which the publisher names the release.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReleaseFile {
    pub name: String,
    /// The text before the release, on its line.
    after: String,
}

impl ReleaseFile {
    pub fn release_in(&self, text: &str) -> Option<String> {
        let (_, rest) = text.lines().find_map(|line| line.split_once(&self.after))?;
        rest.split([' ', '\t', ':']).find(|word| !word.is_empty()).map(String::from)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecipeFile {
    pub name: String,
    url: Option<String>,
    sha256: Option<String>,
    pub contains: Option<String>,
    pub unpacked: Option<String>,
    #[serde(default)]
    pub optional: bool,
    /// Whether it is a table with a row for each family.
    #[serde(default)]
    pub complete: bool,
}

impl RecipeFile {
    pub fn checksum(&self) -> Option<Checksum> {
        Checksum::parse(self.sha256.as_ref()?).filter(|it| matches!(it, Checksum::Sha256(_)))
    }
}

/// Whether the user means a recipe's file, and not a built-in one.
pub fn is_file(library: &Path) -> bool {
    library.extension().is_some_and(|end| end == "toml") || library.components().count() > 1
}

/// The text of a built-in recipe, whose name may have any letter case and hyphens.
pub fn built_in(library: &Path) -> Result<&'static str, Error> {
    let name = library.to_string_lossy().to_lowercase().replace('-', "");
    let found = BUILT_IN.iter().find(|(known, _)| *known == name);
    found.map(|(_, text)| *text).ok_or_else(|| {
        let names = BUILT_IN.map(|(name, _)| name).join(", ");
        let fault = format!(
            "is {library:?}, but must be one of {names}, {}, or a recipe's .toml file",
            weights::NAME
        );
        Error::option("library", fault)
    })
}

/// Two lines on each built-in recipe, and on the weights.
pub fn list() -> String {
    let lines = |name: &str, description: &str, licence: &str| {
        format!("{name:10} {description}\n{:10} Licence: {licence}\n", "")
    };
    let of_recipe = |(name, text)| {
        let Recipe { description, licence, .. } = Recipe::parse(text, None).expect("it is valid");
        lines(name, &description, &licence)
    };
    BUILT_IN.map(of_recipe).concat() + &lines(weights::NAME, weights::DESCRIPTION, weights::LICENCE)
}

impl Recipe {
    /// The recipe of a library, for the release that is asked for or else the usual one.
    pub fn load(library: &Path, release: Option<&str>) -> Result<Self, Error> {
        let text = match is_file(library) {
            true => decode_text(&TOML.read(library)?).into_owned(),
            false => built_in(library)?.into(),
        };
        Self::parse(&text, release)
            .map_err(|fault| Error::usage(format!("{}: {fault}", library.display())))
    }

    fn parse(text: &str, release: Option<&str>) -> Result<Self, String> {
        // toml's own message quotes the line, which may hold a password.
        let at_line = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            format!("line {}: {}", before.matches('\n').count() + 1, error.message())
        };
        let table: toml::Table = text.parse().map_err(at_line)?;
        if table.get("version").and_then(toml::Value::as_integer) != Some(VERSION) {
            return Err(format!("this hhforge reads recipes that begin with version = {VERSION}"));
        }
        let mut recipe: Self = toml::from_str(text).map_err(at_line)?;
        recipe.id = blake3::hash(format!("{release:?}{text}").as_bytes()).to_string();
        recipe.choose(release)?;
        recipe.check().map(|()| recipe)
    }

    /// Puts the release into the addresses and names.
    fn choose(&mut self, release: Option<&str>) -> Result<(), String> {
        if let Some(release) = release {
            self.release = Some(release.into());
            if let Some(url) = self.release_url.take() {
                self.url = url;
            }
        }
        let mut texts = vec![&mut self.url];
        texts.extend(&mut self.checksums);
        for file in self.inputs.iter_mut().chain(&mut self.fields) {
            texts.push(&mut file.name);
            texts.extend(&mut file.url);
        }
        for text in texts.into_iter().filter(|text| text.contains(RELEASE)) {
            let release = self.release.as_ref().ok_or("it needs a release; pass --release")?;
            *text = text.replace(RELEASE, release);
            self.has_release_in_address = true;
        }
        Ok(())
    }

    fn check(&self) -> Result<(), String> {
        let mut names = HashSet::new();
        let notes = self.checksums.iter().chain(self.release_file.iter().map(|file| &file.name));
        for name in self.files().map(|file| &file.name).chain(notes) {
            if name.is_empty() || name.starts_with('.') || name.contains('/') || !names.insert(name)
            {
                return Err(format!(
                    "{name:?} must be a file name without a folder, and stand only once; a file \
                     that lies elsewhere takes a url"
                ));
            }
        }
        for url in self.files().filter_map(|file| file.url.as_ref()).chain([&self.url]) {
            Address::parse(url).map_err(|fault| format!("each url {fault}"))?;
        }
        if let Some(file) = self.files().find(|it| it.sha256.is_some() && it.checksum().is_none()) {
            return Err(format!("the sha256 of {} must have 64 hexadecimal digits", file.name));
        }
        Err(match self.kind {
            _ if self.inputs.iter().all(|file| file.optional) => {
                "it needs a table [[inputs]] that is not optional".into()
            }
            Kind::HhSuite if self.inputs.len() > 1 => "its kind takes one input".into(),
            Kind::DnaModels if !self.fields.is_empty() || self.rule.is_some() => {
                "its kind takes no fields and no rule".into()
            }
            _ => return Ok(()),
        })
    }

    /// The inputs, and then the tables of fields.
    pub fn files(&self) -> impl Iterator<Item = &RecipeFile> {
        self.inputs.iter().chain(&self.fields)
    }

    /// Where the publisher has the file of this name.
    pub fn address(&self, name: &str) -> Address {
        let parse = |url| Address::parse(url).expect("the recipe is checked");
        let own = self.files().find(|file| file.name == name).and_then(|file| file.url.as_deref());
        own.map_or_else(|| parse(&self.url).join(name), parse)
    }
}
