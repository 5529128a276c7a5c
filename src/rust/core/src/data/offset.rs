//! The logarithm of each row's exposure.
//!
//! A mean under a log link is taken to be in proportion to the exposure. That is wrong for a count that does not
//! grow so, for an offset in another base, and for a chance or a value of either sign that the exposure moves.
//! Whatever the offset then leaves would link the columns, so its terms also get slopes.

use super::{Column, Entry, Groups, Predictor, Weights};

/// An offset less its mean, which the intercept takes up.
#[derive(Debug, Clone)]
pub struct Offset {
    pub column: Column,
    pub centre: f64,
    /// The logarithm of the mean of its exponential.
    pub log_mean: f64,
    /// The offset and then the exposure itself, as far as any node has a slope for them.
    pub terms: Vec<OffsetTerm>,
}

/// A function of the offset as a covariate.
#[derive(Debug, Clone)]
pub struct OffsetTerm {
    /// Less its groups' means, if there are groups.
    pub within: Predictor,
    whole: Option<Predictor>,
}

impl OffsetTerm {
    pub fn whole(&self) -> &Predictor {
        self.whole.as_ref().unwrap_or(&self.within)
    }
}

impl Offset {
    pub fn new(mut values: Vec<f64>, weights: &Weights) -> Self {
        let centre = weights.mean(&values, |value| value);
        values.iter_mut().for_each(|value| *value -= centre);
        let largest = values.iter().copied().fold(0.0, f64::max);
        let log_mean = largest + weights.mean(&values, |value| (value - largest).exp()).ln();
        Self { column: Column::Double(values), centre, log_mean, terms: Vec::new() }
    }

    /// The terms of one row's offset.
    pub fn terms_of(offset: f64) -> [f64; 2] {
        [offset, offset.exp()]
    }

    /// Makes the first `count` of its terms.
    pub(super) fn make_terms(&mut self, count: usize, weights: &Weights, groups: Option<&Groups>) {
        let centred = self.column.to_vec(weights.rows);
        // Rounding error must not give a constant offset a spread.
        let varies = f64::from(centred.iter().any(|&value| value != centred[0]));
        let term = |at: usize| {
            let values =
                centred.iter().map(|value| varies * Self::terms_of(value + self.centre)[at]).collect();
            let whole = Predictor::new(&Column::Double(values), weights, Entry::IDENTITY);
            match groups {
                Some(groups) => {
                    OffsetTerm { within: groups.within(whole.clone(), weights, false), whole: Some(whole) }
                }
                None => OffsetTerm { within: whole, whole: None },
            }
        };
        self.terms = (0..count).map(term).collect();
    }
}
