//! Getting the files of a recipe from its publisher, a mirror or a folder, and checking them.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::downloads::Downloads;
use super::recipe::{Recipe, RecipeFile};
use crate::base::download::{Address, Checked, Checksum, Expected, Site, check, download};
use crate::base::io::{AtPath, decode_text, open_text, without_compression_suffix};
use crate::base::progress::Monitor;
use crate::db::{Origin, PublishedFile};
use crate::job::{Error, ErrorKind};

/// The most that is read of a list of checksums, or of a file that names the release.
const NOTE_BYTES: u64 = 16 << 20;

/// The files of a recipe, once all are at hand.
#[derive(Serialize, Deserialize)]
pub struct Fetched {
    recipe: String,
    release: Option<String>,
    /// Optional ones may be missing.
    pub files: Vec<FetchedFile>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct FetchedFile {
    /// Its name in the recipe.
    pub name: String,
    #[serde(skip)]
    pub path: PathBuf,
    /// Empty if the user has unpacked the published file.
    sha256: String,
    pub is_verified: bool,
}

impl Fetched {
    /// The paths of those of the `wanted` files that are at hand.
    pub fn paths<'a>(&self, wanted: impl IntoIterator<Item = &'a RecipeFile>) -> Vec<PathBuf> {
        let wanted = Vec::from_iter(wanted);
        let is_wanted = |file: &&FetchedFile| wanted.iter().any(|it| it.name == file.name);
        self.files.iter().filter(is_wanted).map(|file| file.path.clone()).collect()
    }

    pub fn origin(&self, recipe: &Recipe) -> Origin {
        let published = |file: &FetchedFile| PublishedFile {
            url: recipe.address(&file.name).to_string(),
            sha256: file.sha256.clone(),
        };
        let unnumbered = || match self.files[0].sha256.get(..12) {
            Some(hash) => format!("unnumbered (SHA-256 {hash})"),
            None => "unnumbered".into(),
        };
        Origin {
            name: recipe.name.clone(),
            release: self.release.clone().unwrap_or_else(unnumbered),
            licence: recipe.licence.clone(),
            citation: recipe.citation.clone(),
            sources: self.files.iter().map(published).collect(),
        }
    }
}

pub struct Fetcher<'a> {
    pub recipe: &'a Recipe,
    pub site: &'a Site,
    pub downloads: &'a Downloads,
    /// The release that the user has asked for.
    pub release: Option<&'a str>,
    pub monitor: &'a Monitor,
}

