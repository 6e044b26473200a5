//! `sssc traveltime`.

use super::options::BaseModel;

/// First-arrival times in a 1-D model
#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    base: BaseModel,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    arguments.base.travel_times().map(drop)
}
