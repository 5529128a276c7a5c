//! All that the search sees of a table: the score of a node given its parents.

use super::surrogate::Rules;
use super::{Fit, Hubs, NodeState, Products};
use crate::data::Transform;
use crate::knowledge::Knowledge;
use crate::monitor::Monitor;
use std::sync::Arc;

/// With an estimated dispersion the likelihood runs away as the parents approach the rows.
const ROWS_PER_PARENT: usize = 5;

const FEW_PARAMETERS: usize = 100;

/// Whatever its prior odds, an edge must gain what AIC asks of it. So the data can overrule any prior.
const LEAST_CHARGE: f64 = 1.0;

/// How parents are charged and limited.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The total weight of the rows.
    pub rows: f64,
    /// The charge for an edge, in log-likelihood units.
    pub penalty: f64,
    /// What BIC charges for each further coefficient.
    pub per_parameter: f64,
    /// The weight of log p in the penalty.
    pub ebic_gamma: f64,
    pub most_parents: usize,
    /// The graph only serves to find unseen values, so a costly search may be rough.
    pub is_provisional: bool,
}

impl Limits {
    /// For regressions that have this many `covariates` beside their parents.
    pub fn new(rows: f64, nodes: usize, covariates: usize, ebic_gamma: f64, most_parents: usize) -> Self {
        let spare_rows = (rows.round() as usize).saturating_sub(covariates + 1);
        // On few rows a likelihood ratio runs larger than its chi-squared limit, by about n/(n - 4) for a node
        // with an intercept, a slope and a dispersion. The charge grows to match, below 100 rows.
        let excess = |rows: f64| rows / (rows - 4.0).max(1.0);
        Self {
            rows,
            penalty: ebic_charge(rows, nodes, ebic_gamma) * (excess(rows) / excess(100.0)).max(1.0),
            per_parameter: 0.5 * rows.ln(),
            ebic_gamma,
            most_parents: most_parents.min((spare_rows / ROWS_PER_PARENT).max(1)),
            is_provisional: false,
        }
    }

    /// Whether the rows can bear an edge with so many coefficients. A few are cheap to try, whatever the rows.
    pub fn has_room_for(&self, parameters: usize) -> bool {
        parameters <= (self.rows as usize / ROWS_PER_PARENT).max(FEW_PARAMETERS)
    }
}

/// What the extended BIC charges for an edge.
pub fn ebic_charge(rows: f64, nodes: usize, gamma: f64) -> f64 {
    0.5 * rows.ln() + gamma * (nodes as f64).ln()
}

/// Picks a node's candidate parents, given about what each column would add to its log-likelihood.
pub type Shortlist<'a> = dyn Fn(usize, &[f32]) -> Vec<usize> + Sync + 'a;

/// A source of scores: [`super::Scorer`] fits them to rows, and [`super::CovarianceScore`] reads them off
/// cross-products. Nodes are in canonical order, and sets of them are sorted.
pub trait LocalScore: Sync {
    fn knowledge(&self) -> &Knowledge;

    fn limits(&self) -> &Limits;

    fn monitor(&self) -> &Monitor;

    /// Whether an edge could be in any graph.
    fn permits(&self, from: usize, to: usize) -> bool;

    /// A node with these parents and no other candidate, fitted from nothing.
    fn start(&self, node: usize, parents: &[usize]) -> NodeState;

    /// The fit of a node on other parents than those of its `state`.
    fn fit(&self, node: usize, state: &NodeState, parents: &[usize]) -> Arc<Fit>;

    /// `state` moved to another fit, with these candidates and its parents. No other thread may be using the
    /// node.
    fn centre(&self, node: usize, state: &NodeState, fit: Arc<Fit>, candidates: &[usize]) -> NodeState;

    /// The shortlist among `columns` of each node at its fit. Gains compare with the plain charge.
    fn screen(&self, fits: &[(usize, &Fit)], columns: &[usize], shortlist: &Shortlist) -> Vec<Vec<usize>>;

    /// The rows that one fit reads, and the columns that it has beside the parents.
    fn cost_of_fit(&self) -> (f64, usize);

