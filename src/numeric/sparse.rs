//! Sparse vectors, as lists of keys and values in order of key.

use std::hash::Hash;

use rustc_hash::FxHashMap;

pub fn dot<K: Ord>(a: &[(K, f32)], b: &[(K, f32)]) -> f64 {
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

/// The same matrix by columns: for each key, its rows in order. Iteration order depends only on the input.
pub fn transpose<K: Hash + Eq>(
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
pub fn add_outer_product(sum: &mut faer::Mat<f64>, column: &[(u32, f32)]) {
    for (index, &(first, scale)) in column.iter().enumerate() {
        let target = sum.col_as_slice_mut(first as usize);
        for &(row, value) in &column[index..] {
            target[row as usize] += f64::from(scale) * f64::from(value);
        }
    }
}
