//! Tables and rasters on their way into an output folder.

use std::io;

use super::{WrongCall, output};
use crate::{
    earth::Grid,
    export::{RasterInfo, Results, geotiff},
    files::{TableWriter, file_stems},
    residuals::Residuals,
    surface::{Recipe, station_named},
};

/// A table that is built whole, and then saved, printed or both.
pub(crate) struct Sheet {
    header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Sheet {
    /// With the columns of a header line.
    pub(crate) fn new(header: &str) -> Self {
        Self { header: header.split(',').map(str::to_owned).collect(), rows: Vec::new() }
    }

    /// Adds a row of labels followed by figures.
    pub(crate) fn push(&mut self, labels: &[&str], figures: impl IntoIterator<Item = String>) {
        self.rows.push(labels.iter().map(|&label| label.to_owned()).chain(figures).collect());
    }

    fn write(&self, mut table: TableWriter<impl io::Write>) -> io::Result<()> {
        self.rows.iter().try_for_each(|row| table.row(row))?;
        table.finish()
    }

    pub(crate) fn save(&self, results: &mut Results, path: &str) -> anyhow::Result<()> {
        Ok(results.add_with(path, |file| self.write(TableWriter::new(file, &self.header)?))?)
    }

    pub(crate) fn print(&self) -> io::Result<()> {
        self.write(output::table(&self.header)?)
    }
}

/// Saves values in the grid's storage order as a GeoTIFF that says what they are.
pub(crate) fn save_raster(
    results: &mut Results,
    path: &str,
    recipe: &Recipe,
    grid: &Grid,
    values: &[f32],
    (description, unit): (String, &'static str),
) -> anyhow::Result<()> {
    let mut metadata = vec![
        ("PHASE", recipe.phase.to_string()),
        ("BASE_MODEL", recipe.base_model.name.clone()),
        ("TIFFTAG_SOFTWARE", recipe.software.clone()),
    ];
    metadata.extend(recipe.background.as_ref().map(|background| ("BACKGROUND_MODEL", background.name().to_owned())));
    Ok(results.add(path, &geotiff(grid, values, &RasterInfo { description, unit, metadata })?)?)
}

/// The stations of `--only`, else those with readings, else all; each with the name of its folder.
pub(crate) fn raster_stations(residuals: &Residuals, only: &[String]) -> Result<Vec<(usize, String)>, WrongCall> {
    let named = only.iter().map(|name| station_named(&residuals.stations, name));
    let named: Vec<usize> = named.collect::<Result<_, _>>().map_err(WrongCall::in_only)?;
    let by_station = residuals.by_station();
    let is_wanted = |station: &usize| match &named[..] {
        [] => residuals.readings.is_empty() || !by_station[*station].is_empty(),
        named => named.contains(station),
    };
    let stems = file_stems(residuals.stations.iter().map(|station| station.name.as_str()));
    Ok(stems.into_iter().enumerate().filter(|(station, _)| is_wanted(station)).collect())
}
