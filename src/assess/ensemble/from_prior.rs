//! Realisations of a Gaussian field. A bump's amplitude depends only on the seed, the realisation and the bump,
//! so every slice from every station cuts the same 3-D models.

use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::{Case, Realisations};
use crate::{
    covariance::{Field, NodeKey, Prior, Sensitivity},
    earth::Position,
    numeric::{seeded_rng, sparse},
};

/// The finest bumps are this share of the prior's shortest horizontal length apart.
const SPACING_SHARE: f64 = 1.0 / 4.0;
/// The end members' nodes are closer, since their bumps are wider.
const NODE_SPACING_SHARE: f64 = 1.0 / 10.0;
/// Each realisation has its own stretch of this many words in a bump's stream.
const WORDS_PER_DRAW: u128 = 16;

/// The end members have one size of bump: independent of each other, or all with one amplitude.
pub(super) fn field(prior: &Prior, moho_km: f64, case: Case) -> Field {
    let length_km = prior.finest().horizontal_km;
    match case {
        Case::Realistic => Field::new(prior, moho_km, SPACING_SHARE * length_km),
        Case::Uncorrelated | Case::Maximal => Field::of_nodes(prior, moho_km, |_| NODE_SPACING_SHARE * length_km),
    }
}

pub(super) struct FieldSlice {
    seed: u64,
    depths_km: Vec<f64>,
    keys: Vec<NodeKey>,
    /// For each column and depth, the values of the bumps by their places in `keys`.
    values: Vec<Vec<Vec<(u32, f32)>>>,
}

impl FieldSlice {
    pub(crate) fn new(field: &Field, case: Case, columns: &[Position], seed: u64) -> Self {
        let depths_km = field.sample_depths_km();
        let values_at = |position: Position, depth_km: f64| -> Sensitivity {
            let values = field.values_at(position, depth_km);
            if case != Case::Maximal {
                return values;
            }
            let merged = |run: &[(NodeKey, f32)]| (run[0].0.level(), sparse::dot(run, run).sqrt() as f32);
            values.chunk_by(|a, b| a.0.level() == b.0.level()).map(merged).collect()
        };
        let of_column = |&position: &Position| depths_km.iter().map(|&[_, km]| values_at(position, km)).collect();
        let keyed: Vec<Vec<Sensitivity>> = columns.par_iter().map(of_column).collect();
        let keys = sparse::keys(keyed.iter().flatten());
        let numbered = |values: Sensitivity| {
            values.into_iter().map(|(key, value)| (keys.partition_point(|&other| other < key) as u32, value)).collect()
        };
        let values = keyed.into_par_iter().map(|column| column.into_iter().map(numbered).collect()).collect();
        Self { seed, depths_km: depths_km.iter().map(|&[km, _]| km).collect(), keys, values }
    }
}

impl Realisations for FieldSlice {
    fn draw(&self, realisation: usize) -> Vec<Vec<(f64, f64)>> {
        let mut rng = seeded_rng(self.seed, 0);
        let amplitude = |key: &NodeKey| {
            rng.set_stream(key.number());
            rng.set_word_pos(WORDS_PER_DRAW * realisation as u128);
            rng.sample(StandardNormal)
        };
        let amplitudes: Vec<f64> = self.keys.iter().map(amplitude).collect();
        let column = |values: &Vec<Vec<(u32, f32)>>| {
            self.depths_km
                .iter()
                .zip(values)
                .map(|(&km, values)| (km, sparse::dot_dense(values, &amplitudes)))
                .collect()
        };
        self.values.iter().map(column).collect()
    }
}
