//! What the cumulative link model needs beyond other regressions: a start, and its thresholds at their best.
//!
//! A search holds the thresholds at the normal scores of the column's own distribution, which is right where
//! the parents' terms add up to something about normal. The final fit frees them.

use super::{Effort, Estimate, Evaluation, Model, Regression};
use crate::data::Response;
use crate::family::{Family, Ordinal};
use crate::kernels::normal::NormalCell;
use crate::kernels::sweep::Quadratic;

/// Thresholds and slopes take turns, at most this many.
const MOST_TURNS: usize = 40;

/// No step closes more than this share of the gap between two thresholds, or is longer than so many standard
/// deviations of the score.
const MOST_CLOSING: f64 = 0.5;
const LONGEST_STEP: f64 = 2.0;

/// A start leaves at least this share of the score's variance unexplained.
const LEAST_UNEXPLAINED: f64 = 0.01;

/// Where categories are coarse, the fit gains up to about this many times what least squares foretells.
const GAIN_ERROR: f64 = 1.25;

impl Regression<'_> {
    /// About the least squares fit of the normal scores, and the most that its log-likelihood is expected to
    /// reach. With two categories the log dispersion cannot be told from the slopes.
    pub fn ordinal_start(&self) -> (Model, Vec<f64>, f64) {
        let (plain, width) = (Family::Ordinal(Ordinal { sd: 1.0 }), self.width());
        let Evaluation { mut quadratic, half_deviance, .. } = self.evaluate(plain, &vec![0.0; width]);
        let information = quadratic.information(0).min(self.size());
        self.monitor.running(0..width).for_each(|k| quadratic.enter(k));
        let start = (0..width).map(|k| if quadratic.contains(k) { quadratic.estimate(k) } else { 0.0 });
        let unexplained = (1.0 - 2.0 * quadratic.gain() / information).max(LEAST_UNEXPLAINED);
        let is_foreseen = unexplained > LEAST_UNEXPLAINED && self.response.grouped.is_none();
        let gain = if is_foreseen { -0.5 * information * unexplained.ln() } else { f64::INFINITY };
        let model = match self.response.ranking().histogram.thresholds.len() {
            0 | 1 => Model::fixed(plain),
            _ => Model::free(plain.with_log_dispersion(0.5 * unexplained.ln())),
        };
        (model, start.collect(), self.response.saturated(plain).0 - half_deviance + GAIN_ERROR * gain + 1.0)
    }

    /// The maximum likelihood fit from one with fixed thresholds, and the response that holds the new ones.
    pub fn free_thresholds(&self, mut fit: Estimate, effort: Effort) -> (Response, Estimate) {
        let mut response = self.response.clone();
        for _ in 0..MOST_TURNS {
            let thresholds = Regression { response: &response, ..self.clone() }.stepped_thresholds(&fit);
            let moved = response.with_thresholds(thresholds);
            let regression = Regression { response: &moved, ..self.clone() };
            let next = regression.fit(fit.model, fit.coefficients.clone(), f64::NEG_INFINITY, effort);
            let gain = next.log_likelihood - fit.log_likelihood;
            if gain > 0.0 {
                (response, fit) = (moved, next);
            }
            if gain.is_nan() || gain <= effort.tolerance {
                break;
            }
        }
        (response, fit)
    }

    /// The thresholds after one Newton step, with all else held. A row reads only the two about it.
    fn stepped_thresholds(&self, fit: &Estimate) -> Vec<f64> {
        let (family, ranking) = (fit.model.family, self.response.ranking());
        let (thresholds, sd) = (&ranking.histogram.thresholds, family.parameter().unwrap_or(1.0));
        let (count, side) = (thresholds.len(), thresholds.len() + 1);
        let mut matrix = vec![0.0; side * side];
        let means = self
            .group_effects(family, &fit.coefficients)
            .map_or(Vec::new(), |group_effects| group_effects.means());
        self.scan_at(family, &fit.coefficients, &means, |rows| {
            let inputs = &rows.inputs;
            for (i, row) in (inputs.span.start..).take(inputs.span.len).enumerate() {
                let (category, weight) =
                    (usize::from(ranking.of_row[row]), self.response.weights.of_row(row));
                let [lower, upper] =
                    [inputs.lower[i], inputs.upper[i]].map(|end| (end - inputs.linear[i]) / sd);
                let (at_lower, at_upper) = NormalCell::between(pulp::Scalar, lower, upper).ends;
                if category < count {
                    matrix[count * side + category] += weight * at_upper;
                    matrix[category * side + category] += weight * at_upper * (at_upper + upper);
                }
                if let Some(below) = category.checked_sub(1) {
                    matrix[count * side + below] -= weight * at_lower;
                    matrix[below * side + below] += weight * at_lower * (at_lower - lower);
                    if category < count {
                        matrix[category * side + below] -= weight * at_lower * at_upper;
                    }
                }
            }
        });
        let mut quadratic = Quadratic::new(count, matrix);
        (0..count).for_each(|k| quadratic.enter(k));
        let step = |k: usize| if quadratic.contains(k) { sd * quadratic.estimate(k) } else { 0.0 };
        let closing =
            |k: usize| (step(k - 1) - step(k)) / (MOST_CLOSING * (thresholds[k] - thresholds[k - 1]));
        let length = |k: usize| step(k).abs() / (LONGEST_STEP * sd);
        let excess = (1..count).map(closing).chain((0..count).map(length)).fold(1.0, f64::max);
        (0..count).map(|k| thresholds[k] + step(k) / excess).collect()
    }
}
