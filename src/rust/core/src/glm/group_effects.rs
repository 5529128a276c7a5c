//! The effects of a regression's groups, which are found anew for each set of coefficients.
//!
//! Effects are normal about 0, with a variance that is estimated. Each one's posterior is approximated by a
//! normal distribution, and a mean over that by the mean over two points, one standard deviation either side.
//! This variational bound is as close as Laplace's approximation. But it is an ordinary log-likelihood, of the
//! rows at each point, so it needs no more derivatives of a law and serves every link.

use super::{Regression, Rows};
use crate::data::{mix, Grouped, Treatment};
use crate::family::{Family, Link};
use std::ops::Range;

/// No Newton step of an effect is longer than this, in units of a large step in the linear predictor.
const LONGEST_STEP: f64 = 2.0;

/// The range of the effects' variance, in the square of that unit.
const VARIANCES: (f64, f64) = (1e-10, 1e4);

/// The precision of fixed effects. It keeps that of a group with nothing but zeros finite.
const FREE_PRECISION: f64 = 1e-8;

/// The log-likelihood by which the effects may miss their best, in a search and in a final fit.
const ROUGH_ERROR: f64 = 0.05;
const EXACT_ERROR: f64 = 1e-10;

const MOST_STEPS: usize = 40;

/// In a search, effects that have not settled in so many steps belong to a model that fits badly.
const MOST_ROUGH_STEPS: usize = 10;

/// The posterior of the effects.
#[derive(Debug, Clone)]
pub struct GroupEffects {
    /// For each group, its mean plus and minus its standard deviation. Fixed effects have them equal.
    pub sides: [Vec<f64>; 2],
    /// Of the prior.
    pub variance: f64,
}

/// Sums over the rows of each group at one side: the score of its effect, and the information that the effect
/// shares with the log dispersion and with each coefficient. The intercept's is the effect's own.
#[derive(Debug, Clone)]
pub(super) struct Sums {
    stride: usize,
    values: Vec<f64>,
}

/// What a Newton step of the effects would do.
pub(super) struct Step {
    pub group_effects: GroupEffects,
    /// In the rows' log-likelihood.
    pub gain: f64,
    /// About how much log-likelihood would still be missing after it.
    pub error: f64,
}

impl Sums {
    pub fn new(groups: usize, coefficients: usize) -> Self {
        Self { stride: 2 + coefficients, values: vec![0.0; groups * (2 + coefficients)] }
    }

    pub fn score(&self, group: usize) -> f64 {
        self.values[group * self.stride]
    }

    pub fn coupling(&self, group: usize) -> f64 {
        self.values[group * self.stride + 1]
    }

    pub fn shared(&self, group: usize) -> &[f64] {
        &self.values[group * self.stride + 2..][..self.stride - 2]
    }

    /// The information about an effect. A mixture's can be negative, and a baseline's leaves out the
    /// curvature of the exponential, so for those it is at least what a count of 0 would have: the size of
    /// the score.
    pub fn information(&self, group: usize, family: Family) -> f64 {
        let is_bent = family.has_second() || family.link() == Link::Additive;
        let least = if is_bent && family.link() != Link::Identity { -self.score(group) } else { 0.0 };
        self.shared(group)[0].max(least).max(0.0)
    }

    /// Adds a span whose terms are filled and weighted. The first `first` blocks of the design share the
    /// terms' `weight` with the effect, and the blocks `second` their `cross`.
    pub fn add(
        &mut self,
        grouped: &Grouped,
        rows: &Rows,
        first: usize,
        second: Range<usize>,
        is_coupled: bool,
    ) {
        let (Rows { inputs, terms, design, .. }, stride) = (rows, self.stride);
        for (i, &group) in grouped.groups.of_row[inputs.span.start..][..inputs.span.len].iter().enumerate() {
            // An effect moves the linear predictor as the intercept does.
            let (sums, lever) = (&mut self.values[group as usize * stride..][..stride], design[0][i]);
            sums[0] += terms.score[i] * lever;
            if is_coupled {
                sums[1] += terms.coupling[i] * lever;
            }
            let ((of_first, of_second), weight) = (sums[2..].split_at_mut(first), terms.weight[i] * lever);
            of_first.iter_mut().zip(design).for_each(|(sum, block)| *sum += weight * block[i]);
            of_second
                .iter_mut()
                .zip(second.clone())
                .for_each(|(sum, k)| *sum += terms.cross[i] * design[k][i]);
        }
    }
}

