//! A 3-D model's uncertainty as a set of acceptable 1-D profiles under each node of a grid.

use super::{Correlation, Layer, Prior};
use crate::{
    earth::{GreatCircle, GridNodes, Maps, Position, Quantity, SpeedGrid, VolumeError},
    numeric::stats::{mean, median, rms},
};

/// Profiles that start this shallow hold up to the surface, and those that start within the second depth up to the
/// Moho, as a background does.
const HOLD_KM: [f64; 2] = [10.0, 100.0];
/// A prior made of an ensemble has layers that end at the Moho and at these depths.
const LAYER_BOTTOMS_KM: [f64; 4] = [120.0, 210.0, 410.0, 660.0];
/// Depths at which a layer's statistics are taken.
const LAYER_SAMPLES: usize = 24;
/// Within what a prior may have.
const MAX_SIGMA_PERCENT: f64 = 50.0;
const LENGTHS_KM: [f64; 2] = [5.0, 20_000.0];

/// The members under one node.
#[derive(Debug, Clone)]
pub(crate) struct EnsembleNode {
    pub position: Position,
    /// The node's average model, at each depth.
    pub median_km_s: Vec<f32>,
    /// For each member, at each depth: ln(median speed / its speed), which is close to its fractional slowness.
    pub errors: Vec<Vec<f32>>,
}

impl EnsembleNode {
    /// There must be a member, and each must have a speed above zero at every depth.
    pub(crate) fn new(position: Position, mut members_km_s: Vec<Vec<f32>>) -> Self {
        let median_at = |level: usize| median(members_km_s.iter().map(|member| member[level].into())) as f32;
        let median_km_s: Vec<f32> = (0..members_km_s[0].len()).map(median_at).collect();
        for member in &mut members_km_s {
            member.iter_mut().zip(&median_km_s).for_each(|(value, median)| *value = (median / *value).ln());
        }
        Self { position, median_km_s, errors: members_km_s }
    }

    /// The standard deviation over the members of something linear in their errors.
    fn spread(&self, of: impl Fn(&[f32]) -> f64) -> f64 {
        let values: Vec<f64> = self.errors.iter().map(|errors| of(errors)).collect();
        let centre = mean(values.iter().copied());
        rms(values.iter().map(|value| value - centre))
    }
}

/// Profiles on the same depths under every node.
#[derive(Debug, Clone)]
pub(crate) struct Ensemble {
    /// Rising. A repeated depth is a discontinuity.
    pub depths_km: Vec<f64>,
    /// With longitude varying fastest.
    pub nodes: Vec<EnsembleNode>,
    pub grid: GridNodes,
    pub median: SpeedGrid,
    /// The usual distance between rows of nodes.
    pub spacing_km: f64,
}

impl Ensemble {
    pub(crate) fn new(
        lons_deg: Vec<f64>,
        lats_deg: Vec<f64>,
        depths_km: Vec<f64>,
        nodes: Vec<EnsembleNode>,
    ) -> Result<Self, VolumeError> {
        let grid = GridNodes::new(&lons_deg, &lats_deg)?;
        let spacing_km =
            median(nodes.iter().zip(&nodes[lons_deg.len()..]).map(|(a, b)| a.position.distance_km(b.position)));
        let values =
            (0..depths_km.len()).flat_map(|level| nodes.iter().map(move |node| node.median_km_s[level])).collect();
        let median = SpeedGrid {
            quantity: Quantity::SpeedKmS,
            depths_km: depths_km.clone(),
            maps: Maps { lons_deg, lats_deg, values },
        };
        Ok(Self { depths_km, nodes, grid, median, spacing_km })
    }

    /// The depths between which the members' errors count.
    pub(crate) fn depth_range_km(&self, moho_km: f64) -> [f64; 2] {
        let first_km = self.depths_km[0];
        let top_km = match first_km {
            km if km <= HOLD_KM[0] => km.min(0.0),
            km if km <= HOLD_KM[1] => km.min(moho_km),
            km => km,
        };
        [top_km, self.depths_km[self.depths_km.len() - 1]]
    }

    /// A profile's value at a depth. Its first and last values hold beyond its ends.
    pub(crate) fn at_depth(&self, profile: &[f32], depth_km: f64) -> f64 {
        let next = self.depths_km.partition_point(|&km| km <= depth_km);
        if next == 0 || next == profile.len() {
            return profile[next.saturating_sub(1)].into();
        }
        let fraction = (depth_km - self.depths_km[next - 1]) / (self.depths_km[next] - self.depths_km[next - 1]);
        f64::from(profile[next - 1]) * (1.0 - fraction) + f64::from(profile[next]) * fraction
    }

