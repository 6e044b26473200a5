//! The posterior covariance of the unknowns that stations share: the model covariance of Hipp et al.
//!
//! The nodes that tie stations together most go into one dense system, with the origins' errors. Any other node is
//! private: it stays in the covariance of each station that sees it, and what other stations know of it goes unused.
//! That is exact for a node that one station sees, and otherwise errs towards a larger variance.

use faer::Mat;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    design::Design,
    origins::{Link, Links},
};
use crate::{
    covariance::NodeKey,
    earth::Hypocentre,
    kriging::{
        KrigingError, Variogram,
        points::{Points, point_of},
    },
    numeric::{
        dense::{Cholesky, single, split_columns, symmetric},
        sparse::{self, Columns},
        tiled::{self, InMemory, Stage, TileStore},
    },
};

const TILE: usize = 384;
/// Entries of the stations' weighted sensitivities that are held at once.
const BATCH_ENTRIES: usize = 20_000_000;
/// A node stays private if other stations could cut its variance by less than this share.
const LEAST_TIE: f64 = 0.002;

/// The size of the dense system.
#[derive(Debug, Clone, Copy)]
pub(super) struct Budget {
    pub nodes: usize,
    pub origin_groups: usize,
}

impl Budget {
    pub(crate) const DEFAULT: Self = Self { nodes: 4000, origin_groups: 500 };
}

/// The dense system's result. Its unknowns are the shared nodes, then the origins'.
pub(super) struct Coupled {
    pub nodes: Vec<NodeKey>,
    pub covariance: Mat<f32>,
}

/// One station's data, split between the shared unknowns and its own covariance.
#[derive(Debug)]
pub(super) struct StationSystem {
    /// Of the local term, the private nodes and the errors together.
    pub factor: Cholesky,
    /// For each datum, by number in the dense system.
    pub shared_rows: Vec<Vec<(u32, f32)>>,
    /// For each private node, the data that see it.
    pub private_columns: FxHashMap<NodeKey, Vec<(u32, f32)>>,
}

impl StationSystem {
    pub(crate) fn new(
        variogram: &Variogram,
        shared: &FxHashMap<NodeKey, u32>,
        links: &[Link],
        data: impl Iterator<Item = (Hypocentre, impl IntoIterator<Item = (NodeKey, f32)>)>,
    ) -> Result<Self, KrigingError> {
        let (mut points, mut shared_rows, mut private_rows) = (Vec::new(), Vec::new(), Vec::new());
        for ((source, row), link) in data.zip(links) {
            let (mut shared_row, mut private_row) = (Vec::new(), Vec::new());
            for (key, delay_s) in row {
                match shared.get(&key) {
                    Some(&number) => shared_row.push((number, delay_s)),
                    None => private_row.push((key, delay_s)),
                }
            }
            shared_row.extend(link.origins.iter().map(|&(unknown, delay_s)| (shared.len() as u32 + unknown, delay_s)));
            points.push(point_of(&source));
            shared_rows.push(shared_row);
            private_rows.push(private_row);
        }
        let (points, private_columns): (Points, _) = (points.into_iter().collect(), sparse::transpose(private_rows));
        let mut covariance = points.covariance(&variogram.structures, links.iter().map(|link| link.variance_s2));
        private_columns.values().for_each(|column| sparse::add_outer_product(&mut covariance, column));
        Ok(Self { factor: Cholesky::new(covariance)?, shared_rows, private_columns })
    }
}

/// What one station adds to the dense system: B' K^-1 B, in its two factors.
struct Contribution {
    /// The unknowns that its data see, in order, and where each tile's start among them.
    numbers: Vec<usize>,
    starts: Vec<usize>,
    /// B' K^-1, with a row for each of `numbers`.
    weighted: Mat<f64>,
    /// B, a tile's columns at a time.
    by_tile: Vec<Columns>,
}

impl Contribution {
    fn new(system: StationSystem, size: usize) -> Self {
        let (data, mut columns) = (system.shared_rows.len(), vec![Vec::new(); size]);
        for (row, datum) in system.shared_rows.iter().zip(0..) {
            row.iter().for_each(|&(number, delay_s)| columns[number as usize].push((datum, delay_s)));
        }
        let numbers: Vec<usize> = (0..size).filter(|&number| !columns[number].is_empty()).collect();
        let starts: Vec<usize> =
            (0..=size.div_ceil(TILE)).map(|tile| numbers.partition_point(|&number| number < tile * TILE)).collect();
        let seen = |tile: &mut [Vec<(u32, f32)>]| {
            tile.iter_mut().map(std::mem::take).filter(|column| !column.is_empty()).collect()
        };
        let by_tile: Vec<Columns> = columns.chunks_mut(TILE).map(|tile| Columns::new(seen(tile), data)).collect();
        let (inverse, mut weighted) = (system.factor.inverse(), Mat::zeros(numbers.len(), data));
        let bands = split_columns(weighted.as_mut().transpose_mut(), starts.windows(2).map(|ends| ends[1] - ends[0]));
        bands
            .into_par_iter()
            .zip(&by_tile)
            .for_each(|(mut band, columns)| band.copy_from(columns.combine(&inverse, 0..data)));
        Self { numbers, starts, weighted, by_tile }
    }