impl GroupEffects {
    pub fn mean(&self, group: usize) -> f64 {
        0.5 * (self.sides[0][group] + self.sides[1][group])
    }

    pub fn deviation(&self, group: usize) -> f64 {
        0.5 * (self.sides[0][group] - self.sides[1][group])
    }

    pub fn means(&self) -> Vec<f64> {
        (0..self.sides[0].len()).map(|group| self.mean(group)).collect()
    }

    /// One side for each group, as if by a coin. Residuals from such a draw scatter as they would about the true
    /// effects, while those from the means scatter too little.
    pub fn drawn(&self, key: u64) -> Vec<f64> {
        (0..self.sides[0].len())
            .map(|group| self.sides[(mix(key, group as u64) & 1) as usize][group])
            .collect()
    }

    /// What the effects take from the rows' log-likelihood: their posterior's divergence from the prior.
    pub fn cost(&self, treatment: Treatment) -> f64 {
        let of_group = |group: usize| {
            let share = self.deviation(group).powi(2) / self.variance;
            let spread = if treatment == Treatment::Free { 0.0 } else { share - 1.0 - share.ln() };
            0.5 * (self.mean(group).powi(2) / self.variance + spread)
        };
        (0..self.sides[0].len()).map(of_group).sum()
    }

    /// The best effects if the rows' log-likelihood is quadratic about each side.
    pub(super) fn step(&self, sums: [&Sums; 2], family: Family, treatment: Treatment, unit: f64) -> Step {
        let (count, precision) = (self.sides[0].len(), 1.0 / self.variance);
        // For each side, the information and the score at an effect of 0.
        let quadratic = |group: usize| {
            [0, 1].map(|side| {
                let (effect, score) = (self.sides[side][group], sums[side].score(group));
                let least = (score - precision * effect).abs() / (LONGEST_STEP * unit) - precision;
                let information = sums[side].information(group, family).max(least);
                (information, score + information * effect)
            })
        };
        let quadratics: Vec<[(f64, f64); 2]> = (0..count).map(quadratic).collect();
        let (mut group_effects, mut trusted) = (self.clone(), None);
        for _ in 0..MOST_STEPS {
            let (slope, information) = group_effects.place(&quadratics, treatment);
            // Where a likelihood is nearly straight, wider effects and a larger variance would feed each
            // other.
            if group_effects.variance > self.variance
                && group_effects.distance(self) > 2.0 * LONGEST_STEP * unit
            {
                group_effects = trusted.unwrap_or(group_effects);
                break;
            }
            trusted = Some(group_effects.clone());
            let square = unit * unit;
            let next = (group_effects.variance + slope / information.max(1e-300))
                .clamp(0.01 * group_effects.variance, 4.0 * group_effects.variance)
                .clamp(VARIANCES.0 * square, VARIANCES.1 * square);
            let tolerance = 0.1 * if treatment == Treatment::Rough { ROUGH_ERROR } else { EXACT_ERROR };
            let is_worth_it = 0.5 * slope * (next - group_effects.variance) > tolerance;
            if treatment == Treatment::Free || !is_worth_it {
                break;
            }
            group_effects.variance = next;
        }
        let (mut gain, mut error) = (0.0, 0.0);
        for (group, quadratics) in quadratics.iter().enumerate() {
            for (side, &(information, _)) in quadratics.iter().enumerate() {
                let step = group_effects.sides[side][group] - self.sides[side][group];
                let curved = 0.5 * information * step * step;
                gain += 0.5 * (sums[side].score(group) * step - curved);
                // Newton's next step would be about half the square of this one, and is itself allowed for.
                error +=
                    curved * if treatment == Treatment::Rough { (step / unit).powi(4) / 16.0 } else { 1.0 };
            }
        }
        Step { group_effects, gain, error }
    }

