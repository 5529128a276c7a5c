//! The effects of a regression's groups, which are found anew for each set of coefficients.
//!
//! Effects are normal about 0, with a variance that is estimated. Each one's posterior is approximated by a
//! normal distribution, and a mean over that by the mean over two points, one standard deviation either side.
//! This variational bound is as close as Laplace's approximation. But it is an ordinary log-likelihood, of the
//! rows at each point, so it needs no more derivatives of a law and serves every link.

use super::levels::Levels;
use super::{Regression, Rows};
use crate::data::{dot, mix, Grouped, Treatment};
use crate::family::{Family, Link};
use crate::kernels::{vectorised, Block, SPAN_ROWS};
use std::ops::Range;

/// No Newton step of an effect is longer than this, in units of a large step in the linear predictor.
pub(super) const LONGEST_STEP: f64 = 2.0;

/// The range of the effects' variance, in the square of that unit.
pub(super) const VARIANCES: (f64, f64) = (1e-10, 1e4);

/// The precision of fixed effects. It keeps that of a group with nothing but zeros finite.
pub(super) const FREE_PRECISION: f64 = 1e-8;

/// The log-likelihood by which the effects may miss their best, in a search and in a final fit.
pub(super) const ROUGH_ERROR: f64 = 0.05;
pub(super) const EXACT_ERROR: f64 = 1e-10;

/// While the posterior variances add up to less than this, the rows' log-likelihood is as good as quadratic between
/// the sides. Laplace's approximation is then off by about an eighth of that sum, and alike for all parents.
const NARROW: f64 = 1.0;

pub(super) const MOST_STEPS: usize = 40;

/// In a search, effects that have not settled in so many steps belong to a model that fits badly.
const MOST_ROUGH_STEPS: usize = 10;

/// The posterior of the effects.
#[derive(Debug, Clone)]
pub struct GroupEffects {
    /// For each group, its mean plus and minus its standard deviation. Fixed effects have them equal, as
    /// have those of the crossed levels, which follow.
    pub sides: [Vec<f64>; 2],
    /// Of the groups.
    pub count: usize,
    /// In a search, about the standard error of each crossed level's effect.
    pub level_errors: Vec<f64>,
    /// Of the prior.
    pub variance: f64,
    /// The share of the effects that the rows can tell: all but one in each group's effects on some categories.
    pub free_share: f64,
}

/// Sums over the rows of each group and level at one side: the score of its effect, and the information that the effect
/// shares with the log dispersion and with each coefficient. The intercept's is the effect's own.
#[derive(Debug, Clone)]
pub(super) struct Sums {
    stride: usize,
    values: Vec<f64>,
    /// With crossed levels, the information about an effect in each row.
    pub weights: Vec<f64>,
}

/// What a Newton step of the effects would do.
pub(super) struct Step {
    pub group_effects: GroupEffects,
    /// In the rows' log-likelihood.
    pub gain: f64,
    /// About how much log-likelihood would still be missing after it.
    pub error: f64,
}

impl Step {
    /// Allows for an effect of this `information` that `moved` so far.
    pub fn add_error(&mut self, information: f64, moved: f64, treatment: Treatment, unit: f64) {
        // Newton's next step would be about half the square of this one, and is itself allowed for.
        let share = if treatment == Treatment::Rough { (moved / unit).powi(4) / 16.0 } else { 1.0 };
        self.error += 0.5 * information * moved * moved * share;
    }
}

impl Sums {
    pub fn new(groups: usize, coefficients: usize) -> Self {
        Self { stride: 2 + coefficients, values: vec![0.0; groups * (2 + coefficients)], weights: Vec::new() }
    }

