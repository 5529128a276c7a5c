//! What one count says of the level that it samples.
//!
//! If x is Poisson with mean λ, then x·(g(x) − g(x − 1)) has as its mean the derivative of E g(x) in log λ.
//! Such identities give the slope, the curvature and the sampling variance of g(x) = log(1 + x) as plain
//! means over the rows, whatever the distribution of the levels.

pub const MOMENTS: usize = 4;

/// Values are multiples of one over this. Their products then add up exactly to 2²⁹, which takes some thirty
/// million rows of counts near 50. Beyond that, sums are rounded as usual.
pub const GRID: f64 = 4096.0;

#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub value: f64,
    /// Estimates of the first and second derivative of the value's mean in the log level, and of the value's
    /// variance at a given level; and last, of the level itself.
    pub moments: [f64; MOMENTS],
}

#[inline]
fn on_grid(value: f64) -> f64 {
    (value * GRID).round_ties_even() / GRID
}

impl Terms {
    /// For g(x) = log(1 + x / scale).
    pub fn of(count: f64, scale: f64) -> Self {
        // The first three backward differences of g. One that would reach below 0 is multiplied by 0 below.
        let inverse = |back: f64| if count > back { 1.0 / (scale + count - 1.0 - back) } else { 0.0 };
        let second_at = |back: f64| if count > back + 1.0 { (-inverse(back).powi(2)).ln_1p() } else { 0.0 };
        let (first, second) = (inverse(0.0).ln_1p(), second_at(0.0));
        let third = second - second_at(1.0);
        let (pairs, triples) = (count * (count - 1.0), count * (count - 1.0) * (count - 2.0));
        // The start of an alternating series (Houdré and Pérez-Abreu), whose terms fall quickly.
        let noise = count * first.powi(2) - pairs * second.powi(2) / 2.0 + triples * third.powi(2) / 6.0;
        let fine = |value: f64| on_grid(value * GRID) / GRID;
        Self {
            value: (count / scale).ln_1p(),
            moments: [count * first, count * first + pairs * second, noise, count / scale].map(fine),
        }
    }

    /// For a row whose weight is a `share` of the whole number `times`.
    #[inline]
    pub fn add_moments(&self, share: f64, times: f64, sums: &mut [f64]) {
        for (sum, &moment) in sums.iter_mut().zip(&self.moments) {
            *sum += times * if share < 1.0 { on_grid(share * moment * GRID) / GRID } else { moment };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mean(level: f64, term: impl Fn(Terms) -> f64) -> f64 {
        let chance = |count: f64| (count * level.ln() - level - libm::lgamma(count + 1.0)).exp();
        (0..200).map(f64::from).map(|count| chance(count) * term(Terms::of(count, 1.0))).sum()
    }

    #[test]
    fn the_moments_have_the_means_that_they_stand_for() {
        for level in [0.1, 1.0, 3.0, 40.0] {
            let value = |step: f64| mean(level * step.exp(), |terms| terms.value);
            let slope = (value(0.01) - value(-0.01)) / 0.02;
            let curvature = (value(0.01) - 2.0 * value(0.0) + value(-0.01)) / 1e-4;
            let variance = mean(level, |terms| (terms.value - value(0.0)).powi(2));
            let found = [0, 1, 2].map(|at| mean(level, |terms| terms.moments[at]));
            assert!((found[0] - slope).abs() < 1e-4 && (found[1] - curvature).abs() < 1e-4);
            assert!((found[2] / variance - 1.0).abs() < 0.03);
        }
    }
}
