//! What is kept of a node's regression on a set of parents.

use crate::data::Transform;
use crate::family::{Family, Second};
use crate::glm::{Estimate, Slot};
use std::ops::Range;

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
    /// Whether a table of the parents' cells scores better than these regressions, and so gives the score and evidence.
    pub is_table: bool,
    /// Whether its models were taken over from a fit with nearly the same parents, and not chosen afresh.
    pub is_quick: bool,
    /// The log-likelihood of the best, less all charges.
    pub score: f64,
    /// For each parent, the log-likelihood that Wald's approximation says it is worth in the best.
    pub evidence: Box<[f32]>,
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
        self.parents.iter().copied().zip(self.evidence.iter().copied())
    }

    /// The linear predictors in which a new parent could show. A parent may move the zeros alone, and one
    /// that lowers the mean cannot show in an additive model. One that moves only the spread leaves long tails.
    pub fn views(&self) -> impl Iterator<Item = (&Fitted, Slot)> {
        let (best, family) = (self.best(), self.best().estimate.model.family);
        let own = (best, if family.second() == Second::Inherited { Slot::Second } else { Slot::First });
        let other = match self.alternative {
            _ if family.second().is_zero_part() || family.second() == Second::Spread => {
                Some((best, Slot::Second))
            }
            _ if matches!(family, Family::Logistic(_)) => Some((best, Slot::Second)),
            Some(_) if family.link().has_baseline() => Some((&self.base, Slot::First)),
            _ => None,
        };
        std::iter::once(own).chain(other)
    }
}

impl Fitted {
    /// The predictors that one of [`Fit::views`] sums over: itself, or every category of a categorical node.
    pub fn parts(&self, slot: Slot) -> impl ExactSizeIterator<Item = Slot> {
        let Estimate { model, coefficients, evidence, .. } = &self.estimate;
        let is_categorical = model.family.second() == Second::Categories;
        let count = if is_categorical { coefficients.len() / evidence.len() + 1 } else { 1 };
        (0..count).map(move |at| if is_categorical { Slot::Category(at) } else { slot })
    }

    /// The evidence of parents that have these numbers of columns, which are the last.
    pub fn evidence_of(&self, widths: impl Iterator<Item = usize> + Clone) -> Box<[f32]> {
        let evidence = &self.estimate.evidence;
        let blocks = blocks(evidence.len() - widths.clone().sum::<usize>(), widths);
        blocks.map(|block| evidence[block].iter().sum()).collect()
    }

    /// Its coefficients, which are for `parents`, in a regression on `others`: 0 for those that are new. Each has
    /// `width(node)` columns.
    pub fn coefficients_for(
        &self,
        parents: &[usize],
        others: &[usize],
        width: impl Fn(usize) -> usize,
    ) -> Vec<f64> {
        let (Estimate { model, coefficients, evidence, .. }, width) =
            (&self.estimate, |node: &usize| width(*node));
        let fixed = evidence.len() - parents.iter().map(width).sum::<usize>();
        let mut moved = Vec::with_capacity(coefficients.len() + others.len());
        for (part, all) in coefficients.chunks(evidence.len()).enumerate() {
            if part > 0 && !model.family.second().has_slopes() {
                moved.extend(all);
                continue;
            }
            moved.extend(&all[..fixed]);
            let mut own = parents.iter().zip(blocks(fixed, parents.iter().map(width))).peekable();
            for other in others {
                while own.next_if(|(parent, _)| *parent < other).is_some() {}
                match own.next_if(|(parent, _)| *parent == other) {
                    Some((_, block)) => moved.extend(&all[block]),
                    None => moved.resize(moved.len() + width(other), 0.0),
                }
            }
        }
        moved
    }
}

/// Ranges of these widths, one after another from `start`.
pub fn blocks(start: usize, widths: impl Iterator<Item = usize>) -> impl Iterator<Item = Range<usize>> {
    widths.scan(start, |start, width| Some(std::mem::replace(start, *start + width)..*start))
}
