//! A regional mesh of cells in spherical coordinates, turned so that its middle lies on its own equator.

use nalgebra::{Rotation3, Vector3};

use super::OperatorError;
use crate::{
    covariance::{Prior, direct::boundaries_km},
    earth::EARTH_RADIUS_KM,
};

/// Cells to a correlation length: as many as the first of these that fits in `MAX_CELLS`.
const CELLS_PER_LENGTH: [f64; 4] = [5.0, 4.0, 3.0, 2.0];
pub(super) const MAX_CELLS: usize = 1_500_000;
/// The mesh's edges reflect, so they are kept this many correlation lengths away.
const MARGIN_LENGTHS: f64 = 2.0;
/// The thickness of each level of padding, in vertical lengths.
const PADDING: [f64; 4] = [0.2, 0.3, 0.5, 0.9];
const MAX_PADDING_LENGTH_KM: f64 = 1000.0;
/// From the mesh's middle.
const MAX_REACH_RAD: f64 = 1.2;

/// Evenly spaced cell centres.
#[derive(Debug, Clone, Copy)]
pub(super) struct Axis {
    pub first_rad: f64,
    pub count: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Mesh {
    rotation: Rotation3<f64>,
    pub step_rad: f64,
    pub lon: Axis,
    pub lat: Axis,
    /// The top and bottom of each level: the crust's, then the mantle's. Each side goes on past the surface and
    /// the Moho as padding, or those would reflect the field and lengthen its correlation.
    levels_km: Vec<[f64; 2]>,
    moho_km: f64,
    /// The first level of the mantle.
    pub mantle_level: usize,
}

impl Mesh {
    /// Round points given as a unit vector and a depth.
    pub(crate) fn around(prior: &Prior, moho_km: f64, points: &[(Vector3<f64>, f64)]) -> Result<Self, OperatorError> {
        let middle =
            points.iter().map(|(unit, _)| unit).sum::<Vector3<f64>>().try_normalize(1e-9).unwrap_or(Vector3::x());
        let farthest = points
            .iter()
            .map(|(unit, _)| *unit)
            .min_by(|a, b| a.dot(&middle).total_cmp(&b.dot(&middle)))
            .unwrap_or(middle);
        let any_pole = || middle.cross(&Vector3::ith(middle.iamin(), 1.0)).normalize();
        let pole = middle.cross(&farthest).try_normalize(1e-6).unwrap_or_else(any_pole);
        let rotation = Rotation3::from_basis_unchecked(&[middle, pole.cross(&middle), pole]).inverse();

        let longest = |length_km: fn(&super::super::Heterogeneity) -> f64| {
            prior.layers.iter().map(|layer| length_km(&layer.typical)).fold(0.0, f64::max)
        };
        let margin_rad = MARGIN_LENGTHS * longest(|typical| typical.horizontal_km) / EARTH_RADIUS_KM;
        let deepest_km = points.iter().map(|&(_, depth_km)| depth_km).fold(moho_km, f64::max);
        let bottom_km = deepest_km + 1.0;
        let extents_rad = [0, 1].map(|axis| {
            let angles_rad = points.iter().map(|(unit, _)| angles_rad(rotation * unit)[axis]);
            angles_rad
                .fold([0.0_f64; 2], |[least, most], rad| [least.min(rad - margin_rad), most.max(rad + margin_rad)])
        });
        let meshes = CELLS_PER_LENGTH.into_iter().map(|cells| {
            let step_rad = prior.finest().horizontal_km / cells / EARTH_RADIUS_KM;
            let [lon, lat] = extents_rad
                .map(|[least, most]| Axis { first_rad: least, count: ((most - least) / step_rad).ceil() as usize + 1 });
            let edges_km = depth_edges_km(prior, moho_km, bottom_km, cells);
            let at_moho = edges_km.partition_point(|&km| km < moho_km);
            let [crust, mantle] =
                [&edges_km[..=at_moho], &edges_km[at_moho..]].map(|edges_km| padded_levels_km(prior, edges_km));
            Self {
                rotation,
                step_rad,
                lon,
                lat,
                mantle_level: crust.len(),
                levels_km: [crust, mantle].concat(),
                moho_km,
            }
        });
        let is_regional = extents_rad.iter().flatten().all(|rad| rad.abs() < MAX_REACH_RAD);
        meshes.into_iter().find(|mesh| is_regional && mesh.cell_count() <= MAX_CELLS).ok_or(OperatorError::TooLarge)
    }

    pub(crate) fn levels(&self) -> usize {
        self.levels_km.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.lon.count * self.lat.count * self.levels()
    }

