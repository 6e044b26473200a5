//! CSV output that a spreadsheet cannot mistake for formulas.

use std::{
    borrow::Cow,
    io::{self, Write},
};

/// Writes CSV rows. A cell that would start a formula gets a leading apostrophe, which our readers take off again.
pub(crate) struct TableWriter<W: Write>(csv::Writer<W>);

impl<W: Write> TableWriter<W> {
    pub(crate) fn new(sink: W, header: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<Self> {
        let mut table = Self(csv::Writer::from_writer(sink));
        table.row(header)?;
        Ok(table)
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<()> {
        for cell in cells {
            self.0.write_field(as_text(cell.as_ref()).as_bytes()).map_err(io_error)?;
        }
        self.0.write_record(None::<&[u8]>).map_err(io_error)
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Keeps the kind of the underlying error, so that a closed pipe is still known as one.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}

fn as_text(cell: &str) -> Cow<'_, str> {
    let starts_formula = cell.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if starts_formula && !cell.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

/// A number to so many decimals, without a minus on zero. What is not finite is an empty cell.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return String::new();
    }
    let text = format!("{value:.decimals$}");
    match text.strip_prefix('-') {
        Some(digits) if digits.bytes().all(|byte| matches!(byte, b'0' | b'.')) => digits.to_owned(),
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_numbers_stay_numbers() {
        assert_eq!(
            ["=1+1", "-1.5", "-A1", "@x", "'=a", "ANMO"].map(as_text),
            ["'=1+1", "-1.5", "'-A1", "'@x", "''=a", "ANMO"]
        );
    }

    #[test]
    fn zero_has_no_sign_and_nan_is_empty() {
        assert_eq!([fixed(-0.0001, 2), fixed(-0.25, 2), fixed(f64::NAN, 2)], ["0.00", "-0.25", ""]);
    }
}
