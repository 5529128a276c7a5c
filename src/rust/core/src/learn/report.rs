//! From a node's final fit to its report, on the scale of the caller's data.

use super::effect::{Effect, Linear};
use super::mixed::{with_dummies, FittedEffects, Mixed};
use super::{Cells, Edge, Logit, Node};
use crate::data::{Data, Entry, Transform};
use crate::family::Link;
use crate::glm::{Estimate, Regression, Slot};
use crate::refine::{Change, Margins};
use crate::select::blocks;
use std::ops::Range;

pub(super) struct FinalFit<'a> {
    pub data: &'a Data,
    pub node: usize,
    pub parents: &'a [usize],
    /// How many columns each parent has.
    pub widths: &'a [usize],
    pub transform: Transform,
    pub regression: &'a Regression<'a>,
    /// The same with every bend of its splines, and the parents' widths in that.
    pub whole: (&'a Regression<'a>, &'a [usize]),
    pub exact: &'a Estimate,
    /// `None` if the rows have no groups.
    pub mixed: Option<&'a Mixed>,
    /// The search scored a wider form of the family that is reported.
    pub was_scored_wider: bool,
    /// What the log-likelihood holds for the node's unit.
    pub rescaling: f64,
}

/// A node's linear predictors.
struct Linears {
    mean: Linear,
    /// That of a zero part or of log cv.
    second: Option<Linear>,
    /// One for each category of a categorical node.
    logits: Vec<Linear>,
}

