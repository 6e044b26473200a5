//! Tables of paths, which a command reads and prints again with its answers added.

use std::{io, ops::RangeInclusive};

use super::output;
use crate::{
    bulletin::{ReadError, Row},
    earth::MAX_DEPTH_KM,
};

/// The number in a cell, if there is one, checked against a range.
pub fn within(row: &Row, column: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, ReadError> {
    match row.optional_number(column)? {
        Some(value) if !range.contains(&value) => {
            Err(row.invalid(column, &format!("a number from {} to {}", range.start(), range.end())))
        }
        value => Ok(value),
    }
}

pub fn depth_km(row: &Row) -> Result<Option<f64>, ReadError> {
    within(row, "depth_km", -10.0..=MAX_DEPTH_KM)
}

/// Prints the rows in order with new columns, which take the place of any of the same names.
pub fn print<const N: usize>(
    header: &[String],
    rows: &[Row],
    added: [&str; N],
    answers: Vec<[String; N]>,
) -> io::Result<()> {
    let kept: Vec<usize> = (0..header.len()).filter(|&column| !added.contains(&header[column].as_str())).collect();
    let mut table = output::table(kept.iter().map(|&column| header[column].as_str()).chain(added))?;
    for (row, answer) in rows.iter().zip(&answers) {
        table.row(kept.iter().map(|&column| &row.cells()[column]).chain(answer))?;
    }
    table.finish()
}
