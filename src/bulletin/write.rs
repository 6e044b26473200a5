//! Writing a bulletin as the native folder of three CSV files.

use std::path::Path;

use super::types::{Bulletin, Time};
use crate::files::{FileError, TableWriter, write_whole};

/// Writes `events.csv`, `arrivals.csv` and `stations.csv`. Numbers keep every digit, so reading gives them back.
pub fn write_native(bulletin: &Bulletin, folder: &Path) -> Result<(), FileError> {
    let events = bulletin.events.iter().map(|event| {
        [
            event.id.clone(),
            event.time.to_string(),
            event.hypocentre.position.lat.to_string(),
            event.hypocentre.position.lon.to_string(),
            event.hypocentre.depth_km.to_string(),
            cell(event.gt_km),
            cell(event.gap_deg),
            cell(event.magnitude),
            cell(event.author.as_ref()),
            cell(event.depth_error_km),
        ]
    });
    let header = ["event", "time", "lat", "lon", "depth_km", "gt_km", "gap_deg", "mag", "author", "depth_error_km"];
    write_table(&folder.join("events.csv"), header, events)?;

    let arrivals = bulletin.picks.iter().map(|pick| {
        [
            bulletin.events[pick.event].id.clone(),
            pick.station.map_or(&pick.code, |index| &bulletin.stations[index].name).clone(),
            pick.phase_name.clone(),
            pick.time.to_string(),
            cell(pick.sigma_s),
        ]
    });
    write_table(&folder.join("arrivals.csv"), ["event", "station", "phase", "time", "sigma_s"], arrivals)?;

    let stations = bulletin.stations.iter().map(|station| {
        [
            station.name.clone(),
            station.site.position.lat.to_string(),
            station.site.position.lon.to_string(),
            station.site.elevation_m.to_string(),
            cell(station.network.as_ref()),
            cell::<Time>(station.start),
            cell::<Time>(station.end),
        ]
    });
    write_table(&folder.join("stations.csv"), ["station", "lat", "lon", "elev_m", "network", "start", "end"], stations)
}

fn cell<T: ToString>(value: Option<T>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn write_table<const N: usize>(
    path: &Path,
    header: [&str; N],
    mut rows: impl Iterator<Item = [String; N]>,
) -> Result<(), FileError> {
    write_whole(path, |file| {
        let mut table = TableWriter::new(file, header)?;
        rows.try_for_each(|row| table.row(row))?;
        table.finish()
    })
}
