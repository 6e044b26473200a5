//! Evenly spaced nodes over the whole sphere.
//!
//! Nodes lie on rings of latitude, with fewer to a ring towards the poles, so there is no seam and no crowding.
//! Alternate rings are staggered, which packs the nodes more evenly.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::Vector3;

use crate::earth::EARTH_RADIUS_KM;

#[derive(Debug, Clone, Copy)]
struct Ring {
    sin_lat: f64,
    cos_lat: f64,
    first_node: u32,
    count: u32,
    /// Node k is k - `stagger` steps east of Greenwich.
    stagger: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Lattice {
    pub step_rad: f64,
    rings: Vec<Ring>,
}

/// A node, with the ring that it lies on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Node {
    pub number: u32,
    ring: u32,
}

impl Lattice {
    pub(crate) fn new(spacing_km: f64) -> Self {
        let ring_count = (PI * EARTH_RADIUS_KM / spacing_km).round().max(2.0);
        let step_rad = PI / ring_count;
        let mut first_node = 0;
        let rings = (0..ring_count as usize).map(|index| {
            let (sin_lat, cos_lat) = ((index as f64 + 0.5) * step_rad - FRAC_PI_2).sin_cos();
            let count = (TAU * cos_lat / step_rad).round() as u32;
            let ring = Ring { sin_lat, cos_lat, first_node, count, stagger: 0.5 * (index % 2) as f64 };
            first_node += count;
            ring
        });
        Self { step_rad, rings: rings.collect() }
    }

    pub(crate) fn node(&self, number: u32) -> Node {
        Node { number, ring: self.rings.partition_point(|ring| ring.first_node <= number) as u32 - 1 }
    }

    /// Where a node lies.
    pub(crate) fn unit_of(&self, node: Node) -> Vector3<f64> {
        let ring = self.rings[node.ring as usize];
        let turns = (f64::from(node.number - ring.first_node) - ring.stagger) / f64::from(ring.count);
        let (sin_lon, cos_lon) = (TAU * turns).sin_cos();
        Vector3::new(ring.cos_lat * cos_lon, ring.cos_lat * sin_lon, ring.sin_lat)
    }

    /// Visits once every node within `chord` of `unit` on the unit sphere, and perhaps a few just beyond.
    pub(crate) fn visit_near(&self, unit: Vector3<f64>, chord: f64, mut visit: impl FnMut(Node)) {
        let cos_lat = (unit.x * unit.x + unit.y * unit.y).sqrt();
        let row = (unit.z.atan2(cos_lat) + FRAC_PI_2) / self.step_rad - 0.5;
        // Two whole turns keep the columns positive, so that casts round them down.
        let (turns, rows) = (unit.y.atan2(unit.x) / TAU + 2.0, angle_at_least(chord) / self.step_rad);
        for index in (row - rows + 1.0) as usize..=((row + rows) as usize).min(self.rings.len() - 1) {
            let ring = self.rings[index];
            let left = chord * chord - (unit.z - ring.sin_lat).powi(2) - (cos_lat - ring.cos_lat).powi(2);
            if left <= 0.0 {
                continue;
            }
            let half_turns = (angle_at_least((left / (cos_lat * ring.cos_lat)).sqrt()) / TAU).min(1.0);
            let [before, last] = [turns - half_turns, turns + half_turns]
                .map(|turns| (turns * f64::from(ring.count) + ring.stagger) as u32);
            let mut column = before % ring.count;
            for _ in 0..(last - before).min(ring.count) {
                column = if column + 1 == ring.count { 0 } else { column + 1 };
                visit(Node { number: ring.first_node + column, ring: index as u32 });
            }
        }
    }
}

/// A close upper bound on the angle under a chord of the unit circle.
fn angle_at_least(chord: f64) -> f64 {
    chord * (1.0 + chord * chord / 7.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::earth::Position;

    #[test]
    fn the_nodes_near_a_place_are_those_that_a_search_of_all_finds() {
        let lattice = Lattice::new(400.0);
        let count = lattice.rings.iter().map(|ring| ring.count).sum::<u32>();
        for (lat, lon) in [(0.0, 0.0), (45.3, 179.9), (-30.0, -179.9), (90.0, 0.0), (-86.4, 77.0)] {
            let unit = Position { lat, lon }.unit();
            for chord in [0.05, 0.12, 0.7, 2.5] {
                let is_near = |&number: &u32| (lattice.unit_of(lattice.node(number)) - unit).norm() < chord;
                let mut visited = Vec::new();
                lattice.visit_near(unit, chord, |node| visited.push(node.number));
                visited.retain(is_near);
                visited.sort_unstable();
                assert_eq!(visited, (0..count).filter(is_near).collect::<Vec<u32>>(), "{lat} {lon} {chord}");
            }
        }
    }
}
