//! The final fit of a node whose rows have groups: a mixed model on its covariates and parents as they are.
//!
//! That model takes the effects to have nothing to do with the parents. Where they clearly do, as a shared
//! cause of the effects brings about, the parents' group means join it (Mundlak, 1978). The slopes then rest
//! on differences within groups alone, and what those means explain is counted to the effects.

use super::Node;
use crate::data::{Column, Data, Entry, Groups, OffsetTerm, Predictor, Response, Treatment};
use crate::family::Link;
use crate::glm::{Effort, Estimate, Regression};
use crate::select::{Fitted, Scorer};

/// A parent with less than this share of its variance between the groups, or within them, needs no mean.
const LEAST_SHARE: f64 = 1e-6;

/// The effects' own iterations leave noise of about a hundredth of this in the log-likelihood.
pub const TOLERANCE: f64 = 1e-7;

/// A node's effects, on the scale of its linear predictor. A categorical node has those of one category after another.
#[derive(Debug, Clone, Default)]
pub struct FittedEffects {
    pub means: Vec<f64>,
    /// As from [`Regression::effect_errors`].
    pub errors: Vec<f64>,
    pub drawn: Vec<f64>,
    /// The estimate and the error of each crossed level's effect.
    pub levels: Vec<(f64, f64)>,
    /// Among groups; 0 for fixed effects.
    pub deviation: f64,
    /// What they take from the log-likelihood of the rows.
    pub cost: f64,
    /// Whether the slopes rest on differences within groups alone.
    pub is_within: bool,
}

pub struct Mixed {
    response: Response,
    /// The covariates, the parents' group means if they are needed, and the parents.
    columns: Vec<Predictor>,
    covariates: usize,
    /// Those of the means, for each group.
    between: Vec<Vec<f64>>,
    pub start: Vec<f64>,
}

impl Mixed {
    /// `searched` is the regression that gave `best`, on so many columns of each of these `parents`. `None` if the rows have no groups.
    pub fn of(
        scorer: &Scorer,
        node: usize,
        parents: &[usize],
        widths: &[usize],
        best: &Fitted,
        searched: &Regression,
        is_provisional: bool,
    ) -> Option<Self> {
        let data = scorer.data;
        let groups = data.groups.as_ref()?;
        let mut response = data.responses[node].clone();
        let may_stay_rough = is_provisional && groups.is_random && !groups.is_crossed();
        if let Some(grouped) = response.grouped.as_mut().filter(|_| !may_stay_rough) {
            grouped.treatment = if groups.is_random { Treatment::Exact } else { Treatment::Free };
            grouped.memory = Some(Default::default());
        }
        let parents = parents
            .iter()
            .zip(widths)
            .flat_map(|(&parent, &width)| data.whole_basis(parent, best.transform).into_iter().take(width));
        let fixed = data.whole_covariates.iter().chain(data.offset_terms(node).iter().map(OffsetTerm::whole));
        let columns: Vec<Predictor> = fixed.take(searched.covariates).cloned().chain(parents).collect();
        let mut start = best.estimate.coefficients.clone();
        for part in start.chunks_mut(searched.width()).filter(|part| part.len() == searched.width()) {
            for (k, (whole, within)) in columns.iter().zip(&searched.columns).enumerate() {
                part[k + 1] *= whole.scale / within.scale;
                part[0] -= part[k + 1] * (whole.mean - within.mean);
            }
        }
        let mut plain =
            Self { response, columns, covariates: searched.covariates, between: Vec::new(), start };
        let family = best.estimate.model.family;
        // The means' slopes in a zero part would have no effect to be counted to.
        let has_zero_slopes = family.second().has_slopes() && family.link() != Link::Multinomial;
        let may_adjust = groups.is_random && plain.response.grouped.is_some() && !has_zero_slopes;
        let Some(mut adjusted) = may_adjust.then(|| plain.with_means(data, groups)).flatten() else {
            return Some(plain);
        };
        let climb = |mixed: &mut Self| {
            let effort = Effort { tolerance: 0.01, ..scorer.effort(0.0) };
            let start = std::mem::take(&mut mixed.start);
            let found = mixed.regression(searched).fit(best.estimate.model, start, f64::INFINITY, effort);
            mixed.start = found.coefficients;
            found.log_likelihood
        };
        // The 5% point of a likelihood ratio test, very nearly.
        let count = (adjusted.start.len() - plain.start.len()) as f64;
        let bar = 0.5 * count + (2.0 * count).sqrt();
        Some(if climb(&mut adjusted) - climb(&mut plain) > bar { adjusted } else { plain })
    }

