//! Counts of events that set off events: the mean is the linear predictor, and Var = (1 + excess)·μ.
//! This is the negative binomial whose size is μ/excess, known as NB1.

use super::{
    Candidacy, ColumnKind, Family, Inputs, Law, Link, Misfit, NegativeBinomial, Poisson, Row, Tails, Term,
    Terms, Variance,
};
use crate::kernels::math::{at_least, ln_1p};
use crate::kernels::{vectorised, Block};
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Negbin1 {
    pub excess: f64,
}

impl Negbin1 {
    /// The negative binomial of this location, and its mean. With no excess its size is huge, but finite.
    #[inline(always)]
    fn at(self, location: f64) -> (NegativeBinomial, f64) {
        let mean = at_least(location, 1e-60);
        (NegativeBinomial { size: mean * (1.0 / at_least(self.excess, 1e-30)) }, mean)
    }
}

impl Law for Negbin1 {
    const NAME: &'static str = "negbin1";
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        Link::Additive
    }

    fn variance(self) -> Variance {
        Variance::new(1.0 + self.excess, 0.0)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, location: f64) -> Term {
        let ((law, mean), excess) = (self.at(location), at_least(self.excess, 1e-30));
        let term = law.term(simd, y, mean);
        let (saturated, saturated_slope) = law.beyond_poisson(simd, y);
        let size_score = saturated_slope - term.slope;
        // The information about the log dispersion has no closed form. This joins its limits at small and
        // large means.
        let (inverse, share) = (1.0 / mean, excess / (1.0 + excess));
        let small = if excess < 1e-6 { 0.5 * excess } else { (ln_1p(simd, excess) - share) / excess } * mean;
        let large = 0.5 * share * share;
        let curve = small * large / (small + large);
        Term {
            mean,
            half_deviance: term.half_deviance - saturated,
            score: (term.score + size_score) * inverse,
            weight: (1.0 / (1.0 + excess) + curve * inverse) * inverse,
            slope: size_score,
            curve,
        }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        Poisson.saturated(simd, y)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.excess)
    }

    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        vectorised!(|simd| for i in 0..inputs.span.len {
            terms.coupling[i] = -terms.curve[i] / terms.mean[i];
        });
    }

    /// The expected information of a zero grows as its mean falls, which would pin that mean down. The observed
    /// one is Σ 1/(μ + excess·k)² over k < y, here by the midpoint rule past the first term.
    fn reweigh_for_descent(self, response: &Block, terms: &mut Terms) {
        let excess = self.excess;
        vectorised!(|simd| for ((weight, &mean), &y) in
            terms.weight.iter_mut().zip(&*terms.mean).zip(&**response)
        {
            let rest = (y - 1.0) / ((mean + 0.5 * excess) * (mean + (y - 0.5) * excess));
            // A zero has none, but a column that meets only zeros needs some to take a step.
            *weight = if y > 0.0 { 1.0 / (mean * mean) + rest } else { 1e-3 / at_least(mean, 1.0) };
        });
    }

    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        Some(NegativeBinomial::overdispersion(mean, variance) * mean)
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        matches!(column, ColumnKind::Count { .. }).then_some(Candidacy::new(1, Misfit::looks_additive))
    }

    fn widened(self, _quadratic: f64, dispersion: f64) -> Option<Family> {
        (dispersion > 1.0).then_some(Family::Negbin1(Self { excess: dispersion - 1.0 }))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        let (law, mean) = self.at(row.linear);
        law.tails_at(mean, bound)
    }

    /// At the size that goes with the fitted mean.
    fn deviance(self, row: Row, y: f64) -> f64 {
        let (law, mean) = self.at(row.linear);
        2.0 * law.term(pulp::Scalar, y, mean).half_deviance
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        Poisson::mixture(row.linear, row.linear / self.excess, stream)
    }
}