    /// Something known at the nodes, between them. `None` where the ensemble has faded out.
    pub(crate) fn interpolate(&self, position: Position, at_node: impl Fn(usize) -> f64) -> Option<f64> {
        let around = self.grid.around(position);
        let total: f64 = around.iter().map(|(_, weight)| weight).sum();
        (total > 0.0).then(|| around.iter().map(|&(node, weight)| weight * at_node(node)).sum::<f64>() / total)
    }

    /// The share of an arc that lies past the grid's edge.
    pub(crate) fn share_outside(&self, arc: &GreatCircle) -> f64 {
        let point = |step: u32| {
            Position::from_vector(arc.unit_at(arc.distance_deg.to_radians() * (f64::from(step) + 0.5) / 100.0))
        };
        let presence = |step: u32| self.grid.around(point(step)).iter().map(|(_, weight)| weight).sum::<f64>();
        mean((0..100).map(|step| f64::from(presence(step) < 0.999)))
    }

    /// The standard deviation of fractional slowness under a node.
    pub(crate) fn sigma(&self, node: usize, depth_km: f64) -> f64 {
        self.nodes[node].spread(|errors| self.at_depth(errors, depth_km))
    }

    /// A prior with this ensemble's sigmas times `factor`, and for each of its layers the sigma in percent at each
    /// node. Its vertical lengths give the mean through each layer the variance that it has among the members.
    pub(crate) fn prior(&self, moho_km: f64, horizontal_km: f64, factor: f64) -> (Prior, Vec<Vec<f64>>) {
        let [first_km, last_km] = self.depth_range_km(moho_km);
        let mut edges_km: Vec<f64> = [first_km, moho_km].into_iter().chain(LAYER_BOTTOMS_KM).collect();
        edges_km.retain(|&km| km > 0.0 && km >= first_km && km < last_km);
        edges_km.extend([0.0, last_km]);
        edges_km.sort_by(f64::total_cmp);
        edges_km.dedup();
        let layer = |edges_km: &[f64]| {
            let thickness_km = edges_km[1] - edges_km[0];
            let depths_km = || {
                (0..LAYER_SAMPLES).map(|step| edges_km[0] + thickness_km * (step as f64 + 0.5) / LAYER_SAMPLES as f64)
            };
            let sigmas: Vec<f64> =
                (0..self.nodes.len()).map(|node| rms(depths_km().map(|km| self.sigma(node, km)))).collect();
            let through = rms(self
                .nodes
                .iter()
                .map(|node| node.spread(|errors| mean(depths_km().map(|km| self.at_depth(errors, km))))));
            let vertical_km = thickness_km / lengths_in_layer((through / rms(sigmas.iter().copied())).powi(2));
            let scale = if edges_km[1] <= first_km { 0.0 } else { 100.0 * factor };
            let percents: Vec<f64> = sigmas.iter().map(|sigma| (scale * sigma).min(MAX_SIGMA_PERCENT)).collect();
            let [horizontal_km, vertical_km] =
                [horizontal_km, vertical_km].map(|km| km.round().clamp(LENGTHS_KM[0], LENGTHS_KM[1]));
            (Layer::uniform(edges_km[1], rms(percents.iter().copied()), horizontal_km, vertical_km), percents)
        };
        let (layers, percents) = edges_km.windows(2).map(layer).unzip();
        (Prior { correlation: Correlation::Exponential, layers }, percents)
    }
}

/// How many exponential correlation lengths thick a layer is, if its mean has this share of a point's variance.
fn lengths_in_layer(share: f64) -> f64 {
    let share_of = |lengths: f64| 2.0 * (lengths + (-lengths).exp_m1()) / (lengths * lengths);
    (0..500).map(|step| 0.01 * 1.02_f64.powi(step)).find(|&lengths| share_of(lengths) <= share).unwrap_or(100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layer_one_length_thick_keeps_74_percent_of_the_variance() {
        assert!((lengths_in_layer(2.0 / 1_f64.exp()) - 1.0).abs() < 0.03);
        assert!(lengths_in_layer(1.0) < 0.02);
    }
}
