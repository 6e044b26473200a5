//! Model error against distance: what the residuals show, beside what the fitted prior implies.

use rayon::prelude::*;

use super::{Model, Probe};
use crate::{
    kriging::{DistanceBin, model_error_by_distance},
    numeric::stats::mean,
};

/// Of each bin, over which the prior is averaged.
const SAMPLED_PATHS: usize = 40;

impl Model {
    /// Each empirical bin, with the prior sigma of the path and local terms over paths of that length.
    pub(crate) fn error_curve(&self) -> Vec<(DistanceBin, f64)> {
        let residuals = &self.residuals;
        let with_fitted = |bin: DistanceBin| {
            let mut probe = Probe::new(self);
            let own = residuals.readings.iter().filter(|reading| bin.holds(reading.distance_deg));
            let sample = own.step_by(bin.readings.div_ceil(SAMPLED_PATHS));
            let variances_s2 = sample.map(|reading| {
                self.surface_at(residuals.stations[reading.station].site)
                    .prior_variance_s2(&mut probe, residuals.source_of(reading).hypocentre)
            });
            let fitted_s = mean(variances_s2).sqrt();
            (bin, fitted_s)
        };
        model_error_by_distance(residuals).into_par_iter().map(with_fitted).collect()
    }
}
