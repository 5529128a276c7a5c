//! Step 2: each node's parents among the layers above it, by the lasso.

use crate::data::Coding;
use crate::error::Result;
use crate::glm::lasso::{random_folds, Lasso, Rule};
use crate::select::{Fit, LocalScore, NodeState, Scorer, LEAST_GAIN};
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;

/// A path is left once its support has this many columns more than the best fit so far.
const OVERSHOOT: usize = 2;

/// The paper's choice: the support at the λ of the one-standard-error rule, less what its refit has no use
/// for. `steps` holds each node's layer.
pub fn by_cross_validation(
    scorer: &Scorer,
    steps: &[usize],
    states: Vec<NodeState>,
    folds: usize,
    seed: u64,
) -> Result<Vec<NodeState>> {
    let folds = random_folds(scorer.data.rows(), folds, seed);
    for_each_node(scorer, states, |node, state| {
        let required = scorer.knowledge.required(node);
        let is_offered = |other: &usize| {
            required.contains(other) || (steps[*other] < steps[node] && scorer.permits(*other, node))
        };
        let offered: Vec<usize> = (0..steps.len()).filter(is_offered).collect();
        if offered.len() == required.len() {
            return Ok(state);
        }
        let regression = scorer.regression(node, &offered, state.fit.base.transform);
        let family = scorer.menus[node].choice.reported(state.fit.base.estimate.model).family;
        let lasso = Lasso::new(&regression, family).keeping(required_columns(scorer, node, &offered));
        let mut choice = lasso.cross_validate(&folds, Rule::OneStandardError)?;
        choice.support = lasso.relax(&folds, choice.support)?;
        // Past the limit on parents, the required ones stay and then those with the largest slopes.
        let worth = |k: usize| {
            if lasso.penalties[k] == 0.0 {
                f64::INFINITY
            } else {
                choice.coefficients[k + 1].abs()
            }
        };
        choice.support.sort_by(|&a, &b| worth(b).total_cmp(&worth(a)));
        choice.support.truncate(scorer.limits.most_parents.max(required.len()));
        choice.support.sort_unstable();
        let parents: Vec<usize> =
            choice.support.iter().map(|&k| offered[k - regression.covariates]).collect();
        Ok(scorer.centre(node, &state, scorer.fit(node, &state, &parents), &[]))
    })
}

/// Refits the supports along each node's path, and keeps the best by extended BIC. Step 1 has screened the
/// candidates and chosen among them stepwise; that choice stands unless a support beats it.
pub fn by_extended_bic(scorer: &Scorer, states: Vec<NodeState>) -> Result<Vec<NodeState>> {
    for_each_node(scorer, states, |node, state| {
        let candidates = &state.surrogate.candidates;
        // The lasso knows one linear predictor, one column for a parent, and the same trials in every row.
        let (base, response) = (&state.fit.base, &scorer.data.responses[node]);
        let is_beyond = base.estimate.model.family.has_second()
            || response.trials.is_some()
            || response.coding != Coding::Amounts
            || scorer.has_blocks(node, candidates, base.transform);
        if candidates.len() < 2 || is_beyond {
            return Ok(state);
        }
        let best = best_on_path(scorer, node, &state)?;
        if Arc::ptr_eq(&best, &state.fit) {
            return Ok(state);
        }
        Ok(scorer.settle(node, scorer.centre(node, &state, best, candidates), &|_| true))
    })
}

fn best_on_path(scorer: &Scorer, node: usize, state: &NodeState) -> Result<Arc<Fit>> {
    let (candidates, mut best) = (&state.surrogate.candidates, state.fit.clone());
    let regression = scorer.regression(node, candidates, best.base.transform);
    let lasso = Lasso::new(&regression, best.base.estimate.model.family);
    lasso.keeping(required_columns(scorer, node, candidates)).supports(|support, _| {
        if support.len() > scorer.limits.most_parents.min(best.parents.len() + OVERSHOOT) {
            return ControlFlow::Break(());
        }
        let parents: Vec<usize> = support.iter().map(|&k| candidates[k - regression.covariates]).collect();
        // The stepwise choice has already refused to shrink or grow, so only a path that bypasses it can win.
        let is_settled = Arc::ptr_eq(&best, &state.fit);
        if is_settled && parents.iter().all(|&parent| best.has_parent(parent)) {
            return if parents == best.parents { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        }
        let fit = scorer.fit(node, state, &parents);
        if fit.score > best.score + LEAST_GAIN {
            best = fit;
        }
        ControlFlow::Continue(())
    })?;
    Ok(best)
}

/// Where a node's required parents stand in its regression on `offered`.
fn required_columns(scorer: &Scorer, node: usize, offered: &[usize]) -> Vec<usize> {
    let is_required = |&at: &usize| scorer.knowledge.required(node).contains(&offered[at]);
    let fixed = scorer.data.covariates.len() + scorer.data.offset_terms(node).len();
    (0..offered.len()).filter(is_required).map(|at| at + fixed).collect()
}

fn for_each_node(
    scorer: &Scorer,
    states: Vec<NodeState>,
    choose: impl Fn(usize, NodeState) -> Result<NodeState> + Sync,
) -> Result<Vec<NodeState>> {
    scorer.monitor.begin("Selecting edges", states.len());
    let step = |(node, state): (usize, NodeState)| {
        scorer.monitor.check()?;
        choose(node, state).inspect(|_| scorer.monitor.advance(1))
    };
    states.into_par_iter().with_max_len(1).enumerate().map(step).collect()
}
