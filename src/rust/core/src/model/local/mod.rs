//! A fitted node's regression near its estimates, in which further terms are fitted and tested without a search.
//! Dispersions, thresholds and the shapes of transforms stay as they are.

mod likelihood;
mod score_tests;

pub use likelihood::Likelihood;
pub use score_tests::Test;

use crate::error::Result;
use crate::monitor::Monitor;
use faer::{Col, Mat, MatRef, Side};
use likelihood::RowTerms;

/// A direction of the coefficients with less than this share of their information is taken to have this much.
const LEAST_INFORMATION: f64 = 1e-10;

/// A coefficient is open if the others leave it less than this share.
const OPEN_SHARE: f64 = 1e-6;

/// Sampling noise is taken to explain at most this share of what any direction varies.
const MOST_NOISE: f64 = 0.8;

const ROUNDING: f64 = 1e-13;

const MOST_STEPS: usize = 12;
const TOLERANCE: f64 = 0.01;

/// The terms of a regression, and how much each row counts.
pub struct Design<'a> {
    pub columns: Mat<f64>,
    /// For each column, the linear predictor that it enters.
    pub predictors: &'a [usize],
    /// Pairs of a column and the intercept that it is to be freed of.
    pub centred: &'a [(usize, usize)],
    /// The variance of the sampling noise in each cell of the columns, if they are logged counts.
    pub noise: Option<Mat<f64>>,
    /// For such counts, each row's stratum, which has a residual variance of its own.
    pub strata: &'a [usize],
    pub weights: &'a [f64],
    /// How much the square of each row's score adds to a variance.
    pub squares: &'a [f64],
    /// Each row's group, or empty.
    pub groups: &'a [usize],
    /// That of the groups' effects, which is infinite if they are free.
    pub group_sd: f64,
}

pub struct Local<'a> {
    likelihood: Likelihood<'a>,
    /// Its columns are freed of the groups' effects and of their intercepts, and its noise is weighted.
    pub design: Design<'a>,
    /// Each row's weighted information about its group's effect, at the start.
    pulls: Vec<f64>,
    log_likelihood: f64,
    /// Weighted, and laid out as in [`RowTerms`].
    scores: Mat<f64>,
    information: Mat<f64>,
    /// Of the information about the coefficients.
    pub inverse: Mat<f64>,
    /// Newton's, from where the coefficients are.
    step: Col<f64>,
}

fn finite(value: f64) -> f64 {
    if value.is_finite() {
        value
    } else {
        0.0
    }
}

/// The sum of `term` over the rows that have each label.
fn sums_by(labels: &[usize], term: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().enumerate().for_each(|(at, &label)| sums[label] += term(at));
    sums
}

/// The inverse of a symmetric matrix, whose eigenvalues are kept from 0. It is NaN if any entry is.
fn floored_inverse(square: MatRef<f64>) -> Mat<f64> {
    let side = square.nrows();
    let unit = Col::from_fn(side, |k| if square[(k, k)] == 0.0 { 1.0 } else { square[(k, k)].abs().sqrt() });
    let scaled = Mat::from_fn(side, side, |a, b| square[(a, b)] / (unit[a] * unit[b]));
    let Some(axes) = (side > 0).then(|| scaled.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
        return Mat::full(side, side, f64::NAN);
    };
    let root =
        |a: usize, k: usize| axes.U()[(a, k)] / unit[a] / axes.S()[k].abs().max(LEAST_INFORMATION).sqrt();
    let root = Mat::from_fn(side, side, root);
    &root * root.transpose()
}

