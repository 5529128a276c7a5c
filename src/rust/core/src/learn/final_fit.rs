//! The final fit of each node: without the terms that it does not need, and to full precision.

use super::mixed::{self, Mixed};
use super::report::FinalFit;
use super::Node;
use crate::error::Result;
use crate::family::Link;
use crate::glm::Regression;
use crate::refine::{graph_of, Margins, Unconfounded};
use crate::select::{blocks, Fit, Fitted, LocalScore, NodeState, Scorer};
use rayon::prelude::*;
use std::sync::Arc;

const FINAL_TOLERANCE: f64 = 1e-9;
const PROVISIONAL_TOLERANCE: f64 = 0.01;

/// In the order of the caller's columns, by which parents are named too.
pub fn nodes(
    scorer: &Scorer,
    states: &[NodeState],
    unconfounded: &[(usize, Unconfounded)],
    margins: &Margins,
    is_provisional: bool,
) -> Result<Vec<Node>> {
    let mut fits: Vec<_> = states.iter().map(|state| (state.fit.clone(), false)).collect();
    for (node, left) in unconfounded {
        fits[*node] = without_partners(scorer, *node, &states[*node], left);
    }
    let (layers, monitor) =
        (graph_of(scorer, fits.iter().map(|fit| &fit.0.parents[..]), 0)?.layers(), scorer.monitor);
    monitor.begin("Estimating effects", states.len());
    let report = |(node, (fit, holds_slopes)): (usize, &(Arc<Fit>, bool))| {
        monitor.check()?;
        monitor.advance(1);
        let mut report = Node {
            layer: layers[node],
            ..fitted_node(
                scorer,
                node,
                fit,
                *holds_slopes,
                margins,
                if is_provisional { PROVISIONAL_TOLERANCE } else { FINAL_TOLERANCE },
            )
        };
        let (mut parents, columns) = (fit.parents.clone(), &scorer.data.order.columns);
        report.edges.sort_unstable_by_key(|edge| edge.parent);
        parents.sort_unstable_by_key(|&parent| columns[parent]);
        if let Some(counts) =
            fit.is_table.then(|| scorer.labels.counts(scorer.data, node, &parents)).flatten()
        {
            report = report.with_cells(&counts, fit.base.estimate.coefficients.len());
        }
        Ok((columns[node], report))
    };
    let mut nodes: Vec<(usize, Node)> =
        fits.par_iter().with_max_len(4).enumerate().map(report).collect::<Result<_>>()?;
    monitor.check()?;
    nodes.sort_unstable_by_key(|node| node.0);
    Ok(nodes.into_iter().map(|node| node.1).collect())
}

/// A node's fit on the parents that are `left` beside its hidden causes, and whether it must keep its slopes. Those
/// come from the regression that has the partners' residuals too.
fn without_partners(
    scorer: &Scorer,
    node: usize,
    state: &NodeState,
    left: &Unconfounded,
) -> (Arc<Fit>, bool) {
    let (mut fit, best) = (Fit::clone(&state.fit), state.fit.best());
    let Some(factors) =
        left.factors.as_ref().filter(|_| !scorer.has_blocks(node, &fit.parents, best.transform))
    else {
        return (scorer.fit(node, state, &left.parents), false);
    };
    let first = best.estimate.evidence.len() - fit.parents.len();
    let mut estimate =
        best.estimate.without(|k| k >= first && !left.parents.contains(&fit.parents[k - first]));
    estimate.coefficients[first..].iter_mut().zip(factors).for_each(|(slope, factor)| *slope *= factor);
    fit.alternative.as_deref_mut().unwrap_or(&mut fit.base).estimate = estimate;
    (Arc::new(Fit { parents: left.parents.clone(), ..fit }), true)
}

