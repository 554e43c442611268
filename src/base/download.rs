//! Downloads over HTTP and HTTPS, which resume, and appear under their name only once they are checked.

mod address;
mod agent;
mod checksum;
mod content;
mod site;
mod transfer;

use std::fs;
use std::path::Path;

pub use address::{Address, has_credentials};
pub use checksum::Checksum;
pub use content::{Checked, Expected, check};
pub use site::{MIRROR_VARIABLE, Site, is_url};
use transfer::{Ending, Transfer};

use super::error::Error;
use super::io::{AtPath, OutputFile, with_suffix};
use super::progress::Monitor;

/// Makes `path` the file that is at `address` now. Gives `None` if the server has no such file.
///
/// What an earlier call has left, whole or in part, is kept if it is still that file. The caller
/// must keep other writers away from `path`.
pub fn download(
    address: &Address,
    path: &Path,
    expected: &Expected<'_>,
    monitor: &Monitor,
) -> Result<Option<Checked>, Error> {
    let part = with_suffix(path, ".part");
    if path.exists() {
        if expected.checksum.is_none() {
            // Only the server can tell whether it is current.
            fs::rename(path, &part).at("move", path)?;
        } else if let Ok(checked) = check(path, expected, monitor)? {
            return Ok(Some(checked));
        } else {
            fs::remove_file(path).at("remove", path)?;
        }
    }
    let mut is_first_copy = true;
    loop {
        let ending = Transfer::new(address, &part, expected, monitor)?.run()?;
        if ending == Ending::Absent {
            return Ok(None);
        }
        let fault = match check(&part, expected, monitor)? {
            Ok(checked) => {
                fs::rename(&part, path).at("write", path)?;
                return Ok(Some(checked));
            }
            Err(fault) => fault,
        };
        fs::remove_file(&part).at("remove", &part)?;
        // The pieces may be of two versions that the server's headers did not tell apart.
        if !(ending == Ending::Resumed && is_first_copy) {
            return Err(Error::input(format!("{address}: {fault}; try later, or use a mirror")));
        }
        monitor.note(format!("{address}: {fault}, so it is downloaded again"));
        is_first_copy = false;
    }
}

/// Finishes `output` as a copy of the file at `path`.
pub fn copy(path: &Path, mut output: OutputFile) -> Result<(), Error> {
    let file = fs::File::open(path);
    file.and_then(|mut file| std::io::copy(&mut file, &mut output)).at("copy", path)?;
    Ok(output.commit()?)
}
