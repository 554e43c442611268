//! The models that a database carries, so that no retraining makes it unsearchable.

use std::path::Path;

use super::Error;
use super::manifest::{Recipe, model_file};
use crate::bio::models::{ModelKind, Models};

/// The models that made a database's profiles; `None` if it only names them, and they are a user's own.
pub(super) fn load(folder: &Path, recipe: &Recipe) -> Result<Option<Models>, Error> {
    if recipe.model_files.is_empty() {
        return Ok(Some(Models::first()).filter(|first| recipe.models == first.ids()));
    }
    let built_in = Models::embedded();
    let is_carried = |(name, id, _)| recipe.model_files.get(name).is_some_and(|own| own == id);
    if built_in.all().all(is_carried) {
        return Ok(Some(built_in));
    }
    read(folder, recipe).map(Some)
}

/// Reads the files of the models, and checks them against their hashes.
pub(super) fn read(folder: &Path, recipe: &Recipe) -> Result<Models, Error> {
    let mut models = Models::default();
    for kind in ModelKind::ALL {
        let Some(id) = recipe.model_files.get(kind.name()) else { continue };
        let path = folder.join(model_file(id));
        let file = std::fs::read(&path).map_err(Error::reading(&path))?;
        models.add(kind, file.into()).map_err(|error| Error::damaged(&path, error.to_string()))?;
        if !models.all().any(|(_, own, _)| own == id) {
            let what = format!("this file is not the {} model that it was made with", kind.name());
            return Err(Error::damaged(&path, what));
        }
    }
    Ok(models)
}
