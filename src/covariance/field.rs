//! The slowness field as a sum of bumps with independent amplitudes, at several sizes in each layer.
//!
//! Its prior precision is the identity, nodes that no ray touches need no storage, and the variance of each
//! size is a parameter in which the covariance is linear. That is what lets a fit find lengths as well as sigmas.

use std::sync::OnceLock;

use nalgebra::Vector3;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{
    Kernel, Layer, Prior,
    kernel::Segment,
    lattice::{self, Lattice},
    spectrum,
};
use crate::earth::{EARTH_RADIUS_KM, Hypocentre, Position};

/// Each size of bump is this much wider than the last, up to the first past `COARSEST_KM`.
const SIZE_RATIO: f64 = 2.7;
const COARSEST_KM: f64 = 600.0;
/// Keeps a node's number within its bits of a [`NodeKey`].
const FINEST_KM: f64 = 12.0;
const NODE_BITS: u32 = 22;
const KNOT_BITS: u32 = 3;
/// Overlapping tents this many vertical lengths apart have the exponential's integral scale.
const KNOT_SPACING: f64 = 4.0 / 3.0;
/// A kernel is sampled this many bump spacings apart.
const SAMPLE_STEP: f64 = 0.9;
/// Seconds per unit of fractional slowness below which a node does not matter: 1 ms for a 2 % anomaly.
const NEGLIGIBLE_S: f64 = 0.05;
/// The same two for tomographic nodes, whose sigmas fall to hundredths of a second and would show the cuts.
const NODAL_SAMPLE_STEP: f64 = 0.7;
const NODAL_NEGLIGIBLE_S: f64 = 0.02;
/// A layer's bottom belongs to the next layer, and a point this far above it does not.
const INSIDE_KM: f64 = 1e-3;

/// Names a bump: its component, its depth knot, and its place on the lattice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct NodeKey(u32);

impl NodeKey {
    fn new(component: usize, knot: usize, node: u32) -> Self {
        Self(((component as u32) << KNOT_BITS | knot as u32) << NODE_BITS | node)
    }

    /// Index into [`Field::components`].
    pub(crate) fn component(self) -> usize {
        (self.0 >> (NODE_BITS + KNOT_BITS)) as usize
    }

    /// Counted from the top of its layer.
    pub(crate) fn knot(self) -> u32 {
        self.0 >> NODE_BITS & ((1 << KNOT_BITS) - 1)
    }

    /// The same for all bumps of one component at one depth knot.
    pub(crate) fn level(self) -> Self {
        Self(self.0 >> NODE_BITS << NODE_BITS)
    }

    /// Distinct for every bump.
    pub(crate) fn number(self) -> u64 {
        self.0.into()
    }
}

/// A path's delay in seconds for one standard deviation of each bump that it touches, in order of key.
pub(crate) type Sensitivity = Vec<(NodeKey, f32)>;

/// The bumps of one size in one layer.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Component {
    pub layer: usize,
    /// Index into the ladder of sizes.
    size: usize,
    /// Multiplies the variance that the prior gives this component. A fit sets it.
    pub factor: f64,
    /// Of fractional slowness, where the layer has its typical values.
    prior_variance: f64,
}

/// A prior, expanded in bumps.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Field {
    prior: Prior,
    spacings_km: Vec<f64>,
    pub components: Vec<Component>,
    /// Each layer has one size of bump, which takes all its variance, and `spacings_km` goes by layer.
    #[serde(default)]
    is_nodal: bool,
    #[serde(skip)]
    lattices: OnceLock<Vec<Lattice>>,
}

impl Field {
    /// `finest_km` is the spacing of the smallest bumps. Deep layers do without the smallest:
    /// few rays cross there, and each is wider than they.
    pub(crate) fn new(prior: &Prior, moho_km: f64, finest_km: f64) -> Self {
        let prior = split_at_moho(prior, moho_km);
        let mut spacings_km = vec![finest_km.max(FINEST_KM)];
        while spacings_km[spacings_km.len() - 1] < COARSEST_KM {
            spacings_km.push(spacings_km[spacings_km.len() - 1] * SIZE_RATIO);
        }
        Self::expand(prior, spacings_km, false)
    }

    /// The nodes of a tomographic model: one size of bump in each layer, `spacing_km(top of the layer)` apart.
    /// The prior's horizontal lengths play no part.
    pub(crate) fn of_nodes(prior: &Prior, moho_km: f64, spacing_km: impl Fn(f64) -> f64) -> Self {
        let prior = split_at_moho(prior, moho_km);
        let spacings_km = (0..prior.layers.len()).map(|layer| spacing_km(prior.top_km(layer)).max(FINEST_KM)).collect();
        Self::expand(prior, spacings_km, true)
    }

