//! Events, stations and picks, and the readers of the files that hold them.

mod dates;
mod error;
mod formats;
mod gather;
mod limits;
mod lines;
mod load;
mod log;
mod merge;
mod phases;
mod placement;
mod plausibility;
#[cfg(test)]
mod properties;
mod report;
mod sites;
mod table;
mod text;
mod types;
mod values;
mod write;

pub use dates::DateOrder;
pub use error::ReadError;
pub use load::{Loaded, ReadOptions, load};
pub use log::{Log, counted, listed};
pub use merge::Tolerance;
pub use table::{Row, Table};
pub use text::{open_text, read_text};
pub use types::{Bulletin, Event, InputFile, Pick, Station, Time, Unplaced};
pub use write::{CONVERTED_FILES, write_converted, write_native};

// For the readers of other kinds of text.
pub use error::{Fault, quoted};
pub use lines::{Line, Lines};
pub use table::{CellSplitter, is_null_cell, parse_number};
pub use text::Text;
