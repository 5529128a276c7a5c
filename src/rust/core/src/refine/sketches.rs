//! Starts for the search, from graphs of normal regressions.
//!
//! Where the usual families misfit, their best graph mends their shapes more than it follows the dependences, and no
//! short move leads away from it. A normal regression is blind to shape, and a whole search on cross-products costs less
//! than one exact sweep.

use super::Search;
use crate::error::Result;
use crate::select::{CovarianceScore, Limits, LocalScore, NodeState, Products};
use rayon::prelude::*;

/// With more nodes, each local optimum is too small a part of the graph for another start to be of use.
const MOST_NODES: usize = 200;

const RESTARTS: usize = 2;

/// Those of each node.
pub(super) type Parents = Vec<Vec<usize>>;

impl Search<'_> {
    /// Moves to whichever scores best, of the present graph and the normal one on each scale of the table. Gives the
    /// others, best first.
    pub(super) fn start_from_best_sketch(&mut self) -> Result<Vec<Parents>> {
        let (scorer, states) = (self.scorer, &self.states);
        let mut graphs = vec![self.graph()];
        for products in if states.len() <= MOST_NODES { scorer.products() } else { Vec::new() } {
            let sketch = self.sketch(&products)?;
            if !graphs.contains(&sketch) {
                graphs.push(sketch);
            }
        }
        let rated = |graph: Parents| {
            let score =
                |(node, parents): (usize, &Vec<usize>)| scorer.fit(node, &states[node], parents).score;
            (graph.par_iter().enumerate().map(score).collect::<Vec<_>>().iter().sum::<f64>(), graph)
        };
        let mut graphs: Vec<(f64, Parents)> = graphs.into_iter().map(rated).collect();
        graphs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let best = graphs.remove(0).1;
        if best != self.graph() {
            *self = Self { is_far: self.is_far, ..self.moved_to(&best, self.seed)? };
        }
        Ok(graphs.into_iter().map(|graph| graph.1).collect())
    }

    fn sketch(&self, products: &Products) -> Result<Parents> {
        let (scorer, ones) = (self.scorer, vec![1.0; self.states.len()]);
        let limits = Limits { is_provisional: false, ..*scorer.limits() };
        let normal = CovarianceScore::new(products, &ones, scorer.knowledge(), limits, scorer.monitor());
        let root = |node: usize| normal.start(node, scorer.knowledge().required(node));
        let mut search = Search::new(&normal, (0..ones.len()).map(root).collect(), 0)?;
        search.resume(&[], Some(RESTARTS))?;
        let permitted = |(node, state): (usize, &NodeState)| {
            let is_kept = |parent: &usize| {
                scorer.permits(*parent, node) || scorer.knowledge().required(node).contains(parent)
            };
            state.fit.parents.iter().copied().filter(is_kept).collect()
        };
        Ok(search.states.iter().enumerate().map(permitted).collect())
    }
}
