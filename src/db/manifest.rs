//! The one file of a database that is ever replaced.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::kind::{ID_DIGITS, Kind};
use super::{Error, Origin, Result};
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::formats::DATABASE_FORMAT as FORMAT;
pub use crate::formats::DATABASE_MANIFEST as FILE;

/// Raised by any change that an older reader would misread. New keys, parts and fields that it
/// may ignore, and drop in an update, do not raise it.
const VERSION: u64 = 4;
/// The version that is written if every entry stores its profile, so that earlier releases read it.
const VERSION_WITH_ALL_PROFILES: u64 = 3;
/// The manifest is read at every opening, so it does not list thousands of files.
const LISTED_SOURCES: usize = 20;

/// The first two fields of every entry.
pub const NAME: usize = 0;
pub const DESCRIPTION: usize = 1;
pub const FIELDS: [&str; 2] = ["name", "description"];

/// What a database holds and how it was made. It has no dates or absolute paths, so that the same
/// input gives the same bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    format: String,
    pub version: u64,
    /// BLAKE3 of the file with this value empty. It thus identifies the whole content.
    pub checksum: String,
    pub entries: u64,
    pub columns: u64,
    #[serde(flatten)]
    pub recipe: Recipe,
    pub segments: Vec<ListedSegment>,
}

/// What profiles were made from, and with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    /// The content hash of each model that the profiles depend on, by name.
    pub models: BTreeMap<String, String>,
    /// The content hash of each model whose file lies in the folder. Versions 1 and 2 have none.
    #[serde(default, rename = "model-files")]
    pub model_files: BTreeMap<String, String>,
    /// What made the language model's features, if the entries have them.
    #[serde(default, rename = "language-model", skip_serializing_if = "Option::is_none")]
    pub language: Option<LanguageRecipe>,
    pub filter: Filter,
    /// The inputs' file names.
    pub sources: Vec<String>,
    /// The published library that it was fetched as.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// Whether every entry was to store its profile, however many have only one or two rows.
    #[serde(default, rename = "all-profiles", skip_serializing_if = "std::ops::Not::not")]
    pub all_profiles: bool,
}

/// What the language model's features were made with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LanguageRecipe {
    /// The content hash of each model on top of the language model, by name.
    pub models: BTreeMap<String, String>,
    /// The SHA-256 hash of its weights.
    pub weights: String,
}

/// The name of the file of the model with this hash.
pub fn model_file(id: &str) -> String {
    format!("{id}.{}", Kind::Model.extension())
}

impl Recipe {
    /// A recipe without sources.
    pub fn new(models: &Models, filter: FilterParams) -> Self {
        let (model_files, sources, origin, all_profiles) = Default::default();
        Self {
            models: models.ids(),
            language: None,
            model_files,
            filter: filter.into(),
            sources,
            origin,
            all_profiles,
        }
    }

    /// Credits a further library, whose entries join the database.
    pub fn add_origin(&mut self, other: Option<&Origin>) {
        match (&mut self.origin, other) {
            (Some(origin), Some(other)) => origin.join(other),
            (None, Some(other)) => self.origin = Some(other.clone()),
            (_, None) => {}
        }
    }

    /// Adds the names of inputs. Past the first few, they are only counted.
    pub fn add_sources(&mut self, names: impl IntoIterator<Item = String>) {
        let counted = |name: &str| name.strip_prefix("and ")?.strip_suffix(" more")?.parse().ok();
        let mut more = 0;
        for name in std::mem::take(&mut self.sources).into_iter().chain(names) {
            match self.sources.len() {
                ..LISTED_SOURCES => self.sources.push(name),
                _ => more += counted(&name).unwrap_or(1u64),
            }
        }
        self.sources.extend((more > 0).then(|| format!("and {more} more")));
    }
}

/// [`FilterParams`] as they are stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Filter {
    identity: f64,
    coverage: f64,
    query_identity: f64,
    diversity: usize,
}

impl From<FilterParams> for Filter {
    fn from(FilterParams { identity, coverage, query_identity, diversity }: FilterParams) -> Self {
        Self { identity, coverage, query_identity, diversity }
    }
}

