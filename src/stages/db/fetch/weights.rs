//! `db fetch esm2`: the weights of the language model, ahead of their first use.

use std::path::Path;

use crate::base::download::{Site, copy};
use crate::base::io::is_stream;
use crate::db::{Origin, PublishedFile};
use crate::engine::weights::{FILE, HUB, REPOSITORY, REVISION, SHA256, cached};
use crate::job::{Error, Job, Summary, origin};

/// What they are called in place of a library.
pub const NAME: &str = "esm2";
pub const DESCRIPTION: &str =
    "The weights of ESM-2 with 35 million parameters, for --language-model";
pub const LICENCE: &str = "MIT";
const CITATION: &str = "Lin et al. (2023) Evolutionary-scale prediction of atomic-level protein \
                        structure with a language model. Science 379:1123-1130";

/// Whether the user means them, in any letter case and with any hyphens.
pub fn is_named(library: &Path) -> bool {
    library.to_string_lossy().replace('-', "").eq_ignore_ascii_case(NAME)
}

/// Puts them into the cache, and a copy into the job's output if it has one.
pub fn fetch(site: &Site, job: &mut Job<'_>) -> Result<Summary, Error> {
    let (output, monitor) = (job.output.clone(), job.monitor);
    let folder = (!is_stream(&output)).then(|| job.create_folder(&output, "folder of weights"));
    let (folder, path) = (folder.transpose()?, cached(site, monitor)?);
    if let Some(folder) = folder {
        copy(&path, folder.file(FILE)?)?;
        let url = format!("{HUB}/{REPOSITORY}/resolve/{REVISION}/{FILE}");
        let published = Origin {
            name: REPOSITORY.into(),
            release: REVISION.into(),
            licence: LICENCE.into(),
            citation: CITATION.into(),
            sources: vec![PublishedFile { url, sha256: SHA256.into() }],
        };
        origin::write(&folder, &published)?;
        folder.commit()?;
    }
    monitor.note(format!("licence: {LICENCE}"));
    monitor.note(format!("please cite: {CITATION}"));
    monitor.total(format!("{REPOSITORY}, cached as {}", path.display()));
    Ok(Summary { records: 1, units: 1, ..Summary::default() })
}
