//! Successes whose chance varies between rows. It weighs the evidence for a binomial node that is too
//! dispersed, and is never reported. It is two [`Negbin1`] counts, given their sum.

use super::binomial::use_row_trials;
use super::{Binomial, Gamma, Inputs, Law, Link, Moments, Negbin1, Row, Tails, Term, Terms, Variance};
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BetaBinomial {
    pub trials: f64,
    /// The trials over the sum of the beta distribution's two shapes.
    pub excess: f64,
}

impl BetaBinomial {
    /// Rows with other trials have the same beta distribution.
    #[inline(always)]
    fn with_trials(self, trials: f64) -> Self {
        Self { trials, excess: self.excess * trials / self.trials }
    }

    /// The variance over the binomial's.
    #[inline(always)]
    fn dispersion(self) -> f64 {
        (1.0 + self.excess) * self.trials / (self.trials + self.excess)
    }
}

impl Law for BetaBinomial {
    const NAME: &'static str = "beta_binomial";

    fn link(self) -> Link {
        Link::Logit { trials: self.trials }
    }

    fn variance(self) -> Variance {
        Variance::new(self.dispersion(), -self.dispersion() / self.trials)
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, odds: f64) -> Term {
        let (trials, count) = (self.trials, Negbin1 { excess: self.excess });
        let (mean, failures) = Binomial { trials }.expected(odds);
        let (hit, miss) = (count.term(simd, y, mean), count.term(simd, trials - y, failures));
        let all = count.term(simd, trials, trials);
        let (mean_slope, slope) = (mean * failures * (1.0 / trials), hit.slope + miss.slope - all.slope);
        Term {
            mean,
            half_deviance: hit.half_deviance + miss.half_deviance - all.half_deviance,
            score: (hit.score - miss.score) * mean_slope,
            weight: mean_slope * (1.0 / self.dispersion()),
            slope,
            curve: slope * slope,
        }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        Binomial { trials: self.trials }.saturated(simd, y)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.excess)
    }

    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        use_row_trials(inputs, terms, |trials| self.with_trials(trials));
    }

    fn in_row(self, row: Row) -> Self {
        row.trials.map_or(self, |trials| self.with_trials(trials))
    }

    fn moments(self, row: Row) -> Moments {
        let plain = Binomial { trials: self.trials }.moments(row);
        Moments::new(plain.mean, plain.variance * self.dispersion())
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        let odds = self.link().location(row.linear);
        (0..=self.trials as u64).map(|count| count as f64).fold(Tails::EMPTY, |sum, count| {
            sum.plus(self.log_chance(count, odds), if count <= bound { Tails::ABOVE } else { Tails::BELOW })
        })
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let (hits, misses) = Binomial { trials: self.trials }.expected(row.linear.exp());
        let mut scattered = |mean: f64| Some(mean * Gamma { shape: mean / self.excess }.unit_draw(stream)?);
        let linear = (scattered(hits)? / scattered(misses)?).ln();
        Binomial { trials: self.trials }.draw(Row { linear, ..row }, stream)
    }
}
