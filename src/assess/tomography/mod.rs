//! Damped least-squares tomography with its resolution and model covariance, after Hipp et al.
//!
//! Each node is a bump of a [`Field`], and its unknown is counted in prior sigmas. With A the kernels, S the data's
//! covariance (pick errors, and origin errors shared within each event) and a the damping:
//!
//! - H = A' S^-1 A + a^2 I is their G'G, and the model is H^-1 A' S^-1 d
//! - the resolution is R = I - a^2 H^-1
//! - their equation 8 is C = H^-1 (A' S^-1 A + a^2 s^2 I) H^-1, where s is the sigma of the damping rows. With s = a
//!   a node that no ray touches keeps its prior variance; s = 0 is the traditional form.

mod errors;
mod matrix;
mod model_grid;
mod rays;
#[cfg(test)]
mod tests;
mod tomogram;

pub(crate) use errors::DataErrors;
pub(crate) use matrix::Tiling;
pub(crate) use model_grid::model_grid;
pub(crate) use rays::{Rays, Survey};
pub(crate) use tomogram::{Checkerboard, Functional, Tomogram};

use crate::covariance::{Field, Prior};

/// The choices that shape the inversion, besides its nodes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    /// At 1 the prior's sigmas are taken at their word, and C is the Bayesian posterior.
    pub damping: f64,
    /// Whether equation 8 counts the variance of slowness itself.
    pub prior_term: bool,
    pub robust: bool,
}

impl Settings {
    /// C = H^-1 + this times H^-2.
    fn squared_inverse_weight(&self) -> f64 {
        self.damping.powi(2) * (self.damping.powi(2) * self.untouched_variance() - 1.0)
    }

    fn untouched_variance(&self) -> f64 {
        f64::from(self.prior_term)
    }
}

/// Nodes `spacing_km` apart, but no closer than half the depth of their layer's top, since few rays cross there.
pub(crate) fn nodes(prior: &Prior, moho_km: f64, spacing_km: f64) -> Field {
    Field::of_nodes(prior, moho_km, |top_km| spacing_km.max(top_km / 2.0))
}
