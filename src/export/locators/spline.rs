//! The natural bicubic spline on even nodes, which is how libloc reads a correction.

use crate::export::accuracy::cell;

/// Through a row-major table.
pub(crate) struct Bicubic<'a>(Vec<Cubic<'a>>);

impl<'a> Bicubic<'a> {
    pub(crate) fn new(values: &'a [f64], columns: usize) -> Self {
        Self(values.chunks(columns).map(Cubic::new).collect())
    }

    pub(crate) fn at(&self, row: f64, column: f64) -> f64 {
        Cubic::new(&self.0.iter().map(|along| along.at(column)).collect::<Vec<f64>>()).at(row)
    }
}

struct Cubic<'a> {
    values: &'a [f64],
    curvatures: Vec<f64>,
}

impl<'a> Cubic<'a> {
    /// Solves `m[i-1] + 4 m[i] + m[i+1]` = 6 times the second difference, with no curvature m at the ends.
    fn new(values: &'a [f64]) -> Self {
        let (mut curvatures, mut shares) = (vec![0.0; values.len()], vec![0.0; values.len()]);
        let inner = 1..values.len() - 1;
        for node in inner.clone() {
            shares[node] = 1.0 / (4.0 - shares[node - 1]);
            let second_difference = values[node - 1] - 2.0 * values[node] + values[node + 1];
            curvatures[node] = (6.0 * second_difference - curvatures[node - 1]) * shares[node];
        }
        for node in inner.rev() {
            curvatures[node] -= shares[node] * curvatures[node + 1];
        }
        Self { values, curvatures }
    }

    fn at(&self, place: f64) -> f64 {
        let (before, share) = cell(place, self.values.len());
        let from = |node: usize, weight: f64| {
            weight * self.values[node] + (weight.powi(3) - weight) * self.curvatures[node] / 6.0
        };
        from(before, 1.0 - share) + from(before + 1, share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_wave_is_followed_far_more_closely_than_by_straight_lines() {
        let wave = |row: f64, column: f64| (0.4 * row).sin() * (0.3 * column).cos();
        let values: Vec<f64> = (0..20 * 30).map(|node| wave(f64::from(node / 30), f64::from(node % 30))).collect();
        assert!((Bicubic::new(&values, 30).at(11.5, 10.4) - wave(11.5, 10.4)).abs() < 2e-4);
    }
}