fn fitted_node(
    scorer: &Scorer,
    node: usize,
    fit: &Fit,
    holds_slopes: bool,
    margins: &Margins,
    tolerance: f64,
) -> Node {
    let (regression, best, widths) = without_idle_terms(scorer, node, fit, holds_slopes);
    let (best, scored) = (&best, best.estimate.model);
    let model = if fit.alternative.is_some() { scored } else { scorer.menus[node].choice.reported(scored) };
    let restart_below = if model == scored { f64::NEG_INFINITY } else { f64::INFINITY };
    let mixed =
        Mixed::of(scorer, node, &fit.parents, &widths, best, &regression, tolerance == PROVISIONAL_TOLERANCE);
    let (regression, start, tolerance) = match &mixed {
        Some(mixed) => (mixed.regression(&regression), &mixed.start, tolerance.max(mixed::TOLERANCE)),
        None => (regression, &best.estimate.coefficients, tolerance),
    };
    let link = model.family.link();
    let sorted = (link == Link::Multinomial).then(|| regression.response.with_sorted_categories());
    let (regression, start) = match &sorted {
        Some(response) => (Regression { response, ..regression.clone() }, regression.sorted_start(start)),
        None => (regression, start.clone()),
    };
    let exact = regression.fit(model, start, restart_below, scorer.effort(tolerance));
    let freed =
        (link == Link::Probit).then(|| regression.free_thresholds(exact.clone(), scorer.effort(tolerance)));
    let (regression, exact) = match &freed {
        Some((response, exact)) => (Regression { response, ..regression }, exact),
        None => (regression, &exact),
    };
    let whole = scorer.regression(node, &fit.parents, best.transform);
    let whole_widths: Vec<usize> = scorer.widths(&fit.parents, best.transform).collect();
    let fitted = FinalFit {
        data: scorer.data,
        node,
        parents: &fit.parents,
        widths: &widths,
        transform: best.transform,
        regression: &regression,
        whole: (&whole, &whole_widths),
        exact,
        mixed: mixed.as_ref(),
        was_scored_wider: model != scored,
        rescaling: rescaling(scorer, node, best),
    };
    fitted.report(margins)
}

/// A regression and its fit, less the last terms of the offset while they are not worth an edge's charge, and less
/// the last bends of each smooth parent while they are not worth theirs. Also gives how many columns each parent has.
fn without_idle_terms<'a>(
    scorer: &'a Scorer,
    node: usize,
    fit: &Fit,
    holds_slopes: bool,
) -> (Regression<'a>, Fitted, Vec<usize>) {
    let mut best = fit.best().clone();
    let mut regression = Regression { holds_slopes, ..scorer.regression(node, &fit.parents, best.transform) };
    let mut widths: Vec<usize> = scorer.widths(&fit.parents, best.transform).collect();
    loop {
        let (evidence, last) = (&best.estimate.evidence, regression.covariates);
        let is_idle = |k: usize| regression.columns[k - 1].is_bend && evidence[k] == 0.0;
        let ends = blocks(last + 1, widths.iter().copied()).map(|block| block.end - 1);
        // One at a time, since the bends of two parents may each be idle only beside the other's.
        let idle = ends.enumerate().filter(|end| is_idle(end.1)).max_by_key(|end| widths[end.0]);
        let dropped = match idle {
            Some((parent, end)) => {
                widths[parent] -= 1;
                end
            }
            None if last > scorer.data.covariates.len()
                && f64::from(evidence[last]) <= scorer.limits.penalty =>
            {
                regression.covariates -= 1;
                last
            }
            None => return (regression, best, widths),
        };
        regression.columns.remove(dropped - 1);
        let start = best.estimate.without(|k| k == dropped).coefficients;
        best.estimate =
            regression.fit(best.estimate.model, start, f64::INFINITY, scorer.effort(PROVISIONAL_TOLERANCE));
    }
}

/// What a log-likelihood gained when its column was divided by its unit. A zero of the zero part, or in a bin
/// of its own, has no density.
pub fn rescaling(scorer: &Scorer, node: usize, fitted: &Fitted) -> f64 {
    let (response, family) = (&scorer.data.responses[node], fitted.estimate.model.family);
    let has_atom = family.second().is_zero_part() || family.link() == Link::Probit && response.minimum == 0.0;
    (response.weights.total - if has_atom { response.zeros } else { 0.0 }) * scorer.data.units[node].ln()
}