    fn expand(prior: Prior, spacings_km: Vec<f64>, is_nodal: bool) -> Self {
        let mut field = Self { prior, spacings_km, components: Vec::new(), is_nodal, lattices: OnceLock::new() };
        for (index, layer) in field.prior.layers.iter().enumerate() {
            if layer.typical.sigma_percent > 0.0 || layer.varies_by_place() {
                let variances = field.variances(index, layer.typical.sigma_percent, layer.typical.horizontal_km);
                let components = (field.first_size(index)..).zip(variances);
                let components = components.map(|(size, prior_variance)| Component {
                    layer: index,
                    size,
                    factor: 1.0,
                    prior_variance,
                });
                field
                    .components
                    .extend(components.filter(|component| component.prior_variance > 0.0 || layer.varies_by_place()));
            }
        }
        field
    }

    pub(crate) fn prior(&self) -> &Prior {
        &self.prior
    }

    fn first_size(&self, layer: usize) -> usize {
        if self.is_nodal {
            return layer;
        }
        let least_km = (self.prior.top_km(layer) / 2.0).min(self.prior.layers[layer].typical.horizontal_km / 2.0);
        self.spacings_km.partition_point(|&spacing_km| spacing_km < least_km).min(self.spacings_km.len() - 1)
    }

    fn widths_km(&self, layer: usize) -> Vec<f64> {
        self.spacings_km[self.first_size(layer)..].iter().map(|spacing_km| spacing_km * lattice::WIDTH).collect()
    }

    /// For each of a layer's sizes.
    fn variances(&self, layer: usize, sigma_percent: f64, horizontal_km: f64) -> Vec<f64> {
        let shares = if self.is_nodal {
            vec![1.0]
        } else {
            spectrum::shares(self.prior.correlation, horizontal_km, &self.widths_km(layer))
        };
        shares.into_iter().map(|share| share * (sigma_percent / 100.0).powi(2)).collect()
    }

    /// The prior whose sigmas and lengths best describe the components as they now stand.
    pub(crate) fn equivalent_prior(&self) -> Prior {
        let mut prior = self.prior.clone();
        for (index, layer) in prior.layers.iter_mut().enumerate() {
            let own: Vec<&Component> = self.components.iter().filter(|component| component.layer == index).collect();
            let Some(first) = own.first() else { continue };
            if own.iter().all(|component| component.factor == first.factor) {
                layer.typical.sigma_percent *= first.factor.sqrt();
                continue;
            }
            let widths_km = self.widths_km(index);
            let mut variances = vec![0.0; widths_km.len()];
            for component in own {
                variances[component.size - self.first_size(index)] = component.factor * component.prior_variance;
            }
            let (variance, length_km) = spectrum::equivalent(prior.correlation, &variances, &widths_km);
            (layer.typical.sigma_percent, layer.typical.horizontal_km) = (100.0 * variance.sqrt(), length_km);
        }
        prior
    }

    /// Projects a kernel on the bumps.
    pub(crate) fn sensitivity(&self, kernel: &Kernel) -> Sensitivity {
        let mut all = Sensitivity::with_capacity(512);
        let mut sums = Sums::default();
        sums.by_key.reserve(200);
        for (first, components) in self.layer_runs() {
            let layer = components[0].layer;
            let (top_km, bottom_km) = (self.prior.top_km(layer), self.prior.layers[layer].bottom_km);
            let segments: Vec<Segment> =
                kernel.segments.iter().filter_map(|segment| segment.between_depths(top_km, bottom_km)).collect();
            if segments.is_empty() {
                continue;
            }
            for index in first..first + components.len() {
                self.sweep(index, kernel, &segments, &mut sums);
                let start = all.len();
                let least_s = if self.is_nodal { NODAL_NEGLIGIBLE_S } else { NEGLIGIBLE_S } * self.sigma(index, None);
                all.extend(
                    sums.by_key
                        .drain()
                        .filter(|&(_, delay_s)| delay_s > least_s)
                        .map(|(key, delay_s)| (key, delay_s as f32)),
                );
                all[start..].sort_unstable_by_key(|&(key, _)| key);
            }
        }
        all
    }

