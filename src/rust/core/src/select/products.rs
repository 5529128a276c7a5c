//! The score of a node from cross-products: normal regressions read off a covariance matrix, with no rows.

use super::{union, Fit, Fitted, Limits, LocalScore, NodeState, Shortlist, Surrogate};
use crate::data::Transform;
use crate::family::{Family, Normal};
use crate::glm::{Estimate, Model};
use crate::kernels::math::HALF_LN_TAU;
use crate::kernels::sweep::Quadratic;
use crate::kernels::vectorised;
use crate::knowledge::Knowledge;
use crate::monitor::Monitor;
use rayon::prelude::*;
use std::sync::Arc;

/// The covariances of the nodes, in canonical order, and of the indicators of experiments after them.
#[derive(Debug)]
pub struct Products {
    /// How many rows they were taken from.
    pub rows: f64,
    /// A symmetric square, with a row for each of `floors`.
    pub covariance: Vec<f32>,
    /// The least variance that a regression may leave of each variable; positive. A matrix from which noise
    /// was taken out need not be positive definite, and this keeps every score finite.
    pub floors: Vec<f64>,
    /// For each node, the variable that marks the rows in which it was set from outside. It is in every
    /// regression of that node and of no other, so the node's own shift needs no parent to explain it.
    pub experiments: Vec<Option<usize>>,
}

/// A regression on a node's experiment, if it has one, and then on its parents.
pub struct Solved {
    pub slopes: Vec<f64>,
    /// Those of the slopes.
    pub variances: Vec<f64>,
    pub residual_variance: f64,
    pub log_likelihood: f64,
}

/// A fit costs about as much as keeping it would, so none is kept.
pub struct CovarianceScore<'a> {
    pub products: &'a Products,
    /// For each node, how many times noisier its correlations are than the number of rows suggests.
    pub inflations: &'a [f64],
    pub knowledge: &'a Knowledge,
    pub limits: Limits,
    pub monitor: &'a Monitor,
    usual_inflation: f64,
}

impl<'a> CovarianceScore<'a> {
    pub fn new(
        products: &'a Products,
        inflations: &'a [f64],
        knowledge: &'a Knowledge,
        limits: Limits,
        monitor: &'a Monitor,
    ) -> Self {
        let usual_inflation = (inflations.iter().sum::<f64>() / inflations.len() as f64).powi(2);
        Self { products, inflations, knowledge, limits, monitor, usual_inflation }
    }

    fn scored(&self, node: usize, parents: &[usize]) -> Arc<Fit> {
        let base = self.products.fit(node, parents);
        let score = base.score - parents.iter().map(|&parent| self.penalty(parent, node)).sum::<f64>();
        let evidence = base.evidence_of(parents.iter().map(|_| 1));
        Arc::new(Fit {
            evidence,
            parents: parents.to_vec(),
            base,
            alternative: None,
            is_table: false,
            is_quick: false,
            score,
        })
    }

    fn state(&self, node: usize, fit: Arc<Fit>, candidates: &[usize]) -> NodeState {
        let candidates = union(candidates, &fit.parents);
        let (model, fixed) = self.products.quadratic(node, &candidates, &fit);
        let surrogate = Surrogate::normal(model, fixed, candidates, &fit, self.products.rows);
        NodeState { fit, surrogate, floor: f64::NEG_INFINITY }
    }
}

