//! Between a sampled count and its level: what one count says of the level, and the intercept that gives the
//! level its observed mean.
//!
//! The search reads only the covariance of the log levels. A level that is absent or else plentiful has a
//! huge variance there, and the mean of a log-normal with that variance lies in a tail that no row comes
//! near. So such a node gets a ceiling. It, and any other node whose mean would stray, then gets another
//! intercept.

use super::quadrature::normal_rule;
use crate::family::{Capped, Law, Link, Moments, Normal, Row};
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// A node keeps its tail, and its intercept, if that changes its mean by less than this factor.
const SLACK: f64 = 1.1;

/// A gap between two means counts from this many standard errors.
const CLEAR: f64 = 3.0;

/// In a search for a shift, rows whose linear predictors lie within this of each other are taken together. That changes
/// their total by less than a thousandth.
const POOLED_WIDTH: f64 = 0.125;

/// The error that is left in a shift, and the most steps that are taken to find one.
const TOLERANCE: f64 = 1e-4;
const MOST_STEPS: usize = 100;

/// The posterior mean of a log level, given its Poisson `count` and its normal `prior`, by quadrature about
/// the mode.
pub fn expected_log_level(count: f64, exposure: f64, prior: Moments) -> f64 {
    static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| normal_rule(5));
    let (mean, precision) = (prior.mean, 1.0 / prior.variance);
    let mut mode = (mean * precision + count * ((count + 0.5) / exposure).ln()) / (precision + count);
    for _ in 0..5 {
        let rate = exposure * mode.exp();
        mode += ((count - rate - (mode - mean) * precision) / (rate + precision)).min(1.0);
    }
    let rate = exposure * mode.exp();
    let width = 1.0 / (rate + precision).sqrt();
    let (mass, moment) = RULE.iter().fold((0.0, 0.0), |(mass, moment), &(point, weight)| {
        let step = point * width;
        let log_ratio = count * step - rate * step.exp_m1() - step * (mode - mean + 0.5 * step) * precision;
        let weight = weight * (log_ratio + 0.5 * point * point).min(50.0).exp();
        (mass + weight, moment + weight * step)
    });
    mode + moment / mass
}

/// The shift at which the rising function `expected` is as `observed`. Steps that double find two ends,
/// between which the secant closes in (the Illinois rule).
fn matching_shift(expected: impl Fn(f64) -> f64, observed: f64) -> f64 {
    let at = |shift: f64| (shift, (expected(shift) / observed).clamp(1e-300, 1e300).ln());
    let (mut old, mut new) = (at(-2.0), at(2.0));
    if old.1 > 0.0 {
        (old, new) = (new, old);
    }
    for _ in 0..MOST_STEPS {
        let (step, is_between) = (new.0 - old.0, old.1 * new.1 <= 0.0);
        if step.abs() < TOLERANCE || new.1 == 0.0 {
            break;
        }
        let next = at(new.0 + step * if is_between { new.1 / (old.1 - new.1) } else { 2.0 });
        old = if is_between && next.1 * new.1 > 0.0 { (old.0, 0.5 * old.1) } else { new };
        new = next;
    }
    new.0
}

/// What the `logits` of a 0/1 node lack to give the `observed` share of ones.
pub fn logit_shift(logits: &[f64], observed: f64) -> f64 {
    let link = Link::Logit { trials: 1.0 };
    matching_shift(
        |by| logits.iter().map(|logit| link.mean(logit + by)).sum(),
        observed * logits.len() as f64,
    )
}

/// The logistic regression of a 0/1 node that follows from its least-squares one, as in discriminant analysis.
#[derive(Debug, Clone, Copy)]
pub struct Logistic {
    /// The factor from a slope in the chance to one in the logit.
    pub gain: f64,
    pub intercept: f64,
    pub log_likelihood: f64,
}

impl Logistic {
    /// The line has this `intercept` and residual `sd`. The node is 1 in this `share` of so many `rows`.
    pub fn from_line(intercept: f64, sd: f64, share: f64, rows: f64) -> Self {
        let variance = share * (1.0 - share);
        let left = (sd * sd).max(variance / rows).min(variance);
        let alone = share * share.ln() + (1.0 - share) * (-share).ln_1p();
        Self {
            gain: 1.0 / left,
            intercept: (share / (1.0 - share)).ln() + (intercept - 0.5) / left + (0.5 - share) / variance,
            log_likelihood: rows * (alone + 0.5 * (variance / left).ln()).min(0.0),
        }
    }
}

/// A log-normal level in some rows.
#[derive(Debug, Clone, Copy)]
pub struct Level<'a> {
    pub linear: &'a [f64],
    pub sd: f64,
    /// A row's expected count is its level times this.
    pub exposures: &'a [f64],
}

