//! Maximum likelihood by Newton's method with step halving.

use super::dispersion::DispersionStep;
use super::{Evaluation, Regression};
use crate::family::{Family, Link, Second};
use crate::kernels::sweep::Quadratic;

/// A family, and whether its size, shape or excess is estimated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Model {
    pub family: Family,
    pub free: bool,
}

/// When a fit may stop.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// Converged once a full step would gain less log-likelihood than this. That step is still taken.
    pub tolerance: f64,
    pub max_iterations: usize,
    /// Given up once the log-likelihood plainly cannot reach this.
    pub floor: f64,
}

#[derive(Debug, Clone)]
pub struct Estimate {
    pub model: Model,
    pub coefficients: Vec<f64>,
    /// Less `bending`.
    pub log_likelihood: f64,
    /// What the bends of smooth parents are charged.
    pub bending: f64,
    /// For the intercept and each column, the log-likelihood that Wald's approximation says it is worth, in
    /// the mean or else in the zero part.
    pub evidence: Vec<f32>,
    /// The information about the log dispersion; 0 if it is not estimated.
    pub dispersion_information: f64,
    pub converged: bool,
}

/// A point, its log-likelihood, and the Newton step from it.
struct Point {
    family: Family,
    coefficients: Vec<f64>,
    log_likelihood: f64,
    solved: Quadratic,
    log_dispersion: DispersionStep,
    gain: f64,
    /// See [`Regression::is_far`].
    is_far: bool,
}

/// A parent's share under thinning stays this far inside (0, 1).
const LEAST_SHARE: f64 = 1e-8;

/// Where a parent all but separates some categories or zeros, or fixes some rows, a second predictor goes on moving for
/// little gain, and each step is costly. So such a fit that need not be precise takes no more steps than this.
const MOST_ROUGH_STEPS: usize = 10;
const ROUGH_TOLERANCE: f64 = 1e-3;

/// A step that foretells more than this gain for each row leaves the reach of the observed information.
const FAR_PER_ROW: f64 = 0.02;

const MOST_EVIDENCE: f32 = 1e30;

/// The most that a fit is expected to gain when its next step foretells `gain`. Far from the top, Newton's
/// steps on an exponential fall short, and take several times as much in all.
fn best_case(gain: f64) -> f64 {
    4.0 * gain + 3.0
}

impl Model {
    pub fn fixed(family: Family) -> Self {
        Self { family, free: false }
    }

    pub fn free(family: Family) -> Self {
        Self { family, free: true }
    }
}

impl Estimate {
    /// A start for the regression that lacks the columns whose coefficients, in the mean, are at these positions.
    pub fn without(&self, is_dropped: impl Fn(usize) -> bool) -> Self {
        let width = self.evidence.len();
        let coefficients = self.coefficients.iter().enumerate().filter(|own| !is_dropped(own.0 % width));
        let evidence = self.evidence.iter().enumerate().filter(|own| !is_dropped(own.0));
        Self {
            coefficients: coefficients.map(|own| *own.1).collect(),
            evidence: evidence.map(|own| *own.1).collect(),
            ..*self
        }
    }
}

