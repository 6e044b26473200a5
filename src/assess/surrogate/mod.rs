//! Whether one station's surface can stand in for another's.

mod borrowing;
mod correlation;
mod decay;

pub use borrowing::{Assessment, Donors, SAFE_SHARE, Verdict};
pub use correlation::{Pair, surface_correlations};
pub use decay::Decay;
