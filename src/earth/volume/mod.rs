//! 3-D Earth models, and the delays of first arrivals through them.

mod background;
mod crust;
mod curve;
mod delays;
mod eikonal;
mod error;
mod gridded;
mod lattice;
mod mesh;
mod profile;
mod slice;
#[cfg(test)]
mod tests;

pub use background::{Background, ModelPart};
pub use crust::{CRUST_LAYERS, CrustLayers};
pub use delays::StationDelays;
pub use error::{MAX_MODEL_NODES, VolumeError, check_model_size};
pub use gridded::{Quantity, SpeedGrid};
pub use lattice::{GridNodes, Maps};
pub use profile::Profile;
pub use slice::SliceSolver;
