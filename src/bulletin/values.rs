//! The ranges that a value must be in, whatever format it came from.

use super::error::Fault;
use crate::earth::{Position, Site};

/// From above the highest summit to below the deepest earthquake.
const DEPTHS_KM: std::ops::RangeInclusive<f64> = -9.0..=800.0;
const ELEVATIONS_M: std::ops::RangeInclusive<f64> = -12_000.0..=9_000.0;
const NULL_NUMBERS: [f64; 5] = [-999.0, -9999.0, -99999.0, 9999.0, 99999.0];

pub fn position(lat: f64, lon: f64) -> Result<Position, Fault> {
    Position::new(lat, lon).map_err(|error| {
        let fault = Fault::new(error.to_string());
        if Position::new(lon, lat).is_ok() { fault.tainting_column() } else { fault }
    })
}

/// `None` for a null marker such as -999.
pub fn depth_km(stated: Option<f64>) -> Result<Option<f64>, Fault> {
    let Some(depth) = stated.filter(|depth| !NULL_NUMBERS.contains(depth)) else { return Ok(None) };
    if DEPTHS_KM.contains(&depth) {
        return Ok(Some(depth));
    }
    let hint = if depth > 0.0 { "if depths are in metres, name the column depth_m" } else { "depth is positive down" };
    let form = format!("{} to {} km ({hint})", DEPTHS_KM.start(), DEPTHS_KM.end());
    Err(Fault::value("depth", &depth.to_string(), &form).tainting_column())
}

/// A site whose elevation is not known is put at sea level.
pub fn site(position: Position, elevation_m: Option<f64>) -> Result<Site, Fault> {
    let elevation_m = elevation_m.filter(|elevation| !NULL_NUMBERS.contains(elevation)).unwrap_or(0.0);
    if !ELEVATIONS_M.contains(&elevation_m) {
        let form = format!("{} to {} m", ELEVATIONS_M.start(), ELEVATIONS_M.end());
        return Err(Fault::value("elevation in metres", &elevation_m.to_string(), &form).tainting_column());
    }
    Ok(Site { position, elevation_m })
}

/// An error, a distance or a gap. Formats mark an unknown one with a negative number.
pub fn size(stated: Option<f64>) -> Option<f64> {
    stated.filter(|value| *value >= 0.0 && !NULL_NUMBERS.contains(value))
}

/// A pick's standard error. Zero is how many programs write "unknown".
pub fn sigma_s(stated: Option<f64>) -> Option<f64> {
    size(stated).filter(|sigma| *sigma > 0.0)
}

pub fn magnitude(stated: Option<f64>) -> Option<f64> {
    stated.filter(|magnitude| (-8.0..=9.8).contains(magnitude))
}
