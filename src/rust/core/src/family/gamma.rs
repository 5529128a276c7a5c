//! Positive measurements: Var = μ²/shape. The exponential family has shape 1.

use super::{About, Family, Law, Link, Row, Support, Tails, Term, Variance};
use crate::kernels::math::{ln_ratio, stirling_error};
use pulp::Simd;
use rand::Rng;
use rand_pcg::Pcg64;
use std::f64::consts::TAU;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gamma {
    pub shape: f64,
}

impl Gamma {
    /// A draw at mean 1.
    pub(super) fn unit_draw(self, stream: &mut Pcg64) -> Option<f64> {
        if self.shape.is_infinite() {
            return Some(1.0);
        }
        let shape = self.shape.max(f64::MIN_POSITIVE);
        Some(stream.sample(rand_distr::Gamma::new(shape, 1.0).ok()?) / shape)
    }
}

impl Law for Gamma {
    const NAME: &'static str = "gamma";
    const SUPPORT: Support = Support::Positive;
    const ABOUT: Option<About> = Some(About::new("gamma", Some("shape")).in_paper().at_one("exponential"));

    fn link(self) -> Link {
        Link::Log
    }

    fn variance(self) -> Variance {
        Variance::new(0.0, 1.0 / self.shape)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, mean: f64) -> Term {
        let rate = self.shape / mean;
        let score = (y - mean) * rate;
        let half_deviance = score - self.shape * ln_ratio(simd, y, mean, y - mean);
        Term { mean, half_deviance, score, weight: y * rate, slope: half_deviance, curve: half_deviance }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let (error, slope) = stirling_error(simd, self.shape);
        let height = 0.5 * ln_ratio(simd, self.shape, TAU, self.shape - TAU) - error;
        (height - ln_ratio(simd, y, 1.0, y - 1.0), 0.5 - self.shape * slope)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.shape)
    }

    fn scale_power(self) -> Option<f64> {
        Some(1.0)
    }

    fn widened(self, quadratic: f64, _dispersion: f64) -> Option<Family> {
        Some(Family::gamma(1.0 / quadratic.max(Variance::LEAST_QUADRATIC)))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        Tails::gamma(self.shape, bound / Link::Log.location(row.linear) * self.shape)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let value = row.linear.exp() * self.unit_draw(stream)?;
        // A small shape can underflow to zero, which a gamma variable never is.
        value.is_finite().then(|| value.max(f64::MIN_POSITIVE))
    }
}
