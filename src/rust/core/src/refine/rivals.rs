//! The graphs that were not chosen, over which the probabilities of edges are averaged.

use super::walk::{ParentSet, Reading, Walk};
use super::{affordable_restarts, Search};
use crate::error::Result;
use crate::graph::shuffled;
use crate::select::{with, without, Fit, SCREEN_SHARE};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// If the source of scores keeps no fits, a node chooses its parents in this many shuffled orders.
const SHUFFLED_ORDERS: u64 = 16;

/// The best graph beside another number of hidden causes.
#[derive(Debug, Clone)]
pub struct Rival {
    /// How far it scores below the chosen graph.
    pub loss: f64,
    /// As `(from, to, gain in log-likelihood)`.
    pub edges: Vec<(usize, usize, f64)>,
}

impl Search<'_> {
    /// What each edge gains in the orders that another table might well have preferred, as `(from, to, gain in
    /// log-likelihood, share of the orders)`, with each node under its `number`. Empty for a table too large for
    /// restarts, and for one on which they all agreed unless the usual families `misfit`.
    pub fn gains_in_orders(
        &self,
        misfit: bool,
        number: impl Fn(usize) -> usize,
    ) -> Result<Vec<(usize, usize, f64, f64)>> {
        let is_other =
            |fits: &[Arc<Fit>]| fits.iter().zip(&self.states).any(|(a, b)| a.parents != b.fit.parents);
        let is_in_doubt = misfit || self.local_optima.iter().any(|optimum| is_other(&optimum.0));
        if !is_in_doubt || affordable_restarts(self.scorer, &self.states) == 0 {
            return Ok(Vec::new());
        }
        let sets: Vec<_> =
            (0..self.states.len()).into_par_iter().map(|node| self.parent_sets(node)).collect();
        let mut order: Vec<usize> = (0..sets.len()).collect();
        order.sort_unstable_by_key(|&node| self.dag.position[node]);
        let readings = Walk::new(&sets, order, self.temperature()).readings(self.scorer.monitor())?;
        let gain = |Reading { from, to, margin, share }| {
            (number(from), number(to), margin + self.selector().penalty(from, to), share)
        };
        Ok(readings.into_iter().map(gain).filter(|reading| reading.2 > 0.0).collect())
    }

    /// Two neighbouring orders differ by about one edge. Unless the models hold, the difference of their scores then
    /// varies from table to table as that edge's gain does, which is by its z.
    fn temperature(&self) -> f64 {
        let into = |to: usize| {
            self.states[to]
                .fit
                .evidence()
                .map(move |(from, gain)| f64::from(gain) / self.scorer.inflation(from, to))
        };
        let mut gains: Vec<f64> =
            (0..self.states.len()).flat_map(into).filter(|gain| gain.is_finite()).collect();
        gains.sort_unstable_by(f64::total_cmp);
        let median = gains.get(gains.len() / 2).copied().unwrap_or(0.0);
        (1.0 + (2.0 * median).sqrt()) * self.scorer.usual_inflation()
    }

    /// The sets of parents that the search has fitted for a node, best first. By approximation, so that no row is
    /// read, there is also each of them less a parent, and the chosen one with one more.
    fn parent_sets(&self, node: usize) -> Vec<ParentSet> {
        let (scorer, selector, state) = (self.scorer, self.selector(), &self.states[node]);
        let required = scorer.knowledge().required(node);
        let is_lawful = |parents: &[usize]| {
            parents.len() <= scorer.limits().most_parents
                && required.iter().all(|parent| parents.contains(parent))
                && parents.iter().all(|parent| required.contains(parent) || scorer.permits(*parent, node))
        };
        let in_order = |seed: u64| {
            let place = shuffled(seed);
            selector.select(node, state, required, None, &|other| place(other) < place(node))
        };
        let mut fits = scorer.kept_fits(node).unwrap_or_else(|| (0..SHUFFLED_ORDERS).map(in_order).collect());
        fits.extend(self.local_optima.iter().map(|optimum| optimum.0[node].clone()));
        fits.retain(|fit| is_lawful(&fit.parents));
        // Single precision keeps rounding error from ranking equal scores.
        let top = selector.merit(node, &state.fit);
        let rank = |score: f64| (top - score) as f32;
        let mut fits: Vec<_> = fits.into_iter().map(|fit| (selector.merit(node, &fit), fit)).collect();
        fits.sort_by(|a, b| rank(a.0).total_cmp(&rank(b.0)).then_with(|| a.1.parents.cmp(&b.1.parents)));
        fits.insert(0, (top, state.fit.clone()));

        let mut sets: Vec<_> = fits
            .iter()
            .map(|(score, fit)| ParentSet { score: *score, parents: fit.parents.clone() })
            .collect();
        for (score, fit) in &fits {
            // A parent that all but fixes a node has no evidence by Wald's approximation. So one that seems idle
            // is left to the search, which tries to drop such parents.
            let losses = fit
                .evidence()
                .map(|(parent, gain)| (parent, f64::from(gain) - selector.penalty(parent, node)));
            let open = losses.filter(|(parent, loss)| *loss > 0.0 && !required.contains(parent));
            sets.extend(open.map(|(parent, loss)| ParentSet {
                score: score - loss,
                parents: without(&fit.parents, parent),
            }));
        }
        for &other in &state.surrogate.candidates {
            let (gain, charge) = (state.surrogate.gain_of(other), selector.penalty(other, node));
            let parents = with(&state.fit.parents, other);
            if gain > SCREEN_SHARE * charge && is_lawful(&parents) {
                sets.push(ParentSet { score: top + gain - charge, parents });
            }
        }
        let mut met = FxHashSet::default();
        sets.retain(|set| set.score.is_finite() && met.insert(set.parents.clone()));
        sets.sort_by(|a, b| rank(a.score).total_cmp(&rank(b.score)));
        sets
    }
}
