//! Events, stations and picks, and the readers of the files that hold them.

mod dates;
mod error;
mod formats;
mod limits;
mod lines;
mod load;
mod log;
mod phases;
mod report;
mod table;
mod text;
mod types;
mod values;
mod write;

pub use dates::DateOrder;
pub use error::ReadError;
pub use load::{ReadOptions, load};
pub use log::Log;
pub use table::{Row, Table};
pub use text::{open_text, read_text};
pub use types::{Bulletin, Event, InputFile, Pick, ResidualRow, Station, Time, Unplaced};
pub use write::write_native;

// For the readers of other kinds of text.
pub use error::{Fault, quoted};
pub use lines::{Line, Lines};
pub use table::{CellSplitter, is_null_cell, parse_number};
pub use text::Text;
