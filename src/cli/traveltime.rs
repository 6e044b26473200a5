//! `sssc traveltime`.

use std::path::PathBuf;

use super::{options::BaseModel, paths};
use crate::{
    bulletin::{ReadError, Row, Table},
    earth::{GreatCircle, Position, RayCache},
    files::fixed,
};

/// First-arrival times in a 1-D model
///
/// Adds time_s (in a spherical Earth), slowness_s_deg and ellipticity_s to each row. The last needs the source's
/// lat and the azimuth_deg from it, and is empty without them.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  sssc traveltime paths.csv
  sssc traveltime paths.csv --model prem.nd --phase S")]
pub(crate) struct Arguments {
    /// CSV with depth_km,distance_deg and optionally lat,azimuth_deg
    #[arg(value_name = "PATHS.csv")]
    paths: PathBuf,
    #[command(flatten)]
    base: BaseModel,
}

pub(crate) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let mut cache = RayCache::new(&arguments.base.travel_times()?);
    let table = Table::open(&arguments.paths, &["depth_km", "distance_deg"])?;
    let header = table.header().to_vec();
    let rows: Vec<Row> = table.collect::<Result<_, _>>()?;
    let answer = |row: &Row| {
        let distance_deg = paths::within(row, "distance_deg", 0.0..=180.0)?
            .ok_or_else(|| row.invalid("distance_deg", "a number of degrees"))?;
        let rays = cache.at_depth(paths::depth_km(row)?.ok_or_else(|| row.invalid("depth_km", "a number of km"))?);
        let arrival = rays.first_arrival(distance_deg);
        let heading = paths::within(row, "lat", -90.0..=90.0)?.zip(paths::within(row, "azimuth_deg", -360.0..=360.0)?);
        let arc = heading
            .map(|(lat, azimuth_deg)| GreatCircle::leaving(Position { lat, lon: 0.0 }, azimuth_deg, distance_deg));
        let ellipticity_s = arc.map_or(f64::NAN, |arc| rays.ellipticity_s(&arrival, &arc));
        Ok([arrival.time_s, arrival.slowness_s_deg, ellipticity_s].map(|value| fixed(value, 4)))
    };
    let answers: Vec<_> = rows.iter().map(answer).collect::<Result<_, ReadError>>()?;
    paths::warn_of_far_paths(rows.iter().flat_map(|row| row.number("distance_deg")));
    Ok(paths::print(&header, &rows, ["time_s", "slowness_s_deg", "ellipticity_s"], answers)?)
}
