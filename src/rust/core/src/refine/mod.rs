//! Step 3: a search over orders by the same extended BIC that chose the edges.
//!
//! Nodes propose moves in parallel against a frozen graph. The moves are then made one by one, best first,
//! as long as they do not clash. Batches have a set size, so the number of threads changes nothing.

mod candidates;
mod charge;
mod edit;
mod hidden_pairs;
mod margins;
mod moves;
mod restarts;
mod rivals;
mod sketches;
mod walk;

pub use hidden_pairs::{HiddenPair, Unconfounded};
pub use margins::{Change, Margins};
pub use restarts::affordable_restarts;
pub use rivals::Rival;

use crate::data::Transform;
use crate::error::Result;
use crate::graph::{shuffled, Dag};
use crate::select::{Fit, Hubs, LocalScore, NodeState, Selector, LEAST_GAIN};
use edit::{Edit, Move};
use margins::Neighbour;
use moves::Explorer;
use rayon::prelude::*;
use std::sync::Arc;

/// Each sweep raises the score, so this only bounds the time spent on the last small gains.
const MOST_SWEEPS: usize = 60;

/// A costly provisional graph with this many edges a node most likely lacks a hidden cause, and is not worth
/// polishing. It ends after so many sweeps in the usual families, and after one if it is resumed with the menus open.
const DENSE_PROVISIONAL: usize = 2;
const ROUGH_SWEEPS: usize = 4;

/// Times that the search may resume because the sweep that weighs the neighbouring graphs found a move.
const MOST_RESUMPTIONS: usize = 4;

/// If that sweep found less than one move in so many nodes, it is not worth repeating whole. Only the nodes
/// whose neighbours have changed are explored again.
const NODES_PER_MOVE: usize = 1000;

/// A move, with the node that it was found from.
type Proposal = (usize, Move);

pub struct Search<'a> {
    scorer: &'a dyn LocalScore,
    pub states: Vec<NodeState>,
    dag: Dag,
    /// Renewed before each sweep.
    hubs: Hubs,
    shortlists: Vec<Vec<usize>>,
    /// Whether a node's fit has changed since its shortlist was made.
    unscreened: Vec<bool>,
    /// Whether anything near a node has changed since it was explored.
    active: Vec<bool>,
    /// The fits and the score of each other local optimum met.
    local_optima: Vec<(Vec<Arc<Fit>>, f64)>,
    /// Decides the order among nodes that the graph leaves free. It changes with every sweep.
    seed: u64,
    /// Whether the last climb ran out of sweeps with moves still left.
    pub is_cut_short: bool,
    /// Whether the only move is a node's choice of parents, which costs a tenth as much as all moves.
    pub is_greedy: bool,
    /// Whether the usual families are far from fitting.
    pub is_far: bool,
}

/// The graph in which each node has these `parents`, with its barriers.
pub fn graph_of<'p>(
    scorer: &dyn LocalScore,
    parents: impl ExactSizeIterator<Item = &'p [usize]>,
    seed: u64,
) -> Result<Dag> {
    Dag::new(parents.len(), scorer.knowledge().with_barriers(parents), shuffled(seed))
}

/// The nodes moved from `states` to these parents.
pub fn refit(
    scorer: &dyn LocalScore,
    states: &[NodeState],
    parents: &[Vec<usize>],
) -> Result<Vec<NodeState>> {
    let refit = |(node, (state, parents)): (usize, (&NodeState, &Vec<usize>))| {
        scorer.monitor().check()?;
        let offered = scorer.centre(node, state, state.fit.clone(), parents);
        Ok(scorer.centre(node, state, scorer.fit(node, &offered, parents), &[]))
    };
    states.par_iter().zip(parents).with_max_len(1).enumerate().map(refit).collect()
}

impl<'a> Search<'a> {
    pub fn new(scorer: &'a dyn LocalScore, states: Vec<NodeState>, seed: u64) -> Result<Self> {
        let (nodes, dag) =
            (states.len(), graph_of(scorer, states.iter().map(|state| &state.fit.parents[..]), seed)?);
        let (unscreened, active) = (vec![true; nodes], vec![true; nodes]);
        Ok(Self {
            scorer,
            hubs: scorer.hubs(&states),
            states,
            dag,
            shortlists: vec![Vec::new(); nodes],
            unscreened,
            active,
            local_optima: Vec::new(),
            seed,
            is_cut_short: false,
            is_greedy: false,
            is_far: false,
        })
    }

