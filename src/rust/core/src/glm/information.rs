//! The gradient and information of a regression's log-likelihood.

use super::group_effects::Sums;
use super::{Regression, Rows};
use crate::family::{Family, Link, Terms};
use crate::kernels::linear::{add_lower_products, sum};
use crate::kernels::sweep::Quadratic;
use crate::kernels::{vectorised, Block, Span};

/// The log-likelihood near a point.
#[derive(Debug, Clone)]
pub struct Evaluation {
    /// Half the deviance.
    pub half_deviance: f64,
    /// The first and second derivative of the half-deviance in the log dispersion.
    pub slope: f64,
    pub curve: f64,
    /// The information that each coefficient shares with the log dispersion; empty where that is about 0.
    pub coupling: Vec<f64>,
    pub quadratic: Quadratic,
    /// The share of the information about the log dispersion that the effects of groups leave.
    pub spare_share: f64,
}

/// The parts of an [`Evaluation`] as they are summed over the rows.
pub(super) struct Totals {
    pub half_deviance: f64,
    pub slope: f64,
    pub curve: f64,
    pub coupling: Vec<f64>,
    /// As [`Quadratic::new`] takes it.
    pub matrix: Vec<f64>,
    coefficients: usize,
}

impl Totals {
    pub fn new(family: Family, coefficients: usize) -> Self {
        let coupling = vec![0.0; if family.is_coupled() { coefficients } else { 0 }];
        let matrix = vec![0.0; (coefficients + 1).pow(2)];
        Self { half_deviance: 0.0, slope: 0.0, curve: 0.0, coupling, matrix, coefficients }
    }

    /// Turns the sum of two passes into their mean.
    pub fn halve(&mut self) {
        let Self { half_deviance, slope, curve, coupling, matrix, .. } = self;
        [half_deviance, slope, curve]
            .into_iter()
            .chain(coupling)
            .chain(matrix)
            .for_each(|total| *total *= 0.5);
    }
}

/// One of a law's linear predictors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    First,
    /// For a law that has none, that which it would have if parents moved its spread.
    Second,
    /// The logit of the category at this position against all others.
    Category(usize),
}

