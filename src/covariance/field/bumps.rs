//! The smooth bumps on a lattice's nodes, summed over points for several paths at once.
//!
//! The bumps at any point are scaled to a unit sum of squares: a field of independent unit amplitudes then has
//! unit variance everywhere, and the lattice leaves no pattern in a variance raster.
//!
//! Each path has a lane. Close paths meet the same nodes, which are then found once and evaluated in vector instructions.

use std::array::from_fn;

use nalgebra::Vector3;
use rustc_hash::FxHashMap;

use super::{knots::MAX_KNOTS, lattice::Lattice};
use crate::numeric::simd::vectorised;

/// The correlation of [`Bump::NARROW`] bumps is close to exp(-d^2 / (4 w^2)), with w this many spacings.
pub(super) const WIDTH: f64 = 0.6;
/// Points within this many spacings of each other share one search for nodes.
const COMPANY: f64 = 2.0;

/// The shape (1 - d^2 / reach^2)^3, with d the chord, and how finely a kernel is projected on it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bump {
    /// In spacings.
    reach: f64,
    /// Has the fifth power instead.
    is_soft: bool,
    /// Between a kernel's samples, in spacings.
    pub sample_step: f64,
    /// Seconds per unit of fractional slowness below which a node does not matter.
    pub negligible_s: f64,
}

impl Bump {
    /// What it neglects is 1 ms for a 2 % anomaly.
    pub(crate) const NARROW: Self = Self { reach: 1.8, is_soft: false, sample_step: 0.9, negligible_s: 0.05 };
    /// For tomography, whose sigmas fall to hundredths of a second and would show the lattice and the cuts.
    pub(crate) const WIDE: Self = Self { reach: 3.4, is_soft: true, sample_step: 0.7, negligible_s: 0.02 };
}

/// A place, and the amount that it gives to the bumps at each depth knot.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub unit: [f32; 3],
    pub at_knots: [f32; MAX_KNOTS],
}

/// Room to work in, kept from one lattice to the next.
#[derive(Default)]
pub(super) struct BumpSums<const LANES: usize> {
    slots: FxHashMap<u32, u32>,
    /// For each slot.
    units: Vec<[f32; 3]>,
    /// For each slot, one for each knot.
    sums: Vec<[f32; LANES]>,
    near: Vec<usize>,
    heights: Vec<[f32; LANES]>,
}

impl<const LANES: usize> BumpSums<LANES> {
    /// Sums each lane's samples, and gives `take` each knot and node with its sums, in that order.
    /// It is quickest where the lanes' samples of one rank lie close together.
    pub(crate) fn sum(
        &mut self,
        (lattice, bump, knots): (&Lattice, Bump, usize),
        lanes: &[Vec<Sample>; LANES],
        mut take: impl FnMut(usize, u32, &[f32; LANES]),
    ) {
        self.units.clear();
        self.sums.clear();
        let company = (COMPANY * lattice.step_rad).min(1.0).powi(2) as f32;
        for rank in 0..lanes.iter().map(Vec::len).max().unwrap_or(0) {
            let mut waiting = lanes.each_ref().map(|samples| samples.get(rank));
            while let Some(first) = waiting.iter().flatten().next().map(|sample| sample.unit) {
                // Written so that a place that is not a number is taken too, and the loop ends.
                let is_far = |sample: &Sample| squared_chord(sample.unit, first) > company;
                let close = waiting.each_mut().map(|sample| sample.take_if(|sample| !is_far(sample)));
                self.add((lattice, bump, knots), first, close);
            }
        }
        let mut nodes: Vec<(u32, u32)> = self.slots.drain().collect();
        nodes.sort_unstable_by_key(|&(node, _)| node);
        for knot in 0..knots {
            nodes.iter().for_each(|&(node, slot)| take(knot, node, &self.sums[slot as usize * knots + knot]));
        }
    }

