//! What can be asked of a node's distribution in a row, whether it is a [`super::Law`] or not.

use super::{Family, Inputs, Law, Link, Row, Support, Tails, Terms};
use crate::kernels::{vectorised, Block, Span, SPAN_ROWS};
use pulp::Scalar;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    /// The variance is kept above 0, so that a residual can be divided by it.
    pub fn new(mean: f64, variance: f64) -> Self {
        let is_lost = mean.is_infinite() || variance.is_nan();
        Self { mean, variance: if is_lost { f64::INFINITY } else { variance.max(f64::MIN_POSITIVE) } }
    }
}

/// The log density of a value, with its derivatives. They are 0 if the value is impossible.
#[derive(Debug, Clone, Copy, Default)]
pub struct Density {
    pub log: f64,
    /// The first derivatives in the linear predictor, the second predictor and the log dispersion.
    pub scores: [f64; 3],
    /// The information about the linear predictor, about the second, and that which they share.
    pub weight: f64,
    pub second_weight: f64,
    pub cross: f64,
}

impl Density {
    /// The density itself, unless it is not finite or its value is not possible.
    pub(super) fn provided(self, is_possible: bool) -> Self {
        if is_possible && self.log.is_finite() {
            self
        } else {
            Self { log: f64::NEG_INFINITY, ..Self::default() }
        }
    }
}

/// The methods are those of a [`Law`], where they are described.
pub trait Distribution {
    fn moments(&self, row: Row) -> Moments;

    fn centre(&self, row: Row) -> f64 {
        self.moments(row).mean
    }

    /// That of each of `values`, in its row.
    fn densities(&self, rows: &[Row], values: &[f64]) -> Vec<Density>;

    fn tails(&self, row: Row, bound: f64) -> Tails;

    fn deviance(&self, row: Row, y: f64) -> f64;

    /// The bounds between which the distribution function rises by the chance of the record `y`. They are
    /// equal where it has a density.
    fn cell(&self, y: f64) -> (f64, f64);

    fn summands(&self, _row: Row, _y: f64) -> f64 {
        1.0
    }

    fn draw(&self, row: Row, stream: &mut Pcg64) -> Option<f64>;
}

impl Distribution for Family {
    fn moments(&self, row: Row) -> Moments {
        with_law!(*self, |law| law.in_row(row).moments(row))
    }

    fn centre(&self, row: Row) -> f64 {
        with_law!(*self, |law| law.in_row(row).centre(row))
    }

    fn densities(&self, rows: &[Row], values: &[f64]) -> Vec<Density> {
        let (mut inputs, mut terms) = (Inputs::default(), Terms::default());
        let (mut saturated, mut saturated_slope) = (Block::default(), Block::default());
        let (link, support, has_second) = (self.link(), self.support(), self.has_second());
        let mut found = Vec::with_capacity(values.len());
        for (rows, values) in rows.chunks(SPAN_ROWS).zip(values.chunks(SPAN_ROWS)) {
            let span = Span { start: 0, len: values.len() };
            inputs.span = span;
            inputs.has_trials = matches!(link, Link::Logit { .. }) && rows[0].trials.is_some();
            for (i, (row, &value)) in rows.iter().zip(values).enumerate() {
                (inputs.response[i], inputs.linear[i], inputs.second[i]) = (value, row.linear, row.second);
                (inputs.trials[i], terms.mean[i]) = (row.trials.unwrap_or(0.0), link.location(row.linear));
            }
            self.terms_at_locations(span, &inputs.response, &mut terms);
            with_law!(*self, |law| {
                law.finish(&inputs, &mut terms);
                if inputs.has_trials {
                    for (i, (&row, &value)) in rows.iter().zip(values).enumerate() {
                        (saturated[i], saturated_slope[i]) = law.in_row(row).saturated(Scalar, value);
                    }
                } else {
                    vectorised!(|simd| for i in 0..span.padded() {
                        (saturated[i], saturated_slope[i]) = law.saturated(simd, inputs.response[i]);
                    });
                }
            });
            found.extend(rows.iter().zip(values).enumerate().map(|(i, (row, &value))| {
                let second = |block: &Block| if has_second { block[i] } else { 0.0 };
                let highest = match link {
                    Link::Logit { trials } => row.trials.unwrap_or(trials),
                    _ => f64::INFINITY,
                };
                Density {
                    log: saturated[i] - terms.half_deviance[i],
                    scores: [
                        terms.score[i],
                        second(&terms.second_score),
                        saturated_slope[i] - terms.slope[i],
                    ],
                    weight: terms.weight[i],
                    second_weight: second(&terms.second_weight),
                    cross: second(&terms.cross),
                }
                .provided(support.allows(value) && value <= highest)
            }));
        }
        found
    }

    fn tails(&self, row: Row, bound: f64) -> Tails {
        let support = self.support();
        if !support.allows(bound) {
            return Tails::BELOW;
        }
        let bound = if support == Support::Count { bound.floor() } else { bound };
        with_law!(*self, |law| law.in_row(row).tails(row, bound))
    }

    fn deviance(&self, row: Row, y: f64) -> f64 {
        with_law!(*self, |law| law.in_row(row).deviance(row, y)).max(0.0)
    }

    fn cell(&self, y: f64) -> (f64, f64) {
        (y - f64::from(self.is_count() || self.second().is_zero_part() && y == 0.0), y)
    }

    fn summands(&self, row: Row, y: f64) -> f64 {
        with_law!(*self, |law| law.summands(row, y))
    }

    fn draw(&self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        with_law!(*self, |law| law.draw(row, stream))
    }
}
