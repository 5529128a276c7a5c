//! A graph with some nodes' parents changed, which can be undone step by step.

use crate::graph::Dag;
use crate::select::{Fit, NodeState, Selector};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// New fits for some nodes.
#[derive(Debug, Clone, Default)]
pub struct Move {
    pub changes: Vec<(usize, Arc<Fit>)>,
    pub gain: f64,
}

/// A point that an [`Edit`] can go back to.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    steps: usize,
    gain: f64,
    first: usize,
}

pub struct Edit<'a> {
    pub selector: Selector<'a>,
    pub states: &'a [NodeState],
    pub dag: &'a Dag,
    /// The rise in the total score.
    pub gain: f64,
    changed: FxHashMap<usize, Arc<Fit>>,
    history: Vec<(usize, Option<Arc<Fit>>)>,
    /// The earliest position of a changed node.
    first: usize,
}

impl<'a> Edit<'a> {
    pub fn new(selector: Selector<'a>, states: &'a [NodeState], dag: &'a Dag) -> Self {
        Self {
            selector,
            states,
            dag,
            gain: 0.0,
            changed: FxHashMap::default(),
            history: Vec::new(),
            first: usize::MAX,
        }
    }

    pub fn fit(&self, node: usize) -> &Arc<Fit> {
        self.changed.get(&node).unwrap_or(&self.states[node].fit)
    }

    pub fn is_changed(&self, node: usize) -> bool {
        self.changed.contains_key(&node)
    }

    /// What giving a node this fit would gain.
    pub fn advantage(&self, node: usize, fit: &Fit) -> f64 {
        self.selector.merit(node, fit) - self.selector.merit(node, self.fit(node))
    }

    pub fn set(&mut self, node: usize, fit: Arc<Fit>) {
        self.gain += self.advantage(node, &fit);
        self.first = self.first.min(self.dag.position[node]);
        self.history.push((node, self.changed.insert(node, fit)));
    }

    pub fn mark(&self) -> Mark {
        Mark { steps: self.history.len(), gain: self.gain, first: self.first }
    }

    pub fn undo(&mut self, mark: Mark) {
        for (node, before) in self.history.drain(mark.steps..).rev() {
            match before {
                Some(fit) => self.changed.insert(node, fit),
                None => self.changed.remove(&node),
            };
        }
        (self.gain, self.first) = (mark.gain, mark.first);
    }

    /// The changed nodes and their fits, in no set order.
    pub fn changes(&self) -> impl Iterator<Item = (usize, &Arc<Fit>)> {
        self.changed.iter().map(|(&node, fit)| (node, fit))
    }

    pub fn to_move(&self) -> Move {
        let mut changes: Vec<_> = self.changes().map(|(node, fit)| (node, fit.clone())).collect();
        changes.sort_unstable_by_key(|change| change.0);
        Move { changes, gain: self.gain }
    }

    /// Whether `vertex` is `ancestor` or descends from it, by a path that avoids `cut`.
    pub fn descends(&self, vertex: usize, ancestor: usize, cut: Option<usize>) -> bool {
        // A vertex placed before `ancestor` and before every change still has only earlier ancestors.
        let first = self.first.min(self.dag.position[ancestor]);
        let may_lead = |vertex: usize| self.dag.position[vertex] >= first && Some(vertex) != cut;
        if !may_lead(vertex) {
            return false;
        }
        let (mut seen, mut stack) =
            (vec![0_u64; self.dag.parents.len().div_ceil(64)], Vec::with_capacity(32));
        stack.push(vertex);
        while let Some(vertex) = stack.pop() {
            let parents: [&[usize]; 2] = match self.changed.get(&vertex) {
                Some(fit) => [&fit.parents, self.selector.scorer.knowledge().barrier(vertex)],
                None => [&self.dag.parents[vertex], &[]],
            };
            if vertex == ancestor || parents.iter().any(|parents| parents.contains(&ancestor)) {
                return true;
            }
            for &parent in parents.into_iter().flatten() {
                let (word, bit) = (&mut seen[parent / 64], 1 << (parent % 64));
                if *word & bit == 0 && may_lead(parent) {
                    *word |= bit;
                    stack.push(parent);
                }
            }
        }
        false
    }

    /// Makes a move, unless it touches a changed node or closes a cycle.
    pub fn apply(&mut self, change: &Move) {
        if change.changes.iter().any(|(node, _)| self.is_changed(*node)) {
            return;
        }
        let mark = self.mark();
        change.changes.iter().for_each(|(node, fit)| self.set(*node, fit.clone()));
        let closes_cycle = |(node, fit): &(usize, Arc<Fit>)| {
            let mut new = fit.parents.iter().filter(|&&parent| !self.states[*node].fit.has_parent(parent));
            new.any(|&parent| self.descends(parent, *node, None))
        };
        if change.changes.iter().any(closes_cycle) {
            self.undo(mark);
        }
    }
}
