//! The step that a fit takes in its log dispersion, beside that of its coefficients.

use super::{Evaluation, Regression};
use crate::family::{Family, Link, Second};

const LARGEST_STEP: f64 = 2.0;

/// One step of the coefficients is taken to leave at least this share of the deviance.
const LEAST_LEFT: f64 = 0.02;

/// A deviance that falls faster than this power of the scale is that of rows on an exponential wall.
const STEEPEST_POWER: f64 = 4.0;

/// A log dispersion stays this far from that of the response. Beyond, a negative binomial is Poisson and a
/// gamma is a point, for any practical purpose.
const REACH: f64 = 18.0;

/// The same for a normal score, which then scatters over a fifth of the narrowest category.
const SCORE_REACH: f64 = 5.0;

#[derive(Default)]
pub(super) struct DispersionStep {
    pub step: f64,
    pub gain: f64,
    pub information: f64,
    /// How far each coefficient falls back per unit of the step; empty if none does.
    pub recoil: Vec<f64>,
}

impl Regression<'_> {
    /// From an `evaluation` whose moving coefficients are swept in, and the slope of the saturated log-likelihood.
    pub(super) fn dispersion_step(
        &self,
        family: Family,
        evaluation: &Evaluation,
        saturated_slope: f64,
    ) -> DispersionStep {
        let Some(log_dispersion) = family.log_dispersion() else { return DispersionStep::default() };
        let (solved, nearby) = (&evaluation.quadratic, family.with_log_dispersion(log_dispersion + 1e-4));
        let saturated_curve = (self.response.saturated(nearby).1 - saturated_slope) / 1e-4;
        let alone = (
            saturated_slope - evaluation.slope,
            evaluation.spare_share * (evaluation.curve - saturated_curve),
        );
        let ((mut slope, mut information), mut recoil) = (alone, solved.solve(&evaluation.coupling));
        for (k, coupling) in evaluation.coupling.iter().enumerate().filter(|(k, _)| solved.contains(*k)) {
            (slope, information) =
                (slope - coupling * solved.estimate(k), information - coupling * recoil[k]);
        }
        let steepness = alone.1 / (STEEPEST_POWER * alone.0);
        let is_on_wall = family.scale_power().is_some() && alone.0 > self.size() && steepness > 1.0;
        // With no top in sight, the coefficients do not follow the dispersion.
        if information < 0.0 || is_on_wall {
            ((slope, information), recoil) = (alone, Vec::new());
        }
        let held = |step: f64| {
            self.within_reach(family, log_dispersion + step.clamp(-LARGEST_STEP, LARGEST_STEP))
                - log_dispersion
        };
        let (step, gain) = match family.scale_power().filter(|_| information > 0.0 && !family.is_coupled()) {
            _ if is_on_wall => (held(steepness.ln().max(slope / information)), 0.0),
            // The log-likelihood is then rise·step - deviance·exp(power·step), whose top has a closed form.
            Some(power) => {
                let (rise, deviance) = (slope + information / power, information / (power * power));
                let left = (deviance - solved.gain()).max(LEAST_LEFT * deviance);
                let step = held((rise / (power * left)).max(f64::MIN_POSITIVE).ln() / power);
                (step, rise * step - left * (power * step).exp_m1())
            }
            None => {
                let curve = information.max(slope.abs() / LARGEST_STEP).max(f64::MIN_POSITIVE);
                let step = held(slope / curve);
                (step, slope * step - 0.5 * curve * step * step)
            }
        };
        DispersionStep { step, gain: gain.max(0.0), information, recoil }
    }

    fn within_reach(&self, family: Family, log_dispersion: f64) -> f64 {
        // Whether a count's excess variance matters depends on its mean.
        let above = if family.is_count() { 14.0 + self.response.mean.max(1.0).ln() } else { REACH };
        let (centre, below) =
            (self.unit(family).ln(), if family.link() == Link::Probit { SCORE_REACH } else { REACH });
        // A fixed error is at least that of rounding, or the density of the rows at 0 would grow without bound.
        let rounding = match family.second() == Second::Cv && !family.is_count() {
            true => (self.response.finest_step() / 12_f64.sqrt()).ln(),
            false => f64::NEG_INFINITY,
        };
        log_dispersion.max(centre - below).max(rounding).min(centre + above)
    }
}
