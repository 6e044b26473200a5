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

pub(crate) use labels::Labels;
pub(crate) use libcorr3d::export_libcorr3d;
pub(crate) use libloc::{LiblocTerms, export_libloc};
pub(crate) use nonlinloc::{DepthAxis, export_nonlinloc};
pub(crate) use seiscomp::export_seiscomp;
