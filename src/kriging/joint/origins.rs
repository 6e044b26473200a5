//! How origin errors enter the posterior covariance.
//!
//! While they fit in the dense system, every event has its own four unknowns, which is exact. Past that, neighbouring
//! events share the unknowns of their mean error, which is the part that trades off against the slowness field.
//! What is left of each event's error, once its other readings have located it, counts as noise.

use std::collections::BTreeMap;

use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::{design::Design, normal_equations::usual_variances_s2};
use crate::{
    kriging::{Noise, Variogram, robust, robust::Weighting},
    residuals::{Cluster, Residuals, cluster_at_most},
};

/// One datum as the posterior covariance sees it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Link {
    pub variance_s2: f64,
    /// Its delay for one sigma of each origin unknown, numbered from 0.
    pub origins: Vec<(u32, f32)>,
}

pub(super) struct Links {
    pub unknowns: usize,
    /// For each station, one for each datum.
    pub stations: Vec<Vec<Link>>,
}

/// For each reading, the variance of its event term given the event's other readings.
pub(super) fn event_variances_left_out_s2(
    residuals: &Residuals,
    rows: &[Vector4<f64>],
    variances_s2: &[f64],
) -> Vec<f64> {
    let mut precisions = vec![Matrix4::identity(); residuals.sources.len()];
    for ((reading, row), variance_s2) in residuals.readings.iter().zip(rows).zip(variances_s2) {
        precisions[reading.source] += row * row.transpose() / *variance_s2;
    }
    let covariances: Vec<Matrix4<f64>> =
        precisions.into_iter().map(|precision| precision.try_inverse().unwrap_or_else(Matrix4::identity)).collect();
    let left_out = |((reading, row), variance_s2): ((&crate::residuals::Reading, &Vector4<f64>), &f64)| {
        let given_all_s2 = row.dot(&(covariances[reading.source] * row));
        (given_all_s2 / (1.0 - given_all_s2 / variance_s2).max(1e-12)).min(row.norm_squared())
    };
    residuals.readings.iter().zip(rows).zip(variances_s2).map(left_out).collect()
}

pub(super) fn link(
    design: &Design<'_>,
    noise: &Noise,
    variogram: &Variogram,
    weighting: &Weighting,
    most_groups: usize,
) -> Links {
    let residuals = design.residuals;
    let origin_variances = |source: usize| noise.origin_variances(residuals.sources[source].ground_truth);
    // An event with one reading ties no stations together.
    let by_source = residuals.by_source();
    let tying: Vec<usize> = (0..by_source.len())
        .filter(|&source| by_source[source].len() > 1 && origin_variances(source).min() > 0.0)
        .collect();
    let groups = if tying.len() <= most_groups {
        (0..tying.len()).map(|index| vec![index]).collect()
    } else {
        cluster_at_most(
            &tying.iter().map(|&source| residuals.sources[source].hypocentre).collect::<Vec<_>>(),
            |_| 2.0,
            most_groups,
        )
    };
    // For each event: its group, and the share of each of its variances that the group's mean error has.
    let mut shares = vec![(0, Vector4::zeros()); residuals.sources.len()];
    for (group, members) in (0..).zip(&groups) {
        let precision: Vector4<f64> =
            members.iter().map(|&member| origin_variances(tying[member]).map(f64::recip)).sum();
        for &member in members {
            shares[tying[member]] = (group, origin_variances(tying[member]).component_mul(&precision).map(f64::recip));
        }
    }

    let rows: Vec<Vector4<f64>> =
        residuals.readings.iter().map(|reading| noise.event_row(residuals, reading)).collect();
    let usual_s2 = usual_variances_s2(design, noise, variogram, weighting);
    let pick_s2: Vec<f64> =
        usual_s2.iter().zip(&weighting.extra_s2).map(|(usual_s2, extra_s2)| usual_s2 + extra_s2).collect();
    let shared_row =
        |reading: usize| rows[reading].component_mul(&shares[residuals.readings[reading].source].1.map(f64::sqrt));
    let own_rows: Vec<Vector4<f64>> = (0..rows.len())
        .map(|reading| {
            rows[reading].zip_map(&shared_row(reading), |all, shared| {
                all.signum() * (all * all - shared * shared).max(0.0).sqrt()
            })
        })
        .collect();
    let own_s2 = event_variances_left_out_s2(residuals, &own_rows, &pick_s2);

    let link = |cluster: &Cluster| {
        let error_s2 = |member: usize| pick_s2[member] + own_s2[member];
        let variance_s2 = robust::merge(cluster, |member| (0.0, error_s2(member))).variance_s2;
        let mut origins: BTreeMap<u32, f64> = BTreeMap::new();
        for &member in &cluster.members {
            let first = 4 * shares[residuals.readings[member].source].0;
            for (unknown, delay_s) in (first..).zip(shared_row(member).iter()).filter(|(_, delay_s)| **delay_s != 0.0) {
                *origins.entry(unknown).or_default() += delay_s * variance_s2 / error_s2(member);
            }
        }
        Link { variance_s2, origins: origins.into_iter().map(|(unknown, delay_s)| (unknown, delay_s as f32)).collect() }
    };
    Links {
        unknowns: 4 * groups.len(),
        stations: design.stations.iter().map(|station| station.clusters.iter().map(link).collect()).collect(),
    }
}
