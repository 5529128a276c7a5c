//! A mean plus noise whose standard deviation the parents move too.
//!
//! The second predictor is the logarithm of a factor on that of the inner law, whose name it keeps.

use super::{Family, Inputs, Law, Link, Moments, Row, Second, Support, Tails, Term, Terms, Variance};
use crate::kernels::math::exp;
use crate::kernels::vectorised;
use pulp::Simd;
use rand_pcg::Pcg64;

/// A row's standard deviation stays within this logarithm of the usual one, however far out a new parent lies.
const REACH: f64 = 30.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spread<L>(pub L);

impl<L: Law> Spread<L> {
    fn at(mut self, row: Row) -> L {
        self.0.parameter().into_iter().for_each(|sd| *sd *= row.second.clamp(-REACH, REACH).exp());
        self.0
    }
}

impl<L: Law> Law for Spread<L> {
    const NAME: &'static str = L::NAME;
    const SUPPORT: Support = Support::Real;
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        Link::Identity
    }

    fn variance(self) -> Variance {
        self.0.variance()
    }

    /// All is left to [`Law::finish`].
    #[inline(always)]
    fn term<S: Simd>(self, _: S, _: f64, mean: f64) -> Term {
        Term { mean, ..Term::default() }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        self.0.saturated(simd, y)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        self.0.parameter()
    }

    fn second(self) -> Second {
        Second::Spread
    }

    /// The inner law takes the residual over the factor.
    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        vectorised!(|simd| for i in 0..inputs.span.padded() {
            let second = inputs.second[i].clamp(-REACH, REACH);
            let inverse = exp(simd, -second);
            let gap = (inputs.response[i] - inputs.linear[i]) * inverse;
            let Term { half_deviance, score, weight, slope, curve, .. } = self.0.term(simd, gap, 0.0);
            let (shared, curve) = if inputs.is_far {
                (0.0, 0.5 * curve + 1.0)
            } else {
                ((weight * gap + score) * inverse, curve)
            };
            (terms.half_deviance[i], terms.score[i]) = (half_deviance + second, score * inverse);
            (terms.weight[i], terms.slope[i], terms.curve[i]) = (weight * inverse * inverse, slope, curve);
            (terms.coupling[i], terms.cross[i]) = (shared, shared);
            (terms.second_score[i], terms.second_weight[i], terms.second_coupling[i]) =
                (-slope - 1.0, curve, curve);
        });
    }

    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        self.0.matching(mean, variance)
    }

    fn moments(self, row: Row) -> Moments {
        self.at(row).moments(row)
    }

    fn centre(self, row: Row) -> f64 {
        self.at(row).centre(row)
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        self.at(row).tails(row, bound)
    }

    fn deviance(self, row: Row, y: f64) -> f64 {
        self.at(row).deviance(row, y)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        self.at(row).draw(row, stream)
    }
}

impl Family {
    /// The same law with a spread that parents move, if it has that form.
    pub fn spread(self) -> Option<Self> {
        Some(match self {
            Self::Normal(law) => Self::SpreadNormal(Spread(law)),
            Self::Flat(law) => Self::SpreadFlat(Spread(law)),
            Self::Logistic(law) => Self::SpreadLogistic(Spread(law)),
            Self::RightSkewed(law) => Self::SpreadRightSkewed(Spread(law)),
            Self::LeftSkewed(law) => Self::SpreadLeftSkewed(Spread(law)),
            _ => return None,
        })
    }

    /// The same law with one spread in all rows.
    pub fn even(self) -> Self {
        let plain = self.parameter().filter(|_| self.second() == Second::Spread);
        plain.and_then(|sd| Self::named(self.name(), sd)).unwrap_or(self)
    }
}
