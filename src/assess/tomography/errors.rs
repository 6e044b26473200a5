//! The data's covariance S, fitted so that origin errors and outliers stay out of the model.
//!
//! Within an event S = D + U U': each pick's variance, and the delays for one sigma of each of the origin's four errors.

use nalgebra::{Matrix4, Vector4};

use super::{Rays, Settings, Survey};
use crate::{
    kriging::{Noise, OUTLIER_SIGMAS, Weighting, extra_variance_s2},
    numeric::{
        conjugate_gradients::{self, NoConvergence},
        dense::dot,
        stats::robust_sigma,
    },
    residuals::Residuals,
};

const ROUNDS: usize = 6;
/// Enough to tell outliers. The final model comes from the inverse itself.
const TOLERANCE: f64 = 2e-3;
/// Limits on the factors of the starting sigmas, which a few or noise-free data would otherwise drive to nothing.
const SCALES: [f64; 2] = [0.25, 10.0];

/// The readings of one event.
pub(super) struct Event {
    pub readings: Vec<usize>,
    /// Of the origin's errors in sigmas, given the readings and the model: (I + U' D^-1 U)^-1.
    pub covariance: Matrix4<f64>,
}

/// S, for each reading in turn.
pub(crate) struct DataErrors {
    /// D^-1.
    pub(super) weights: Vec<f64>,
    /// U.
    pub(super) origin_rows: Vec<Vector4<f64>>,
    /// One for each source.
    pub(super) events: Vec<Event>,
    /// Each pick's variance, if it were no outlier.
    pub usual_s2: Vec<f64>,
}

/// What is left of each reading's residual, and why.
pub(crate) struct Misfits {
    pub model_s: Vec<f64>,
    pub event_s: Vec<f64>,
    pub left_s: Vec<f64>,
    /// 1, or less for an outlier.
    pub weights: Vec<f64>,
}

fn data_s(residuals: &Residuals) -> Vec<f64> {
    residuals.readings.iter().map(|reading| reading.unexplained_s()).collect()
}

impl DataErrors {
    fn new(residuals: &Residuals, usual_s2: Vec<f64>, extra_s2: &[f64], origin_rows: Vec<Vector4<f64>>) -> Self {
        let weights: Vec<f64> = usual_s2.iter().zip(extra_s2).map(|(usual, extra)| (usual + extra).recip()).collect();
        let event = |readings: Vec<usize>| {
            let of_reading = |&index: &usize| origin_rows[index] * origin_rows[index].transpose() * weights[index];
            let precision = Matrix4::identity() + readings.iter().map(of_reading).sum::<Matrix4<f64>>();
            let covariance = precision.cholesky().map_or_else(Matrix4::zeros, |factor| factor.inverse());
            Event { readings, covariance }
        };
        let events = residuals.by_source().into_iter().map(event).collect();
        Self { weights, origin_rows, events, usual_s2 }
    }

    /// Solves for a rough model and sizes the errors by what it leaves, in turn.
    pub(crate) fn fit(survey: Survey<'_>, rays: &Rays, settings: Settings) -> Result<Self, NoConvergence> {
        let (residuals, noise) = (survey.residuals, Noise::starting(survey.times.phase()));
        let (readings, data_s) = (&residuals.readings, data_s(residuals));
        let mut extra_s2 = Weighting::starting(residuals, settings.robust).extra_s2;
        let (mut pick_scale, mut origin_scale) = (1.0_f64, Vector4::repeat(1.0));
        let mut event_scales = vec![origin_scale; residuals.sources.len()];
        let mut amplitudes = vec![0.0; rays.nodes.len()];
        let mut round = 0;
        loop {
            let usual_s2 = readings.iter().map(|reading| pick_scale.powi(2) * noise.pick_variance_s2(reading));
            let origin_rows = readings
                .iter()
                .map(|reading| noise.event_row(residuals, reading).component_mul(&event_scales[reading.source]));
            let errors = Self::new(residuals, usual_s2.collect(), &extra_s2, origin_rows.collect());
            if round == ROUNDS {
                return Ok(errors);
            }
            round += 1;
            errors.improve(rays, &data_s, settings.damping, &mut amplitudes)?;
            let left_s: Vec<f64> =
                data_s.iter().zip(rays.delays_s(&amplitudes)).map(|(data, model)| data - model).collect();

            let judged = errors.left_out(&left_s);
            // The model has soaked up some noise. Its squared size estimates how many unknowns the data have set.
            let soaked = (settings.damping.powi(2) * dot(&amplitudes, &amplitudes) / readings.len() as f64).min(0.5);
            let sigmas_off: Vec<f64> =
                judged.iter().map(|(misfit_s, expected_s2)| misfit_s / expected_s2.sqrt()).collect();
            let growth = robust_sigma(&sigmas_off) / (1.0 - soaked).sqrt();
            pick_scale = (pick_scale * growth).clamp(SCALES[0], SCALES[1]);
            if settings.robust {
                extra_s2 =
                    judged.iter().map(|&(misfit_s, expected_s2)| extra_variance_s2(misfit_s, expected_s2)).collect();
            }
            errors.rescale_origins(&left_s, settings.robust, &mut origin_scale, &mut event_scales);
        }
    }