impl Level<'_> {
    fn expected(self, shift: f64, ceiling: Option<f64>) -> Vec<f64> {
        let mean = |linear: f64| match ceiling {
            Some(ceiling) => Capped { sd: self.sd, ceiling }.moment(linear, 1),
            None => Normal::<true> { sd: self.sd }.moments(Row { linear, ..Row::default() }).mean,
        };
        self.linear
            .iter()
            .zip(self.exposures)
            .map(|(linear, exposure)| exposure * mean(linear + shift))
            .collect()
    }

    /// The sum of the expected counts, as a function of the shift.
    fn total(self, ceiling: Option<f64>) -> impl Fn(f64) -> f64 {
        let mut pools = BTreeMap::<i64, (f64, f64)>::new();
        for (&linear, &exposure) in self.linear.iter().zip(self.exposures).filter(|row| *row.1 > 0.0) {
            let pool = pools.entry((linear / POOLED_WIDTH).floor() as i64).or_default();
            *pool = (pool.0 + exposure * linear, pool.1 + exposure);
        }
        let (linear, exposures): (Vec<f64>, Vec<f64>) =
            pools.values().map(|pool| (pool.0 / pool.1, pool.1)).unzip();
        let sd = self.sd;
        move |shift| {
            Level { linear: &linear, sd, exposures: &exposures }.expected(shift, ceiling).iter().sum()
        }
    }

    /// The shift and the ceiling that give counts with the `observed` mean, in rows that were drawn. The
    /// ceiling is as a rule the `largest` count.
    pub fn matched(self, observed: f64, largest: f64) -> (f64, Option<f64>) {
        let rows = self.linear.len() as f64;
        let (wanted, free) = (observed * rows, self.expected(0.0, None));
        let top = Some(largest.max(2.0 * wanted / self.exposures.iter().sum::<f64>()));
        let total: f64 = free.iter().sum();
        let shift = (wanted / total).ln();
        let capped = self.total(top);
        if !shift.is_finite() || capped(shift.max(0.0)) * SLACK < wanted.max(total) {
            return (matching_shift(capped, wanted), top);
        }
        // The drawn rows have an error of their own, which is no reason to move an intercept.
        let squares: f64 = free.iter().map(|mean| (mean / total - 1.0 / rows).powi(2)).sum();
        (if is_clear(shift, squares * rows / (rows - 1.0)) { shift } else { 0.0 }, None)
    }

    /// What the linear predictors lack to give the total of the `counts`. It is 0 if that is little, or may
    /// be owed to the share of the table's rows that is `unread`.
    pub fn lift(self, ceiling: Option<f64>, counts: &[f64], unread: f64) -> f64 {
        let expected = self.expected(0.0, ceiling);
        let [wanted, total, exposure] =
            [counts, &expected, self.exposures].map(|values| values.iter().sum::<f64>());
        let squares =
            counts.iter().zip(&expected).map(|(count, mean)| (count / wanted - mean / total).powi(2));
        let gap = (wanted / total).ln();
        match ceiling {
            _ if !is_clear(gap, unread * squares.sum::<f64>()) => 0.0,
            Some(top) if wanted < top * exposure => matching_shift(self.total(ceiling), wanted),
            None if gap.is_finite() => gap,
            _ => 0.0,
        }
    }
}

/// Whether the logarithm of a ratio of means, which has this `variance`, is both large and sure.
fn is_clear(gap: f64, variance: f64) -> bool {
    gap.abs() > SLACK.ln() && gap.abs() > CLEAR * variance.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_posterior_mean_is_that_of_a_fine_grid() {
        for count in [0.0, 1.0, 40.0] {
            let grid = || (-10_000..6_000).map(|step| f64::from(step) * 1e-3);
            let weight = |at: f64| (count * at - 2.0 * at.exp() - 0.5 * (at + 1.0).powi(2)).exp();
            let wanted = grid().map(|at| at * weight(at)).sum::<f64>() / grid().map(weight).sum::<f64>();
            let found = expected_log_level(count, 2.0, Moments { mean: -1.0, variance: 1.0 });
            assert!((found - wanted).abs() < 0.01, "{found} against {wanted}");
        }
    }

    #[test]
    fn a_line_gives_the_logit_of_two_normal_classes() {
        // The parent has variance 1 in each class, and its mean is `gap` higher among the ones.
        let (share, gap) = (0.3, 1.5);
        let variance: f64 = share * (1.0 - share);
        let slope = variance * gap / (1.0 + variance * gap * gap);
        let sd = (variance * (1.0 - slope * gap)).sqrt();
        let found = Logistic::from_line(share - slope * share * gap, sd, share, 1e3);
        assert!((found.gain * slope - gap).abs() < 1e-12);
        assert!((found.intercept - (f64::ln(share / (1.0 - share)) - 0.5 * gap * gap)).abs() < 1e-12);
    }

    #[test]
    fn a_shift_is_found_near_or_far() {
        for wanted in [-300.0, -2.0, 0.3, 17.0] {
            assert!((logit_shift(&[1.0 - wanted; 3], 1.0 / (1.0 + f64::exp(-1.0))) - wanted).abs() < 1e-3);
        }
    }

    #[test]
    fn only_a_level_with_a_long_tail_gets_a_ceiling() {
        let level = |sd: f64| Level { linear: &[1.0; 4], sd, exposures: &[0.5; 4] };
        assert_eq!(level(0.2).matched(0.5 * 1.02_f64.exp(), 20.0), (0.0, None));
        let (shift, ceiling) = level(6.0).matched(10.0, 300.0);
        let term = |z: f64| f64::min((1.0 + shift + 6.0 * z).exp(), 300.0) * (-0.5 * z * z).exp();
        let integral = (-9_000..9_000).map(|step| 1e-3 * term(f64::from(step) * 1e-3)).sum::<f64>();
        assert_eq!(ceiling, Some(300.0));
        assert!((0.5 * integral / std::f64::consts::TAU.sqrt() - 10.0).abs() < 1e-2);
    }
}
