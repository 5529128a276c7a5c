//! The models that a node may take, what each is charged, and what in the residuals speaks for trying it.
//!
//! With too few models to choose from, the score rewards whichever direction hides a misfit best.

use super::Choice;
use crate::data::Response;
use crate::family::{ColumnKind, Family, Link, Misfit, Ordinal, Support};
use crate::glm::{Effort, Model, Regression};

/// What a model outside the usual families must gain before its parameters are charged: prior odds of about
/// 1 to 20. Without it, the best of many would often win by chance.
pub(super) const ALTERNATIVE_CHARGE: f64 = 3.0;

#[derive(Debug, Clone)]
pub struct Menu {
    /// The usual families, in which the search starts.
    pub choice: Choice,
    pub alternatives: Vec<Alternative>,
    /// The user named its one alternative, so the usual families only serve as a start.
    pub is_named_alternative: bool,
    /// Beside parents that are all labels, it may be a table of their cells.
    pub has_table: bool,
    /// Its parents may move its spread.
    pub has_spread: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Alternative {
    pub model: Model,
    pub charge: f64,
    /// Asked about the fit in the usual families.
    pub is_indicated: fn(&Misfit) -> bool,
    /// See [`crate::family::Candidacy::follows`].
    pub follows: Option<fn(Family) -> bool>,
}

impl Alternative {
    /// The additive form of a named family.
    pub fn additive(model: Model) -> Self {
        Self { model, charge: ALTERNATIVE_CHARGE, is_indicated: Misfit::looks_additive, follows: None }
    }

    /// The cumulative link model, as the user named it.
    pub fn named_free_form() -> Self {
        Self {
            model: Model::free(Family::Ordinal(Ordinal { sd: 1.0 })),
            charge: 0.0,
            is_indicated: |_| true,
            follows: None,
        }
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
        Self {
            model,
            charge,
            is_indicated: if is_always { |_| true } else { Misfit::is_clear },
            follows: None,
        }
    }

    /// Those of a column whose family is not named: every law that stands as a candidate for it, with those
    /// under the identity link and then those that follow another last.
    pub fn all(response: &Response) -> Vec<Self> {
        let kind = match (response.is_measurement, response.zeros > 0.0) {
            _ if response.is_binary => return Vec::new(),
            _ if response.minimum < 0.0 && !response.is_continuous() => return Vec::new(),
            _ if response.minimum < 0.0 => ColumnKind::Real,
            (false, has_zeros) => ColumnKind::Count { mean: response.mean, has_zeros },
            (true, true) => ColumnKind::Nonnegative,
            (true, false) => ColumnKind::Positive { is_continuous: response.is_continuous() },
        };
        // A zero has a probability under a zero part, and under a law of all real numbers only a density. It
        // gets that density's mass across the finest step of the record.
        let zeros =
            if kind == ColumnKind::Nonnegative { -response.zeros * response.finest_step().ln() } else { 0.0 };
        let alternative = |family: Family| {
            let candidacy = family.candidacy(kind)?;
            let parameters = f64::from(candidacy.extra_parameters) * 0.5 * response.weights.total.ln();
            let zeros = if family.support() == Support::Real { zeros } else { 0.0 };
            Some(Self {
                model: Model::free(family),
                charge: zeros + parameters + ALTERNATIVE_CHARGE,
                is_indicated: candidacy.is_indicated,
                follows: candidacy.follows,
            })
        };
        let mut all: Vec<Self> = Family::all(2.0).filter_map(alternative).collect();
        all.sort_by_key(|alternative| {
            (alternative.follows.is_some(), alternative.model.family.link() == Link::Identity)
        });
        all
    }
}

impl Menu {
    /// The usual families and nothing else.
    pub fn of(choice: Choice) -> Self {
        Self {
            choice,
            alternatives: Vec::new(),
            is_named_alternative: false,
            has_table: false,
            has_spread: false,
        }
    }
}
