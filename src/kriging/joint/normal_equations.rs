//! (I + B' K^-1 B) x = B' K^-1 y, as products.
//!
//! x holds the unknowns in units of their prior sigmas, B their sensitivities, and K each station's local and pick
//! covariance. K is block diagonal, so memory grows only with the readings.

use nalgebra::{Matrix4, Vector4};
use rayon::prelude::*;

use super::design::{Design, StationDesign};
use crate::{
    kriging::{
        KrigingError, Noise, Variogram,
        local::least_error_s2,
        points::{Points, point_of},
        robust::{self, Weighting},
    },
    numeric::dense::Cholesky,
};

/// Data are summed in this many fixed groups, whatever the number of threads.
const GROUPS: usize = 16;
/// Fewer are not worth another thread.
const LEAST_SUMS: usize = 2048;

/// Under one set of variances.
pub(super) struct NormalEquations<'a> {
    pub design: &'a Design<'a>,
    /// For each reading: its error variance, that without an outlier's extra, and its event's sensitivities.
    pub variances_s2: Vec<f64>,
    pub usual_s2: Vec<f64>,
    pub event_rows: Vec<Vector4<f64>>,
    pub blocks: Vec<Block>,
}

/// One station's part of K. What it needs of its readings is copied here, in the order in which it is read.
pub(super) struct Block {
    /// Of its data's covariance.
    pub factor: Cholesky,
    errors_s2: Vec<f64>,
    members: Vec<Member>,
    /// Where each datum's members start, and where the last end.
    starts: Vec<usize>,
}

struct Member {
    first_unknown: usize,
    precision: f64,
    event_row: Vector4<f64>,
}

impl Block {
    fn members_of(&self, datum: usize) -> std::ops::Range<usize> {
        self.starts[datum]..self.starts[datum + 1]
    }

    /// Multiplies a value for each member by K^-1.
    fn solve(&self, mut values_s: Vec<f64>) -> Vec<f64> {
        let mean_s = |(datum, error_s2): (usize, &f64)| {
            error_s2
                * self.members_of(datum).map(|member| values_s[member] * self.members[member].precision).sum::<f64>()
        };
        let means_s: Vec<f64> = self.errors_s2.iter().enumerate().map(mean_s).collect();
        for (datum, weight) in self.factor.solve(&means_s).into_iter().enumerate() {
            let local_s = means_s[datum] - weight * self.errors_s2[datum];
            self.members_of(datum)
                .for_each(|member| values_s[member] = (values_s[member] - local_s) * self.members[member].precision);
        }
        values_s
    }
}

impl<'a> NormalEquations<'a> {
    pub(crate) fn new(
        design: &'a Design<'a>,
        noise: &Noise,
        variogram: &Variogram,
        weighting: &Weighting,
    ) -> Result<Self, KrigingError> {
        let readings = &design.residuals.readings;
        let usual_s2 = usual_variances_s2(design, noise, variogram, weighting);
        let variances_s2: Vec<f64> =
            usual_s2.iter().zip(&weighting.extra_s2).map(|(usual_s2, extra_s2)| usual_s2 + extra_s2).collect();
        let event_rows: Vec<_> =
            readings.par_iter().map(|reading| noise.event_row(design.residuals, reading)).collect();
        let block = |station: &StationDesign| {
            let (mut errors_s2, mut members, mut starts) = (Vec::new(), Vec::new(), vec![0]);
            for cluster in &station.clusters {
                errors_s2.push(robust::merge(cluster, |member| (0.0, variances_s2[member])).variance_s2);
                members.extend(cluster.members.iter().map(|&reading| Member {
                    first_unknown: first_origin_unknown(design, reading),
                    precision: variances_s2[reading].recip(),
                    event_row: event_rows[reading],
                }));
                starts.push(members.len());
            }
            let points: Points = station.clusters.iter().map(|cluster| point_of(&cluster.centre)).collect();
            let factor = Cholesky::new(points.covariance(&variogram.structures, errors_s2.iter().copied()))?;
            Ok::<_, KrigingError>(Block { factor, errors_s2, members, starts })
        };
        let blocks = design.stations.par_iter().with_max_len(1).map(block).collect::<Result<_, _>>()?;
        Ok(Self { design, variances_s2, usual_s2, event_rows, blocks })
    }

    pub(crate) fn event_s(&self, unknowns: &[f64], reading: usize) -> f64 {
        self.event_rows[reading].dot(&origin_errors(unknowns, first_origin_unknown(self.design, reading)))
    }

