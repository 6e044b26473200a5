//! Numerical tools that know no seismology.

pub(crate) mod conjugate_gradients;
pub(crate) mod dense;
pub(crate) mod simd;
pub(crate) mod sparse;
pub(crate) mod stats;
pub(crate) mod tiled;

use rand::SeedableRng;

/// The generator for one of a seed's independent streams. A stream for each parallel task keeps results
/// the same on any number of threads.
pub(crate) fn seeded_rng(seed: u64, stream: u64) -> rand_chacha::ChaCha8Rng {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(stream);
    rng
}
