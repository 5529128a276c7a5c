//! The final fit of each node, to full precision and on the scale of the caller's data.

use super::effect::{Effect, Linear};
use super::mixed::{self, FittedEffects, Mixed};
use crate::data::{Entry, Transform};
use crate::error::Result;
use crate::family::{Family, Histogram, Link};
use crate::glm::{Estimate, Regression, Slot};
use crate::refine::{graph_of, Change, Margins};
use crate::select::{blocks, Fit, Fitted, NodeState, Scorer};
use rayon::prelude::*;
use std::ops::Range;

const FINAL_TOLERANCE: f64 = 1e-9;
const PROVISIONAL_TOLERANCE: f64 = 0.01;

#[derive(Debug, Clone)]
pub struct Edge {
    pub parent: usize,
    /// For a categorical child, the root mean square of the effects on its categories' log chances.
    pub effect: Effect,
    /// That on the logit of an extra zero, if parents move that.
    pub zero_effect: Option<Effect>,
    /// That on each of the child's [`Node::logits`].
    pub by_category: Vec<Effect>,
    /// The score lost by the best reversal found; infinite if knowledge allows none.
    pub direction_margin: f64,
    /// The part of that which does not come from colliders; NaN if knowledge allows no reversal.
    pub shape_margin: f64,
    /// The score lost by the best graph found that does not join the two; infinite if the edge is required.
    pub edge_margin: f64,
}

/// The part of a linear predictor that the parents have no share in.
#[derive(Debug, Clone, Default)]
pub struct Fixed {
    /// For a link with a baseline, the logarithm of that.
    pub intercept: f64,
    pub covariate_effects: Vec<f64>,
    /// The slopes in [`crate::data::Offset::terms_of`], beyond the 1 that the first has under a log link.
    pub offset_effects: [f64; 2],
}

/// The logit of one category against the first, which has one too.
#[derive(Debug, Clone)]
pub struct Logit {
    pub code: f64,
    pub fixed: Fixed,
    pub covariate_errors: Vec<f64>,
}

#[derive(Debug, Clone)]
pub struct Node {
    /// From 0.
    pub layer: usize,
    pub family: Family,
    /// That of a free-form node, whose thresholds take up the intercept and whose score has a variance of 1. If
    /// nothing moves it, the intercept is its mean, on the scale of a log or identity `link`.
    pub histogram: Option<Histogram>,
    pub link: Link,
    pub transform: Transform,
    pub mean: Fixed,
    pub covariate_errors: Vec<f64>,
    /// That of a zero part or of log cv.
    pub second: Option<Fixed>,
    /// Those of a categorical node, whose `mean` is then 0.
    pub logits: Vec<Logit>,
    pub edges: Vec<Edge>,
    /// Empty if the rows have no groups.
    pub group_effects: FittedEffects,
    pub ratio: f64,
    pub dispersion: f64,
    pub dispersion_z: f64,
    /// `None` for a measurement.
    pub zeros_z: Option<f64>,
    pub log_likelihood: f64,
    pub converged: bool,
    /// The named family was too narrow, so a wider one weighed the evidence and the standard errors are
    /// scaled.
    pub widened: bool,
}

/// In the order of the caller's columns, by which parents are named too.
pub fn nodes(
    scorer: &Scorer,
    states: &[NodeState],
    margins: &Margins,
    is_provisional: bool,
) -> Result<Vec<Node>> {
    let (layers, monitor) = (graph_of(scorer, states, 0)?.layers(), scorer.monitor);
    monitor.begin("Estimating effects", states.len());
    let report = |(node, state): (usize, &NodeState)| {
        monitor.check()?;
        monitor.advance(1);
        let mut report = Node {
            layer: layers[node],
            ..regression_report(
                scorer,
                node,
                &state.fit,
                margins,
                if is_provisional { PROVISIONAL_TOLERANCE } else { FINAL_TOLERANCE },
            )
        };
        report.edges.sort_unstable_by_key(|edge| edge.parent);
        Ok((scorer.data.order.columns[node], report))
    };
    let mut nodes: Vec<(usize, Node)> =
        states.par_iter().with_max_len(4).enumerate().map(report).collect::<Result<_>>()?;
    monitor.check()?;
    nodes.sort_unstable_by_key(|node| node.0);
    Ok(nodes.into_iter().map(|node| node.1).collect())
}

