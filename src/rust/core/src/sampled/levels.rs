//! The covariance of the log levels, and how noisy it is.
//!
//! It is noisier than its rows suggest. A chance likelihood ratio between two nodes is too large by the product of
//! their inflations: each one's variance with the sampling noise, over that without it. The charge for an edge
//! grows by that product, and margins are divided by it.

use crate::learn::{Learned, Node};
use crate::select::Products;
use faer::{Mat, MatRef};

/// A share of the noise stays in each variance: this times the log of the nodes, over the root of the rows.
/// That keeps the covariances of any few nodes away from singular, however the search picks them.
const RIDGE_SHARE: f64 = 3.0;

/// No regression is taken to leave less than so many standard errors of a variance.
const FLOOR_ERRORS: f64 = 2.0;

/// An experiment that is aimed at a node.
#[derive(Debug, Clone)]
pub struct Experiment {
    pub node: usize,
    /// The variable that marks its rows.
    pub indicator: usize,
}

/// All that the search knows. The variables are those of [`super::Moments`].
#[derive(Debug)]
pub struct Levels<'a> {
    /// The total weight of the rows.
    pub size: f64,
    /// Given the covariates and the depth. It need not be positive definite.
    pub covariance: MatRef<'a, f64>,
    /// The variances among rows of the same experiment; 0 for an indicator.
    pub within: Vec<f64>,
    /// The variance that sampling adds, on the same scale.
    pub noise: Vec<f64>,
    /// For each count, whether a hidden cause may reach it: it varies, and is of the row's own time.
    pub is_read: Vec<bool>,
    /// A root of the part of `covariance` that the experiments make, and then of that which the past makes.
    pub shifts: Mat<f64>,
    /// A column for each of the latter: the weights of the variables in a component of the past.
    pub past: Mat<f64>,
    pub has_states: bool,
    /// The part of the noise that stays in each variance.
    pub ridges: Vec<f64>,
    /// The least variance that a regression may leave.
    pub floors: Vec<f64>,
    pub experiments: Vec<Experiment>,
    /// For each variable, the share of its rows that were not filled in.
    pub seen: Vec<f64>,
}

/// The least variance of a level that so many rows tell from none, beside this `noise`.
pub fn least_variance(noise: f64, rows: f64) -> f64 {
    (FLOOR_ERRORS * (2.0 / rows).sqrt()).min(1.0) * noise
}

/// The standard deviation that a node's parents leave.
pub fn residual_sd(node: &Node) -> f64 {
    node.family.parameter().unwrap_or(1.0)
}

/// The edges of a graph, if there is one, as `(from, to, slope)`.
fn slopes(graph: Option<&Learned>) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
    let nodes = graph.into_iter().flat_map(|graph| graph.nodes.iter().enumerate());
    nodes.flat_map(|(to, node)| node.edges.iter().map(move |edge| (edge.parent, to, edge.effect.estimate)))
}

/// What is left of `values`, which have a row for each variable, once the parents' part is taken off.
pub fn less_parents(values: MatRef<f64>, graph: Option<&Learned>) -> Mat<f64> {
    less_along(values, slopes(graph))
}

/// The transpose of that map.
pub fn less_children(values: MatRef<f64>, graph: Option<&Learned>) -> Mat<f64> {
    less_along(values, slopes(graph).map(|(from, to, slope)| (to, from, slope)))
}

fn less_along(values: MatRef<f64>, edges: impl Iterator<Item = (usize, usize, f64)>) -> Mat<f64> {
    let mut left = values.to_owned();
    for (from, to, slope) in edges {
        (0..values.ncols()).for_each(|column| left[(to, column)] -= slope * values[(from, column)]);
    }
    left
}

/// What independent errors of these `variances`, in a node and in its parents, add to its residual's variance.
pub fn with_inherited(variances: &[f64], graph: Option<&Learned>) -> Vec<f64> {
    let mut totals = variances.to_vec();
    slopes(graph).for_each(|(from, to, slope)| totals[to] += slope * slope * variances[from]);
    totals
}

impl<'a> Levels<'a> {
    /// With every cell seen, and no experiment that is aimed at a node.
    pub fn new(
        size: f64,
        square: &'a [f64],
        within: Vec<f64>,
        noise: Vec<f64>,
        is_read: Vec<bool>,
        shifts: Mat<f64>,
        has_states: bool,
    ) -> Self {
        let side = within.len();
        let covariance = MatRef::from_column_major_slice(square, side, side);
        let ridge = |(&noise, &within): (&f64, &f64)| {
            // A few parents take broad states out of a level, and what is left of it is mostly noise.
            let share = noise / (if has_states { noise } else { within.max(0.0) + noise }).max(1e-300);
            (RIDGE_SHARE * (is_read.len() as f64).ln_1p() * share / size.sqrt()).min(1.0) * noise
        };
        let floors = (0..side)
            .map(|at| least_variance(noise[at], size).max(1e-4 * covariance[(at, at)]).max(1e-10))
            .collect();
        let ridges = noise.iter().zip(&within).map(ridge).collect();
        Self {
            size,
            covariance,
            within,
            noise,
            is_read,
            shifts,
            past: Mat::zeros(side, 0),
            has_states,
            ridges,
            floors,
            experiments: Vec::new(),
            seen: vec![1.0; side],
        }
    }

