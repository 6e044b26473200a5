//! Corrections for a list of paths to any stations.

use rayon::prelude::*;

use super::Model;
use crate::{
    earth::{Hypocentre, RayCache},
    kriging::KrigingError,
    residuals::group,
};

/// A path to a listed station.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Query {
    pub station: usize,
    pub source: Hypocentre,
    /// Sizes the origin's error. Without it the event is typical of the bulletin.
    pub gt_km: Option<f64>,
}

/// A travel-time correction and its uncertainty.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Correction {
    /// To be added to the 1-D travel time.
    pub correction_s: f64,
    /// One standard deviation of the correction's own error.
    pub sigma_s: f64,
    /// The same with pick and origin errors: the scatter to expect of a corrected residual.
    pub total_sigma_s: f64,
}

impl Model {
    /// One answer for each query, in order.
    pub(crate) fn predict(&self, queries: &[Query]) -> Result<Vec<Correction>, KrigingError> {
        let mut by_station = group(self.residuals.stations.len(), queries.iter().map(|query| query.station));
        by_station.retain(|members| !members.is_empty());
        let of_station = |members: &Vec<usize>| {
            let surface = self.surface(queries[members[0]].station);
            let estimates =
                surface.estimates(&members.iter().map(|&member| queries[member].source).collect::<Vec<_>>())?;
            let mut cache = RayCache::new(self.times());
            let answers = members.iter().zip(estimates).map(|(&member, estimate)| {
                let Query { source, gt_km, .. } = queries[member];
                let noise_s2 = surface
                    .noise_variance_s2(&cache.at_depth(source.depth_km).predict(source.position, surface.site), gt_km);
                let (sigma_s, total_sigma_s) = (estimate.variance_s2.sqrt(), (estimate.variance_s2 + noise_s2).sqrt());
                (member, Correction { correction_s: estimate.correction_s, sigma_s, total_sigma_s })
            });
            Ok(answers.collect::<Vec<_>>())
        };
        let mut answers = vec![Correction::default(); queries.len()];
        for (member, answer) in
            by_station.par_iter().map(of_station).collect::<Result<Vec<_>, KrigingError>>()?.into_iter().flatten()
        {
            answers[member] = answer;
        }
        Ok(answers)
    }
}
