//! A value that is 0 with some chance, the *zero part*, and otherwise follows another law.

use super::{
    About, Candidacy, ColumnKind, Gamma, Inputs, Law, Link, Misfit, Moments, NegativeBinomial, Row, Second,
    Support, Tails, Term, Terms, Variance,
};
use crate::kernels::math::{exp, ln_1p, ln_ratio, log_sum};
use crate::kernels::vectorised;
use pulp::Simd;
use rand::Rng;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ZeroInflated<L> {
    pub inner: L,
    pub zero_part: Second,
}

/// A law that can be zero-inflated.
pub trait Inner: Law {
    const INFLATED_NAME: &'static str;
    const INFLATED_ABOUT: About;

    /// The derivative of its score in the log dispersion, over the score.
    fn score_growth(self, mean: f64) -> f64;
}

impl Inner for NegativeBinomial {
    const INFLATED_NAME: &'static str = "zinb";
    const INFLATED_ABOUT: About = About::new("negative binomial with extra zeros", Some("size"));

    #[inline(always)]
    fn score_growth(self, mean: f64) -> f64 {
        mean / (mean + self.size)
    }
}

impl Inner for Gamma {
    const INFLATED_NAME: &'static str = "zigamma";
    const INFLATED_ABOUT: About = About::new("zero or else gamma", Some("shape"));

    #[inline(always)]
    fn score_growth(self, _mean: f64) -> f64 {
        1.0
    }
}

impl<L> ZeroInflated<L> {
    /// With a constant chance.
    pub fn new(inner: L) -> Self {
        Self { inner, zero_part: Second::ConstantZeros }
    }
}

/// The log chances of an extra zero, and of none.
fn log_zero_chances(row: Row) -> [f64; 2] {
    [-log_sum(0.0, -row.second), -log_sum(0.0, row.second)]
}

impl<L: Inner> Law for ZeroInflated<L> {
    const NAME: &'static str = L::INFLATED_NAME;
    const SUPPORT: Support =
        if matches!(L::SUPPORT, Support::Count) { Support::Count } else { Support::Nonnegative };
    const ABOUT: Option<About> = Some(L::INFLATED_ABOUT);
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        self.inner.link()
    }

    fn variance(self) -> Variance {
        self.inner.variance()
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, location: f64) -> Term {
        self.inner.term(simd, y, location)
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let (value, slope) = self.inner.saturated(simd, y);
        if y > 0.0 {
            (value, slope)
        } else {
            (0.0, 0.0)
        }
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        self.inner.parameter()
    }

    fn second(self) -> Second {
        self.zero_part
    }

    /// The information is what it would be if each zero's source were known, less the variance of the score
    /// over the two sources.
    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        vectorised!(|simd| for i in 0..inputs.span.padded() {
            let (is_zero, odds) = (inputs.response[i] == 0.0, exp(simd, inputs.second[i]));
            let (open, score, slope) = (1.0 / (1.0 + odds), terms.score[i], terms.slope[i]);
            let own_zero = if L::IS_COUNT { exp(simd, -terms.half_deviance[i]) } else { 0.0 };
            let either = odds + own_zero;
            // The chance that the value came from the inner law.
            let inner = if is_zero { own_zero / either } else { 1.0 };
            let mixing = inner * (1.0 - inner);
            let half_deviance =
                if is_zero { -ln_ratio(simd, either, 1.0, either - 1.0) } else { terms.half_deviance[i] };
            terms.half_deviance[i] = half_deviance + ln_1p(simd, odds);
            terms.score[i] = inner * score;
            terms.weight[i] = inner * terms.weight[i] - mixing * score * score;
            terms.slope[i] = inner * slope;
            terms.curve[i] = inner * terms.curve[i] - mixing * slope * slope;
            terms.coupling[i] = score * (mixing * slope - inner * self.inner.score_growth(terms.mean[i]));
            terms.second_score[i] = open - inner;
            terms.second_weight[i] = odds * open * open - mixing;
            terms.second_coupling[i] = -mixing * slope;
            terms.cross[i] = mixing * score;
        });
    }

    /// Extra zeros account for much of a count's variance.
    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        Self::IS_COUNT.then(|| 3.0 / NegativeBinomial::overdispersion(mean, variance))
    }

    fn moments(self, row: Row) -> Moments {
        let ([off, on], inner) = (log_zero_chances(row).map(f64::exp), self.inner.moments(row));
        Moments::new(on * inner.mean, on * (inner.variance + off * inner.mean * inner.mean))
    }

    fn with_second(self, zero_part: Second) -> Self {
        Self { zero_part, ..self }
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        (Self::IS_COUNT && matches!(column, ColumnKind::Count { has_zeros: true, .. }))
            .then_some(Candidacy::new(1, Misfit::has_extra_zeros))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        let [off, on] = log_zero_chances(row);
        Tails::EMPTY.plus(off, Tails::ABOVE).plus(on, self.inner.tails(row, bound))
    }

    /// A zero part with chance 1 makes 0 certain. Any other value has the deviance of the inner law.
    fn deviance(self, row: Row, y: f64) -> f64 {
        if y == 0.0 {
            -2.0 * self.tails(row, 0.0).lower
        } else {
            self.inner.deviance(row, y)
        }
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let is_off = stream.random::<f64>() * (1.0 + (-row.second).exp()) < 1.0;
        self.inner.draw(row, stream).map(|value| if is_off { 0.0 } else { value })
    }
}
