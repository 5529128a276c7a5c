//! What is kept of a node's regression on a set of parents.

use crate::data::Transform;
use crate::family::Second;
use crate::glm::{Estimate, Slot};

/// One model, fitted.
#[derive(Debug, Clone)]
pub struct Fitted {
    pub transform: Transform,
    pub estimate: Estimate,
    /// The log-likelihood, less the charges for the model but not those for the parents.
    pub score: f64,
}

/// The best that a node's menu offers for a set of parents.
#[derive(Debug, Clone)]
pub struct Fit {
    /// Sorted.
    pub parents: Vec<usize>,
    /// The fit in the node's usual families, from which the others are tried.
    pub base: Fitted,
    /// Another model that beats it.
    pub alternative: Option<Box<Fitted>>,
    /// Whether its models were taken over from a fit with nearly the same parents, and not chosen afresh.
    pub is_quick: bool,
    /// The log-likelihood of the best, less all charges.
    pub score: f64,
}

impl Fit {
    /// The best regression.
    pub fn best(&self) -> &Fitted {
        self.alternative.as_deref().unwrap_or(&self.base)
    }

    pub fn has_parent(&self, node: usize) -> bool {
        self.parents.binary_search(&node).is_ok()
    }

    /// Each parent, with the log-likelihood that Wald's approximation says it is worth.
    pub fn evidence(&self) -> impl Iterator<Item = (usize, f32)> + '_ {
        let evidence = &self.best().estimate.evidence;
        self.parents.iter().copied().zip(evidence[evidence.len() - self.parents.len()..].iter().copied())
    }

    /// The linear predictors in which a new parent could show. A parent may move the zeros alone, and one
    /// that lowers the mean cannot show in an additive model.
    pub fn views(&self) -> impl Iterator<Item = (&Fitted, Slot)> {
        let (best, family) = (self.best(), self.best().estimate.model.family);
        let own = (best, if family.second() == Second::Inherited { Slot::Second } else { Slot::First });
        let other = match self.alternative {
            _ if family.second().is_zero_part() => Some((best, Slot::Second)),
            Some(_) if family.link().has_baseline() => Some((&self.base, Slot::First)),
            _ => None,
        };
        std::iter::once(own).chain(other)
    }
}

impl Fitted {
    /// Its coefficients, which are for `parents`, in a regression on other `columns`: 0 for those that are
    /// new.
    pub fn coefficients_for(&self, parents: &[usize], columns: &[usize]) -> Vec<f64> {
        let mut moved = Vec::with_capacity(self.estimate.coefficients.len() + columns.len());
        for (part, all) in self.estimate.coefficients.chunks(self.estimate.evidence.len()).enumerate() {
            if part > 0 && self.estimate.model.family.second() != Second::VaryingZeros {
                moved.extend(all);
                continue;
            }
            let (fixed, slopes) = all.split_at(all.len() - parents.len());
            moved.extend(fixed);
            moved.extend(
                columns.iter().map(|column| parents.binary_search(column).map_or(0.0, |at| slopes[at])),
            );
        }
        moved
    }
}
