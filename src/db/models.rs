//! The models that a database carries, so that no retraining makes it unsearchable.

use std::path::Path;

use super::Error;
use super::manifest::{Recipe, model_file};
use crate::bio::models::{FIRST_RANKING_ID, ModelKind, Models};

/// The models that made a database's profiles; `None` if it only names them, and they are no longer
/// built in. A database whose profiles today's built-in models would make alike gets all of those.
pub(super) fn load(folder: &Path, recipe: &Recipe) -> Result<Option<Models>, Error> {
    let built_in = Models::embedded();
    if recipe.model_files.is_empty() {
        return Ok((recipe.models == built_in.ids()).then_some(built_in));
    }
    let is_built_in =
        |id: &String| id == FIRST_RANKING_ID || built_in.all().any(|(_, own, _)| own == id);
    if recipe.models == built_in.ids()
        && recipe.model_files.contains_key(ModelKind::Ranking.name())
        && recipe.model_files.values().all(is_built_in)
    {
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
