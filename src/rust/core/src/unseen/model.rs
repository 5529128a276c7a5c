//! The graph that unseen values are drawn under.

use crate::model::Node;

/// The distribution of every node.
#[derive(Debug, Clone)]
pub struct Model {
    pub nodes: Vec<Node>,
    /// Parents before children.
    pub order: Vec<usize>,
    pub children: Vec<Vec<usize>>,
    /// For each node, what the effects of its groups take from the log-likelihood.
    pub group_costs: Vec<f64>,
}

impl Model {
    pub fn new(nodes: Vec<Node>, order: Vec<usize>) -> Self {
        let mut children = vec![Vec::new(); nodes.len()];
        for &child in &order {
            // Columns beyond the nodes are given, as the past is, and are never drawn.
            let drawn = nodes[child].parents.iter().filter(|parent| parent.node < nodes.len());
            drawn.for_each(|parent| children[parent.node].push(child));
        }
        Self { group_costs: vec![0.0; nodes.len()], nodes, order, children }
    }
}