impl FinalFit<'_> {
    /// In the first layer.
    pub fn report(&self, margins: &Margins) -> Node {
        let Self { regression, exact, .. } = *self;
        let (family, (factor, _)) = (exact.model.family, self.units());
        let (ratio, dispersion, dispersion_z) = dispersion(regression, exact);
        let widened = self.was_scored_wider && dispersion > 1.0;
        let linears = self.linears(if widened { dispersion } else { 1.0 });
        let edges = self.edges(&linears, margins);
        let logit = |(at, Linear { fixed, covariate_errors, .. }): (usize, Linear)| Logit {
            code: regression.response.categories().codes[at],
            fixed,
            covariate_errors,
        };
        let report = Node {
            layer: 0,
            group_effects: FittedEffects::default(),
            family: family
                .log_dispersion()
                .filter(|_| factor != 1.0)
                .map_or(family, |log_dispersion| family.with_log_dispersion(log_dispersion + factor.ln())),
            histogram: None,
            link: family.link(),
            transform: self.transform,
            edges,
            cells: Cells::default(),
            mean: linears.mean.fixed,
            covariate_errors: linears.mean.covariate_errors,
            second: linears.second.map(|second| second.fixed),
            logits: linears.logits.into_iter().enumerate().map(logit).collect(),
            ratio,
            dispersion,
            dispersion_z,
            zeros_z: (family.is_count() && !self.is_categorical())
                .then(|| regression.zeros_z(family, &exact.coefficients)),
            log_likelihood: exact.log_likelihood + exact.bending - self.rescaling,
            converged: exact.converged,
            widened,
        };
        let report = self
            .mixed
            .iter()
            .fold(report, |report, mixed| mixed.with_effects(report, regression, exact, factor));
        let report = with_dummies(with_offset_effects(report, self.data.covariates.len()), self.data);
        if family.link() == Link::Probit {
            return with_histogram(report, regression, self.data.units[self.node], self.sd());
        }
        report
    }

    fn is_categorical(&self) -> bool {
        self.exact.model.family.link() == Link::Multinomial
    }

    /// That of the score of a cumulative link model.
    fn sd(&self) -> f64 {
        self.exact.model.family.parameter().unwrap_or(1.0)
    }

    /// The factor and the shift that bring the mean's predictor to the caller's scale. The unit multiplies everything
    /// under the identity link, and under a log link only shifts the intercept.
    fn units(&self) -> (f64, f64) {
        let unit = self.data.units[self.node];
        match self.exact.model.family.link() {
            Link::Identity => (unit, 0.0),
            Link::Probit => (1.0 / self.sd(), 0.0),
            _ => (1.0, unit.ln()),
        }
    }

    /// Their variances are multiplied by `widening`.
    fn linears(&self, widening: f64) -> Linears {
        let Self { regression, exact, widths, .. } = *self;
        let (width, covariance) = (regression.width(), covariance(regression, exact));
        let linear = |part: usize, factor: f64| {
            let first = part * width;
            let own = exact.coefficients.get(first..).unwrap_or_default();
            let is_known = |k: usize| k < own.len();
            let coefficients: Vec<f64> =
                (0..width).map(|k| own.get(k).map_or(0.0, |own| factor * own)).collect();
            Linear::of(regression, widths, &coefficients, |a, b| match is_known(a) && is_known(b) {
                true => covariance(first + a, first + b) * widening * factor * factor,
                false => 0.0,
            })
            .with_bases(self.whole.0, self.whole.1)
        };
        // The part beyond the last is 0.
        let (parts, (factor, shift)) = (exact.coefficients.len().div_ceil(width), self.units());
        let mut mean = linear(if self.is_categorical() { parts } else { 0 }, factor);
        let offset = regression.offset.filter(|_| exact.model.family.link().takes_offset());
        mean.fixed.intercept += shift - offset.map_or(0.0, |offset| offset.centre);
        if self.is_categorical() {
            let logits = [parts].into_iter().chain(0..parts).map(|part| linear(part, 1.0)).collect();
            return Linears { mean, second: None, logits };
        }
        Linears { mean, second: (parts > 1).then(|| linear(1, 1.0)), logits: Vec::new() }
    }

    fn edges(&self, Linears { mean, second, logits }: &Linears, margins: &Margins) -> Vec<Edge> {
        let Self { regression, exact, node, .. } = *self;
        let overall = |at: usize, block: Range<usize>| {
            let size = regression.size_in_categories(&exact.coefficients, block.clone());
            let evidence: f32 = exact.evidence[block].iter().sum();
            let entry = &mean.effects[at].entry;
            let entry =
                if entry.transform.is_fitted() { Entry::unscaled(entry.transform) } else { entry.clone() };
            Effect::plain(entry, size, size / f64::from(2.0 * evidence).sqrt().max(1e-100))
        };
        let edge = |(at, (&parent, block)): (usize, (&usize, Range<usize>))| Edge {
            parent: self.data.order.columns[parent],
            effect: if self.is_categorical() { overall(at, block) } else { mean.effects[at].clone() },
            zero_effect: second
                .as_ref()
                .filter(|_| exact.model.family.second().has_slopes())
                .map(|second| second.effects[at].clone()),
            by_category: logits.iter().map(|logit| logit.effects[at].clone()).collect(),
            direction_margin: margins.of(Change::Reversed(parent, node)),
            shape_margin: margins.shape(parent, node),
            edge_margin: margins.of(Change::Dropped(parent, node)),
            cause_margin: margins.cause(parent, node),
        };
        let blocks = blocks(regression.covariates + 1, self.widths.iter().copied());
        self.parents.iter().zip(blocks).enumerate().map(edge).collect()
    }
}

/// The terms of the offset were fitted after so many `covariates`, and are reported apart from them.
fn with_offset_effects(mut report: Node, covariates: usize) -> Node {
    report.covariate_errors.truncate(covariates);
    report.logits.iter_mut().for_each(|logit| logit.covariate_errors.truncate(covariates));
    let logits = report.logits.iter_mut().map(|logit| &mut logit.fixed);
    for fixed in [&mut report.mean].into_iter().chain(&mut report.second).chain(logits) {
        let slopes = fixed.covariate_effects.split_off(covariates);
        fixed.offset_effects[..slopes.len()].copy_from_slice(&slopes);
    }
    report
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