    /// How many times too large a chance likelihood ratio between two nodes is.
    fn inflation(&self, _from: usize, _to: usize) -> f64 {
        1.0
    }

    /// The same between two typical nodes.
    fn usual_inflation(&self) -> f64 {
        1.0
    }

    /// How many coefficients an edge between two nodes has at least, which is the same either way.
    fn parameters(&self, _from: usize, _to: usize) -> usize {
        1
    }

    /// The charge for an edge that has no prior odds, which is the same either way.
    fn usual_penalty(&self, from: usize, to: usize) -> f64 {
        let Limits { penalty, per_parameter, .. } = *self.limits();
        (penalty + (self.parameters(from, to) - 1) as f64 * per_parameter) * self.inflation(from, to)
    }

    /// The charge for an edge. The extended BIC's log p stands for its odds, so a prior's take that place.
    fn penalty(&self, from: usize, to: usize) -> f64 {
        let Some(odds) = self.knowledge().odds(from, to) else { return self.usual_penalty(from, to) };
        let parameters = self.parameters(from, to) as f64;
        (parameters * self.limits().per_parameter - odds).max(parameters * LEAST_CHARGE)
            * self.inflation(from, to)
    }

    /// Lets each node take any model on its menu, under the table's transform or any of `others`. Gives the
    /// `states` as they then are, or `None` if there is nothing more to choose from.
    fn open_menus(&self, _others: &[Transform], _states: &[NodeState]) -> Option<Vec<NodeState>> {
        None
    }

    fn has_open_menus(&self) -> bool {
        false
    }

    /// The best parents that are found for a node as a table of their cells, and their merit. The surrogate does not see
    /// those that only interact.
    fn propose_table(
        &self,
        _node: usize,
        _start: &[usize],
        _candidates: &[usize],
        _rules: &Rules,
    ) -> Option<(Vec<usize>, f64)> {
        None
    }

    /// The nodes' covariances beside the covariates, on each of a few scales. None if this score already reads those.
    fn products(&self) -> Vec<Products> {
        Vec::new()
    }

    /// By the score tests of misfit, about what a model that is not on the menu would add to this fit.
    fn unexplained(&self, _node: usize, _fit: &Fit) -> f64 {
        0.0
    }

    /// Whether a fit has no set form: a table of cells, or no law of set shape though its node holds amounts.
    fn is_free_form(&self, _node: usize, _fit: &Fit) -> bool {
        false
    }

    /// The share of a node's variance about this fit that something unseen could have made.
    fn excess_share(&self, _node: usize, _fit: &Fit) -> f64 {
        1.0
    }

    /// What the fits of one or two nodes gain if a normal cause moves them, where that has a likelihood of its own. A gain
    /// below `floor` is rough.
    fn shared_cause(&self, _ends: &[(usize, &Fit)], _floor: f64) -> Option<f64> {
        None
    }

    /// The fits of a node that have been made, in no set order. `None` if none is kept.
    fn kept_fits(&self, _node: usize) -> Option<Vec<Arc<Fit>>> {
        None
    }

    /// From this call on, the models that have only ever lost clearly in a node are not tried while a change is weighed.
    fn retire_models(&self) {}

    /// From this call on, the nodes that are `steady` keep their present models while any change is weighed.
    fn keep_models(&self, _steady: Vec<bool>) {}

    /// The hub prior of the graph that these fits make. It covers the edges that have no odds of their own.
    fn hubs(&self, states: &[NodeState]) -> Hubs {
        let mut children = vec![0; states.len()];
        for (node, state) in states.iter().enumerate() {
            let open =
                state.fit.parents.iter().filter(|&&parent| self.knowledge().odds(parent, node).is_none());
            open.for_each(|&parent| children[parent] += 1);
        }
        Hubs::new(&children, self.limits().ebic_gamma)
    }

    /// The score of the graph that these fits make.
    fn total(&self, states: &[NodeState]) -> f64 {
        states.iter().map(|state| state.fit.score).sum::<f64>() + self.hubs(states).bonus
    }
}
