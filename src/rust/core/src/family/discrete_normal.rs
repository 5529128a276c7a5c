//! A normal or log-normal value, rounded to the nearest count. All that lies below ½ becomes 0.
//!
//! The first suits large counts that scatter as a measurement does, and the second counts with a heavy tail.
//! Both give probabilities, and not densities, so that they compete fairly with the other laws of counts.

use super::poisson::MAX_COUNT_MEAN;
use super::{Law, Link, Normal, Row, Term, Variance};
use crate::kernels::math::{at_least, ln_ratio};
use crate::kernels::normal::NormalCell;
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DiscreteNormal<const LOGGED: bool> {
    pub sd: f64,
}

impl<const LOGGED: bool> DiscreteNormal<LOGGED> {
    #[inline(always)]
    fn unrounded(self) -> Normal<LOGGED> {
        Normal { sd: self.sd }
    }
}

impl<const LOGGED: bool> Law for DiscreteNormal<LOGGED> {
    const NAME: &'static str = if LOGGED { "discrete_lognormal" } else { "discrete_normal" };
    const IS_CLASSICAL: bool = false;

    fn link(self) -> Link {
        self.unrounded().link()
    }

    fn variance(self) -> Variance {
        let unrounded = self.unrounded().variance();
        Variance { constant: unrounded.constant + 1.0 / 12.0, ..unrounded }
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, level: f64) -> Term {
        let (top, inverse) = (self.unrounded().standardised(simd, y + 0.5, level), 1.0 / self.sd);
        let cell = if LOGGED { ln_ratio(simd, y + 0.5, at_least(y - 0.5, 0.5), 1.0) } else { 1.0 };
        let NormalCell { loss, score, weight, slope, curve, .. } =
            NormalCell::below(simd, top, if y > 0.0 { cell * inverse } else { f64::INFINITY });
        let mean = self.unrounded().mean(simd, level);
        Term { mean, loss, score: score * inverse, weight: weight * inverse * inverse, slope, curve }
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let value = self.unrounded().draw(row, stream)?.round().max(0.0) + 0.0;
        (value <= MAX_COUNT_MEAN).then_some(value)
    }
}
