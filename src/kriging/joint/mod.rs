//! The joint method: one slowness field for all stations, with each station's local term and each origin's errors.
//!
//! The posterior mean comes from conjugate gradients over every unknown ([`mod@mean`]). The posterior covariance comes
//! from a dense inverse over those that tie stations together most ([`coupling`]).

mod coupling;
mod design;
mod mean;
mod normal_equations;
mod origins;
mod posterior;
mod station_paths;
#[cfg(test)]
mod tests;

pub(crate) use posterior::PathPosterior;
pub(crate) use station_paths::StationPaths;

use self::{design::Design, mean::Solution};
use super::{
    Fit, Host, KrigingError, Noise, ReadingFit, Settings, StationFit, Variogram, VariogramChoice,
    blocks::{self, BlockLimits},
    calibration::{Calibration, PathTerms},
    robust::Weighting,
};
use crate::{
    covariance::{Field, KernelTracer, Prior},
    earth::{KM_PER_DEG, TravelTimes},
    numeric::stats::{mean, median},
    residuals::{Reading, Residuals},
};

/// Less than the station method's, since the path term explains most of the signal.
const STARTING_SILL_S2: f64 = 0.04;
const BLOCKS: BlockLimits = BlockLimits { readings: 800, blocks: 24 };
/// The finest bumps are this share of the median path apart, within these limits in km.
const FINEST_SHARE: f64 = 1.0 / 12.0;
const FINEST_KM: [f64; 2] = [15.0, 60.0];
const STEPS: usize = 8;
/// Events are held out a fifth at a time, until this many readings have been.
const FOLDS: usize = 5;
const HELD_OUT_READINGS: usize = 10_000;
/// An error variance so large that a reading has no say.
const IGNORED_S2: f64 = 1e8;

pub(super) fn fit(
    residuals: &Residuals,
    times: &TravelTimes,
    settings: &Settings,
    host: Host<'_>,
) -> Result<Fit, KrigingError> {
    fit_within(residuals, times, settings, coupling::Budget::DEFAULT, host)
}

fn fit_within(
    residuals: &Residuals,
    times: &TravelTimes,
    settings: &Settings,
    budget: coupling::Budget,
    host: Host<'_>,
) -> Result<Fit, KrigingError> {
    let step = |name: &str, number: usize| (host.on_step)(name, number, STEPS);
    let mut field = starting_field(residuals, times, settings);
    let clusters = design::clusters(residuals, settings.decluster);
    design::check_memory(residuals, &clusters, settings.decluster, host.memory_bytes)?;
    step("tracing rays", 0);
    let mut design = Design::new(residuals, clusters, &field, times, settings.frequency_hz);
    let mut weighting = Weighting::starting(residuals, settings.robust);
    let mut solution = Solution::zero(&design);

    let (noise, variogram) = match &settings.variogram {
        VariogramChoice::Given(variogram) => (Noise::given(variogram.nugget_s2), variogram.clone()),
        VariogramChoice::Fitted(shape) => {
            step("fitting variances", 1);
            let (factor_of, layers) = fitted_factors(&field, settings);
            let sensitivity = |reading: &Reading| {
                let (source, station) =
                    (residuals.source_of(reading).hypocentre, residuals.stations[reading.station].site.position);
                field.sensitivity(&KernelTracer::blending(times, settings.frequency_hz).kernel(source, station))
            };
            let mut calibration = Calibration::new(
                residuals,
                Noise::starting(times.phase()),
                Variogram::starting(*shape, STARTING_SILL_S2, times.phase()),
                blocks::choose(residuals, (0..residuals.readings.len()).collect(), BLOCKS),
                Some(PathTerms { sensitivity: &sensitivity, factor_of: &factor_of, layers }),
            );
            let mut refit = |weighting: &Weighting, design: &mut Design<'_>| {
                calibration.refit(weighting)?;
                design.rescale(&mut field, |component| {
                    factor_of[component].map_or(1.0, |factor| calibration.path_factors()[factor])
                });
                Ok::<_, KrigingError>((calibration.noise(), calibration.variogram()))
            };
            let (noise, variogram) = refit(&weighting, &mut design)?;
            step("finding outliers", 2);
            for _ in 0..2 {
                solution
                    .improve(&design, &noise, &variogram, &weighting, mean::ROUGH)?
                    .reweigh(&mut weighting, settings.robust);
            }
            step("refitting variances", 3);
            refit(&weighting, &mut design)?
        }
    };
    step("solving", 4);
    for _ in 0..if settings.robust { 2 } else { 0 } {
        solution.improve(&design, &noise, &variogram, &weighting, mean::ROUGH)?.reweigh(&mut weighting, true);
    }
    let solved = solution.improve(&design, &noise, &variogram, &weighting, mean::FINE)?;
    let (mut readings, local_fits) = (solved.reading_fits(&weighting), solved.into_local_fits());

    step("testing on held-out events", 5);
    hold_out_events(&design, &noise, &variogram, &weighting, &mut readings)?;

    step("coupling stations", 6);
    let links = origins::link(&design, &noise, &variogram, &weighting, budget.origin_groups);
    let coupled = coupling::solve(&design, &variogram, &links, budget.nodes, || step("inverting", 7))?;

    let pick_s2 = mean(residuals.readings.iter().map(|reading| noise.pick_variance_s2(reading)));
    let with_nugget = |factor: f64| {
        if noise.given || pick_s2.is_nan() {
            variogram.clone()
        } else {
            Variogram { nugget_s2: factor * pick_s2, ..variogram.clone() }
        }
    };
    let (data, weights): (Vec<_>, Vec<_>) = local_fits.into_iter().unzip();
    let stations = data.into_iter().zip(&weighting.pick_factors).map(|(data, &pick_factor)| StationFit {
        variogram: with_nugget(pick_factor),
        pick_factor,
        data,
    });
    let paths = PathPosterior::new(
        field,
        settings.frequency_hz,
        solution.amplitudes(&design),
        coupled,
        links.stations,
        weights,
    );
    Ok(Fit {
        noise: noise.for_predictions(residuals, &weighting, &readings),
        variogram: with_nugget(1.0),
        stations: stations.collect(),
        readings,
        paths: Some(paths),
    })
}

