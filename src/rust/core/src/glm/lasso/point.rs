//! The half-deviance at one set of coefficients, and its derivatives in each row.

use super::design::{multiply, Design};
use super::Lasso;
use crate::family::Terms;
use crate::kernels::dot::sum_pairs;
use crate::kernels::math::exp;
use crate::kernels::{vectorised, Block, Span};

#[derive(Debug, Default)]
pub struct Point {
    /// Half the weighted deviance.
    pub half_deviance: f64,
    /// Half the deviance of the rows that have no weight.
    pub held_out: f64,
    /// How far rounding may have moved the half-deviance.
    pub noise: f64,
    /// The first derivative of the weighted log-likelihood in each linear predictor, and minus the second.
    pub scores: Vec<f64>,
    pub weights: Vec<f64>,
    /// Under the additive link, exp(intercept + offset + covariates); otherwise empty.
    pub baseline: Vec<f64>,
    linear: Vec<f64>,
    blocks: Box<(Block, Block, Terms)>,
}

impl Point {
    /// Of the columns past the covariates, only those in `working` may have a slope.
    pub fn move_to(&mut self, lasso: &Lasso, coefficients: &[f64], working: &[usize]) {
        self.set_linear(lasso, coefficients, working);
        let (response, linear, terms) = &mut *self.blocks;
        (self.half_deviance, self.held_out) = (0.0, 0.0);
        self.scores.clear();
        self.weights.clear();
        for span in Span::cover(lasso.regression.rows()) {
            let rows = span.start..span.start + span.len;
            lasso.regression.response.column.read(span, response);
            linear[..span.len].copy_from_slice(&self.linear[rows.clone()]);
            lasso.family.terms(span, response, linear, terms);
            lasso.family.reweigh_for_descent(response, terms);
            self.scores.extend_from_slice(&terms.score[..span.len]);
            self.weights.extend_from_slice(&terms.weight[..span.len]);
            let half_deviances = &terms.half_deviance[..span.len];
            vectorised!(|simd| if let Some(priors) = &lasso.weights {
                let priors = &priors[rows.clone()];
                self.half_deviance +=
                    sum_pairs(half_deviances, priors, |half_deviance, prior| half_deviance * prior);
                self.held_out +=
                    sum_pairs(
                        half_deviances,
                        priors,
                        |half_deviance, prior| if prior == 0.0 { half_deviance } else { 0.0 },
                    );
            } else {
                self.half_deviance +=
                    sum_pairs(half_deviances, half_deviances, |half_deviance, _| half_deviance);
            });
        }
        if let Some(priors) = &lasso.weights {
            multiply(&mut self.scores, priors);
            multiply(&mut self.weights, priors);
        }
        let swing =
            vectorised!(|simd| sum_pairs(&self.scores, &self.linear, |a, b| a.abs() * (1.0 + b.abs())));
        self.noise = 1e-14 * (self.half_deviance.abs() + swing);
    }

    fn set_linear(&mut self, lasso: &Lasso, coefficients: &[f64], working: &[usize]) {
        let (design, slopes) = (Design(lasso.regression), &coefficients[1..]);
        self.linear.clear();
        self.linear.resize(lasso.regression.rows(), coefficients[0]);
        if let Some(offset) = lasso.offset {
            let block = &mut self.blocks.0;
            for span in Span::cover(lasso.regression.rows()) {
                offset.column.read(span, block);
                self.linear[span.start..].iter_mut().zip(block.iter()).for_each(|(sum, value)| *sum += value);
            }
        }
        design.add_effects(0..lasso.regression.covariates, slopes, &mut self.linear);
        if lasso.is_additive() {
            vectorised!(|simd| for value in &mut self.linear {
                *value = exp(simd, *value);
            });
            self.baseline.clone_from(&self.linear);
        }
        design.add_effects(working.iter().copied(), slopes, &mut self.linear);
    }

    /// The gradient of the log-likelihood in the intercept and the covariates.
    pub fn fixed_gradient(&self, design: Design) -> Vec<f64> {
        if self.baseline.is_empty() {
            return design.fixed_products(&self.scores);
        }
        let mut scores = self.scores.clone();
        multiply(&mut scores, &self.baseline);
        design.fixed_products(&scores)
    }
}
