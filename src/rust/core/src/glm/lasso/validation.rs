//! The choice of λ by k-fold cross-validation of the deviance.

use super::solver::Solver;
use super::Lasso;
use crate::error::Result;
use crate::glm::{Effort, Model, Regression};
use rand::seq::SliceRandom;
use rand::SeedableRng;

/// glmnet's grid: 100 values, down to 10⁻⁴ of the largest.
const GRID_POINTS: i32 = 100;
const GRID_RATIO: f64 = 0.911_162_756_115_489;

/// The path ends this many values of λ after the error last fell, or half as many if it has clearly risen.
const PATIENCE: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// The λ of least error.
    Minimum,
    /// The largest λ whose error is within one standard error of the least.
    OneStandardError,
}

/// The fit of all rows at the chosen λ.
#[derive(Debug, Clone, PartialEq)]
pub struct Choice {
    pub lambda: f64,
    pub support: Vec<usize>,
    pub coefficients: Vec<f64>,
    pub converged: bool,
}

/// The fold of each row, from 0, with sizes as equal as can be.
pub fn random_folds(rows: usize, folds: usize, seed: u64) -> Vec<u32> {
    let mut labels: Vec<u32> = (0..rows).map(|row| (row % folds.max(1)) as u32).collect();
    labels.shuffle(&mut rand_pcg::Pcg64::seed_from_u64(seed));
    labels
}

/// The held-out half-deviance per row of each fold, for each of a sequence of ever larger fits.
struct Curve {
    /// Each fold that has rows, and how many.
    folds: Vec<(u32, f64)>,
    errors: Vec<Vec<f64>>,
    best: usize,
    /// The last fit at which the least error fell by more than a trifle.
    last_fall: usize,
}

impl Curve {
    /// `None` with fewer than two folds.
    fn new(folds: &[u32]) -> Option<Self> {
        let mut sizes = vec![0.0; *folds.iter().max()? as usize + 1];
        folds.iter().for_each(|&fold| sizes[fold as usize] += 1.0);
        let folds: Vec<(u32, f64)> = (0..).zip(sizes).filter(|fold| fold.1 > 0.0).collect();
        (folds.len() > 1).then_some(Self { folds, errors: Vec::new(), best: 0, last_fall: 0 })
    }

    /// The mean over the folds, weighted by their sizes, and its standard error.
    fn summarise(&self, value: impl Fn(usize) -> f64) -> (f64, f64) {
        let rows: f64 = self.folds.iter().map(|fold| fold.1).sum();
        let average = |term: &dyn Fn(usize) -> f64| -> f64 {
            self.folds.iter().enumerate().map(|(at, fold)| fold.1 / rows * term(at)).sum()
        };
        let mean = average(&value);
        (mean, (average(&|fold| (value(fold) - mean).powi(2)) / (self.folds.len() - 1) as f64).sqrt())
    }

    fn error(&self, at: usize) -> (f64, f64) {
        self.summarise(|fold| self.errors[at][fold])
    }

    /// Whether a fit is worse than the best by more than the standard error of their difference.
    fn is_clearly_worse(&self, at: usize) -> bool {
        let (rise, standard_error) =
            self.summarise(|fold| self.errors[at][fold] - self.errors[self.best][fold]);
        rise > standard_error
    }

    /// Adds a fit, from its solver in each fold.
    fn push(&mut self, solvers: &[Solver]) {
        let at = self.errors.len();
        self.errors.push(
            solvers.iter().zip(&self.folds).map(|(solver, fold)| solver.point.held_out / fold.1).collect(),
        );
        if self.error(at).0 < self.error(self.best).0 {
            self.best = at;
            if self.error(at).0 < (1.0 - 1e-4) * self.error(self.last_fall).0 {
                self.last_fall = at;
            }
        }
    }

    fn has_turned(&self) -> bool {
        let last = self.errors.len() - 1;
        last - self.last_fall >= if self.is_clearly_worse(last) { PATIENCE / 2 } else { PATIENCE }
    }

