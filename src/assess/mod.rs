//! Evidence: simulation, location, validation, surrogates and sensitivity.

pub mod locate;
pub mod sensitivity;
pub mod simulation;
pub mod surrogate;
pub mod validate;
