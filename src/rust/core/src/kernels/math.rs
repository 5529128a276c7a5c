//! Elementary functions without branches or tables, so that a loop over them compiles to vector code.
//!
//! The `simd` argument only says whether the processor fuses a multiplication with an addition.

use crate::error::Result;
use pulp::Simd;
use std::f64::consts::{LN_2, LOG2_E};

/// Bounds a linear predictor, so that a mean can be cubed without overflow.
pub const LARGEST_EXPONENT: f64 = 200.0;

/// ½·ln 2π.
pub const HALF_LN_TAU: f64 = 0.918_938_533_204_672_8;

const TWO_TO_52: f64 = 4_503_599_627_370_496.0;

/// `a * b + c`.
#[inline(always)]
pub fn fma<S: Simd>(_: S, a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR {
        a * b + c
    } else {
        a.mul_add(b, c)
    }
}

/// `x`, or `floor` if `x` is less or NaN. One instruction, unlike `f64::max`.
#[inline(always)]
pub fn at_least(x: f64, floor: f64) -> f64 {
    if x > floor {
        x
    } else {
        floor
    }
}

/// `x`, or `ceiling` if `x` is more or NaN.
#[inline(always)]
pub fn at_most(x: f64, ceiling: f64) -> f64 {
    if x < ceiling {
        x
    } else {
        ceiling
    }
}

/// Σ (a + b·x)·x^(2k) over pairs `[a, b]`. Pairing halves the chain of dependent operations.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: f64, pairs: [[f64; 2]; N]) -> f64 {
    let square = x * x;
    let mut sum = fma(simd, pairs[N - 1][1], x, pairs[N - 1][0]);
    for k in (0..N - 1).rev() {
        sum = fma(simd, sum, square, fma(simd, pairs[k][1], x, pairs[k][0]));
    }
    sum
}

