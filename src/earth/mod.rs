//! Coordinates, grids, Earth models, rays and travel times.

mod ellipticity;
mod fan;
mod grid;
mod model1d;
mod position;
mod rays;
mod shells;
mod volume;

pub use grid::{Grid, GridError, Region};
pub use model1d::{Model1d, Phase};
pub use position::{EARTH_RADIUS_KM, GreatCircle, Hypocentre, KM_PER_DEG, Position, Site, wrap_lon};
pub use rays::{Arrival, MAX_DEPTH_KM, MAX_DISTANCE_DEG, Prediction, RayCache, RayPoint, SourceRays, TravelTimes};
pub use volume::{
    Background, CRUST_LAYERS, CrustLayers, GridNodes, MAX_MODEL_NODES, Maps, ModelPart, Profile, Quantity, SliceSolver,
    SpeedGrid, StationDelays, VolumeError, check_model_size,
};