    /// The fractional slowness at a point for one standard deviation of each bump that reaches it.
    pub(crate) fn values_at(&self, position: Position, depth_km: f64) -> Sensitivity {
        let mut sums = Sums::default();
        for (index, component) in self.components.iter().enumerate() {
            if (self.prior.top_km(component.layer)..self.prior.layers[component.layer].bottom_km).contains(&depth_km) {
                let mut at_knots = [0.0; 1 << KNOT_BITS];
                self.knots(component.layer).add(depth_km, 1.0, &mut at_knots);
                self.deposit(index, position.unit(), &at_knots, &mut sums);
            }
        }
        let mut values: Sensitivity = sums.by_key.into_iter().map(|(key, value)| (key, value as f32)).collect();
        values.sort_unstable_by_key(|&(key, _)| key);
        values
    }

    /// The middle of a bump.
    pub(crate) fn centre(&self, key: NodeKey) -> Hypocentre {
        let component = self.components[key.component()];
        let (top_km, bottom_km) = (self.prior.top_km(component.layer), self.prior.layers[component.layer].bottom_km);
        let knots = self.knots(component.layer);
        let depth_km =
            if knots.intervals == 0 { (top_km + bottom_km) / 2.0 } else { knots.depth_km(key.knot().into()) };
        let unit = self.lattices()[component.size].unit_of(key.0 - key.level().0);
        Hypocentre { position: Position::from_vector(unit), depth_km: depth_km.clamp(top_km, bottom_km - INSIDE_KM) }
    }

    /// Depths between which the field is close to linear, from the top down, each with the depth at which to ask
    /// for [`Self::values_at`]. A layer's bottom comes twice: for the values above it, then for those below.
    pub(crate) fn sample_depths_km(&self) -> Vec<[f64; 2]> {
        const STEPS_PER_KNOT: usize = 4;
        let mut depths_km = Vec::new();
        for (index, layer) in self.prior.layers.iter().enumerate() {
            let knots = self.knots(index);
            let steps = (1..STEPS_PER_KNOT * knots.intervals).map(|step| step as f64 / STEPS_PER_KNOT as f64);
            let inner_km = steps.map(|knot| knots.depth_km(knot)).filter(|&km| km < layer.bottom_km - INSIDE_KM);
            depths_km.extend([knots.top_km].into_iter().chain(inner_km).map(|km| [km, km]));
            depths_km.push([layer.bottom_km, layer.bottom_km - INSIDE_KM]);
        }
        depths_km.extend(self.prior.layers.last().map(|layer| [layer.bottom_km; 2]));
        depths_km
    }

    fn lattices(&self) -> &[Lattice] {
        let reach = if self.is_nodal { lattice::WIDE_REACH } else { lattice::REACH };
        self.lattices
            .get_or_init(|| self.spacings_km.iter().map(|&spacing_km| Lattice::new(spacing_km, reach)).collect())
    }

    /// Each layer's components, with the index of its first.
    fn layer_runs(&self) -> impl Iterator<Item = (usize, &[Component])> {
        self.components
            .chunk_by(|a, b| a.layer == b.layer)
            .scan(0, |next, run| Some((std::mem::replace(next, *next + run.len()), run)))
    }

    fn knots(&self, layer: usize) -> Knots {
        let top_km = self.prior.top_km(layer);
        let thickness_km = self.prior.layers[layer].bottom_km - top_km;
        let wanted_km = KNOT_SPACING * self.prior.layers[layer].typical.vertical_km;
        let intervals = (thickness_km / wanted_km).round();
        let most = f64::from((1 << KNOT_BITS) - 1);
        // With too few knots for a thick layer, they start at the wanted spacing and widen with depth.
        let widening = (thickness_km / wanted_km - most).max(0.0) / (most * most);
        let first_step_km = if widening > 0.0 { wanted_km } else { thickness_km / intervals };
        Knots { top_km, first_step_km, widening, intervals: intervals.min(most) as usize }
    }

