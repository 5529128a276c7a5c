//! The moves that start from one node: new parents, a new place in the order, and runs of reversed edges.

use super::edit::{Edit, Move};
use super::margins::{changes_at, Change, Neighbour};
use crate::select::{with, without, Fit, LEAST_GAIN};
use std::cell::Cell;
use std::sync::Arc;

/// Reversals tried in the runs that start from one edge.
const MOST_REVERSALS: usize = 100;

/// A move of many steps may fall below its best by the charge for this many edges, or in a long table by this
/// much per row, which is about what one reversed edge of ordinary strength costs.
const PATIENCE_EDGES: f64 = 4.0;
const PATIENCE_PER_ROW: f64 = 0.04;

/// Gains closer than this differ by rounding alone, as those of two equivalent graphs do.
const ROUNDING: f64 = 1e-6;

pub struct Explorer<'a> {
    edit: Edit<'a>,
    best: Move,
    /// The graphs met on the way, if they are wanted.
    met: Option<Vec<Neighbour>>,
    /// A move of many steps ends once it has fallen this far below its best.
    patience: f64,
}

impl<'a> Explorer<'a> {
    pub fn new(edit: Edit<'a>, record: bool) -> Self {
        let scorer = edit.selector.scorer;
        let patience = (PATIENCE_EDGES * scorer.limits().penalty * scorer.usual_inflation())
            .max(PATIENCE_PER_ROW * scorer.limits().rows);
        Self {
            edit,
            best: Move { changes: Vec::new(), gain: LEAST_GAIN },
            met: record.then(Vec::new),
            patience,
        }
    }

    /// The best move from this node, if any gains, and the graphs met on the way.
    pub fn explore(mut self, node: usize, is_greedy: bool) -> (Option<Move>, Vec<Neighbour>) {
        let start = self.edit.mark();
        let kinds = [Self::reselect, Self::move_earlier, Self::move_later, Self::reverse_runs];
        for kind in &kinds[..if is_greedy { 1 } else { kinds.len() }] {
            kind(&mut self, node);
            self.edit.undo(start);
        }
        if self.met.is_some() {
            for &parent in &self.edit.states[node].fit.parents {
                if self.drop_edge(parent, node) {
                    self.consider();
                }
                self.edit.undo(start);
            }
        }
        ((!self.best.changes.is_empty()).then_some(self.best), self.met.unwrap_or_default())
    }

    /// What reversing or dropping each edge into a node gains over keeping it, when its ends may choose their
    /// parents again. This suits a graph that no search has been over.
    pub fn single_changes(mut self, node: usize) -> Vec<Neighbour> {
        let (start, mut met) = (self.edit.mark(), Vec::new());
        for &parent in &self.edit.states[node].fit.parents {
            self.reselect(parent);
            let kept = self.select(node, &self.edit.fit(node).parents, Some(parent), &|other| {
                !self.edit.descends(other, node, None)
            });
            let own_gain = self.edit.advantage(node, &kept).max(0.0);
            let kept_gain = self.edit.gain + own_gain;
            self.edit.undo(start);
            if self.reverse(parent, node) {
                met.push((Change::Reversed(parent, node), self.edit.gain - kept_gain));
            }
            self.edit.undo(start);
            if self.drop_edge(parent, node) {
                met.push((Change::Dropped(parent, node), self.edit.gain - own_gain));
            }
            self.edit.undo(start);
        }
        met
    }

    fn select(
        &self,
        node: usize,
        start: &[usize],
        forced: Option<usize>,
        allowed: &dyn Fn(usize) -> bool,
    ) -> Arc<Fit> {
        self.edit.selector.select(node, &self.edit.states[node], start, forced, allowed)
    }

