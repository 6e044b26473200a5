//! A start that survives a poor first guess and wild picks: a coarse search, then a robust descent from its best places.

use nalgebra::{Matrix4, Vector4};

use super::{Failure, Network, Observation, Options, Sighting};
use crate::{
    earth::{GreatCircle, Hypocentre, MAX_DEPTH_KM, RayCache, SourceRays},
    numeric::stats::median,
    residuals::is_late_crustal_wave,
};

/// Rings of places round the station that heard the event first.
const RING_RADII_DEG: [f64; 13] = [0.05, 0.15, 0.4, 0.8, 1.5, 2.5, 4.0, 6.0, 9.0, 14.0, 22.0, 35.0, 60.0];
const RING_PLACES: usize = 12;
const BEST_PLACES: usize = 3;
const OTHER_DEPTHS_KM: [f64; 4] = [10.0, 100.0, 300.0, 550.0];
const STEPS: usize = 25;
/// Picks enough to tell places apart.
const SEARCH_PICKS: usize = 60;
/// The bulletin's own neighbourhood wins unless another fits better by this much.
const GUESS_CREDIT: f64 = 1.0;
/// A free depth is held this loosely to the guess: it matters only where the picks say nothing of depth.
pub(super) const DEPTH_SIGMA_KM: f64 = 200.0;

/// A location in the making.
#[derive(Debug, Clone)]
pub(super) struct Trial<'a> {
    pub observations: Vec<Observation<'a>>,
    pub hypocentre: Hypocentre,
    pub origin_s: f64,
    pub guessed_depth_km: f64,
    /// For each observation, the variance added for being an outlier.
    pub extra_s2: Vec<f64>,
}

/// How plain 1-D times fit at one place.
struct Fit {
    hypocentre: Hypocentre,
    origin_s: f64,
    cost: f64,
    /// For each observation: its residual, its variance, and the derivatives north, east, down and in origin time.
    rows: Vec<(f64, f64, Vector4<f64>)>,
}

/// Of Student's t with three degrees of freedom.
fn robust_weight(residual_s: f64, variance_s2: f64) -> f64 {
    4.0 / (3.0 * variance_s2 + residual_s * residual_s)
}

impl Fit {
    /// Without `origin_s`, the median is taken.
    fn new(
        network: &Network<'_>,
        observations: &[Observation<'_>],
        rays: &SourceRays,
        hypocentre: Hypocentre,
        origin_s: Option<f64>,
    ) -> Self {
        let row = |observation: &Observation<'_>| {
            let arc = GreatCircle::between(hypocentre.position, network.stations[observation.station].site.position);
            let arrival = rays.first_arrival(arc.distance_deg);
            let [north, east, down] = arrival.gradient_s_km(arc.azimuth_deg);
            (
                observation.time_s - arrival.time_s,
                network.uncorrected_variance_s2(observation, arc.distance_deg),
                Vector4::new(north, east, down, 1.0),
            )
        };
        let mut rows: Vec<_> = observations.iter().map(row).collect();
        let origin_s = origin_s.unwrap_or_else(|| median(rows.iter().map(|row| row.0)));
        rows.iter_mut().for_each(|row| row.0 -= origin_s);
        // The second term keeps a place from winning merely because errors are allowed to be larger there.
        let cost = rows
            .iter()
            .map(|(residual_s, variance_s2, _)| {
                2.0 * (residual_s * residual_s / (3.0 * variance_s2)).ln_1p() + variance_s2.ln() / 2.0
            })
            .sum();
        Self { hypocentre, origin_s, cost, rows }
    }

