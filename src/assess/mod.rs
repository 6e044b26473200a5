//! Evidence: simulation, location, validation, surrogates and sensitivity.

pub(crate) mod compare;
pub(crate) mod ensemble;
pub(crate) mod locate;
pub(crate) mod sensitivity;
pub(crate) mod simulation;
pub(crate) mod surrogate;
pub(crate) mod tomography;
pub(crate) mod validate;