impl Regression<'_> {
    /// Climbs from `start`, or from [`Regression::plain_start`] if `start` turns out worse than
    /// `restart_below`.
    pub fn fit(&self, model: Model, start: Vec<f64>, restart_below: f64, effort: Effort) -> Estimate {
        let mut point = self.point(model.family, model.free, start);
        if point.log_likelihood < restart_below || !point.log_likelihood.is_finite() {
            let plain = self.point(model.family, model.free, self.plain_start(model.family));
            if plain.log_likelihood >= point.log_likelihood {
                point = plain;
            }
        }
        let far = matches!(model.family.second(), Second::Cv | Second::Spread)
            .then(|| Regression { is_far: true, ..self.clone() });
        let far_from = |point: &Point| far.as_ref().filter(|_| point.gain > FAR_PER_ROW * self.size());
        let mut converged = false;
        let is_rough = model.family.has_second() && effort.tolerance > ROUGH_TOLERANCE;
        for _ in 0..effort.max_iterations.min(if is_rough { MOST_ROUGH_STEPS } else { usize::MAX }) {
            if let Some(far) = far_from(&point).filter(|_| !point.is_far) {
                point = far.point(point.family, model.free, point.coefficients);
            }
            // Rounding limits what can be gained on a large log-likelihood.
            let noise = 1e-13 * point.log_likelihood.abs();
            let tolerance = if self.is_short(&point) { effort.tolerance } else { 0.05 * effort.tolerance };
            converged = point.gain <= tolerance.max(noise);
            if converged || point.log_likelihood + best_case(point.gain) < effort.floor {
                break;
            }
            let Some(better) = far_from(&point).unwrap_or(self).line_search(&point, model.free, noise) else {
                converged = point.gain < 1e-3;
                break;
            };
            // The effects of groups are found only roughly, so a step may go on promising what it never
            // gains.
            let has_stalled = self.response.grouped.is_some()
                && better.log_likelihood - point.log_likelihood < (0.01 * point.gain).min(tolerance);
            point = better;
            if has_stalled {
                converged = point.gain < 1e-3;
                break;
            }
        }
        let worth = |k: usize| match self.bounds(point.family, k) {
            Some((_, highest)) if point.coefficients[k] >= highest => MOST_EVIDENCE,
            _ if point.family.link() == Link::Multinomial => point.joint_evidence(k, self.width()),
            _ => (k..point.coefficients.len())
                .step_by(self.width())
                .map(|k| point.evidence(k))
                .fold(0.0, f32::max),
        };
        let mut evidence: Vec<f32> = (0..self.width()).map(worth).collect();
        let bending = self.charge_bends(&mut evidence, point.family, point.coefficients.len() / self.width());
        let share = f64::from(converged && self.is_short(&point));
        let (family, coefficients) = self.advance(&point, share);
        let log_likelihood = point.log_likelihood + share * point.gain
            - self.gain_between_groups(family, &coefficients)
            - bending;
        let (model, dispersion_information) = (Model { family, ..model }, point.log_dispersion.information);
        Estimate { model, coefficients, log_likelihood, bending, evidence, dispersion_information, converged }
    }

    fn line_search(&self, from: &Point, free: bool, noise: f64) -> Option<Point> {
        // Where the weights are tiny a step can be astronomical; no coefficient needs to move so far at once.
        let unbounded = (0..from.coefficients.len()).filter(|&k| self.bounds(from.family, k).is_none());
        let longest = unbounded.fold(0.0, |longest: f64, k| longest.max(self.stride(from, k)));
        let mut share = (10.0 / longest).min(1.0);
        for attempt in 0..if self.response.grouped.is_some() { 8 } else { 20 } {
            let (family, coefficients) = self.advance(from, share);
            let point = self.point(family, free, coefficients);
            // A step that gains far less than foretold has overshot, and the next would swing back.
            let wanted = if attempt == 0 { 0.2 * share * from.gain } else { 0.0 };
            if point.log_likelihood > from.log_likelihood + wanted - noise {
                return Some(point);
            }
            share *= if attempt < 2 { 0.5 } else { 0.2 };
        }
        None
    }

    fn advance(&self, from: &Point, share: f64) -> (Family, Vec<f64>) {
        let moved = |k: usize| {
            self.held(
                from.family,
                k,
                from.coefficients[k] + if share == 0.0 { 0.0 } else { share * from.step(k) },
            )
        };
        let family = match from.family.log_dispersion() {
            Some(log_dispersion) if from.log_dispersion.step != 0.0 => {
                from.family.with_log_dispersion(log_dispersion + share * from.log_dispersion.step)
            }
            _ => from.family,
        };
        (family, (0..from.coefficients.len()).map(moved).collect())
    }

    /// An additive effect cannot be negative, and a share cannot exceed 1.
    fn bounds(&self, family: Family, k: usize) -> Option<(f64, f64)> {
        match family.link() {
            Link::Additive if k > self.covariates => Some((0.0, f64::INFINITY)),
            Link::Thinning if k > self.covariates => {
                let whole = self.columns[k - 1].scale;
                Some((LEAST_SHARE * whole, (1.0 - LEAST_SHARE) * whole))
            }
            _ => None,
        }
    }

    fn held(&self, family: Family, k: usize, value: f64) -> f64 {
        self.bounds(family, k).map_or(value, |(lowest, highest)| value.max(lowest).min(highest))
    }

    /// The size of a large step in a linear predictor.
    pub(super) fn unit(&self, family: Family) -> f64 {
        match family.link() {
            Link::Identity => self.response.variance.sqrt().max(1e-9),
            _ => 1.0,
        }
    }

    /// The step of a coefficient in that unit, which is 1 in a second predictor.
    fn stride(&self, point: &Point, k: usize) -> f64 {
        point.step(k).abs() / if k < self.width() { self.unit(point.family) } else { 1.0 }
    }

    /// Far out on a flat likelihood a small gain can mean a long step, which is not to be trusted.
    fn is_short(&self, point: &Point) -> bool {
        (0..point.coefficients.len()).all(|k| self.stride(point, k) < 0.3)
            && point.log_dispersion.step.abs() < 0.3
    }

    fn point(&self, family: Family, free: bool, mut coefficients: Vec<f64>) -> Point {
        coefficients.iter_mut().enumerate().for_each(|(k, value)| *value = self.held(family, k, *value));
        let mut evaluation = self.evaluate(family, &coefficients);
        if family.link() == Link::Probit {
            // This likelihood is concave in the coefficients over the standard deviation, and one over that. The
            // information in those terms is positive far from the top too, and is the same at the top.
            let Evaluation { coupling, quadratic, curve, slope, .. } = &mut evaluation;
            coupling.iter_mut().enumerate().for_each(|(k, coupling)| *coupling += quadratic.estimate(k));
            *curve += *slope;
        }
        let (saturated, saturated_slope) = self.response.saturated(family);
        let (solved, all) = (&mut evaluation.quadratic, 0..coefficients.len());
        // The one way in which a coefficient at a bound may move; 0 for the others.
        let inwards = |k: usize| {
            self.bounds(family, k).map_or(0.0, |(lowest, highest)| {
                f64::from(coefficients[k] <= lowest) - f64::from(coefficients[k] >= highest)
            })
        };
        let moving = || {
            let is_held = |k: &usize| match k.checked_sub(self.width()) {
                Some(k) => {
                    family.second() == Second::Spread && (k <= self.covariates || self.columns[k - 1].is_bend)
                }
                None => self.holds_slopes && *k > self.covariates,
            };
            self.monitor.running(all.clone()).filter(move |k| !is_held(k))
        };
        moving().filter(|&k| inwards(k) == 0.0).for_each(|k| solved.enter(k));
        for k in moving() {
            if inwards(k) * solved.estimate(k) > 0.0 {
                solved.enter(k);
            }
        }
        while let Some(k) = all.clone().find(|&k| solved.contains(k) && inwards(k) * solved.estimate(k) < 0.0)
        {
            solved.toggle(k);
        }
        let log_dispersion = match free {
            true => self.dispersion_step(family, &evaluation, saturated_slope),
            false => DispersionStep::default(),
        };
        let Evaluation { half_deviance, quadratic: solved, .. } = evaluation;
        let (log_likelihood, gain) = (saturated - half_deviance, solved.gain() + log_dispersion.gain);
        // Where the parents fix every category, steps go on promising more than is left to gain.
        let gain = if family.link() == Link::Probit && gain > half_deviance { half_deviance } else { gain };
        let log_likelihood =
            if (log_likelihood + gain).is_finite() { log_likelihood } else { f64::NEG_INFINITY };
        Point { family, coefficients, log_likelihood, solved, log_dispersion, gain, is_far: self.is_far }
    }
}

impl Point {
    fn step(&self, k: usize) -> f64 {
        if self.solved.contains(k) {
            self.solved.estimate(k)
                - self.log_dispersion.recoil.get(k).map_or(0.0, |recoil| recoil * self.log_dispersion.step)
        } else {
            0.0
        }
    }

    /// That of a column's coefficients in all predictors, each of which has `width` of them.
    fn joint_evidence(&self, column: usize, width: usize) -> f32 {
        let own: Vec<usize> =
            (column..self.coefficients.len()).step_by(width).filter(|&k| self.solved.contains(k)).collect();
        let mut model = self.solved.restricted(&own);
        model.recentre(&own.iter().map(|&k| self.coefficients[k]).collect::<Vec<_>>());
        let before = model.gain();
        (0..own.len()).for_each(|k| model.leave(k));
        (before - model.gain()).clamp(0.0, MOST_EVIDENCE.into()) as f32
    }

    fn evidence(&self, k: usize) -> f32 {
        if !self.solved.contains(k) {
            return 0.0;
        }
        (0.5 * (self.coefficients[k] + self.step(k)).powi(2) / self.solved.variance(k))
            .clamp(0.0, MOST_EVIDENCE.into()) as f32
    }
}
