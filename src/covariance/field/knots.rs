//! The depths within a layer at which bumps sit.

pub(super) const MAX_KNOTS: usize = 8;
/// Overlapping tents this many vertical lengths apart have the exponential's integral scale.
const KNOT_SPACING: f64 = 4.0 / 3.0;

/// Knot k is k + `widening` k^2 steps below the layer's top.
pub(super) struct Knots {
    pub top_km: f64,
    steps_per_km: f64,
    widening: f64,
    /// With none, one knot stands for the whole layer.
    pub intervals: usize,
}

impl Knots {
    pub(crate) fn new(top_km: f64, bottom_km: f64, vertical_km: f64) -> Self {
        let (thickness_km, wanted_km) = (bottom_km - top_km, KNOT_SPACING * vertical_km);
        let (intervals, most) = ((thickness_km / wanted_km).round(), (MAX_KNOTS - 1) as f64);
        // With too few knots for a thick layer, they start at the wanted spacing and widen with depth.
        let widening = (thickness_km / wanted_km - most).max(0.0) / (most * most);
        let steps_per_km = if widening > 0.0 { wanted_km.recip() } else { intervals / thickness_km };
        Self { top_km, steps_per_km, widening, intervals: intervals.min(most) as usize }
    }

    pub(crate) fn depth_km(&self, knot: f64) -> f64 {
        self.top_km + (knot + self.widening * knot * knot) / self.steps_per_km
    }

    /// Shares `amount` between the knots above and below, keeping the variance at that depth.
    #[inline]
    pub(crate) fn share(&self, depth_km: f64, amount: f64) -> [f32; MAX_KNOTS] {
        let steps = ((depth_km - self.top_km) * self.steps_per_km).max(0.0);
        let place =
            if self.widening > 0.0 { 2.0 * steps / (1.0 + (1.0 + 4.0 * self.widening * steps).sqrt()) } else { steps };
        let place = (place as f32).min(self.intervals as f32);
        let lower = place - f32::from(place as u8);
        let scale = amount as f32 / (lower * lower + (1.0 - lower) * (1.0 - lower)).sqrt();
        std::array::from_fn(|knot| scale * (1.0 - (place - knot as f32).abs()).max(0.0))
    }
}
