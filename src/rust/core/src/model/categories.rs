//! A categorical node. Each row of the table has a [`Row`] for every category, which holds its log chance.

use super::{Node, Values};
use crate::family::Row;
use crate::kernels::math::log_sum;
use rand::Rng;
use rand_pcg::Pcg64;

#[derive(Debug, Clone)]
pub struct Category {
    pub code: f64,
    /// Only its linear predictor is read.
    pub logit: Node,
}

impl Node {
    pub(super) fn category_rows(&self, values: Values, at: &[usize]) -> Vec<Row> {
        let logits: Vec<Vec<Row>> = self.categories.iter().map(|own| own.logit.rows(values, at)).collect();
        let mut rows = Vec::with_capacity(at.len() * logits.len());
        for (k, &row) in at.iter().enumerate() {
            let total = logits.iter().map(|own| own[k].linear).fold(f64::NEG_INFINITY, log_sum);
            let is_set = self.targets.get(values.start + row).is_some_and(|&set| set != 0.0);
            rows.extend(logits.iter().map(|own| Row {
                linear: own[k].linear - total,
                is_set,
                ..Row::default()
            }));
        }
        rows
    }

    /// Minus infinity for a code that is none of its own.
    pub fn log_chance(&self, row: &[Row], code: f64) -> f64 {
        self.categories.iter().position(|own| own.code == code).map_or(f64::NEG_INFINITY, |at| row[at].linear)
    }

    /// The chance of the category `at` this position, if each had a `spare` one added.
    pub fn padded_chance(row: &[Row], at: usize, spare: f64) -> f64 {
        (row[at].linear.exp() + spare) / (1.0 + spare * row.len() as f64)
    }

    /// The derivatives of [`Node::log_chance`] in the logit of each category but the first, at those chances.
    pub fn logit_scores(&self, row: &[Row], code: f64, spare: f64) -> Vec<f64> {
        let score =
            |at: usize| f64::from(self.categories[at].code == code) - Self::padded_chance(row, at, spare);
        (1..row.len()).map(score).collect()
    }

    pub(super) fn draw_category(&self, row: &[Row], stream: &mut Pcg64) -> Option<f64> {
        let mut rest: f64 = stream.random();
        let holds = |own: &Row| {
            rest -= own.linear.exp();
            rest < 0.0
        };
        let at = row.iter().position(holds).unwrap_or(0);
        row[at].linear.is_finite().then_some(self.categories[at].code)
    }

    /// Adds what a `code` says of the hidden factors to their `gradient`, and to the lower triangle of their
    /// `precision`.
    pub fn add_category_evidence(&self, row: &[Row], code: f64, gradient: &mut [f64], precision: &mut [f64]) {
        if row[0].is_set {
            return;
        }
        let (count, chances) = (gradient.len(), row.iter().map(|own| own.linear.exp()).collect::<Vec<_>>());
        let loading =
            |at: usize, a: usize| self.categories[at].logit.loadings.get(a).map_or(0.0, |own| own.0);
        let mean = |a: usize| chances.iter().enumerate().map(|(at, chance)| chance * loading(at, a)).sum();
        let means: Vec<f64> = (0..count).map(mean).collect();
        for (at, chance) in chances.iter().enumerate() {
            for a in 0..count {
                let gap = loading(at, a) - means[a];
                gradient[a] += f64::from(self.categories[at].code == code) * gap;
                (0..=a).for_each(|b| precision[a * count + b] += chance * gap * (loading(at, b) - means[b]));
            }
        }
    }

    /// Each category's chance in the rows `at`, one row after another, averaged over the hidden factors. The
    /// factors' points are those of a rule of the third degree, in two directions along each.
    pub fn chances(&self, values: Values, at: &[usize]) -> Vec<f64> {
        let (rows, count) = (self.rows(values, at), self.categories[0].logit.loadings.len());
        let mut chances = vec![0.0; rows.len()];
        let points: Vec<(usize, f64)> = match count {
            0 => vec![(0, 0.0)],
            _ => (0..count).flat_map(|a| [-1.0, 1.0].map(|side| (a, side * (count as f64).sqrt()))).collect(),
        };
        for (row, chances) in rows.chunks(self.predictors()).zip(chances.chunks_mut(self.predictors())) {
            for &(a, point) in &points {
                let logit = |at: usize| {
                    row[at].linear
                        + self.categories[at].logit.loadings.get(a).map_or(0.0, |own| own.0 * point)
                };
                let total = (0..row.len()).map(logit).fold(f64::NEG_INFINITY, log_sum);
                (0..row.len()).for_each(|at| chances[at] += (logit(at) - total).exp() / points.len() as f64);
            }
        }
        chances
    }
}