    fn choose(&self, rule: Rule) -> usize {
        let (least, standard_error) = self.error(self.best);
        let is_near =
            |&at: &usize| rule == Rule::OneStandardError && self.error(at).0 <= least + standard_error;
        (0..self.best).find(is_near).unwrap_or(self.best)
    }
}

/// In both methods `folds` holds each row's fold, from 0, and the lasso has no weights of its own. The
/// columns keep the scale of all rows in every fold.
impl Lasso<'_> {
    /// With fewer than two folds no penalised column is chosen.
    pub fn cross_validate(&self, folds: &[u32], rule: Rule) -> Result<Choice> {
        let mut whole = Solver::new(self)?;
        let largest = whole.largest_lambda;
        let has_signal = largest > 0.0 && !self.regression.response.is_constant;
        if let Some(mut curve) = Curve::new(folds).filter(|_| has_signal) {
            let problems = self.without_each(folds, &curve);
            let mut solvers = problems.iter().map(Solver::new).collect::<Result<Vec<_>>>()?;
            // The folds go down the grid side by side, so that all can stop where the error turns.
            for at in 0..GRID_POINTS {
                solvers.iter_mut().try_for_each(|solver| solver.descend_to(largest * GRID_RATIO.powi(at)))?;
                curve.push(&solvers);
                if curve.has_turned() {
                    break;
                }
            }
            whole.descend_to(largest * GRID_RATIO.powi(curve.choose(rule) as i32))?;
        }
        let Solver { lambda, coefficients, converged, .. } = whole;
        Ok(Choice { lambda, support: self.support(&coefficients), coefficients, converged })
    }

    /// The lasso makes up for shrinking a slope by letting in columns that merely resemble its column. An
    /// unpenalised refit has no use for them. So this ranks the columns of `support` by their evidence in
    /// that refit, and keeps the fewest whose own refit predicts the held-out rows not clearly worse than the
    /// best.
    pub fn relax(&self, folds: &[u32], support: Vec<usize>) -> Result<Vec<usize>> {
        let kept = support.iter().filter(|&&k| self.penalties[k] == 0.0).count();
        let Some(mut curve) = Curve::new(folds).filter(|_| support.len() > kept + 1) else {
            return Ok(support);
        };
        let mut ranked = self.by_evidence(&support);
        for count in kept + 1..=ranked.len() {
            let refit = Lasso { penalties: vec![f64::INFINITY; self.penalties.len()], ..self.clone() };
            let problems = refit.keeping(ranked[..count].iter().copied()).without_each(folds, &curve);
            curve.push(&problems.iter().map(Solver::new).collect::<Result<Vec<_>>>()?);
        }
        if let Some(at) = (0..ranked.len() - kept).find(|&at| !curve.is_clearly_worse(at)) {
            ranked.truncate(kept + 1 + at);
        }
        ranked.sort_unstable();
        Ok(ranked)
    }

    /// The unpenalised columns of `support`, then the rest by falling Wald statistic.
    fn by_evidence(&self, support: &[usize]) -> Vec<usize> {
        let fixed = self.regression.covariates;
        let columns = (0..fixed).chain(support.iter().copied()).map(|k| self.regression.columns[k]).collect();
        let refit = Regression { columns, ..*self.regression };
        let effort =
            Effort { tolerance: 0.01, max_iterations: self.max_iterations, floor: f64::NEG_INFINITY };
        let fit =
            refit.fit(Model::fixed(self.family), refit.plain_start(self.family), f64::NEG_INFINITY, effort);
        let worth = |(&k, &evidence): (&usize, &f32)| {
            (k, if self.penalties[k] == 0.0 { f32::INFINITY } else { evidence })
        };
        let mut ranked: Vec<(usize, f32)> =
            support.iter().zip(&fit.evidence[fixed + 1..]).map(worth).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.iter().map(|column| column.0).collect()
    }

    fn without_each(&self, folds: &[u32], curve: &Curve) -> Vec<Self> {
        let weights = |held: u32| Some(folds.iter().map(|&fold| f64::from(fold != held)).collect());
        curve.folds.iter().map(|fold| Lasso { weights: weights(fold.0), ..self.clone() }).collect()
    }
}