impl From<Filter> for FilterParams {
    fn from(Filter { identity, coverage, query_identity, diversity }: Filter) -> Self {
        Self { identity, coverage, query_identity, diversity }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ListedSegment {
    /// The stem of its files' names, taken from their content.
    pub id: String,
    pub entries: u64,
    pub columns: u64,
    /// The names of each entry's text fields, [`FIELDS`] first.
    pub fields: Vec<String>,
    /// Its files, by extension.
    pub parts: BTreeMap<String, ListedPart>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<Removed>,
}

/// The entries of a segment that no longer count. A file lists their places, rising.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Removed {
    pub entries: u64,
    pub columns: u64,
    /// The fields that none of the other entries has.
    pub fields: Vec<String>,
    pub blake3: String,
}

impl Removed {
    pub fn file_name(&self) -> String {
        format!("{:.ID_DIGITS$}.{}", self.blake3, Kind::Removed.extension())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct ListedPart {
    pub bytes: u64,
    pub blake3: String,
    /// Where its pages' checksums start in the segment's list.
    pub first_checksum: u64,
}

impl ListedSegment {
    pub fn file_name(&self, extension: &str) -> String {
        format!("{}.{extension}", self.id)
    }

    /// The fields beyond [`FIELDS`] that some remaining entry has.
    pub fn further_fields(&self) -> impl Iterator<Item = &String> {
        let unused = self.removed.as_ref().map_or(&[][..], |removed| &removed.fields);
        self.fields.iter().skip(FIELDS.len()).filter(|name| !unused.contains(name))
    }

    /// Whether some of its entries store no profile.
    pub fn lacks_profiles(&self) -> bool {
        self.parts.contains_key(Kind::ProfileEnds.extension())
    }

    pub fn has_blocks(&self) -> bool {
        self.parts.contains_key(Kind::Blocks.extension())
    }
}

impl Manifest {
    pub(super) fn new(recipe: Recipe, segments: Vec<ListedSegment>) -> Self {
        let removed = || segments.iter().filter_map(|segment| segment.removed.as_ref());
        let mut manifest = Self {
            format: FORMAT.into(),
            version: match segments.iter().any(ListedSegment::lacks_profiles) {
                true => VERSION,
                false => VERSION_WITH_ALL_PROFILES,
            },
            checksum: String::new(),
            entries: segments.iter().map(|segment| segment.entries).sum::<u64>()
                - removed().map(|removed| removed.entries).sum::<u64>(),
            columns: segments.iter().map(|segment| segment.columns).sum::<u64>()
                - removed().map(|removed| removed.columns).sum::<u64>(),
            recipe,
            segments,
        };
        manifest.checksum = blake3::hash(manifest.text().as_bytes()).to_string();
        manifest
    }

    /// Identifies the names and alignments alone, so encoding them again does not change it.
    pub fn sources_hash(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        for segment in &self.segments {
            for kind in [Kind::Meta, Kind::MsaData] {
                let part = segment.parts.get(kind.extension());
                hasher.update(part.map_or("", |part| &part.blake3).as_bytes());
            }
            let letters =
                segment.parts.get(Kind::States.extension()).filter(|_| segment.lacks_profiles());
            hasher.update(letters.map_or("", |part| &part.blake3).as_bytes());
            let removed = segment.removed.iter().map(|removed| &removed.blake3);
            for text in removed.chain(segment.further_fields()) {
                hasher.update(text.as_bytes()).update(&[0]);
            }
        }
        hasher.finalize()
    }

    /// The names of all its other files.
    pub(super) fn files(&self) -> BTreeSet<String> {
        let mut files: BTreeSet<_> =
            self.recipe.model_files.values().map(|id| model_file(id)).collect();
        for segment in &self.segments {
            files.extend(segment.parts.keys().map(|extension| segment.file_name(extension)));
            files.extend(segment.removed.iter().map(Removed::file_name));
        }
        files
    }

    pub(super) fn text(&self) -> String {
        serde_json::to_string_pretty(self).expect("all keys are strings") + "\n"
    }

    /// Whether the folder has our manifest, or else what a damaged database leaves.
    pub(super) fn is_in(folder: &Path) -> bool {
        let Ok(bytes) = std::fs::read(folder.join(FILE)) else { return false };
        memchr::memmem::find(&bytes, FORMAT.as_bytes()).is_some() || Self::has_segments(folder)
    }

    pub(super) fn has_segments(folder: &Path) -> bool {
        let mut files = std::fs::read_dir(folder).into_iter().flatten().flatten();
        files.any(|file| Kind::names_a_part(&file.file_name().to_string_lossy()))
    }

    pub(super) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let absent = |reason| Error::NotADatabase { path: folder.into(), reason };
        let bytes = match std::fs::read(&path) {
            Ok(bytes) => bytes,
            Err(_) if !folder.exists() => return Err(absent("no such database")),
            Err(_) if !folder.is_dir() => return Err(absent("is a file, not a database")),
            Err(error)
                if error.kind() == std::io::ErrorKind::NotFound && !Self::has_segments(folder) =>
            {
                return Err(absent("has no manifest.json, so it is not a database"));
            }
            Err(error) => return Err(Error::reading(&path)(error)),
        };
        if !Self::is_in(folder) {
            return Err(absent("its manifest.json is another program's"));
        }
        // Version control may have changed the line ends of this one text file.
        let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
        let malformed = |error: serde_json::Error| Error::damaged(&path, error.to_string());

        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let Versioned { version } = serde_json::from_str(&text).map_err(malformed)?;
        if version > VERSION {
            let what = format!("format version {version} (this release reads up to {VERSION})");
            return Err(Error::Newer { path, what });
        }
        let manifest: Self = serde_json::from_str(&text).map_err(malformed)?;
        let unsigned = text.replacen(&manifest.checksum, "", 1);
        if blake3::hash(unsigned.as_bytes()).to_string() != manifest.checksum {
            return Err(Error::damaged(&path, "its text does not match its checksum"));
        }
        let is_id = |id: &str| id.len() == ID_DIGITS && id.bytes().all(|b| b.is_ascii_hexdigit());
        let segments = manifest.segments.iter().map(|segment| &segment.id);
        if !segments.chain(manifest.recipe.model_files.values()).all(|id| is_id(id)) {
            return Err(Error::damaged(&path, "the id of a segment or a model is malformed"));
        }
        Ok(manifest)
    }
}
