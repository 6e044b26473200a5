//! The posterior mean of the slowness field and the origins' errors, and what it says of each reading.

use rayon::prelude::*;

use super::{
    design::Design,
    normal_equations::{NormalEquations, Preconditioner},
    origins::event_variances_left_out_s2,
};
use crate::{
    covariance::NodeKey,
    kriging::{
        Datum, KrigingError, Noise, ReadingFit, Variogram, local,
        robust::{self, OUTLIER_SIGMAS, Weighting},
    },
    numeric::conjugate_gradients,
};

/// Tolerances: enough to judge outliers by, and enough for corrections to a few milliseconds.
pub(super) const ROUGH: f64 = 7e-4;
pub(super) const FINE: f64 = 2e-5;
/// A station's pick variance is shrunk towards the network's as if by this many readings.
const NETWORK_READINGS: f64 = 25.0;

/// The nodes' amplitudes, then four errors for each source.
pub(super) struct Solution(Vec<f64>);

impl Solution {
    pub(crate) fn zero(design: &Design<'_>) -> Self {
        Self(vec![0.0; design.nodes.len() + 4 * design.residuals.sources.len()])
    }

    pub(crate) fn amplitudes(&self, design: &Design<'_>) -> Vec<(NodeKey, f32)> {
        design.nodes.iter().zip(&self.0).map(|(&key, &amplitude)| (key, amplitude as f32)).collect()
    }

    /// Solves under these variances, starting from the last solution.
    pub(crate) fn improve<'a>(
        &'a mut self,
        design: &'a Design<'a>,
        noise: &Noise,
        variogram: &Variogram,
        weighting: &Weighting,
        tolerance: f64,
    ) -> Result<Solved<'a>, KrigingError> {
        let system = NormalEquations::new(design, noise, variogram, weighting)?;
        let (right_side, preconditioner) =
            rayon::join(|| system.right_side(), || Preconditioner::new(&system, variogram));
        let (multiply, precondition) =
            (|x: &[f64]| system.multiply(x), |residual: &[f64]| preconditioner.apply(residual));
        conjugate_gradients::solve(multiply, precondition, &right_side, &mut self.0, tolerance)?;
        Ok(Solved::new(system, &self.0, noise.given))
    }
}

/// A solution, taken apart by reading.
pub(super) struct Solved<'a> {
    system: NormalEquations<'a>,
    given_noise: bool,
    path_s: Vec<f64>,
    event_s: Vec<f64>,
    /// For each station, its data less path and event terms, and K^-1 times them.
    local_fits: Vec<(Vec<Datum>, Vec<f64>)>,
}

impl<'a> Solved<'a> {
    fn new(system: NormalEquations<'a>, unknowns: &[f64], given_noise: bool) -> Self {
        let design = system.design;
        let by_datum: Vec<Vec<f64>> = design.stations.par_iter().map(|station| station.rows.times(unknowns)).collect();
        let mut path_s = vec![0.0; design.residuals.readings.len()];
        for (cluster, &shared_s) in
            design.stations.iter().flat_map(|station| &station.clusters).zip(by_datum.iter().flatten())
        {
            cluster.members.iter().for_each(|&member| path_s[member] = shared_s);
        }
        let event_s = (0..path_s.len()).map(|reading| system.event_s(unknowns, reading)).collect();
        let mut solved = Self { system, given_noise, path_s, event_s, local_fits: Vec::new() };
        solved.local_fits = (0..design.stations.len()).into_par_iter().map(|station| solved.krige(station)).collect();
        solved
    }

    /// Merges what is left of a station's readings into data, and gives those with K^-1 times them.
    fn krige(&self, station: usize) -> (Vec<Datum>, Vec<f64>) {
        let (system, clusters) = (&self.system, self.system.design.stations[station].clusters.iter());
        let data: Vec<Datum> = clusters
            .map(|cluster| robust::merge(cluster, |member| (self.left_s(member), system.variances_s2[member])))
            .collect();
        let weights =
            system.blocks[station].factor.solve(&data.iter().map(|datum| datum.value_s).collect::<Vec<f64>>());
        (data, weights)
    }

    /// What is left for the local term and the pick.
    fn left_s(&self, reading: usize) -> f64 {
        self.system.design.residuals.readings[reading].unexplained_s() - self.path_s[reading] - self.event_s[reading]
    }

    /// Updates each station's pick variance and, if `robust`, each outlier's.
    pub(crate) fn reweigh(&self, weighting: &mut Weighting, robust: bool) {
        let system = &self.system;
        let misses = |station: usize| {
            let (data, weights) = &self.local_fits[station];
            let diagonal = system.blocks[station].factor.inverse_diagonal();
            let mut misses = Vec::new();
            for (index, cluster) in system.design.stations[station].clusters.iter().enumerate() {
                let left_out = local::left_out(&data[index], weights[index], diagonal[index]);
                misses.extend(cluster.members.iter().map(|&member| {
                    let predicted = robust::without_reading(
                        left_out,
                        &data[index],
                        self.left_s(member),
                        system.variances_s2[member],
                    );
                    (member, self.left_s(member) - predicted.correction_s, predicted.variance_s2)
                }));
            }
            misses
        };
        let by_station: Vec<Vec<(usize, f64, f64)>> =
            (0..system.blocks.len()).into_par_iter().with_max_len(1).map(misses).collect();
        let mut seen_by_event_s2 = system.variances_s2.clone();
        by_station.iter().flatten().for_each(|&(reading, _, local_s2)| seen_by_event_s2[reading] += local_s2);
        let event_s2 = event_variances_left_out_s2(system.design.residuals, &system.event_rows, &seen_by_event_s2);

        for (misses, pick_factor) in by_station.iter().zip(&mut weighting.pick_factors) {
            let mut squares = 0.0;
            for &(reading, miss_s, local_s2) in misses {
                // The reading pulled its own event towards itself; this undoes that.
                let miss_s = miss_s * (1.0 + event_s2[reading] / seen_by_event_s2[reading]);
                let expected_s2 = system.usual_s2[reading] + local_s2 + event_s2[reading];
                squares +=
                    (miss_s * miss_s / expected_s2).min(if robust { OUTLIER_SIGMAS.powi(2) } else { f64::INFINITY });
                weighting.left_out_s2[reading] = local_s2;
                if robust {
                    weighting.extra_s2[reading] = robust::extra_variance_s2(miss_s, expected_s2);
                }
            }
            if !self.given_noise {
                *pick_factor = (NETWORK_READINGS + *pick_factor * squares) / (NETWORK_READINGS + misses.len() as f64);
            }
        }
    }

    pub(crate) fn reading_fits(&self, weighting: &Weighting) -> Vec<ReadingFit> {
        let mut fits = vec![ReadingFit::default(); self.path_s.len()];
        for (station, (data, weights)) in self.system.design.stations.iter().zip(&self.local_fits) {
            for ((cluster, datum), weight) in station.clusters.iter().zip(data).zip(weights) {
                for &member in &cluster.members {
                    fits[member] = ReadingFit {
                        path_s: self.path_s[member] as f32,
                        local_s: (datum.value_s - weight * datum.variance_s2) as f32,
                        event_s: self.event_s[member] as f32,
                        weight: (1.0 - weighting.extra_s2[member] / self.system.variances_s2[member]) as f32,
                        held_out_s: None,
                    };
                }
            }
        }
        fits
    }

    pub(crate) fn into_local_fits(self) -> Vec<(Vec<Datum>, Vec<f64>)> {
        self.local_fits
    }
}
