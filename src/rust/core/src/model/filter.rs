//! Assumed density filtering: a joint normal distribution of some unseen variables, which takes in one
//! observation at a time and is then replaced by the normal one with the same moments.

use crate::family::{Law, Moments};
use crate::kernels::math::{log_sum, HALF_LN_TAU};
use crate::kernels::normal::NormalCell;
use pulp::Scalar;

/// An integral ends where its log integrand has fallen by this much.
pub(super) const NEGLIGIBLE: f64 = 16.0;

/// A bound on the steps towards a mode, and on the points to each side of it.
const MOST_STEPS: u32 = 1000;

/// Variables that together explain less than this share of a predictor's variance keep their covariances when
/// it is observed. In a sparse graph that is most of them.
const UNRELATED: f64 = 1e-4;

/// Keeps a predictor that is known exactly from dividing by 0.
const LEAST_VARIANCE: f64 = 1e-12;

/// What an observation says of a normal predictor, and of a new variable that goes with it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Posterior {
    /// That of the observation.
    pub log_chance: f64,
    pub predictor: Moments,
    pub variable: Moments,
    pub covariance: f64,
}

/// A linear function of a filter's variables.
pub(super) struct Predictor {
    pub prior: Moments,
    /// With each of those.
    covariances: Vec<f64>,
}

/// Each variable has a slot. An empty slot holds zeros.
pub(super) struct Filter {
    means: Vec<f64>,
    covariances: Vec<f64>,
}

impl Filter {
    pub fn new(slots: usize) -> Self {
        Self { means: vec![0.0; slots], covariances: vec![0.0; slots * slots] }
    }

    /// Puts into a slot a variable that is independent of the others.
    pub fn reset(&mut self, slot: usize, own: Moments) {
        self.set(slot, own, |_| 0.0);
    }

    fn set(&mut self, slot: usize, own: Moments, covariance: impl Fn(usize) -> f64) {
        let slots = self.means.len();
        for other in 0..slots {
            let value = if other == slot { own.variance } else { covariance(other) };
            (self.covariances[slot * slots + other], self.covariances[other * slots + slot]) = (value, value);
        }
        self.means[slot] = own.mean;
    }

    /// The sum of an independent part and of these `(slot, slope)` terms.
    pub fn predictor(&self, own: Moments, terms: &[(usize, f64)]) -> Predictor {
        let (slots, mut mean) = (self.means.len(), own.mean);
        let mut covariances = vec![0.0; slots];
        for &(slot, slope) in terms {
            mean += slope * self.means[slot];
            let row = &self.covariances[slot * slots..][..slots];
            covariances.iter_mut().zip(row).for_each(|(sum, covariance)| *sum += slope * covariance);
        }
        let shared: f64 = terms.iter().map(|&(slot, slope)| slope * covariances[slot]).sum();
        let variance = (own.variance + shared.max(0.0)).max(LEAST_VARIANCE);
        Predictor { prior: Moments { mean, variance }, covariances }
    }

    /// Passes what was learned of a predictor on to all variables, and keeps the new one if it has a `slot`.
    pub fn update(&mut self, predictor: &Predictor, posterior: Posterior, slot: Option<usize>) {
        let (Predictor { prior, covariances }, slots) = (predictor, self.means.len());
        let gain = (posterior.predictor.mean - prior.mean) / prior.variance;
        self.means.iter_mut().zip(covariances).for_each(|(mean, covariance)| *mean += gain * covariance);
        let least = UNRELATED / slots as f64 * prior.variance;
        let is_related = |&at: &usize| covariances[at].powi(2) > least * self.covariances[at * (slots + 1)];
        let related: Vec<usize> = (0..slots).filter(is_related).collect();
        let change = (posterior.predictor.variance / prior.variance - 1.0) / prior.variance;
        for &first in &related {
            let (row, scale) = (&mut self.covariances[first * slots..][..slots], change * covariances[first]);
            related.iter().for_each(|&second| row[second] += scale * covariances[second]);
        }
        if let Some(slot) = slot {
            self.set(slot, posterior.variable, |other| {
                posterior.covariance / prior.variance * covariances[other]
            });
        }
    }
}

