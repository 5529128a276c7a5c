//! What the other graphs that a search scored say of each pair of nodes.

use super::Search;
use crate::error::Result;
use crate::select::{with, NodeState};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// How another graph differs from the chosen one at a pair `(from, to)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Change {
    /// It has this edge the other way.
    Reversed(usize, usize),
    /// It does not join the ends of this edge.
    Dropped(usize, usize),
    /// It has this edge, where the chosen graph has none either way.
    Added(usize, usize),
}

impl Change {
    pub(super) fn ends(self) -> [usize; 2] {
        let (Self::Reversed(from, to) | Self::Dropped(from, to) | Self::Added(from, to)) = self;
        [from, to]
    }
}

/// A change, and the gain in score of a graph that makes it.
pub type Neighbour = (Change, f64);

/// How a graph with these `parents` differs from that of `states` in the edges into `node`.
pub fn changes_at<'a>(
    node: usize,
    states: &'a [NodeState],
    parents: impl Fn(usize) -> &'a [usize] + Copy + 'a,
) -> impl Iterator<Item = Change> + 'a {
    let new = parents(node).iter().filter(move |&&parent| !states[node].fit.has_parent(parent));
    let is_dropped =
        move |parent: &&usize| !parents(node).contains(parent) && !parents(**parent).contains(&node);
    let dropped = states[node].fit.parents.iter().filter(is_dropped);
    new.map(move |&parent| match states[parent].fit.has_parent(node) {
        true => Change::Reversed(node, parent),
        false => Change::Added(parent, node),
    })
    .chain(dropped.map(move |&parent| Change::Dropped(parent, node)))
}

#[derive(Debug, Clone, Default)]
pub struct Margins {
    /// The score lost by the best graph found that makes each change.
    margins: FxHashMap<Change, f64>,
    /// See [`Search::shape`].
    shapes: FxHashMap<(usize, usize), f64>,
    /// What each edge gains over a hidden cause of its two ends.
    pub(super) causes: FxHashMap<(usize, usize), f64>,
}

impl Margins {
    /// Takes note of a graph that makes this change.
    pub(super) fn note(&mut self, change: Change, loss: f64) {
        self.margins.entry(change).and_modify(|margin| *margin = margin.min(loss)).or_insert(loss);
    }

    /// Infinite if nothing hidden can have made the edge.
    pub fn cause(&self, from: usize, to: usize) -> f64 {
        self.causes.get(&(from, to)).copied().unwrap_or(f64::INFINITY)
    }

    /// Infinite if knowledge allows no such graph.
    pub fn of(&self, change: Change) -> f64 {
        self.margins.get(&change).copied().unwrap_or(f64::INFINITY)
    }

    /// NaN if the edge cannot be reversed.
    pub fn shape(&self, from: usize, to: usize) -> f64 {
        self.shapes.get(&(from, to)).copied().unwrap_or(f64::NAN)
    }

    /// Each edge that was weighed and left out, as `(from, to, margin)`, in order.
    pub fn misses(&self) -> Vec<(usize, usize, f64)> {
        let added = |(change, &margin): (&Change, &f64)| match *change {
            Change::Added(from, to) => Some((from, to, margin)),
            _ => None,
        };
        let mut misses: Vec<_> = self.margins.iter().filter_map(added).collect();
        misses.sort_unstable_by_key(|miss| (miss.0, miss.1));
        misses
    }
}

impl Search<'_> {
    /// The graphs that were `met`, and those with one more edge from among each node's candidates.
    pub(super) fn margins(&self, met: Vec<Neighbour>) -> Result<Margins> {
        let selector = self.selector();
        let added = |(from, to, gain)| (Change::Added(from, to), gain - selector.penalty(from, to));
        let mut margins = Margins::default();
        for (change, gain) in met.into_iter().chain(self.near_misses().into_iter().map(added)) {
            margins.note(change, -gain);
        }
        let shapes_into = |(to, state): (usize, &NodeState)| {
            let is_open = |from: &&usize| {
                margins.of(Change::Reversed(**from, to)).is_finite() && !self.scorer.monitor().is_stopped()
            };
            let open = state.fit.parents.iter().filter(is_open);
            open.map(|&from| ((from, to), self.shape(from, to))).collect::<Vec<_>>()
        };
        let shapes = self.states.par_iter().with_max_len(1).enumerate().flat_map_iter(shapes_into).collect();
        self.scorer.monitor().check()?;
        Ok(Margins { shapes, ..margins })
    }

    /// The candidates that could be added as they are, as `(from, to, gain in log-likelihood)`.
    pub fn near_misses(&self) -> Vec<(usize, usize, f64)> {
        let into = |(to, state): (usize, &NodeState)| {
            let descends = self.dag.descendants(to);
            let is_new = |from: &&usize| {
                !descends[**from] && !state.fit.has_parent(**from) && self.scorer.permits(**from, to)
            };
            let new = state.surrogate.candidates.iter().filter(is_new);
            new.map(|&from| (from, to, state.surrogate.gain_of(from))).collect::<Vec<_>>()
        };
        self.states.par_iter().enumerate().flat_map_iter(into).collect()
    }

    /// What an edge gains over its reverse when both ends have the other parents that its own parent has. The two then
    /// imply the same independences, so only the shape of the distributions, or an experiment, can tell them apart.
    fn shape(&self, from: usize, to: usize) -> f64 {
        let (scorer, states) = (self.scorer, &self.states);
        let mut shared = states[from].fit.parents.clone();
        shared.retain(|&other| scorer.permits(other, to));
        let score = |node: usize, parents: &[usize]| scorer.fit(node, &states[node], parents).score;
        let gain = |from: usize, to: usize| {
            score(to, &with(&shared, from)) - score(to, &shared) + scorer.penalty(from, to)
        };
        gain(from, to) - gain(to, from)
    }
}
