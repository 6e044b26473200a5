//! Realisations that take one member of an ensemble at each node.
//!
//! The slice is cut into stretches. In each, one node's member is drawn at random, and the other nodes take the
//! member whose errors are nearest to it. The uncorrelated case has a stretch for each node and the maximal case one
//! for all. In the realistic case the cuts fall at random, the more often the faster the model changes, so that
//! nodes a similarity S apart share a stretch with probability exp(-S).

use std::collections::BTreeMap;

use rand::Rng;

use super::{Case, MonteCarlo, Realisations, Transect};
use crate::{
    covariance::Ensemble,
    earth::{EARTH_RADIUS_KM, GreatCircle, Position},
    numeric::seeded_rng,
};

/// A node that the slice passes.
struct Passed {
    node: usize,
    /// Cuts expected between the station and the node.
    cuts: f64,
}

pub(super) struct ProfileSlice<'a> {
    ensemble: &'a Ensemble,
    case: Case,
    seed: u64,
    depth_range_km: [f64; 2],
    /// The share of the profile's depth that each level stands for.
    thicknesses_km: Vec<f32>,
    /// From the station outwards.
    passed: Vec<Passed>,
    /// For each column, the weights of nodes by their places in `passed`.
    weights: Vec<Vec<(usize, f64)>>,
}

impl<'a> ProfileSlice<'a> {
    pub(crate) fn new(
        run: &MonteCarlo<'_>,
        ensemble: &'a Ensemble,
        length_km: Option<f64>,
        case: Case,
        arc: &GreatCircle,
        columns: &[Position],
    ) -> Self {
        let around: Vec<Vec<(usize, f64)>> = columns.iter().map(|&position| ensemble.grid.around(position)).collect();
        let along_km = |node: usize| {
            let unit = ensemble.nodes[node].position.unit();
            EARTH_RADIUS_KM * unit.dot(&arc.unit_at(std::f64::consts::FRAC_PI_2)).atan2(unit.dot(&arc.unit_at(0.0)))
        };
        let nodes: BTreeMap<usize, f64> = around.iter().flatten().map(|&(node, _)| (node, along_km(node))).collect();
        let mut nodes = Vec::from_iter(nodes);
        nodes.sort_by(|a, b| a.1.total_cmp(&b.1));
        let transect = (case == Case::Realistic && length_km.is_none()).then(|| Transect::new(run, arc));
        let cuts = |km: f64| match (&transect, length_km) {
            (Some(transect), _) => transect.change_within(km),
            (None, Some(length_km)) if case == Case::Realistic => km / length_km,
            _ => 0.0,
        };
        let places: BTreeMap<usize, usize> = nodes.iter().zip(0..).map(|(&(node, _), place)| (node, place)).collect();
        let depths_km = &ensemble.depths_km;
        let thickness_km =
            |level: usize| depths_km[(level + 1).min(depths_km.len() - 1)] - depths_km[level.saturating_sub(1)];
        Self {
            ensemble,
            case,
            seed: run.seed,
            depth_range_km: ensemble.depth_range_km(run.times.model().moho_km),
            thicknesses_km: (0..depths_km.len()).map(|level| thickness_km(level) as f32 / 2.0).collect(),
            passed: nodes.iter().map(|&(node, km)| Passed { node, cuts: cuts(km) }).collect(),
            weights: around
                .iter()
                .map(|nodes| nodes.iter().map(|(node, weight)| (places[node], *weight)).collect())
                .collect(),
        }
    }

    /// The errors of the member that each passed node takes.
    fn members(&self, realisation: usize) -> Vec<&'a [f32]> {
        // A node draws the same in every slice that passes it, which keeps neighbouring slices alike.
        let rng_of = |passed: &Passed| seeded_rng(self.seed, (realisation as u64) << 32 | passed.node as u64);
        let mut members = Vec::with_capacity(self.passed.len());
        let stay_joined = |before: &Passed, next: &Passed| {
            self.case != Case::Uncorrelated && rng_of(next).random::<[f64; 2]>()[1] < (before.cuts - next.cuts).exp()
        };
        for stretch in self.passed.chunk_by(stay_joined) {
            let middle = &stretch[stretch.len() / 2];
            let choice = &self.ensemble.nodes[middle.node].errors;
            let reference = &choice[(rng_of(middle).random::<f64>() * choice.len() as f64) as usize];
            members.extend(stretch.iter().map(|passed| self.nearest(passed.node, reference)));
        }
        members
    }

    /// In the one-norm over depth.
    fn nearest(&self, node: usize, reference: &[f32]) -> &'a [f32] {
        let distance = |errors: &[f32]| -> f32 {
            errors.iter().zip(reference).zip(&self.thicknesses_km).map(|((a, b), km)| (a - b).abs() * km).sum()
        };
        let members = self.ensemble.nodes[node].errors.iter().map(|errors| (distance(errors), &errors[..]));
        members.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&[], |(_, errors)| errors)
    }
}

impl Realisations for ProfileSlice<'_> {
    fn draw(&self, realisation: usize) -> Vec<Vec<(f64, f64)>> {
        let (members, [top_km, bottom_km]) = (self.members(realisation), self.depth_range_km);
        let column = |weights: &Vec<(usize, f64)>| {
            let error =
                |level: usize| weights.iter().map(|&(place, weight)| weight * f64::from(members[place][level])).sum();
            let within = self.ensemble.depths_km.iter().enumerate().map(|(level, &km)| (km, error(level)));
            [(top_km, 0.0), (top_km, error(0))].into_iter().chain(within).chain([(bottom_km, 0.0)]).collect()
        };
        self.weights.iter().map(column).collect()
    }
}
