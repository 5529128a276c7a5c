//! Score tests of the ways in which a classical fit can be wrong. They say which other models to try.

use super::{Regression, Rows};
use crate::family::{Family, Misfit, Variance};
use crate::kernels::math::{at_least, exp, ln_1p};
use crate::kernels::sweep::Quadratic;
use crate::kernels::vectorised;

impl Regression<'_> {
    /// The tests of skew and tails, for normal noise whose spread the parents move.
    pub fn noise_shape(&self, family: Family, coefficients: &[f64]) -> Misfit {
        let (mut sums, inverse) = ([0.0; 2], 1.0 / family.variance().constant.sqrt());
        self.scan(family, coefficients, |Rows { inputs, scratch, .. }| {
            let [third, fourth, ..] = &mut scratch[..] else { return };
            vectorised!(|simd| for i in 0..inputs.span.padded() {
                let z = (inputs.response[i] - inputs.linear[i]) * inverse * exp(simd, -inputs.second[i]);
                (third[i], fourth[i]) = (z * (z * z - 3.0), z * z * (z * z - 6.0) + 3.0);
            });
            self.add_sums(inputs.span, scratch, &mut sums);
        });
        let (skew, kurtosis) = (sums[0] / (6.0 * self.size()).sqrt(), sums[1] / (24.0 * self.size()).sqrt());
        Misfit { skew, kurtosis, ..Misfit::default() }
    }

    /// The tests use the second and third of the polynomials in the Pearson residual that are orthogonal
    /// under a family of quadratic variance (Morris, 1982).
    pub fn misfit(&self, family: Family, coefficients: &[f64]) -> Misfit {
        let Variance { constant, linear, quadratic } = family.variance();
        let centre = family.link().apply(self.response.mean);
        let counts_zeros = family.is_count() && self.response.zeros > 0.0;
        let excess = if quadratic == 0.0 { 1e-12 } else { quadratic };
        let mut sums = [0.0; 15];
        self.scan(family, coefficients, |Rows { inputs, terms, scratch, .. }| {
            family.fill_derivatives(inputs, terms);
            let [third, second, second_x, x1, x2, rest @ ..] = &mut scratch[..] else { unreachable!() };
            let [score_x, score_xx, w0, w1, w2, w3, w4, rest @ ..] = rest else { unreachable!() };
            let [fourth, zeros, zeros_variance, ..] = rest else { unreachable!() };
            vectorised!(|simd| {
                for i in 0..inputs.span.padded() {
                    let (mean, x) = (terms.mean[i], inputs.linear[i] - centre);
                    let inverse =
                        1.0 / at_least(constant + mean * (linear + quadratic * mean), 1e-100).sqrt();
                    let (residual, skew) =
                        ((inputs.response[i] - mean) * inverse, (linear + 2.0 * quadratic * mean) * inverse);
                    let square = residual * (residual - skew) - 1.0;
                    third[i] = (residual - 2.0 * skew) * square - 2.0 * (1.0 + quadratic) * residual;
                    fourth[i] = residual * residual * (residual * residual - 6.0) + 3.0 - 6.0 * quadratic;
                    (second[i], second_x[i], x1[i], x2[i]) = (square, square * x, x, x * x);
                }
                for i in 0..inputs.span.padded() {
                    let (x, score, weight) = (inputs.linear[i] - centre, terms.score[i], terms.weight[i]);
                    (score_x[i], score_xx[i], w0[i], w1[i]) = (score * x, score * x * x, weight, weight * x);
                    (w2[i], w3[i], w4[i]) = (weight * x * x, weight * x * x * x, weight * x * x * x * x);
                }
                for i in 0..if counts_zeros { inputs.span.padded() } else { 0 } {
                    let chance = exp(simd, -ln_1p(simd, excess * terms.mean[i]) * (1.0 / excess));
                    (zeros[i], zeros_variance[i]) = (chance, chance * (1.0 - chance));
                }
            });
            self.add_sums(inputs.span, scratch, &mut sums[..if counts_zeros { 15 } else { 13 }]);
        });
        let [third, second, second_x, x, xx, score_x, score_xx, w0, w1, w2, w3, w4, fourth, zeros, zeros_variance] =
            sums;
        let mut powers = Quadratic::new(
            3,
            [[w0, 0.0, 0.0, 0.0], [w1, w2, 0.0, 0.0], [w2, w3, w4, 0.0], [0.0, score_x, score_xx, 0.0]]
                .concat(),
        );
        (0..2).for_each(|k| powers.enter(k));
        let (size, second_norm) = (self.size(), 2.0 * (1.0 + quadratic).max(0.1));
        let scatter = xx - x * x / size;
        let varies = scatter > 1e-9 * size;
        Misfit {
            zeros: (self.response.zeros - zeros) / zeros_variance.max(1.0).sqrt(),
            skew: third / (3.0 * second_norm * (1.0 + 2.0 * quadratic).max(0.1) * size).sqrt(),
            heteroscedasticity: if varies {
                (second_x - second * x / size) / (second_norm * scatter).sqrt()
            } else {
                0.0
            },
            kurtosis: if family.is_count() { 0.0 } else { fourth / (24.0 * size).sqrt() },
            curvature: if varies && powers.can_enter(2) {
                (2.0 * powers.toggle_gain(2)).sqrt().copysign(powers.estimate(2))
            } else {
                0.0
            },
        }
    }
}
