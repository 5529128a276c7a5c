//! A measurement that is its mean plus noise of another shape than the normal one.
//!
//! Noise that is independent of the parents and not normal says which way an edge points (Shimizu et al., 2006).
//! Without these laws, a curve in the wrong direction would take the credit for it.

use super::{
    About, Candidacy, ColumnKind, Family, Gamma, Inputs, Law, Link, Misfit, Row, Support, Tails, Term, Terms,
    Variance,
};
use crate::kernels::math::{exp, ln_1p, ln_ratio};
use pulp::Simd;
use rand::Rng;
use rand_distr::Open01;
use rand_pcg::Pcg64;
use std::f64::consts::LN_2;
use std::marker::PhantomData;

/// A density of `z` that is exp(-ρ(z)), up to its height.
pub trait Shape: Copy {
    const NAME: &'static str;
    const WORDS: &'static str;
    const MEAN: f64;
    const SD: f64;
    /// The log density at the mode, where ρ is 0.
    const LOG_HEIGHT: f64;
    /// See [`Candidacy::follows`].
    const FOLLOWS: Option<fn(Family) -> bool> = None;

    /// ρ and its first two derivatives, free of branches.
    fn rho<S: Simd>(simd: S, z: f64) -> [f64; 3];

    fn tails(z: f64) -> Tails;

    fn draw(stream: &mut Pcg64) -> Option<f64>;

    /// Whether a misfit of the usual families points to it.
    fn is_indicated(misfit: &Misfit) -> bool;
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shaped<T> {
    pub sd: f64,
    shape: PhantomData<T>,
}

impl<T: Shape> Shaped<T> {
    pub fn new(sd: f64) -> Self {
        Self { sd, shape: PhantomData }
    }
}

impl<T: Shape> Law for Shaped<T> {
    const NAME: &'static str = T::NAME;
    const SUPPORT: Support = Support::Real;
    const ABOUT: Option<About> = Some(About::new(T::WORDS, Some("sd")));
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = T::MEAN != 0.0;

    fn link(self) -> Link {
        Link::Identity
    }

    fn variance(self) -> Variance {
        Variance { constant: self.sd * self.sd, ..Variance::default() }
    }

    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, mean: f64) -> Term {
        let inverse = T::SD / self.sd;
        let gap = (y - mean) * inverse;
        let [half_deviance, first, second] = T::rho(simd, gap + T::MEAN);
        let (slope, curve) = (-first * gap, (second * gap + first) * gap);
        Term { mean, half_deviance, score: first * inverse, weight: second * inverse * inverse, slope, curve }
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, _: f64) -> (f64, f64) {
        (T::LOG_HEIGHT - ln_ratio(simd, self.sd, T::SD, self.sd - T::SD), -1.0)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.sd)
    }

    fn scale_power(self) -> Option<f64> {
        Some(-2.0)
    }

    /// Under a skew, a wider law must also move its mean to keep its wall in place.
    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        for i in 0..if Self::IS_COUPLED { inputs.span.padded() } else { 0 } {
            terms.coupling[i] = terms.weight[i] * (inputs.response[i] - inputs.linear[i]) + terms.score[i];
        }
    }

    fn matching(self, _mean: f64, variance: f64) -> Option<f64> {
        Some(variance.sqrt())
    }

    /// The choice of a shape is charged as a parameter. A positive column's usual family is gamma, whose residuals
    /// say little of the shape where its variance is wrong.
    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        let is_indicated: fn(&Misfit) -> bool = match column {
            ColumnKind::Real => T::is_indicated,
            ColumnKind::Positive { is_continuous: true } => {
                |misfit| T::is_indicated(misfit) || misfit.looks_normal()
            }
            _ => return None,
        };
        Some(Candidacy { follows: T::FOLLOWS, ..Candidacy::new(1, is_indicated) })
    }

    fn centre(self, row: Row) -> f64 {
        row.linear - T::MEAN * self.sd / T::SD
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        T::tails((bound - row.linear) * T::SD / self.sd + T::MEAN)
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        Some(row.linear + (T::draw(stream)? - T::MEAN) * self.sd / T::SD).filter(|value| value.is_finite())
    }
}

/// The generalised normal with a power of 4, which has a flat top and short tails.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Flat;

impl Shape for Flat {
    const NAME: &'static str = "flat";
    const WORDS: &'static str = "a measurement whose noise has short tails";
    const MEAN: f64 = 0.0;
    const SD: f64 = 0.581_368_317_019_119;
    const LOG_HEIGHT: f64 = -0.594_875_344_138_132;

    #[inline(always)]
    fn rho<S: Simd>(_: S, z: f64) -> [f64; 3] {
        let square = z * z;
        [square * square, 4.0 * square * z, 12.0 * square]
    }

