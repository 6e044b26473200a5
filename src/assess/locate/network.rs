//! The stations as a locator sees them: predicted times, and the errors of those predictions.

use std::sync::OnceLock;

use faer::Mat;

use super::{Observation, Options, start::Trial};
use crate::{
    bulletin::Station,
    covariance::{KernelTracer, Prior, direct},
    earth::{DEFAULT_DEPTH_KM, Hypocentre, Position, TravelTimes},
    kriging::KrigingError,
    residuals::PICK_SIGMA_S,
    surface::{Model, Surface},
};

/// Where the 1-D model's own error is tabulated.
const TABLE_DISTANCES_DEG: [f64; 14] = [0.0, 0.3, 1.0, 2.0, 4.0, 7.0, 10.0, 15.0, 18.0, 22.0, 30.0, 50.0, 100.0, 180.0];

pub(crate) struct Network<'a> {
    pub(super) times: &'a TravelTimes,
    pub(super) stations: &'a [Station],
    pub(super) model: Option<&'a Model>,
    surfaces: Vec<OnceLock<Surface<'a>>>,
    base_variances_s2: [f64; TABLE_DISTANCES_DEG.len()],
}

impl<'a> Network<'a> {
    /// With 1-D times alone. Their errors grow with distance as the default prior has it, and count as independent.
    pub(crate) fn uncorrected(times: &'a TravelTimes, stations: &'a [Station]) -> Self {
        let (moho_km, source) = (
            times.model().moho_km,
            Hypocentre { position: Position { lat: 0.0, lon: 0.0 }, depth_km: DEFAULT_DEPTH_KM },
        );
        let (prior, mut tracer) = (Prior::starting(moho_km), KernelTracer::new(times, None));
        let base_variances_s2 = TABLE_DISTANCES_DEG.map(|deg| {
            direct::path_variance_s2(
                &prior,
                moho_km,
                &tracer.kernel(source, source.position.travel(90.0, deg.min(100.0))),
            )
        });
        Self { times, stations, model: None, surfaces: Vec::new(), base_variances_s2 }
    }

    /// With a model's corrections. A station that the model does not know gets the surface of a new site.
    pub(crate) fn corrected(model: &'a Model, stations: &'a [Station]) -> Self {
        Self {
            model: Some(model),
            surfaces: stations.iter().map(|_| OnceLock::new()).collect(),
            ..Self::uncorrected(model.times(), stations)
        }
    }

    pub(super) fn surface(&self, station: usize) -> Option<&Surface<'a>> {
        let model = self.model?;
        Some(self.surfaces[station].get_or_init(|| model.surface_of(&self.stations[station])))
    }

    /// Of the pick and the uncorrected 1-D time together.
    pub(super) fn uncorrected_variance_s2(&self, observation: &Observation<'_>, distance_deg: f64) -> f64 {
        let next =
            TABLE_DISTANCES_DEG.partition_point(|&deg| deg <= distance_deg).clamp(1, TABLE_DISTANCES_DEG.len() - 1);
        let fraction = (distance_deg - TABLE_DISTANCES_DEG[next - 1])
            / (TABLE_DISTANCES_DEG[next] - TABLE_DISTANCES_DEG[next - 1]);
        let pick_sigma_s = observation.stated_sigma_s.unwrap_or(PICK_SIGMA_S * self.times.phase().time_scale());
        pick_sigma_s.powi(2)
            + self.base_variances_s2[next - 1] * (1.0 - fraction)
            + self.base_variances_s2[next] * fraction
    }

    /// For each trial, the covariance of its residuals: of the picks and of the predicted times.
    pub(super) fn covariances_s2(
        &self,
        trials: &[&Trial<'_>],
        options: Options,
    ) -> Result<Vec<Mat<f64>>, KrigingError> {
        let surfaces_of = |trial: &Trial<'_>| {
            trial.observations.iter().filter_map(|observation| self.surface(observation.station)).collect()
        };
        let mut covariances = match self.model {
            Some(_) => Surface::covariances_s2(
                &trials.iter().map(|trial| (trial.hypocentre, surfaces_of(trial))).collect::<Vec<_>>(),
            )?,
            None => trials.iter().map(|trial| Mat::zeros(trial.observations.len(), trial.observations.len())).collect(),
        };
        for (trial, covariance) in trials.iter().zip(&mut covariances) {
            if options.diagonal {
                *covariance =
                    Mat::from_fn(
                        covariance.nrows(),
                        covariance.ncols(),
                        |a, b| if a == b { covariance[(a, a)] } else { 0.0 },
                    );
            }
            for (index, observation) in trial.observations.iter().enumerate() {
                let distance_deg =
                    trial.hypocentre.position.distance_deg(self.stations[observation.station].site.position);
                let own_s2 = match self.surface(observation.station) {
                    Some(surface) => surface.pick_variance_s2(distance_deg, observation.stated_sigma_s),
                    None => self.uncorrected_variance_s2(observation, distance_deg),
                };
                // No pick is better than 10 ms, whatever a given variogram says.
                covariance[(index, index)] += own_s2.max(1e-4);
            }
        }
        Ok(covariances)
    }
}
