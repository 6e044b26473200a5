//! The joint solver against a dense Gaussian process over all the picks, and against planted truth.

use faer::Mat;

use super::{coupling::Budget, fit_within};
use crate::{
    covariance::{KernelTracer, Sensitivity},
    earth::{Hypocentre, Model1d, Phase, TravelTimes},
    kriging::{Fit, Host, Settings, StationPaths, points::point_of},
    numeric::{
        dense::{Cholesky, dot, product},
        sparse,
    },
    residuals::{Listing, Residuals, Selection},
    simulation::{Scenario, simulate},
};

/// The textbook answer for these paths: means, and the covariance of their errors.
fn dense_process(
    residuals: &Residuals,
    times: &TravelTimes,
    fit: &Fit,
    paths: &[(usize, Hypocentre)],
) -> (Vec<f64>, Mat<f64>) {
    let (readings, field) = (&residuals.readings, &fit.paths.as_ref().unwrap().field);
    let all: Vec<(usize, Hypocentre)> = readings
        .iter()
        .map(|reading| (reading.station, residuals.source_of(reading).hypocentre))
        .chain(paths.iter().copied())
        .collect();
    let mut tracer = KernelTracer::blending(times, None);
    let rows: Vec<Sensitivity> = all
        .iter()
        .map(|&(station, source)| field.sensitivity(&tracer.kernel(source, residuals.stations[station].site.position)))
        .collect();
    let mut signal = Mat::zeros(all.len(), all.len());
    sparse::transpose(rows).values().for_each(|column| sparse::add_outer_product(&mut signal, column));
    let signal = |a: usize, b: usize| {
        let local_s2 = if all[a].0 == all[b].0 {
            fit.variogram.covariance_s2((point_of(&all[a].1) - point_of(&all[b].1)).norm())
        } else {
            0.0
        };
        signal[(a.max(b), a.min(b))] + local_s2
    };
    let events: Vec<_> = readings.iter().map(|reading| fit.noise.event_row(residuals, reading)).collect();
    let count = readings.len();
    let factor = Cholesky::new(Mat::from_fn(count, count, |a, b| {
        let pick_s2 = if a == b {
            fit.stations[readings[a].station].pick_factor * fit.noise.pick_variance_s2(&readings[a])
        } else {
            0.0
        };
        signal(a, b) + pick_s2 + if readings[a].source == readings[b].source { events[a].dot(&events[b]) } else { 0.0 }
    }));
    let (factor, mut crossed) =
        (factor.unwrap(), Mat::from_fn(count, paths.len(), |reading, path| signal(reading, count + path)));
    let weights = factor.solve(&readings.iter().map(|reading| reading.residual_s).collect::<Vec<f64>>());
    let means_s = (0..paths.len()).map(|path| dot(crossed.col_as_slice(path), &weights)).collect();
    factor.whiten(crossed.as_mut());
    (
        means_s,
        Mat::from_fn(paths.len(), paths.len(), |a, b| signal(count + a, count + b))
            - product(crossed.transpose(), crossed.as_ref()),
    )
}

/// The worst error of the mean in s, the least and greatest ratio of sigmas, and the worst error of a correlation.
fn against_dense(budget: Budget) -> [f64; 4] {
    const STATIONS: usize = 16;
    let times = TravelTimes::new(&Model1d::ak135(), Phase::P);
    let mut scenario = Scenario {
        region: "170/190/-25/-10".parse().unwrap(),
        outlier_share: 0.0,
        ..Scenario::regional(2, Vec::new(), 35.0)
    };
    scenario.scatter_stations(STATIONS);
    let bulletin = simulate(&scenario, &times, 0..260).bulletin;
    let all = Listing::new(&bulletin, &times, None, &Selection::default()).to_residuals();
    // The last station is listed and has no picks.
    let residuals = all.keeping(|reading| all.readings[reading].station + 1 < STATIONS);
    assert!(residuals.readings.len() > 2500, "{}", residuals.readings.len());
    let fit = fit_within(
        &residuals,
        &times,
        &Settings { decluster: false, robust: false, ..Settings::default() },
        budget,
        Host::QUIET,
    )
    .unwrap();

    let sources = simulate(&scenario, &times, 1000..1020).hypocentres;
    let paths: Vec<(usize, Hypocentre)> =
        sources.iter().flat_map(|&source| (0..STATIONS).map(move |station| (station, source))).collect();
    let (means_s, dense_s2) = dense_process(&residuals, &times, &fit, &paths);
    let view = |station: usize| {
        let position = residuals.stations[station].site.position;
        StationPaths::new(
            fit.paths.as_ref().unwrap(),
            &times,
            position,
            &fit.variogram,
            Some((station, &fit.stations[station].data)),
        )
    };
    let stations: Vec<StationPaths<'_>> = (0..STATIONS).map(view).collect();
    let covariances_s2 = StationPaths::covariances_s2(
        &sources.iter().map(|&source| (source, stations.iter().collect())).collect::<Vec<_>>(),
    )
    .unwrap();
    let mut worst = [0.0, f64::INFINITY, 0.0, 0.0_f64];
    for (station, view) in stations.iter().enumerate() {
        for (event, (estimate, ours_s2)) in
            view.estimates(&sources).unwrap().into_iter().zip(&covariances_s2).enumerate()
        {
            assert!(
                (estimate.variance_s2 / ours_s2[(station, station)] - 1.0).abs() < 2e-3,
                "the two routes to a variance differ"
            );
            let (first, path) = (event * STATIONS, event * STATIONS + station);
            let ratio = (estimate.variance_s2 / dense_s2[(path, path)]).sqrt();
            let correlation =
                |matrix: &Mat<f64>, a: usize, b: usize| matrix[(a, b)] / (matrix[(a, a)] * matrix[(b, b)]).sqrt();
            let correlation_error = correlation(ours_s2, station, 0) - correlation(&dense_s2, path, first);
            worst = [
                worst[0].max((estimate.correction_s - means_s[path]).abs()),
                worst[1].min(ratio),
                worst[2].max(ratio),
                worst[3].max(correlation_error.abs()),
            ];
        }
    }
    println!("{} picks: {worst:.4?}", residuals.readings.len());
    worst
}

#[test]
fn the_solver_equals_a_dense_gaussian_process() {
    let [mean_s, least_ratio, greatest_ratio, correlation] = against_dense(Budget::DEFAULT);
    assert!(mean_s < 0.02 && least_ratio > 0.95 && greatest_ratio < 1.05 && correlation < 0.05);
}

#[test]
fn a_dense_system_far_too_small_keeps_the_mean_and_errs_towards_larger_sigmas() {
    let [mean_s, least_ratio, greatest_ratio, _] = against_dense(Budget { nodes: 600, origin_groups: 40 });
    assert!(mean_s < 0.02 && least_ratio > 0.85 && greatest_ratio < 2.0);
}