impl Regression<'_> {
    /// The half-deviance and its derivatives.
    pub fn evaluate(&self, family: Family, coefficients: &[f64]) -> Evaluation {
        if family.link() == Link::Multinomial {
            return self.evaluate_categories(coefficients);
        }
        if let Some((grouped, group_effects)) =
            self.response.grouped.as_ref().zip(self.group_effects(family, coefficients))
        {
            return self.evaluate_grouped(family, coefficients, grouped, &group_effects);
        }
        let mut totals = Totals::new(family, coefficients.len());
        self.add_totals(family, coefficients, &[], &mut totals, None);
        self.evaluation(family, totals)
    }

    /// One pass over the rows at these `group_effects`, which also adds to the `sums` of the groups.
    pub(super) fn add_totals(
        &self,
        family: Family,
        coefficients: &[f64],
        group_effects: &[f64],
        totals: &mut Totals,
        mut sums: Option<&mut Sums>,
    ) {
        let ((first, second), side) = (self.layout(family), coefficients.len() + 1);
        let (Totals { half_deviance, slope, curve, coupling, matrix, .. }, has_dispersion) =
            (totals, family.parameter().is_some());
        self.scan_at(family, coefficients, group_effects, |rows| {
            let (span, filled) = (rows.inputs.span, family.fill(&rows.inputs, &mut rows.terms));
            self.weigh(span, rows.terms.summands().into_iter().take(filled));
            if let Some((sums, grouped)) = sums.as_mut().zip(self.response.grouped.as_ref()) {
                sums.add(grouped, rows, first.len(), second.clone(), family.is_coupled());
            }
            let Rows { terms, design, scratch, .. } = rows;
            let (first, second) = (&design[first.clone()], &design[second.clone()]);
            vectorised!(|simd| {
                *half_deviance += sum(simd, span, &terms.half_deviance);
                if has_dispersion {
                    *slope += sum(simd, span, &terms.slope);
                    *curve += sum(simd, span, &terms.curve);
                }
            });
            if family.is_coupled() {
                let parts = [(first, &terms.coupling), (second, &terms.second_coupling)];
                let products = multiply(span, &parts, scratch);
                vectorised!(|simd| for (coupling, product) in coupling.iter_mut().zip(&*products) {
                    *coupling += sum(simd, span, product);
                });
            }
            let parts = [(first, &terms.weight), (second, &terms.cross)];
            add_products(span, &parts, &terms.score, scratch, matrix, side);
            if !second.is_empty() {
                let corner = &mut matrix[first.len() * (side + 1)..];
                add_products(
                    span,
                    &[(second, &terms.second_weight)],
                    &terms.second_score,
                    scratch,
                    corner,
                    side,
                );
            }
        });
    }

    pub(super) fn evaluation(&self, family: Family, totals: Totals) -> Evaluation {
        let Totals { half_deviance, slope, curve, coupling, matrix, coefficients } = totals;
        let mut quadratic = Quadratic::new(coefficients, matrix);
        if family.link() == Link::Additive {
            // The curvature of the exponential. Without it, steps grow without bound as the baseline nears 0.
            let curvature = quadratic.estimate(0).abs();
            (0..=self.covariates).for_each(|k| quadratic.stiffen(k, curvature));
        }
        Evaluation { half_deviance, slope, curve, coupling, quadratic, spare_share: 1.0 }
    }

    /// Calls `visit` on each span, with the weighted score and weight of one linear predictor in the terms.
    /// A mixture's information can be negative in a row, so the squared score stands in for it.
    pub fn scan_scores(
        &self,
        family: Family,
        coefficients: &[f64],
        slot: Slot,
        visit: impl FnMut(&mut Rows),
    ) {
        let means = self
            .group_effects(family, coefficients)
            .map_or(Vec::new(), |group_effects| group_effects.means());
        self.scan_scores_at(family, coefficients, &means, slot, visit);
    }

    fn scan_scores_at(
        &self,
        family: Family,
        coefficients: &[f64],
        group_effects: &[f64],
        slot: Slot,
        mut visit: impl FnMut(&mut Rows),
    ) {
        if let Slot::Category(category) = slot {
            return self.scan_category(coefficients, group_effects, category, visit);
        }
        if let Some(spread) = family.spread().filter(|_| slot == Slot::Second) {
            let coefficients = [coefficients, &vec![0.0; coefficients.len()]].concat();
            return self.scan_scores_at(spread, &coefficients, group_effects, slot, visit);
        }
        let variance = family.variance();
        self.scan_at(family, coefficients, group_effects, |rows| {
            family.fill_derivatives(&rows.inputs, &mut rows.terms);
            let (span, Terms { mean, score, weight, second_score, .. }) = (rows.inputs.span, &mut rows.terms);
            if slot == Slot::Second {
                score.clone_from(second_score);
            }
            if family.has_second() {
                weight
                    .iter_mut()
                    .zip(&score[..span.padded()])
                    .for_each(|(weight, score)| *weight = score * score);
            } else if family.is_classical() && family.link() == Link::Log && variance.quadratic > 0.0 {
                vectorised!(|simd| for (weight, &mean) in weight.iter_mut().zip(&mean[..span.len]) {
                    *weight = mean / (variance.linear + variance.quadratic * mean);
                });
            }
            self.weigh(span, [score, weight]);
            visit(rows);
        });
    }

    /// The gradient and expected information of one linear predictor, in the intercept and every column. For
    /// a classical law this gives the standard errors that `glm()` reports.
    pub fn expected_information(&self, family: Family, coefficients: &[f64], slot: Slot) -> Quadratic {
        let width = self.width();
        let mut matrix = vec![0.0; (width + 1) * (width + 1)];
        let group_effects = self.group_effects(family, coefficients);
        let means = group_effects.as_ref().map_or(Vec::new(), |group_effects| group_effects.means());
        // The effects are no part of a second predictor.
        let grouped = self.response.grouped.as_ref().filter(|_| slot != Slot::Second);
        let mut sums = Sums::new(means.len(), width);
        self.scan_scores_at(family, coefficients, &means, slot, |rows| {
            grouped.into_iter().for_each(|grouped| sums.add(grouped, rows, width, 0..0, false));
            let Rows { inputs, terms, design, scratch } = rows;
            add_products(
                inputs.span,
                &[(&design[..width], &terms.weight)],
                &terms.score,
                scratch,
                &mut matrix,
                width + 1,
            );
        });
        let Some((mut group_effects, grouped)) = group_effects.zip(grouped) else {
            return Quadratic::new(width, matrix);
        };
        if let Slot::Category(category) = slot {
            group_effects = group_effects.against_the_rest(category, grouped.groups.count);
        }
        self.absorbed_information(family, matrix, &sums, &group_effects)
    }
}

/// Some blocks of the design, and a factor for each row.
pub(super) type Part<'a> = (&'a [Block], &'a Block);

/// Each block of each part times its factors, written to the start of `out`.
fn multiply<'a>(span: Span, parts: &[Part], out: &'a mut [Block]) -> &'a mut [Block] {
    let mut count = 0;
    vectorised!(|simd| for &(columns, factors) in parts {
        for (out, column) in out[count..].iter_mut().zip(columns) {
            for i in 0..span.padded() {
                out[i] = factors[i] * column[i];
            }
        }
        count += columns.len();
    });
    &mut out[..count]
}

/// Adds to the columns of `matrix` that belong to the first part: a row for each block of each part, and then
/// the gradient.
pub(super) fn add_products(
    span: Span,
    parts: &[Part],
    score: &Block,
    scratch: &mut [Block],
    matrix: &mut [f64],
    side: usize,
) {
    let count = multiply(span, parts, scratch).len();
    scratch[count][..span.padded()].copy_from_slice(&score[..span.padded()]);
    add_lower_products(span, &scratch[..=count], parts[0].0, matrix, side);
}
