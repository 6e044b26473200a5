//! `sssc predict`.

use std::{collections::HashMap, path::PathBuf};

use anyhow::Context;

use super::{options::Fitted, output, paths};
use crate::{
    bulletin::{Row, Table},
    earth::Hypocentre,
    files::fixed,
    residuals::DEFAULT_DEPTH_KM,
    surface::Query,
};

/// Corrections and their errors for any paths
///
/// Adds to each row correction_s, its error sigma_s, and total_sigma_s, which also counts pick and origin errors.
/// An optional gt_km column sizes the origin's error; without it the event is typical of the bulletin.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  sssc predict surfaces/mine paths.csv > corrections.csv")]
pub struct Arguments {
    #[command(flatten)]
    fitted: Fitted,
    /// CSV with station,lat,lon,depth_km and optionally gt_km; without a depth column, sources are 10 km deep
    #[arg(value_name = "PATHS.csv")]
    paths: PathBuf,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let table = Table::open(&arguments.paths, &["station", "lat", "lon"])?;
    let (header, has_depths) = (table.header().to_vec(), table.has("depth_km"));
    let rows: Vec<Row> = table.collect::<Result<_, _>>()?;
    let model = arguments.fitted.open()?;
    let mut stations = HashMap::new();
    let mut queries = Vec::new();
    for row in &rows {
        let name = row.name("station")?;
        let station = stations.entry(name).or_insert_with(|| model.station_named(name)).clone();
        let station = station.with_context(|| format!("{}, line {}", arguments.paths.display(), row.line()))?;
        let depth_km = paths::depth_km(row)?
            .or((!has_depths).then_some(DEFAULT_DEPTH_KM))
            .ok_or_else(|| row.invalid("depth_km", "a number of km"))?;
        queries.push(Query {
            station,
            source: Hypocentre { position: row.position()?, depth_km },
            gt_km: paths::within(row, "gt_km", 0.0..=1000.0)?,
        });
    }
    let deepest_km = model.recipe.selection.max_depth_km;
    let too_deep = queries.iter().filter(|query| query.source.depth_km > deepest_km).count();
    if too_deep > 0 {
        output::warn(format!(
            "{too_deep} sources are below {deepest_km} km, where the fit used no events; fit with --depths or --max-depth to use them"
        ));
    }
    let answers = model
        .predict(&queries)?
        .into_iter()
        .map(|answer| [answer.correction_s, answer.sigma_s, answer.total_sigma_s].map(|value| fixed(value, 4)));
    Ok(paths::print(&header, &rows, ["correction_s", "sigma_s", "total_sigma_s"], answers.collect())?)
}
