//! The file with the language model's weights: in a folder of the user's, or else in the cache.

use std::path::{Path, PathBuf};

use crate::base::cache::{self, variable};
use crate::base::download::{
    Address, Checksum, Expected, MIRROR_VARIABLE, Site, check, copy, download,
};
use crate::base::error::{Error, ErrorKind};
use crate::base::io::OutputFile;
use crate::base::progress::Monitor;

/// The model's repository on the Hugging Face Hub.
pub const REPOSITORY: &str = "facebook/esm2_t12_35M_UR50D";
pub const REVISION: &str = "6fbf070e65b0b7291e7bbcd451118c216cff79d8";
pub const FILE: &str = "model.safetensors";
/// No other file is ever run, wherever it comes from.
pub const SHA256: &str = "e35647818e0e064351d4531ed480d225a002567b4b2b93ad3a9246d753150fc0";
pub const HUB: &str = "https://huggingface.co";

/// Stands in for `--weights`.
const VARIABLE: &str = "HHFORGE_WEIGHTS";
const FETCH: &str = "hhforge db fetch esm2 -o DIR";

fn expected() -> Expected<'static> {
    Expected { checksum: Some(Checksum::Sha256(SHA256.into())), ..Expected::default() }
}

/// The checked file: of the folder that was given, of the variable's, or else of the cache.
pub fn find(given: Option<&Path>, monitor: &Monitor) -> Result<PathBuf, Error> {
    if let Some(folder) = given.map(Into::into).or_else(|| variable(VARIABLE)) {
        let with_cure = |error: Error| match error.kind() {
            ErrorKind::Input => Error::input(format!("{error}, which `{FETCH}` gets")),
            _ => error,
        };
        return in_folder(&folder, monitor).map_err(with_cure);
    }
    let site = Site::of(variable(MIRROR_VARIABLE).as_deref())
        .map_err(|fault| Error::usage(format!("{MIRROR_VARIABLE} {fault}")))?;
    cached(&site, monitor).map_err(|error| match error.kind() {
        ErrorKind::Interrupted => error,
        kind => Error::new(
            kind,
            format!(
                "the language model needs its weights: {error}. On a machine with a network, \
                 `{FETCH}` gets them; then pass --weights DIR, or set {VARIABLE}"
            ),
        ),
    })
}

/// The checked file in a folder, for which the file itself may stand.
fn in_folder(folder: &Path, monitor: &Monitor) -> Result<PathBuf, Error> {
    let path = if folder.is_file() { folder.into() } else { folder.join(FILE) };
    let fault = if !path.exists() {
        "there is no such file".into()
    } else if let Err(fault) = check(&path, &expected(), monitor)? {
        fault
    } else {
        return Ok(path);
    };
    Err(Error::input(format!("{}: {fault}; it must be {FILE} of {REPOSITORY}", path.display())))
}

/// The checked file in the cache. If it is missing or damaged, one job gets it while others wait.
pub fn cached(site: &Site, monitor: &Monitor) -> Result<PathBuf, Error> {
    let folders = cache::folders(&format!("esm2-{SHA256:.16}"));
    if let Some(path) = folders.iter().find_map(|folder| in_folder(folder, monitor).ok()) {
        return Ok(path);
    }
    let (folder, _lock) = cache::lock_first(&folders, "", monitor)?;
    if let Ok(path) = in_folder(folder, monitor) {
        return Ok(path);
    }
    let path = folder.join(FILE);
    let address = match site {
        Site::Publisher => on_the_hub()?,
        Site::Mirror(mirror) => mirror.join(FILE),
        Site::Folder(mirror) => {
            copy(&in_folder(mirror, monitor)?, OutputFile::create(&path)?)?;
            return Ok(path);
        }
    };
    monitor.note(format!("downloading {address} (136 MB) to {}, only once", folder.display()));
    match download(&address, &path, &expected(), monitor)? {
        Some(_) => Ok(path),
        None => Err(Error::input(format!("the server has no {address} (404)"))),
    }
}

/// The address of the file, by the variables that the Hub's own client heeds.
fn on_the_hub() -> Result<Address, Error> {
    let text = |name| variable(name).map(|value| value.to_string_lossy().into_owned());
    let offline = text("HF_HUB_OFFLINE").unwrap_or_default().to_uppercase();
    if ["1", "ON", "YES", "TRUE"].contains(&offline.as_str()) {
        return Err(Error::new(ErrorKind::Io, "they are not cached, and HF_HUB_OFFLINE is set"));
    }
    let hub = Address::parse(text("HF_ENDPOINT").as_deref().unwrap_or(HUB))
        .map_err(|fault| Error::usage(format!("HF_ENDPOINT {fault}")))?;
    let parts = REPOSITORY.split('/').chain(["resolve", REVISION, FILE]);
    Ok(parts.fold(hub, |address, part| address.join(part)))
}
