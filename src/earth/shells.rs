//! A 1-D model cut into shells in which speed is a power of radius, so that ray integrals have closed forms.
//!
//! Here `eta` is radius / speed and `p` the ray parameter, both in seconds per radian. A ray turns where they meet.

use super::{EARTH_RADIUS_KM, Model1d, Phase};

/// Thin enough that a power law follows the model's linear gradient to a millisecond of travel time.
const MAX_THICKNESS_KM: f64 = 25.0;
const MAX_SPEED_CHANGE: f64 = 0.01;

/// Distance and time along part of a ray.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Leg {
    pub angle_rad: f64,
    pub time_s: f64,
}

impl Leg {
    /// This leg followed by `times` of `other`.
    pub(crate) fn plus(self, times: f64, other: Self) -> Self {
        Self { angle_rad: self.angle_rad + times * other.angle_rad, time_s: self.time_s + times * other.time_s }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Shell {
    pub top_radius_km: f64,
    pub bottom_radius_km: f64,
    pub top_eta: f64,
    pub bottom_eta: f64,
    /// eta is proportional to radius to this power. It is negative in a low-velocity zone.
    exponent: f64,
}

impl Shell {
    fn new(top_radius_km: f64, bottom_radius_km: f64, top_eta: f64, bottom_eta: f64) -> Self {
        let log_radii = (top_radius_km / bottom_radius_km).ln();
        let exponent = (top_eta / bottom_eta).ln() / log_radii;
        // The closed forms divide by the exponent.
        if exponent.abs() < 1e-3 {
            return Self {
                top_radius_km,
                bottom_radius_km,
                top_eta,
                bottom_eta: top_eta * (-1e-3 * log_radii).exp(),
                exponent: 1e-3,
            };
        }
        Self { top_radius_km, bottom_radius_km, top_eta, bottom_eta, exponent }
    }

    pub(crate) fn eta_at(&self, radius_km: f64) -> f64 {
        self.top_eta * (radius_km / self.top_radius_km).powf(self.exponent)
    }

    pub(crate) fn radius_at_km(&self, eta: f64) -> f64 {
        (self.top_radius_km * (eta / self.top_eta).powf(self.exponent.recip()))
            .clamp(self.bottom_radius_km, self.top_radius_km)
    }

    /// The parts above and below a radius within the shell.
    pub(crate) fn split(&self, radius_km: f64) -> [Self; 2] {
        let eta = self.eta_at(radius_km);
        [
            Self { bottom_radius_km: radius_km, bottom_eta: eta, ..*self },
            Self { top_radius_km: radius_km, top_eta: eta, ..*self },
        ]
    }

    /// One pass from the top to the bottom, or to the turning point if that comes first.
    pub(crate) fn leg(&self, p: f64) -> Leg {
        let [top, bottom] = [self.top_eta, self.bottom_eta].map(|eta| vertical_slowness(eta, p));
        let angle_rad = (p * (top - bottom)).atan2(p * p + top * bottom);
        // A vertical ray has p = 0, and then no angle; a turning one has bottom = 0.
        Leg { angle_rad: angle_rad / self.exponent, time_s: (top - bottom) / self.exponent }
    }

    /// The radius after `angle_rad` of a downward pass.
    pub(crate) fn radius_after_km(&self, p: f64, angle_rad: f64) -> f64 {
        let dip_rad = vertical_slowness(self.top_eta, p).atan2(p) - angle_rad * self.exponent;
        self.radius_at_km(p / dip_rad.cos())
    }
}

pub(super) fn vertical_slowness(eta: f64, p: f64) -> f64 {
    ((eta - p) * (eta + p)).max(0.0).sqrt()
}

/// The model's shells, from the surface down.
pub(super) fn cut(model: &Model1d, phase: Phase) -> Vec<Shell> {
    let mut shells = Vec::new();
    for pair in model.rows().windows(2) {
        let thickness_km = pair[1].depth_km - pair[0].depth_km;
        if thickness_km < 1e-6 {
            continue;
        }
        let [top_km_s, bottom_km_s] = [pair[0].speed_km_s(phase), pair[1].speed_km_s(phase)];
        let for_gradient = ((bottom_km_s / top_km_s).ln().abs() / MAX_SPEED_CHANGE).min(50.0);
        let count = (thickness_km / MAX_THICKNESS_KM).max(for_gradient).ceil();
        let edge = |index: usize| {
            let fraction = index as f64 / count;
            let radius_km = EARTH_RADIUS_KM - (pair[0].depth_km * (1.0 - fraction) + pair[1].depth_km * fraction);
            (radius_km, radius_km / (top_km_s * (1.0 - fraction) + bottom_km_s * fraction))
        };
        shells.extend((0..count as usize).map(|index| {
            let ((top_radius_km, top_eta), (bottom_radius_km, bottom_eta)) = (edge(index), edge(index + 1));
            Shell::new(top_radius_km, bottom_radius_km, top_eta, bottom_eta)
        }));
    }
    shells
}
