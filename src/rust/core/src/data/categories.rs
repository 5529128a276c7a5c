//! A column whose values are codes of categories, as a response and as a parent.

use super::{Column, Entry, Transform, Weights};
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Categories {
    /// Those that have any weight. The first is the reference of a multinomial regression.
    pub codes: Vec<f64>,
    /// Each one's share of the weight.
    pub shares: Vec<f64>,
    /// Each row's position among the codes.
    pub of_row: Vec<u16>,
}

impl Categories {
    /// With the commonest first, so that how they were labelled decides nothing but ties.
    pub fn new(column: &Column, weights: &Weights) -> Self {
        let values = column.to_vec(weights.rows);
        let mut totals = vec![0.0; values.iter().fold(0.0, |most: f64, &value| most.max(value)) as usize + 1];
        values.iter().enumerate().for_each(|(row, &value)| totals[value as usize] += weights.of_row(row));
        let mut codes: Vec<usize> = (0..totals.len()).filter(|&code| totals[code] > 0.0).collect();
        codes.sort_by(|&a, &b| totals[b].total_cmp(&totals[a]));
        let mut position = vec![0; totals.len()];
        codes.iter().zip(0..).for_each(|(&code, at)| position[code] = at);
        Self {
            shares: codes.iter().map(|&code| totals[code] / weights.total).collect(),
            codes: codes.iter().map(|&code| code as f64).collect(),
            of_row: values.iter().map(|&value| position[value as usize]).collect(),
        }
    }

    /// The same in the order of the codes.
    pub fn sorted(&self) -> Self {
        let mut order: Vec<usize> = (0..self.codes.len()).collect();
        order.sort_by(|&a, &b| self.codes[a].total_cmp(&self.codes[b]));
        let mut position = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&old, new)| position[old] = new);
        Self {
            codes: order.iter().map(|&at| self.codes[at]).collect(),
            shares: order.iter().map(|&at| self.shares[at]).collect(),
            of_row: self.of_row.iter().map(|&old| position[usize::from(old)]).collect(),
        }
    }

    /// Helmert's contrasts, each of one category with all that follow it. They span what dummies do, but are
    /// uncorrelated, so that the evidence of a parent is about the sum of theirs. A code that has no weight gets
    /// the mean.
    pub fn contrasts(&self) -> Vec<Entry> {
        let count = self.codes.iter().fold(0.0, |most: f64, &code| most.max(code)) as usize + 1;
        let contrast = |at: usize| {
            let rest: f64 = self.shares[at + 1..].iter().sum();
            let mut knots: Vec<(f64, f64)> = (0..=count).map(|code| (code as f64, 0.0)).collect();
            knots[self.codes[at] as usize].1 = rest;
            self.codes[at + 1..].iter().for_each(|&code| knots[code as usize].1 = -self.shares[at]);
            Entry { knots: Some(Arc::from(knots)), ..Entry::unscaled(Transform::Category) }
        };
        (0..self.codes.len().max(2) - 1).map(contrast).collect()
    }
}