    fn descend(
        mut self,
        network: &Network<'_>,
        observations: &[Observation<'_>],
        cache: &mut RayCache,
        fix_depth: bool,
    ) -> Self {
        let mut reach = 1.0;
        for _ in 0..STEPS {
            let mut normal =
                Matrix4::from_diagonal(&Vector4::new(1e-7, 1e-7, if fix_depth { 1e12 } else { 50_f64.powi(-2) }, 0.0));
            let mut pull = Vector4::zeros();
            for &(residual_s, variance_s2, row) in &self.rows {
                normal += row * row.transpose() * robust_weight(residual_s, variance_s2);
                pull += row * residual_s * robust_weight(residual_s, variance_s2);
            }
            let Some(step) =
                normal.cholesky().map(|factor| factor.solve(&pull) * reach).filter(|step| step.xyz().norm() > 0.2)
            else {
                break;
            };
            let hypocentre = moved(self.hypocentre, step, fix_depth);
            let next = Self::new(
                network,
                observations,
                cache.at_depth(hypocentre.depth_km),
                hypocentre,
                Some(self.origin_s + step.w),
            );
            if next.cost < self.cost {
                (self, reach) = (next, (2.0 * reach).min(1.0));
            } else {
                reach /= 3.0;
            }
        }
        self
    }
}

/// After a step north, east and down, in km.
pub(super) fn moved(from: Hypocentre, step: Vector4<f64>, fix_depth: bool) -> Hypocentre {
    Hypocentre {
        position: from.position.shifted(step.x, step.y),
        depth_km: if fix_depth { from.depth_km } else { (from.depth_km + step.z).clamp(0.0, MAX_DEPTH_KM) },
    }
}

pub(super) fn search<'a>(
    network: &Network<'_>,
    sighting: &Sighting<'a>,
    options: Options,
) -> Result<Trial<'a>, Failure> {
    let (guess, least_picks) = (sighting.guess, options.unknowns());
    let mut by_time = sighting.observations.clone();
    if by_time.len() < least_picks {
        return Err(Failure::TooFewPicks);
    }
    by_time.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    let few: Vec<Observation<'_>> = by_time.iter().copied().step_by(by_time.len().div_ceil(SEARCH_PICKS)).collect();
    let mut cache = RayCache::new(network.times);
    let fit_at = |hypocentre: Hypocentre, cache: &mut RayCache| {
        Fit::new(network, &few, cache.at_depth(hypocentre.depth_km), hypocentre, None)
    };

    // The second station too, in case the first pick is a blunder.
    let centres = by_time[..2].iter().map(|observation| network.stations[observation.station].site.position);
    let ring =
        |radius_deg: f64| (0..RING_PLACES).map(move |place| (360.0 * place as f64 / RING_PLACES as f64, radius_deg));
    let places = centres.flat_map(|centre| {
        RING_RADII_DEG
            .into_iter()
            .flat_map(ring)
            .map(move |(azimuth_deg, radius_deg)| centre.travel(azimuth_deg, radius_deg))
    });
    let mut coarse: Vec<Fit> = places.map(|position| fit_at(Hypocentre { position, ..guess }, &mut cache)).collect();
    // By plain misfit, which unlike the robust cost still falls towards the answer from far away.
    let misfit_s = |fit: &Fit| fit.rows.iter().map(|row| row.0.abs()).sum::<f64>();
    coarse.sort_by(|a, b| misfit_s(a).total_cmp(&misfit_s(b)));
    coarse.truncate(BEST_PLACES);

    let mut best = fit_at(guess, &mut cache).descend(network, &few, &mut cache, options.fix_depth);
    best.cost -= GUESS_CREDIT;
    let mut challenge = |best: &mut Fit, start: Hypocentre| {
        let rival = fit_at(start, &mut cache).descend(network, &few, &mut cache, options.fix_depth);
        if rival.cost < best.cost {
            *best = rival;
        }
    };
    coarse.iter().for_each(|fit| challenge(&mut best, fit.hypocentre));
    for depth_km in OTHER_DEPTHS_KM.into_iter().filter(|_| !options.fix_depth) {
        let position = best.hypocentre.position;
        challenge(&mut best, Hypocentre { position, depth_km });
    }

    let rays = cache.at_depth(best.hypocentre.depth_km);
    let whole = Fit::new(network, &sighting.observations, rays, best.hypocentre, Some(best.origin_s));
    let is_first = |(observation, row): &(&Observation<'a>, (f64, f64, Vector4<f64>))| {
        let distance_deg = best.hypocentre.position.distance_deg(network.stations[observation.station].site.position);
        !is_late_crustal_wave(observation.phase_name, row.0, rays, &rays.first_arrival(distance_deg))
    };
    // What is far off even by the 1-D model's loose standard starts as an outlier.
    let kept = sighting.observations.iter().zip(whole.rows).filter(is_first);
    let (observations, extra_s2): (Vec<_>, _) = kept
        .map(|(observation, (residual_s, variance_s2, _))| {
            (*observation, (residual_s.powi(2) - 9.0 * variance_s2).max(0.0))
        })
        .unzip();
    if observations.len() < least_picks {
        return Err(Failure::TooFewPicks);
    }
    Ok(Trial {
        observations,
        hypocentre: best.hypocentre,
        origin_s: best.origin_s,
        guessed_depth_km: guess.depth_km,
        extra_s2,
    })
}