impl Fetcher<'_> {
    /// The files that an earlier run has downloaded, if it got them all and they are intact. This
    /// needs no network.
    pub fn earlier(&self) -> Result<Option<Fetched>, Error> {
        let saved = self.downloads.saved::<Fetched>().filter(|it| it.recipe == self.recipe.id);
        let Some(mut fetched) = saved.filter(|_| !matches!(self.site, Site::Folder(_))) else {
            return Ok(None);
        };
        for file in &mut fetched.files {
            file.path = self.downloads.path().join(&file.name);
            let checksum = Some(Checksum::Sha256(file.sha256.clone()));
            let expected = Expected { checksum, ..Expected::default() };
            if !file.path.exists() || check(&file.path, &expected, self.monitor)?.is_err() {
                return Ok(None);
            }
        }
        Ok(Some(fetched))
    }

    pub fn fetch(&self) -> Result<Fetched, Error> {
        let published = self.published_release()?;
        let checksums = self.checksums()?;
        let mut files = Vec::new();
        for file in self.recipe.files() {
            let listed = checksums.iter().find(|(name, _)| *name == file.name);
            let checksum = file.checksum().or(listed.map(|(_, checksum)| checksum.clone()));
            match self.file(file, checksum).map_err(|error| self.with_way_out(error, file))? {
                Some(found) => files.push(found),
                None if file.optional => {
                    self.monitor
                        .warn(format!("{}; going on without it", self.lacks(&file.name, true)));
                }
                None => return Err(Error::input(self.lacks(&file.name, false))),
            }
        }
        if published.is_some() && self.published_release()? != published {
            let fault = "a new release came out during the download; run the same command again";
            return Err(Error::input(fault));
        }
        let release = published.or_else(|| self.stated_release(&files[0].path));
        let fetched = Fetched { recipe: self.recipe.id.clone(), release, files };
        if !matches!(self.site, Site::Folder(_)) {
            self.downloads.save(&fetched)?;
        }
        Ok(fetched)
    }

    /// The release that the recipe or the user states. Files in a folder may be of another one than
    /// the recipe would have downloaded, unless their path shows it.
    fn stated_release(&self, path: &Path) -> Option<String> {
        let is_certain = self.release.is_some()
            || !(matches!(self.site, Site::Folder(_)) && self.recipe.has_release_in_address);
        let release = self.recipe.release.clone();
        let release = release.filter(|it| is_certain || path.to_string_lossy().contains(it));
        if release.is_none() {
            self.monitor.note("the files do not name their release; for a paper, give --release");
        }
        release
    }

    /// The release that the publisher's file names, which must be any that was asked for.
    fn published_release(&self) -> Result<Option<String>, Error> {
        let Some(file) = &self.recipe.release_file else { return Ok(None) };
        let found = self.note(&file.name)?.and_then(|text| file.release_in(&text));
        match (self.release, found.as_deref()) {
            (Some(asked), Some(found))
                if found != asked && !found.ends_with(&format!("/{asked}")) =>
            {
                let fault = format!("is {asked}, but {} names the release {found}", file.name);
                Err(Error::option("release", fault))
            }
            (Some(_), None) if self.is_usual_release() => {
                Err(Error::option("release", format!("cannot be confirmed by {}", file.name)))
            }
            _ => Ok(found),
        }
    }

    /// Whether the publisher is asked for the same files, whatever release is wanted.
    pub fn is_usual_release(&self) -> bool {
        matches!(self.site, Site::Publisher) && !self.recipe.has_release_in_address
    }

    fn checksums(&self) -> Result<Vec<(String, Checksum)>, Error> {
        let Some(name) = &self.recipe.checksums else { return Ok(Vec::new()) };
        let Some(text) = self.note(name)? else {
            self.monitor.note(format!(
                "{}, so its checksums are not compared",
                self.lacks(name, self.is_mirror())
            ));
            return Ok(Vec::new());
        };
        let listed = Checksum::list(&text);
        if listed.is_empty() {
            let fault = format!(
                "{name} holds no checksum, and begins {:.80?}",
                text.lines().next().unwrap_or_default()
            );
            return Err(Error::input(fault));
        }
        Ok(listed.into_iter().map(|(name, checksum)| (name.into(), checksum)).collect())
    }

    /// The text of a small file that describes the others, as it is now.
    fn note(&self, name: &str) -> Result<Option<String>, Error> {
        let path = match self.site {
            Site::Folder(folder) => find(folder, name, None),
            _ => {
                self.downloads.discard(name)?;
                let expected =
                    Expected { may_be_hidden: self.is_mirror(), ..Expected::of_name(name) };
                self.download(name, &expected)?.map(|(path, _)| path)
            }
        };
        let Some(path) = path else { return Ok(None) };
        let mut bytes = Vec::new();
        open_text(&path)?.take(NOTE_BYTES).read_to_end(&mut bytes).at("read", &path)?;
        Ok(Some(decode_text(&bytes).into_owned()))
    }

    fn file(
        &self,
        file: &RecipeFile,
        checksum: Option<Checksum>,
    ) -> Result<Option<FetchedFile>, Error> {
        let (name, text) = (file.name.clone(), file.contains.as_deref());
        let Site::Folder(folder) = self.site else {
            let expected = Expected {
                checksum,
                text,
                may_be_hidden: file.optional,
                ..Expected::of_name(&file.name)
            };
            self.monitor.note(format!("downloading {}", self.address(&name)));
            let Some((path, checked)) = self.download(&name, &expected)? else { return Ok(None) };
            let Checked { sha256, is_verified } = checked;
            return Ok(Some(FetchedFile { name, path, sha256, is_verified }));
        };
        let Some(path) = find(folder, &name, file.unpacked.as_deref()) else { return Ok(None) };
        if path.is_dir() {
            return Ok(Some(FetchedFile { name, path, sha256: String::new(), is_verified: false }));
        }
        let is_as_published = path.ends_with(&name);
        let checksum = checksum.filter(|_| is_as_published);
        let checked =
            check(&path, &Expected { checksum, text, ..Expected::default() }, self.monitor)?;
        let Checked { sha256, is_verified } = checked.map_err(|fault| {
            Error::input(format!("{}: {fault}; download it again", path.display()))
        })?;
        let sha256 = if is_as_published { sha256 } else { String::new() };
        Ok(Some(FetchedFile { name, path, sha256, is_verified }))
    }

    fn download(
        &self,
        name: &str,
        expected: &Expected<'_>,
    ) -> Result<Option<(PathBuf, Checked)>, Error> {
        let path = self.downloads.create()?.join(name);
        let checked = download(&self.address(name), &path, expected, self.monitor)?;
        Ok(checked.map(|checked| (path, checked)))
    }

    fn address(&self, name: &str) -> Address {
        match self.site {
            Site::Mirror(mirror) => mirror.join(name),
            _ => self.recipe.address(name),
        }
    }

    fn is_mirror(&self) -> bool {
        matches!(self.site, Site::Mirror(_))
    }

    /// Adds to the failed download of an optional file how to do without it.
    fn with_way_out(&self, error: Error, file: &RecipeFile) -> Error {
        let is_download = !matches!(self.site, Site::Folder(_));
        if !(file.optional
            && is_download
            && matches!(error.kind(), ErrorKind::Io | ErrorKind::Input))
        {
            return error;
        }
        let (name, folder) = (&file.name, self.downloads.path().display());
        let way_out = format!("to do without {name}, rename {folder} and give it to --mirror");
        Error::new(error.kind(), format!("{error}; {way_out}"))
    }

    /// Says that a file is not there.
    fn lacks(&self, name: &str, may_be_hidden: bool) -> String {
        let address = self.address(name);
        match self.site {
            Site::Folder(folder) => format!("{} lacks {name} (from {address})", folder.display()),
            _ if may_be_hidden => format!("the server has no {address} (404 or 403)"),
            _ => format!("the server has no {address} (404)"),
        }
    }
}

/// A file in the user's folder: as it was published, or else decompressed or unpacked.
fn find(folder: &Path, name: &str, unpacked: Option<&str>) -> Option<PathBuf> {
    let names = [name, without_compression_suffix(name)].into_iter().chain(unpacked);
    names.map(|name| folder.join(name)).find(|path| path.exists())
}
