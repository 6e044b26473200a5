//! Each station's row in the list, and what is shown when it is chosen.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    evidence::{Evidence, Points},
    maps::{MapPair, Maps},
    packing::{packed, thousandths},
};
use crate::{
    assess::validate::{Misfit, Score},
    export::ExportError,
    numeric::stats::median,
    residuals::{TimeJump, time_jumps},
};

/// The most readings that are plotted for all stations together, and for one.
const PAGE_READINGS: usize = 160_000;
const STATION_READINGS: usize = 2000;
/// A station with fewer readings is not judged.
const JUDGED_READINGS: usize = 10;
const MANY_OUTLIERS_SHARE: f64 = 0.2;
/// Of the network's pick variance: twice its sigma.
const NOISY_PICK_FACTOR: f64 = 4.0;
/// From the network's median, for P. Thick crust gives 3 s; more suggests a clock or wrong coordinates.
const LARGE_OFFSET_S: f64 = 4.0;
/// A variogram is drawn at lags of 1 km times powers of this, up to about 3000 km.
const LAG_RATIO: f64 = 1.4;
const LAGS: i32 = 25;

/// Why a station needs a look, gravest first.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Concern {
    Jump { time: String, step_s: f64 },
    Offset { offset_s: f64 },
    Worse,
    Outliers { share: f64 },
    Noisy { sigma_ratio: f64 },
}

#[derive(Serialize)]
struct Detail {
    points: Points,
    maps: Vec<MapPair>,
    variogram: Value,
}

/// The stations that have readings or maps.
pub(crate) fn rows(evidence: &Evidence<'_>, maps: &Maps<'_>) -> Result<Vec<Value>, ExportError> {
    let (model, by_station) = (evidence.model, &evidence.by_station);
    let residuals = &model.residuals;
    let scores: HashMap<&str, &Score> =
        evidence.scores.stations.iter().map(|(name, score)| (name.as_str(), score)).collect();
    let jumps = time_jumps(residuals, &model.misfits_s());
    let network_median_s = median(residuals.readings.iter().map(|reading| reading.unexplained_s()));
    let most_points = points_per_station(by_station);
    let row = |index: usize| {
        let (station, readings) = (&residuals.stations[index], &by_station[index]);
        let score = scores.get(station.name.as_str()).copied();
        let jump = jumps.iter().find(|jump| jump.station == index);
        let detail = Detail {
            points: evidence.points(readings, most_points),
            maps: maps.of_station(index)?,
            variogram: variogram(evidence, index),
        };
        let rms_s = |misfit: Misfit| thousandths(misfit.demeaned_s.unwrap_or(misfit.rms_s));
        Ok(json!({
            "name": station.name,
            "lat": thousandths(station.site.position.lat),
            "lon": thousandths(station.site.position.lon),
            "elev_m": station.site.elevation_m.round(),
            "readings": readings.len(),
            "outliers": readings.iter().filter(|&&reading| evidence.is_outlier(reading)).count(),
            "median_s": thousandths(median(readings.iter().map(|&reading| residuals.readings[reading].residual_s))),
            "before_s": score.map(|score| rms_s(score.uncorrected)),
            "after_s": score.map(|score| rms_s(score.surfaces)),
            "concerns": concerns(evidence, index, score, jump, network_median_s),
            "detail": packed(&detail),
        }))
    };
    let listed = (0..by_station.len()).filter(|&station| !by_station[station].is_empty() || maps.has(station));
    let mut rows = Vec::new();
    for batch in listed.collect::<Vec<usize>>().chunks(maps.stations_at_once()) {
        rows.extend(batch.par_iter().copied().map(row).collect::<Result<Vec<Value>, ExportError>>()?);
    }
    Ok(rows)
}

/// The highest limit for one station that keeps the page within its own.
fn points_per_station(by_station: &[Vec<usize>]) -> usize {
    let total = |most: usize| by_station.iter().map(|readings| readings.len().min(most)).sum::<usize>();
    (1..=STATION_READINGS).collect::<Vec<usize>>().partition_point(|&most| total(most) <= PAGE_READINGS).max(1)
}

fn concerns(
    evidence: &Evidence<'_>,
    station: usize,
    score: Option<&Score>,
    jump: Option<&TimeJump>,
    network_median_s: f64,
) -> Vec<Concern> {
    let (model, readings) = (evidence.model, &evidence.by_station[station]);
    if readings.len() < JUDGED_READINGS {
        return Vec::new();
    }
    let offset_s =
        median(readings.iter().map(|&reading| model.residuals.readings[reading].unexplained_s())) - network_median_s;
    let share = readings.iter().filter(|&&reading| evidence.is_outlier(reading)).count() as f64 / readings.len() as f64;
    let pick_factor = model.fit.stations[station].pick_factor;
    let found = [
        jump.map(|jump| Concern::Jump { time: jump.time.to_string(), step_s: thousandths(jump.step_s) }),
        (offset_s.abs() > LARGE_OFFSET_S * model.recipe.phase.time_scale())
            .then(|| Concern::Offset { offset_s: thousandths(offset_s) }),
        score.is_some_and(|score| score.worse).then_some(Concern::Worse),
        (share > MANY_OUTLIERS_SHARE).then(|| Concern::Outliers { share: thousandths(share) }),
        (pick_factor > NOISY_PICK_FACTOR).then(|| Concern::Noisy { sigma_ratio: thousandths(pick_factor.sqrt()) }),
    ];
    found.into_iter().flatten().collect()
}

fn variogram(evidence: &Evidence<'_>, station: usize) -> Value {
    let model = evidence.model;
    let bins = model.empirical_variogram(evidence.by_station[station].iter().copied());
    let fitted = &model.fit.stations[station].variogram;
    let curve =
        (0..LAGS).map(|power| LAG_RATIO.powi(power)).map(|km| [km, fitted.semivariance_s2(km)].map(thousandths));
    json!({
        "bins": bins.iter().map(|bin| (thousandths(bin.lag_km), thousandths(bin.semivariance_s2), bin.pairs)).collect::<Vec<_>>(),
        "curve": curve.collect::<Vec<_>>(),
        "nugget_s2": thousandths(fitted.nugget_s2),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quiet_stations_leave_their_share_of_the_page_to_busy_ones() {
        let network = |busy: usize| [vec![vec![0; 5000]; busy], vec![vec![0; 10]; 1000]].concat();
        assert_eq!(points_per_station(&network(3)), STATION_READINGS);
        assert_eq!(points_per_station(&network(200)), (PAGE_READINGS - 10_000) / 200);
    }
}