    fn improve(&self, rays: &Rays, data_s: &[f64], damping: f64, amplitudes: &mut [f64]) -> Result<(), NoConvergence> {
        let multiply = |vector: &[f64]| {
            let image = rays.back_project(&self.divide(&rays.delays_s(vector)));
            image.iter().zip(vector).map(|(image, value)| image + damping * damping * value).collect()
        };
        let mut diagonal = vec![damping * damping; rays.nodes.len()];
        for (row, weight) in rays.rows.iter().zip(&self.weights) {
            row.iter().for_each(|&(node, delay_s)| diagonal[node as usize] += weight * f64::from(delay_s).powi(2));
        }
        let precondition = |vector: &[f64]| vector.iter().zip(&diagonal).map(|(value, size)| value / size).collect();
        let right_side = rays.back_project(&self.divide(data_s));
        conjugate_gradients::solve(multiply, precondition, &right_side, amplitudes, TOLERANCE)
    }

    /// An event's origin errors in sigmas, as these residuals have them.
    fn origin(&self, event: &Event, values_s: &[f64]) -> Vector4<f64> {
        let pull = |&index: &usize| self.origin_rows[index] * self.weights[index] * values_s[index];
        event.covariance * event.readings.iter().map(pull).sum::<Vector4<f64>>()
    }

    /// The part of each value that its origin's errors explain.
    fn event_terms_s(&self, values_s: &[f64]) -> Vec<f64> {
        let mut terms_s = vec![0.0; values_s.len()];
        for event in &self.events {
            let origin = self.origin(event, values_s);
            event.readings.iter().for_each(|&index| terms_s[index] = self.origin_rows[index].dot(&origin));
        }
        terms_s
    }

    /// S^-1 times the values.
    fn divide(&self, values_s: &[f64]) -> Vec<f64> {
        let terms_s = self.event_terms_s(values_s);
        (0..values_s.len()).map(|index| self.weights[index] * (values_s[index] - terms_s[index])).collect()
    }

    /// Each value less what its event's other readings predict, and the variance of that for a pick that is no outlier.
    fn left_out(&self, values_s: &[f64]) -> Vec<(f64, f64)> {
        let (terms_s, mut judged) = (self.event_terms_s(values_s), vec![(0.0, 0.0); values_s.len()]);
        for event in &self.events {
            for &index in &event.readings {
                let term_s2 = self.origin_rows[index].dot(&(event.covariance * self.origin_rows[index]));
                let free = (1.0 - term_s2 * self.weights[index]).max(1e-12);
                judged[index] = ((values_s[index] - terms_s[index]) / free, self.usual_s2[index] + term_s2 / free);
            }
        }
        judged
    }

    /// Sizes each of the four origin errors over all events, and lets a wild origin have an error as large as it needs.
    fn rescale_origins(&self, left_s: &[f64], robust: bool, common: &mut Vector4<f64>, own: &mut [Vector4<f64>]) {
        let errors: Vec<Vector4<f64>> = self
            .events
            .iter()
            .zip(&*own)
            .map(|(event, scale)| self.origin(event, left_s).abs().component_mul(scale))
            .collect();
        let limit = *common * if robust { OUTLIER_SIGMAS } else { f64::INFINITY };
        // One imaginary event with the starting sigmas settles what the data do not.
        let (mut squares, mut determined) = (Vector4::repeat(1.0), Vector4::repeat(1.0));
        for (event, error) in self.events.iter().zip(&errors) {
            squares += error.inf(&limit).map(|error| error * error);
            determined += Vector4::repeat(1.0) - event.covariance.diagonal();
        }
        *common = squares.component_div(&determined).map(|ratio| ratio.sqrt().clamp(SCALES[0], SCALES[1]));
        for (scale, error) in own.iter_mut().zip(errors) {
            *scale =
                Vector4::from_fn(
                    |part, _| if error[part] > limit[part] { error[part].max(common[part]) } else { common[part] },
                );
        }
    }

    /// A' S^-1 d.
    pub(super) fn right_side(&self, residuals: &Residuals, rays: &Rays) -> Vec<f64> {
        rays.back_project(&self.divide(&data_s(residuals)))
    }

    pub(crate) fn misfits(&self, residuals: &Residuals, rays: &Rays, amplitudes: &[f64]) -> Misfits {
        let model_s = rays.delays_s(amplitudes);
        let mut left_s: Vec<f64> = data_s(residuals).iter().zip(&model_s).map(|(data, model)| data - model).collect();
        let event_s = self.event_terms_s(&left_s);
        left_s.iter_mut().zip(&event_s).for_each(|(left_s, event_s)| *left_s -= event_s);
        let weights = self.weights.iter().zip(&self.usual_s2).map(|(weight, usual_s2)| weight * usual_s2).collect();
        Misfits { model_s, event_s, left_s, weights }
    }
}
