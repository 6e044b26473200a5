//! How alike the average model is at two places: the mean over depth of |ci - cj| / sigma.

use super::{Case, MonteCarlo, Uncertainty};
use crate::{
    covariance::Ensemble,
    earth::{GreatCircle, KM_PER_DEG, Position},
    numeric::stats::mean,
};

/// Without an ensemble's own nodes and depths, those of the paper's model.
const SPACING_DEG: f64 = 2.0;
const DEPTHS_KM: [f64; 2] = [0.0, 400.0];
const DEPTH_SAMPLES: usize = 80;

/// The average model at evenly spaced points of a great circle, about a node apart.
#[derive(Debug, Clone)]
pub(crate) struct Transect {
    pub step_deg: f64,
    pub points: Vec<Position>,
    /// For each point, at each depth that is uncertain: speed over the mean uncertainty there.
    scaled_speeds: Vec<Vec<f64>>,
}

impl Transect {
    pub(crate) fn new(run: &MonteCarlo<'_>, arc: &GreatCircle) -> Self {
        let (spacing_deg, [top_km, bottom_km]) = match run.uncertainty {
            Uncertainty::Prior(_) => (SPACING_DEG, DEPTHS_KM),
            Uncertainty::Profiles { ensemble, .. } => (
                ensemble.spacing_km / KM_PER_DEG,
                [ensemble.depths_km[0], ensemble.depths_km[ensemble.depths_km.len() - 1]],
            ),
        };
        let steps = (arc.distance_deg / spacing_deg).round().clamp(1.0, 1000.0);
        let step_deg = arc.distance_deg / steps;
        let points: Vec<Position> = (0..=steps as usize)
            .map(|step| Position::from_vector(arc.unit_at((step as f64 * step_deg).to_radians())))
            .collect();
        let profiles: Vec<_> = points.iter().map(|&point| run.average_profile(point)).collect();
        let mut scaled_speeds = vec![Vec::new(); points.len()];
        for step in 0..DEPTH_SAMPLES {
            let depth_km = top_km + (bottom_km - top_km) * (step as f64 + 0.5) / DEPTH_SAMPLES as f64;
            let speeds_km_s: Vec<f64> = profiles.iter().map(|profile| profile.speed_km_s(depth_km)).collect();
            let sigmas_km_s =
                points.iter().zip(&speeds_km_s).filter_map(|(&point, km_s)| Some(km_s * sigma(run, point, depth_km)?));
            let uncertainty_km_s = run.factor * mean(sigmas_km_s);
            if uncertainty_km_s > 1e-6 {
                scaled_speeds
                    .iter_mut()
                    .zip(speeds_km_s)
                    .for_each(|(scaled, km_s)| scaled.push(km_s / uncertainty_km_s));
            }
        }
        Self { step_deg, points, scaled_speeds }
    }

    /// 0 for the same model, and above 1 where the two differ by more than their uncertainty.
    /// NaN if nothing on the transect is uncertain.
    pub(crate) fn similarity(&self, first: usize, second: usize) -> f64 {
        mean(self.scaled_speeds[first].iter().zip(&self.scaled_speeds[second]).map(|(a, b)| (a - b).abs()))
    }

    /// The similarities of neighbouring points, summed from the start to a distance.
    pub(super) fn change_within(&self, distance_km: f64) -> f64 {
        let steps = distance_km / (self.step_deg * KM_PER_DEG);
        let share = |step: usize| (steps - step as f64).clamp(0.0, 1.0) * self.similarity(step, step + 1);
        (0..self.points.len() - 1).map(share).filter(|share| share.is_finite()).sum()
    }
}

/// Of fractional slowness. `None` outside the model.
fn sigma(run: &MonteCarlo<'_>, position: Position, depth_km: f64) -> Option<f64> {
    match run.uncertainty {
        Uncertainty::Prior(prior) => prior.at(position, depth_km).map(|here| here.sigma_percent / 100.0),
        Uncertainty::Profiles { ensemble, .. } => ensemble.interpolate(position, |node| ensemble.sigma(node, depth_km)),
    }
}

impl MonteCarlo<'_> {
    /// The exponential correlation length that gives a long ray the variance that it has in this case.
    pub(crate) fn horizontal_km(&self, ensemble: &Ensemble, length_km: Option<f64>, case: Case) -> f64 {
        let from_similarity_km = || {
            let columns = ensemble.median.maps.lons_deg.len();
            let rows = ensemble.nodes.chunks(columns);
            let pairs = rows
                .flat_map(|row| row.iter().zip(&row[1..]))
                .chain(ensemble.nodes.iter().zip(&ensemble.nodes[columns..]));
            let arcs = pairs
                .step_by(ensemble.nodes.len() / 200 + 1)
                .map(|(a, b)| GreatCircle::between(a.position, b.position));
            // Nodes at a pole are all in one place.
            let arcs = arcs.filter(|arc| arc.distance_deg > 1e-6);
            let lengths_km = arcs.map(|arc| (arc.distance_deg * KM_PER_DEG, arc));
            mean(lengths_km.map(|(km, arc)| Transect::new(self, &arc).change_within(km) / km)).recip()
        };
        let joined_km = match case {
            Case::Uncorrelated => 0.0,
            Case::Realistic => length_km.unwrap_or_else(from_similarity_km).min(1e6),
            Case::Maximal => 1e6,
        };
        // Half the sum of the correlations exp(-distance / joined_km) with all other nodes of a line, times their spacing.
        let half_km = ensemble.spacing_km / 2.0;
        half_km / (half_km / joined_km).tanh()
    }
}
