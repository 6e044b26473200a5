//! One station's corrections and their errors under the joint posterior.
//!
//! Let a be a path's sensitivity to the shared unknowns, k its covariance with the station's data through the local
//! term and the private nodes, and g = K^-1 k. Its error has variance (own prior - k'g) + w' C w, where w = a - B'g.

use std::sync::OnceLock;

use faer::Mat;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    PathPosterior,
    coupling::{StationSystem, touched},
    posterior::StationPosterior,
};
use crate::{
    covariance::{KernelTracer, NodeKey, Sensitivity},
    earth::{Hypocentre, Position, TravelTimes},
    kriging::{
        Datum, Estimate, KrigingError, Variogram,
        points::{Point, Points, compact_groups, point_of},
    },
    numeric::{
        dense::{add_product_f32, dot},
        sparse,
    },
};

/// Close targets share most of their nodes, so this many are multiplied by the covariance together.
const TILE_TARGETS: usize = 192;
/// Columns of the covariance that are gathered at a time.
const GATHERED_COLUMNS: usize = 128;

static NO_DATA: StationPosterior = StationPosterior { weights: Vec::new(), links: Vec::new() };

/// The joint posterior as one station sees it.
#[derive(Debug)]
pub(crate) struct StationPaths<'a> {
    posterior: &'a PathPosterior,
    times: &'a TravelTimes,
    position: Position,
    variogram: &'a Variogram,
    data: &'a [Datum],
    own: &'a StationPosterior,
    points: Points,
    system: OnceLock<Result<StationSystem, KrigingError>>,
}

/// Some paths to one station, a column or an entry for each.
struct Paths {
    corrections_s: Vec<f64>,
    /// The variance that would be left if the shared unknowns were known.
    own_s2: Vec<f64>,
    /// The shared nodes that any of them touches, by number, with a row of sensitivities each.
    shared: (Vec<usize>, Mat<f32>),
    private: (Vec<NodeKey>, Mat<f32>),
    /// g.
    data_weights: Mat<f64>,
}

/// One path's error, in the parts that it shares with other stations' paths.
struct PathError {
    own_s2: f64,
    shared: Vec<f32>,
    private: Vec<(NodeKey, f32)>,
}