    /// The farthest that any side lies from its place in `other`.
    fn distance(&self, other: &Self) -> f64 {
        let sides = self.sides.iter().flatten().zip(other.sides.iter().flatten());
        sides.fold(0.0, |farthest, (own, other)| (own - other).abs().max(farthest))
    }

    /// Puts the sides where they are best at the present variance. Gives the slope and the expected information
    /// of the bound in that variance.
    fn place(&mut self, quadratics: &[[(f64, f64); 2]], treatment: Treatment) -> (f64, f64) {
        let (precision, mut slope, mut information) = (1.0 / self.variance, 0.0, 0.0);
        let [uppers, lowers] = &mut self.sides;
        for ((upper, lower), [above, below]) in uppers.iter_mut().zip(lowers).zip(quadratics) {
            let (up, down) = (1.0 / (above.0 + precision), 1.0 / (below.0 + precision));
            (*upper, *lower) = (above.1 * up, below.1 * down);
            if treatment != Treatment::Free {
                // The posterior's entropy pushes the sides apart.
                let gap = *upper - *lower;
                let push = 4.0 / (gap + (gap * gap + 8.0 * (up + down)).sqrt());
                (*upper, *lower) = (*upper + push * up, *lower - push * down);
            }
            slope += 0.5 * (*upper * *upper + *lower * *lower) - self.variance;
            information += (0.5 * (above.0 * up + below.0 * down)).powi(2);
        }
        (0.5 * slope * precision * precision, 0.5 * information * precision * precision)
    }
}

impl Regression<'_> {
    /// The effects at these coefficients, if the rows have groups. They depend on no earlier call.
    pub fn group_effects(&self, family: Family, coefficients: &[f64]) -> Option<GroupEffects> {
        let (grouped, unit) = (self.response.grouped.as_ref()?, self.unit(family));
        let (guess, treatment) = (grouped.guess(family.link(), self.response), grouped.treatment);
        let variance = match treatment {
            Treatment::Free => unit * unit / FREE_PRECISION,
            _ => {
                guess.iter().map(|effect| effect * effect).sum::<f64>() / guess.len() as f64
                    + 1e-3 * unit * unit
            }
        };
        let mut group_effects = GroupEffects { sides: [guess.clone(), guess], variance };
        let sums_at = |side: &[f64]| {
            let mut sums = Sums::new(side.len(), 1);
            self.scan_at(family, coefficients, side, |rows| {
                family.fill_derivatives(&rows.inputs, &mut rows.terms);
                self.weigh(rows.inputs.span, [&mut rows.terms.score, &mut rows.terms.weight]);
                sums.add(grouped, rows, 1, 0..0, false);
            });
            sums
        };
        for _ in 0..if treatment == Treatment::Rough { MOST_ROUGH_STEPS } else { MOST_STEPS } {
            let upper = sums_at(&group_effects.sides[0]);
            let lower =
                (group_effects.sides[0] != group_effects.sides[1]).then(|| sums_at(&group_effects.sides[1]));
            let step =
                group_effects.step([&upper, lower.as_ref().unwrap_or(&upper)], family, treatment, unit);
            group_effects = step.group_effects;
            let is_far = step.error > if treatment == Treatment::Rough { ROUGH_ERROR } else { EXACT_ERROR };
            if !is_far {
                break;
            }
        }
        Some(group_effects)
    }
}