/// Solves again without some events, and notes what is predicted for them: the report's evidence that surfaces help.
fn hold_out_events(
    design: &Design<'_>,
    noise: &Noise,
    variogram: &Variogram,
    weighting: &Weighting,
    fits: &mut [ReadingFit],
) -> Result<(), KrigingError> {
    let readings = &design.residuals.readings;
    for fold in 0..(FOLDS * HELD_OUT_READINGS).div_ceil(readings.len().max(1)).min(FOLDS) {
        let held = || (0..readings.len()).filter(|&reading| readings[reading].source % FOLDS == fold);
        let mut without = weighting.clone();
        held().for_each(|reading| without.extra_s2[reading] = IGNORED_S2);
        // From zero, since a start at the full solution would remember the held-out events.
        let predicted =
            Solution::zero(design).improve(design, noise, variogram, &without, mean::ROUGH)?.reading_fits(&without);
        held().for_each(|reading| {
            fits[reading].held_out_s = Some(predicted[reading].path_s + predicted[reading].local_s)
        });
    }
    Ok(())
}

fn starting_field(residuals: &Residuals, times: &TravelTimes, settings: &Settings) -> Field {
    let moho_km = times.model().moho_km;
    let prior = settings.prior.clone().unwrap_or_else(|| {
        let mut prior = Prior::starting(moho_km);
        for layer in &mut prior.layers {
            layer.typical.horizontal_km = settings.correlation_length_km.unwrap_or(layer.typical.horizontal_km);
        }
        prior
    });
    let median_km = median(residuals.readings.iter().map(|reading| reading.distance_deg * KM_PER_DEG));
    // Without readings the median is NaN, which `min` passes over.
    let finest_km =
        (FINEST_SHARE * median_km).min(FINEST_KM[1]).min(prior.finest().horizontal_km / 2.0).max(FINEST_KM[0]);
    Field::new(&prior, moho_km, finest_km)
}

/// For each of the field's components, the number of the fitted factor that scales it; and each factor's layer.
fn fitted_factors(field: &Field, settings: &Settings) -> (Vec<Option<usize>>, Vec<usize>) {
    let (mut factor_of, mut layers) = (vec![None; field.components.len()], Vec::new());
    for (component, factor) in field.components.iter().zip(&mut factor_of).filter(|_| settings.prior.is_none()) {
        // At a given length, one factor scales a whole layer.
        if settings.correlation_length_km.is_none() || layers.last() != Some(&component.layer) {
            layers.push(component.layer);
        }
        *factor = Some(layers.len() - 1);
    }
    (factor_of, layers)
}
