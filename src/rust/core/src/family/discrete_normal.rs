//! A normal or log-normal value, rounded to the nearest count. All that lies below ½ becomes 0.
//!
//! The first suits large counts that scatter as a measurement does, and the second counts with a heavy tail.
//! Both give probabilities, and not densities, so that they compete fairly with the other laws of counts.

use super::poisson::MAX_COUNT_MEAN;
use super::{About, Candidacy, ColumnKind, Law, Link, Misfit, Moments, Normal, Row, Tails, Term, Variance};
use crate::kernels::math::{at_least, ln_ratio};
use crate::kernels::normal::{normal_below, NormalCell};
use pulp::Simd;
use rand_pcg::Pcg64;

/// For the moments, so many counts are summed one by one. Beyond them rounding adds nothing to the mean, and
/// 1/12 to the variance.
const SUMMED_COUNTS: u32 = 30;

/// Counts that lie this many standard deviations out add nothing.
const FAR: f64 = 7.0;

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
    const ABOUT: Option<About> = Some(About::new(
        if LOGGED { "a count with a heavy tail" } else { "a count with normal scatter" },
        Some("sd"),
    ));
    const IS_CLASSICAL: bool = false;

    fn link(self) -> Link {
        self.unrounded().link()
    }

    fn variance(self) -> Variance {
        let unrounded = self.unrounded().variance();
        Variance { constant: unrounded.constant + 1.0 / 12.0, ..unrounded }
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, location: f64) -> Term {
        let (top, inverse) = (self.unrounded().standardised(simd, y + 0.5, location), 1.0 / self.sd);
        let cell = if LOGGED { ln_ratio(simd, y + 0.5, at_least(y - 0.5, 0.5), 1.0) } else { 1.0 };
        let NormalCell { half_deviance, score, weight, slope, curve, .. } =
            NormalCell::below(simd, top, if y > 0.0 { cell * inverse } else { f64::INFINITY });
        let mean = self.unrounded().mean(simd, location);
        Term { mean, half_deviance, score: score * inverse, weight: weight * inverse * inverse, slope, curve }
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn scale_power(self) -> Option<f64> {
        Some(-2.0)
    }

    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        self.unrounded().matching(mean, variance)
    }

    fn moments(self, row: Row) -> Moments {
        let (unrounded, last) = (self.unrounded(), f64::from(SUMMED_COUNTS));
        if unrounded.z(row, last) < -FAR {
            let Moments { mean, variance } = unrounded.moments(row);
            return Moments::new(mean, variance + 1.0 / 12.0);
        }
        let beyond = |count: f64| normal_below(-unrounded.z(row, count + 0.5));
        let ([mut mean, mut square], mut above) = (unrounded.moments_above(row, last + 0.5), beyond(0.0));
        for count in (1..=SUMMED_COUNTS).map(f64::from) {
            let chance = std::mem::replace(&mut above, beyond(count)) - above;
            (mean, square) = (mean + count * chance, square + count * count * chance);
        }
        Moments::new(mean, square + above / 12.0 - mean * mean)
    }

    fn centre(self, row: Row) -> f64 {
        self.unrounded().centre(row)
    }

    fn location_for(self, mean: f64) -> f64 {
        self.unrounded().location_for(mean)
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        let is_indicated = if LOGGED { Misfit::has_heavy_tail } else { Misfit::looks_normal };
        matches!(column, ColumnKind::Count { .. }).then_some(Candidacy::new(1, is_indicated))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        self.unrounded().tails(row, bound + 0.5)
    }

    /// A location that falls without end makes 0 certain.
    fn deviance(self, row: Row, y: f64) -> f64 {
        let best = if y > 0.0 { self.log_chance(y, y) } else { 0.0 };
        2.0 * (best - self.log_chance(y, self.link().location(row.linear)))
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let value = self.unrounded().draw(row, stream)?.round().max(0.0) + 0.0;
        (value <= MAX_COUNT_MEAN).then_some(value)
    }
}
