//! Files that event locators read.

mod codes;
mod labels;
mod libcorr3d;
mod libloc;
mod libloc_grid;
mod nonlinloc;
mod seiscomp;
mod spline;
mod tessellation;

pub use labels::Labels;
pub use libcorr3d::export_libcorr3d;
pub use libloc::{LiblocTerms, export_libloc};
pub use nonlinloc::{DepthAxis, export_nonlinloc};
pub use seiscomp::export_seiscomp;