    pub fn variables(&self) -> usize {
        self.within.len()
    }

    pub fn nodes(&self) -> usize {
        self.variables() - self.experiments.len()
    }

    /// How many counts a hidden cause may reach.
    pub fn reads(&self) -> usize {
        self.is_read.iter().filter(|&&is_read| is_read).count()
    }

    /// The noise that is out of the covariance when these `ridges` are in it.
    pub fn noise_beyond(&self, ridges: &[f64]) -> Vec<f64> {
        self.noise.iter().zip(ridges).map(|(noise, ridge)| noise - ridge).collect()
    }

    /// The covariance with these `ridges`, less what the hidden causes explain.
    pub fn products(&self, loadings: MatRef<f64>, ridges: &[f64]) -> Products {
        let mut covariance = Vec::with_capacity(self.variables().pow(2));
        for (variable, column) in self.covariance.col_iter().enumerate() {
            let mut column = column - loadings * loadings.row(variable).transpose();
            column[variable] += ridges[variable];
            covariance.extend(column.iter().map(|&entry| entry as f32));
        }
        let mut experiments = vec![None; self.nodes()];
        self.experiments.iter().for_each(|set| experiments[set.node] = Some(set.indicator));
        // No parent explains a ridge. If chance ones could seem to, each would make the next look stronger.
        let floors = self.floors.iter().zip(ridges).map(|(floor, ridge)| floor.max(*ridge)).collect();
        Products { rows: self.size, covariance, floors, experiments }
    }

    /// Each node's inflation: the geometric mean of that alone, as which it becomes a parent, and that given its
    /// parents in `graph`, whose noise it inherits. Cells that were filled in repeat what the others show, chance included.
    pub fn inflations(&self, loadings: MatRef<f64>, graph: Option<&Learned>, ridges: &[f64]) -> Vec<f64> {
        let noise = self.noise_beyond(ridges);
        let inherited = with_inherited(&noise, graph);
        let inflation = |node: usize| {
            let alone = self.covariance[(node, node)] + ridges[node] - loadings.row(node).squared_norm_l2();
            let alone = alone.max(self.floors[node]);
            let left = graph.map_or(alone, |graph| residual_sd(&graph.nodes[node]).powi(2));
            ((1.0 + noise[node] / alone) * (1.0 + inherited[node] / left)).sqrt() / self.seen[node]
        };
        (0..self.nodes()).map(inflation).collect()
    }

    /// The covariance among rows of the same experiment, with its ridge, times a matrix.
    pub fn within_times(&self, values: MatRef<f64>) -> Mat<f64> {
        self.covariance * values - &self.shifts * (self.shifts.transpose() * values)
            + scale_rows(values, &self.ridges)
    }

    /// The variance of each variable less its parents' part, among rows of the same experiment.
    pub fn residual_variances(&self, graph: Option<&Learned>) -> Vec<f64> {
        let shifts = less_parents(self.shifts.as_ref(), graph);
        let entry = |a: usize, b: usize| self.covariance[(a, b)] + if a == b { self.ridges[a] } else { 0.0 };
        let variance = |variable: usize| {
            let edges = graph.and_then(|graph| graph.nodes.get(variable)).map_or(&[][..], |node| &node.edges);
            let terms =
                || edges.iter().map(|edge| (edge.parent, edge.effect.estimate)).chain([(variable, -1.0)]);
            let whole: f64 = terms()
                .flat_map(|(a, first)| terms().map(move |(b, second)| first * second * entry(a, b)))
                .sum();
            whole - shifts.row(variable).squared_norm_l2()
        };
        (0..self.variables()).map(variance).collect()
    }

    /// One over the root of the `variance` of each count that varies, and 0 for the other variables.
    pub fn standardisers(&self, variance: impl Fn(usize) -> f64) -> Vec<f64> {
        let weight =
            |at: usize| if self.is_read.get(at) == Some(&true) { variance(at).sqrt().recip() } else { 0.0 };
        (0..self.variables()).map(weight).collect()
    }
}

/// Each row of `values` times its weight.
pub fn scale_rows(values: MatRef<f64>, weights: &[f64]) -> Mat<f64> {
    faer::ColRef::from_slice(weights).as_diagonal() * values
}
