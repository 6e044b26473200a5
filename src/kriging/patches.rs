//! Overlapping neighbourhoods for a station with too many data to factor at once.
//!
//! Each patch serves the places nearest its centre. It is kriged from the data there and well beyond, and from a
//! thinning sample of the rest. Near a border the patches' answers are blended smoothly, so there are no seams.

use rayon::prelude::*;

use super::points::{Point, compact_groups};

/// Numbers of data.
#[derive(Debug, Clone, Copy)]
pub(super) struct PatchSizes {
    /// Up to this many make one exact system.
    whole: usize,
    core: usize,
    near: usize,
    sampled: usize,
}

impl PatchSizes {
    /// Within 2 ms of one whole solve.
    pub(crate) const FOR_SURFACES: Self = Self { whole: 2500, core: 400, near: 1300, sampled: 200 };
    /// Within a few hundredths of a second, at an eighth of the work.
    pub(crate) const FOR_OUTLIERS: Self = Self { whole: 700, core: 200, near: 420, sampled: 80 };
}

/// The width of the blend, as a share of a patch's radius.
const BLEND: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Patches {
    sizes: PatchSizes,
    points: Vec<Point>,
    /// With the width of each one's blend in km. Empty where one system takes all the data.
    centres: Vec<(Point, f64)>,
    /// For each datum, the nearest centre and its distance in km.
    homes: Vec<(usize, f64)>,
}

impl Patches {
    pub(crate) fn new(points: Vec<Point>, sizes: PatchSizes) -> Self {
        if points.len() <= sizes.whole {
            return Self { sizes, homes: vec![(0, 0.0); points.len()], points, centres: Vec::new() };
        }
        let centre_of = |core: Vec<usize>| {
            let centre = core.iter().map(|&datum| points[datum]).sum::<Point>() / core.len() as f64;
            let radius_km = core.iter().map(|&datum| (points[datum] - centre).norm()).sum::<f64>() / core.len() as f64;
            (centre, (BLEND * radius_km).max(1e-3))
        };
        let centres: Vec<(Point, f64)> =
            compact_groups(&points, (0..points.len()).collect(), sizes.core).into_iter().map(centre_of).collect();
        let homes = points.par_iter().map(|&point| nearest(&centres, point)).collect();
        Self { sizes, points, centres, homes }
    }

    pub(crate) fn count(&self) -> usize {
        self.centres.len().max(1)
    }

    pub(crate) fn home(&self, datum: usize) -> usize {
        self.homes[datum].0
    }

    /// The data that a patch is kriged from.
    pub(crate) fn members(&self, patch: usize) -> Vec<usize> {
        let Some((centre, _)) = self.centres.get(patch) else { return (0..self.points.len()).collect() };
        let beyond_border_km = |datum: usize| (self.points[datum] - centre).norm() - self.homes[datum].1;
        let mut ranked: Vec<(f64, usize)> =
            (0..self.points.len()).map(|datum| (beyond_border_km(datum), datum)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let PatchSizes { near, sampled, .. } = self.sizes;
        let growth = (ranked.len() as f64 / near as f64).powf(1.0 / sampled as f64);
        let sampled = (0..sampled as i32).map(|step| (near as f64 * growth.powi(step)) as usize);
        (0..near).chain(sampled).map(|rank| ranked[rank].1).collect()
    }

    /// The patches that serve a place, with shares that sum to 1 and change continuously.
    pub(crate) fn shares(&self, target: Point) -> Vec<(usize, f64)> {
        if self.centres.is_empty() {
            return vec![(0, 1.0)];
        }
        let (_, nearest_km) = nearest(&self.centres, target);
        let closeness =
            self.centres.iter().map(|(centre, blend_km)| 1.0 - ((target - centre).norm() - nearest_km) / blend_km);
        let mut shares: Vec<(usize, f64)> = closeness.enumerate().filter(|&(_, closeness)| closeness > 0.0).collect();
        let total: f64 = shares.iter().map(|(_, closeness)| closeness * closeness).sum();
        shares.iter_mut().for_each(|(_, share)| *share *= *share / total);
        shares
    }

    /// For each patch, the targets it serves and its share of each.
    pub(crate) fn targets_by_patch(&self, targets: &[Point]) -> Vec<Vec<(usize, f64)>> {
        if self.centres.is_empty() {
            return vec![(0..targets.len()).map(|target| (target, 1.0)).collect()];
        }
        let mut by_patch = vec![Vec::new(); self.count()];
        let shares: Vec<Vec<(usize, f64)>> = targets.par_iter().map(|&target| self.shares(target)).collect();
        for (target, shares) in shares.into_iter().enumerate() {
            shares.into_iter().for_each(|(patch, share)| by_patch[patch].push((target, share)));
        }
        by_patch
    }
}

fn nearest(centres: &[(Point, f64)], point: Point) -> (usize, f64) {
    let distances_km = centres.iter().map(|(centre, _)| (point - centre).norm());
    distances_km.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
}
