//! What the user knows of the graph: tiers, edges that are forbidden or required, and the odds of others.

use crate::error::Result;
use crate::graph::{shuffled, Dag};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Debug, Clone)]
pub struct Knowledge {
    /// The required edges, and a barrier between each tier and the next. Every graph holds these, so keeping
    /// it acyclic is all it takes to honour the tiers.
    pub fixed: Dag,
    tier: Vec<usize>,
    forbidden: FxHashSet<(usize, usize)>,
    /// For each node, or empty if nothing is known of any.
    pub roles: Vec<Role>,
    /// The prior log odds of some edges, by `(from, to)`.
    pub prior: FxHashMap<(usize, usize), f64>,
}

/// Which end of an edge a node may be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Role {
    pub may_be_parent: bool,
    pub may_be_child: bool,
    /// Its series and lag, if the rows have times.
    pub time: Option<(usize, usize)>,
}

impl Knowledge {
    /// A `tier` of 0 is none; edges are `(from, to)`.
    pub fn new(tier: &[usize], forbidden: &[(usize, usize)], required: &[(usize, usize)]) -> Result<Self> {
        let nodes = tier.len();
        let mut tiers: Vec<usize> = tier.iter().copied().filter(|&tier| tier > 0).collect();
        tiers.sort_unstable();
        tiers.dedup();
        let mut parents = vec![Vec::new(); nodes + tiers.len().saturating_sub(1)];
        required.iter().for_each(|&(from, to)| parents[to].push(from));
        for (node, tier) in tier.iter().enumerate() {
            let Ok(rank) = tiers.binary_search(tier) else { continue };
            if rank > 0 {
                parents[node].push(nodes + rank - 1);
            }
            if rank + 1 < tiers.len() {
                parents[nodes + rank].push(node);
            }
        }
        for parents in &mut parents {
            parents.sort_unstable();
            parents.dedup();
        }
        Ok(Self {
            fixed: Dag::new(nodes, parents, shuffled(0))?,
            tier: tier.to_vec(),
            forbidden: forbidden.iter().copied().collect(),
            roles: Vec::new(),
            prior: FxHashMap::default(),
        })
    }

    fn split(&self, vertex: usize) -> (&[usize], &[usize]) {
        let parents = &self.fixed.parents[vertex];
        parents.split_at(parents.partition_point(|&parent| parent < self.fixed.nodes))
    }

    /// The parents that a node must have, sorted.
    pub fn required(&self, node: usize) -> &[usize] {
        self.split(node).0
    }

    /// The barrier above a node, if any.
    pub fn barrier(&self, node: usize) -> &[usize] {
        self.split(node).1
    }

    /// Whether a node is only conditioned on, as a past value or the label of an experiment is.
    pub fn is_given(&self, node: usize) -> bool {
        self.roles.get(node).is_some_and(|role| !role.may_be_child)
    }

    /// A node's own pasts that lie one step from itself or from one of its `parents`.
    pub fn adjacent_pasts(&self, node: usize, parents: &[usize]) -> Vec<usize> {
        let time = |other: usize| self.roles.get(other)?.time;
        let Some((series, _)) = time(node) else { return Vec::new() };
        let lag = |other: usize| time(other).filter(|time| time.0 == series).map(|time| time.1);
        let lags: Vec<usize> = parents.iter().filter_map(|&parent| lag(parent)).chain([0]).collect();
        let is_adjacent = |other: usize| lags.iter().any(|lag| lag.abs_diff(other) == 1);
        (0..self.roles.len()).filter(|&other| lag(other).is_some_and(is_adjacent)).collect()
    }

    pub fn forbids(&self, from: usize, to: usize) -> bool {
        let is_miscast =
            self.roles.get(from).is_some_and(|role| !role.may_be_parent || !self.roles[to].may_be_child);
        let is_backwards = self.tier[to] > 0 && self.tier[from] > self.tier[to];
        is_miscast || is_backwards || !self.forbidden.is_empty() && self.forbidden.contains(&(from, to))
    }

    /// The prior log odds of an edge, if the user gave any.
    #[inline]
    pub fn odds(&self, from: usize, to: usize) -> Option<f64> {
        if self.prior.is_empty() {
            return None;
        }
        self.prior.get(&(from, to)).copied()
    }

    /// The parents of every vertex, given those of the nodes.
    pub fn with_barriers<'a>(&self, parents: impl Iterator<Item = &'a [usize]>) -> Vec<Vec<usize>> {
        let nodes = parents.enumerate().map(|(node, parents)| [parents, self.barrier(node)].concat());
        nodes.chain(self.fixed.parents[self.fixed.nodes..].iter().cloned()).collect()
    }
}