    fn tails(z: f64) -> Tails {
        let upper = Tails::gamma(0.25, z.powi(4)).upper - LN_2;
        let above = Tails { lower: (-upper.exp()).ln_1p(), upper };
        if z < 0.0 {
            above.swapped()
        } else {
            above
        }
    }

    fn draw(stream: &mut Pcg64) -> Option<f64> {
        let size = stream.sample(rand_distr::Gamma::<f64>::new(0.25, 1.0).ok()?).powf(0.25);
        Some(if stream.random() { size } else { -size })
    }

    fn is_indicated(misfit: &Misfit) -> bool {
        misfit.has_tails(-1.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Logistic;

impl Shape for Logistic {
    const NAME: &'static str = "logistic";
    const WORDS: &'static str = "a measurement whose noise has long tails";
    const MEAN: f64 = 0.0;
    const SD: f64 = 1.813_799_364_234_218;
    const LOG_HEIGHT: f64 = -2.0 * LN_2;

    #[inline(always)]
    fn rho<S: Simd>(simd: S, z: f64) -> [f64; 3] {
        let odds = exp(simd, -z.abs());
        let share = 1.0 / (1.0 + odds);
        [
            z.abs() + 2.0 * (ln_1p(simd, odds) - LN_2),
            ((1.0 - odds) * share).copysign(z),
            2.0 * odds * share * share,
        ]
    }

    fn tails(z: f64) -> Tails {
        let above = |z: f64| -z.max(0.0) - (-z.abs()).exp().ln_1p();
        Tails { lower: above(-z), upper: above(z) }
    }

    fn draw(stream: &mut Pcg64) -> Option<f64> {
        let chance: f64 = stream.sample(Open01);
        Some((chance / (1.0 - chance)).ln())
    }

    fn is_indicated(misfit: &Misfit) -> bool {
        misfit.has_tails(1.0)
    }
}

/// The logarithm of a gamma value, with its long tail on the right or on the left. With a gamma shape of 1 it is the
/// extreme value law. With one of 1/8 it is one-`SIDED`: an exponential tail, whose wall is a little softened.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Skewed<const RIGHT: bool, const SIDED: bool>;

impl<const RIGHT: bool, const SIDED: bool> Skewed<RIGHT, SIDED> {
    const SIGN: f64 = if RIGHT { 1.0 } else { -1.0 };
    const SHAPE: f64 = if SIDED { 0.125 } else { 1.0 };
}

impl<const RIGHT: bool, const SIDED: bool> Shape for Skewed<RIGHT, SIDED> {
    const NAME: &'static str =
        [["left_skewed", "right_skewed"], ["left_sided", "right_sided"]][SIDED as usize][RIGHT as usize];
    const WORDS: &'static str = match (RIGHT, SIDED) {
        (true, false) => "a measurement whose noise is skewed to the right",
        (false, false) => "a measurement whose noise is skewed to the left",
        (true, true) => "a measurement whose noise has a floor",
        (false, true) => "a measurement whose noise has a ceiling",
    };
    const MEAN: f64 = Self::SIGN * if SIDED { 6.309_051_121_616_019 } else { 0.577_215_664_901_532_9 };
    const SD: f64 = if SIDED { 8.086_292_935_887_744 } else { 1.282_549_830_161_864 };
    const LOG_HEIGHT: f64 = if SIDED { -2.404_348_550_263_776 } else { -1.0 };
    const FOLLOWS: Option<fn(Family) -> bool> =
        if SIDED { Some(|best| best.name() == Skewed::<RIGHT, false>::NAME) } else { None };

    #[inline(always)]
    fn rho<S: Simd>(simd: S, z: f64) -> [f64; 3] {
        let (shape, wall) = (Self::SHAPE, exp(simd, -Self::SIGN * z));
        [shape * (Self::SIGN * z + wall - 1.0), shape * Self::SIGN * (1.0 - wall), shape * wall]
    }

    fn tails(z: f64) -> Tails {
        let (shape, z) = (Self::SHAPE, Self::SIGN * z);
        let far_out = Self::LOG_HEIGHT + shape * (1.0 - z) - shape.ln();
        let right = match z > 30.0 {
            true => Tails { lower: (-far_out.exp()).ln_1p(), upper: far_out },
            false => Tails::gamma(shape, shape * (-z).exp()).swapped(),
        };
        if RIGHT {
            right
        } else {
            right.swapped()
        }
    }

    fn draw(stream: &mut Pcg64) -> Option<f64> {
        Some(-Self::SIGN * Gamma { shape: Self::SHAPE }.unit_draw(stream)?.ln())
    }

    fn is_indicated(misfit: &Misfit) -> bool {
        misfit.is_skewed(Self::SIGN)
    }
}
