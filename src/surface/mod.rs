//! The fitted model: how it is made and stored, and the surfaces that it gives.

mod error_curve;
mod model;
mod plan;
mod predict;
mod station;
mod store;

pub use model::{Model, Recipe, station_named};
pub use plan::{GridPlan, GridRequest, Level, Rasters};
pub use predict::{Correction, Query};
pub use station::{Probe, Surface};
pub use store::FORMAT_VERSION;
