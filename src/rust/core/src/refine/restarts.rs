//! Searches from other orders, each crossed with the best graph so far.

use super::edit::Move;
use super::margins::{changes_at, Neighbour};
use super::sketches::Parents;
use super::{refit, Proposal, Search};
use crate::data::Transform;
use crate::error::Result;
use crate::family::Second;
use crate::graph::{shuffled, Dag};
use crate::select::{Fit, LocalScore, NodeState, LEAST_GAIN};
use rayon::prelude::*;
use std::sync::Arc;

const MOST_RESTARTS: usize = 16;

/// The size of graph that the first search and its restarts may add up to. In a large graph a restart mends
/// too small a share of the edges to be worth its time.
const SIZE_BUDGET: f64 = 2e4;

/// Likewise for the work, which is the size times the rows, and so many times more with the menus open.
const WORK_BUDGET: f64 = 4e8;
const OPEN_WORK: f64 = 15.0;

/// Beyond so many, restarts must fit into this much work. Searches that have not agreed by then seldom do, and only
/// trade one graph for another of about the same score.
const FIRST_RESTARTS: usize = 3;
const SPARE_WORK: f64 = 4e7;

/// Restarts end once this many have come back to the best score. Where the usual families are far from fitting they
/// seldom do, and end with the first that gains nothing.
const AGREEMENTS: usize = 2;

/// The usual families misfit if other models gain as much as the charge for this many edges, and for so many
/// to a node, which is more than chance gives them in a large graph.
const MISFIT_EDGES: f64 = 2.0;
const MISFIT_SHARE: f64 = 0.02;

/// The score tests foretell about half of what the other models gain.
const UNDERSTATED: f64 = 2.0;

const SAME_SCORE: f64 = 0.25;

/// How many restarts are cheap. This reads no clock, so the result depends on the data alone.
pub fn affordable_restarts(scorer: &dyn LocalScore, states: &[NodeState]) -> usize {
    let (rows, covariates) = scorer.cost_of_fit();
    // A node needs about one fit per parent for each move, and a fit's cost per row is linear plus quadratic.
    let node = |state: &NodeState| {
        let (parents, best) = (state.fit.parents.len(), &state.fit.best().estimate);
        let is_wide = best.bending > 0.0 || best.model.family.second() == Second::Categories;
        let columns = if is_wide { best.coefficients.len() } else { parents + covariates };
        (parents as f64 + 1.0) * (20.0 + (columns as f64).powi(2))
    };
    let size: f64 = states.iter().map(node).sum();
    let work = size * rows * if scorer.has_open_menus() { OPEN_WORK } else { 1.0 };
    let (searches, spare) = ((SIZE_BUDGET / size).min(WORK_BUDGET / work), SPARE_WORK / work);
    (searches as usize).saturating_sub(1).min((spare as usize).clamp(FIRST_RESTARTS, MOST_RESTARTS))
}

