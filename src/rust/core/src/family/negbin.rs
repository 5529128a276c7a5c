//! Negative binomial counts: Var = μ + μ²/size. The geometric family has size 1.

use super::{About, Family, Law, Link, Poisson, Row, Tails, Term, Variance};
use crate::kernels::math::{ln_ratio, stirling_error};
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct NegativeBinomial {
    pub size: f64,
}

impl NegativeBinomial {
    /// The variance beyond Poisson's, over the squared mean. It is kept above 0 for a start.
    pub(super) fn overdispersion(mean: f64, variance: f64) -> f64 {
        (variance / (mean * mean) - 1.0 / mean).max(0.01 / mean)
    }

    pub(super) fn tails_at(self, mean: f64, bound: f64) -> Tails {
        Tails::beta(self.size, bound + 1.0, self.size, mean)
    }

    /// What the saturated log-likelihood has over Poisson's, and its derivative in the log dispersion.
    #[inline(always)]
    pub(super) fn beyond_poisson<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let size = self.size;
        let (seen, alone) = (stirling_error(simd, y + size), stirling_error(simd, size));
        let value = seen.0 - alone.0 - 0.5 * ln_ratio(simd, y + size, size, y);
        (value, size * (seen.1 - alone.1) + 0.5 * y / (y + size))
    }
}

impl Law for NegativeBinomial {
    const NAME: &'static str = "negbin";
    const ABOUT: Option<About> =
        Some(About::new("negative binomial", Some("size")).in_paper().at_one("geometric"));

    fn link(self) -> Link {
        Link::Log
    }

    fn variance(self) -> Variance {
        Variance::new(1.0, 1.0 / self.size)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, mean: f64) -> Term {
        let (size, residual) = (self.size, y - mean);
        let (seen, expected) = (y + size, mean + size);
        let inverse = 1.0 / (seen * expected);
        let share = size * seen * inverse;
        let score = residual * share;
        let pooled = size * ln_ratio(simd, seen, expected, residual);
        let slope = score - pooled;
        Term {
            mean,
            half_deviance: y * ln_ratio(simd, y * expected, mean * seen, size * residual) - pooled,
            score,
            weight: mean * share * (seen * inverse) * seen,
            slope,
            curve: slope - score * score * (expected * inverse),
        }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let (value, slope) = self.beyond_poisson(simd, y);
        (value + Poisson.saturated(simd, y).0, slope)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.size)
    }

    fn widened(self, quadratic: f64, _dispersion: f64) -> Option<Family> {
        Some(Family::negbin(1.0 / quadratic.max(Variance::LEAST_QUADRATIC)))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        self.tails_at(Link::Log.location(row.linear), bound)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        Poisson::mixture(row.linear.exp(), self.size, stream)
    }
}