    /// Adds a sample for some of the lanes, all close to the first of them.
    fn add(
        &mut self,
        (lattice, bump, knots): (&Lattice, Bump, usize),
        first: [f32; 3],
        close: [Option<&Sample>; LANES],
    ) {
        let (mut places, mut amounts) = (first.map(|along| [along; LANES]), [[0.0; LANES]; MAX_KNOTS]);
        let (mut least, mut most, mut has_knot) = (first, first, [false; MAX_KNOTS]);
        for (lane, sample) in close.iter().enumerate() {
            let Some(Sample { unit, at_knots }) = sample else { continue };
            for axis in 0..3 {
                places[axis][lane] = unit[axis];
                (least[axis], most[axis]) = (least[axis].min(unit[axis]), most[axis].max(unit[axis]));
            }
            for knot in 0..knots {
                amounts[knot][lane] = at_knots[knot];
                has_knot[knot] |= at_knots[knot] > 0.0;
            }
        }
        let middle = Vector3::from_fn(|axis, _| f64::from(least[axis] + most[axis])).normalize();
        let (centre, reach) = ([0, 1, 2].map(|axis| middle[axis] as f32), bump.reach * lattice.step_rad);
        let spread = close.iter().flatten().map(|sample| squared_chord(sample.unit, centre)).fold(0.0, f32::max);

        let Self { slots, units, sums, near, heights } = self;
        near.clear();
        lattice.visit_near(middle, reach + f64::from(spread.sqrt()), |node| {
            let slot = *slots.entry(node.number).or_insert_with(|| {
                units.push(lattice.unit_of(node).cast().into());
                units.len() as u32 - 1
            });
            near.push(slot as usize);
        });
        sums.resize(units.len() * knots, [0.0; LANES]);
        heights.resize(near.len().max(heights.len()), [0.0; LANES]);
        let per_squared_reach = reach.powi(-2) as f32;
        vectorised(
            #[inline(always)]
            || {
                let mut squares = [0.0_f32; LANES];
                for (&slot, values) in near.iter().zip(heights.iter_mut()) {
                    let node = units[slot];
                    for lane in 0..LANES {
                        let place = [places[0][lane], places[1][lane], places[2][lane]];
                        let height = 1.0 - per_squared_reach * squared_chord(place, node);
                        // The very edge would give subnormal numbers, which are slow.
                        let height = if height > 0.01 { height } else { 0.0 };
                        values[lane] = height * height * height * if bump.is_soft { height * height } else { 1.0 };
                        squares[lane] += values[lane] * values[lane];
                    }
                }
                for knot in (0..knots).filter(|&knot| has_knot[knot]) {
                    let scales: [f32; LANES] = from_fn(|lane| amounts[knot][lane] / squares[lane].sqrt());
                    for (&slot, values) in near.iter().zip(heights.iter()) {
                        let (sum, values) = (&mut sums[slot * knots + knot], *values);
                        (0..LANES).for_each(|lane| sum[lane] += scales[lane] * values[lane]);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn squared_chord(a: [f32; 3], b: [f32; 3]) -> f32 {
    let [x, y, z] = [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
    x * x + y * y + z * z
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::earth::{KM_PER_DEG, Position};

    #[test]
    fn correlation_is_the_same_gaussian_at_the_equator_the_antimeridian_and_the_poles() {
        let lattice = Lattice::new(100.0);
        for (lat, lon) in [(0.0, 0.0), (45.3, 179.9), (90.0, 0.0), (-89.4, 77.0)] {
            let start = Position { lat, lon };
            for (azimuth_deg, km) in [(0.0, 50.0), (90.0, 100.0), (200.0, 150.0), (300.0, 300.0)] {
                let lanes = [start, start.travel(azimuth_deg, km / KM_PER_DEG)]
                    .map(|place| vec![Sample { unit: place.unit().cast().into(), at_knots: [1.0; MAX_KNOTS] }]);
                let mut shared = 0.0;
                BumpSums::default().sum((&lattice, Bump::NARROW, 1), &lanes, |_, _, [a, b]| shared += f64::from(a * b));
                let gaussian = (-(km / (2.0 * WIDTH * 100.0)).powi(2)).exp();
                // The few nodes of the rings round a pole cannot be as even as the rest.
                let tolerance = if lat.abs() > 85.0 { 0.15 } else { 0.1 };
                assert!((shared - gaussian).abs() < tolerance, "{lat} {lon} {km}: {shared} for {gaussian}");
            }
        }
    }
}