    fn selector(&self) -> Selector<'_> {
        Selector { scorer: self.scorer, hubs: &self.hubs }
    }

    fn edit(&self) -> Edit<'_> {
        Edit::new(self.selector(), &self.states, &self.dag)
    }

    fn may_stay_rough(&self) -> bool {
        let edges: usize = self.states.iter().map(|state| state.fit.parents.len()).sum();
        self.scorer.limits().is_provisional
            && edges >= DENSE_PROVISIONAL * self.states.len()
            && affordable_restarts(self.scorer, &self.states) == 0
    }

    /// Makes moves until none gains.
    fn climb(&mut self) -> Result<()> {
        let rough_sweeps = if self.scorer.has_open_menus() { 1 } else { ROUGH_SWEEPS };
        for sweep in 0..MOST_SWEEPS {
            if sweep >= rough_sweeps && self.may_stay_rough() {
                break;
            }
            self.seed += 1;
            self.dag.reorder(shuffled(self.seed))?;
            self.hubs = self.scorer.hubs(&self.states);
            self.screen();
            self.widen_candidates();
            let mut nodes: Vec<usize> = (0..self.states.len()).filter(|&node| self.active[node]).collect();
            self.is_cut_short = !nodes.is_empty();
            if nodes.is_empty() {
                break;
            }
            // Neighbours in the order are seldom neighbours in the graph, so their moves seldom clash.
            nodes.sort_unstable_by_key(|&node| self.dag.position[node]);
            self.scorer.monitor().begin("Refining the order", nodes.len());
            for batch in nodes.chunks((self.states.len() / 8).max(16)) {
                let (moves, _) = self.explore(batch, false)?;
                self.make(moves)?;
            }
            self.scorer.retire_models();
        }
        self.scorer.monitor().check()
    }

    /// Opens the nodes' menus, and gives what the present graph gains by that.
    pub fn open_menus(&mut self, transforms: &[Transform]) -> Result<f64> {
        self.scorer.monitor().begin("Choosing models", 1);
        let before = self.scorer.total(&self.states);
        if let Some(states) = self.scorer.open_menus(transforms, &self.states) {
            let old = std::mem::replace(&mut self.states, states);
            for (node, old) in old.iter().enumerate() {
                if self.states[node].fit.score > old.fit.score + LEAST_GAIN {
                    self.wake(node);
                }
            }
        }
        self.scorer.monitor().check()?;
        Ok(self.scorer.total(&self.states) - before)
    }

    /// The fits once no move gains.
    pub fn climbed(mut self) -> Result<Vec<NodeState>> {
        self.climb()?;
        Ok(self.states)
    }

    /// Explores from every node, for the neighbouring graphs. Should that find a move after all, the search
    /// resumes.
    pub fn conclude(&mut self) -> Result<Margins> {
        let mut nodes: Vec<usize> = (0..self.states.len()).collect();
        let (mut met, mut resumptions) = (vec![Vec::new(); nodes.len()], 0);
        loop {
            self.scorer.monitor().begin("Weighing directions", nodes.len());
            let (moves, found) = self.explore(&nodes, true)?;
            nodes.iter().zip(found).for_each(|(&node, found)| met[node] = found);
            self.is_cut_short &= !moves.is_empty();
            if moves.is_empty() || resumptions == MOST_RESUMPTIONS {
                return self.margins([met.concat(), self.changes_to_optima()].concat());
            }
            resumptions += 1;
            let (before, is_rare) = (self.fits(), moves.len() * NODES_PER_MOVE < met.len());
            self.make(moves)?;
            self.climb()?;
            let has_changed = |node: usize| !Arc::ptr_eq(&before[node], &self.states[node].fit);
            let is_stale =
                |(change, gain): &Neighbour| *gain > LEAST_GAIN || change.ends().into_iter().any(has_changed);
            let is_due = |&node: &usize| !is_rare || has_changed(node) || met[node].iter().any(is_stale);
            nodes = (0..met.len()).filter(is_due).collect();
        }
    }

    /// The margins of a graph that is to stay as it is.
    pub fn single_changes(&mut self) -> Result<Margins> {
        self.scorer.monitor().begin("Weighing directions", self.states.len());
        self.hubs = Hubs::default();
        self.widen_candidates();
        let changes = |node: usize| {
            self.scorer.monitor().advance(1);
            Explorer::new(self.edit(), false).single_changes(node)
        };
        let running = (0..self.states.len()).into_par_iter().filter(|_| !self.scorer.monitor().is_stopped());
        self.margins(running.flat_map_iter(changes).collect())
    }

    fn screen(&mut self) {
        let nodes: Vec<usize> = (0..self.states.len()).filter(|&node| self.unscreened[node]).collect();
        for (&node, shortlist) in
            nodes.iter().zip(candidates::shortlists(self.scorer, &self.states, &self.dag, &nodes))
        {
            (self.shortlists[node], self.unscreened[node]) = (shortlist, false);
        }
    }

    fn candidates(&self, node: usize) -> Vec<usize> {
        candidates::candidates(self.scorer, &self.states, &self.dag, node, &self.shortlists[node])
    }

    /// Rebuilds the surrogates that lack a candidate they should have.
    fn widen_candidates(&mut self) {
        let widened = |(node, state): (usize, &NodeState)| {
            let candidates = self.candidates(node);
            let lacking = !state.surrogate.covers(&candidates) && !self.scorer.monitor().is_stopped();
            lacking.then(|| (node, self.scorer.centre(node, state, state.fit.clone(), &candidates)))
        };
        for (node, state) in
            self.states.par_iter().with_max_len(8).enumerate().filter_map(widened).collect::<Vec<_>>()
        {
            (self.states[node], self.active[node]) = (state, true);
        }
    }

    /// The best move from each node, and the graphs that each met.
    fn explore(&mut self, nodes: &[usize], record: bool) -> Result<(Vec<Proposal>, Vec<Vec<Neighbour>>)> {
        let explore = |&node: &usize| {
            self.scorer.monitor().check()?;
            self.scorer.monitor().advance(1);
            let (best, met) = Explorer::new(self.edit(), record).explore(node, self.is_greedy);
            Ok((best.map(|best| (node, best)), met))
        };
        let (moves, met): (Vec<_>, Vec<_>) =
            nodes.par_iter().with_max_len(1).map(explore).collect::<Result<_>>()?;
        self.scorer.monitor().check()?;
        nodes.iter().for_each(|&node| self.active[node] = false);
        Ok((moves.into_iter().flatten().collect(), met))
    }

    /// Makes the moves that do not clash, then lets the nodes they changed settle in the new order.
    fn make(&mut self, mut moves: Vec<Proposal>) -> Result<()> {
        if moves.is_empty() {
            return Ok(());
        }
        // Single precision keeps rounding error from ranking equal gains.
        moves.sort_by(|a, b| (b.1.gain as f32).total_cmp(&(a.1.gain as f32)));
        let mut edit = self.edit();
        for (_, proposed) in &moves {
            edit.apply(proposed);
        }
        let changes = edit.to_move().changes;
        moves.iter().for_each(|(node, _)| self.active[*node] = true);
        for (node, fit) in &changes {
            self.wake(*node);
            self.states[*node].fit = fit.clone();
            self.relink(*node);
        }
        self.dag.reorder(shuffled(self.seed))?;
        let settle = |&(node, ref fit): &(usize, _)| {
            let state = self.scorer.centre(node, &self.states[node], Arc::clone(fit), &self.candidates(node));
            self.selector().settle(node, state, &|other| self.dag.position[other] < self.dag.position[node])
        };
        let settled: Vec<NodeState> = changes.par_iter().with_max_len(1).map(settle).collect();
        self.scorer.monitor().check()?;
        // Settling takes only earlier nodes as parents, so the order still holds.
        for (&(node, _), state) in changes.iter().zip(settled) {
            self.states[node] = state;
            self.relink(node);
            self.wake(node);
        }
        Ok(())
    }

    /// Brings the graph into line with a node's fit.
    fn relink(&mut self, node: usize) {
        self.dag.set_parents(
            node,
            [&self.states[node].fit.parents, self.scorer.knowledge().barrier(node)].concat(),
        );
    }

    /// Marks a changed node and its neighbours for the next sweep.
    fn wake(&mut self, node: usize) {
        (self.active[node], self.unscreened[node]) = (true, true);
        for neighbour in self.dag.child_nodes(node).chain(self.states[node].fit.parents.iter().copied()) {
            self.active[neighbour] = true;
        }
    }
}
