//! Choosing the blocks of readings over which likelihoods are computed.
//!
//! Half the cuts are by place, which keeps close pairs together and shows the short scales. The others are at
//! random, which keeps far pairs and shows the long ones. The choice never looks at a residual's value.

use rand::{Rng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashMap;

use super::points::{Point, on_sphere, point_of, widest_axis};
use crate::{
    numeric::seeded_rng,
    residuals::{Reading, Residuals},
};

/// How large and how many blocks may be.
#[derive(Debug, Clone, Copy)]
pub(super) struct BlockLimits {
    pub readings: usize,
    pub blocks: usize,
}

/// Disjoint blocks of `readings`, each in order. Each cut keeps either whole events or whole stations together,
/// so that a block has both many readings to an event and many to a station.
pub(super) fn choose(residuals: &Residuals, readings: Vec<usize>, limits: BlockLimits) -> Vec<Vec<usize>> {
    let mut blocks = Vec::new();
    let mut rng = seeded_rng(0, readings.len() as u64);
    cut(residuals, readings, limits.readings, &mut rng, &mut blocks);
    blocks.shuffle(&mut rng);
    blocks.truncate(limits.blocks);
    blocks
}

fn cut(
    residuals: &Residuals,
    mut readings: Vec<usize>,
    most: usize,
    rng: &mut ChaCha8Rng,
    blocks: &mut Vec<Vec<usize>>,
) {
    if readings.len() <= most {
        readings.sort_unstable();
        blocks.extend((!readings.is_empty()).then_some(readings));
        return;
    }
    let (mut sources, mut stations) = (FxHashMap::<usize, Point>::default(), FxHashMap::<usize, Point>::default());
    for reading in readings.iter().map(|&index| &residuals.readings[index]) {
        sources.entry(reading.source).or_insert_with(|| point_of(&residuals.source_of(reading).hypocentre));
        stations
            .entry(reading.station)
            .or_insert_with(|| on_sphere(residuals.stations[reading.station].site.position.unit(), 0.0));
    }
    // An origin has four unknowns, so its readings are the more worth keeping together.
    let (places, key): (_, fn(&Reading) -> usize) = if 2 * sources.len() > stations.len() {
        (sources, |reading| reading.source)
    } else {
        (stations, |reading| reading.station)
    };
    let axis = rng.random_bool(0.5).then(|| widest_axis(places.values().copied()));
    let ranks: FxHashMap<usize, f64> =
        places.iter().map(|(&key, place)| (key, axis.map_or_else(|| rng.random(), |axis| place[axis]))).collect();
    let mut ranked: Vec<(f64, usize, usize)> = readings
        .iter()
        .map(|&index| key(&residuals.readings[index]))
        .zip(&readings)
        .map(|(key, &index)| (ranks[&key], key, index))
        .collect();
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then((a.1, a.2).cmp(&(b.1, b.2))));
    let count = readings.len().div_ceil(most);
    let (lower, upper) = ranked.split_at(readings.len() * (count / 2) / count);
    for half in [lower, upper] {
        cut(residuals, half.iter().map(|entry| entry.2).collect(), most, rng, blocks);
    }
}
