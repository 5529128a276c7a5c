//! Regressions of series on the pasts of all: the best by forward selection, and an average over many.

use super::{first_best, Stepwise};
use crate::error::Result;
use crate::monitor::Monitor;
use faer::{Col, Mat, MatRef};
use rayon::prelude::*;

const MOST_PARENTS: f64 = 20.0;
const ROWS_PER_PARENT: f64 = 5.0;

/// With less variance left than this, a past is a copy of others, and a series is fixed by them.
const COPY: f64 = 1e-6;
const FIXED: f64 = 1e-4;

/// In the average a series has up to so many parents, each with even odds of being there.
const EFFECTS: usize = 4;

/// The prior standard deviation of a slope, from a parent's to that of the child's shocks.
const USUAL_SLOPE: f64 = 0.2;

/// A series is taken for a parent in proportion to the children that it has, and so many more.
const ASSUMED_CHILDREN: f64 = 0.5;

/// How often those children are counted, and the sweeps over the effects before each count.
const ROUNDS: usize = 6;
const SWEEPS: usize = 3;

/// The cross-products of some series, each with a variance of about 1. The pasts are by lag, and then by series.
pub struct Pasts<'a> {
    pub products: MatRef<'a, f64>,
    /// With the present of each series, which has a column.
    pub shared: MatRef<'a, f64>,
    /// The squares of those presents.
    pub totals: &'a [f64],
    pub rows: f64,
}

impl Pasts<'_> {
    /// For each series, the pasts that it takes one by one while each pays the `charge`.
    pub fn selected(&self, charge: f64) -> Vec<Vec<usize>> {
        let select = |(series, &total): (usize, &f64)| {
            let (mut fit, mut total, mut chosen) = (self.regression(series), total, Vec::new());
            while (chosen.len() as f64) < MOST_PARENTS.min(self.rows / ROWS_PER_PARENT)
                && total > FIXED * self.rows
            {
                let open = (0..fit.left.nrows()).filter(|&at| fit.left[at] > COPY * self.rows);
                let pays =
                    |best: &(usize, f64)| -self.rows / 2.0 * (-(best.1 / total).min(1.0)).ln_1p() >= charge;
                let Some((best, _)) = first_best(open.map(|at| (at, fit.explained(at)))).filter(pays) else {
                    break;
                };
                total -= fit.take(best, 0.0);
                chosen.push(best);
            }
            chosen
        };
        self.totals.iter().enumerate().map(select).collect()
    }

    /// The probability that each past acts on each other series, given that one's own pasts. `odds` are the prior
    /// ones, in the same shape, before any series is known to have children.
    ///
    /// Each regression is a sum of single effects (Wang, Sarkar, Carbonetto and Stephens, 2020), so pasts that are
    /// alike share the credit. A parent of many is likelier to have one more child.
    pub fn averaged(&self, odds: MatRef<f64>, monitor: &Monitor) -> Result<Mat<f64>> {
        let (pasts, count) = self.shared.shape();
        let mut sums: Vec<_> = (0..count).map(|series| SingleEffects::new(self, series)).collect();
        let mut children = vec![1.0; count];
        for _ in 0..ROUNDS {
            let usual = children.iter().sum::<f64>() / count as f64;
            sums.par_iter_mut().enumerate().for_each(|(series, sum)| {
                let prior = Col::from_fn(pasts, |at| odds[(at, series)] * children[at % count] / usual);
                monitor.running(0..SWEEPS * EFFECTS).for_each(|step| sum.update(step % EFFECTS, &prior));
            });
            monitor.check()?;
            children.fill(ASSUMED_CHILDREN);
            for at in 0..pasts {
                children[at % count] += sums.iter().map(|sum| sum.probability(at)).sum::<f64>();
            }
        }
        Ok(Mat::from_fn(pasts, count, |at, series| sums[series].probability(at)))
    }

    fn regression(&self, series: usize) -> Stepwise<'_> {
        Stepwise::new(self.products, self.shared.col(series))
    }
}

/// The posterior of one series' effects, each of which lies in one past or in none.
struct SingleEffects<'a> {
    /// On the series' own pasts.
    own: Stepwise<'a>,
    /// That of its shocks. No effect lowers it: where all series are noisy copies of a few, one chance parent
    /// would otherwise make the next look surer.
    variance: f64,
    rows: f64,
    /// For each effect, the chance of each past, and each one's product with what the effect explains.
    chances: Vec<Col<f64>>,
    explained: Vec<Col<f64>>,
}

impl<'a> SingleEffects<'a> {
    fn new(table: &'a Pasts, series: usize) -> Self {
        let ((pasts, count), rows) = (table.shared.shape(), table.rows);
        let (mut own, mut total) = (table.regression(series), table.totals[series]);
        for at in (series..pasts).step_by(count) {
            if own.left[at] > COPY * rows {
                total -= own.take(at, 0.0);
            }
        }
        let none = vec![Col::zeros(pasts); EFFECTS];
        Self { own, variance: (total / rows).max(FIXED), rows, chances: none.clone(), explained: none }
    }

    /// One effect, given the means of the others.
    fn update(&mut self, effect: usize, prior: &Col<f64>) {
        let Stepwise { products, left, shared, .. } = &self.own;
        let rest = self.explained.iter().fold(shared + &self.explained[effect], |rest, part| rest - part);
        let ridge = |at: usize| (products[(at, at)] / self.rows).max(COPY) / USUAL_SLOPE.powi(2);
        let slopes = Col::from_fn(prior.nrows(), |at| rest[at] / (left[at] + ridge(at)));
        let odds = Col::from_fn(prior.nrows(), |at| {
            prior[at].ln() + (slopes[at] * rest[at] / self.variance - (left[at] / ridge(at)).ln_1p()) / 2.0
        });
        let top = odds.iter().fold(0.0, |top, &odds| f64::max(top, odds));
        let weights = Col::from_fn(prior.nrows(), |at| (odds[at] - top).exp());
        let chances = &weights / (weights.sum() + (-top).exp());
        self.explained[effect] = self.own.times(&(chances.as_diagonal() * slopes));
        self.chances[effect] = chances;
    }

    fn probability(&self, past: usize) -> f64 {
        1.0 - self.chances.iter().map(|chances| 1.0 - chances[past]).product::<f64>()
    }
}
