//! Measurements that are normal, or whose logarithm is. The linear predictor is the mean on that scale.

use super::{About, Candidacy, ColumnKind, Law, Link, Misfit, Moments, Row, Support, Tails, Term, Variance};
use crate::kernels::math::{exp, ln_ratio, HALF_LN_TAU};
use crate::kernels::normal::{log_normal_below, normal_below};
use pulp::Simd;
use rand::Rng;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normal<const LOGGED: bool> {
    /// Of the value, or of its logarithm.
    pub sd: f64,
}

impl<const LOGGED: bool> Normal<LOGGED> {
    /// How many standard deviations `y` lies above the linear predictor.
    #[inline(always)]
    pub(super) fn standardised<S: Simd>(self, simd: S, y: f64, location: f64) -> f64 {
        (if LOGGED { ln_ratio(simd, y, location, y - location) } else { y - location }) * (1.0 / self.sd)
    }

    /// The same in one row, however large its linear predictor.
    pub(super) fn z(self, row: Row, y: f64) -> f64 {
        (if LOGGED { y.ln() } else { y } - row.linear) / self.sd
    }

    /// What the values above `bound` add to the mean, and to the mean square.
    pub(super) fn moments_above(self, row: Row, bound: f64) -> [f64; 2] {
        let (z, sd, linear) = (self.z(row, bound), self.sd, row.linear);
        if LOGGED {
            return [1.0, 2.0]
                .map(|k| (k * linear + 0.5 * (k * sd).powi(2) + log_normal_below(k * sd - z)).exp());
        }
        let (above, edge) = (normal_below(-z), sd * (-0.5 * z * z - HALF_LN_TAU).exp());
        [above * linear + edge, above * (linear * linear + sd * sd) + edge * (linear + bound)]
    }

    #[inline(always)]
    pub(super) fn mean<S: Simd>(self, simd: S, location: f64) -> f64 {
        location * if LOGGED { exp(simd, 0.5 * self.sd * self.sd) } else { 1.0 }
    }
}

impl<const LOGGED: bool> Law for Normal<LOGGED> {
    const NAME: &'static str = if LOGGED { "lognormal" } else { "normal" };
    const SUPPORT: Support = if LOGGED { Support::Positive } else { Support::Real };
    const ABOUT: Option<About> = Some(About::new(if LOGGED { "log-normal" } else { "normal" }, Some("sd")));
    const IS_CLASSICAL: bool = !LOGGED;

    fn link(self) -> Link {
        if LOGGED {
            Link::Log
        } else {
            Link::Identity
        }
    }

    fn variance(self) -> Variance {
        if LOGGED {
            Variance::new(0.0, (self.sd * self.sd).min(100.0).exp_m1())
        } else {
            Variance { constant: self.sd * self.sd, ..Variance::default() }
        }
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, location: f64) -> Term {
        let (z, inverse) = (self.standardised(simd, y, location), 1.0 / self.sd);
        let (mean, square) = (self.mean(simd, location), z * z);
        let (score, weight) = (z * inverse, inverse * inverse);
        Term { mean, half_deviance: 0.5 * square, score, weight, slope: -square, curve: 2.0 * square }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        let width = if LOGGED { self.sd * y } else { self.sd };
        (-HALF_LN_TAU - ln_ratio(simd, width, 1.0, width - 1.0), -1.0)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn scale_power(self) -> Option<f64> {
        Some(-2.0)
    }

    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        Some(if LOGGED { (variance / (mean * mean)).ln_1p() } else { variance }.sqrt())
    }

    fn moments(self, row: Row) -> Moments {
        let square = self.sd * self.sd;
        if LOGGED {
            let mean = Link::Log.mean(row.linear + 0.5 * square);
            Moments::new(mean, mean * mean * square.exp_m1())
        } else {
            Moments::new(row.linear, square)
        }
    }

    fn centre(self, row: Row) -> f64 {
        self.link().mean(row.linear)
    }

    fn location_for(self, mean: f64) -> f64 {
        mean / (1.0 + self.variance().quadratic).sqrt()
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        match column {
            ColumnKind::Positive { .. } if LOGGED => Some(Candidacy::new(0, Misfit::has_heavy_tail)),
            ColumnKind::Positive { .. } => Some(Candidacy::new(0, Misfit::looks_normal)),
            ColumnKind::Nonnegative if !LOGGED => Some(Candidacy::new(0, |_| true)),
            _ => None,
        }
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        Tails::normal(self.z(row, bound))
    }

    fn deviance(self, row: Row, y: f64) -> f64 {
        self.z(row, y).powi(2)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let normal = row.linear + self.sd * stream.sample::<f64, _>(StandardNormal);
        let value = if LOGGED { normal.exp().max(f64::MIN_POSITIVE) } else { normal };
        value.is_finite().then_some(value)
    }
}
