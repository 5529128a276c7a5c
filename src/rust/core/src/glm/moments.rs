//! How the residuals of a fit spread, against what a variance function allows.

use super::{Regression, Rows};
use crate::data::Treatment;
use crate::family::{Family, Link, Variance};
use crate::kernels::math::{at_least, exp};
use crate::kernels::vectorised;

/// Sums over the rows, with V the variance, e = (y - μ)²/V and u = μ²/V.
#[derive(Debug, Clone, Copy)]
pub struct Moments {
    variance: Variance,
    rows: f64,
    residual_rows: f64,
    e: f64,
    eu: f64,
    u: f64,
    uu: f64,
    precision: f64,
    scaled_response: f64,
}

impl Regression<'_> {
    fn residual_rows(&self) -> f64 {
        let free = self.response.grouped.as_ref().filter(|grouped| grouped.treatment == Treatment::Free);
        let dummies = self.response.grouped.as_ref().map_or(0, |grouped| grouped.groups.crossed.dummies());
        (self.size() - (self.width() + dummies + free.map_or(0, |grouped| grouped.groups.count - 1)) as f64)
            .max(1.0)
    }

    /// The moments of a fit in `family`, against `variance`.
    pub fn moments(&self, family: Family, coefficients: &[f64], variance: Variance) -> Moments {
        let least_mean = if family.link() == Link::Identity { f64::MIN } else { 1e-100 };
        let usual_trials = self.response.trials.as_ref().map_or(1.0, |trials| trials.mean);
        let mut sums = [0.0; 6];
        self.scan(family, coefficients, |Rows { inputs, terms, scratch, .. }| {
            family.fill_derivatives(inputs, terms);
            let [a, b, c, d, e, f, ..] = &mut scratch[..] else { unreachable!() };
            let Variance { constant, linear, quadratic } = variance;
            f[..inputs.span.padded()].fill(quadratic);
            for i in 0..if inputs.has_trials { inputs.span.len } else { 0 } {
                f[i] *= usual_trials / inputs.trials[i].max(1.0);
            }
            vectorised!(|simd| for i in 0..inputs.span.padded() {
                let (y, mean) = (inputs.response[i], at_least(terms.mean[i], least_mean));
                let precision = 1.0 / (constant + mean.abs() * at_least(linear + f[i] * mean, 1e-15));
                let (squared, u) = ((y - mean) * (y - mean) * precision, mean * mean * precision);
                (a[i], b[i], c[i], d[i]) = (squared, squared * u, u, u * u);
                (e[i], f[i]) = (precision, y * mean * precision);
            });
            self.add_sums(inputs.span, scratch, &mut sums);
        });
        let [e, eu, u, uu, precision, scaled_response] = sums;
        let (rows, residual_rows) = (self.size(), self.residual_rows());
        Moments { variance, rows, residual_rows, e, eu, u, uu, precision, scaled_response }
    }

    /// The squared scores over the information, which like Pearson's φ is 1 where the law is right, and how
    /// many standard errors that is from 1. It serves the laws that are not classical.
    pub fn score_dispersion(&self, family: Family, coefficients: &[f64]) -> (f64, f64) {
        let mut sums = [0.0; 3];
        self.scan(family, coefficients, |Rows { inputs, terms, scratch, .. }| {
            family.fill(inputs, terms);
            let [squares, weights, gaps, ..] = &mut scratch[..] else { unreachable!() };
            for i in 0..inputs.span.len {
                let (square, weight) = (terms.score[i].powi(2), terms.weight[i]);
                (squares[i], weights[i], gaps[i]) = (square, weight, (square - weight).powi(2));
            }
            self.add_sums(inputs.span, scratch, &mut sums);
        });
        let [squares, information, scatter] = sums;
        if information > 0.0 && scatter > 0.0 {
            (squares / information, (squares - information) / scatter.sqrt())
        } else {
            (1.0, 0.0)
        }
    }

    /// How many standard deviations more zeros a column of counts has than its fit expects.
    pub fn zeros_z(&self, family: Family, coefficients: &[f64]) -> f64 {
        let mut sums = [0.0; 2];
        self.scan(family, coefficients, |Rows { inputs, terms, scratch, .. }| {
            inputs.response.fill(0.0);
            family.fill(inputs, terms);
            let [chance, variance, ..] = &mut scratch[..] else { unreachable!() };
            vectorised!(|simd| for i in 0..inputs.span.len {
                chance[i] = exp(simd, -terms.half_deviance[i]);
                variance[i] = chance[i] * (1.0 - chance[i]);
            });
            self.add_sums(inputs.span, scratch, &mut sums);
        });
        // One stray zero where none was expected is no sign of zero inflation.
        (self.response.zeros - sums[0]) / sums[1].max(1.0).sqrt()
    }
}

impl Moments {
    /// Pearson's φ.
    pub fn dispersion(&self) -> f64 {
        self.e / self.residual_rows
    }

    /// (φ - 1) over its standard error, √((2 + κ)/n) with κ the mean excess kurtosis.
    pub fn dispersion_z(&self) -> f64 {
        let Variance { linear, quadratic, .. } = self.variance;
        let kurtosis = linear * linear * self.precision / self.rows + 6.0 * quadratic;
        // With one trial 2 + κ can reach 0, and φ is then 1 whatever is missing.
        (self.dispersion() - 1.0) / ((2.0 + kurtosis).max(0.25) / self.rows).sqrt()
    }

    /// The paper's ratio E[ω²·Var(y | x)] / E[ω·y], with ω = μ/V and the variance taken from the residuals.
    pub fn ratio(&self) -> f64 {
        if self.scaled_response > 0.0 {
            (self.eu / self.residual_rows) / (self.scaled_response / self.rows)
        } else {
            1.0
        }
    }

    /// The quadratic coefficient of the variance that the residuals suggest, and its standard error.
    pub fn quadratic(&self) -> (f64, f64) {
        let information = self.uu.max(f64::MIN_POSITIVE);
        (self.variance.quadratic + (self.eu - self.u) / information, (2.0 / information).sqrt())
    }
}
