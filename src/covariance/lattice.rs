//! Evenly spaced nodes over the whole sphere, each carrying a smooth bump.
//!
//! Nodes lie on rings of latitude, with fewer to a ring towards the poles, so there is no seam and no crowding.
//! The bumps at any point are scaled to a unit sum of squares: a field of independent unit amplitudes then has
//! unit variance everywhere, and the lattice leaves no pattern in a variance raster.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::Vector3;

use crate::earth::EARTH_RADIUS_KM;

/// A bump is (1 - d^2 / reach^2)^3, and reaches this many spacings.
pub(super) const REACH: f64 = 1.8;
/// A bump that reaches this far has the fifth power instead. Such wide, soft bumps leave no pattern in what dense
/// data leave of the variance either.
pub(super) const WIDE_REACH: f64 = 3.4;
/// The field's correlation at the usual reach is close to exp(-d^2 / (4 w^2)), with w this many spacings.
pub(super) const WIDTH: f64 = 0.6;
/// More nodes than reach any point, at either reach.
const MAX_BUMPS: usize = 64;

#[derive(Debug, Clone, Copy)]
struct Ring {
    cos_lat: f64,
    first_node: u32,
    count: i32,
}

#[derive(Debug, Clone)]
pub(super) struct Lattice {
    step_rad: f64,
    reach: f64,
    rings: Vec<Ring>,
}

impl Lattice {
    pub(crate) fn new(spacing_km: f64, reach: f64) -> Self {
        let ring_count = (PI * EARTH_RADIUS_KM / spacing_km).round();
        let step_rad = PI / ring_count;
        let mut first_node = 0;
        let rings = (0..ring_count as usize).map(|index| {
            let cos_lat = ((index as f64 + 0.5) * step_rad - FRAC_PI_2).cos();
            let ring = Ring { cos_lat, first_node, count: (TAU * cos_lat / step_rad).round() as i32 };
            first_node += ring.count as u32;
            ring
        });
        Self { step_rad, reach, rings: rings.collect() }
    }

    /// Where a node lies.
    pub(crate) fn unit_of(&self, node: u32) -> Vector3<f64> {
        let index = self.rings.partition_point(|ring| ring.first_node <= node) - 1;
        let ring = self.rings[index];
        let turns = (f64::from(node - ring.first_node) - 0.5 * (index % 2) as f64) / f64::from(ring.count);
        let (sin_lon, cos_lon) = (TAU * turns).sin_cos();
        let sin_lat = ((index as f64 + 0.5) * self.step_rad - FRAC_PI_2).sin();
        Vector3::new(ring.cos_lat * cos_lon, ring.cos_lat * sin_lon, sin_lat)
    }

    /// Replaces `bumps` by the nodes that reach `unit`, with their values there.
    pub(crate) fn bumps_at(&self, unit: Vector3<f64>, bumps: &mut Vec<(u32, f64)>) {
        let cos_lat = (unit.x * unit.x + unit.y * unit.y).sqrt();
        let (row, turns) =
            ((unit.z.clamp(-1.0, 1.0).asin() + FRAC_PI_2) / self.step_rad - 0.5, unit.y.atan2(unit.x) / TAU + 1.0);
        let last_row = ((row + self.reach) as usize).min(self.rings.len() - 1);
        let (across, is_soft) = ((2.0 * self.reach) as i32 + 1, self.reach >= WIDE_REACH);
        // Every candidate is written and only those in reach are counted: a branch here would be a coin toss.
        let (mut found, mut count) = ([(0, 0.0); MAX_BUMPS], 0);
        for index in (row - self.reach + 1.0) as usize..=last_row {
            let ring = self.rings[index];
            let left = 1.0 - ((index as f64 - row) / self.reach).powi(2);
            let per_squared_chord = cos_lat * ring.cos_lat / (self.reach * self.step_rad).powi(2);
            // Alternate rings are staggered, which packs the nodes more evenly.
            let column = turns * f64::from(ring.count) + 0.5 * (index % 2) as f64;
            let node_rad = TAU / f64::from(ring.count);
            // Near a pole, meridians close in and more of a ring is within reach.
            let candidates =
                if ring.cos_lat > 4.0 * self.reach * self.step_rad { across } else { ring.count.min(3 * across) };
            let first = (column + 1.0 - f64::from(candidates) / 2.0) as i32;
            let mut node = first % ring.count;
            for step in 0..candidates {
                let squared = ((f64::from(first + step) - column) * node_rad).powi(2);
                let squared_chord =
                    squared * (1.0 - squared * (1.0 / 12.0 - squared * (1.0 / 360.0 - squared / 20_160.0)));
                let height = left - per_squared_chord * squared_chord;
                found[count] = (
                    ring.first_node + node as u32,
                    height * height * height * if is_soft { height * height } else { 1.0 },
                );
                count += usize::from(height > 0.0);
                node = if node + 1 == ring.count { 0 } else { node + 1 };
            }
        }
        bumps.clear();
        bumps.extend_from_slice(&found[..count]);
        let scale = bumps.iter().map(|(_, value)| value * value).sum::<f64>().sqrt().recip();
        bumps.iter_mut().for_each(|(_, value)| *value *= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::earth::{KM_PER_DEG, Position};

    #[test]
    fn correlation_is_the_same_gaussian_at_the_equator_the_antimeridian_and_the_poles() {
        let lattice = Lattice::new(100.0, REACH);
        let (mut here, mut there) = (Vec::new(), Vec::new());
        for (lat, lon) in [(0.0, 0.0), (45.3, 179.9), (90.0, 0.0), (-89.4, 77.0)] {
            let start = Position { lat, lon };
            lattice.bumps_at(start.unit(), &mut here);
            for (azimuth_deg, km) in [(0.0, 50.0), (90.0, 100.0), (200.0, 150.0), (300.0, 300.0)] {
                lattice.bumps_at(start.travel(azimuth_deg, km / KM_PER_DEG).unit(), &mut there);
                let shared: f64 =
                    here.iter().flat_map(|a| there.iter().filter(|b| b.0 == a.0).map(|b| a.1 * b.1)).sum();
                let gaussian = (-(km / (2.0 * WIDTH * 100.0)).powi(2)).exp();
                // The few nodes of the rings round a pole cannot be as even as the rest.
                let tolerance = if lat.abs() > 85.0 { 0.15 } else { 0.1 };
                assert!((shared - gaussian).abs() < tolerance, "{lat} {lon} {km}: {shared} for {gaussian}");
            }
        }
    }
}
