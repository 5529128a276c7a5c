//! The gradient and information of a regression with groups, whose effects follow the coefficients.
//!
//! The effects' own information is diagonal, so eliminating them costs one pass over the groups.

use super::group_effects::{GroupEffects, Sums};
use super::information::{Evaluation, Totals};
use super::Regression;
use crate::data::{Grouped, Treatment};
use crate::family::Family;
use crate::kernels::sweep::Quadratic;

/// The effects take up no more of the information about the log dispersion than this share.
const MOST_ABSORBED: f64 = 0.8;

/// A last step of the effects whose gain is less certain than this is not counted, so that effects which have
/// not settled never flatter a fit.
const MOST_STEP_ERROR: f64 = 0.5;

impl Regression<'_> {
    /// [`Regression::evaluate`] at these effects, less their cost and with the last step to their best.
    pub(super) fn evaluate_grouped(
        &self,
        family: Family,
        coefficients: &[f64],
        grouped: &Grouped,
        group_effects: &GroupEffects,
    ) -> Evaluation {
        let (count, side) = (grouped.groups.count, coefficients.len() + 1);
        let mut totals = Totals::new(family, coefficients.len());
        let sums = [0, 1].map(|at| {
            let mut sums = Sums::new(count, coefficients.len());
            self.add_totals(family, coefficients, &group_effects.sides[at], &mut totals, Some(&mut sums));
            sums
        });
        totals.halve();
        let step = group_effects.step([&sums[0], &sums[1]], family, grouped.treatment, self.unit(family));
        let stepped = step.group_effects.cost(grouped.treatment) - step.gain;
        // A count's half-deviance is never negative, so a step that promises more than all of it is wrong
        // too.
        let is_sure =
            step.error < MOST_STEP_ERROR && !(family.is_count() && step.gain > totals.half_deviance);
        totals.half_deviance += if is_sure { stepped } else { group_effects.cost(grouped.treatment) };
        let (mut shared, mut absorbed) = (vec![0.0; coefficients.len()], 0.0);
        for group in self.monitor.running(0..count) {
            let mean = |of: &dyn Fn(&Sums) -> f64| 0.5 * (of(&sums[0]) + of(&sums[1]));
            let information = mean(&|sums| sums.information(group, family));
            let variance = 1.0 / (information + 1.0 / step.group_effects.variance);
            let moves = [0, 1].map(|at| step.group_effects.sides[at][group] - group_effects.sides[at][group]);
            let gradient = &mut totals.matrix[(side - 1) * side..];
            for (k, (upper, lower)) in sums[0].shared(group).iter().zip(sums[1].shared(group)).enumerate() {
                shared[k] = 0.5 * (upper + lower);
                gradient[k] -= 0.5 * (upper * moves[0] + lower * moves[1]);
            }
            eliminate(&mut totals.matrix, &shared, variance);
            let coupling = mean(&|sums| sums.coupling(group));
            totals
                .coupling
                .iter_mut()
                .zip(&shared)
                .for_each(|(own, shared)| *own -= coupling * variance * shared);
            totals.curve -= coupling * variance * coupling;
            absorbed += information * variance;
        }
        let mut evaluation = self.evaluation(family, totals);
        match grouped.treatment {
            Treatment::Free => hold_intercept(&mut evaluation.quadratic),
            _ => evaluation.spare_share = 1.0 - (absorbed / self.size()).min(MOST_ABSORBED),
        }
        evaluation
    }

    /// The expected information of the first linear predictor, from that at the effects' means and its
    /// `sums`.
    pub(super) fn absorbed_information(
        &self,
        family: Family,
        mut matrix: Vec<f64>,
        sums: &Sums,
        group_effects: &GroupEffects,
    ) -> Quadratic {
        let (width, precision) = (self.width(), 1.0 / group_effects.variance);
        for group in self.monitor.running(0..group_effects.sides[0].len()) {
            let variance = 1.0 / (sums.information(group, family) + precision);
            let step = (sums.score(group) - precision * group_effects.mean(group)) * variance;
            let gradient = &mut matrix[width * (width + 1)..];
            gradient
                .iter_mut()
                .zip(sums.shared(group))
                .for_each(|(gradient, shared)| *gradient -= shared * step);
            eliminate(&mut matrix, sums.shared(group), variance);
        }
        // The intercept is at its best for the effects' whole posterior, though not for their means.
        matrix[width * (width + 1)] = 0.0;
        let mut quadratic = Quadratic::new(width, matrix);
        if self.response.grouped.as_ref().is_some_and(|grouped| grouped.treatment == Treatment::Free) {
            hold_intercept(&mut quadratic);
        }
        quadratic
    }

    /// The standard error of each fixed effect's difference from the first, and for the first its own.
    pub fn contrast_errors(
        &self,
        family: Family,
        coefficients: &[f64],
        group_effects: &GroupEffects,
    ) -> Vec<f64> {
        let (count, width) = (group_effects.sides[0].len(), coefficients.len());
        let mut sums = Sums::new(count, width);
        self.add_totals(
            family,
            coefficients,
            &group_effects.sides[0],
            &mut Totals::new(family, width),
            Some(&mut sums),
        );
        let mut information = self.evaluate(family, coefficients).quadratic;
        information.enter_all(self.monitor);
        let variance = |group: usize| 1.0 / (sums.information(group, family) + 1.0 / group_effects.variance);
        let error = |group: usize| {
            // How far the difference moves with each coefficient.
            let gap = |(own, first): (&f64, &f64)| own * variance(group) - first * variance(0);
            let gaps: Vec<f64> = sums.shared(group).iter().zip(sums.shared(0)).map(gap).collect();
            let passed_on: f64 = information.solve(&gaps).iter().zip(&gaps).map(|(a, b)| a * b).sum();
            (variance(group) + variance(0) + passed_on.abs()).sqrt()
        };
        let is_own = |group: usize| group == 0 || self.monitor.is_stopped();
        (0..count).map(|group| if is_own(group) { variance(0).sqrt() } else { error(group) }).collect()
    }
}

/// Takes from the lower triangle of a bordered information matrix what an effect of this variance explains.
fn eliminate(matrix: &mut [f64], shared: &[f64], variance: f64) {
    for (a, row) in matrix.chunks_exact_mut(shared.len() + 1).take(shared.len()).enumerate() {
        let factor = shared[a] * variance;
        row[..=a].iter_mut().zip(shared).for_each(|(entry, shared)| *entry -= factor * shared);
    }
}

/// Fixed effects can do all that an intercept does.
fn hold_intercept(quadratic: &mut Quadratic) {
    quadratic.stiffen(0, 1e100);
}
