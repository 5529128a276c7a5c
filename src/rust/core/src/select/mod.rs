//! Choosing one node's parents by extended BIC.
//!
//! Three levels of cost: a screen shortlists candidates, a quadratic surrogate proposes sets of them, and
//! exact fits score the proposals.

mod alternatives;
mod choice;
mod directions;
mod fit;
mod hubs;
mod menu;
mod products;
mod record;
mod residuals;
mod score;
mod scorer;
mod screen;
mod spread;
mod surrogate;
mod tables;
mod variants;

pub use choice::Choice;
pub use fit::{blocks, Fit, Fitted};
pub use hubs::Hubs;
pub use menu::{Alternative, Menu};
pub use products::{CovarianceScore, Products, Solved};
pub use record::Record;
pub use residuals::Residuals;
pub use score::{ebic_charge, Limits, LocalScore, Shortlist};
pub use scorer::Scorer;
pub use screen::strongest;
pub use tables::Counts;

use std::sync::Arc;
use surrogate::Rules;
pub use surrogate::Surrogate;

/// A change must raise the score by this much, which is more than the error of a fit.
pub const LEAST_GAIN: f64 = 0.03;

/// The surrogate's gains can be off by this share either way, so calls this close get an exact fit.
const CLOSE_CALL: f64 = 0.3;

/// A screen ignores a column's overlap with the current parents, which can hide most of its worth. So a
/// column is shortlisted from this share of an edge's charge.
pub const SCREEN_SHARE: f64 = 0.35;

/// A node's current fit, and what is known around it.
#[derive(Debug, Clone)]
pub struct NodeState {
    pub fit: Arc<Fit>,
    pub surrogate: Surrogate,
    /// The log-likelihood of its first fit. A start that does worse is not trusted.
    floor: f64,
}

/// The sorted set of the members of both.
fn union(first: &[usize], second: &[usize]) -> Vec<usize> {
    let mut set = [first, second].concat();
    set.sort_unstable();
    set.dedup();
    set
}

/// The sorted set without one member.
pub fn without(set: &[usize], member: usize) -> Vec<usize> {
    set.iter().copied().filter(|&other| other != member).collect()
}

/// The sorted set with one more member.
pub fn with(set: &[usize], member: usize) -> Vec<usize> {
    let mut set = set.to_vec();
    if let Err(at) = set.binary_search(&member) {
        set.insert(at, member);
    }
    set
}

/// Chooses parents by their fit's score and the discounts of hubs.
#[derive(Clone, Copy)]
pub struct Selector<'a> {
    pub scorer: &'a dyn LocalScore,
    pub hubs: &'a Hubs,
}

impl Scorer<'_> {
    /// [`Selector::settle`] by extended BIC alone.
    pub fn settle(&self, node: usize, state: NodeState, allowed: &dyn Fn(usize) -> bool) -> NodeState {
        Selector { scorer: self, hubs: &Hubs::default() }.settle(node, state, allowed)
    }
}