impl Design<'_> {
    fn rows(&self) -> usize {
        self.weights.len()
    }

    fn predictor_count(&self) -> usize {
        self.predictors.iter().max().map_or(1, |last| last + 1)
    }

    /// What a `step` of the coefficients adds to each predictor in each row.
    fn moved(&self, step: &Col<f64>) -> Mat<f64> {
        let own = |k: usize, a: usize| if self.predictors[k] == a { step[k] } else { 0.0 };
        &self.columns * Mat::from_fn(self.predictors.len(), self.predictor_count(), own)
    }

    /// The columns, each times the entry `by_row` for its own predictor and this one.
    fn weighed(&self, by_row: &Mat<f64>, predictor: usize) -> Mat<f64> {
        let first = predictor * self.predictor_count();
        let cell = |at: usize, k: usize| self.columns[(at, k)] * by_row[(at, first + self.predictors[k])];
        Mat::from_fn(self.rows(), self.predictors.len(), cell)
    }

    /// The sums of the products of each two columns, under those weights.
    fn products(&self, by_row: &Mat<f64>) -> Mat<f64> {
        let mut products = Mat::zeros(self.predictors.len(), self.predictors.len());
        for predictor in 0..self.predictor_count() {
            let own: Vec<usize> =
                (0..self.predictors.len()).filter(|&k| self.predictors[k] == predictor).collect();
            let columns = Mat::from_fn(self.rows(), own.len(), |at, k| self.columns[(at, own[k])]);
            let found = self.weighed(by_row, predictor).transpose() * columns;
            own.iter().zip(found.col_iter()).for_each(|(&k, column)| products.col_mut(k).copy_from(column));
        }
        products
    }

    /// The scores that a model has at its start, unweighted, with a column for each predictor.
    pub fn own_scores(&self, likelihood: &Likelihood) -> Mat<f64> {
        likelihood.at(Mat::zeros(self.rows(), self.predictor_count()).as_ref()).scores
    }

    /// Weighs the noise, less what the groups' means took with them, and keeps it within what the columns vary.
    fn bound_noise(&mut self) {
        let Some(noise) = &self.noise else { return };
        let (weights, totals) = (self.weights, sums_by(self.groups, |at| self.weights[at]));
        let kept =
            |at: usize| self.groups.get(at).map_or(1.0, |&group| 1.0 - finite(weights[at] / totals[group]));
        let noise = Mat::from_fn(self.rows(), noise.ncols(), |at, k| weights[at] * kept(at) * noise[(at, k)]);
        let roots: Vec<f64> = noise.col_iter().map(|column| column.sum().max(0.0).sqrt()).collect();
        let inverse =
            floored_inverse(self.products(&Mat::from_fn(self.rows(), 1, |at, _| weights[at])).as_ref());
        let shares = Mat::from_fn(roots.len(), roots.len(), |a, b| inverse[(a, b)] * roots[a] * roots[b]);
        let most = shares.self_adjoint_eigenvalues(Side::Lower).ok().and_then(|all| all.last().copied());
        self.noise = Some(noise * most.map_or(1.0, |most| (MOST_NOISE / most.max(0.0)).min(1.0)));
    }
}

impl<'a> Local<'a> {
    pub fn new(likelihood: Likelihood<'a>, design: Design<'a>) -> Self {
        let (rows, count) = (design.rows(), design.predictor_count());
        let terms = likelihood.at(Mat::zeros(rows, count).as_ref());
        let pulls = (0..rows).map(|at| (design.weights[at] * likelihood.pull(&terms, at)).max(0.0)).collect();
        let (scores, information, inverse, step) = (Mat::new(), Mat::new(), Mat::new(), Col::zeros(0));
        let mut own =
            Self { likelihood, design, pulls, log_likelihood: 0.0, scores, information, inverse, step };
        let mut columns = std::mem::replace(&mut own.design.columns, Mat::new());
        for k in (0..columns.ncols()).filter(|&k| own.has_effects(own.design.predictors[k])) {
            own.free_of_groups(columns.col_as_slice_mut(k));
        }
        for &(k, intercept) in own.design.centred {
            let intercept = columns.col(intercept).to_owned();
            let share = finite(intercept.transpose() * columns.col(k) / intercept.squared_norm_l2());
            let whole = columns.col(k).norm_l2();
            (0..rows).for_each(|at| columns[(at, k)] -= share * intercept[at]);
            // What rounding leaves of a constant would act as a covariate.
            if columns.col(k).norm_l2() < ROUNDING * whole {
                columns.col_mut(k).fill(0.0);
            }
        }
        own.design.columns = columns;
        own.design.bound_noise();
        own.take(&terms);
        own
    }

    /// Groups have effects on a law's first predictor, and on every logit.
    fn has_effects(&self, predictor: usize) -> bool {
        predictor == 0 || matches!(self.likelihood, Likelihood::Logits { .. })
    }

