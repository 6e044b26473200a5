//! Sources as the local term sees them, and its covariance among them.

use faer::Mat;
use nalgebra::{Vector3, Vector4};

use super::Structure;
use crate::{
    earth::{EARTH_RADIUS_KM, Hypocentre},
    numeric::simd::vectorised,
    residuals::CRUSTAL_DEPTH_KM,
};

/// A place on the 6371 km sphere, and a fourth coordinate for depth, all in km.
pub(super) type Point = Vector4<f64>;

/// Catalogue depths in the crust are too poor to separate sources by, so only depth below it counts.
pub(super) fn point_of(source: &Hypocentre) -> Point {
    (source.position.unit() * EARTH_RADIUS_KM).push((source.depth_km - CRUSTAL_DEPTH_KM).max(0.0))
}

pub(super) fn on_sphere(unit: Vector3<f64>, depth_coordinate_km: f64) -> Point {
    (unit * EARTH_RADIUS_KM).push(depth_coordinate_km)
}

/// Points stored by coordinate, for vector instructions.
#[derive(Debug, Clone, Default)]
pub(super) struct Points([Vec<f64>; 4]);

impl FromIterator<Point> for Points {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut axes: [Vec<f64>; 4] = Default::default();
        for point in points {
            axes.iter_mut().zip(point.iter()).for_each(|(axis, &km)| axis.push(km));
        }
        Self(axes)
    }
}

impl Points {
    pub(crate) fn len(&self) -> usize {
        self.0[0].len()
    }

    pub(crate) fn get(&self, index: usize) -> Point {
        Point::from_fn(|axis, _| self.0[axis][index])
    }

    /// Adds to `sums_s2` the covariances of `target` with as many points, starting at `first`.
    pub(crate) fn add_covariances(&self, structures: &[Structure], target: Point, first: usize, sums_s2: &mut [f64]) {
        const CHUNK: usize = 128;
        let mut buffer_km = [0.0; CHUNK];
        for (start, sums_s2) in (first..).step_by(CHUNK).zip(sums_s2.chunks_mut(CHUNK)) {
            let separations_km = &mut buffer_km[..sums_s2.len()];
            let [xs, ys, zs, depths] = self.0.each_ref().map(|axis| &axis[start..start + sums_s2.len()]);
            vectorised(
                #[inline(always)]
                || {
                    for ((((km, x), y), z), depth) in separations_km.iter_mut().zip(xs).zip(ys).zip(zs).zip(depths) {
                        let [a, b, c, d] = [x - target[0], y - target[1], z - target[2], depth - target[3]];
                        *km = (a * a + b * b + c * c + d * d).sqrt();
                    }
                },
            );
            structures.iter().for_each(|structure| structure.add_to(separations_km, sums_s2));
        }
    }

    /// A column for each target.
    pub(crate) fn covariances_with(&self, structures: &[Structure], targets: &[Point]) -> Mat<f64> {
        let mut columns = Mat::zeros(self.len(), targets.len());
        for (column, &target) in targets.iter().enumerate() {
            self.add_covariances(structures, target, 0, columns.col_as_slice_mut(column));
        }
        columns
    }

    /// The lower triangle of the points' covariance, with their error variances on the diagonal.
    pub(crate) fn covariance(&self, structures: &[Structure], errors_s2: impl IntoIterator<Item = f64>) -> Mat<f64> {
        let mut lower = Mat::zeros(self.len(), self.len());
        for (column, error_s2) in errors_s2.into_iter().enumerate().take(self.len()) {
            lower[(column, column)] = error_s2;
            self.add_covariances(structures, self.get(column), column, &mut lower.col_as_slice_mut(column)[column..]);
        }
        lower
    }
}

/// Cuts `indices` across their widest extent, again and again, into compact groups of `most` at most.
pub(super) fn compact_groups(points: &[Point], mut indices: Vec<usize>, most: usize) -> Vec<Vec<usize>> {
    if indices.len() <= most {
        return if indices.is_empty() { Vec::new() } else { vec![indices] };
    }
    let axis = widest_axis(indices.iter().map(|&index| points[index]));
    let groups = indices.len().div_ceil(most);
    let split = indices.len() * (groups / 2) / groups;
    indices.select_nth_unstable_by(split, |&a, &b| points[a][axis].total_cmp(&points[b][axis]));
    let upper = indices.split_off(split);
    let (mut lower, upper) =
        rayon::join(|| compact_groups(points, indices, most), || compact_groups(points, upper, most));
    lower.extend(upper);
    lower
}

pub(super) fn widest_axis(points: impl IntoIterator<Item = Point>) -> usize {
    let empty = (Point::repeat(f64::INFINITY), Point::repeat(f64::NEG_INFINITY));
    let (least, most) = points.into_iter().fold(empty, |(least, most), point| (least.inf(&point), most.sup(&point)));
    (most - least).imax()
}
