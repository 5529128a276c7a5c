//! The multinomial logit model: each category has a linear predictor, and its chance is in proportion to the
//! exponential of that.
//!
//! A [`Law`] reads at most two predictors, so this one only names the family. Its likelihood is in
//! `glm/multinomial.rs`, and its rows are evaluated and drawn in `model/categories.rs`.

use super::{About, Law, Link, Row, Second, Tails, Term, Variance};
use pulp::Simd;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Categorical;

impl Law for Categorical {
    const NAME: &'static str = "categorical";
    const ABOUT: Option<About> = Some(About::new("one of some categories", None));
    const IS_CLASSICAL: bool = false;

    fn link(self) -> Link {
        Link::Multinomial
    }

    fn variance(self) -> Variance {
        Variance { constant: 1.0, ..Variance::default() }
    }

    #[inline(always)]
    fn term<S: Simd>(self, _: S, _: f64, _: f64) -> Term {
        Term::default()
    }

    fn second(self) -> Second {
        Second::Categories
    }

    fn tails(self, _: Row, _: f64) -> Tails {
        Tails::EMPTY
    }

    fn draw(self, _: Row, _: &mut Pcg64) -> Option<f64> {
        None
    }
}