    pub(crate) fn right_side(&self) -> Vec<f64> {
        self.back_project(|station, _| {
            let members = station.clusters.iter().flat_map(|cluster| &cluster.members);
            members.map(|&reading| self.design.residuals.readings[reading].unexplained_s()).collect()
        })
    }

    pub(crate) fn multiply(&self, unknowns: &[f64]) -> Vec<f64> {
        let mut image = self.back_project(|station, block| {
            let mut delays_s = Vec::with_capacity(block.members.len());
            for (datum, path_s) in station.rows.times(unknowns).into_iter().enumerate() {
                let members = block.members[block.members_of(datum)].iter();
                delays_s.extend(
                    members.map(|member| path_s + member.event_row.dot(&origin_errors(unknowns, member.first_unknown))),
                );
            }
            delays_s
        });
        image.iter_mut().zip(unknowns).for_each(|(sum, unknown)| *sum += unknown);
        image
    }

    /// B' K^-1 v, where `values_s` gives a station's part of v.
    fn back_project(&self, values_s: impl Fn(&StationDesign, &Block) -> Vec<f64> + Sync) -> Vec<f64> {
        let (stations, length) =
            (&self.design.stations, self.design.nodes.len() + 4 * self.design.residuals.sources.len());
        let pulls: Vec<Vec<f64>> = stations
            .par_iter()
            .zip(&self.blocks)
            .map(|(station, block)| block.solve(values_s(station, block)))
            .collect();
        // Each group has a slice of every station's data, so the groups are even however few the stations.
        let of_group = |group: usize| {
            let mut sums = vec![0.0; length];
            for (index, (station, (block, pulls))) in stations.iter().zip(self.blocks.iter().zip(&pulls)).enumerate() {
                let (slice, count) = ((group + index) % GROUPS, station.clusters.len());
                for datum in slice * count / GROUPS..(slice + 1) * count / GROUPS {
                    let members = block.members_of(datum);
                    station.rows.add_to(datum, pulls[members.clone()].iter().sum(), &mut sums);
                    for (member, pull) in block.members[members.clone()].iter().zip(&pulls[members]) {
                        let own = sums[member.first_unknown..][..4].iter_mut();
                        own.zip(member.event_row.iter()).for_each(|(sum, delay_s)| *sum += pull * delay_s);
                    }
                }
            }
            sums
        };
        let parts: Vec<Vec<f64>> = (0..GROUPS).into_par_iter().with_max_len(1).map(of_group).collect();
        let mut total = vec![0.0; length];
        total.par_chunks_mut(LEAST_SUMS).enumerate().for_each(|(chunk, sums)| {
            for part in &parts {
                sums.iter_mut().zip(&part[chunk * LEAST_SUMS..]).for_each(|(sum, value)| *sum += value);
            }
        });
        total
    }
}

fn first_origin_unknown(design: &Design<'_>, reading: usize) -> usize {
    design.nodes.len() + 4 * design.residuals.readings[reading].source
}

fn origin_errors(unknowns: &[f64], first: usize) -> Vector4<f64> {
    Vector4::from_column_slice(&unknowns[first..first + 4])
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

/// The inverse of the system's diagonal, in blocks of four for the origins. Nodes take its square root: bumps of
/// several sizes can stand in for each other, so the data hold each less firmly than the diagonal says.
pub(super) struct Preconditioner {
    nodes: Vec<f64>,
    origins: Vec<Matrix4<f64>>,
}

impl Preconditioner {
    pub(crate) fn new(system: &NormalEquations<'_>, variogram: &Variogram) -> Self {
        let design = system.design;
        let mut nodes = vec![1.0; design.nodes.len()];
        let mut origins = vec![Matrix4::identity(); design.residuals.sources.len()];
        for (station, block) in design.stations.iter().zip(&system.blocks) {
            for (datum, error_s2) in block.errors_s2.iter().enumerate() {
                let weight = (error_s2 + variogram.sill_s2()).recip();
                station
                    .rows
                    .entries(datum)
                    .for_each(|(node, delay_s)| nodes[node as usize] += weight * f64::from(delay_s).powi(2));
            }
        }
        for ((reading, row), variance_s2) in
            design.residuals.readings.iter().zip(&system.event_rows).zip(&system.variances_s2)
        {
            origins[reading.source] += row * row.transpose() / *variance_s2;
        }
        Self {
            nodes: nodes.into_iter().map(|value: f64| value.sqrt().recip()).collect(),
            origins: origins.into_iter().map(|block| block.try_inverse().unwrap_or_else(Matrix4::identity)).collect(),
        }
    }

    pub(crate) fn apply(&self, residual: &[f64]) -> Vec<f64> {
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
