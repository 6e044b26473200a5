//! `report.html`: one file that shows a model and its surfaces, and needs no network.
//!
//! This side gathers the numbers, as JSON. The scripts in `page/` word and draw them.

mod evidence;
mod maps;
mod network;
mod packing;
mod page;
mod stations;

use std::path::Path;

use serde_json::json;

use self::{evidence::Evidence, maps::Maps};
use super::{ExportError, NamedFile, station_files::Gridded};
use crate::{
    earth::Phase,
    surface::{GridPlan, Model},
};

const FRONT_PAGE: &str = "report.html";

/// The names of a phase's report in this folder. The front page is P's, or S's while there is no P model.
pub(crate) fn report_names(root: &Path, phase: Phase) -> Vec<String> {
    let is_front = phase == Phase::P || Model::phase_in(root, Some(Phase::P)).is_err();
    let own = (phase != Phase::P).then(|| format!("{phase}.report.html"));
    is_front.then(|| FRONT_PAGE.to_owned()).into_iter().chain(own).collect()
}

/// The report of the model in `root`, with any validation that is stored there.
pub(super) fn report_files(
    root: &Path,
    model: &Model,
    plan: &GridPlan,
    gridded: &[Gridded],
) -> Result<Vec<NamedFile>, ExportError> {
    let (evidence, maps) = (Evidence::new(root, model), Maps::new(model, plan, gridded));
    let (stations, network) = rayon::join(|| stations::rows(&evidence, &maps), || network::summary(&evidence));
    let mut content = network?;
    content["maps"] = maps.layout();
    content["stations"] = json!(stations?);
    let html = page::html(&content);
    Ok(report_names(root, model.recipe.phase).into_iter().map(|name| (name, html.clone().into_bytes())).collect())
}