impl Search<'_> {
    /// The whole search. It runs in the usual families first, which is cheap. If the other models then add next to
    /// nothing and the residuals show no misfit, the graph fits, and no graph far from it can do much better with their
    /// help. Gives whether the usual families misfit.
    pub fn run(&mut self, transforms: &[Transform], restarts: Option<usize>) -> Result<bool> {
        self.climb()?;
        if transforms.is_empty() || UNDERSTATED * self.unexplained(restarts) <= self.far_misfit() {
            self.restart(restarts, &[])?;
        }
        let misfits = self.open_and_judge(transforms, restarts)?;
        if self.may_stay_rough() {
            return Ok(misfits);
        }
        if !misfits {
            self.spare_models(self.active.iter().map(|is_near_misfit| !is_near_misfit).collect());
            return self.climb().map(|()| false);
        }
        let starts = if self.is_far { self.start_from_best_sketch()? } else { Vec::new() };
        let before = self.graph();
        self.climb_everywhere()?;
        // A graph that the other models do not move has had its restarts.
        if self.is_far || self.graph() != before {
            self.restart(restarts, &starts)?;
        }
        Ok(true)
    }

    /// The same from a graph that was found with the help of the other models, and must not be judged without them.
    pub fn resume(&mut self, transforms: &[Transform], restarts: Option<usize>) -> Result<bool> {
        let misfits = self.open_and_judge(transforms, restarts)?;
        if self.is_far {
            self.spare_models(vec![true; self.states.len()]);
        }
        self.climb_everywhere()?;
        if misfits || !self.scorer.has_open_menus() {
            self.restart(restarts, &[])?;
        }
        Ok(misfits)
    }

    /// The usual families are far from fitting if the average node misfits by an edge's charge.
    fn far_misfit(&self) -> f64 {
        self.states.len() as f64 * self.scorer.limits().penalty
    }

    /// Opens the menus, and gives whether the usual families misfit.
    fn open_and_judge(&mut self, transforms: &[Transform], restarts: Option<usize>) -> Result<bool> {
        let edges = MISFIT_EDGES.max(MISFIT_SHARE * self.states.len() as f64);
        let (gain, bar) = (self.open_menus(transforms)?, edges * self.scorer.limits().penalty);
        self.is_far = gain > self.far_misfit();
        Ok(gain > bar || gain + self.unexplained(restarts) > bar)
    }

    /// In a costly search, the nodes that are `steady` keep their models while a move is weighed.
    fn spare_models(&self, steady: Vec<bool>) {
        if affordable_restarts(self.scorer, &self.states) == 0 {
            self.scorer.keep_models(steady);
        }
    }

    fn climb_everywhere(&mut self) -> Result<()> {
        (0..self.states.len()).for_each(|node| self.wake(node));
        self.climb()
    }

    /// What no model on the menus can mend in this graph. One far from it may suit them better, which matters
    /// only if there are to be restarts.
    fn unexplained(&self, restarts: Option<usize>) -> f64 {
        if restarts.unwrap_or(affordable_restarts(self.scorer, &self.states)) == 0 {
            return 0.0;
        }
        let states = self.states.par_iter().enumerate();
        states.map(|(node, state)| self.scorer.unexplained(node, &state.fit)).collect::<Vec<_>>().iter().sum()
    }

    /// Runs up to `count` more searches, by default as many as are cheap. The first begin at these `starts`.
    fn restart(&mut self, count: Option<usize>, starts: &[Parents]) -> Result<()> {
        let mut agreements = 0;
        for attempt in 0..count.unwrap_or(affordable_restarts(self.scorer, &self.states)) {
            let before = self.scorer.total(&self.states);
            let other = match starts.get(attempt) {
                Some(start) => self.climbed_from(start)?,
                None => self.restarted(attempt - starts.len())?,
            };
            let lead = self.cross(other)?;
            let improved = self.scorer.total(&self.states) > before + SAME_SCORE;
            agreements = if improved { 0 } else { agreements + usize::from(lead > -SAME_SCORE) };
            if agreements == AGREEMENTS || self.is_far && !improved {
                break;
            }
        }
        Ok(())
    }

    /// The part that this process has in restarts which are spread over several: either one `attempt`, whose
    /// graph it gives in place of the best, or crossing the best with the `local_optima` that those gave.
    pub fn with_shared_restarts(
        mut self,
        attempt: Option<usize>,
        local_optima: &[Vec<Vec<usize>>],
    ) -> Result<Self> {
        if let Some(attempt) = attempt {
            return self.restarted(attempt);
        }
        for optimum in local_optima {
            self.cross(self.moved_to(optimum, 0)?)?;
        }
        Ok(self)
    }

    /// Another search, climbed to its top. The first starts from the reverse of the current order, and the
    /// rest from shuffled ones.
    fn restarted(&self, attempt: usize) -> Result<Self> {
        let (fixed, attempt) = (&self.scorer.knowledge().fixed, attempt as u64);
        let order = match attempt {
            0 => Dag::new(fixed.nodes, fixed.parents.clone(), |vertex| self.dag.position[vertex] as u64),
            _ => Dag::new(fixed.nodes, fixed.parents.clone(), shuffled(!attempt)),
        };
        let mut other = self.reordered(&order?.position, (attempt + 1) << 32)?;
        other.climb()?;
        Ok(other)
    }

    /// A new search at the graph with these `parents`.
    pub(super) fn moved_to(&self, parents: &[Vec<usize>], seed: u64) -> Result<Self> {
        Self::new(self.scorer, refit(self.scorer, &self.states, parents)?, seed)
    }

    fn climbed_from(&self, start: &[Vec<usize>]) -> Result<Self> {
        let mut other = self.moved_to(start, self.seed)?;
        other.climb()?;
        Ok(other)
    }

    /// Takes the better of two graphs, with the better parts of the other. Gives the lead that `other` had.
    fn cross(&mut self, mut other: Self) -> Result<f64> {
        let before = self.scorer.total(&self.states);
        let lead = self.scorer.total(&other.states) - before;
        self.local_optima.extend([(self.fits(), before), (other.fits(), before + lead)]);
        if lead > LEAST_GAIN {
            (other.local_optima, other.is_far) = (std::mem::take(&mut self.local_optima), self.is_far);
            std::mem::swap(self, &mut other);
        }
        let parts = self.better_parts(&other.states);
        if !parts.is_empty() {
            self.make(parts)?;
            self.climb()?;
        }
        Ok(lead)
    }

    pub fn graph(&self) -> Parents {
        self.states.iter().map(|state| state.fit.parents.clone()).collect()
    }

    pub(super) fn fits(&self) -> Vec<Arc<Fit>> {
        self.states.iter().map(|state| state.fit.clone()).collect()
    }

    /// Where the other local optima differ. No short move may lead there, but their scores still bound what an
    /// edge and its direction are worth.
    pub(super) fn changes_to_optima(&self) -> Vec<Neighbour> {
        let (best, mut met) = (self.scorer.total(&self.states), Vec::new());
        for (fits, score) in &self.local_optima {
            let changes = |node: usize| changes_at(node, &self.states, |node| &fits[node].parents);
            met.extend((0..fits.len()).flat_map(changes).map(|change| (change, (score - best).min(0.0))));
        }
        met
    }

    /// A search in which each node has chosen its parents among those before it in another order.
    fn reordered(&self, position: &[usize], seed: u64) -> Result<Self> {
        let (scorer, selector) = (self.scorer, self.selector());
        let choose = |(node, state): (usize, &NodeState)| {
            let is_earlier = |other: usize| position[other] < position[node];
            let start: Vec<usize> =
                state.fit.parents.iter().copied().filter(|&parent| is_earlier(parent)).collect();
            let fit = selector.select(node, state, &start, None, &is_earlier);
            selector.settle(node, scorer.centre(node, state, fit, &state.surrogate.candidates), &is_earlier)
        };
        let states = self.states.par_iter().enumerate().map(choose).collect();
        scorer.monitor().check()?;
        Self::new(scorer, states, seed)
    }

    /// Two graphs differ in separate regions, and a worse graph can be better in some. Each such is a move.
    fn better_parts(&self, other: &[NodeState]) -> Vec<Proposal> {
        let mut links = vec![Vec::new(); other.len()];
        let differs = |node: usize| self.states[node].fit.parents != other[node].fit.parents;
        for (node, (ours, theirs)) in self.states.iter().zip(other).enumerate() {
            for &parent in ours.fit.parents.iter().chain(&theirs.fit.parents) {
                if differs(parent) && ours.fit.has_parent(parent) != theirs.fit.has_parent(parent) {
                    links[node].push(parent);
                    links[parent].push(node);
                }
            }
        }
        let (mut seen, mut parts) = (vec![false; other.len()], Vec::new());
        for first in (0..other.len()).filter(|&node| differs(node)) {
            let (mut part, mut stack) = (Move::default(), vec![first]);
            while let Some(node) = stack.pop() {
                if !std::mem::replace(&mut seen[node], true) {
                    part.gain += self.edit().advantage(node, &other[node].fit);
                    part.changes.push((node, other[node].fit.clone()));
                    stack.extend(&links[node]);
                }
            }
            if part.gain > LEAST_GAIN {
                parts.push((first, part));
            }
        }
        parts
    }
}
