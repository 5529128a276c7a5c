//! Which columns are worked on, and the proof that the others are rightly at zero.
//!
//! A column's *pull* is its gradient over its penalty; it is rightly at zero while that is within the
//! *threshold*, λ·Σ weight. When the scores move by d, a gradient moves by at most |column|·|d|, so most
//! pulls need not be computed again to be known small.

use super::design::Design;
use super::Lasso;
use crate::kernels::dot::sum_pairs;
use crate::kernels::vectorised;

#[derive(Debug, Clone, Copy)]
struct Waiting {
    column: usize,
    /// As last computed.
    pull: f64,
    /// The most it can be now.
    bound: f64,
    /// The column's norm over its penalty.
    reach: f64,
}

#[derive(Debug)]
pub struct Screen {
    pub working: Vec<usize>,
    waiting: Vec<Waiting>,
    /// The scores that the bounds hold for.
    scores: Vec<f64>,
    /// The rounding in a gradient, over its column's norm. A pull within that counts as none.
    rounding: Option<f64>,
}

impl Waiting {
    fn new(lasso: &Lasso, column: usize) -> Self {
        let mean = lasso.regression.columns[column].mean;
        let norm = (lasso.regression.rows() as f64 * (1.0 + mean * mean)).sqrt();
        Self { column, pull: 0.0, bound: f64::INFINITY, reach: norm / lasso.penalties[column] }
    }
}

impl Screen {
    /// Starts with the columns that have no penalty.
    pub fn new(lasso: &Lasso) -> Self {
        let allowed = lasso.candidates().filter(|&k| lasso.penalties[k].is_finite());
        let (working, waiting): (Vec<_>, Vec<_>) = allowed.partition(|&k| lasso.penalties[k] == 0.0);
        let waiting = waiting.into_iter().map(|column| Waiting::new(lasso, column)).collect();
        Self { working, waiting, scores: vec![0.0; lasso.regression.rows()], rounding: None }
    }

    /// Computes every pull that may be over `threshold` at these scores.
    pub fn update(&mut self, lasso: &Lasso, scores: &[f64], threshold: f64) {
        if self.waiting.is_empty() {
            return;
        }
        let moved = vectorised!(|simd| sum_pairs(scores, &self.scores, |a, b| (a - b) * (a - b))).sqrt();
        let rounding = *self.rounding.get_or_insert(1e-14 * moved);
        self.scores.copy_from_slice(scores);
        self.waiting.iter_mut().for_each(|entry| entry.bound += entry.reach * moved);
        let mut near: Vec<_> = self.waiting.iter_mut().filter(|entry| entry.bound > threshold).collect();
        let columns: Vec<usize> = near.iter().map(|entry| entry.column).collect();
        let mut gradients = vec![0.0; columns.len()];
        Design(lasso.regression).products(&columns, scores, &mut gradients);
        let one_sided = lasso.is_additive();
        for (entry, gradient) in near.iter_mut().zip(gradients) {
            entry.pull = (if one_sided { gradient } else { gradient.abs() }) / lasso.penalties[entry.column];
            entry.bound = entry.pull;
            if entry.pull < rounding * entry.reach {
                entry.pull = 0.0;
            }
        }
    }

    /// The strongest pull known outside the working set.
    pub fn strongest(&self) -> f64 {
        self.waiting.iter().fold(0.0, |most, entry| entry.pull.max(most))
    }

    /// Starts work on the strongest columns whose pull is over `threshold`. False if there is none.
    pub fn admit(&mut self, threshold: f64) -> bool {
        let over = self.waiting.iter().filter(|entry| entry.pull > threshold).count();
        if over == 0 {
            return false;
        }
        // Many columns that stand in for one would swell the Hessian; a large one grows best in batches.
        let size = self.working.len();
        let least = if size > 64 { size / 8 } else { 0 };
        let count = over.clamp(least, size + 8).min(self.waiting.len());
        let stay = self.waiting.len() - count;
        self.waiting
            .select_nth_unstable_by(stay, |a, b| a.pull.total_cmp(&b.pull).then(b.column.cmp(&a.column)));
        self.working.extend(self.waiting.drain(stay..).map(|entry| entry.column));
        self.working[size..].sort_unstable();
        true
    }

    /// Stops work on the columns at zero whose pull is well under `threshold`, and drops their gradients.
    pub fn dismiss(&mut self, lasso: &Lasso, slopes: &[f64], gradient: &mut Vec<f64>, threshold: f64) {
        let entries = std::mem::take(&mut self.working).into_iter().zip(std::mem::take(gradient));
        for (column, entry) in entries {
            if slopes[column] == 0.0 && entry.abs() < 0.5 * threshold * lasso.penalties[column] {
                self.waiting.push(Waiting::new(lasso, column));
            } else {
                self.working.push(column);
                gradient.push(entry);
            }
        }
    }
}