    /// Takes note of the graph as edited so far.
    fn consider(&mut self) {
        let edit = &self.edit;
        if edit.gain > self.best.gain + ROUNDING {
            self.best = edit.to_move();
        }
        let Some(met) = &mut self.met else { return };
        for (node, _) in edit.changes() {
            let changes = changes_at(node, edit.states, |node| &edit.fit(node).parents);
            met.extend(changes.map(|change| (change, edit.gain)));
        }
    }

    fn is_hopeless(&self, peak: &mut f64) -> bool {
        *peak = peak.max(self.edit.gain);
        self.edit.gain < *peak - self.patience || self.edit.selector.scorer.monitor().is_stopped()
    }

    /// Better parents among all that do not descend from the node.
    fn reselect(&mut self, node: usize) {
        let edit = &self.edit;
        if let Some(fit) =
            edit.selector.improve(node, &edit.states[node], &|other| !edit.descends(other, node, None))
        {
            self.edit.set(node, fit);
            self.consider();
        }
    }

    /// Moves a node up the order. It loses each parent that it passes, and those it passes may adopt it.
    fn move_earlier(&mut self, node: usize) {
        let Edit { selector, states, dag, .. } = self.edit;
        let position = &dag.position;
        let earliest = selector.scorer.knowledge().fixed.parents[node]
            .iter()
            .map(|&fixed| position[fixed] + 1)
            .max()
            .unwrap_or(0);
        let mut passed = states[node].surrogate.candidates.clone();
        passed.retain(|&other| (earliest..position[node]).contains(&position[other]));
        passed.sort_unstable_by_key(|&other| std::cmp::Reverse(position[other]));
        let mut peak = 0.0;
        for other in passed {
            let is_earlier = |third: usize| position[third] < position[other];
            let loses = self.edit.fit(node).has_parent(other);
            if loses {
                let fit = self.select(node, &without(&self.edit.fit(node).parents, other), None, &is_earlier);
                self.edit.set(node, fit);
            }
            let tempting = states[other].surrogate.gain_of(node) > 0.5 * selector.penalty(node, other);
            if tempting {
                let fit = self.select(other, &states[other].fit.parents, None, &|third| {
                    third == node || is_earlier(third)
                });
                if self.edit.advantage(other, &fit) > 0.0 {
                    self.edit.set(other, fit);
                }
            }
            if loses || tempting {
                self.consider();
            }
            if self.is_hopeless(&mut peak) {
                break;
            }
        }
    }

    /// Moves a node down the order. Each child that it passes loses it, and it may adopt those it passes.
    fn move_later(&mut self, node: usize) {
        let Edit { selector, states, dag, .. } = self.edit;
        let position = &dag.position;
        let latest = selector.scorer.knowledge().fixed.children[node]
            .iter()
            .map(|&fixed| position[fixed])
            .min()
            .unwrap_or(usize::MAX);
        let mut passed: Vec<usize> =
            dag.child_nodes(node).chain(states[node].surrogate.candidates.iter().copied()).collect();
        passed.retain(|&other| (position[node]..latest).contains(&position[other]));
        passed.sort_unstable_by_key(|&other| position[other]);
        passed.dedup();
        // Until it passes a candidate that it was refused, the node would choose as it last did.
        let (mut peak, first_refused) = (0.0, Cell::new(0));
        for other in passed {
            let before = self.edit.gain;
            if states[other].fit.has_parent(node) {
                let allowed = |third: usize| third != node && position[third] < position[other];
                let fit = self.select(other, &without(&states[other].fit.parents, node), None, &allowed);
                self.edit.set(other, fit);
            }
            if position[other] >= first_refused.get() {
                first_refused.set(usize::MAX);
                let fit = self.select(node, &self.edit.fit(node).parents, None, &|third| {
                    if position[third] > position[other] {
                        first_refused.set(first_refused.get().min(position[third]));
                    }
                    position[third] <= position[other]
                });
                if self.edit.advantage(node, &fit) > 0.0 {
                    self.edit.set(node, fit);
                    first_refused.set(0);
                }
            }
            if self.edit.gain != before {
                self.consider();
            }
            if self.is_hopeless(&mut peak) {
                break;
            }
        }
    }

