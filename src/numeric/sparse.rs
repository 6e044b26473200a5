//! Sparse vectors, as lists of keys and values in order of key.

use std::hash::Hash;

use faer::{Mat, MatRef};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{dense::Float, simd::vectorised};

/// Rows of a dense matrix that are summed in registers.
const STRIP: usize = 32;
const RUN: usize = 4;

pub(crate) fn dot<K: Ord>(a: &[(K, f32)], b: &[(K, f32)]) -> f64 {
    let mut others = b.iter().peekable();
    let mut sum = 0.0;
    for (key, value) in a {
        while others.next_if(|other| other.0 < *key).is_some() {}
        if let Some(other) = others.next_if(|other| other.0 == *key) {
            sum += f64::from(*value) * f64::from(other.1);
        }
    }
    sum
}

#[inline]
pub(crate) fn dot_dense(entries: &[(u32, f32)], dense: &[f64]) -> f64 {
    let (chunks, rest) = entries.as_chunks::<4>();
    let product = |&(index, value): &(u32, f32)| f64::from(value) * dense[index as usize];
    let mut sums = [0.0; 4];
    for [a, b, c, d] in chunks {
        sums = [sums[0] + product(a), sums[1] + product(b), sums[2] + product(c), sums[3] + product(d)];
    }
    sums.iter().sum::<f64>() + rest.iter().map(product).sum::<f64>()
}

/// Every key that any of the vectors has, in order.
pub(crate) fn keys<'a, K: Hash + Ord + Copy + 'a>(vectors: impl IntoIterator<Item = &'a Vec<(K, f32)>>) -> Vec<K> {
    let mut keys = Vec::from_iter(vectors.into_iter().flatten().map(|&(key, _)| key).collect::<FxHashSet<K>>());
    keys.sort_unstable();
    keys
}

/// The same matrix by columns: for each key, its rows in order. Iteration order depends only on the input.
pub(crate) fn transpose<K: Hash + Eq>(
    rows: impl IntoIterator<Item = impl IntoIterator<Item = (K, f32)>>,
) -> FxHashMap<K, Vec<(u32, f32)>> {
    let mut columns: FxHashMap<K, Vec<(u32, f32)>> = FxHashMap::default();
    for (row, entries) in (0..).zip(rows) {
        for (key, value) in entries {
            columns.entry(key).or_default().push((row, value));
        }
    }
    columns
}

/// Adds a column times its own transpose to the lower triangle of `sum`.
pub(crate) fn add_outer_product(sum: &mut Mat<f64>, column: &[(u32, f32)]) {
    for (index, &(first, scale)) in column.iter().enumerate() {
        let target = sum.col_as_slice_mut(first as usize);
        for &(row, value) in &column[index..] {
            target[row as usize] += f64::from(scale) * f64::from(value);
        }
    }
}

/// A sparse vector whose entries mostly come in short runs, as blocks that vector instructions take whole.
#[derive(Debug, Clone)]
pub(crate) struct Runs(Box<[(u32, [f32; RUN])]>);