impl LocalScore for CovarianceScore<'_> {
    fn knowledge(&self) -> &Knowledge {
        self.knowledge
    }

    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn monitor(&self) -> &Monitor {
        self.monitor
    }

    fn permits(&self, from: usize, to: usize) -> bool {
        from != to && !self.knowledge.forbids(from, to)
    }

    fn start(&self, node: usize, parents: &[usize]) -> NodeState {
        self.state(node, self.scored(node, parents), &[])
    }

    fn fit(&self, node: usize, state: &NodeState, parents: &[usize]) -> Arc<Fit> {
        if parents == state.fit.parents {
            return state.fit.clone();
        }
        self.scored(node, parents)
    }

    fn centre(&self, node: usize, _: &NodeState, fit: Arc<Fit>, candidates: &[usize]) -> NodeState {
        self.state(node, fit, candidates)
    }

    fn screen(&self, fits: &[(usize, &Fit)], columns: &[usize], shortlist: &Shortlist) -> Vec<Vec<usize>> {
        let inflation = |node: usize| self.inflations[node] as f32;
        let precision = |&column: &usize| self.products.precision(column) / inflation(column);
        let precisions: Vec<f32> = columns.iter().map(precision).collect();
        let node = |&(node, fit): &(usize, &Fit)| {
            let mut gains = self.products.gains(node, fit, columns, &precisions);
            gains.iter_mut().for_each(|gain| *gain /= inflation(node));
            shortlist(node, &gains)
        };
        fits.par_iter().map(node).collect()
    }

    fn cost_of_fit(&self) -> (f64, usize) {
        (1.0, 0)
    }

    fn inflation(&self, from: usize, to: usize) -> f64 {
        self.inflations[from] * self.inflations[to]
    }

    fn usual_inflation(&self) -> f64 {
        self.usual_inflation
    }
}

impl Products {
    fn row(&self, variable: usize) -> &[f32] {
        &self.covariance[variable * self.floors.len()..][..self.floors.len()]
    }