    fn reverse_runs(&mut self, node: usize) {
        for &parent in &self.edit.states[node].fit.parents {
            self.reverse_run(parent, node, 0.0, &mut { MOST_REVERSALS });
        }
    }

    /// Reverses an edge and, if that cost no extra edge, goes on to the edges below it. A run that points
    /// backwards can lose at every step but the last.
    fn reverse_run(&mut self, from: usize, to: usize, mut peak: f64, budget: &mut usize) {
        let (start, dag) = (self.edit.mark(), self.edit.dag);
        let edges = |edit: &Edit| edit.fit(from).parents.len() + edit.fit(to).parents.len();
        let before = edges(&self.edit);
        *budget -= 1;
        if self.reverse(from, to) {
            self.consider();
            if edges(&self.edit) <= before && !self.is_hopeless(&mut peak) {
                for child in dag.child_nodes(to) {
                    let unshared =
                        |parent: &&usize| **parent != to && !self.edit.fit(to).has_parent(**parent);
                    let nearly_covered = self.edit.fit(child).parents.iter().filter(unshared).count() <= 2;
                    if *budget > 0 && nearly_covered && !self.edit.is_changed(child) {
                        self.reverse_run(to, child, peak, budget);
                    }
                }
            }
        }
        self.edit.undo(start);
    }

    /// Lets `to` choose its parents again without `from`. False if the edge is required.
    fn drop_edge(&mut self, from: usize, to: usize) -> bool {
        let is_free = !self.edit.selector.scorer.knowledge().required(to).contains(&from);
        if is_free {
            let allowed = |other: usize| other != from && !self.edit.descends(other, to, None);
            let fit = self.select(to, &without(&self.edit.fit(to).parents, from), None, &allowed);
            self.edit.set(to, fit);
        }
        is_free
    }

    /// Cuts the paths from `from` that reach `to` by an edge that knowledge fixes, each at its first edge that
    /// is not fixed. False if there is a path without one.
    fn cut_paths(&mut self, from: usize, to: usize) -> bool {
        let fixed = &self.edit.selector.scorer.knowledge().fixed;
        let is_open = |edit: &Edit, start: usize| {
            fixed.parents[to].iter().any(|&last| edit.descends(last, start, Some(to)))
        };
        if !is_open(&self.edit, from) {
            return true;
        }
        let is_bound = fixed.descendants(from);
        for node in (0..self.edit.states.len()).filter(|&node| !is_bound[to] && !is_bound[node]) {
            let mut kept = self.edit.fit(node).parents.clone();
            kept.retain(|&parent| !is_bound[parent]);
            if node != to && kept.len() < self.edit.fit(node).parents.len() && is_open(&self.edit, node) {
                let fit = self.select(node, &kept, None, &|_| false);
                self.edit.set(node, fit);
            }
        }
        !is_bound[to]
    }

    /// Turns `from → to` round and lets both ends choose their parents again. False if knowledge rules it
    /// out.
    fn reverse(&mut self, from: usize, to: usize) -> bool {
        let scorer = self.edit.selector.scorer;
        let has_room = scorer.knowledge().required(from).len() < scorer.limits().most_parents;
        if !has_room || !scorer.permits(to, from) || !self.cut_paths(from, to) {
            return false;
        }
        let edit = &self.edit;
        let is_free = |other: usize| !edit.descends(other, from, Some(to));
        let kept: Vec<usize> =
            edit.fit(to).parents.iter().copied().filter(|&parent| is_free(parent)).collect();
        let fit = self.select(from, &with(&edit.fit(from).parents, to), Some(to), &is_free);
        self.edit.set(from, fit);
        let fit = self.select(to, &kept, None, &|other| !self.edit.descends(other, to, None));
        self.edit.set(to, fit);
        true
    }
}