    /// Gathers the kernel in bins counted from the station, so that it changes smoothly as the source moves.
    fn sweep(&self, index: usize, kernel: &Kernel, segments: &[Segment], sums: &mut Sums) {
        let component = self.components[index];
        let bins_per_rad = EARTH_RADIUS_KM
            / (if self.is_nodal { NODAL_SAMPLE_STEP } else { SAMPLE_STEP } * self.spacings_km[component.size]);
        let (knots, station_rad) = (self.knots(component.layer), kernel.arc.distance_deg.to_radians());
        let (mut bins, mut last) = (vec![Bin::default(); (station_rad * bins_per_rad) as usize + 2], 0);
        let mut close = |bin: &Bin| {
            if bin.time_s > 0.0 {
                let unit = kernel.unit_at(bin.angle_moment / bin.time_s, bin.aside_moment / bin.time_s);
                self.deposit(index, unit, &bin.at_knots, sums);
            }
        };
        for segment in segments {
            let [start, end] =
                segment.angle_rad.map(|angle_rad| (station_rad - angle_rad).clamp(0.0, station_rad) * bins_per_rad);
            let mut done = 0.0;
            for number in ((end.min(start) as usize)..=(start as usize)).rev() {
                let reached = if number as f64 > end { (start - number as f64) / (start - end) } else { 1.0 };
                let part = segment.part(done, reached);
                done = reached;
                // Rays in one plane share their bins. Strands that lie aside of it each need their own.
                if number != last && segment.aside_rad != 0.0 {
                    close(&std::mem::take(&mut bins[last]));
                }
                last = number;
                let open = &mut bins[number];
                open.time_s += part.time_s;
                open.angle_moment += part.time_s * (part.angle_rad[0] + part.angle_rad[1]) / 2.0;
                open.aside_moment += part.time_s * part.aside_rad;
                knots.add(part.middle_depth_km(), part.time_s, &mut open.at_knots);
            }
        }
        bins.iter().for_each(close);
    }

    fn deposit(&self, index: usize, unit: Vector3<f64>, at_knots: &[f64], sums: &mut Sums) {
        self.lattices()[self.components[index].size].bumps_at(unit, &mut sums.bumps);
        let sigma = self.sigma(index, Some(unit));
        for (knot, amount) in at_knots.iter().enumerate().filter(|(_, amount)| **amount > 0.0) {
            for &(node, value) in &sums.bumps {
                *sums.by_key.entry(NodeKey::new(index, knot, node)).or_default() += sigma * amount * value;
            }
        }
    }

    /// A component's standard deviation of fractional slowness: at a place, or where the layer is typical.
    fn sigma(&self, index: usize, unit: Option<Vector3<f64>>) -> f64 {
        let component = self.components[index];
        let layer = &self.prior.layers[component.layer];
        let variance = unit.filter(|_| layer.varies_by_place()).map_or(component.prior_variance, |unit| {
            let here = layer.at(Position::from_vector(unit));
            self.variances(component.layer, here.sigma_percent, here.horizontal_km)
                [component.size - self.first_size(component.layer)]
        });
        (component.factor * variance).sqrt()
    }
}

/// The same prior with a layer boundary at the Moho, across which nothing is correlated.
fn split_at_moho(prior: &Prior, moho_km: f64) -> Prior {
    let mut prior = prior.clone();
    let straddles =
        |&index: &usize| prior.top_km(index) < moho_km - 1e-6 && moho_km + 1e-6 < prior.layers[index].bottom_km;
    if let Some(index) = (0..prior.layers.len()).find(straddles) {
        prior.layers.insert(index, Layer { bottom_km: moho_km, ..prior.layers[index].clone() });
    }
    prior
}

/// The depths within a layer at which bumps sit: knot k is `first_step_km` (k + `widening` k^2) below its top.
struct Knots {
    top_km: f64,
    first_step_km: f64,
    widening: f64,
    intervals: usize,
}

impl Knots {
    fn depth_km(&self, knot: f64) -> f64 {
        self.top_km + self.first_step_km * (knot + self.widening * knot * knot)
    }

    /// Shares `amount` between the knots above and below, keeping the variance at that depth.
    fn add(&self, depth_km: f64, amount: f64, at_knots: &mut [f64]) {
        if self.intervals == 0 {
            at_knots[0] += amount;
            return;
        }
        let steps = ((depth_km - self.top_km) / self.first_step_km).max(0.0);
        let place = 2.0 * steps / (1.0 + (1.0 + 4.0 * self.widening * steps).sqrt());
        let above = (place as usize).min(self.intervals - 1);
        let lower = (place - above as f64).min(1.0);
        let scale = amount / (lower * lower + (1.0 - lower) * (1.0 - lower)).sqrt();
        at_knots[above] += scale * (1.0 - lower);
        at_knots[above + 1] += scale * lower;
    }
}

/// The part of a kernel within one step of distance.
#[derive(Clone, Default)]
struct Bin {
    time_s: f64,
    angle_moment: f64,
    aside_moment: f64,
    at_knots: [f64; 1 << KNOT_BITS],
}

#[derive(Default)]
struct Sums {
    by_key: FxHashMap<NodeKey, f64>,
    bumps: Vec<(u32, f64)>,
}
