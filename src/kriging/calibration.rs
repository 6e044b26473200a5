//! Fits the network's variances: of picks, origins, the local term and, in the joint method, the slowness field.

use faer::Mat;
use rayon::prelude::*;

use super::{
    KrigingError, Noise, Variogram,
    likelihood::{self, Block, Term},
    local::least_error_s2,
    points::{Points, point_of},
    robust::Weighting,
};
use crate::{
    covariance::Sensitivity,
    numeric::sparse,
    residuals::{Reading, Residuals},
};

/// A priori, a variance is within a factor of e to this power of where it starts.
const NETWORK_LOG_SPREAD: f64 = 1.5;
/// The same for a layer of the field as a whole, and for one size of bump within it.
const LAYER_LOG_SPREAD: f64 = 1.3;
const SIZE_LOG_SPREAD: f64 = 0.8;
const NEIGHBOUR_CORRELATION: f64 = 0.7;

/// The path term of a likelihood.
pub(super) struct PathTerms<'a> {
    pub sensitivity: &'a (dyn Fn(&Reading) -> Sensitivity + Sync),
    /// For each of the field's components, the number of the factor that scales it, or `None` if it is given.
    pub factor_of: &'a [Option<usize>],
    /// For each factor, its layer.
    pub layers: Vec<usize>,
}

/// The blocks' matrices, kept so that the fit can be repeated as outliers come to light.
pub(super) struct Calibration<'a> {
    residuals: &'a Residuals,
    noise: Noise,
    variogram: Variogram,
    members: Vec<Vec<usize>>,
    blocks: Vec<Block>,
    /// Those of the noise terms, then of the variogram's structures, then of the field.
    factors: Vec<f64>,
    /// Of each of the field's factors.
    layers: Vec<usize>,
}

impl<'a> Calibration<'a> {
    pub(crate) fn new(
        residuals: &'a Residuals,
        noise: Noise,
        variogram: Variogram,
        members: Vec<Vec<usize>>,
        paths: Option<PathTerms<'_>>,
    ) -> Self {
        let first_path_factor = Noise::TERMS + variogram.structures.len();
        let block = |members: &Vec<usize>| {
            let readings: Vec<&Reading> = members.iter().map(|&member| &residuals.readings[member]).collect();
            // The pick terms and the outliers' variances are filled in by each fit.
            let mut terms = vec![(None, Term::Sparse(Vec::new())); Noise::PICK_TERMS + 1];
            terms.extend(
                (Noise::PICK_TERMS..Noise::TERMS)
                    .map(|index| (Some(index), event_term(residuals, &readings, only_term(noise, index)))),
            );
            terms.extend((Noise::TERMS..).map(Some).zip(local_terms(residuals, &readings, &variogram)));
            if let Some(paths) = &paths {
                terms.extend(
                    path_terms(&readings, paths)
                        .map(|(factor, term)| (factor.map(|factor| first_path_factor + factor), term)),
                );
            }
            Block { values_s: readings.iter().map(|reading| reading.unexplained_s()).collect(), terms }
        };
        let blocks = members.par_iter().with_max_len(1).map(block).collect();
        let layers = paths.map(|paths| paths.layers).unwrap_or_default();
        Self {
            residuals,
            noise,
            variogram,
            members,
            blocks,
            factors: vec![1.0; first_path_factor + layers.len()],
            layers,
        }
    }

    /// Maximises the likelihood, starting from the last fit.
    pub(crate) fn refit(&mut self, weighting: &Weighting) -> Result<(), KrigingError> {
        for (block, members) in self.blocks.iter_mut().zip(&self.members) {
            for index in 0..Noise::PICK_TERMS {
                let noise = only_term(self.noise, index);
                let readings = members.iter().map(|&member| &self.residuals.readings[member]);
                let variances_s2 =
                    readings.map(|reading| weighting.pick_factors[reading.station] * noise.pick_variance_s2(reading));
                block.terms[index] = (Some(index), Term::diagonal(variances_s2));
            }
            let least_s2 = least_error_s2(&self.variogram);
            block.terms[Noise::PICK_TERMS] =
                (None, Term::diagonal(members.iter().map(|&member| weighting.extra_s2[member] + least_s2)));
        }
        self.factors = likelihood::maximise(&self.blocks, |a, b| self.log_covariance(a, b), &self.factors)?;
        Ok(())
    }

