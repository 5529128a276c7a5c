//! A response as the cumulative link model reads it: by the category of each row.

use super::{Coding, Response};
use crate::family::{Histogram, Inputs, Ordinal};
use crate::kernels::normal::NormalCell;

/// The charge for saying where a bin ends, which is about the logarithm of the places that would serve.
const BREAK_CHARGE: f64 = 3.0;

#[derive(Debug, Clone)]
pub struct Ranking {
    pub histogram: Histogram,
    /// Each row's category. There are fewer than 256.
    pub of_row: Vec<u8>,
    /// The log-likelihood of the values given their categories, which no parent changes.
    pub within: f64,
    /// What the histogram's log-likelihood exceeds the worth of its shape by. A regression's intercept is not
    /// charged, so one height is not here. NaN for a rating, which has no other model to be compared with.
    pub charge: f64,
    /// Each category's middle value, and the mean of a standard normal score between its thresholds.
    pub scores: Vec<(f64, f64)>,
}

impl Ranking {
    /// For a response that is not constant.
    pub fn new(response: &Response) -> Self {
        let (tally, total) = (response.full_tally(), response.weights.total);
        let (histogram, worth) = match response.coding {
            Coding::Ordered => (Histogram::of_codes(&tally), f64::NAN),
            _ => Histogram::fit(&tally, !response.is_measurement, 0.5 * total.ln() + BREAK_CHARGE),
        };
        let (mut within, mut between, mut scores) = (0.0, 0.0, Vec::new());
        let values: Vec<(f64, f64)> = tally.values.into_iter().zip(tally.counts).collect();
        for bin in values.chunk_by(|a, b| histogram.category_of(a.0) == histogram.category_of(b.0)) {
            let (middle, mass) = (bin[bin.len() / 2].0, bin.iter().map(|value| value.1).sum::<f64>());
            let (lower, upper) = Ordinal::interval(&histogram.thresholds, histogram.category_of(middle));
            scores.push((middle, NormalCell::between(pulp::Scalar, lower, upper).score));
            within += mass * histogram.log_density_within(middle);
            between += mass * (mass / total).ln();
        }
        let values = response.column.to_vec(response.weights.rows);
        let of_row = values.iter().map(|&value| histogram.category_of(value) as u8).collect();
        Self { histogram, of_row, within, charge: between + within - worth, scores }
    }

    /// Fills in the thresholds about each row of the span. Those of the padding only have to be in order.
    pub fn read(&self, inputs: &mut Inputs) {
        let (span, thresholds) = (inputs.span, &self.histogram.thresholds);
        for i in 0..span.padded() {
            let category = self.of_row[span.start + i.min(span.len - 1)];
            (inputs.lower[i], inputs.upper[i]) = Ordinal::interval(thresholds, category.into());
        }
    }
}
