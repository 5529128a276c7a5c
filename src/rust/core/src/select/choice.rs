//! Which of its usual families scores a node, decided anew for each set of parents.
//!
//! A family that is too narrow would see evidence for every edge. So a named family has a *wide* alternative
//! with one more parameter, which takes over the scoring, at a charge, where the named one clearly does not
//! fit.

use crate::data::Response;
use crate::family::{Family, Link};
use crate::glm::{Effort, Estimate, Model, Regression};
use std::mem::discriminant;

/// The charge per row for leaving a named family: about what a dispersion of 1.3 costs it.
const WIDENING_CHARGE: f64 = 0.02;

/// Poisson is not tried on counts whose variance is this many standard errors from it.
const PLAIN_EXCESS: f64 = 5.0;

/// Estimated trials stop at this many times the largest count, where a binomial is all but Poisson.
const MOST_TRIALS: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Choice {
    /// The best of Poisson, negative binomial and binomial.
    Count(TryBinomial),
    /// Binomial, with its trials estimated.
    Trials,
    Named(Model),
}

/// For which sets of parents a count is also fitted as binomial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TryBinomial {
    Never,
    WhenUnderdispersed,
    Always,
}

impl Choice {
    /// The choice among all count families, for a node with this regression on no parent.
    ///
    /// The residuals under a log link cannot point to a binomial if it would ignore their offset, or if its
    /// mean levels off at the trials. It is then always tried, unless it is far behind without parents.
    pub fn count(bare: &Regression) -> Self {
        if bare.offset.is_none() {
            let piles_up =
                matches!(bare.response.tally.counts[..], [.., below, top] if top >= (0.2 * below).max(5.0));
            return Self::Count(if piles_up { TryBinomial::Always } else { TryBinomial::WhenUnderdispersed });
        }
        let effort = Effort { tolerance: 0.1, max_iterations: 20, floor: f64::NEG_INFINITY };
        let fit = |model: Model| bare.fit(model, bare.plain_start(model.family), f64::NEG_INFINITY, effort);
        let lead = fit(Model::free(Family::negbin(2.0))).log_likelihood
            - fit(Self::Trials.first(bare.response)).log_likelihood;
        let is_near = lead < 0.1 * bare.size() * bare.response.mean.min(1.0);
        Self::Count(if is_near { TryBinomial::Always } else { TryBinomial::Never })
    }

    /// The model to try first when nothing is known.
    pub fn first(self, response: &Response) -> Model {
        match self {
            Self::Count(_) => Model::fixed(Family::POISSON),
            Self::Trials => Model::fixed(Family::binomial(response.maximum.max(1.0))),
            Self::Named(model) => model.matching(response.mean, response.variance),
        }
    }

    /// Its link, if that adds the parents to a baseline.
    pub fn baseline_link(self) -> Option<Link> {
        let Self::Named(model) = self else { return None };
        Some(model.family.link()).filter(|link| link.has_baseline())
    }

    /// The model that the user is told of when `scored` did the scoring.
    pub fn reported(self, scored: Model) -> Model {
        match (self, scored.family) {
            (Self::Named(named), _) if !named.free && named.family.is_classical() => named,
            (Self::Trials, Family::BetaBinomial(law)) => Model::fixed(Family::binomial(law.trials)),
            _ => scored,
        }
    }

    fn charge(self, model: Model, rows: f64) -> f64 {
        match self {
            Self::Count(_) if model.family != Family::POISSON => 0.5 * rows.ln(),
            _ if self.reported(model) != model => (WIDENING_CHARGE * rows).max(rows.ln()),
            _ => 0.0,
        }
    }

    /// Takes a fit in any of its models to the best of them, trying those that the residuals point to. Gives
    /// its charged log-likelihood too.
    pub fn choose(self, regression: &Regression, first: Estimate, effort: Effort) -> (Estimate, f64) {
        let rows = regression.size();
        let score = |estimate: &Estimate| estimate.log_likelihood - self.charge(estimate.model, rows);
        let (mut tried, mut best) = (vec![first.model], first);
        for _ in 0..3 {
            let before = score(&best);
            for alternative in self.alternatives(regression, &best) {
                if tried.iter().any(|&model| is_same_model(model, alternative)) {
                    continue;
                }
                tried.push(alternative);
                let floor = if alternative.free {
                    f64::NEG_INFINITY
                } else {
                    score(&best) + self.charge(alternative, rows)
                };
                let start = regression.translated_start(&best, alternative.family);
                let other = regression.fit(alternative, start, f64::NEG_INFINITY, Effort { floor, ..effort });
                if score(&other) > score(&best) {
                    best = other;
                }
            }
            if score(&best) <= before || matches!(self, Self::Named(_)) {
                break;
            }
        }
        let score = score(&best);
        (best, score)
    }

    fn alternatives(self, regression: &Regression, fit: &Estimate) -> Vec<Model> {
        let (family, rows) = (fit.model.family, regression.size());
        if self.reported(fit.model) != fit.model {
            return vec![self.reported(fit.model)];
        }
        if matches!(self, Self::Named(named) if named.free || !named.family.is_classical()) {
            return Vec::new();
        }
        let mut alternatives = Vec::new();
        let is_binomial = matches!(family, Family::Binomial(_));
        if self == Self::Count(TryBinomial::Always) && !is_binomial {
            alternatives.push(Self::Trials.first(regression.response));
        } else if matches!(self, Self::Count(_)) && is_binomial && regression.offset.is_some() {
            alternatives.push(Model::free(Family::negbin(2.0)));
        }
        // A negative binomial's 1/size lies √information standard errors from Poisson's 0.
        if fit.dispersion_information > PLAIN_EXCESS * PLAIN_EXCESS {
            return alternatives;
        }
        let moments = regression.moments(family, &fit.coefficients, family.variance());
        let (quadratic, error) = moments.quadratic();
        let surprise = (quadratic - family.variance().quadratic) / error;
        let trials_wanted = match self {
            Self::Count(binomial) => {
                if quadratic > 1.5 * error {
                    alternatives.push(Model::free(Family::negbin(1.0 / quadratic.min(100.0))));
                }
                if quadratic.abs() < PLAIN_EXCESS * error {
                    alternatives.push(Model::fixed(Family::POISSON));
                }
                binomial != TryBinomial::Never && quadratic < -1.5 * error
            }
            _ => {
                // The wide model would gain about z²/2, and is tried if that is three quarters of its charge.
                let worth_trying = |z: f64, wide: &Model| z * z > 1.5 * self.charge(*wide, rows);
                let binomial_z = (moments.dispersion() - 1.0) * (0.5 * rows).sqrt();
                let z = if is_binomial { binomial_z } else { surprise };
                let wide = family.widened(quadratic.min(100.0), moments.dispersion()).map(Model::free);
                alternatives.extend(wide.filter(|wide| worth_trying(z, wide)));
                self == Self::Trials
            }
        };
        if trials_wanted {
            let fewest = regression.response.maximum.max(1.0);
            let trials = (1.0 / (-quadratic).max(1.0 / (MOST_TRIALS * fewest))).round().max(fewest);
            if !is_binomial || !(0.0..=1.5).contains(&surprise) {
                let near = [trials, if trials <= fewest + 2.0 { fewest } else { trials }];
                alternatives.extend(near.map(|trials| Model::fixed(Family::binomial(trials))));
            }
        }
        alternatives
    }
}

fn is_same_model(a: Model, b: Model) -> bool {
    a == b || a.free && b.free && discriminant(&a.family) == discriminant(&b.family)
}
