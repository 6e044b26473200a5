//! Checks the surrogate assessment: each held-out station is treated as a new site, and then its readings are shown.

use serde::{Deserialize, Serialize};

use super::scores::scorable;
use crate::{
    assess::surrogate::Donors,
    earth::Hypocentre,
    kriging::KrigingError,
    numeric::stats::{mean, rms},
    residuals::group,
    surface::{Model, Query},
};

/// Fewer readings show too little of a station's surface.
const MIN_READINGS: usize = 20;

/// The error foretold for borrowing the best-ranked surface, and the error met, over the station's own events.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BorrowingCheck {
    pub station: String,
    pub donor: String,
    pub predicted_s: f64,
    /// Against the surface that the station gets from its own readings, counting that surface's uncertainty.
    pub observed_s: f64,
    /// The same two with pick and origin errors left in, so that the second is a plain RMS of corrected residuals.
    pub predicted_residual_s: f64,
    pub observed_residual_s: f64,
}

/// `without` was fitted without the `held` readings of `whole`.
pub(super) fn check(without: &Model, whole: &Model, held: &[usize]) -> Result<Vec<BorrowingCheck>, KrigingError> {
    let (residuals, scorable) = (&whole.residuals, scorable(&whole.residuals, whole.recipe.phase));
    let readings: Vec<_> =
        held.iter().filter(|&&index| scorable[index]).map(|&index| &residuals.readings[index]).collect();
    let donors = Donors::new(without)?;
    let mut checks = Vec::new();
    for (station, members) in
        group(residuals.stations.len(), readings.iter().map(|reading| reading.station)).into_iter().enumerate()
    {
        if members.len() < MIN_READINGS {
            continue;
        }
        let Some(donor) = donors.assess(residuals.stations[station].site)?.ranking.first().map(|best| best.station)
        else {
            continue;
        };
        let sources: Vec<Hypocentre> =
            members.iter().map(|&member| residuals.source_of(readings[member]).hypocentre).collect();
        let predict = |model: &Model, station: usize| {
            model.predict(&sources.iter().map(|&source| Query { station, source, gt_km: None }).collect::<Vec<_>>())
        };
        let (borrowed, foretold, own) =
            (predict(without, donor)?, predict(without, station)?, predict(whole, station)?);
        let error_s = |of: &[crate::surface::Correction], with_noise: bool| {
            let pairs = of.iter().zip(&borrowed);
            mean(pairs.map(|(of, borrowed)| {
                (of.correction_s - borrowed.correction_s).powi(2)
                    + if with_noise { of.total_sigma_s } else { of.sigma_s }.powi(2)
            }))
            .sqrt()
        };
        checks.push(BorrowingCheck {
            station: residuals.stations[station].name.clone(),
            donor: residuals.stations[donor].name.clone(),
            predicted_s: error_s(&foretold, false),
            observed_s: error_s(&own, false),
            predicted_residual_s: error_s(&foretold, true),
            observed_residual_s: rms(members
                .iter()
                .zip(&borrowed)
                .map(|(&member, borrowed)| readings[member].residual_s - borrowed.correction_s)),
        });
    }
    Ok(checks)
}
