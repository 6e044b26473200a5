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
        dense::{Cholesky, product},
        sparse,
        tiled::{self, InMemory, Stage, TileStore},
    },
};

const TILE: usize = 384;
/// Entries of the stations' whitened sensitivities that are held at once.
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

/// The numbers, below `size`, that any of the rows has, in order; and each number's place among them.
pub(super) fn touched(rows: &[Vec<(u32, f32)>], size: usize) -> (Vec<usize>, Vec<usize>) {
    let mut places = vec![usize::MAX; size];
    rows.iter().flatten().for_each(|&(number, _)| places[number as usize] = 0);
    let numbers: Vec<usize> = (0..size).filter(|&number| places[number] == 0).collect();
    numbers.iter().enumerate().for_each(|(place, &number)| places[number] = place);
    (numbers, places)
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

    let whitened = |&station: &usize| {
        let part = &design.stations[station];
        let rows =
            part.rows.iter().map(|row| row.iter().map(|&(node, delay_s)| (design.nodes[node as usize], delay_s)));
        let system = StationSystem::new(
            variogram,
            &shared,
            &links.stations[station],
            part.clusters.iter().map(|cluster| cluster.centre).zip(rows),
        )?;
        let (numbers, places) = touched(&system.shared_rows, size);
        let mut dense = Mat::zeros(part.rows.len(), numbers.len());
        for (datum, row) in system.shared_rows.iter().enumerate() {
            row.iter().for_each(|&(number, delay_s)| dense[(datum, places[number as usize])] = f64::from(delay_s));
        }
        system.factor.whiten(dense.as_mut());
        Ok::<_, KrigingError>((numbers, dense))
    };
    let with_data: Vec<usize> =
        (0..design.stations.len()).filter(|&station| !design.stations[station].rows.is_empty()).collect();
    let most_data = design.stations.iter().map(|station| station.rows.len()).max().unwrap_or(0);
    for batch in with_data.chunks((BATCH_ENTRIES / (most_data * size).max(1)).max(rayon::current_num_threads())) {
        let batch: Vec<(Vec<usize>, Mat<f64>)> =
            batch.par_iter().with_max_len(1).map(whitened).collect::<Result<_, _>>()?;
        tiles.par_iter_mut().with_max_len(1).for_each(|(place, tile)| {
            batch.iter().for_each(|(numbers, dense)| add_station(tile, *place, numbers, dense))
        });
    }

    on_assembled();
    let store = InMemory::default();
    tiles.into_iter().try_for_each(|([row, column], tile)| store.put(Stage::Matrix.tile(row, column), tile))?;
    tiled::invert(&store, count)?;
    let mut covariance = Mat::zeros(size, size);
    for [row, column] in tiled::lower_tiles(count) {
        let tile = store.get(Stage::Inverse.tile(row, column))?;
        for (a, b) in
            (0..tile.ncols()).flat_map(|b| (if row == column { b } else { 0 }..tile.nrows()).map(move |a| (a, b)))
        {
            // Values too small to matter would make subnormal products, which are slow.
            let value = if tile[(a, b)].abs() < 1e-15 { 0.0 } else { tile[(a, b)] as f32 };
            covariance[(row * TILE + a, column * TILE + b)] = value;
            covariance[(column * TILE + b, row * TILE + a)] = value;
        }
    }
    Ok(Coupled { nodes, covariance })
}

/// Adds one station's B' K^-1 B to a tile. `whitened` has a column for each of `numbers`.
fn add_station(tile: &mut Mat<f64>, place: [usize; 2], numbers: &[usize], whitened: &Mat<f64>) {
    let [rows, columns] = place.map(|index| {
        numbers.partition_point(|&number| number < index * TILE)
            ..numbers.partition_point(|&number| number < (index + 1) * TILE)
    });
    let sums = product(whitened.get(.., rows.clone()).transpose(), whitened.get(.., columns.clone()));
    for (index, number) in numbers[columns].iter().enumerate() {
        let target = tile.col_as_slice_mut(number % TILE);
        numbers[rows.clone()]
            .iter()
            .zip(sums.col_as_slice(index))
            .for_each(|(number, sum)| target[number % TILE] += sum);
    }
}

/// The nodes on which stations gain most from each other, in order.
fn shared_nodes(design: &Design<'_>, variogram: &Variogram, links: &Links, most: usize) -> Vec<NodeKey> {
    // Each node's information from all stations, and from its best one.
    let mut information = vec![[0.0_f64; 2]; design.nodes.len()];
    for (station, links) in design.stations.iter().zip(&links.stations) {
        let mut own: FxHashMap<u32, f64> = FxHashMap::default();
        for (row, link) in station.rows.iter().zip(links) {
            row.iter().for_each(|&(node, delay_s)| {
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
