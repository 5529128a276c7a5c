//! The cumulative link model: a normal score falls between two thresholds, which decides a value's category.
//!
//! The thresholds belong to the column's [`super::Histogram`]. While they are held fixed, the intercept and the
//! standard deviation move and stretch them all together.

use super::{About, Inputs, Law, Link, Row, Support, Tails, Term, Terms, Variance};
use crate::kernels::normal::NormalCell;
use crate::kernels::vectorised;
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ordinal {
    /// Of the score, given the parents.
    pub sd: f64,
}

impl Ordinal {
    /// The thresholds below and above a category. Those at the ends are infinite.
    pub fn interval(thresholds: &[f64], category: usize) -> (f64, f64) {
        let lower = category.checked_sub(1).map_or(f64::NEG_INFINITY, |below| thresholds[below]);
        (lower, thresholds.get(category).copied().unwrap_or(f64::INFINITY))
    }
}

impl Law for Ordinal {
    const NAME: &'static str = "freeform";
    const SUPPORT: Support = Support::Any;
    const ABOUT: Option<About> = Some(About::new("of no set shape", None));
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        Link::Probit
    }

    fn variance(self) -> Variance {
        Variance { constant: self.sd * self.sd, ..Variance::default() }
    }

    /// All is left to [`Law::finish`].
    #[inline(always)]
    fn term<S: Simd>(self, _: S, _: f64, mean: f64) -> Term {
        Term { mean, ..Term::default() }
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        let inverse = 1.0 / self.sd;
        vectorised!(|simd| for i in 0..inputs.span.padded() {
            let mean = inputs.linear[i];
            let cell = NormalCell::between(
                simd,
                (inputs.lower[i] - mean) * inverse,
                (inputs.upper[i] - mean) * inverse,
            );
            (terms.half_deviance[i], terms.score[i]) = (cell.half_deviance, cell.score * inverse);
            (terms.weight[i], terms.slope[i], terms.curve[i]) =
                (cell.weight * inverse * inverse, cell.slope, cell.curve);
            terms.coupling[i] = cell.coupling * inverse;
        });
    }

    /// Those of the score.
    fn tails(self, row: Row, bound: f64) -> Tails {
        Tails::normal((bound - row.linear) / self.sd)
    }

    /// Only the histogram can turn a score into a value.
    fn draw(self, _: Row, _: &mut Pcg64) -> Option<f64> {
        None
    }
}