impl Runs {
    /// From entries in order. The dense vectors that it meets must be `length` long, and at least four.
    pub(crate) fn new(entries: impl IntoIterator<Item = (u32, f32)>, length: usize) -> Self {
        let (mut runs, last_start) = (Vec::<(u32, [f32; RUN])>::new(), length.saturating_sub(RUN) as u32);
        for (index, value) in entries {
            if runs.last().is_none_or(|(start, _)| index >= start + RUN as u32) {
                runs.push((index.min(last_start), [0.0; RUN]));
            }
            let last = runs.len() - 1;
            let (start, values) = &mut runs[last];
            values[(index - *start) as usize] = value;
        }
        Self(runs.as_slice().into())
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (u32, f32)> {
        self.0.iter().flat_map(|&(start, values)| (start..).zip(values)).filter(|&(_, value)| value != 0.0)
    }

    pub(crate) fn scale(&mut self, factor: impl Fn(usize) -> f32) {
        let entries = self.0.iter_mut().flat_map(|(start, values)| (*start as usize..).zip(values));
        entries.filter(|(_, value)| **value != 0.0).for_each(|(index, value)| *value *= factor(index));
    }

    pub(crate) fn dot(&self, dense: &[f64]) -> f64 {
        let mut sums = [0.0; RUN];
        for (start, values) in &self.0 {
            let others = &dense[*start as usize..*start as usize + RUN];
            (0..RUN).for_each(|lane| sums[lane] += f64::from(values[lane]) * others[lane]);
        }
        sums.iter().sum()
    }

    pub(crate) fn add_to(&self, scale: f64, dense: &mut [f64]) {
        for &(start, values) in &self.0 {
            let sums = &mut dense[start as usize..start as usize + RUN];
            (0..RUN).for_each(|lane| sums[lane] += scale * f64::from(values[lane]));
        }
    }
}

/// A sparse matrix by columns, ready to multiply dense ones from the right.
pub(crate) struct Columns {
    /// The rows that any column has.
    used: Vec<usize>,
    /// By place in `used`.
    columns: Vec<Vec<(u32, f32)>>,
}

impl Columns {
    pub(crate) fn new(mut columns: Vec<Vec<(u32, f32)>>, height: usize) -> Self {
        let mut places = vec![u32::MAX; height];
        columns.iter().flatten().for_each(|&(row, _)| places[row as usize] = 0);
        let used: Vec<usize> = (0..height).filter(|&row| places[row] == 0).collect();
        used.iter().zip(0..).for_each(|(&row, place)| places[row] = place);
        columns.iter_mut().flatten().for_each(|(row, _)| *row = places[*row as usize]);
        Self { used, columns }
    }

    /// `dense` times this matrix.
    pub(crate) fn combine<T: Float>(&self, dense: MatRef<'_, T>) -> Mat<T> {
        let mut result = Mat::<T>::zeros(dense.nrows(), self.columns.len());
        // A strip is copied together, so that it stays in the cache for all the columns.
        let mut strip = vec![[T::from(0.0); STRIP]; self.used.len()];
        for first in (0..dense.nrows()).step_by(STRIP) {
            let rows = first..dense.nrows().min(first + STRIP);
            for (copy, &column) in strip.iter_mut().zip(&self.used) {
                copy.iter_mut().zip(dense.get(rows.clone(), column).iter()).for_each(|(to, from)| *to = *from);
            }
            vectorised(
                #[inline(always)]
                || {
                    for (index, column) in self.columns.iter().enumerate() {
                        let mut sums = [T::from(0.0); STRIP];
                        for &(place, scale) in column {
                            let (values, scale) = (&strip[place as usize], T::from(scale));
                            for lane in 0..STRIP {
                                sums[lane] += scale * values[lane];
                            }
                        }
                        result.col_as_slice_mut(index)[rows.clone()].copy_from_slice(&{ sums }[..rows.len()]);
                    }
                },
            );
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_act_as_their_entries_up_to_the_last_place() {
        let entries = [(0, 1.0), (2, 2.0), (4, 3.0), (7, 4.0), (8, 5.0)];
        let (runs, mut dense) = (Runs::new(entries, 9), (0..9).map(f64::from).collect::<Vec<f64>>());
        assert_eq!((runs.entries().collect::<Vec<_>>(), runs.dot(&dense)), (entries.to_vec(), 84.0));
        runs.add_to(2.0, &mut dense);
        assert_eq!(dense, [2.0, 1.0, 6.0, 3.0, 10.0, 5.0, 6.0, 15.0, 18.0]);
    }

    #[test]
    fn combined_columns_equal_a_dense_product() {
        let dense = Mat::from_fn(STRIP + 5, 6, |row, column| (row * 10 + column) as f64);
        let columns = vec![vec![(1, 2.0), (5, -1.0)], Vec::new(), vec![(3, 0.5)]];
        let mut whole = Mat::<f64>::zeros(6, 3);
        (whole[(1, 0)], whole[(5, 0)], whole[(3, 2)]) = (2.0, -1.0, 0.5);
        assert_eq!(Columns::new(columns, 6).combine(dense.as_ref()), &dense * whole);
    }
}
