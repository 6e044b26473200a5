//! Evidence: simulation, location, validation, surrogates and sensitivity.

pub mod compare;
pub mod ensemble;
pub mod locate;
pub mod sensitivity;
pub mod simulation;
pub mod surrogate;
pub mod tomography;
pub mod validate;
