//! Files for QGIS, GMT and other mapping programs.

mod contours;
mod geopackage;
mod netcdf;
mod network;
mod projection;
mod rasters;
mod scale;
mod styles;
mod vrt;

pub use network::network_files;
pub use rasters::{export_geotiff, export_netcdf};
pub use scale::ValueRange;
pub use styles::Quantity;
