//! The joint problem's data and its sparse sensitivities.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{
    covariance::{Field, KernelTracer, NodeKey, Sensitivity},
    earth::{KM_PER_DEG, TravelTimes},
    kriging::KrigingError,
    numeric::sparse::{self, Rows},
    residuals::{Cluster, Residuals, decluster},
};

/// A station's data are one dense block, so declustering keeps them to this many,
/// and to fewer where all the blocks together would pass `MAX_BLOCK_ENTRIES`.
const MAX_STATION_DATA: usize = 1500;
const MAX_BLOCK_ENTRIES: usize = 250_000_000;
/// The likelihood's blocks, and later the dense inverse, take about this.
const FIXED_BYTES: f64 = 0.8e9;
const BYTES_PER_READING: f64 = 400.0;

/// Each station's clusters.
pub(super) fn clusters(residuals: &Residuals, merge: bool) -> Vec<Vec<Cluster>> {
    let by_station = residuals.by_station();
    let entries = |most: usize| by_station.iter().map(|readings| readings.len().min(most).pow(2)).sum::<usize>();
    let most = (1..=MAX_STATION_DATA).rev().step_by(50).find(|&most| entries(most) <= MAX_BLOCK_ENTRIES).unwrap_or(50);
    by_station.par_iter().map(|readings| decluster(residuals, readings, merge.then_some(most))).collect()
}

/// Refuses, before any long step, a problem that would not fit.
pub(super) fn check_memory(
    residuals: &Residuals,
    clusters: &[Vec<Cluster>],
    merged: bool,
    available_bytes: Option<u64>,
) -> Result<(), KrigingError> {
    let block_bytes = |clusters: &Vec<Cluster>| 8.0 * (clusters.len() as f64).powi(2);
    let working_bytes =
        2.0 * rayon::current_num_threads() as f64 * clusters.iter().map(block_bytes).fold(0.0, f64::max);
    let row_bytes = |cluster: &Cluster| {
        8.0 * (150.0 + (residuals.readings[cluster.members[0]].distance_deg * KM_PER_DEG / 8.0).min(500.0))
    };
    let readings = residuals.readings.len() as f64;
    let needed_bytes = FIXED_BYTES * (readings / 10_000.0).min(1.0)
        + BYTES_PER_READING * readings
        + working_bytes
        + clusters.iter().map(block_bytes).sum::<f64>()
        + clusters.iter().flatten().map(row_bytes).sum::<f64>();
    match available_bytes.map(|bytes| bytes as f64) {
        Some(bytes) if needed_bytes > bytes => {
            let remedy = if merged {
                "use --method station, or fewer readings with --max-distance or --select"
            } else {
                "leave out --no-decluster, or use --method station"
            };
            Err(KrigingError::Memory { needed_gb: needed_bytes / 1e9, available_gb: bytes / 1e9, remedy })
        }
        _ => Ok(()),
    }
}

/// One station's part of the problem.
pub(super) struct StationDesign {
    pub clusters: Vec<Cluster>,
    /// For each cluster, its delay per unit of each node that it touches, by the node's number.
    pub rows: Rows,
}

pub(super) struct Design<'a> {
    pub residuals: &'a Residuals,
    pub stations: Vec<StationDesign>,
    /// The nodes that any ray touches, in order. A node's number is its place here.
    pub nodes: Vec<NodeKey>,
}

impl<'a> Design<'a> {
    pub(crate) fn new(
        residuals: &'a Residuals,
        clusters: Vec<Vec<Cluster>>,
        field: &Field,
        times: &TravelTimes,
        frequency_hz: Option<f64>,
    ) -> Self {
        let trace = |(station, clusters): (usize, &Vec<Cluster>)| {
            let position = residuals.stations[station].site.position;
            let rows = clusters.par_iter().map_init(
                || KernelTracer::blending(times, frequency_hz),
                |tracer, cluster| {
                    let mut row = field.sensitivity(&tracer.kernel(cluster.centre, position));
                    row.shrink_to_fit();
                    row
                },
            );
            rows.collect::<Vec<_>>()
        };
        let keyed: Vec<_> = clusters.par_iter().enumerate().map(trace).collect();
        let nodes = sparse::keys(keyed.iter().flatten());
        let numbers: FxHashMap<NodeKey, u32> = nodes.iter().copied().zip(0..).collect();
        let stations = clusters.into_par_iter().zip(keyed).map(|(clusters, rows)| {
            let numbered = |row: Sensitivity| row.into_iter().map(|(key, delay_s)| (numbers[&key], delay_s));
            StationDesign { clusters, rows: Rows::new(rows.into_iter().map(numbered), nodes.len()) }
        });
        Self { residuals, stations: stations.collect(), nodes }
    }

    /// Gives the field's components new variance factors, and the rows the sensitivities that follow.
    pub(crate) fn rescale(&mut self, field: &mut Field, factor_of: impl Fn(usize) -> f64) {
        let components = field.components.iter_mut().enumerate();
        let ratios: Vec<f32> = components
            .map(|(index, component)| {
                (factor_of(index) / std::mem::replace(&mut component.factor, factor_of(index))).sqrt() as f32
            })
            .collect();
        self.stations
            .par_iter_mut()
            .for_each(|station| station.rows.scale_columns(|node| ratios[self.nodes[node].component()]));
    }
}
