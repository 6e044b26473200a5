//! Seismic travel-time correction surfaces (SSSCs).

mod numeric;

mod files;

mod earth;

mod bulletin;

mod model_files;

mod cli;

pub use cli::run_command_line;
