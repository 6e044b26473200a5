//! Events, stations and picks, and the readers of the files that hold them.

mod types;

pub use types::{Bulletin, Event, InputFile, Pick, ResidualRow, Station, Time, Unplaced};
