//! The models that a node may take, what each is charged, and what in the residuals speaks for trying it.
//!
//! With too few models to choose from, the score rewards whichever direction hides a misfit best.

use super::Choice;
use crate::data::Response;
use crate::family::{Family, Ordinal};
use crate::glm::{Effort, Misfit, Model, Regression};

/// What a model outside the usual families must gain before its parameters are charged: prior odds of about
/// 1 to 20. Without it, the best of many would often win by chance.
pub(super) const ALTERNATIVE_CHARGE: f64 = 3.0;

/// A test of misfit counts from this many standard errors. That of the zeros runs small, and counts from
/// fewer.
const CLEAR: f64 = 3.0;
const CLEAR_ZEROS: f64 = 2.0;

/// The time that thinning takes grows with the counts, while what sets it apart from the normal law fades.
const MOST_THINNED_MEAN: f64 = 1000.0;

#[derive(Debug, Clone)]
pub struct Menu {
    /// The usual families, in which the search starts.
    pub choice: Choice,
    pub alternatives: Vec<Alternative>,
    /// The user named its one alternative, so the usual families only serve as a start.
    pub is_named_alternative: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Alternative {
    pub model: Model,
    pub charge: f64,
    /// Asked about the fit in the usual families.
    pub is_indicated: fn(&Misfit) -> bool,
}

fn has_extra_zeros(misfit: &Misfit) -> bool {
    misfit.zeros > CLEAR_ZEROS || misfit.skew < -CLEAR && misfit.zeros > 0.0
}

fn has_heavy_tail(misfit: &Misfit) -> bool {
    misfit.skew > CLEAR
}

/// Where effects add, the log link bends and the variance grows more slowly than it expects.
fn looks_additive(misfit: &Misfit) -> bool {
    misfit.curvature.abs() > CLEAR || misfit.heteroscedasticity < -CLEAR
}

fn looks_normal(misfit: &Misfit) -> bool {
    looks_additive(misfit) || misfit.skew < -CLEAR
}

fn looks_thinned(misfit: &Misfit) -> bool {
    looks_normal(misfit) || has_heavy_tail(misfit)
}

fn misfits_at_all(misfit: &Misfit) -> bool {
    looks_thinned(misfit) || misfit.heteroscedasticity > CLEAR
}

impl Alternative {
    fn new(name: &str, charge: f64, is_indicated: fn(&Misfit) -> bool) -> Option<Self> {
        Some(Self {
            model: Model::free(Family::named(name, 2.0)?),
            charge: charge + ALTERNATIVE_CHARGE,
            is_indicated,
        })
    }

    /// The additive form of a named family.
    pub fn additive(model: Model) -> Self {
        Self { model, charge: ALTERNATIVE_CHARGE, is_indicated: looks_additive }
    }

    /// The cumulative link model, as the user named it.
    pub fn named_free_form() -> Self {
        Self { model: Model::free(Family::Ordinal(Ordinal { sd: 1.0 })), charge: 0.0, is_indicated: |_| true }
    }

    /// The same as an alternative, given the node's regression on no parent. The tests of misfit do not see a
    /// ceiling or a heap, so it is always tried if it beats the usual families there.
    pub fn free_form(bare: &Regression, choice: Choice) -> Self {
        let effort = Effort { tolerance: 0.2, max_iterations: 20, floor: f64::NEG_INFINITY };
        let first = choice.first(bare.response);
        let first = bare.fit(first, bare.plain_start(first.family), f64::NEG_INFINITY, effort);
        let (usual, to_beat) = choice.choose(bare, first, effort);
        let (model, start, best_case) = bare.ordinal_start();
        let charge = bare.response.ranking().charge + ALTERNATIVE_CHARGE;
        let fitted = || bare.fit(model, start, f64::NEG_INFINITY, effort).log_likelihood;
        // Only a classical fit has tests of misfit.
        let is_always =
            !usual.model.family.is_classical() || best_case - charge > to_beat && fitted() - charge > to_beat;
        Self { model, charge, is_indicated: if is_always { |_| true } else { misfits_at_all } }
    }

    /// Those of a column whose family is not named. Each is charged for the parameters that the simplest of
    /// the usual families lacks.
    pub fn all(response: &Response) -> Vec<Self> {
        let parameter = 0.5 * response.weights.total.ln();
        let alternatives = if response.minimum < 0.0 || response.is_binary {
            Vec::new()
        } else if !response.is_measurement {
            vec![
                Self::new("zinb", parameter, has_extra_zeros).filter(|_| response.zeros > 0.0),
                Self::new("thinned", parameter, looks_thinned).filter(|_| response.mean < MOST_THINNED_MEAN),
                Self::new("negbin1", parameter, looks_additive),
                Self::new("discrete_lognormal", parameter, has_heavy_tail),
                Self::new("discrete_normal", parameter, looks_normal),
                Self::new("discrete_qvf_normal", 2.0 * parameter, looks_normal),
            ]
        } else if response.zeros > 0.0 {
            // A zero has a probability under the zero part, and under the normal law only a density. It gets
            // that density's mass across the finest step of the record.
            let step =
                response.full_tally().values.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min);
            let zeros = -response.zeros * step.ln();
            vec![Self::new("normal", zeros, |_| true), Self::new("qvf_normal", zeros + parameter, |_| true)]
        } else {
            vec![
                Self::new("lognormal", 0.0, has_heavy_tail),
                Self::new("normal", 0.0, looks_normal),
                Self::new("qvf_normal", parameter, looks_normal),
            ]
        };
        alternatives.into_iter().flatten().collect()
    }
}

impl Menu {
    /// The usual families and nothing else.
    pub fn of(choice: Choice) -> Self {
        Self { choice, alternatives: Vec::new(), is_named_alternative: false }
    }
}