/// What a log-likelihood gained when its column was divided by its unit. A zero of the zero part, or in a bin
/// of its own, has no density.
pub fn rescaling(scorer: &Scorer, node: usize, fitted: &Fitted) -> f64 {
    let (response, family) = (&scorer.data.responses[node], fitted.estimate.model.family);
    let has_atom = family.second().is_zero_part() || family.link() == Link::Probit && response.minimum == 0.0;
    (response.weights.total - if has_atom { response.zeros } else { 0.0 }) * scorer.data.units[node].ln()
}

/// A regression and its fit, less the last terms of the offset while they are not worth an edge's charge, and less
/// the last bends of each smooth parent while they are not worth theirs. Also gives how many columns each parent has.
fn without_idle_terms<'a>(
    scorer: &'a Scorer,
    node: usize,
    fit: &Fit,
) -> (Regression<'a>, Fitted, Vec<usize>) {
    let mut best = fit.best().clone();
    let mut regression = scorer.regression(node, &fit.parents, best.transform);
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

/// The report of a cumulative link model, which is in standard deviations of its score.
fn with_histogram(mut report: Node, regression: &Regression, unit: f64, sd: f64) -> Node {
    let mut histogram = regression.response.ranking().histogram.clone().rescaled(unit);
    if regression.columns.is_empty() && regression.response.grouped.is_none() {
        report.link = if regression.response.minimum < 0.0 { Link::Identity } else { Link::Log };
        report.mean.intercept =
            if report.link == Link::Log { histogram.mean().ln() } else { histogram.mean() };
        histogram.thresholds.clear();
        histogram.categories.fill(0);
    } else {
        let intercept = std::mem::take(&mut report.mean.intercept);
        histogram.thresholds.iter_mut().for_each(|threshold| *threshold = *threshold / sd - intercept);
    }
    Node { histogram: Some(histogram), ..report }
}

fn regression_report(scorer: &Scorer, node: usize, fit: &Fit, margins: &Margins, tolerance: f64) -> Node {
    let ((regression, best, widths), data) = (without_idle_terms(scorer, node, fit), scorer.data);
    let (best, scored) = (&best, best.estimate.model);
    let model = if fit.alternative.is_some() { scored } else { scorer.menus[node].choice.reported(scored) };
    let restart_below = if model == scored { f64::NEG_INFINITY } else { f64::INFINITY };
    let mixed =
        Mixed::of(scorer, node, &fit.parents, &widths, best, &regression, tolerance == PROVISIONAL_TOLERANCE);
    let (regression, start, tolerance) = match &mixed {
        Some(mixed) => (mixed.regression(&regression), &mixed.start, tolerance.max(mixed::TOLERANCE)),
        None => (regression, &best.estimate.coefficients, tolerance),
    };
    let (link, width) = (model.family.link(), regression.width());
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
    let family = exact.model.family;
    let (ratio, dispersion, dispersion_z) = dispersion(&regression, exact);
    let widened = model != scored && dispersion > 1.0;
    let covariance = covariance(&regression, exact);

    // The unit multiplies everything under the identity link, and under a log link only shifts the intercept.
    let (unit, sd) = (data.units[node], family.parameter().unwrap_or(1.0));
    let (factor, shift) = match link {
        Link::Identity => (unit, 0.0),
        Link::Probit => (1.0 / sd, 0.0),
        _ => (1.0, unit.ln()),
    };
    let offset = regression.offset.filter(|_| link.takes_offset()).map_or(0.0, |offset| offset.centre);
    let linear = |part: usize, factor: f64| {
        let (first, widening) = (part * width, if widened { dispersion } else { 1.0 });
        let own = exact.coefficients.get(first..).unwrap_or_default();
        let is_known = |k: usize| k < own.len();
        let coefficients: Vec<f64> = (0..width).map(|k| own.get(k).map_or(0.0, |own| factor * own)).collect();
        Linear::of(&regression, &widths, &coefficients, |a, b| match is_known(a) && is_known(b) {
            true => covariance(first + a, first + b) * widening * factor * factor,
            false => 0.0,
        })
    };
    let parts = exact.coefficients.len().div_ceil(width);
    // The part beyond the last is 0.
    let logits: Vec<Linear> = sorted
        .iter()
        .flat_map(|_| [parts].into_iter().chain(0..parts))
        .map(|part| linear(part, 1.0))
        .collect();
    let mut mean = linear(if sorted.is_some() { parts } else { 0 }, factor);
    mean.fixed.intercept += shift - offset;
    let second = (parts > 1 && sorted.is_none()).then(|| linear(1, 1.0));
    let overall = |at: usize, block: Range<usize>| {
        let size = regression.size_in_categories(&exact.coefficients, block.clone());
        let evidence: f32 = exact.evidence[block].iter().sum();
        let entry = &mean.effects[at].entry;
        let entry =
            if entry.transform.is_fitted() { Entry::unscaled(entry.transform) } else { entry.clone() };
        Effect::plain(entry, size, size / f64::from(2.0 * evidence).sqrt().max(1e-100))
    };
    let blocks = blocks(regression.covariates + 1, widths.iter().copied());
    let edge = |(at, (&parent, block)): (usize, (&usize, Range<usize>))| Edge {
        parent: data.order.columns[parent],
        effect: if sorted.is_some() { overall(at, block) } else { mean.effects[at].clone() },
        zero_effect: second
            .as_ref()
            .filter(|_| family.second().has_slopes())
            .map(|second| second.effects[at].clone()),
        by_category: logits.iter().map(|logit| logit.effects[at].clone()).collect(),
        direction_margin: margins.of(Change::Reversed(parent, node)),
        shape_margin: margins.shape(parent, node),
        edge_margin: margins.of(Change::Dropped(parent, node)),
    };
    let report = Node {
        layer: 0,
        group_effects: FittedEffects::default(),
        family: family
            .log_dispersion()
            .filter(|_| factor != 1.0)
            .map_or(family, |log_dispersion| family.with_log_dispersion(log_dispersion + factor.ln())),
        histogram: None,
        link,
        transform: best.transform,
        edges: fit.parents.iter().zip(blocks).enumerate().map(edge).collect(),
        mean: mean.fixed,
        covariate_errors: mean.covariate_errors,
        second: second.map(|second| second.fixed),
        logits: (sorted.iter().flat_map(|response| &response.categories().codes).zip(logits))
            .map(|(&code, Linear { fixed, covariate_errors, .. })| Logit { code, fixed, covariate_errors })
            .collect(),
        ratio,
        dispersion,
        dispersion_z,
        zeros_z: (family.is_count() && sorted.is_none())
            .then(|| regression.zeros_z(family, &exact.coefficients)),
        log_likelihood: exact.log_likelihood + exact.bending - rescaling(scorer, node, best),
        converged: exact.converged,
        widened,
    };
    let mut report =
        mixed.iter().fold(report, |report, mixed| mixed.with_effects(report, &regression, exact, factor));
    report.covariate_errors.truncate(data.covariates.len());
    report.logits.iter_mut().for_each(|logit| logit.covariate_errors.truncate(data.covariates.len()));
    let logits = report.logits.iter_mut().map(|logit| &mut logit.fixed);
    for fixed in [&mut report.mean].into_iter().chain(&mut report.second).chain(logits) {
        let slopes = fixed.covariate_effects.split_off(data.covariates.len());
        fixed.offset_effects[..slopes.len()].copy_from_slice(&slopes);
    }
    if link == Link::Probit {
        return with_histogram(report, &regression, unit, sd);
    }
    report
}

/// That of any two coefficients. Under the probit link a slope is reported over the estimated standard deviation
/// of the score, so the error of that counts too.
fn covariance<'a>(regression: &Regression, fit: &'a Estimate) -> impl Fn(usize, usize) -> f64 + 'a {
    let (family, coefficients) = (fit.model.family, &fit.coefficients);
    let is_relative = family.link() == Link::Probit && fit.dispersion_information > 0.0;
    let (mut information, coupling) = if family.has_second() || is_relative {
        let evaluation = regression.evaluate(family, coefficients);
        (evaluation.quadratic, evaluation.coupling)
    } else {
        (regression.expected_information(family, coefficients, Slot::First), Vec::new())
    };
    information.enter_all(regression.monitor);
    let recoil = information.solve(&coupling);
    move |a, b| {
        let lever = |k: usize| coefficients[k] + recoil[k];
        let own = if a == b { information.variance(a).abs() } else { information.covariance(a, b) };
        own + if is_relative { lever(a) * lever(b) / fit.dispersion_information } else { 0.0 }
    }
}

/// The paper's ratio, the dispersion, and how many standard errors that is from 1.
fn dispersion(regression: &Regression, fit: &Estimate) -> (f64, f64, f64) {
    let family = fit.model.family;
    if family.link() == Link::Multinomial {
        return (1.0, 1.0, 0.0);
    }
    if !family.is_classical() {
        let (dispersion, z) = regression.score_dispersion(family, &fit.coefficients);
        return (dispersion, dispersion, z);
    }
    let moments = regression.moments(family, &fit.coefficients, family.variance());
    let ratio = if family.link() == Link::Identity { moments.dispersion() } else { moments.ratio() };
    (ratio, moments.dispersion(), moments.dispersion_z())
}
