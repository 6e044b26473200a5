//! The command line: arguments, progress and printing. No science lives here.

mod background;
mod config;
mod convert;
mod input;
mod options;
mod output;
mod traveltime;

use std::{ffi::OsString, io, path::PathBuf, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};

/// Seismic travel-time correction surfaces (SSSCs) from a bulletin.
///
/// A correction is in seconds and is ADDED to the 1-D travel time. Tables go to standard output as CSV;
/// progress and messages go to standard error.
#[derive(Debug, Parser)]
#[command(name = "sssc", version, max_term_width = 110)]
#[command(after_help = "Examples:
  sssc demo
  sssc build bulletin.isf --stations stations.txt --out surfaces/mine
  sssc predict surfaces/mine paths.csv")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// TOML file of options, keyed by their long names; the command line wins
    #[arg(long, global = true, value_name = "FILE", help_heading = "General")]
    config: Option<PathBuf>,
    /// Threads to use; results do not depend on it [default: one per core]
    #[arg(long, global = true, value_name = "N", help_heading = "General", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Debug, Subcommand)]
enum Command {
    Convert(convert::Arguments),
    Traveltime(traveltime::Arguments),
}

/// A wrong call that only shows once the arguments are taken together. It exits with 2, as clap's own do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct WrongCall(String);

/// Runs `sssc` with these arguments, the first being the program's name, and gives its exit code:
/// 0 on success, 2 for a wrong call and 1 for any other failure.
pub fn run_command_line(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let Err(error) = run(arguments.into_iter().collect()) else { return ExitCode::SUCCESS };
    if let Some(from_clap) = error.downcast_ref::<clap::Error>() {
        // Help that cannot be printed has nowhere to be reported either.
        let _ = from_clap.print();
        return ExitCode::from(if from_clap.use_stderr() { 2 } else { 0 });
    }
    if error.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    output::note(format!("error: {error:#}"));
    ExitCode::from(if error.is::<WrongCall>() { 2 } else { 1 })
}

fn run(arguments: Vec<OsString>) -> anyhow::Result<()> {
    let arguments = Arguments::try_parse_from(config::with_file_options(Arguments::command(), arguments)?)?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from)).build()?;
    threads.install(|| match arguments.command {
        Command::Convert(arguments) => convert::run(arguments),
        Command::Traveltime(arguments) => traveltime::run(arguments),
    })
}
