//! Distribution functions in both tails and on the log scale, so that they keep their digits far out.

use crate::kernels::math::{ln_ratio, log_difference, log_sum, stirling_error, HALF_LN_TAU};
use crate::kernels::normal::{log_normal_below, normal_below};
use pulp::Scalar;

/// Where both shapes of a beta distribution exceed this, the continued fraction is slow near the middle, and
/// the saddlepoint approximation has an error below 1e-7.
const LARGE_SHAPE: f64 = 1e3;

/// The middle reaches this many standard deviations each way.
const MIDDLE: f64 = 4.0;

/// A tail below this has few digits left if it is found as 1 less the other.
const SMALL_TAIL: f64 = 1e-6;

const MOST_TERMS: u32 = 2000;

/// The logarithms of the chances that a value is at most some bound, and that it is above.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tails {
    pub lower: f64,
    pub upper: f64,
}

impl Tails {
    /// Of a bound below all values, and of one that no value exceeds.
    pub const BELOW: Self = Self { lower: f64::NEG_INFINITY, upper: 0.0 };
    pub const ABOVE: Self = Self { lower: 0.0, upper: f64::NEG_INFINITY };

    /// The start of a sum by [`Tails::plus`].
    pub const EMPTY: Self = Self { lower: f64::NEG_INFINITY, upper: f64::NEG_INFINITY };

    fn from_lower(lower: f64) -> Self {
        Self { lower: lower.min(0.0), upper: log_difference(0.0, lower) }
    }

    pub fn swapped(self) -> Self {
        Self { lower: self.upper, upper: self.lower }
    }

    /// Adds the tails of one part of a mixture, which has this log chance.
    pub fn plus(self, log_chance: f64, part: Self) -> Self {
        let add = |sum: f64, tail: f64| log_sum(sum, log_chance + tail).min(0.0);
        Self { lower: add(self.lower, part.lower), upper: add(self.upper, part.upper) }
    }

    /// Of the standard normal distribution.
    pub fn normal(z: f64) -> Self {
        if z.is_infinite() {
            return if z < 0.0 { Self::BELOW } else { Self::ABOVE };
        }
        let nearer = Self::from_lower(log_normal_below(-z.abs()));
        if z < 0.0 {
            nearer
        } else {
            nearer.swapped()
        }
    }

    /// Of the gamma distribution of scale 1, which is the limit of a beta as its second shape grows.
    pub fn gamma(shape: f64, bound: f64) -> Self {
        let bound = bound.min(1e250);
        let huge = 1e30 * shape.max(bound).max(1.0);
        Self::beta(shape, huge, bound, huge)
    }

    /// Of the beta distribution with the shapes `a` and `b`, at the bound `part / (part + rest)`.
    pub fn beta(a: f64, b: f64, part: f64, rest: f64) -> Self {
        if part <= 0.0 || rest <= 0.0 {
            return if part <= 0.0 { Self::BELOW } else { Self::ABOVE };
        }
        let [x, y] = [part, rest].map(|share| (share / (part + rest)).max(f64::MIN_POSITIVE));
        let gap = a * y - b * x;
        if a.min(b) > LARGE_SHAPE && gap * gap * (1.0 / a + 1.0 / b) < MIDDLE * MIDDLE {
            return Self::from_lower(saddlepoint(a, b, gap).ln());
        }
        // The fraction converges quickly in the tail that lies away from the middle.
        if gap > x - y {
            beta_from_below(a, b, x, y)
        } else {
            beta_from_below(b, a, y, x).swapped()
        }
    }
}

/// The tails of a beta distribution at `x`, which is 1 - `y`.
fn beta_from_below(a: f64, b: f64, x: f64, y: f64) -> Tails {
    let (total, gap) = (a + b, a * y - b * x);
    let [of_total, of_a, of_b] = [total, a, b].map(|shape| stirling_error(Scalar, shape).0);
    let divergence = |shape: f64, share: f64, gap: f64| {
        shape * ln_ratio(Scalar, shape, (total * share).max(f64::MIN_POSITIVE), gap)
    };
    // The logarithm of x^a·y^b / B(a, b).
    let front = 0.5 * (a.min(b).ln() + (a.max(b) / total).ln()) - HALF_LN_TAU + of_total
        - of_a
        - of_b
        - (divergence(a, x, gap) + divergence(b, y, -gap));
    let tails = Tails::from_lower(front - fraction(a, b, x, y).ln());
    if tails.upper < SMALL_TAIL.ln() {
        Tails::from_lower(front - fraction(b, a, y, x).ln()).swapped()
    } else {
        tails
    }
}

/// DiDonato and Morris's continued fraction for the incomplete beta function, by Lentz's method.
fn fraction(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let gap = a * y - b * x + 1.0;
    let mut value = (a / (a + 1.0) * gap).max(f64::MIN_POSITIVE);
    let (mut forward, mut backward) = (value, 0.0);
    for m in (1..=MOST_TERMS).map(f64::from) {
        let inverse = 1.0 / (a + (2.0 * m - 1.0));
        let shared = m * ((b - m) * x) * inverse;
        let numerator = (a + (m - 1.0)) * inverse * ((a + b + (m - 1.0)) * x) * shared;
        let denominator = m + shared + (a + m) / (a + 2.0 * m + 1.0) * (gap + m * (1.0 + y));
        backward = 1.0 / (denominator + numerator * backward);
        forward = denominator + numerator / forward;
        value *= forward * backward;
        if (forward * backward - 1.0).abs() < 1e-12 {
            break;
        }
    }
    value
}

/// Lugannani and Rice's approximation to the lower tail of a beta distribution, `gap / (a + b)` below its
/// mean. The divergence is a series here, so that nothing cancels at the mean.
fn saddlepoint(a: f64, b: f64, gap: f64) -> f64 {
    let series = |share: f64| (3..14).rev().fold(0.0, |sum, k| sum * share + 1.0 / f64::from(k));
    let precision = 1.0 / a + 1.0 / b;
    let skew = 2.0 * (series(gap / a) / a / a - series(-gap / b) / b / b) / precision;
    let stretch = (1.0 + gap * skew).sqrt();
    let z = -gap * precision.sqrt() * stretch;
    let correction = skew / (precision.sqrt() * stretch * (1.0 + stretch));
    normal_below(z) + (-0.5 * z * z - HALF_LN_TAU).exp() * correction
}
