//! A grid that libloc reads correctly.
//!
//! libloc gives no correction on or past a grid's edge. So a rim is added outside the region, across which the
//! correction fades to zero, and the region itself keeps its true values.

use std::f64::consts::PI;

use crate::earth::{Grid, Position};

/// libloc's line buffer holds no more, and it does not notice.
pub(crate) const MAX_AXIS_NODES: usize = 499;
/// The rim starts with true values, so that the spline's ripple from the fade dies out before the region.
const GUARD_NODES: usize = 3;
const FADE_DEG: f64 = 1.0;
const FADE_NODES: [usize; 2] = [3, 20];

/// Even nodes in the file's order. Longitudes keep rising past 180.
#[derive(Debug, Clone)]
pub(crate) struct Axis {
    /// As exact as the file's four decimals.
    pub degrees: Vec<f64>,
    /// The share of the correction that each keeps.
    pub weights: Vec<f64>,
}

impl Axis {
    fn new(first_deg: f64, step_deg: f64, nodes: usize, [before, after]: [usize; 2]) -> Self {
        let fade = |rim: usize| {
            let guard = GUARD_NODES.min(rim / 2);
            let share = move |node: usize| node.saturating_sub(guard) as f64 / (rim - guard) as f64;
            (1..=rim).map(move |node| (1.0 + (PI * share(node)).cos()) / 2.0)
        };
        let weights: Vec<f64> = fade(before).rev().chain(vec![1.0; nodes]).chain(fade(after)).collect();
        let degrees = (0..weights.len()).map(|node| first_deg + (node as f64 - before as f64) * step_deg);
        Self { degrees: degrees.map(|degrees| (degrees * 1e4).round() / 1e4).collect(), weights }
    }

    pub(crate) fn len(&self) -> usize {
        self.degrees.len()
    }

    /// In nodes from the first.
    fn place(&self, degrees: f64) -> f64 {
        (degrees - self.degrees[0]) / (self.degrees[self.len() - 1] - self.degrees[0]) * (self.len() - 1) as f64
    }
}

#[derive(Debug, Clone)]
pub(crate) struct LiblocGrid {
    pub spacing_deg: f64,
    /// North to south.
    pub lats: Axis,
    pub lons: Axis,
}

impl LiblocGrid {
    /// At the least multiple of the grid's spacing that libloc can hold.
    pub(crate) fn fitting(grid: &Grid) -> Self {
        let spacings_deg = (1..).map(|multiple| (f64::from(multiple) * grid.spacing_deg * 1e9).round() / 1e9);
        let mut candidates =
            spacings_deg.flat_map(|spacing_deg| Grid::new(grid.region, spacing_deg)).map(Self::with_rim);
        let fitting = candidates.find(|grid| grid.lats.len().max(grid.lons.len()) <= MAX_AXIS_NODES);
        fitting.expect("the whole globe fits at one degree")
    }

    fn with_rim(Grid { region, spacing_deg, columns, rows }: Grid) -> Self {
        let rim = GUARD_NODES + ((FADE_DEG / spacing_deg).round() as usize).clamp(FADE_NODES[0], FADE_NODES[1]);
        let up_to_pole = |room_deg: f64| rim.min((room_deg / spacing_deg + 1e-6) as usize);
        let lats =
            Axis::new(region.north, -spacing_deg, rows, [90.0 - region.north, 90.0 + region.south].map(up_to_pole));
        let rim_deg = rim as f64 * spacing_deg;
        let turn_deg = -360.0 * ((region.west - rim_deg + 180.0 + 1e-9) / 360.0).floor();
        let mut lons = Axis::new(region.west + turn_deg, spacing_deg, columns, [rim; 2]);
        // Across 180 degrees libloc tells the two sides apart by sign, so such a grid cannot also cross Greenwich.
        let (west, east) = (lons.degrees[0], lons.degrees[lons.len() - 1]);
        if east > 180.0 && (west <= 0.0 || east >= 360.0) {
            let cells = (360.0 / spacing_deg - 1e-6).ceil();
            lons = Axis::new(-180.0, 360.0 / cells, cells as usize + 1, [0; 2]);
        }
        Self { spacing_deg, lats, lons }
    }

    /// Row by row from the north-west.
    pub(crate) fn nodes(&self) -> Vec<Position> {
        self.lats
            .degrees
            .iter()
            .flat_map(|&lat| self.lons.degrees.iter().map(move |&lon| Position { lat, lon }))
            .collect()
    }

    pub(crate) fn weight(&self, node: usize) -> f64 {
        self.lats.weights[node / self.lons.len()] * self.lons.weights[node % self.lons.len()]
    }

    /// The row and column, with fractions.
    pub(crate) fn place(&self, position: Position) -> [f64; 2] {
        let west = self.lons.degrees[0];
        [self.lats.place(position.lat), self.lons.place(west + (position.lon - west).rem_euclid(360.0))]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitting(region: &str, spacing_deg: f64) -> LiblocGrid {
        LiblocGrid::fitting(&Grid::new(region.parse().unwrap(), spacing_deg).unwrap())
    }

    fn ends(axis: &Axis) -> [f64; 2] {
        [axis.degrees[0], axis.degrees[axis.len() - 1]]
    }

    #[test]
    fn the_500th_node_doubles_the_spacing() {
        assert_eq!(fitting("0/47.2/0/1", 0.1).lons.len(), 499);
        assert_eq!(fitting("0/47.3/0/1", 0.1).spacing_deg, 0.2);
        assert_eq!(fitting("0/1/0/47.3", 0.1).spacing_deg, 0.2);
    }

    #[test]
    fn the_rim_stops_at_the_pole_and_may_cross_180() {
        let grid = fitting("-180/-170/80/89", 1.0);
        assert_eq!((ends(&grid.lats), ends(&grid.lons)), ([90.0, 74.0], [174.0, 196.0]));
    }

    #[test]
    fn a_grid_across_both_180_and_greenwich_goes_round_the_globe_unfaded() {
        for region in ["0/360/0/10", "-20/200/0/10", "100/359/0/10", "-180/180/0/10"] {
            let lons = fitting(region, 0.5).lons;
            assert_eq!((ends(&lons), lons.weights), ([-180.0, 180.0], vec![1.0; 361]), "{region}");
        }
    }
}
