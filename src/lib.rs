//! Seismic travel-time correction surfaces (SSSCs).

mod numeric;

mod files;

mod earth;

mod bulletin;

mod residuals;

mod covariance;

mod model_files;

mod kriging;

mod surface;

mod assess;

mod export;

mod cli;

pub use cli::run_command_line;
