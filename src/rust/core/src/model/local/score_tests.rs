//! Tests in a local model. Each takes the larger of two variances: the model's, and that of the rows' own scores.
//! The second holds where the family is wrong, and the first where a few rare values are all the evidence.

use super::{finite, floored_inverse, sums_by, Local, LEAST_INFORMATION};
use crate::error::Result;
use crate::monitor::Monitor;
use faer::{Col, Mat, MatRef};
use std::ops::Range;

/// A chi-squared statistic, which is NaN if there is nothing to test.
#[derive(Debug, Clone, Copy)]
pub struct Test {
    pub statistic: f64,
    pub freedom: usize,
}

impl Test {
    /// That a `gap` is 0, by whichever of its `variances` says less.
    fn of(gap: &Col<f64>, variances: &[Mat<f64>]) -> Self {
        let square = |variance: &Mat<f64>| gap.transpose() * floored_inverse(variance.as_ref()) * gap;
        Self { statistic: variances.iter().map(square).fold(f64::NAN, f64::min), freedom: gap.nrows() }
    }
}

impl Local<'_> {
    /// The rows' weighted scores after a `step`, to the first order.
    fn stepped_scores(&self, step: &Col<f64>) -> Mat<f64> {
        let (moved, count) = (self.design.moved(step), self.scores.ncols());
        let spent =
            |at, a| (0..count).map(|b| self.information[(at, a * count + b)] * moved[(at, b)]).sum::<f64>();
        Mat::from_fn(moved.nrows(), count, |at, a| self.scores[(at, a)] - spent(at, a))
    }

    /// Those at the best coefficients, and their two spreads, which are laid out like the information: what the model
    /// expects, and what they show. Among levels the first is estimated by stratum.
    pub fn residuals(&self) -> (Mat<f64>, [Mat<f64>; 2]) {
        let (design, scores) = (&self.design, self.stepped_scores(&self.step));
        let ((rows, count), weights) = (scores.shape(), design.weights);
        let squares = sums_by(design.strata, |at| finite(scores[(at, 0)].powi(2) / weights[at]));
        let totals = sums_by(design.strata, |at| weights[at]);
        let variance =
            |at: usize| design.strata.get(at).map_or(1.0, |&own| finite(squares[own] / totals[own]));
        let expected = Mat::from_fn(rows, count * count, |at, k| self.information[(at, k)] * variance(at));
        let observed = Mat::from_fn(rows, count * count, |at, k| {
            scores[(at, k / count)]
                * scores[(at, k % count)]
                * finite(design.squares[at] / weights[at].powi(2))
        });
        (scores, [expected, observed])
    }

    /// Residuals are smaller than errors, by about this factor in their variance.
    fn spent_freedom(&self) -> f64 {
        let rows: f64 = self.design.weights.iter().sum();
        rows / (rows - self.design.predictors.len() as f64).max(1.0)
    }

    /// The two covariances of some combinations of the coefficients, whose `reach` is the inverse information times
    /// each. The model gives the scores this `spread`, and their own is taken after a `step`. Rows in one of the
    /// `clusters`, which may be empty, need not be independent.
    fn variances(
        &self,
        reach: &Mat<f64>,
        step: &Col<f64>,
        spread: &Mat<f64>,
        clusters: &[usize],
    ) -> [Mat<f64>; 2] {
        let (design, scores) = (&self.design, self.stepped_scores(step));
        let unit = |at: usize| {
            if clusters.is_empty() {
                finite(design.squares[at].sqrt() / design.weights[at])
            } else {
                1.0
            }
        };
        let units: Vec<f64> = (0..design.rows()).map(unit).collect();
        let noise = |at: usize, k: usize| design.noise.as_ref().map_or(0.0, |noise| noise[(at, k)] * step[k]);
        let score = |at: usize, k: usize| {
            units[at] * (design.columns[(at, k)] * scores[(at, design.predictors[k])] + noise(at, k))
        };
        let mut shares = Mat::from_fn(design.rows(), step.nrows(), score) * reach;
        if !clusters.is_empty() {
            let sums: Vec<_> = shares.col_iter().map(|column| sums_by(clusters, |at| column[at])).collect();
            shares = Mat::from_fn(sums[0].len(), sums.len(), |cluster, k| sums[k][cluster]);
        }
        [reach.transpose() * spread * reach, shares.transpose() * &shares]
            .map(|own| own * self.spent_freedom())
    }

    fn expected_spread(&self) -> Mat<f64> {
        self.design.products(&self.residuals().1[0])
    }

    /// The standard error of each coefficient.
    pub fn errors(&self) -> Vec<f64> {
        let [expected, observed] = self.variances(&self.inverse, &self.step, &self.expected_spread(), &[]);
        (0..expected.nrows()).map(|k| expected[(k, k)].max(observed[(k, k)]).sqrt()).collect()
    }

    /// Wald's test that the fitted `coefficients` of some `columns` are 0, by the model's variance alone.
    pub fn wald_test(&self, columns: &[usize], coefficients: &[f64]) -> Test {
        let variance =
            Mat::from_fn(columns.len(), columns.len(), |a, b| self.inverse[(columns[a], columns[b])]);
        Test::of(&Col::from_fn(columns.len(), |k| finite(coefficients[columns[k]])), &[variance])
    }

    /// Each claim is that within each of some sets of columns, the coefficients that are not open take the same step.
    pub fn equality_tests(
        &self,
        claims: &[Vec<Vec<usize>>],
        clusters: &[usize],
        monitor: &Monitor,
    ) -> Result<Vec<Test>> {
        let (is_open, spread) = (self.are_open(), self.expected_spread());
        let test = |sets: &Vec<Vec<usize>>| {
            monitor.check()?;
            let mut pairs = Vec::new();
            for set in sets {
                let mut known = set.iter().copied().filter(|&k| !is_open[k]);
                if let Some(first) = known.next() {
                    pairs.extend(known.map(|other| (other, first)));
                }
            }
            if pairs.is_empty() {
                return Ok(Test { statistic: f64::NAN, freedom: 0 });
            }
            let sign = |at: usize, k: usize| f64::from(pairs[at].0 == k) - f64::from(pairs[at].1 == k);
            let contrasts = Mat::from_fn(pairs.len(), is_open.len(), sign);
            let (gap, reach) = (&contrasts * &self.step, &self.inverse * contrasts.transpose());
            let if_equal = &self.step - &reach * (floored_inverse((&contrasts * &reach).as_ref()) * &gap);
            Ok(Test::of(&gap, &self.variances(&reach, &if_equal, &spread, clusters)))
        };
        claims.iter().map(test).collect()
    }

    /// The score test of each of some `sources`, which are columns of `values`, as a further parent in every predictor.
    pub fn addition_tests(
        &self,
        values: MatRef<f64>,
        sources: &[Range<usize>],
        monitor: &Monitor,
    ) -> Result<Vec<Test>> {
        let (design, (scores, spreads)) = (&self.design, self.residuals());
        let (count, wanted) = (scores.ncols(), sources.iter().flat_map(Range::clone).collect::<Vec<_>>());
        let mut added = Mat::zeros(design.rows(), wanted.len());
        for (k, &column) in wanted.iter().enumerate() {
            added.col_mut(k).copy_from(values.col(column));
            self.free_of_groups(added.col_as_slice_mut(k));
        }
        let with_design = |by_row: &Mat<f64>, a: usize| design.weighed(by_row, a).transpose() * &added;
        // What the design explains of each column, in each predictor, is no evidence.
        let explained: Vec<_> =
            (0..count).map(|a| &self.inverse * with_design(&self.information, a)).collect();
        monitor.check()?;
        let halves = spreads.each_ref().map(|by_row| {
            let products = design.products(by_row);
            (0..count).map(|a| with_design(by_row, a) - &products * &explained[a] * 0.5).collect::<Vec<_>>()
        });
        let (gaps, spent, mut first) = (added.transpose() * scores, self.spent_freedom(), 0);
        let test = |source: &Range<usize>| {
            monitor.check()?;
            let terms: Vec<_> =
                (0..count).flat_map(|a| (first..first + source.len()).map(move |k| (k, a))).collect();
            first += source.len();
            let whole = |spread: usize, (k, a): (usize, usize), (l, b): (usize, usize)| {
                let cells = added.col_as_slice(k).iter().zip(added.col_as_slice(l));
                cells
                    .zip(spreads[spread].col_as_slice(a * count + b))
                    .map(|((x, y), weight)| x * y * weight)
                    .sum::<f64>()
            };
            let shared = |spread: usize, (k, a): (usize, usize), (l, b): (usize, usize)| {
                explained[a].col(k).transpose() * halves[spread][b].col(l)
            };
            let taken = |spread: usize, one, other| shared(spread, one, other) + shared(spread, other, one);
            let left = [0, 1].map(|spread| {
                let cell = |i: usize, j: usize| {
                    whole(spread, terms[i], terms[j]) - taken(spread, terms[i], terms[j])
                };
                Mat::from_fn(terms.len(), terms.len(), cell)
            });
            let gap = Col::from_fn(terms.len(), |i| gaps[terms[i]] / spent.sqrt());
            let [only] = terms[..] else { return Ok(Test::of(&gap, &left)) };
            let [expected, observed] = left.map(|own| own[(0, 0)]);
            let is_new = expected > LEAST_INFORMATION.sqrt() * (expected + taken(0, only, only));
            Ok(Test {
                statistic: if is_new { gap[0].powi(2) / expected.max(observed) } else { f64::NAN },
                freedom: 1,
            })
        };
        sources.iter().map(test).collect()
    }
}
