//! What parents that are added to a baseline gain from the differences between groups.
//!
//! Those differences are no evidence for an edge, since the effects of two nodes may share a cause. Under
//! most links a parent therefore enters less its group's mean. An added or thinned parent has to enter whole,
//! so a search takes this gain out of its log-likelihood afterwards.

use super::Regression;
use crate::data::{Groups, Predictor, Treatment};
use crate::family::Family;

impl Regression<'_> {
    /// The log-likelihood that the parents' terms are worth in a normal regression of the groups' means, with
    /// the slopes held at these `coefficients`. It is 0 outside a search, and under any other link.
    pub(super) fn gain_between_groups(&self, family: Family, coefficients: &[f64]) -> f64 {
        let (weights, rows) = (&self.response.weights, self.rows());
        let is_whole = family.link().has_baseline() && self.columns.len() > self.covariates;
        let grouped =
            self.response.grouped.as_ref().filter(|own| is_whole && own.treatment == Treatment::Rough);
        let Some(groups) = grouped.map(|grouped| &*grouped.groups) else { return 0.0 };
        let terms = || self.columns.iter().zip(&coefficients[1..]);
        let add = |sums: &mut [f64], values: &[f64], factor: f64| {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
        };
        let mut baseline = self.offset.map_or(vec![0.0; rows], |offset| offset.column.to_vec(rows));
        for (covariate, &slope) in terms().take(self.covariates) {
            add(&mut baseline, &covariate.column.to_vec(rows), slope);
        }
        baseline.iter_mut().for_each(|value| *value = (*value + coefficients[0]).exp());
        let baseline = groups.means(&baseline, weights);
        let mut whole = groups.means(&self.response.column.to_vec(rows), weights);
        let mut left = whole.clone();
        for (parent, &slope) in terms().skip(self.covariates) {
            let (means, is_trait) = self.group_means(groups, parent);
            add(&mut left, &means, -slope);
            if is_trait {
                add(&mut whole, &means, -slope);
            }
        }
        let sizes = groups.sizes(weights);
        let present = sizes.iter().filter(|&&size| size > 0.0).count() as f64;
        let ratio = residual_squares(&whole, &baseline, &sizes) / residual_squares(&left, &baseline, &sizes);
        let gain = 0.5 * (present - 1.0) * ratio.ln();
        if gain.is_finite() {
            gain.max(0.0)
        } else {
            0.0
        }
    }

    /// Also whether the parent is a trait of random groups, which has nothing but their effects to explain.
    fn group_means(&self, groups: &Groups, parent: &Predictor) -> (Vec<f64>, bool) {
        let values = parent.column.to_vec(self.rows());
        let means = groups.means(&values, &self.response.weights);
        let is_constant = values.iter().zip(&groups.of_row).all(|(value, &group)| {
            let mean = means[group as usize];
            mean == 0.0 || (value / mean - 1.0).abs() < 1e-9
        });
        (means, is_constant && groups.is_random)
    }
}

/// Of the weighted regression of `y` on `x` through the origin.
fn residual_squares(y: &[f64], x: &[f64], weights: &[f64]) -> f64 {
    let sum =
        |term: &dyn Fn(f64, f64) -> f64| (0..y.len()).map(|at| weights[at] * term(x[at], y[at])).sum::<f64>();
    let slope = sum(&|x, y| x * y) / sum(&|x, _| x * x);
    sum(&|x, y| (y - slope * x).powi(2))
}
