//! The error that a bulletin shows, as E = E0 + C x distance.

use crate::{
    assess::compare::{MisfitBin, misfit_by_distance},
    earth::{DEFAULT_DEPTH_KM, TravelTimes},
    residuals::Residuals,
};

/// A bin with fewer readings has too rough an RMS.
const MIN_BIN_READINGS: usize = 10;

/// A straight line through the RMS misfits of one-degree bins, each weighted by its readings.
#[derive(Debug, Clone)]
pub(crate) struct ErrorLine {
    pub bins: Vec<MisfitBin>,
    /// E0: picks, origins and station terms.
    pub offset_s: f64,
    /// C: the model's own error.
    pub slope_s_deg: f64,
    pub slope_error_s_deg: f64,
    /// C over the 1-D model's mean slowness in these distances.
    pub relative_error: f64,
}

impl ErrorLine {
    /// `None` with fewer than three bins.
    pub(crate) fn fit(residuals: &Residuals, times: &TravelTimes, [near_deg, far_deg]: [f64; 2]) -> Option<Self> {
        let within = residuals.keeping(|index| (near_deg..far_deg).contains(&residuals.readings[index].distance_deg));
        let mut bins = misfit_by_distance(&within);
        bins.retain(|bin| bin.readings >= MIN_BIN_READINGS);
        let [first, _, .., last] = &bins[..] else { return None };
        let sum = |of: &dyn Fn(&MisfitBin) -> f64| bins.iter().map(|bin| bin.readings as f64 * of(bin)).sum::<f64>();
        let middle_deg = sum(&|bin| bin.distance_deg) / sum(&|_| 1.0);
        let leverage = sum(&|bin| (bin.distance_deg - middle_deg).powi(2));
        let slope_s_deg = sum(&|bin| (bin.distance_deg - middle_deg) * bin.rms_s) / leverage;
        let offset_s = sum(&|bin| bin.rms_s) / sum(&|_| 1.0) - slope_s_deg * middle_deg;
        let scatter =
            sum(&|bin| (bin.rms_s - offset_s - slope_s_deg * bin.distance_deg).powi(2)) / (bins.len() - 2) as f64;
        let rays = times.rays_from(DEFAULT_DEPTH_KM);
        let [first_s, last_s] = [first, last].map(|bin| rays.first_arrival(bin.distance_deg).time_s);
        let relative_error = slope_s_deg * (last.distance_deg - first.distance_deg) / (last_s - first_s);
        Some(Self { offset_s, slope_s_deg, slope_error_s_deg: (scatter / leverage).sqrt(), relative_error, bins })
    }
}