    /// For each group, the sum of its pulls, and the root of the share of what its mean tells that is not owed to
    /// its own effect.
    fn group_pulls(&self) -> Vec<(f64, f64)> {
        let kept = |pull: f64| (pull, finite(1.0 / (1.0 + self.design.group_sd.powi(2) * pull)).sqrt());
        sums_by(self.design.groups, |at| self.pulls[at]).into_iter().map(kept).collect()
    }

    /// As in the search, only differences within groups count, except in a column that has none.
    fn free_of_groups(&self, column: &mut [f64]) {
        let (groups, pulls) = (self.design.groups, self.group_pulls());
        let mut firsts = vec![None; pulls.len()];
        let is_steady =
            groups.iter().zip(&*column).all(|(&group, value)| *firsts[group].get_or_insert(*value) == *value);
        let sums = sums_by(groups, |at| self.pulls[at] * column[at]);
        for (value, &group) in column.iter_mut().zip(groups) {
            let (pull, kept) = pulls[group];
            *value = if is_steady { *value * kept } else { *value - finite(sums[group] / pull) };
        }
    }

    fn total(&self, terms: &RowTerms) -> f64 {
        let counted = self.design.weights.iter().zip(&terms.log_densities).filter(|row| *row.0 > 0.0);
        counted.map(|(weight, log)| weight * log).sum()
    }

    /// Moves to where the rows have these terms.
    fn take(&mut self, terms: &RowTerms) {
        let design = &self.design;
        let weighted = |own: &Mat<f64>| {
            Mat::from_fn(own.nrows(), own.ncols(), |at, k| design.weights[at] * own[(at, k)])
        };
        let (mut scores, information) = (weighted(&terms.scores), weighted(&terms.information));
        // A group's score has been shrunk along with its effect.
        for a in (0..scores.ncols()).filter(|&a| self.has_effects(a)) {
            let (sums, pulls) = (sums_by(design.groups, |at| scores[(at, a)]), self.group_pulls());
            for (at, &group) in design.groups.iter().enumerate() {
                let (pull, kept) = pulls[group];
                scores[(at, a)] += self.pulls[at] * finite(sums[group] / pull) * (finite(1.0 / kept) - 1.0);
            }
        }
        let mut curvature = design.products(&information);
        for (k, noise) in design.noise.iter().flat_map(Mat::col_iter).enumerate() {
            curvature[(k, k)] -= noise.sum();
        }
        let slope = |k: usize| design.columns.col(k).transpose() * scores.col(design.predictors[k]);
        self.inverse = floored_inverse(curvature.as_ref());
        self.step = &self.inverse * Col::from_fn(design.predictors.len(), slope);
        (self.log_likelihood, self.scores, self.information) = (self.total(terms), scores, information);
    }

    /// Moves to the largest likelihood by Newton's method, and gives how far the coefficients have come. Least
    /// squares stay where they are, and give their one step.
    pub fn maximise(&mut self, monitor: &Monitor) -> Result<Col<f64>> {
        if self.design.noise.is_some() {
            return Ok(self.step.clone());
        }
        let (mut total, mut step) = (Col::zeros(self.step.nrows()), self.step.clone());
        for _ in 0..MOST_STEPS {
            monitor.check()?;
            let terms = self.likelihood.at(self.design.moved(&(&total + &step)).as_ref());
            let gain = self.total(&terms) - self.log_likelihood;
            if gain.is_nan() || gain <= -TOLERANCE {
                step *= 0.5;
                continue;
            }
            total += &step;
            self.take(&terms);
            step = self.step.clone();
            if gain < TOLERANCE {
                break;
            }
        }
        Ok(total)
    }

    /// Which coefficients the rows leave open, as where a parent is constant.
    pub fn are_open(&self) -> Vec<bool> {
        let information = self.design.products(&self.information);
        let is_open = |k: usize| {
            information[(k, k)] == 0.0 || self.inverse[(k, k)] * information[(k, k)] * OPEN_SHARE > 1.0
        };
        (0..information.nrows()).map(is_open).collect()
    }
}