impl Selector<'_> {
    /// What fits of one node are compared by.
    pub fn merit(&self, node: usize, fit: &Fit) -> f64 {
        fit.score + fit.parents.iter().map(|&parent| self.discount(parent, node)).sum::<f64>()
    }

    /// An edge with odds of its own gets none.
    fn discount(&self, parent: usize, node: usize) -> f64 {
        match self.hubs.discount(parent) {
            discount if discount != 0.0 && self.scorer.knowledge().odds(parent, node).is_none() => discount,
            _ => 0.0,
        }
    }

    /// The charge for an edge, less its parent's discount.
    pub fn penalty(&self, parent: usize, node: usize) -> f64 {
        self.scorer.penalty(parent, node) - self.discount(parent, node)
    }

    /// The best parents found from the sorted set `start`. It never loses `forced` or a required parent, and
    /// takes only `allowed` ones in.
    pub fn select(
        &self,
        node: usize,
        state: &NodeState,
        start: &[usize],
        forced: Option<usize>,
        allowed: &dyn Fn(usize) -> bool,
    ) -> Arc<Fit> {
        let kept = [self.scorer.knowledge().required(node), forced.as_slice()].concat();
        let most_parents = self.scorer.limits().most_parents;
        let rules =
            Rules { penalty: &|parent| self.penalty(parent, node), most_parents, kept: &kept, allowed };
        let fit = if state.surrogate.covers(start) {
            self.scorer.fit(node, state, &state.surrogate.propose(start, &rules))
        } else {
            self.scorer.fit(node, state, start)
        };
        let fit = self.prune(node, state, fit, &kept, 1.0);
        match self.scorer.propose_table(node, start, &state.surrogate.candidates, &rules) {
            Some((parents, merit)) if merit > self.merit(node, &fit) + LEAST_GAIN => {
                self.scorer.fit(node, state, &parents)
            }
            _ => fit,
        }
    }

    /// Drops the parents that an exact fit does better without, or has no room for. It tries those whose
    /// evidence is under `weak_within` times their charge.
    fn prune(
        &self,
        node: usize,
        state: &NodeState,
        mut fit: Arc<Fit>,
        kept: &[usize],
        weak_within: f64,
    ) -> Arc<Fit> {
        loop {
            let crowded = fit.parents.len() > self.scorer.limits().most_parents;
            let is_weak = |parent: usize, worth: f32| {
                crowded || f64::from(worth) < weak_within * self.penalty(parent, node)
            };
            let weak =
                fit.evidence().filter(|&(parent, worth)| is_weak(parent, worth) && !kept.contains(&parent));
            let weakest = strongest(weak.map(|(parent, worth)| (parent, -worth)), 3);
            let mut smaller =
                weakest.iter().map(|&parent| self.scorer.fit(node, state, &without(&fit.parents, parent)));
            match smaller.find(|smaller| crowded || self.merit(node, smaller) > self.merit(node, &fit)) {
                Some(smaller) => fit = smaller,
                None => return fit,
            }
        }
    }

    /// A better fit than the current one, if one is near.
    pub fn improve(
        &self,
        node: usize,
        state: &NodeState,
        allowed: &dyn Fn(usize) -> bool,
    ) -> Option<Arc<Fit>> {
        let current = &state.fit;
        let is_better = |fit: &Arc<Fit>| self.merit(node, fit) > self.merit(node, current) + LEAST_GAIN;
        let proposed = self.select(node, state, &current.parents, None, allowed);
        if is_better(&proposed) {
            return Some(proposed);
        }
        // The surrogate can misjudge a close call, so the likeliest single steps get an exact fit.
        let pruned = self.prune(
            node,
            state,
            current.clone(),
            self.scorer.knowledge().required(node),
            1.0 + CLOSE_CALL,
        );
        if is_better(&pruned) {
            return Some(pruned);
        }
        let gains = state.surrogate.candidates.iter().map(|&other| (other, state.surrogate.gain_of(other)));
        let close = gains
            .filter(|&(other, gain)| gain > (1.0 - CLOSE_CALL) * self.penalty(other, node) && allowed(other));
        let tries = if current.parents.len() < self.scorer.limits().most_parents { 3 } else { 0 };
        let likeliest = strongest(close.map(|(other, gain)| (other, gain as f32)), tries);
        likeliest
            .iter()
            .map(|&other| self.scorer.fit(node, state, &with(&current.parents, other)))
            .find(is_better)
    }

    /// Improves a node until it cannot be.
    pub fn settle(&self, node: usize, mut state: NodeState, allowed: &dyn Fn(usize) -> bool) -> NodeState {
        while let Some(fit) =
            self.improve(node, &state, allowed).filter(|_| !self.scorer.monitor().is_stopped())
        {
            state = self.scorer.centre(node, &state, fit, &state.surrogate.candidates);
        }
        state
    }
}
