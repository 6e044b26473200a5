//! Summaries of samples. Each is NaN for an empty one.

/// A normal variable lies within this many sigmas of its mean 90 % of the time.
pub(crate) const Z_90: f64 = 1.645;
/// A two-dimensional normal variable lies within this many sigmas of its mean 90 % of the time.
pub(crate) const RADIUS_90: f64 = 2.146;

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub(crate) fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// Interpolates linearly between order statistics.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    if sorted.is_empty() {
        return f64::NAN;
    }
    sorted.sort_unstable_by(f64::total_cmp);
    let rank = fraction * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if below == above { below } else { below + rank.fract() * (above - below) }
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The median absolute deviation, scaled to equal sigma for normal values.
pub(crate) fn robust_sigma(values: &[f64]) -> f64 {
    let centre = median(values.iter().copied());
    1.4826 * median(values.iter().map(|value| (value - centre).abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summaries_of_a_small_sample() {
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), 2.5);
        assert_eq!(quantile([0.0, 10.0], 0.9), 9.0);
        assert_eq!(rms([3.0, -3.0]), 3.0);
        assert_eq!(robust_sigma(&[-1.0, 0.0, 1.0, 0.0, 1e6]), 1.4826);
        assert!(median([]).is_nan() && mean([]).is_nan());
    }
}
