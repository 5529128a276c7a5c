//! The gradient and information of a regression with groups, whose effects follow the coefficients.
//!
//! The effects' own information is diagonal, so eliminating them costs one pass over the groups.

use super::group_effects::{GroupEffects, Sums};
use super::information::{Evaluation, Totals};
use super::levels::Levels;
use super::Regression;
use crate::data::{dot, Grouped, Treatment};
use crate::family::Family;
use crate::kernels::sweep::Quadratic;

/// The effects take up no more of the information about the log dispersion than this share.
const MOST_ABSORBED: f64 = 0.8;

/// A last step of the effects whose gain is less certain than this is not counted, so that effects which have
/// not settled never flatter a fit.
const MOST_STEP_ERROR: f64 = 0.5;

impl Regression<'_> {
    /// [`Regression::evaluate`] at these effects, less their cost and with the last step of the groups' to their best.
    pub(super) fn evaluate_grouped(
        &self,
        family: Family,
        coefficients: &[f64],
        grouped: &Grouped,
        group_effects: &GroupEffects,
    ) -> Evaluation {
        let (count, side) = (grouped.groups.count, coefficients.len() + 1);
        let mut totals = Totals::new(family, coefficients.len());
        let (is_narrow, unit) = (group_effects.is_narrow(family, grouped.treatment), self.unit(family));
        let sums = group_effects.at_sides(is_narrow, |effects| {
            let mut sums = Sums::new(effects.len(), coefficients.len());
            self.add_totals(family, coefficients, effects, &mut totals, Some(&mut sums));
            sums
        });
        if group_effects.has_two_passes(is_narrow) {
            totals.halve();
        } else if is_narrow {
            let loss = |group: usize| {
                0.5 * sums[0].shared(group)[0].max(0.0) * group_effects.deviation(group).powi(2)
            };
            self.add_spread(family, (0..count).map(loss).sum(), &mut totals);
        }
        let step = group_effects.step_of_groups(&sums, family, grouped.treatment, unit);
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
        let is_held = self.eliminate_levels(family, || Sums::mean(&sums), &step.group_effects, &mut totals);
        let mut evaluation = self.evaluation(family, totals);
        if is_held {
            hold_intercept(&mut evaluation.quadratic);
        }
        if grouped.treatment != Treatment::Free {
            evaluation.spare_share = 1.0 - (absorbed / self.size()).min(MOST_ABSORBED);
        }
        evaluation
    }

    /// Adds to the `totals` at the effects' means the `loss` by their spread. That is in proportion to the information,
    /// and so goes with the dispersion as one over the variance does.
    fn add_spread(&self, family: Family, loss: f64, totals: &mut Totals) {
        let log_variance =
            |value: f64| family.with_log_dispersion(value).variance().at(self.response.mean).ln();
        let power =
            family.log_dispersion().map_or(0.0, |own| (log_variance(own) - log_variance(own + 1e-4)) / 1e-4);
        let power = if power.is_finite() { power } else { 0.0 };
        totals.half_deviance += loss;
        totals.slope += loss * power;
        totals.curve += loss * power * power;
    }

    /// In a final fit, takes from the `totals` what any crossed levels explain. Gives whether fixed effects have
    /// then done all that the intercept does.
    fn eliminate_levels(
        &self,
        family: Family,
        sums: impl FnOnce() -> Sums,
        group_effects: &GroupEffects,
        totals: &mut Totals,
    ) -> bool {
        let exact = self.response.grouped.as_ref().filter(|grouped| grouped.treatment != Treatment::Rough);
        if let Some(grouped) = exact.filter(|grouped| grouped.groups.is_crossed()) {
            Levels::new(grouped, &sums(), family, group_effects.variance, self.unit(family))
                .eliminate(totals);
        }
        exact.is_some_and(|grouped| grouped.treatment == Treatment::Free || grouped.groups.is_crossed())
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
        for group in self.monitor.running(0..group_effects.count) {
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
        let mut totals = Totals::new(family, width);
        totals.matrix = matrix;
        let is_held = self.eliminate_levels(family, || sums.clone(), group_effects, &mut totals);
        let mut quadratic = Quadratic::new(width, totals.matrix);
        if is_held {
            hold_intercept(&mut quadratic);
        }
        quadratic
    }

    /// The standard error of each fixed effect's difference from the first of its factor, and for the first group its
    /// own. That of a random effect is its posterior's.
    pub fn effect_errors(&self, family: Family, coefficients: &[f64], effects: &GroupEffects) -> Vec<f64> {
        let (count, width) = (effects.count, coefficients.len());
        let has_fixed = |grouped: &&Grouped| !grouped.groups.is_random || grouped.groups.is_crossed();
        let Some(grouped) = self.response.grouped.as_ref().filter(has_fixed) else {
            return (0..count).map(|group| effects.deviation(group)).collect();
        };
        let (means, mut sums) = (effects.means(), Sums::new(grouped.groups.effects(), width));
        self.add_totals(family, coefficients, &means, &mut Totals::new(family, width), Some(&mut sums));
        let mut information = self.evaluate(family, coefficients).quadratic;
        information.enter_all(self.monitor);
        let crossed = (grouped.groups.is_crossed())
            .then(|| Levels::new(grouped, &sums, family, effects.variance, self.unit(family)).contrasts());
        let variance = |group: usize| 1.0 / (sums.information(group, family) + 1.0 / effects.variance);
        let error = |at: usize| {
            // Its variance at known coefficients, and how far it moves with each.
            let (mut own, mut gaps) = (0.0, vec![0.0; width]);
            if at < count {
                let gap = |(own, first): (&f64, &f64)| own * variance(at) - first * variance(0);
                (own, gaps) = (
                    variance(at) + variance(0),
                    sums.shared(at).iter().zip(sums.shared(0)).map(gap).collect(),
                );
            }
            if let Some((variances, moves)) = &crossed {
                own += variances[at].abs();
                gaps.iter_mut().zip(moves.row(at).iter()).for_each(|(gap, moved)| *gap += moved);
            }
            (own + dot(&information.solve(&gaps), &gaps).abs()).sqrt()
        };
        let error = |at: usize| match at {
            _ if at < count && grouped.groups.is_random => effects.deviation(at),
            _ if at == 0 || self.monitor.is_stopped() => variance(0).sqrt(),
            _ => error(at),
        };
        (0..means.len()).map(error).collect()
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
