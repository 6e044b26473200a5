//! What a model leaves of a bulletin's times, in all and against distance.

use std::collections::BTreeMap;

use crate::{
    assess::validate::MIN_EVENT_READINGS,
    numeric::stats::{mean, rms, robust_sigma},
    residuals::{Reading, Residuals},
};

/// The cells of Figure 4 of Reiter et al.
pub(crate) const BIN_DEG: f64 = 0.25;
pub(crate) const BIN_S: f64 = 0.5;

/// Over all readings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Misfit {
    pub mean_s: f64,
    pub rms_s: f64,
    /// With each event's mean taken out, as a locator's origin time does. NaN if no event has readings enough.
    pub demeaned_s: f64,
    /// The same from the median absolute deviation, which outliers hardly move.
    pub robust_demeaned_s: f64,
}

impl Misfit {
    pub(crate) fn new(residuals: &Residuals) -> Self {
        let values_s: Vec<f64> = residuals.readings.iter().map(Reading::unexplained_s).collect();
        let mut demeaned_s = Vec::new();
        for members in residuals.by_source().iter().filter(|members| members.len() >= MIN_EVENT_READINGS) {
            let mean_s = mean(members.iter().map(|&member| values_s[member]));
            demeaned_s.extend(members.iter().map(|&member| values_s[member] - mean_s));
        }
        Self {
            mean_s: mean(values_s.iter().copied()),
            rms_s: rms(values_s),
            robust_demeaned_s: robust_sigma(&demeaned_s),
            demeaned_s: rms(demeaned_s),
        }
    }

    /// The figure that models are ranked by.
    pub(crate) fn ranked_s(&self) -> f64 {
        if self.demeaned_s.is_nan() { self.rms_s } else { self.demeaned_s }
    }
}

/// The readings within one degree of distance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MisfitBin {
    /// The mean distance.
    pub distance_deg: f64,
    pub readings: usize,
    pub mean_s: f64,
    /// About the mean.
    pub sigma_s: f64,
    /// About zero.
    pub rms_s: f64,
}

pub(crate) fn misfit_by_distance(residuals: &Residuals) -> Vec<MisfitBin> {
    let mut bins: BTreeMap<usize, Vec<&Reading>> = BTreeMap::new();
    residuals.readings.iter().for_each(|reading| bins.entry(reading.distance_deg as usize).or_default().push(reading));
    let summary = |readings: Vec<&Reading>| {
        let values_s = || readings.iter().map(|reading| reading.unexplained_s());
        let mean_s = mean(values_s());
        MisfitBin {
            distance_deg: mean(readings.iter().map(|reading| reading.distance_deg)),
            readings: readings.len(),
            mean_s,
            sigma_s: rms(values_s().map(|value_s| value_s - mean_s)),
            rms_s: rms(values_s()),
        }
    };
    bins.into_values().map(summary).collect()
}

/// How many readings fall in each cell, by the distance in [`BIN_DEG`] and residual in [`BIN_S`] at which it starts.
pub(crate) fn histogram(residuals: &Residuals) -> BTreeMap<[i32; 2], usize> {
    let mut counts = BTreeMap::new();
    for reading in &residuals.readings {
        let cell = [reading.distance_deg / BIN_DEG, reading.unexplained_s() / BIN_S].map(|steps| steps.floor() as i32);
        *counts.entry(cell).or_default() += 1;
    }
    counts
}
