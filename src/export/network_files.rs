//! The files that describe the whole network, beside the stations' folders.

use std::path::PathBuf;

use super::{ExportError, NamedFile};
use crate::surface::{GridPlan, Model};

/// A station whose rasters are finished.
#[derive(Debug, Clone)]
pub(crate) struct Gridded {
    pub station: usize,
    /// Its folder's name.
    pub stem: String,
    /// Where that folder is now.
    pub folder: PathBuf,
}

pub(super) fn network_files(
    model: &Model,
    plan: &GridPlan,
    stations: &[Gridded],
) -> Result<Vec<NamedFile>, ExportError> {
    super::gis::network_files(model, plan, stations)
}
