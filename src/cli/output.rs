//! Messages and progress on standard error, tables on standard output.

use std::{
    fmt::Display,
    io::{self, StdoutLock, Write},
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::files::TableWriter;

/// A line for the user. Control characters from input files never reach the terminal.
pub(crate) fn note(message: impl Display) {
    let plain = message.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
    // Work goes on if nobody is reading standard error.
    let _ = writeln!(io::stderr(), "{plain}");
}

pub(crate) fn warn(message: impl Display) {
    note(format!("warning: {message}"));
}

/// A CSV table on standard output.
pub(crate) fn table(header: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<TableWriter<StdoutLock<'static>>> {
    TableWriter::new(io::stdout().lock(), header)
}

/// A bar that shows only on a terminal, and clears itself when dropped.
pub(crate) fn progress_bar(label: &str, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:28} {wide_bar} {pos}/{len} {elapsed}");
    ProgressBar::new(steps as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(label.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
