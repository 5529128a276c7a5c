//! A normal value, rounded or not, whose scatter grows with its mean: Var = sd² + (cv·μ)².
//!
//! That is a fixed error plus a proportional one, as most instruments have. The second predictor is log cv.

use super::{
    About, Candidacy, ColumnKind, DiscreteNormal, Distribution, Family, Inputs, Law, Link, Misfit, Moments,
    Normal, Row, Second, Support, Tails, Term, Terms, Variance,
};
use crate::kernels::math::{at_least, exp, ln_1p};
use crate::kernels::vectorised;
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct QvfNormal<const ROUNDED: bool> {
    /// Where the mean is 0.
    pub sd: f64,
}

impl<const ROUNDED: bool> QvfNormal<ROUNDED> {
    /// The law that has this row's standard deviation throughout.
    fn at_mean(self, row: Row) -> Family {
        let sd = self.sd.hypot(row.second.exp() * row.linear);
        if ROUNDED {
            Family::DiscreteNormal(DiscreteNormal { sd })
        } else {
            Family::Normal(Normal { sd })
        }
    }
}

impl<const ROUNDED: bool> Law for QvfNormal<ROUNDED> {
    const NAME: &'static str = if ROUNDED { "discrete_qvf_normal" } else { "qvf_normal" };
    const SUPPORT: Support = if ROUNDED { Support::Count } else { Support::Real };
    const ABOUT: Option<About> = Some(About::new(
        if ROUNDED { "a count with normal scatter that grows" } else { "normal, with a scatter that grows" },
        Some("sd"),
    ));
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        Link::Identity
    }

    fn variance(self) -> Variance {
        Normal::<false> { sd: self.sd }.variance()
    }

    /// All is left to [`Law::finish`].
    #[inline(always)]
    fn term<S: Simd>(self, _: S, _: f64, mean: f64) -> Term {
        Term { mean, ..Term::default() }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        if ROUNDED {
            (0.0, 0.0)
        } else {
            Normal::<false> { sd: self.sd }.saturated(simd, y)
        }
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn second(self) -> Second {
        Second::Cv
    }

    /// The chain rule, through the logarithm of each row's own standard deviation.
    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        vectorised!(|simd| {
            let growth = exp(simd, 2.0 * inputs.second[0]) / (self.sd * self.sd);
            for i in 0..inputs.span.padded() {
                let (y, mean) = (inputs.response[i], inputs.linear[i]);
                let excess = growth * mean * mean;
                let (sd, fixed) = (self.sd * (1.0 + excess).sqrt(), 1.0 / (1.0 + excess));
                let Term { half_deviance, score, weight, slope, curve, .. } = if ROUNDED {
                    DiscreteNormal::<false> { sd }.term(simd, y, mean)
                } else {
                    let term = Normal::<false> { sd }.term(simd, y, mean);
                    Term {
                        half_deviance: term.half_deviance + 0.5 * ln_1p(simd, excess),
                        slope: term.slope + 1.0,
                        ..term
                    }
                };
                // The two parts' shares of the variance are the derivatives in the log dispersion and in log
                // cv.
                let (growing, by_mean) = (excess * fixed, growth * mean * fixed);
                // Far from the top, the terms whose expectation is 0 are left out.
                let curve = if inputs.is_far { 0.5 * at_least(curve, 0.0) + weight * sd * sd } else { curve };
                let (pull, bend) =
                    if inputs.is_far { (0.0, 0.0) } else { (2.0 * score, 2.0 * slope * fixed) };
                let shared = pull + curve * by_mean;
                terms.half_deviance[i] = half_deviance;
                terms.score[i] = score - slope * by_mean;
                terms.weight[i] =
                    weight + by_mean * (shared + pull) + 0.5 * bend * growth * (fixed - growing);
                // The saturated part already holds the density's height at the fixed standard deviation.
                terms.slope[i] = slope * fixed - if ROUNDED { 0.0 } else { 1.0 };
                terms.curve[i] = curve * fixed * fixed + bend * growing;
                terms.coupling[i] = shared * fixed - bend * by_mean;
                terms.second_score[i] = -slope * growing;
                terms.second_weight[i] = (curve * growing + bend) * growing;
                terms.second_coupling[i] = (curve * fixed - bend) * growing;
                terms.cross[i] = shared * growing + bend * by_mean;
            }
        });
    }

    /// The term in cv starts with the other half of the variance.
    fn matching(self, _mean: f64, variance: f64) -> Option<f64> {
        Some((0.5 * variance).sqrt())
    }

    fn moments(self, row: Row) -> Moments {
        self.at_mean(row).moments(row)
    }

    fn centre(self, row: Row) -> f64 {
        row.linear
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        match column {
            ColumnKind::Count { .. } if ROUNDED => Some(Candidacy::new(2, Misfit::looks_normal)),
            ColumnKind::Positive { .. } if !ROUNDED => Some(Candidacy::new(1, Misfit::looks_normal)),
            ColumnKind::Nonnegative if !ROUNDED => Some(Candidacy::new(1, |_| true)),
            _ => None,
        }
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        self.at_mean(row).tails(row, bound)
    }

    fn deviance(self, row: Row, y: f64) -> f64 {
        self.at_mean(row).deviance(row, y)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        self.at_mean(row).draw(row, stream)
    }
}