    fn regressors<'a>(&self, node: usize, parents: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
        self.experiments[node].into_iter().chain(parents.iter().copied())
    }

    /// The lower triangle of the covariances of these variables, in a square by rows.
    fn gather(&self, variables: &[usize]) -> Vec<f64> {
        let side = variables.len();
        let mut square = vec![0.0; side * side];
        for (at, (out, &variable)) in square.chunks_exact_mut(side).zip(variables).enumerate() {
            let row = self.row(variable);
            out.iter_mut().zip(&variables[..=at]).for_each(|(out, &other)| *out = f64::from(row[other]));
        }
        square
    }

    /// Regresses each variable on those before it, the node last. Row `a` of the square becomes minus the
    /// slopes of variable `a`, so together the rows are the inverse of a Cholesky factor.
    pub fn solve(&self, node: usize, parents: &[usize]) -> Solved {
        let variables: Vec<usize> = self.regressors(node, parents).chain([node]).collect();
        let (side, mut square) = (variables.len(), self.gather(&variables));
        let (mut precisions, mut slopes) = (Vec::with_capacity(side), vec![0.0; side]);
        let (mut variances, mut residual_variance) = (vec![0.0; side], 0.0);
        for (a, &variable) in variables.iter().enumerate() {
            let (earlier, row) = square.split_at_mut(a * side);
            slopes.fill(0.0);
            residual_variance = row[a];
            for (b, (factor, precision)) in earlier.chunks_exact(side).zip(&precisions).enumerate() {
                let shared: f64 = factor[..=b].iter().zip(&*row).map(|(weight, entry)| weight * entry).sum();
                let share = shared * precision;
                residual_variance -= share * shared;
                slopes.iter_mut().zip(&factor[..=b]).for_each(|(slope, weight)| *slope += share * weight);
            }
            // Slopes that explain more than there is are shrunk until they do not, or they would run away.
            let floor = self.floors[variable];
            if residual_variance < floor {
                let kept = ((row[a] - floor).max(0.0) / (row[a] - residual_variance).max(floor)).sqrt();
                slopes.iter_mut().for_each(|slope| *slope *= kept);
                residual_variance = floor;
            }
            row.iter_mut().zip(&slopes[..a]).for_each(|(weight, slope)| *weight = -slope);
            row[a] = 1.0;
            precisions.push(1.0 / residual_variance);
            if a + 1 < side {
                let terms = variances.iter_mut().zip(&row[..=a]);
                terms.for_each(|(variance, weight)| *variance += weight * weight * precisions[a]);
            }
        }
        slopes.pop();
        variances.pop();
        variances.iter_mut().for_each(|variance| *variance *= residual_variance / self.rows);
        let log_likelihood = -self.rows * (HALF_LN_TAU + residual_variance.sqrt().ln() + 0.5);
        Solved { slopes, variances, residual_variance, log_likelihood }
    }

    /// The first coefficient is that of the node's experiment, or 0.
    fn fit(&self, node: usize, parents: &[usize]) -> Fitted {
        let Solved { slopes: mut coefficients, variances, residual_variance, log_likelihood } =
            self.solve(node, parents);
        let worth = |(slope, variance): (&f64, &f64)| (0.5 * slope * slope / variance) as f32;
        let mut evidence: Vec<f32> = coefficients.iter().zip(&variances).map(worth).collect();
        if self.experiments[node].is_none() {
            coefficients.insert(0, 0.0);
            evidence.insert(0, 0.0);
        }
        let sd = residual_variance.sqrt();
        let estimate = Estimate {
            bending: 0.0,
            model: Model::free(Family::Normal(Normal { sd })),
            coefficients,
            log_likelihood,
            evidence,
            dispersion_information: 2.0 * self.rows,
            converged: true,
        };
        Fitted { transform: Transform::Identity, estimate, score: log_likelihood }
    }

    /// The information about a slope per unit of its variable's variance, at this fit.
    fn weight(&self, fit: &Fit) -> f64 {
        self.rows
            * fit
                .base
                .estimate
                .model
                .family
                .log_dispersion()
                .map_or(1.0, |log_dispersion| (-2.0 * log_dispersion).exp())
    }

    /// The log-likelihood in the node's experiment and `candidates`, at the variance of `fit` and with no
    /// variable swept in. Also gives how many variables come before the candidates.
    fn quadratic(&self, node: usize, candidates: &[usize], fit: &Fit) -> (Quadratic, usize) {
        let variables: Vec<usize> = self.regressors(node, candidates).chain([node]).collect();
        let (mut square, weight) = (self.gather(&variables), self.weight(fit));
        square.iter_mut().for_each(|entry| *entry *= weight);
        (Quadratic::new(variables.len() - 1, square), variables.len() - 1 - candidates.len())
    }

    fn precision(&self, variable: usize) -> f32 {
        1.0 / self.row(variable)[variable].max(self.floors[variable] as f32)
    }

    /// About the log-likelihood that each of `columns` would add, from its covariance with the residuals.
    fn gains(&self, node: usize, fit: &Fit, columns: &[usize], precisions: &[f32]) -> Vec<f32> {
        let mut shared = self.row(node).to_vec();
        let slopes = &fit.base.estimate.coefficients[usize::from(self.experiments[node].is_none())..];
        for (variable, &slope) in self.regressors(node, &fit.parents).zip(slopes) {
            let (slope, row) = (slope as f32, self.row(variable));
            vectorised!(|simd| for (shared, entry) in shared.iter_mut().zip(row) {
                *shared -= slope * entry;
            });
        }
        let half = (0.5 * self.weight(fit)) as f32;
        let gain = |(&column, precision): (&usize, &f32)| half * shared[column].powi(2) * precision;
        columns.iter().zip(precisions).map(gain).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chain 0 → 1 → 2 with slopes 0.5 and 2, and errors of variance 1.
    fn chain() -> Products {
        let covariance = vec![1.0, 0.5, 1.0, 0.5, 1.25, 2.5, 1.0, 2.5, 6.0];
        Products { rows: 100.0, covariance, floors: vec![1e-6; 3], experiments: vec![None; 3] }
    }

    #[test]
    fn a_regression_has_the_slopes_and_variances_of_the_chain() {
        let Solved { slopes, variances, residual_variance, .. } = chain().solve(2, &[0, 1]);
        let found = [slopes[0], slopes[1], variances[0], variances[1], residual_variance];
        for (found, wanted) in found.iter().zip([0.0, 2.0, 0.0125, 0.01, 1.0]) {
            assert!((found - wanted).abs() < 1e-12);
        }
    }

    #[test]
    fn an_edge_scores_the_same_either_way_unless_an_end_was_set() {
        let lead = |products: &Products| {
            let score = |node: usize, parents: &[usize]| products.fit(node, parents).score;
            score(1, &[]) + score(2, &[1]) - score(2, &[]) - score(1, &[2])
        };
        assert!(lead(&chain()).abs() < 1e-9);
        assert!(lead(&Products { experiments: vec![None, Some(0), None], ..chain() }) > 1.0);
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_stops_at_the_floor() {
        let products = Products { covariance: vec![1.0, 2.0, 2.0, 1.0], floors: vec![0.1; 2], ..chain() };
        assert_eq!(products.solve(1, &[0]).residual_variance, 0.1);
    }
}
