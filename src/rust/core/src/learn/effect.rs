//! A parent's effect on one linear predictor, as one slope in one function of the parent.
//!
//! A parent that has several columns gets the function that they add up to, at a standard deviation of 1. Whatever
//! reads a fit then treats it like any other transform.

use super::Fixed;
use crate::data::{Entry, Predictor, Transform};
use crate::glm::Regression;
use crate::select::blocks;
use std::ops::Range;

/// A linear predictor in the columns as the caller has them.
pub(super) struct Linear {
    pub fixed: Fixed,
    pub covariate_errors: Vec<f64>,
    /// One for each parent.
    pub effects: Vec<Effect>,
}

impl Linear {
    /// From the `coefficients` of a regression whose parents have these `widths`, and the `covariance` of any two.
    pub fn of(
        regression: &Regression,
        widths: &[usize],
        coefficients: &[f64],
        covariance: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut intercept = coefficients[0];
        let widths = std::iter::repeat_n(1, regression.covariates).chain(widths.iter().copied());
        let effect = |block: Range<usize>| {
            let (first, columns) = (block.start, &regression.columns[block.start - 1..block.end - 1]);
            let (effect, shift) =
                Effect::of(columns, &coefficients[block], |a, b| covariance(first + a, first + b));
            intercept += shift;
            effect
        };
        let mut covariates: Vec<Effect> = blocks(1, widths).map(effect).collect();
        let effects = covariates.split_off(regression.covariates);
        let (covariate_effects, covariate_errors) =
            covariates.iter().map(|own| (own.estimate, own.std_error)).unzip();
        Self { fixed: Fixed { intercept, covariate_effects, ..Fixed::default() }, covariate_errors, effects }
    }

    /// With the basis of each spline, from the `whole` regression in which the parents have all their `widths`.
    pub fn with_bases(mut self, whole: &Regression, widths: &[usize]) -> Self {
        let parents = self.effects.iter_mut().zip(blocks(whole.covariates, widths.iter().copied()));
        for (effect, block) in parents.filter(|own| own.0.entry.transform == Transform::Smooth) {
            let rise = |column: &Predictor, at: usize| {
                column.entry.knots.as_ref().map_or(0.0, |knots| (knots[at].1 - knots[0].1) / column.scale)
            };
            let rises = |at: usize| whole.columns[block.clone()].iter().map(move |column| rise(column, at));
            effect.basis = (0..effect.knot_errors.len()).flat_map(rises).collect();
        }
        self
    }
}

#[derive(Debug, Clone)]
pub struct Effect {
    pub entry: Entry,
    pub estimate: f64,
    /// Huge if the parent says nothing that the others do not.
    pub std_error: f64,
    /// For a function that was fitted, the standard error of the effect at each knot, against the first.
    pub knot_errors: Vec<f64>,
    /// How many coefficients it was fitted by.
    pub parameters: usize,
    /// For a spline, the height of each column that it might have had: at one knot after another, against the first.
    pub basis: Vec<f64>,
}

impl Effect {
    pub fn plain(entry: Entry, estimate: f64, std_error: f64) -> Self {
        Self { entry, estimate, std_error, knot_errors: Vec::new(), parameters: 1, basis: Vec::new() }
    }

    /// That of these `columns`, from their `coefficients` and the `covariance` of any two, with what it adds to the
    /// intercept. The columns are uncorrelated.
    fn of(
        columns: &[&Predictor],
        coefficients: &[f64],
        covariance: impl Fn(usize, usize) -> f64,
    ) -> (Self, f64) {
        let slope = |k: usize| coefficients[k] / columns[k].scale;
        let centring: f64 = (0..columns.len()).map(|k| slope(k) * columns[k].centre).sum();
        let (first, all) = (&columns[0].entry, || 0..columns.len());
        let Some(values) = first.knots.as_ref().filter(|_| first.transform.is_fitted()) else {
            let error = covariance(0, 0).abs().sqrt() / columns[0].scale;
            return (Self::plain(first.clone(), slope(0), error), -centring);
        };
        if let ([column], Transform::Smooth) = (columns, first.transform) {
            // A spline without bends is a straight line, which may as well go on beyond the data.
            let ((low, start), (high, end)) = (values[0], values[values.len() - 1]);
            let rise = (end - start) / (high - low);
            let error = rise * covariance(0, 0).abs().sqrt() / column.scale;
            return (
                Self::plain(Entry::IDENTITY, rise * slope(0), error),
                slope(0) * (start - rise * low) - centring,
            );
        }
        let error = |weights: &[f64]| {
            let row = |a: usize| all().map(|b| weights[a] * weights[b] * covariance(a, b)).sum::<f64>();
            all().map(row).sum::<f64>().abs().sqrt()
        };
        let height = |k: usize, at: usize| columns[k].entry.knots.as_ref().map_or(0.0, |knots| knots[at].1);
        let rises = |at: usize| -> Vec<f64> {
            all().map(|k| (height(k, at) - height(k, 0)) / columns[k].scale).collect()
        };
        let size = coefficients.iter().fold(0.0, |size: f64, own| size.hypot(*own)).max(f64::MIN_POSITIVE);
        // A spline's first column is its straight line, which gives it a sign.
        let is_smooth = first.transform == Transform::Smooth;
        let size = if is_smooth { size.copysign(coefficients[0]) } else { size };
        let scale = if is_smooth { coefficients[0] / size } else { f64::NAN };
        let knot = |(at, &(value, _)): (usize, &(f64, f64))| {
            (value, rises(at).iter().zip(coefficients).map(|(rise, own)| rise * own / size).sum())
        };
        let effect = Self {
            entry: Entry {
                knots: Some(values.iter().enumerate().map(knot).collect()),
                scale,
                ..first.clone()
            },
            parameters: columns.len(),
            basis: Vec::new(),
            estimate: size,
            std_error: error(&coefficients.iter().map(|own| own / size).collect::<Vec<_>>()),
            knot_errors: (0..values.len()).map(|at| error(&rises(at))).collect(),
        };
        (effect, all().map(|k| slope(k) * height(k, 0)).sum::<f64>() - centring)
    }
}