/// `e^x`, with `x` held within ±[`LARGEST_EXPONENT`].
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f64) -> f64 {
    // ln 2 in two parts; the first has trailing zeros, so its product with the exponent is exact.
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    const INVERSE_FACTORIALS: [[f64; 2]; 6] = [
        [1.0, 1.0 / 2.0],
        [1.0 / 6.0, 1.0 / 24.0],
        [1.0 / 120.0, 1.0 / 720.0],
        [1.0 / 5_040.0, 1.0 / 40_320.0],
        [1.0 / 362_880.0, 1.0 / 3_628_800.0],
        [1.0 / 39_916_800.0, 1.0 / 479_001_600.0],
    ];
    let x = at_most(at_least(x, -LARGEST_EXPONENT), LARGEST_EXPONENT);
    // Adding 1.5·2^52 rounds to a whole number and leaves it in the low bits.
    let shifted = fma(simd, x, LOG2_E, 1.5 * TWO_TO_52);
    let exponent = shifted - 1.5 * TWO_TO_52;
    let rest = fma(simd, exponent, -LN_2_LOW, fma(simd, exponent, -LN_2_HIGH, x));
    let fraction = fma(simd, rest, polynomial(simd, rest, INVERSE_FACTORIALS), 1.0);
    f64::from_bits(fraction.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// `ln(a / b)` for positive `a` and `b`. Given `a - b` exactly, it keeps every digit when they are close.
/// For `a = 0` it is finite, so `a * ln_ratio(a, ..)` is 0.
#[inline(always)]
pub fn ln_ratio<S: Simd>(simd: S, a: f64, b: f64, difference: f64) -> f64 {
    const INVERSE_ODDS: [[f64; 2]; 5] = [
        [2.0 / 3.0, 2.0 / 5.0],
        [2.0 / 7.0, 2.0 / 9.0],
        [2.0 / 11.0, 2.0 / 13.0],
        [2.0 / 15.0, 2.0 / 17.0],
        [2.0 / 19.0, 2.0 / 21.0],
    ];
    const BIAS: u64 = 2048;
    let a = at_least(a, 1e-305);
    // Scaling b by a power of two brings a / b between 2/3 and 3/2, where ln = 2·atanh((a - b) / (a + b)).
    let biased = a.to_bits().wrapping_sub(b.to_bits()).wrapping_add((BIAS << 52) + (1 << 51)) >> 52;
    let exponent = f64::from_bits(TWO_TO_52.to_bits() | biased) - (TWO_TO_52 + BIAS as f64);
    let near = f64::from_bits(b.to_bits().wrapping_add((biased ^ BIAS) << 52));
    let s = (if exponent == 0.0 { difference } else { a - near }) / (a + near);
    let square = s * s;
    let series = fma(simd, square, polynomial(simd, square, INVERSE_ODDS), 2.0);
    fma(simd, exponent, LN_2, s * series)
}

/// `ln(1 + x)`.
#[inline(always)]
pub fn ln_1p<S: Simd>(simd: S, x: f64) -> f64 {
    ln_ratio(simd, 1.0 + x, 1.0, x)
}

/// What Stirling's formula leaves out, δ(x) = ln Γ(x) - (x - ½)·ln x + x - ½·ln 2π, and its derivative.
/// Densities written with δ stay accurate for counts whose ln Γ would have no decimals left.
#[inline(always)]
pub fn stirling_error<S: Simd>(simd: S, x: f64) -> (f64, f64) {
    const VALUE: [[f64; 2]; 3] =
        [[1.0 / 12.0, -1.0 / 360.0], [1.0 / 1_260.0, -1.0 / 1_680.0], [1.0 / 1_188.0, -691.0 / 360_360.0]];
    const SLOPE: [[f64; 2]; 3] =
        [[-1.0 / 12.0, 1.0 / 120.0], [-1.0 / 252.0, 1.0 / 240.0], [-1.0 / 132.0, 691.0 / 32_760.0]];
    // The series needs x ≥ 8. Below that, Γ(x + 8) = x·(x + 1)···(x + 7)·Γ(x).
    let (small, low) = (x < 8.0, at_most(x, 8.0));
    let inverse = 1.0 / if small { x + 8.0 } else { x };
    let square = inverse * inverse;
    let (value, slope) =
        (inverse * polynomial(simd, square, VALUE), square * polynomial(simd, square, SLOPE));
    let (mut product, mut derivative, mut power) = (1.0, 0.0, 1.0);
    for k in 1..8 {
        derivative = fma(simd, derivative, low + f64::from(k), product);
        product *= low + f64::from(k);
        power *= low + 8.0;
    }
    let step = ln_ratio(simd, low + 8.0, low, 8.0);
    let shift = (low + 0.5) * step - 8.0 + ln_ratio(simd, power, product, power - product);
    let shift_slope = step - 0.5 * inverse - (0.5 * product + derivative * low) / (product * low);
    if small {
        (value + shift, slope + shift_slope)
    } else {
        (value, slope)
    }
}

/// The upper tail of the standard normal distribution over its density, for `z ≥ 0`.
#[inline(always)]
pub fn mills_ratio<S: Simd>(simd: S, z: f64) -> f64 {
    // A Chebyshev fit of (z + 4) times the ratio, in (z - 4)/(z + 4). Its error is below 4e-14.
    const FIT: [[f64; 2]; 10] = [
        [1.8932190633084487, -1.5237709108199775],
        [0.9704095548749293, -0.46754096299947756],
        [0.15139176206857802, -0.01890045082425184],
        [-0.008722292113322802, 0.004087855204933565],
        [0.00033422365827887366, -0.0005792662348929058],
        [-4.70265676012791e-06, 8.808440793495356e-05],
        [1.6048370169551115e-06, -1.4818005668368333e-05],
        [-1.2900159934142502e-06, 2.534227627525808e-06],
        [4.0762320584706553e-07, -3.7263318865207645e-07],
        [-5.6953409418544816e-08, 3.3045966474568816e-08],
    ];
    let inverse = 1.0 / (z + 4.0);
    inverse * polynomial(simd, (z - 4.0) * inverse, FIT)
}

/// `ln(e^a + e^b)`. Unlike the functions above, this and the next are for one value at a time.
pub fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY {
        high
    } else {
        high + (low - high).exp().ln_1p()
    }
}

/// `ln(e^a - e^b)` for a finite `a`, or minus infinity if `b` is not less.
pub fn log_difference(a: f64, b: f64) -> f64 {
    let gap = (b - a).min(0.0);
    a + if gap < -LN_2 { (-gap.exp()).ln_1p() } else { (-gap.exp_m1()).ln() }
}

/// Where within `reach` of 0 a function with one peak is highest, and its value there, by so many golden `sections`.
pub fn golden_maximum(reach: f64, sections: usize, value: impl Fn(f64) -> Result<f64>) -> Result<(f64, f64)> {
    let (at, mut far, mut near) = (|point: f64| value(point).map(|value| (point, value)), -reach, reach);
    let mut best = at(far + 0.5 * (5_f64.sqrt() - 1.0) * (near - far))?;
    for _ in 0..sections {
        let other = at(far + near - best.0)?;
        (far, near, best) = if other.1 > best.1 { (far, best.0, other) } else { (near, other.0, best) };
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::vectorised;

    fn assert_close(found: f64, wanted: f64, tolerance: f64) {
        assert!((found - wanted).abs() <= tolerance * wanted.abs(), "{found} against {wanted}");
    }

    #[test]
    fn exp_agrees_with_the_standard_library() {
        let points: Vec<f64> = (-20_000..20_000).map(|k| f64::from(k) * 0.009_973).collect();
        let mut found = points.clone();
        vectorised!(|simd| for x in &mut found {
            *x = exp(simd, *x);
        });
        for (&x, &found) in points.iter().zip(&found) {
            assert_close(found, x.exp(), 1e-15);
            assert_close(exp(pulp::Scalar, x), x.exp(), 1e-15);
        }
    }

    #[test]
    fn logarithms_agree_with_the_standard_library() {
        for k in -30_000..30_000 {
            let x = (f64::from(k) * 0.009_973).exp();
            assert_close(vectorised!(|simd| ln_1p(simd, x)), x.ln_1p(), 1e-15);
            assert_close(ln_1p(pulp::Scalar, x), x.ln_1p(), 1e-15);
            assert_close(vectorised!(|simd| ln_ratio(simd, 3.0, x, 3.0 - x)), (3.0 / x).ln(), 1e-13);
        }
        assert_eq!(0.0 * ln_ratio(pulp::Scalar, 0.0, 1e80, -1e80), 0.0);
    }

    #[test]
    fn stirling_error_agrees_with_log_gamma() {
        let plain = |x: f64| libm::lgamma(x) - (x - 0.5) * x.ln() + x - 0.5 * std::f64::consts::TAU.ln();
        for x in [1e-9, 0.01, 0.5, 1.0, 2.7, 7.99, 8.0, 12.0, 30.0] {
            let (value, slope) = vectorised!(|simd| stirling_error(simd, x));
            assert_close(value, plain(x), 1e-10);
            assert_close(slope, (plain(x * 1.0001) - plain(x * 0.9999)) / (0.0002 * x), 1e-6);
        }
    }

    #[test]
    fn the_mills_ratio_agrees_with_the_error_function() {
        for z in (0..300).map(|k| f64::from(k) * 0.1) {
            let wanted = 0.5 * libm::erfc(z / 2_f64.sqrt()) * (0.5 * z * z + HALF_LN_TAU).exp();
            assert_close(vectorised!(|simd| mills_ratio(simd, z)), wanted, 1e-12);
        }
    }
}
