//! `sssc convert`.

use std::path::{Path, PathBuf};

use anyhow::bail;

use super::{WrongCall, input::BulletinArguments, output};
use crate::bulletin::{CONVERTED_FILES, counted, write_converted};

/// Merge bulletins of any format and write them as native CSV
///
/// Writes events.csv, arrivals.csv and stations.csv, and merged.csv, which says which event of which catalogue
/// became which. Station coordinates are not needed.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  sssc convert bulletin.isf.gz --out mine
  sssc convert ground_truth.mnf regional.xml isc.isf --stations stations.txt --out merged
  sssc convert isc.isf --prefer-author EHB,ISC --strict --out ehb")]
pub(crate) struct Arguments {
    /// Folder for the CSV files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    input: BulletinArguments,
}

pub(crate) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let loaded = arguments.input.load()?;
    let bulletin = &loaded.bulletin;
    if !bulletin.residual_rows.is_empty() {
        bail!("a residual table has no arrival times to convert; other commands read it as it is");
    }
    let outputs: Vec<PathBuf> =
        CONVERTED_FILES.iter().flat_map(|name| arguments.out.join(name).canonicalize()).collect();
    let is_output = |path: &str| Path::new(path).canonicalize().is_ok_and(|input| outputs.contains(&input));
    if let Some(input) = bulletin.inputs.iter().find(|input| is_output(&input.path)) {
        return Err(WrongCall(format!("--out would overwrite the input {}; choose another folder", input.path)).into());
    }
    write_converted(&loaded, &arguments.out)?;
    output::note(format!(
        "wrote {}, {} and {} to {}",
        counted(bulletin.events.len(), "event"),
        counted(bulletin.picks.len(), "pick"),
        counted(bulletin.stations.len(), "station"),
        arguments.out.display()
    ));
    Ok(())
}
