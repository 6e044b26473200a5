//! The experiment of Steck et al.: how much do a calibration event's errors of depth and epicentre change its residuals?

use crate::{
    earth::{Hypocentre, Position, Site, TravelTimes},
    numeric::stats::{mean, rms},
};

pub(crate) const DEPTH_ERRORS_KM: [f64; 5] = [10.0, 20.0, 30.0, 40.0, 50.0];
pub(crate) const SHIFTS_DEG: [f64; 4] = [0.05, 0.1, 0.25, 0.5];
/// What the paper found.
pub(crate) const PAPER_S_PER_10_KM: f64 = 0.13;
pub(crate) const PAPER_S_PER_TENTH_DEG: f64 = 0.75;

/// An event, and the stations that record it.
#[derive(Debug, Clone)]
pub(crate) struct Geometry {
    pub source: Hypocentre,
    pub sites: Vec<Site>,
}

impl Geometry {
    fn changes_s(&self, times: &TravelTimes, from: Hypocentre, to: Hypocentre) -> Vec<f64> {
        let (before, after) = (times.rays_from(from.depth_km), times.rays_from(to.depth_km));
        self.sites
            .iter()
            .map(|&site| {
                after.predict(to.position, site).base_time_s() - before.predict(from.position, site).base_time_s()
            })
            .collect()
    }
}

/// The scatter of the residuals' changes as each source is taken from the surface to a depth, its origin time refitted.
pub(crate) fn depth_scatter_s(times: &TravelTimes, events: &[Geometry], error_km: f64) -> f64 {
    rms(events.iter().flat_map(|event| {
        let at = |depth_km: f64| Hypocentre { depth_km, ..event.source };
        let changes_s = event.changes_s(times, at(0.0), at(error_km));
        let origin_s = mean(changes_s.iter().copied());
        changes_s.into_iter().map(move |change_s| change_s - origin_s)
    }))
}

/// The same as each epicentre is moved north, east, south and west, its origin time and depth held.
pub(crate) fn epicentre_scatter_s(times: &TravelTimes, events: &[Geometry], shift_deg: f64) -> f64 {
    let shifted = |event: &Geometry, position: Position| {
        event.changes_s(times, event.source, Hypocentre { position, ..event.source })
    };
    rms(events
        .iter()
        .flat_map(|event| {
            [0.0, 90.0, 180.0, 270.0]
                .map(|azimuth_deg| shifted(event, event.source.position.travel(azimuth_deg, shift_deg)))
        })
        .flatten())
}

/// The RMS horizontal slowness of the paths. A small shift scatters residuals by this times the shift over root 2.
pub(crate) fn rms_slowness_s_deg(times: &TravelTimes, events: &[Geometry]) -> f64 {
    rms(events.iter().flat_map(|event| {
        let rays = times.rays_from(event.source.depth_km);
        event
            .sites
            .iter()
            .map(move |site| rays.first_arrival(event.source.position.distance_deg(site.position)).slowness_s_deg)
    }))
}
