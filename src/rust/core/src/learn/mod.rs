//! One graph, from the `rows` of a complete table or from its `products`. The methods are settings of that.

mod cells;
mod effect;
mod final_fit;
mod mixed;
mod node;
mod problem;
mod products;
mod report;
mod rows;
mod settings;
mod signs;
mod start;
#[cfg(test)]
mod tests;

pub use cells::Cells;
pub use effect::Effect;
pub use mixed::FittedEffects;
pub use node::{Edge, Fixed, Logit, Node};
pub use products::learn_from_products;
pub use rows::learn_from_rows;
pub use settings::{Declared, Effects, Graph, Method, Predictors, Settings, DEFAULT_EBIC_GAMMA};
pub use signs::Signs;

use crate::data::Transform;
use crate::layers::Layering;
use crate::refine::{HiddenPair, Rival};

/// Nodes are numbered as the caller's columns.
#[derive(Debug, Clone)]
pub struct Learned {
    pub nodes: Vec<Node>,
    /// That of most nodes.
    pub transform: Transform,
    /// The extended BIC and the hub prior, in log-likelihood units.
    pub score: f64,
    /// The same before the search over orders.
    pub start_score: f64,
    /// The weight of log p in the charge for an edge: that of the settings, unless a lower one was learned.
    pub ebic_gamma: f64,
    pub layering: Layering,
    /// The edges that were weighed and left out, as `(from, to, score lost by the best graph that has it)`.
    pub misses: Vec<(usize, usize, f64)>,
    /// The pairs that a hidden cause of their own joins, which are no edges.
    pub hidden_pairs: Vec<HiddenPair>,
    /// See [`crate::refine::Search::gains_in_orders`].
    pub orders: Vec<(usize, usize, f64, f64)>,
    pub rivals: Vec<Rival>,
    /// See [`Settings::may_stay_rough`].
    pub is_rough: bool,
    /// The search stopped while moves still gained.
    pub is_cut_short: bool,
    /// The usual families are far from fitting, so that a search is costly, and another would end elsewhere.
    pub is_far: bool,
    /// Empty unless the settings ask for them.
    pub signs: Signs,
}

impl Learned {
    pub fn start(&self) -> Graph {
        let parents = self.nodes.iter().map(|node| node.edges.iter().map(|edge| edge.parent).collect());
        Graph { parents: parents.collect(), transform: self.transform }
    }

    /// As `(from, to)`.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        let nodes = self.nodes.iter().enumerate();
        nodes.flat_map(|(child, node)| node.edges.iter().map(move |edge| (edge.parent, child))).collect()
    }

    /// The name of each node's.
    pub fn families(&self) -> Vec<&'static str> {
        self.nodes.iter().map(|node| node.family.name()).collect()
    }

    /// This graph, for another that scores better by `loss`.
    pub fn as_rival(&self, loss: f64) -> Rival {
        let into = |(to, node): (usize, &Node)| -> Vec<_> {
            node.edges.iter().map(|edge| (edge.parent, to, edge.gain())).collect()
        };
        Rival { loss: loss.max(0.0), edges: self.nodes.iter().enumerate().flat_map(into).collect() }
    }

    /// How far the score lies below the log-likelihood, which is summed in this order.
    pub fn charges(&self, columns: &[usize]) -> f64 {
        columns.iter().map(|&column| self.nodes[column].log_likelihood).sum::<f64>() - self.score
    }
}
