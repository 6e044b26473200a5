//! The posterior mean of the slowness field and the origins' errors.
//!
//! With x the unknowns in units of their prior sigmas, B their sensitivities, and K each station's local and pick
//! covariance, it solves (I + B' K^-1 B) x = B' K^-1 y. K is block diagonal, so memory grows only with the readings.

use nalgebra::{Matrix4, Vector4};
use rayon::prelude::*;

use super::{
    design::{Design, StationDesign},
    origins::event_variances_left_out_s2,
};
use crate::{
    covariance::NodeKey,
    kriging::{
        Datum, KrigingError, Noise, ReadingFit, Variogram,
        local::{self, least_error_s2},
        points::{Points, point_of},
        robust::{self, OUTLIER_SIGMAS, Weighting},
    },
    numeric::{conjugate_gradients, dense::Cholesky, sparse::dot_dense},
};

/// Tolerances: enough to judge outliers by, and enough for corrections to a few milliseconds.
pub(super) const ROUGH: f64 = 1e-3;
pub(super) const FINE: f64 = 1e-4;
/// Stations are summed in this many fixed groups, whatever the number of threads.
const GROUPS: usize = 16;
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
        let system = System::new(design, noise, variogram, weighting)?;
        let right_side = system.back_project(|_, reading| design.residuals.readings[reading].unexplained_s(), None);
        let multiply = |unknowns: &[f64]| {
            let mut image =
                system.back_project(|path_s, reading| path_s + system.event_s(unknowns, reading), Some(unknowns));
            image.iter_mut().zip(unknowns).for_each(|(sum, unknown)| *sum += unknown);
            image
        };
        let preconditioner = Preconditioner::new(&system, variogram);
        conjugate_gradients::solve(
            multiply,
            |residual| preconditioner.apply(residual),
            &right_side,
            &mut self.0,
            tolerance,
        )?;
        Ok(Solved::new(system, &self.0, noise.given))
    }
}

/// The normal equations under one set of variances.
struct System<'a> {
    design: &'a Design<'a>,
    /// For each reading: its error variance, that without an outlier's extra, and its event's sensitivities.
    variances_s2: Vec<f64>,
    usual_s2: Vec<f64>,
    event_rows: Vec<Vector4<f64>>,
    /// Of each station's data's covariance.
    factors: Vec<Cholesky>,
}

impl<'a> System<'a> {
    fn new(
        design: &'a Design<'a>,
        noise: &Noise,
        variogram: &Variogram,
        weighting: &Weighting,
    ) -> Result<Self, KrigingError> {
        let readings = &design.residuals.readings;
        let usual_s2 = usual_variances_s2(design, noise, variogram, weighting);
        let variances_s2: Vec<f64> =
            usual_s2.iter().zip(&weighting.extra_s2).map(|(usual_s2, extra_s2)| usual_s2 + extra_s2).collect();
        let factor = |station: &StationDesign| {
            let points: Points = station.clusters.iter().map(|cluster| point_of(&cluster.centre)).collect();
            let errors_s2 = station
                .clusters
                .iter()
                .map(|cluster| robust::merge(cluster, |member| (0.0, variances_s2[member])).variance_s2);
            Cholesky::new(points.covariance(&variogram.structures, errors_s2))
        };
        let factors = design.stations.par_iter().map(factor).collect::<Result<_, _>>()?;
        let event_rows = readings.iter().map(|reading| noise.event_row(design.residuals, reading)).collect();
        Ok(Self { design, variances_s2, usual_s2, event_rows, factors })
    }

    fn first_unknown(&self, reading: usize) -> usize {
        self.design.nodes.len() + 4 * self.design.residuals.readings[reading].source
    }

    fn event_s(&self, unknowns: &[f64], reading: usize) -> f64 {
        self.event_rows[reading].dot(&Vector4::from_column_slice(&unknowns[self.first_unknown(reading)..][..4]))
    }

    /// Merges a value for each of a station's readings into data, and gives those with K^-1 times them.
    fn krige(&self, station: usize, value_s: impl Fn(usize, usize) -> f64) -> (Vec<Datum>, Vec<f64>) {
        let clusters = self.design.stations[station].clusters.iter().enumerate();
        let data: Vec<Datum> = clusters
            .map(|(index, cluster)| {
                robust::merge(cluster, |member| (value_s(index, member), self.variances_s2[member]))
            })
            .collect();
        let weights = self.factors[station].solve(&data.iter().map(|datum| datum.value_s).collect::<Vec<f64>>());
        (data, weights)
    }