    /// The same with the group means of the parents, unless none has a mean that tells anything.
    fn with_means(&self, data: &Data, groups: &Groups) -> Option<Self> {
        let (covariates, parents) = self.columns.split_at(self.covariates);
        let (mut between, mut added) = (Vec::new(), Vec::new());
        for parent in parents {
            let mut means = groups.means(&parent.column.to_vec(data.rows()), &data.weights);
            means.iter_mut().for_each(|mean| *mean -= parent.mean);
            let values = groups.spread(&means);
            if (LEAST_SHARE..1.0 - LEAST_SHARE).contains(&data.weights.mean(&values, |value| value * value)) {
                let column = Column::Double(values);
                added.push(Predictor {
                    column,
                    entry: Entry::IDENTITY,
                    centre: 0.0,
                    scale: 1.0,
                    mean: 0.0,
                    is_bend: false,
                });
                between.push(means);
            }
        }
        let (zeros, width) = (vec![0.0; added.len()], self.columns.len() + 1);
        let widened = |part: &[f64]| match part.split_at_checked(self.covariates + 1) {
            Some((fixed, slopes)) if part.len() == width => [fixed, &zeros, slopes].concat(),
            _ => part.to_vec(),
        };
        (!added.is_empty()).then(|| Self {
            response: self.response.clone(),
            columns: [covariates, &added, parents].concat(),
            covariates: self.covariates + added.len(),
            start: self.start.chunks(width).flat_map(widened).collect(),
            between,
        })
    }

    pub fn regression<'a>(&'a self, searched: &Regression<'a>) -> Regression<'a> {
        let columns = self.columns.iter().collect();
        Regression { response: &self.response, columns, covariates: self.covariates, ..*searched }
    }

    /// The report of the `exact` fit of its `regression`, with the effects, which are multiplied by `factor`.
    pub fn with_effects(
        &self,
        mut node: Node,
        regression: &Regression,
        exact: &Estimate,
        factor: f64,
    ) -> Node {
        let (family, given) = (exact.model.family, self.covariates - self.between.len());
        let (Some(grouped), Some(mut group_effects)) =
            (&self.response.grouped, regression.group_effects(family, &exact.coefficients))
        else {
            return node;
        };
        node.mean.covariate_effects.truncate(given);
        node.covariate_errors.truncate(given);
        node.second.iter_mut().for_each(|second| second.covariate_effects.truncate(given));
        for logit in &mut node.logits {
            logit.fixed.covariate_effects.truncate(given);
            logit.covariate_errors.truncate(given);
        }
        let (count, groups, is_random) =
            (group_effects.count, grouped.groups.count, grouped.groups.is_random);
        let errors = regression.effect_errors(family, &exact.coefficients, &group_effects);
        let (cost, mut variance) =
            (group_effects.cost(grouped.treatment), group_effects.variance * f64::from(is_random));
        for at in 0..count {
            let slope = |k: usize| {
                regression.slope_beside_effects(&exact.coefficients, at / groups, count / groups, k)
            };
            let explained: f64 =
                self.between.iter().zip(given + 1..).map(|(means, k)| slope(k) * means[at % groups]).sum();
            group_effects.sides.iter_mut().for_each(|side| side[at] += explained);
            variance += explained * explained / (count as f64 * group_effects.free_share);
        }
        let scaled = |values: Vec<f64>| values[..count].iter().map(|value| value * factor).collect();
        let level = |at: usize| (group_effects.mean(at) * factor, errors[at] * factor);
        node.group_effects = FittedEffects {
            levels: (count..errors.len()).map(level).collect(),
            means: scaled(group_effects.means()),
            errors: scaled(errors),
            drawn: scaled(group_effects.drawn(grouped.key)),
            deviation: variance.sqrt() * factor,
            cost,
            is_within: !is_random || !self.between.is_empty(),
        };
        node
    }
}

/// A report with the effects of any crossed levels among the covariates', as their dummies would have them. They
/// are no part of a second predictor.
pub fn with_dummies(mut node: Node, data: &Data) -> Node {
    let Some(levels) = data.groups.as_ref().map(|groups| &groups.crossed.levels) else { return node };
    let mut found = std::mem::take(&mut node.group_effects.levels);
    // A trait has none.
    found.resize(levels.len(), (0.0, 0.0));
    let (widening, mut dummies) = (if node.widened { node.dispersion.sqrt() } else { 1.0 }, Vec::new());
    for (&(first, column), &(effect, error)) in levels.iter().zip(&found) {
        match column {
            Some(column) => dummies.push((column, effect - found[first].0, error * widening)),
            None => node.mean.intercept += effect,
        }
    }
    dummies.sort_unstable_by_key(|dummy| dummy.0);
    for (column, effect, error) in dummies {
        node.mean.covariate_effects.insert(column, effect);
        node.covariate_errors.insert(column, error);
        node.second.iter_mut().for_each(|second| second.covariate_effects.insert(column, 0.0));
    }
    node
}