    /// The mean of those at two sides.
    pub fn mean([upper, lower]: &[Self; 2]) -> Self {
        let mean = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| 0.5 * (a + b)).collect();
        let (values, weights) = (mean(&upper.values, &lower.values), mean(&upper.weights, &lower.weights));
        Self { stride: upper.stride, values, weights }
    }

    /// The same with so much `taken` from the scores of the first few.
    fn less(&self, taken: impl IntoIterator<Item = f64>) -> Self {
        let mut sums = self.clone();
        sums.values.iter_mut().step_by(self.stride).zip(taken).for_each(|(score, taken)| *score -= taken);
        sums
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
        let Rows { inputs, terms, design, .. } = rows;
        // An effect moves the linear predictor as the intercept does.
        let (lever, mut weight) = (&design[0], Block::default());
        vectorised!(|simd| for i in 0..inputs.span.padded() {
            weight[i] = terms.weight[i] * lever[i];
        });
        let coupling = if is_coupled { &terms.coupling } else { &Block::ZERO };
        for (factor, labels) in grouped.groups.labels().enumerate() {
            let labels = &labels[inputs.span.start..][..inputs.span.len];
            self.scatter(labels, 0, lever, [&terms.score, coupling, &weight]);
            if factor == 0 || grouped.treatment != Treatment::Rough {
                self.scatter_all(labels, 3, &weight, &design[1..first]);
                self.scatter_all(labels, 2 + first, &terms.cross, &design[second.clone()]);
            }
        }
        if grouped.groups.is_crossed() {
            self.weights.extend(weight.iter().zip(&lever[..inputs.span.len]).map(|(a, b)| a * b));
        }
    }

    /// Adds each of the `blocks` times the `factors` to the sums from `start` on.
    fn scatter_all(&mut self, groups: &[u32], start: usize, factors: &Block, blocks: &[Block]) {
        for (start, blocks) in (start..).step_by(4).zip(blocks.chunks(4)) {
            match blocks {
                [a] => self.scatter(groups, start, factors, [a]),
                [a, b] => self.scatter(groups, start, factors, [a, b]),
                [a, b, c] => self.scatter(groups, start, factors, [a, b, c]),
                _ => self.scatter::<4>(groups, start, factors, std::array::from_fn(|k| &blocks[k])),
            }
        }
    }

    /// The same for a number of blocks that is fixed, so that a row takes no loop.
    fn scatter<const N: usize>(
        &mut self,
        groups: &[u32],
        start: usize,
        factors: &Block,
        blocks: [&Block; N],
    ) {
        let (values, stride) = (&mut self.values[start..], self.stride);
        vectorised!(|simd| for (i, &group) in (0..SPAN_ROWS).zip(groups) {
            let (at, terms) = (group as usize * stride, blocks.map(|block| factors[i] * block[i]));
            for (sum, term) in values[at..at + N].iter_mut().zip(terms) {
                *sum += term;
            }
        });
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
        let draw = |at: usize| {
            let side = (mix(key, at as u64) & 1) as usize;
            let error = at.checked_sub(self.count).and_then(|level| self.level_errors.get(level));
            self.sides[side][at] + error.map_or(0.0, |&error| [error, -error][side])
        };
        (0..self.sides[0].len()).map(draw).collect()
    }

    /// What the effects take from the rows' log-likelihood: their posterior's divergence from the prior.
    pub fn cost(&self, treatment: Treatment) -> f64 {
        let of_group = |group: usize| {
            let share = self.deviation(group).powi(2) / self.variance;
            let spread = if treatment == Treatment::Free { 0.0 } else { share - 1.0 - share.ln() };
            0.5 * (self.mean(group).powi(2) / self.variance + self.free_share * spread)
        };
        (0..self.count).map(of_group).sum()
    }

    /// The sums at each side, from a `pass` over the rows at some effects. If they are `narrow`, or the sides are
    /// equal, one pass at the means does.
    pub(super) fn at_sides(&self, is_narrow: bool, mut pass: impl FnMut(&[f64]) -> Sums) -> [Sums; 2] {
        if self.has_two_passes(is_narrow) {
            return [pass(&self.sides[0]), pass(&self.sides[1])];
        }
        let sums = pass(&self.means());
        let taken = |group: usize| sums.shared(group)[0].max(0.0) * self.deviation(group);
        [1.0, -1.0].map(|sign| sums.less((0..self.count).map(|group| sign * taken(group))))
    }

    pub(super) fn has_two_passes(&self, is_narrow: bool) -> bool {
        !is_narrow && self.sides[0] != self.sides[1]
    }

    /// Whether a search may take the rows' log-likelihood for quadratic between the sides. Under the identity link
    /// it is.
    pub(super) fn is_narrow(&self, family: Family, treatment: Treatment) -> bool {
        let spread = || (0..self.count).map(|group| self.deviation(group).powi(2)).sum::<f64>();
        treatment == Treatment::Rough
            && family.is_classical()
            && !family.link().has_baseline()
            && (family.link() == Link::Identity || spread() < NARROW)
    }

    /// The best effects if the rows' log-likelihood is quadratic about each side.
    pub(super) fn step(&self, sums: &[Sums; 2], family: Family, grouped: &Grouped, unit: f64) -> Step {
        if !grouped.groups.is_crossed() {
            return self.step_of_groups(sums, family, grouped.treatment, unit);
        }
        Levels::new(grouped, &Sums::mean(sums), family, self.variance, unit).step(self, |drag| {
            let left = sums.each_ref().map(|sums| sums.less(drag.iter().copied()));
            self.step_of_groups(&left, family, grouped.treatment, unit)
        })
    }

    /// The same with the levels' effects held.
    pub(super) fn step_of_groups(
        &self,
        sums: &[Sums; 2],
        family: Family,
        treatment: Treatment,
        unit: f64,
    ) -> Step {
        let (count, precision) = (self.count, 1.0 / self.variance);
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
        let mut step = Step { group_effects, gain: 0.0, error: 0.0 };
        for (group, quadratics) in quadratics.iter().enumerate() {
            for (side, &(information, _)) in quadratics.iter().enumerate() {
                let moved = step.group_effects.sides[side][group] - self.sides[side][group];
                step.gain += 0.5 * (sums[side].score(group) * moved - 0.5 * information * moved * moved);
                step.add_error(information, moved, treatment, unit);
            }
        }
        step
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
    /// The effects at these coefficients, if the rows have groups. In a search they depend on no earlier call.
    pub fn group_effects(&self, family: Family, coefficients: &[f64]) -> Option<GroupEffects> {
        if family.link() == Link::Multinomial {
            return self.category_effects(coefficients).map(|effects| effects.posterior());
        }
        let (grouped, unit) = (self.response.grouped.as_ref()?, self.unit(family));
        let (guess, treatment) = (grouped.guess(family.link(), self.response), grouped.treatment);
        let count = grouped.groups.count;
        let variance = match treatment {
            Treatment::Free => unit * unit / FREE_PRECISION,
            _ => dot(&guess[..count], &guess) / count as f64 + 1e-3 * unit * unit,
        };
        let memory = || grouped.memory.as_ref().and_then(|memory| memory.lock().ok());
        let (sides, variance) =
            memory().and_then(|last| last.clone()).unwrap_or(([guess.clone(), guess], variance));
        let mut group_effects =
            GroupEffects { sides, count, level_errors: Vec::new(), variance, free_share: 1.0 };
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
            let sums = group_effects.at_sides(group_effects.is_narrow(family, treatment), sums_at);
            let step = group_effects.step(&sums, family, grouped, unit);
            group_effects = step.group_effects;
            let is_far = step.error > if treatment == Treatment::Rough { ROUGH_ERROR } else { EXACT_ERROR };
            if !is_far {
                if let Some(mut last) = memory().filter(|_| step.error.is_finite()) {
                    *last = Some((group_effects.sides.clone(), group_effects.variance));
                }
                break;
            }
        }
        Some(group_effects)
    }
}
