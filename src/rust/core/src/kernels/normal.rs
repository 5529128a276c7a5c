//! The standard normal distribution: the probability of an interval, far into the tails, and its quantiles.

use super::math::{at_least, at_most, exp, ln_ratio, mills_ratio, HALF_LN_TAU};
use pulp::Simd;

/// Across a cell narrower than this the density is all but flat, and a difference of tails would lose digits.
const NARROW: f64 = 1e-3;

/// This many standard deviations stand for a whole tail.
const WHOLE_TAIL: f64 = 40.0;

/// Minus the log probability of an interval, with its derivatives in the mean and in the logarithm of the
/// standard deviation. The names are those of [`crate::family::Term`].
#[derive(Debug, Clone, Copy)]
pub struct NormalCell {
    pub half_deviance: f64,
    pub score: f64,
    pub weight: f64,
    pub slope: f64,
    pub curve: f64,
    /// The information that the mean shares with the log dispersion, less twice the score. That part sums to
    /// 0 at the best mean, and elsewhere would make the log-likelihood curve upwards.
    pub coupling: f64,
    /// The densities at the lower and the upper end, over the probability.
    pub ends: (f64, f64),
}

impl NormalCell {
    /// The ends may be infinite.
    #[inline(always)]
    pub fn between<S: Simd>(simd: S, lower: f64, upper: f64) -> Self {
        let top = if upper < f64::INFINITY { upper } else { WHOLE_TAIL + at_least(lower, 0.0) };
        Self::below(simd, top, top - lower)
    }

    /// The interval of this `width` that ends at `top`. The width may be infinite.
    #[inline(always)]
    pub fn below<S: Simd>(simd: S, top: f64, width: f64) -> Self {
        let width = if width < f64::INFINITY { width } else { WHOLE_TAIL + 2.0 * top.abs() };
        let middle = top - 0.5 * width;
        // The cell is mirrored to lie mostly above 0, where it runs from `near` to `far`.
        let (near, sign) = if middle < 0.0 { (-top, -1.0) } else { (top - width, 1.0) };
        let far = near + width;
        let (fall, height) = (exp(simd, -width * middle.abs()), exp(simd, -0.5 * near * near - HALF_LN_TAU));
        let (near_tail, far_tail) = (mills_ratio(simd, near.abs()), fall * mills_ratio(simd, far));
        // The cell's probability; over the density at `near` if it lies wholly in the tail.
        let mass = if near < 0.0 { 1.0 - height * (near_tail + far_tail) } else { near_tail - far_tail };
        let is_narrow = width * (1.0 + middle.abs()) < NARROW;
        let mass = if is_narrow { width } else { mass };
        let log_mass = ln_ratio(simd, mass, 1.0, mass - 1.0);
        let at_near = (if near < 0.0 && !is_narrow { height } else { 1.0 }) / mass;
        let at_far = at_near * fall;
        let (pull, first) = (at_near - at_far, near * at_near - far * at_far);
        let second = near * near * at_near - far * far * at_far;
        let third = near * near * near * at_near - far * far * far * at_far;
        let square = middle * middle;
        let (height_part, score, weight, slope, curve, coupling) = if is_narrow {
            (0.5 * square + HALF_LN_TAU, middle, 1.0, 1.0 - square, 2.0 * square, 0.0)
        } else {
            let height_part = if near < 0.0 { 0.0 } else { 0.5 * near * near + HALF_LN_TAU };
            let (curve, coupling) = (first * first + first - third, sign * (pull * (first - 1.0) - second));
            (height_part, sign * pull, pull * pull - first, -first, curve, coupling)
        };
        let weight = at_most(at_least(weight, 0.0), 1.0);
        let ends = if middle < 0.0 { (at_far, at_near) } else { (at_near, at_far) };
        Self { half_deviance: height_part - log_mass, score, weight, slope, curve, coupling, ends }
    }
}

/// The share of the distribution that lies below `z`.
pub fn normal_below(z: f64) -> f64 {
    0.5 * libm::erfc(-z * std::f64::consts::FRAC_1_SQRT_2)
}

/// Its logarithm, which has its digits however far below 0 `z` is.
pub fn log_normal_below(z: f64) -> f64 {
    if z > 0.0 {
        (-normal_below(-z)).ln_1p()
    } else {
        mills_ratio(pulp::Scalar, -z).ln() - 0.5 * z * z - HALF_LN_TAU
    }
}

/// The value below which this `share` of the distribution lies.
pub fn normal_quantile(share: f64) -> f64 {
    // The logarithm of a tail is concave, so Newton's steps on it close in from any start.
    let log_tail = share.min(1.0 - share).max(1e-300).ln();
    let step = |z: f64, _| {
        let ratio = mills_ratio(pulp::Scalar, z);
        (z + ratio * (ratio.ln() - 0.5 * z * z - HALF_LN_TAU - log_tail)).max(0.0)
    };
    (0..8).fold((-2.0 * log_tail).sqrt(), step).copysign(share - 0.5)
}

#[cfg(test)]
mod tests {
    use super::{normal_below as below, *};

    #[test]
    fn quantiles_invert_the_error_function() {
        for share in [1e-12, 1e-4, 0.03, 0.4, 0.5, 0.77, 0.9999] {
            assert!((below(normal_quantile(share)) / share - 1.0).abs() < 1e-9, "{share}");
        }
    }

    #[test]
    fn a_cell_has_the_derivatives_of_its_probability() {
        for (lower, upper) in [(-0.3, 0.9), (-2.5, -1.0), (1.2, f64::INFINITY), (f64::NEG_INFINITY, 0.4)] {
            let half_deviance = |mean: f64, log_dispersion: f64| {
                -(below((upper - mean) / log_dispersion.exp()) - below((lower - mean) / log_dispersion.exp()))
                    .ln()
            };
            let (cell, h) = (NormalCell::between(pulp::Scalar, lower, upper), 1e-4);
            let shared = (half_deviance(h, h) - half_deviance(h, -h) - half_deviance(-h, h)
                + half_deviance(-h, -h))
                / (4.0 * h * h);
            let pairs = [
                (cell.half_deviance, half_deviance(0.0, 0.0)),
                (cell.score, (half_deviance(-h, 0.0) - half_deviance(h, 0.0)) / (2.0 * h)),
                (
                    cell.weight,
                    (half_deviance(h, 0.0) + half_deviance(-h, 0.0) - 2.0 * half_deviance(0.0, 0.0))
                        / (h * h),
                ),
                (cell.slope, (half_deviance(0.0, h) - half_deviance(0.0, -h)) / (2.0 * h)),
                (
                    cell.curve,
                    (half_deviance(0.0, h) + half_deviance(0.0, -h) - 2.0 * half_deviance(0.0, 0.0))
                        / (h * h),
                ),
                (cell.coupling + 2.0 * cell.score, shared),
                (cell.ends.0 - cell.ends.1, cell.score),
            ];
            assert!(pairs.iter().all(|(found, wanted)| (found - wanted).abs() < 1e-5), "{pairs:?}");
        }
    }
}