impl<'a> StationPaths<'a> {
    /// `fitted` is the station's index and data, or `None` for a site that was not in the fit.
    pub(crate) fn new(
        posterior: &'a PathPosterior,
        times: &'a TravelTimes,
        position: Position,
        variogram: &'a Variogram,
        fitted: Option<(usize, &'a [Datum])>,
    ) -> Self {
        let (own, data) = fitted.map_or((&NO_DATA, &[][..]), |(station, data)| (&posterior.stations[station], data));
        let points = data.iter().map(|datum| point_of(&datum.source)).collect();
        Self { posterior, times, position, variogram, data, own, points, system: OnceLock::new() }
    }

    pub(crate) fn tracer(&self) -> KernelTracer {
        KernelTracer::blending(self.times, self.posterior.frequency_hz)
    }

    fn sensitivity(&self, tracer: &mut KernelTracer, source: Hypocentre) -> Vec<(NodeKey, f32)> {
        self.posterior.field.sensitivity(&tracer.kernel(source, self.position))
    }

    /// The correction alone: quick enough for a locator's every step.
    pub(crate) fn correction_s(&self, tracer: &mut KernelTracer, source: Hypocentre) -> f64 {
        let covariances = self.points.covariances_with(&self.variogram.structures, &[point_of(&source)]);
        self.posterior.mean_of(&self.sensitivity(tracer, source)) + dot(covariances.col_as_slice(0), &self.own.weights)
    }

    /// The variance of the correction before any data.
    pub(crate) fn prior_variance_s2(&self, tracer: &mut KernelTracer, source: Hypocentre) -> f64 {
        let sensitivity = self.sensitivity(tracer, source);
        self.variogram.sill_s2() + sparse::dot(&sensitivity, &sensitivity)
    }

    fn system(&self) -> Result<&StationSystem, KrigingError> {
        let build = || {
            let mut tracer = self.tracer();
            let data = self.data.iter().map(|datum| (datum.source, self.sensitivity(&mut tracer, datum.source)));
            StationSystem::new(self.variogram, &self.posterior.lookup().shared, &self.own.links, data)
        };
        self.system.get_or_init(build).as_ref().map_err(Clone::clone)
    }

    fn paths(&self, system: &StationSystem, sources: &[Hypocentre]) -> Paths {
        let mut tracer = self.tracer();
        let rows: Vec<Sensitivity> = sources.iter().map(|&source| self.sensitivity(&mut tracer, source)).collect();
        // Close paths touch the same nodes, so each node is looked up once: its amplitude, and its row in one matrix.
        let (lookup, mut places) = (self.posterior.lookup(), FxHashMap::default());
        let (mut numbers, mut private_keys) = (Vec::new(), Vec::new());
        let mut place_of = |key: NodeKey| {
            let amplitude = lookup.amplitudes.get(&key).copied().unwrap_or(0.0);
            if let Some(&number) = lookup.shared.get(&key) {
                numbers.push(number as usize);
                (amplitude, 0, numbers.len() - 1)
            } else {
                private_keys.push(key);
                (amplitude, 1, private_keys.len() - 1)
            }
        };
        let entries: Vec<(f32, usize, usize)> =
            rows.iter().flatten().map(|&(key, _)| *places.entry(key).or_insert_with(|| place_of(key))).collect();
        let mut matrices = [numbers.len(), private_keys.len()].map(|height| Mat::<f32>::zeros(height, sources.len()));
        let mut covariances = self
            .points
            .covariances_with(&self.variogram.structures, &sources.iter().map(point_of).collect::<Vec<Point>>());
        let (mut entries, mut corrections_s) = (entries.into_iter(), Vec::new());
        for (path, row) in rows.iter().enumerate() {
            let mut correction_s = dot(covariances.col_as_slice(path), &self.own.weights);
            let columns = matrices.each_mut().map(|matrix| matrix.col_as_slice_mut(path));
            for (&(_, delay_s), (amplitude, matrix, place)) in row.iter().zip(&mut entries) {
                correction_s += f64::from(delay_s) * f64::from(amplitude);
                columns[matrix][place] = delay_s;
            }
            corrections_s.push(correction_s);
        }

        let [shared, private] = matrices;
        let (mut of_data, mut through_private) =
            (Mat::zeros(self.data.len(), private_keys.len()), Mat::zeros(self.data.len(), sources.len()));
        for (place, key) in private_keys.iter().enumerate() {
            let column = of_data.col_as_slice_mut(place);
            system
                .private_columns
                .get(key)
                .into_iter()
                .flatten()
                .for_each(|&(datum, delay_s)| column[datum as usize] = delay_s);
        }
        add_product_f32(through_private.as_mut(), of_data.as_ref(), private.as_ref());
        for path in 0..sources.len() {
            covariances
                .col_as_slice_mut(path)
                .iter_mut()
                .zip(through_private.col_as_slice(path))
                .for_each(|(sum, &part)| *sum += f64::from(part));
        }
        let mut data_weights = covariances.clone();
        system.factor.solve_in_place(data_weights.as_mut());
        let own_s2 = (0..sources.len()).map(|path| {
            let prior_s2 = self.variogram.sill_s2() + wide_dot(private.col_as_slice(path), private.col_as_slice(path));
            (prior_s2 - dot(covariances.col_as_slice(path), data_weights.col_as_slice(path))).max(0.0)
        });
        Paths {
            corrections_s,
            own_s2: own_s2.collect(),
            shared: (numbers, shared),
            private: (private_keys, private),
            data_weights,
        }
    }

    /// Corrections with their variances. There is a fixed cost for each call, so give it all the sources at once.
    pub(crate) fn estimates(&self, sources: &[Hypocentre]) -> Result<Vec<Estimate>, KrigingError> {
        let system = self.system()?;
        let covariance = &self.posterior.covariance;
        // C B' and B C B', so that each tile needs only the few rows of C that its own rays touch.
        let with_data = covariance_times(covariance, &system.shared_rows);
        let among_data = Mat::from_fn(self.data.len(), self.data.len(), |row, column| {
            let column = with_data.col_as_slice(column);
            system.shared_rows[row].iter().map(|&(number, delay_s)| delay_s * column[number as usize]).sum::<f32>()
        });
        let by_unknown = with_data.transpose().to_owned();

        let of_tile = |tile: Vec<usize>| {
            let paths = self.paths(system, &tile.iter().map(|&index| sources[index]).collect::<Vec<_>>());
            let (numbers, sensitivities) = &paths.shared;
            let mut weights = Mat::zeros(self.data.len(), tile.len());
            for path in 0..tile.len() {
                weights
                    .col_as_slice_mut(path)
                    .iter_mut()
                    .zip(paths.data_weights.col_as_slice(path))
                    .for_each(|(entry, &weight)| *entry = single(weight));
            }
            let (mut among_nodes, mut crossed) =
                (Mat::zeros(numbers.len(), numbers.len()), Mat::zeros(self.data.len(), numbers.len()));
            for (place, &number) in numbers.iter().enumerate() {
                let whole = covariance.col_as_slice(number);
                among_nodes
                    .col_as_slice_mut(place)
                    .iter_mut()
                    .zip(numbers)
                    .for_each(|(entry, &row)| *entry = whole[row]);
                crossed
                    .col_as_slice_mut(place)
                    .iter_mut()
                    .zip(by_unknown.col_as_slice(number))
                    .for_each(|(entry, value)| *entry = -2.0 * value);
            }
            let (mut on_nodes, mut on_data) =
                (Mat::zeros(numbers.len(), tile.len()), Mat::zeros(self.data.len(), tile.len()));
            add_product_f32(on_nodes.as_mut(), among_nodes.as_ref(), sensitivities.as_ref());
            add_product_f32(on_data.as_mut(), crossed.as_ref(), sensitivities.as_ref());
            add_product_f32(on_data.as_mut(), among_data.as_ref(), weights.as_ref());
            let estimate = |(path, index): (usize, usize)| {
                let shared_s2 = wide_dot(sensitivities.col_as_slice(path), on_nodes.col_as_slice(path))
                    + wide_dot(weights.col_as_slice(path), on_data.col_as_slice(path));
                (
                    index,
                    Estimate {
                        correction_s: paths.corrections_s[path],
                        variance_s2: paths.own_s2[path] + shared_s2.max(0.0),
                    },
                )
            };
            tile.into_iter().enumerate().map(estimate).collect::<Vec<_>>()
        };
        let targets: Vec<Point> = sources.iter().map(point_of).collect();
        let tiles = compact_groups(&targets, (0..sources.len()).collect(), TILE_TARGETS);
        let mut estimates = vec![Estimate::default(); sources.len()];
        for (index, estimate) in tiles.into_par_iter().flat_map_iter(of_tile).collect::<Vec<_>>() {
            estimates[index] = estimate;
        }
        Ok(estimates)
    }

    fn error(&self, source: Hypocentre) -> Result<PathError, KrigingError> {
        let system = self.system()?;
        let paths = self.paths(system, &[source]);
        let weights = paths.data_weights.col_as_slice(0);
        let mut shared = vec![0.0; self.posterior.covariance.ncols()];
        paths
            .shared
            .0
            .iter()
            .zip(paths.shared.1.col_as_slice(0))
            .for_each(|(&number, &delay_s)| shared[number] = f64::from(delay_s));
        for (row, weight) in system.shared_rows.iter().zip(weights) {
            row.iter().for_each(|&(number, delay_s)| shared[number as usize] -= weight * f64::from(delay_s));
        }
        let mut private: FxHashMap<NodeKey, f32> =
            paths.private.0.iter().copied().zip(paths.private.1.col_as_slice(0).iter().copied()).collect();
        for (&key, column) in &system.private_columns {
            *private.entry(key).or_default() -=
                column.iter().map(|&(datum, delay_s)| weights[datum as usize] * f64::from(delay_s)).sum::<f64>() as f32;
        }
        // Under a millisecond, a node adds nothing to a covariance.
        let mut private: Vec<(NodeKey, f32)> =
            private.into_iter().filter(|(_, delay_s)| delay_s.abs() > 1e-3).collect();
        private.sort_unstable_by_key(|&(key, _)| key);
        Ok(PathError { own_s2: paths.own_s2[0], shared: shared.into_iter().map(single).collect(), private })
    }

    /// For each source, the covariance of the errors of its corrections at some stations of one posterior.
    pub(crate) fn covariances_s2(events: &[(Hypocentre, Vec<&Self>)]) -> Result<Vec<Mat<f64>>, KrigingError> {
        let errors: Vec<PathError> = events
            .iter()
            .flat_map(|(source, stations)| stations.iter().map(|station| station.error(*source)))
            .collect::<Result<_, _>>()?;
        let Some(station) = events.iter().find_map(|(_, stations)| stations.first()) else {
            return Ok(vec![Mat::new(); events.len()]);
        };
        let covariance = &station.posterior.covariance;
        let shared = Mat::from_fn(covariance.ncols(), errors.len(), |number, path| errors[path].shared[number]);
        let mut images = Mat::zeros(covariance.ncols(), errors.len());
        add_product_f32(images.as_mut(), covariance.as_ref(), shared.as_ref());
        let mut first = 0;
        let of_event = |(_, stations): &(Hypocentre, Vec<&Self>)| {
            let (paths, count) = (first..first + stations.len(), stations.len());
            first = paths.end;
            let mut through_shared = Mat::zeros(count, count);
            add_product_f32(
                through_shared.as_mut(),
                shared.get(.., paths.clone()).transpose(),
                images.get(.., paths.clone()),
            );
            let mut lower = Mat::zeros(count, count);
            let private_columns =
                sparse::transpose(errors[paths.clone()].iter().map(|error| error.private.iter().copied()));
            private_columns.values().for_each(|column| sparse::add_outer_product(&mut lower, column));
            (0..count)
                .for_each(|path| lower[(path, path)] = lower[(path, path)].max(errors[paths.start + path].own_s2));
            Mat::from_fn(count, count, |a, b| {
                lower[(a.max(b), a.min(b))] + f64::from(through_shared[(a.max(b), a.min(b))])
            })
        };
        Ok(events.iter().map(of_event).collect())
    }
}

/// In single precision, and zero where a product might be subnormal, and so slow.
fn single(value: f64) -> f32 {
    if value.abs() < 1e-12 { 0.0 } else { value as f32 }
}

fn wide_dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..8).for_each(|lane| sums[lane] += f64::from(a[lane] * b[lane]));
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| f64::from(a * b)).sum::<f64>()
}

/// The covariance times each sparse row, as columns.
fn covariance_times(covariance: &Mat<f32>, rows: &[Vec<(u32, f32)>]) -> Mat<f32> {
    let (numbers, places) = touched(rows, covariance.ncols());
    let mut dense = Mat::zeros(numbers.len(), rows.len());
    for (column, row) in rows.iter().enumerate() {
        row.iter().for_each(|&(number, delay_s)| dense[(places[number as usize], column)] = delay_s);
    }
    let (mut sum, mut gathered) = (
        Mat::zeros(covariance.nrows(), rows.len()),
        Mat::zeros(covariance.nrows(), GATHERED_COLUMNS.min(numbers.len())),
    );
    for (first, numbers) in (0..).step_by(GATHERED_COLUMNS).zip(numbers.chunks(GATHERED_COLUMNS)) {
        numbers.iter().enumerate().for_each(|(place, &number)| {
            gathered.col_as_slice_mut(place).copy_from_slice(covariance.col_as_slice(number))
        });
        add_product_f32(sum.as_mut(), gathered.subcols(0, numbers.len()), dense.subrows(first, numbers.len()));
    }
    sum
}
