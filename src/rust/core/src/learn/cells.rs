//! The final fit of a label whose parents interact: their separate effects, and what each of their cells adds.

use super::{Effect, Node};
use crate::kernels::math::log_sum;
use crate::model::Interaction;
use crate::select::Counts;

/// No cell's chance of a category is drawn towards less than this.
const LEAST_CHANCE: f64 = 1e-9;

/// The cells of a node's parents that hold any rows. It is empty if their effects only add up.
#[derive(Debug, Clone, Default)]
pub struct Cells {
    /// The code of each parent, in the order of the node's edges, for one cell after another.
    pub codes: Vec<f64>,
    /// What each cell adds to each logit: of every category, or of the 1 of a yes or no.
    pub effects: Vec<Vec<f64>>,
}

impl Node {
    /// That in the logit `at` this position.
    pub fn interaction(&self, at: usize) -> Interaction {
        let effects = self.cells.effects.iter().map(|cell| cell[at]);
        Interaction::new(self.edges.iter().map(|edge| edge.parent).collect(), &self.cells.codes, effects)
    }

    /// Each category's code and log chance where the parents have these `codes`, and their effects only add up.
    fn log_chances(&self, codes: &[f64]) -> Vec<(f64, f64)> {
        let term = |effect: &Effect, code: f64| {
            let mut value = [code];
            effect.entry.apply(&mut value);
            effect.estimate * value[0]
        };
        let edges = || self.edges.iter().zip(codes);
        let mut logits: Vec<(f64, f64)> = (self.logits.iter().enumerate())
            .map(|(at, logit)| {
                let terms = edges().map(|(edge, &code)| term(&edge.by_category[at], code));
                (logit.code, logit.fixed.intercept + terms.sum::<f64>())
            })
            .collect();
        if logits.is_empty() {
            let terms = edges().map(|(edge, &code)| term(&edge.effect, code));
            logits = vec![(0.0, 0.0), (1.0, self.mean.intercept + terms.sum::<f64>())];
        }
        let total = logits.iter().map(|logit| logit.1).fold(f64::NEG_INFINITY, log_sum);
        logits.into_iter().map(|(code, logit)| (code, logit - total)).collect()
    }

    /// With the [`Cells`] of these `counts`, whose parents are those of its edges, if they gain as much as AIC asks.
    /// Each cell is drawn towards the sum of the separate effects, by as many rows as there are categories.
    pub(super) fn with_cells(self, counts: &Counts, coefficients: usize) -> Self {
        let (mut cells, mut log_likelihood, count) = (Cells::default(), 0.0, counts.own.codes.len());
        for (at, weights) in counts.cells() {
            let (codes, total) = (counts.codes(at), weights.iter().sum::<f64>() + count as f64);
            let mut effect = |(code, log_chance): (f64, f64)| {
                let weight =
                    counts.own.codes.iter().position(|&own| own == code).map_or(0.0, |at| weights[at]);
                let drawn = ((weight + count as f64 * log_chance.exp().max(LEAST_CHANCE)) / total).ln();
                log_likelihood += weight * drawn;
                drawn - log_chance
            };
            let effects: Vec<f64> = self.log_chances(&codes).into_iter().map(&mut effect).collect();
            let against_first = effects.iter().map(|effect| effect - effects[0]);
            cells.effects.push(against_first.skip(usize::from(self.logits.is_empty())).collect());
            cells.codes.extend(codes);
        }
        let further = (cells.effects.len() * (count - 1)).saturating_sub(coefficients);
        if further > 0 && log_likelihood > self.log_likelihood + further as f64 {
            return Self { cells, log_likelihood, converged: true, ..self };
        }
        self
    }
}