    fn add_to(&self, tile: &mut Mat<f64>, place: [usize; 2]) {
        let [rows, columns] = place.map(|index| self.starts[index]..self.starts[index + 1]);
        let sums = self.by_tile[place[1]].combine(&self.weighted, rows.clone());
        let rows: Vec<usize> = self.numbers[rows].iter().map(|number| number % TILE).collect();
        for (index, number) in self.numbers[columns].iter().enumerate() {
            let target = tile.col_as_slice_mut(number % TILE);
            rows.iter().zip(sums.col_as_slice(index)).for_each(|(&row, sum)| target[row] += sum);
        }
    }
}

pub(super) fn solve(
    design: &Design<'_>,
    variogram: &Variogram,
    links: &Links,
    most_nodes: usize,
    on_assembled: impl Fn(),
) -> Result<Coupled, KrigingError> {
    let nodes = shared_nodes(design, variogram, links, most_nodes);
    let shared: FxHashMap<NodeKey, u32> = nodes.iter().copied().zip(0..).collect();
    let size = nodes.len() + links.unknowns;
    let (count, width) = (size.div_ceil(TILE), |tile: usize| TILE.min(size - tile * TILE));
    let identity = |[row, column]: [usize; 2]| {
        Mat::from_fn(width(row), width(column), |a, b| if (row, a) == (column, b) { 1.0 } else { 0.0 })
    };
    let mut tiles: Vec<([usize; 2], Mat<f64>)> =
        tiled::lower_tiles(count).into_iter().map(|place| (place, identity(place))).collect();

    let contribution = |&station: &usize| {
        let part = &design.stations[station];
        let rows =
            (0..).map(|datum| part.rows.entries(datum).map(|(node, delay_s)| (design.nodes[node as usize], delay_s)));
        let system = StationSystem::new(
            variogram,
            &shared,
            &links.stations[station],
            part.clusters.iter().map(|cluster| cluster.centre).zip(rows),
        )?;
        Ok::<_, KrigingError>(Contribution::new(system, size))
    };
    let with_data: Vec<usize> =
        (0..design.stations.len()).filter(|&station| !design.stations[station].clusters.is_empty()).collect();
    let most_data = design.stations.iter().map(|station| station.clusters.len()).max().unwrap_or(0);
    let threads = rayon::current_num_threads();
    for batch in with_data.chunks((BATCH_ENTRIES / (most_data * size).max(1)).max(1).next_multiple_of(threads)) {
        let batch: Vec<Contribution> = batch.par_iter().with_max_len(1).map(contribution).collect::<Result<_, _>>()?;
        let add = |(place, tile): &mut ([usize; 2], Mat<f64>)| batch.iter().for_each(|part| part.add_to(tile, *place));
        tiles.par_iter_mut().with_max_len(1).for_each(add);
    }

    on_assembled();
    let store = InMemory::default();
    tiles.into_iter().try_for_each(|([row, column], tile)| store.put(Stage::Matrix.tile(row, column), tile))?;
    tiled::invert(&store, count)?;
    let lower_columns = |column: usize| {
        let tiles = (column..count).map(|row| store.get(Stage::Inverse.tile(row, column)));
        let (tiles, mut values) = (tiles.collect::<Result<Vec<_>, _>>()?, Vec::new());
        for index in 0..width(column) {
            let whole = tiles.iter().flat_map(|tile| tile.col_as_slice(index));
            values.extend(whole.skip(index).copied().map(single));
        }
        Ok::<_, KrigingError>(values)
    };
    let lower: Vec<Vec<f32>> = (0..count).into_par_iter().map(lower_columns).collect::<Result<_, _>>()?;
    drop(store);
    Ok(Coupled { nodes, covariance: symmetric(size, lower.into_iter().flatten()) })
}

/// The nodes on which stations gain most from each other, in order.
fn shared_nodes(design: &Design<'_>, variogram: &Variogram, links: &Links, most: usize) -> Vec<NodeKey> {
    // Each node's information from all stations, and from its best one.
    let mut information = vec![[0.0_f64; 2]; design.nodes.len()];
    for (station, links) in design.stations.iter().zip(&links.stations) {
        let mut own: FxHashMap<u32, f64> = FxHashMap::default();
        for (datum, link) in links.iter().enumerate() {
            station.rows.entries(datum).for_each(|(node, delay_s)| {
                *own.entry(node).or_default() += f64::from(delay_s).powi(2) / (link.variance_s2 + variogram.sill_s2())
            });
        }
        for (node, amount) in own {
            let [all, best] = &mut information[node as usize];
            (*all, *best) = (*all + amount, best.max(amount));
        }
    }
    let ties = information.iter().zip(&design.nodes).map(|([all, best], &key)| (all - best, key));
    let mut ranked: Vec<(f64, NodeKey)> = ties.filter(|&(tie, _)| tie > LEAST_TIE).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut nodes: Vec<NodeKey> = ranked.into_iter().take(most).map(|(_, key)| key).collect();
    nodes.sort_unstable();
    nodes
}
