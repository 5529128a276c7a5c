//! Poisson counts: Var = μ.

use super::{About, Family, Gamma, Law, Link, Row, Tails, Term, Variance};
use crate::kernels::math::{at_least, ln_1p, ln_ratio, stirling_error};
use pulp::Simd;
use rand::Rng;
use rand_pcg::Pcg64;
use std::f64::consts::TAU;

/// The largest mean of a count that is drawn. Doubles hold every whole number up to 9e15.
pub(super) const MAX_COUNT_MEAN: f64 = 1e15;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Poisson;

impl Poisson {
    /// A count of this mean times a gamma variable of mean 1 and this shape. An infinite shape leaves no
    /// log dispersion.
    pub(super) fn mixture(mean: f64, shape: f64, stream: &mut Pcg64) -> Option<f64> {
        if !(0.0..=MAX_COUNT_MEAN).contains(&mean) {
            return None;
        }
        let rate = if mean > 0.0 { mean * Gamma { shape }.unit_draw(stream)? } else { 0.0 };
        Some(if rate > 0.0 { stream.sample(rand_distr::Poisson::new(rate).ok()?) } else { 0.0 })
    }
}

impl Law for Poisson {
    const NAME: &'static str = "poisson";
    const ABOUT: Option<About> = Some(About::new("Poisson", None).in_paper());

    fn link(self) -> Link {
        Link::Log
    }

    fn variance(self) -> Variance {
        Variance::new(1.0, 0.0)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, mean: f64) -> Term {
        let score = y - mean;
        let half_deviance = y * ln_ratio(simd, y, mean, score) - score;
        Term { mean, half_deviance, score, weight: mean, slope: 0.0, curve: 0.0 }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let positive = at_least(y, 1.0);
        let value = -0.5 * ln_1p(simd, TAU * positive - 1.0) - stirling_error(simd, positive).0;
        (if y > 0.0 { value } else { 0.0 }, 0.0)
    }

    fn widened(self, quadratic: f64, _dispersion: f64) -> Option<Family> {
        (quadratic > 0.0).then_some(Family::negbin(1.0 / quadratic.max(Variance::LEAST_QUADRATIC)))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        Tails::gamma(bound + 1.0, Link::Log.location(row.linear)).swapped()
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        Self::mixture(row.linear.exp(), f64::INFINITY, stream)
    }
}
