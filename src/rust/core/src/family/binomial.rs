//! Successes in a fixed number of trials: Var = μ - μ²/N.

use super::poisson::MAX_COUNT_MEAN;
use super::{
    About, BetaBinomial, Family, Inputs, Law, Link, Moments, Poisson, Row, Tails, Term, Terms, Variance,
};
use crate::kernels::math::{at_least, exp, ln_ratio};
use crate::kernels::vectorised;
use pulp::Simd;
use rand::Rng;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Binomial {
    /// Where rows have their own, the mean of those.
    pub trials: f64,
}

impl Binomial {
    /// The expected successes and failures, each to full precision however near the other is to N.
    #[inline(always)]
    pub(super) fn expected(self, odds: f64) -> (f64, f64) {
        let failures = self.trials / (1.0 + odds);
        (odds * failures, failures)
    }

    pub(super) fn tails_at(self, odds: f64, bound: f64) -> Tails {
        if bound >= self.trials {
            return Tails::ABOVE;
        }
        Tails::beta(self.trials - bound, bound + 1.0, 1.0, odds)
    }

    pub(super) fn successes(self, chance: f64, stream: &mut Pcg64) -> Option<f64> {
        let law = rand_distr::Binomial::new(self.trials as u64, chance).ok();
        Some(stream.sample(law.filter(|_| self.trials <= MAX_COUNT_MEAN)?) as f64)
    }
}

/// Replaces the terms by those of `law(trials)`, where each row has trials of its own. A row with none adds
/// nothing.
#[inline(always)]
pub(super) fn use_row_trials<L: Law>(inputs: &Inputs, terms: &mut Terms, law: impl Fn(f64) -> L) {
    if inputs.has_trials {
        vectorised!(|simd| for i in 0..inputs.span.padded() {
            let trials = inputs.trials[i];
            let term = law(at_least(trials, 1.0)).term(simd, inputs.response[i], exp(simd, inputs.linear[i]));
            terms.set(i, if trials > 0.0 { term } else { Term::default() });
        });
    }
}

impl Law for Binomial {
    const NAME: &'static str = "binomial";
    const ABOUT: Option<About> = Some(About::new("binomial", Some("trials")).in_paper());

    fn link(self) -> Link {
        Link::Logit { trials: self.trials }
    }

    fn variance(self) -> Variance {
        Variance::new(1.0, -1.0 / self.trials)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, odds: f64) -> Term {
        let (mean, failures) = self.expected(odds);
        let missed = self.trials - y;
        let score = if odds > 1.0 { failures - missed } else { y - mean };
        let half_deviance =
            y * ln_ratio(simd, y, mean, score) + missed * ln_ratio(simd, missed, failures, -score);
        Term {
            mean,
            half_deviance,
            score,
            weight: mean * failures * (1.0 / self.trials),
            slope: 0.0,
            curve: 0.0,
        }
    }

    /// Two Poisson counts, given their sum.
    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let parts = Poisson.saturated(simd, y).0 + Poisson.saturated(simd, self.trials - y).0;
        (parts - Poisson.saturated(simd, self.trials).0, 0.0)
    }

    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        use_row_trials(inputs, terms, |trials| Self { trials });
    }

    fn in_row(self, row: Row) -> Self {
        Self { trials: row.trials.unwrap_or(self.trials) }
    }

    /// The mean stays below the trials, so that it has a logit.
    fn moments(self, row: Row) -> Moments {
        let (mean, failures) = self.expected(self.link().location(row.linear));
        Moments::new(mean.min(self.trials * (1.0 - f64::EPSILON)), mean * failures / self.trials.max(1.0))
    }

    fn widened(self, _quadratic: f64, dispersion: f64) -> Option<Family> {
        let (trials, within) = (self.trials, dispersion.min(0.5 * (1.0 + self.trials)));
        let excess = trials * (within - 1.0) / (trials - within);
        (trials > 1.0 && dispersion > 1.0).then_some(Family::BetaBinomial(BetaBinomial { trials, excess }))
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        self.tails_at(self.link().location(row.linear), bound)
    }

    fn deviance(self, row: Row, y: f64) -> f64 {
        if self.trials > 0.0 {
            2.0 * self.term(pulp::Scalar, y, self.link().location(row.linear)).half_deviance
        } else {
            0.0
        }
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        self.in_row(row).successes(1.0 / (1.0 + (-row.linear).exp()), stream)
    }
}
