//! A validation's results, kept in the folder for its report.

use std::path::{Path, PathBuf};

use super::Folder;
use crate::{
    assess::validate::Validation,
    earth::Phase,
    files::{FileError, write_whole},
    surface::Model,
};

fn path(root: &Path, phase: Phase) -> PathBuf {
    root.join(format!("{phase}.validation.json"))
}

pub(crate) fn save_validation(folder: &Folder, phase: Phase, validation: &Validation) -> Result<(), FileError> {
    write_whole(&path(folder.root(), phase), |file| Ok(serde_json::to_writer(file, validation)?))
}

/// `None` unless the folder holds a validation of this very model.
pub(crate) fn stored_validation(root: &Path, model: &Model) -> Option<Validation> {
    let validation: Validation = serde_json::from_slice(&std::fs::read(path(root, model.recipe.phase)).ok()?).ok()?;
    (validation.model_fingerprint == model.fingerprint).then_some(validation)
}
