//! The inverse of a large symmetric positive-definite matrix, by square tiles.
//!
//! Every tile of every stage is computed once, from finished tiles, and never changed. So a store may keep tiles on
//! disk, a stopped run goes on where it was, and the result does not depend on the number of threads.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, RwLock},
};

use faer::Mat;
use rayon::prelude::*;

use super::dense::{Cholesky, NotPositiveDefinite, add_product, product};

/// The lower triangles that an inversion passes through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Stage {
    Matrix,
    /// L, where the matrix is L L'. Its diagonal tiles hold their inverses, which is all that is ever needed of them.
    Factor,
    FactorInverse,
    Inverse,
    /// Whatever the caller goes on to make of the inverse.
    Derived,
}

/// Names a tile; `row >= column`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TileKey {
    pub stage: Stage,
    pub row: usize,
    pub column: usize,
}

impl Stage {
    pub(crate) fn tile(self, row: usize, column: usize) -> TileKey {
        TileKey { stage: self, row, column }
    }
}

/// Keeps finished tiles.
pub(crate) trait TileStore: Sync {
    type Error: Send + From<NotPositiveDefinite>;

    fn has(&self, key: TileKey) -> bool;
    /// Only called for a tile that was put.
    fn get(&self, key: TileKey) -> Result<Arc<Mat<f64>>, Self::Error>;
    fn put(&self, key: TileKey, tile: Mat<f64>) -> Result<(), Self::Error>;
    /// Tells that [`invert`] has no more use for a stage.
    fn release(&self, stage: Stage);
}

/// Holds two stages at most.
#[derive(Debug, Default)]
pub(crate) struct InMemory(RwLock<HashMap<TileKey, Arc<Mat<f64>>>>);

impl TileStore for InMemory {
    type Error = NotPositiveDefinite;

    fn has(&self, key: TileKey) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).contains_key(&key)
    }

    fn get(&self, key: TileKey) -> Result<Arc<Mat<f64>>, Self::Error> {
        Ok(self.0.read().unwrap_or_else(PoisonError::into_inner)[&key].clone())
    }

    fn put(&self, key: TileKey, tile: Mat<f64>) -> Result<(), Self::Error> {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(key, Arc::new(tile));
        Ok(())
    }

    fn release(&self, stage: Stage) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).retain(|key, _| key.stage != stage);
    }
}

/// The rows and columns of the tiles in a lower triangle `count` tiles wide.
pub(crate) fn lower_tiles(count: usize) -> Vec<[usize; 2]> {
    (0..count).flat_map(|row| (0..=row).map(move |column| [row, column])).collect()
}

/// From the [`Stage::Matrix`] tiles of a matrix `count` tiles wide, makes its [`Stage::Inverse`] tiles.
/// Each thread works on four tiles at most at a time.
pub(crate) fn invert<S: TileStore>(store: &S, count: usize) -> Result<(), S::Error> {
    let make = |key: TileKey, compute: &dyn Fn() -> Result<Mat<f64>, S::Error>| {
        if store.has(key) { Ok(()) } else { store.put(key, compute()?) }
    };
    let get = |stage: Stage, row: usize, column: usize| store.get(stage.tile(row, column));

    for column in 0..count {
        let reduced = |row: usize| {
            let mut tile = Arc::unwrap_or_clone(get(Stage::Matrix, row, column)?);
            for inner in 0..column {
                add_product(
                    tile.as_mut(),
                    -1.0,
                    (*get(Stage::Factor, row, inner)?).as_ref(),
                    get(Stage::Factor, column, inner)?.transpose(),
                );
            }
            Ok::<_, S::Error>(tile)
        };
        // The first thread to need the diagonal tile makes it, while the others reduce their own.
        let turn = Mutex::new(());
        let diagonal = || {
            let _turn = turn.lock().unwrap_or_else(PoisonError::into_inner);
            make(Stage::Factor.tile(column, column), &|| Ok(Cholesky::new(reduced(column)?)?.lower_inverse()))
        };
        (column..count).into_par_iter().with_max_len(1).try_for_each(|row| {
            if row == column {
                return diagonal();
            }
            make(Stage::Factor.tile(row, column), &|| {
                let tile = reduced(row)?;
                diagonal()?;
                Ok(product(tile.as_ref(), get(Stage::Factor, column, column)?.transpose()))
            })
        })?;
    }
    store.release(Stage::Matrix);

    for row in 0..count {
        (0..row + 1).into_par_iter().with_max_len(1).try_for_each(|column| {
            make(Stage::FactorInverse.tile(row, column), &|| {
                let diagonal = get(Stage::Factor, row, row)?;
                if row == column {
                    return Ok(Arc::unwrap_or_clone(diagonal));
                }
                let mut sum = Mat::zeros(diagonal.nrows(), get(Stage::FactorInverse, column, column)?.ncols());
                for inner in column..row {
                    add_product(
                        sum.as_mut(),
                        -1.0,
                        (*get(Stage::Factor, row, inner)?).as_ref(),
                        (*get(Stage::FactorInverse, inner, column)?).as_ref(),
                    );
                }
                Ok(product((*diagonal).as_ref(), sum.as_ref()))
            })
        })?;
    }
    store.release(Stage::Factor);

    lower_tiles(count).into_par_iter().with_max_len(1).try_for_each(|[row, column]| {
        make(Stage::Inverse.tile(row, column), &|| {
            let (rows, columns) = get(Stage::FactorInverse, row, column)?.shape();
            let mut sum = Mat::zeros(rows, columns);
            for inner in row..count {
                add_product(
                    sum.as_mut(),
                    1.0,
                    get(Stage::FactorInverse, inner, row)?.transpose(),
                    (*get(Stage::FactorInverse, inner, column)?).as_ref(),
                );
            }
            Ok(sum)
        })
    })?;
    store.release(Stage::FactorInverse);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_give_the_dense_inverse_when_the_last_is_ragged() {
        let matrix = Mat::from_fn(23, 23, |row, column| {
            (-(row.abs_diff(column) as f64 / 4.0).powi(2)).exp()
                + if row == column { 0.1 + row as f64 / 20.0 } else { 0.0 }
        });
        let part = |whole: &Mat<f64>, row: usize, column: usize| {
            whole.get(row * 5..(row * 5 + 5).min(23), column * 5..(column * 5 + 5).min(23)).to_owned()
        };
        let store = InMemory::default();
        for [row, column] in lower_tiles(5) {
            store.put(Stage::Matrix.tile(row, column), part(&matrix, row, column)).unwrap();
        }
        invert(&store, 5).unwrap();
        let dense = Cholesky::new(matrix).unwrap().inverse();
        for [row, column] in lower_tiles(5) {
            assert!(
                (&*store.get(Stage::Inverse.tile(row, column)).unwrap() - part(&dense, row, column)).norm_max() < 1e-12
            );
        }
    }
}