    /// The sizes of bump in one layer rise and fall together, and neighbouring sizes most: a spectrum is smooth,
    /// and a region holds too few of the largest anomalies to measure them alone.
    fn log_covariance(&self, a: usize, b: usize) -> f64 {
        let layer_of = |factor: usize| {
            factor
                .checked_sub(Noise::TERMS + self.variogram.structures.len())
                .map(|path_factor| self.layers[path_factor])
        };
        match (layer_of(a), layer_of(b)) {
            (Some(first), Some(second)) if first == second => {
                LAYER_LOG_SPREAD.powi(2) + SIZE_LOG_SPREAD.powi(2) * NEIGHBOUR_CORRELATION.powi(a.abs_diff(b) as i32)
            }
            _ => f64::from(a == b) * NETWORK_LOG_SPREAD.powi(2),
        }
    }

    pub(crate) fn noise(&self) -> Noise {
        self.noise.scaled(|index| self.factors[index])
    }

    pub(crate) fn variogram(&self) -> Variogram {
        self.variogram.scaled(&self.factors[Noise::TERMS..])
    }

    pub(crate) fn path_factors(&self) -> &[f64] {
        &self.factors[Noise::TERMS + self.variogram.structures.len()..]
    }
}

fn only_term(noise: Noise, kept: usize) -> Noise {
    noise.scaled(|index| if index == kept { 1.0 } else { 0.0 })
}

/// The pairs of a block, row not less than column, that share a key.
fn pairs_sharing(readings: &[&Reading], key: impl Fn(&Reading) -> usize) -> Vec<(usize, usize)> {
    let mut order: Vec<usize> = (0..readings.len()).collect();
    order.sort_by_key(|&index| key(readings[index]));
    let runs = order.chunk_by(|&a, &b| key(readings[a]) == key(readings[b]));
    runs.flat_map(|run| {
        (0..run.len()).flat_map(move |last| run[..=last].iter().map(move |&column| (run[last], column)))
    })
    .collect()
}

fn event_term(residuals: &Residuals, readings: &[&Reading], noise: Noise) -> Term {
    let rows: Vec<_> = readings.iter().map(|reading| noise.event_row(residuals, reading)).collect();
    let entries = pairs_sharing(readings, |reading| reading.source)
        .into_iter()
        .map(|(row, column)| (row, column, rows[row].dot(&rows[column])));
    Term::Sparse(entries.filter(|entry| entry.2 != 0.0).collect())
}

/// One for each structure.
pub(super) fn local_terms(residuals: &Residuals, readings: &[&Reading], variogram: &Variogram) -> Vec<Term> {
    let points: Points = readings.iter().map(|reading| point_of(&residuals.source_of(reading).hypocentre)).collect();
    let one_station = readings.iter().all(|reading| reading.station == readings[0].station);
    let pairs = (!one_station).then(|| pairs_sharing(readings, |reading| reading.station));
    let term = |structure| {
        let all_pairs = points.covariance(&[structure], std::iter::repeat(0.0));
        match &pairs {
            Some(pairs) => {
                Term::Sparse(pairs.iter().map(|&(row, column)| (row, column, all_pairs[(row, column)])).collect())
            }
            None => Term::dense(&all_pairs),
        }
    };
    variogram.structures.iter().copied().map(term).collect()
}

fn path_terms(readings: &[&Reading], paths: &PathTerms<'_>) -> impl Iterator<Item = (Option<usize>, Term)> {
    let mut columns: Vec<_> =
        sparse::transpose(readings.iter().map(|reading| (paths.sensitivity)(reading))).into_iter().collect();
    columns.sort_unstable_by_key(|(key, _)| *key);
    let runs = columns.chunk_by(|a, b| paths.factor_of[a.0.component()] == paths.factor_of[b.0.component()]);
    let terms = runs.map(|run| {
        let mut lower = Mat::zeros(readings.len(), readings.len());
        run.iter().for_each(|(_, column)| sparse::add_outer_product(&mut lower, column));
        (paths.factor_of[run[0].0.component()], Term::dense(&lower))
    });
    terms.collect::<Vec<_>>().into_iter()
}