/// The posterior of a normal predictor, given a value `y` of a `law` with a concave log-likelihood. That reads
/// the new variable, which is the predictor cut off at `top`, plus an `offset`.
///
/// The part below `top` is summed by the midpoint rule, outwards from its mode.
pub(super) fn observe<L: Law>(law: L, y: f64, offset: f64, prior: Moments, top: f64) -> Posterior {
    let term = |at: f64| law.term(Scalar, y, law.link().location(at + offset));
    let log_integrand = |at: f64| -term(at).half_deviance - 0.5 * (at - prior.mean).powi(2) / prior.variance;
    let derivatives = |at: f64| {
        let term = term(at);
        (term.score - (at - prior.mean) / prior.variance, term.weight + 1.0 / prior.variance)
    };
    let mut mode = prior.mean.min(top);
    let (mut slope, mut curvature) = derivatives(mode);
    for _ in 0..MOST_STEPS {
        let next = (mode + (slope / curvature).clamp(-2.0, 2.0)).min(top);
        if (next - mode).powi(2) * curvature < 0.01 {
            break;
        }
        mode = next;
        (slope, curvature) = derivatives(mode);
    }
    // A step of 1 resolves the fall of a likelihood under a wide prior. A cut needs finer ones.
    let (width, peak) = ((curvature.sqrt() + slope.abs()).recip().min(1.0), log_integrand(mode));
    let is_cut = top.is_finite() && log_integrand(top) > peak - 0.5 * NEGLIGIBLE;
    let step = if is_cut { 0.2 * width } else { width };
    let start = if is_cut { top - (((top - mode) / step).floor() + 0.5) * step } else { mode };
    // The integrals of the distance from the mode, to the powers 0, 1 and 2.
    let mut below = [0.0; 3];
    for (first, side) in [(0, -1.0), (1, 1.0)] {
        let points =
            (first..MOST_STEPS).map(|k| start + side * step * f64::from(k)).take_while(|&at| at < top);
        for (at, log) in
            points.map(|at| (at - mode, log_integrand(at) - peak)).take_while(|at| at.1 > -NEGLIGIBLE)
        {
            let mass = log.min(NEGLIGIBLE).exp();
            below = [below[0] + mass, below[1] + mass * at, below[2] + mass * at * at];
        }
    }
    let sd = prior.variance.sqrt();
    let log_below = peak + (below[0] * step / sd).ln() - HALF_LN_TAU;
    let mean = below[1] / below[0].max(f64::MIN_POSITIVE);
    let uncut = Moments::new(mode + mean, below[2] / below[0].max(f64::MIN_POSITIVE) - mean * mean);
    let saturated = law.saturated(Scalar, y).0;
    if top.is_infinite() {
        let log_chance = saturated + log_below;
        return Posterior { log_chance, predictor: uncut, variable: uncut, covariance: uncut.variance };
    }
    let tail = NormalCell::between(Scalar, (top - prior.mean) / sd, f64::INFINITY);
    let above = Moments::new(prior.mean + sd * tail.score, prior.variance * (1.0 - tail.weight));
    let log_total = log_sum(log_below, -tail.half_deviance - term(top).half_deviance);
    let share = (log_below - log_total).exp();
    let mixed = |other: Moments| {
        let gap = other.mean - uncut.mean;
        let variance = share * uncut.variance + (1.0 - share) * (other.variance + share * gap * gap);
        Moments { mean: uncut.mean + (1.0 - share) * gap, variance }
    };
    Posterior {
        log_chance: saturated + log_total,
        predictor: mixed(above),
        variable: mixed(Moments { mean: top, variance: 0.0 }),
        covariance: share * (uncut.variance + (1.0 - share) * (above.mean - uncut.mean) * (top - uncut.mean)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Poisson;

    #[test]
    fn a_posterior_is_that_of_a_fine_grid() {
        let cases = [(0.0, 0.5, 1.0), (3.0, -1.0, 0.3), (0.0, -4.0, 8.0), (400.0, 0.0, 3.0), (2.0, 7.0, 1.0)];
        for ((y, mean, sd), top) in
            cases.into_iter().flat_map(|case| [1.0, 6.0, f64::INFINITY].map(|top| (case, top)))
        {
            let mut sums = [0.0; 4];
            let log_chance = |level: f64| y * level - level.exp() - libm::lgamma(y + 1.0);
            let best = log_chance(f64::max(y, 1.0).ln().min(top));
            for z in (-90_000..90_000).map(|k| f64::from(k) * 1e-4) {
                let (at, acting) = (mean + sd * z, f64::min(mean + sd * z, top));
                let mass = 1e-4 * (log_chance(acting) - best - 0.5 * z * z - HALF_LN_TAU).exp();
                sums.iter_mut()
                    .zip([1.0, at, acting, at * acting])
                    .for_each(|(sum, value)| *sum += mass * value);
            }
            let [_, at, acting, product] = sums.map(|sum| sum / sums[0]);
            let found = observe(Poisson, y, 0.0, Moments { mean, variance: sd * sd }, top);
            let pairs = [
                (found.log_chance, best + sums[0].ln()),
                (found.predictor.mean, at),
                (found.variable.mean, acting),
                (found.covariance, product - at * acting),
            ];
            let is_near = |(found, wanted): &(f64, f64)| (found - wanted).abs() < 3e-3 * (1.0 + wanted.abs());
            assert!(pairs.iter().all(is_near), "{y}, {mean}, {sd}, {top}: {pairs:?}");
        }
    }
}