    /// B' K^-1 v. Each reading's entry of v is `value_s` of its path's delay under `amplitudes`, and of itself.
    fn back_project(&self, value_s: impl Fn(f64, usize) -> f64 + Sync, amplitudes: Option<&[f64]>) -> Vec<f64> {
        let length = self.design.nodes.len() + 4 * self.design.residuals.sources.len();
        let of_group = |group: usize| {
            let mut sums = vec![0.0; length];
            for (index, station) in self.design.stations.iter().enumerate().skip(group).step_by(GROUPS) {
                let paths_s: Vec<f64> = station
                    .rows
                    .iter()
                    .map(|row| amplitudes.map_or(0.0, |amplitudes| dot_dense(row, amplitudes)))
                    .collect();
                let (data, weights) = self.krige(index, |cluster, reading| value_s(paths_s[cluster], reading));
                for (cluster, (datum, weight)) in data.iter().zip(weights).enumerate() {
                    station.rows[cluster]
                        .iter()
                        .for_each(|&(node, delay_s)| sums[node as usize] += weight * f64::from(delay_s));
                    let local_s = datum.value_s - weight * datum.variance_s2;
                    for &reading in &station.clusters[cluster].members {
                        let pull = self.event_rows[reading] * (value_s(paths_s[cluster], reading) - local_s)
                            / self.variances_s2[reading];
                        sums[self.first_unknown(reading)..][..4]
                            .iter_mut()
                            .zip(pull.iter())
                            .for_each(|(sum, part)| *sum += part);
                    }
                }
            }
            sums
        };
        let parts: Vec<Vec<f64>> =
            (0..GROUPS.min(self.design.stations.len())).into_par_iter().with_max_len(1).map(of_group).collect();
        let mut total = vec![0.0; length];
        parts.iter().for_each(|part| total.iter_mut().zip(part).for_each(|(sum, value)| *sum += value));
        total
    }
}

/// Each reading's pick variance, were it no outlier.
pub(super) fn usual_variances_s2(
    design: &Design<'_>,
    noise: &Noise,
    variogram: &Variogram,
    weighting: &Weighting,
) -> Vec<f64> {
    // Conjugate gradients need more slack than a direct solve: 10 ms.
    let least_s2 = least_error_s2(variogram).max(1e-4);
    let readings = design.residuals.readings.iter();
    readings
        .map(|reading| (weighting.pick_factors[reading.station] * noise.pick_variance_s2(reading)).max(least_s2))
        .collect()
}

/// The inverse of the system's diagonal, in blocks of four for the origins.
struct Preconditioner {
    nodes: Vec<f64>,
    origins: Vec<Matrix4<f64>>,
}

impl Preconditioner {
    fn new(system: &System<'_>, variogram: &Variogram) -> Self {
        let design = system.design;
        let mut nodes = vec![1.0; design.nodes.len()];
        let mut origins = vec![Matrix4::identity(); design.residuals.sources.len()];
        for station in &design.stations {
            for (cluster, row) in station.clusters.iter().zip(&station.rows) {
                let weight = (robust::merge(cluster, |member| (0.0, system.variances_s2[member])).variance_s2
                    + variogram.sill_s2())
                .recip();
                row.iter().for_each(|&(node, delay_s)| nodes[node as usize] += weight * f64::from(delay_s).powi(2));
            }
        }
        for ((reading, row), variance_s2) in
            design.residuals.readings.iter().zip(&system.event_rows).zip(&system.variances_s2)
        {
            origins[reading.source] += row * row.transpose() / *variance_s2;
        }
        Self {
            nodes: nodes.into_iter().map(f64::recip).collect(),
            origins: origins.into_iter().map(|block| block.try_inverse().unwrap_or_else(Matrix4::identity)).collect(),
        }
    }

    fn apply(&self, residual: &[f64]) -> Vec<f64> {
        let (of_nodes, of_origins) = residual.split_at(self.nodes.len());
        let origins = of_origins
            .as_chunks::<4>()
            .0
            .iter()
            .zip(&self.origins)
            .flat_map(|(part, block)| <[f64; 4]>::from(block * Vector4::from(*part)));
        of_nodes.iter().zip(&self.nodes).map(|(value, scale)| value * scale).chain(origins).collect()
    }
}

/// A solution, taken apart by reading.
pub(super) struct Solved<'a> {
    system: System<'a>,
    given_noise: bool,
    path_s: Vec<f64>,
    event_s: Vec<f64>,
    /// For each station, its data less path and event terms, and K^-1 times them.
    local_fits: Vec<(Vec<Datum>, Vec<f64>)>,
}

impl<'a> Solved<'a> {
    fn new(system: System<'a>, unknowns: &[f64], given_noise: bool) -> Self {
        let design = system.design;
        let mut path_s = vec![0.0; design.residuals.readings.len()];
        for (cluster, row) in design.stations.iter().flat_map(|station| station.clusters.iter().zip(&station.rows)) {
            let shared_s = dot_dense(row, unknowns);
            cluster.members.iter().for_each(|&member| path_s[member] = shared_s);
        }
        let event_s = (0..path_s.len()).map(|reading| system.event_s(unknowns, reading)).collect();
        let mut solved = Self { system, given_noise, path_s, event_s, local_fits: Vec::new() };
        solved.local_fits = (0..design.stations.len())
            .into_par_iter()
            .map(|station| solved.system.krige(station, |_, reading| solved.left_s(reading)))
            .collect();
        solved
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
            let diagonal = system.factors[station].inverse_diagonal();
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
        let by_station: Vec<Vec<(usize, f64, f64)>> = (0..system.factors.len()).into_par_iter().map(misses).collect();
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
