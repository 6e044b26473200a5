//! Down-weighting outliers, judged by what all the other readings predict for them.

use super::{Datum, Estimate};
use crate::{
    numeric::stats::{median, robust_sigma},
    residuals::{Cluster, Residuals},
};

/// A reading further off than this many sigmas has its variance raised until it is just this far off.
/// Its pull then falls as it gets wilder, while 99 % of normal errors keep their full weight.
pub(crate) const OUTLIER_SIGMAS: f64 = 2.5;
/// A reading with less than this share of its usual weight is counted as an outlier.
pub(crate) const OUTLIER_WEIGHT: f64 = 0.5;
/// Before any fit, only what is far outside the spread about station and event medians is held back.
const FIRST_OUTLIER_SIGMAS: f64 = 4.0;

/// What the robust iteration has learnt about the readings' errors.
#[derive(Debug, Clone)]
pub(crate) struct Weighting {
    /// Added to each reading's error variance.
    pub extra_s2: Vec<f64>,
    /// Each station's pick variance over the network's.
    pub pick_factors: Vec<f64>,
    /// The variance of the local term at each reading, given all the others.
    pub left_out_s2: Vec<f64>,
}

impl Weighting {
    pub(crate) fn starting(residuals: &Residuals, robust: bool) -> Self {
        let mut weighting = Self {
            extra_s2: vec![0.0; residuals.readings.len()],
            left_out_s2: vec![0.0; residuals.readings.len()],
            pick_factors: vec![1.0; residuals.stations.len()],
        };
        if robust {
            let mut misfits_s: Vec<f64> = residuals.readings.iter().map(|reading| reading.unexplained_s()).collect();
            for group in
                [residuals.by_station(), residuals.by_source()].iter().flatten().filter(|group| group.len() >= 5)
            {
                let centre_s = median(group.iter().map(|&member| misfits_s[member]));
                group.iter().for_each(|&member| misfits_s[member] -= centre_s);
            }
            let spread_s2 = robust_sigma(&misfits_s).max(0.1).powi(2);
            weighting.extra_s2 = misfits_s
                .iter()
                .map(|misfit_s| ((misfit_s / FIRST_OUTLIER_SIGMAS).powi(2) - spread_s2).max(0.0))
                .collect();
        }
        weighting
    }
}

/// The variance to add to a reading that misses by `misfit_s`, where `expected_s2` was expected.
pub(crate) fn extra_variance_s2(misfit_s: f64, expected_s2: f64) -> f64 {
    ((misfit_s / OUTLIER_SIGMAS).powi(2) - expected_s2).max(0.0)
}

/// A cluster's inverse-variance mean, from each member's value and error variance.
pub(super) fn merge(cluster: &Cluster, value_and_variance: impl Fn(usize) -> (f64, f64)) -> Datum {
    let members = cluster.members.iter().map(|&member| value_and_variance(member));
    let (sum_s, weight) = members.fold((0.0, 0.0), |(sum_s, weight), (value_s, variance_s2)| {
        (sum_s + value_s / variance_s2, weight + 1.0 / variance_s2)
    });
    Datum { source: cluster.centre, value_s: sum_s / weight, variance_s2: weight.recip() }
}

/// Updates `prior`, which leaves a whole datum out, by that datum's readings other than one.
pub(super) fn without_reading(prior: Estimate, datum: &Datum, value_s: f64, variance_s2: f64) -> Estimate {
    let others_weight = (datum.variance_s2.recip() - variance_s2.recip()).max(0.0);
    let others_sum = datum.value_s / datum.variance_s2 - value_s / variance_s2;
    let posterior_s2 = prior.variance_s2 / (1.0 + others_weight * prior.variance_s2);
    Estimate {
        correction_s: prior.correction_s + posterior_s2 * (others_sum - others_weight * prior.correction_s),
        variance_s2: posterior_s2,
    }
}

/// The local term at a datum, from all the data.
pub(super) fn with_datum(left_out: Estimate, datum: &Datum) -> f64 {
    left_out.correction_s
        + (datum.value_s - left_out.correction_s) * left_out.variance_s2 / (left_out.variance_s2 + datum.variance_s2)
}
