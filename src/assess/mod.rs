//! Evidence: simulation, location, validation, surrogates and sensitivity.

pub mod simulation;
