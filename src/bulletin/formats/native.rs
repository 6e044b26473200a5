//! Our own CSV tables: events, arrivals, stations and ready residuals.

use std::collections::HashMap;

use super::Source;
use crate::bulletin::{
    error::{Fault, ReadError, quoted},
    phases,
    report::{Origin, Reading, Report},
    table::{Layout, Row, Table},
    types::{ResidualRow, Station, Unplaced},
    values,
};

/// Past this a residual is a null marker or in the wrong unit.
const MAX_RESIDUAL_S: f64 = 900.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Events,
    Arrivals,
    Stations,
    Residuals,
}

impl Kind {
    /// The table that the header comes nearest to, so that a missing column can be named.
    pub fn of(head: &str) -> Option<Self> {
        let layout = Layout::find(head, &[]).filter(|layout| layout.columns.len() > 1)?;
        let has_any = |names: &[&str]| names.iter().any(|name| layout.has(name));
        let (timed, placed) = (has_any(&["time", "second"]), has_any(&["lat", "lon"]));
        let station = layout.has("station");
        Some(match () {
            () if layout.has("residual_s") && station && (placed || !timed) => Self::Residuals,
            () if layout.has("phase") || (station && layout.has("event") && !placed) => Self::Arrivals,
            () if timed || (!station && has_any(&["event", "depth_km"])) => Self::Events,
            () if layout.has("date") && layout.has("depth_km") => Self::Events,
            () => Self::Stations,
        })
    }
}

fn read_rows<T>(
    source: Source,
    required: &[&str],
    mut parse: impl FnMut(&Row) -> Result<T, ReadError>,
) -> Result<Vec<T>, ReadError> {
    let layout = Layout::find(source.text.head(), required);
    let has = |name: &str| layout.as_ref().is_some_and(|layout| layout.has(name));
    let stands_in = |name: &str| match name {
        "time" => has("date") || has("second"),
        "lat" | "lon" => has("station_lat") && has("station_lon") && !required.contains(&"residual_s"),
        _ => false,
    };
    let required: Vec<&str> = required.iter().copied().filter(|name| !stands_in(name)).collect();
    let mut records = Vec::new();
    for row in Table::from_text(source.text, &required, source.date_order)? {
        records.extend(source.damage.sift(row.and_then(|row| parse(&row)))?);
    }
    Ok(records)
}

fn depth_km(row: &Row) -> Result<Option<f64>, ReadError> {
    values::depth_km(row.optional_number("depth_km")?).map_err(|fault| row.locate(fault))
}

/// A number that cannot be negative, unless it is one of the usual markers for "unknown".
fn size(row: &Row, column: &str) -> Result<Option<f64>, ReadError> {
    match row.optional_number(column)? {
        Some(value) if value < 0.0 && ![-1.0, -999.0, -9999.0].contains(&value) => {
            Err(row.invalid(column, "a number of 0 or more"))
        }
        stated => Ok(values::size(stated)),
    }
}

/// An event may have a row for each of several authors.
pub fn read_events(source: Source) -> Result<Vec<Report>, ReadError> {
    let mut seen: HashMap<(String, Option<String>), (usize, Origin)> = HashMap::new();
    read_rows(source, &["event", "time", "lat", "lon", "depth_km"], |row| {
        let origin = Origin {
            depth_error_km: size(row, "depth_error_km")?,
            gt_km: size(row, "gt_km")?,
            gap_deg: size(row, "gap_deg")?,
            author: row.text("author").map(str::to_owned),
            ..Origin::new(row.time()?, row.position()?, depth_km(row)?)
        };
        let (id, magnitude) = (row.name("event")?.to_owned(), values::magnitude(row.optional_number("mag")?));
        let (line, first) = seen.entry((id.clone(), origin.author.clone())).or_insert((row.line(), origin.clone()));
        if *first != origin {
            return Err(row.locate(Fault::new(format!("event {} has another origin on line {line}", quoted(&id)))));
        }
        Ok(Report { id, origins: vec![origin], magnitude, readings: Vec::new() })
    })
}

/// Each reading with its event's id.
pub fn read_arrivals(source: Source) -> Result<Vec<(String, Reading)>, ReadError> {
    read_rows(source, &["event", "station", "phase", "time"], |row| {
        let reading = Reading {
            network: row.text("network").map(str::to_owned),
            sigma_s: values::sigma_s(size(row, "sigma_s")?),
            ..Reading::new(row.name("station")?, row.text("phase").unwrap_or_default(), row.time()?)
        };
        Ok((row.name("event")?.to_owned(), reading))
    })
}

pub fn read_stations(source: Source) -> Result<Vec<Station>, ReadError> {
    read_rows(source, &["station", "lat", "lon"], |row| {
        let position = if row.text("station_lat").is_some() {
            row.position_in("station_lat", "station_lon")
        } else {
            row.position()
        };
        let site = values::site(position?, row.optional_number("elev_m")?).map_err(|fault| row.locate(fault))?;
        let (start, end) = (row.optional_date("start")?, row.optional_end_date("end")?);
        if start.zip(end).is_some_and(|(start, end)| end < start) {
            return Err(row.invalid("end", "a date after the start"));
        }
        let network = row.text("network").map(str::to_owned);
        Ok(Station { network, start, end, ..Station::new(row.name("station")?, site) })
    })
}

/// The rows come without sites. Those with an empty residual are passed over.
pub fn read_residuals(source: Source) -> Result<Vec<ResidualRow>, ReadError> {
    let rows = read_rows(source, &["station", "lat", "lon", "residual_s"], |row| {
        if row.text("residual_s").is_none() {
            return Ok(None);
        }
        let rejected = row.text("status").is_some_and(|status| !status.eq_ignore_ascii_case("used"));
        let residual_s = row.number("residual_s")?;
        if residual_s.abs() > MAX_RESIDUAL_S && !rejected {
            return Err(row.invalid("residual_s", &format!("seconds, within {MAX_RESIDUAL_S} of zero")));
        }
        Ok(Some(ResidualRow {
            event: row.text("event").map(str::to_owned),
            code: row.name("station")?.to_owned(),
            station: Err(Unplaced::Unknown),
            phase_name: row.text("phase").map(str::to_owned),
            phase: row.text("phase").and_then(phases::first_arrival),
            position: row.position()?,
            depth_km: depth_km(row)?,
            residual_s,
            sigma_s: size(row, "sigma_s")?,
            gt_km: size(row, "gt_km")?,
            rejected,
        }))
    })?;
    Ok(rows.into_iter().flatten().collect())
}

/// Gives each event its arrivals. Those of an event that is not listed make a report without an origin.
pub fn join(events: Vec<Report>, arrivals: Vec<(String, Reading)>) -> Vec<Report> {
    let mut reports: Vec<Report> = Vec::new();
    let mut by_id: HashMap<String, usize> = HashMap::new();
    for event in events {
        match by_id.get(&event.id) {
            Some(&index) => reports[index].origins.extend(event.origins),
            None => {
                by_id.insert(event.id.clone(), reports.len());
                reports.push(event);
            }
        }
    }
    // With no mark of the prime origin, the first row is taken for it.
    reports.iter_mut().filter_map(|report| report.origins.first_mut()).for_each(|origin| origin.prime = true);
    for (id, reading) in arrivals {
        let index = *by_id.entry(id).or_insert_with_key(|id| {
            reports.push(Report { id: id.clone(), ..Report::default() });
            reports.len() - 1
        });
        reports[index].readings.push(reading);
    }
    reports
}