    /// Cells are numbered by level, then column, then row.
    pub(crate) fn strides(&self) -> [usize; 3] {
        [self.levels(), self.levels() * self.lon.count, 1]
    }

    pub(crate) fn lat_rad(&self, row: usize) -> f64 {
        self.lat.first_rad + row as f64 * self.step_rad
    }

    pub(crate) fn depth_km(&self, level: usize) -> f64 {
        (self.levels_km[level][0] + self.levels_km[level][1]) / 2.0
    }

    /// The depth whose prior a level has: its own, or for padding the nearest on its side.
    pub(crate) fn prior_depth_km(&self, level: usize) -> f64 {
        if level < self.mantle_level {
            self.depth_km(level).clamp(0.0, self.moho_km - 1e-6)
        } else {
            self.depth_km(level).max(self.moho_km)
        }
    }

    pub(crate) fn thickness_km(&self, level: usize) -> f64 {
        self.levels_km[level][1] - self.levels_km[level][0]
    }

    pub(crate) fn unit(&self, row: usize, column: usize) -> Vector3<f64> {
        let (sin_lon, cos_lon) = (self.lon.first_rad + column as f64 * self.step_rad).sin_cos();
        let (sin_lat, cos_lat) = self.lat_rad(row).sin_cos();
        self.rotation.inverse() * Vector3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    }

    /// The eight cells round a point with their trilinear weights, all on its own side of the Moho.
    pub(crate) fn weights(&self, unit: Vector3<f64>, depth_km: f64) -> impl Iterator<Item = (usize, f64)> + use<> {
        let angles_rad = angles_rad(self.rotation * unit);
        let [across, up] = [(self.lon, angles_rad[0]), (self.lat, angles_rad[1])].map(|(axis, rad)| {
            let place = ((rad - axis.first_rad) / self.step_rad).clamp(0.0, (axis.count - 1) as f64);
            let before = (place as usize).min(axis.count - 2);
            ([before, before + 1], place - before as f64)
        });
        let side = if depth_km < self.moho_km { 0..self.mantle_level } else { self.mantle_level..self.levels() };
        let below = side.clone().find(|&level| self.depth_km(level) > depth_km).unwrap_or(side.end - 1);
        let above = below.saturating_sub(1).max(side.start);
        let span_km = (self.depth_km(below) - self.depth_km(above)).max(1e-9);
        let down = ([above, below], ((depth_km - self.depth_km(above)) / span_km).clamp(0.0, 1.0));
        let strides = self.strides();
        (0..8).map(move |corner: usize| {
            [across, up, down].into_iter().enumerate().fold((0, 1.0), |(cell, weight), (axis, (indices, fraction))| {
                let far = corner >> axis & 1;
                (cell + indices[far] * strides[axis], weight * [1.0 - fraction, fraction][far])
            })
        })
    }
}

fn angles_rad(unit: Vector3<f64>) -> [f64; 2] {
    [unit.y.atan2(unit.x), unit.z.clamp(-1.0, 1.0).asin()]
}

fn depth_edges_km(prior: &Prior, moho_km: f64, bottom_km: f64, cells_per_length: f64) -> Vec<f64> {
    let mut edges_km = vec![0.0];
    for end_km in boundaries_km(prior, moho_km).into_iter().filter(|&km| km < bottom_km).chain([bottom_km]) {
        let start_km = edges_km[edges_km.len() - 1];
        let layer = prior.layer_at(start_km);
        let length_km = if layer.varies_by_place() { prior.finest().vertical_km } else { layer.typical.vertical_km };
        let count = ((end_km - start_km) * cells_per_length / length_km).ceil();
        edges_km.extend(
            (1..count as usize).map(|index| start_km + (end_km - start_km) * index as f64 / count).chain([end_km]),
        );
    }
    edges_km
}

fn padded_levels_km(prior: &Prior, edges_km: &[f64]) -> Vec<[f64; 2]> {
    let padding_km = |from_km: f64, outwards: f64| {
        let length_km = prior.layer_at(from_km - outwards * 1e-6).typical.vertical_km.min(MAX_PADDING_LENGTH_KM);
        (1..=PADDING.len()).map(move |count| from_km + outwards * length_km * PADDING[..count].iter().sum::<f64>())
    };
    let above_km = padding_km(edges_km[0], -1.0).rev();
    let all_km: Vec<f64> =
        above_km.chain(edges_km.iter().copied()).chain(padding_km(edges_km[edges_km.len() - 1], 1.0)).collect();
    all_km.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}
