//! A column as the response of a regression.

use super::{Categories, Column, Grouped, Ranking, Weights};
use crate::family::{Binomial, Family, Law, Tally};
use std::sync::OnceLock;

/// Counts below this are tallied without sorting.
const TALLIED_DIRECTLY: f64 = 4096.0;

/// The chance that two rows tie where a normal value is rounded to a fourteenth of its standard deviation, or a
/// Poisson count has a mean of 200.
const MOST_TIES: f64 = 0.02;

/// What a column's values stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    Amounts,
    /// They are codes from 0, of which only the order means anything.
    Ordered,
    /// They are codes from 0, and no more than names.
    Unordered,
}

#[derive(Debug, Clone)]
pub struct Response {
    pub coding: Coding,
    pub column: Column,
    pub weights: Weights,
    /// It is fitted by a density, and not as a count.
    pub is_measurement: bool,
    /// For a measurement, whose saturated likelihood needs no more, its zeros and the geometric mean of the
    /// rest.
    pub tally: Tally,
    pub mean: f64,
    pub variance: f64,
    /// Over all rows, like `maximum` and `is_binary`, whatever their weights.
    pub minimum: f64,
    pub maximum: f64,
    /// The weight of the rows that are 0.
    pub zeros: f64,
    pub is_constant: bool,
    /// Its values are 0 and the maximum.
    pub is_binary: bool,
    pub trials: Option<Trials>,
    /// `None` if it has no effect for each group of rows.
    pub grouped: Option<Grouped>,
    is_continuous: OnceLock<bool>,
    finest_step: OnceLock<f64>,
    ranking: OnceLock<Ranking>,
    categories: OnceLock<Categories>,
}

/// The trials of a binomial column whose rows each have their own.
#[derive(Debug, Clone)]
pub struct Trials {
    pub column: Column,
    pub mean: f64,
    saturated: f64,
}

impl Response {
    pub fn new(column: Column, weights: Weights, is_measurement: bool) -> Self {
        let values = column.to_vec(weights.rows);
        let maximum = values.iter().fold(f64::MIN, |most, &value| if value > most { value } else { most });
        let minimum = values.iter().fold(maximum, |least, &value| if value < least { value } else { least });
        let mut counted =
            values.iter().enumerate().filter(|&(row, _)| weights.of_row(row) > 0.0).map(|row| *row.1);
        let is_constant = counted.next().is_none_or(|first| counted.all(|value| value == first));
        let mean = weights.mean(&values, |value| value);
        let zeros = weights.total * weights.mean(&values, |value| f64::from(value == 0.0));
        let tally = if is_measurement {
            let rest = (weights.total - zeros).max(f64::MIN_POSITIVE);
            let log_mean = weights.mean(&values, |value| if value == 0.0 { 0.0 } else { value.abs().ln() });
            let parts = [(0.0, zeros), ((log_mean * weights.total / rest).exp(), rest)];
            tally_of(parts.into_iter())
        } else if maximum < TALLIED_DIRECTLY {
            let mut counts = vec![0.0; maximum as usize + 1];
            for (row, &value) in values.iter().enumerate() {
                counts[value as u32 as usize] += weights.of_row(row);
            }
            tally_of(counts.iter().enumerate().map(|(value, &count)| (value as f64, count)))
        } else {
            sorted_tally(&values, &weights)
        };
        Self {
            variance: weights.mean(&values, |value| (value - mean).powi(2)),
            is_constant,
            is_binary: minimum == 0.0 && values.iter().all(|&value| value == 0.0 || value == maximum),
            trials: None,
            grouped: None,
            coding: Coding::Amounts,
            is_continuous: OnceLock::new(),
            finest_step: OnceLock::new(),
            ranking: OnceLock::new(),
            categories: OnceLock::new(),
            column,
            weights,
            is_measurement,
            tally,
            mean,
            minimum,
            maximum,
            zeros,
        }
    }

    pub fn coded(self, coding: Coding) -> Self {
        Self { coding, ..self }
    }

    /// The same values with other weights, which may be 0.
    pub fn reweighted(&self, weights: Weights) -> Self {
        let response = Self {
            grouped: self.grouped.clone(),
            ..Self::new(self.column.clone(), weights, self.is_measurement)
        };
        match &self.trials {
            Some(trials) => response.out_of(trials.column.to_vec(self.weights.rows)),
            None => response,
        }
    }

    /// The same successes, out of these trials.
    pub fn out_of(self, trials: Vec<f64>) -> Self {
        let successes = self.column.to_vec(self.weights.rows);
        let saturated = |(row, (&y, &trials)): (usize, (&f64, &f64))| {
            self.weights.of_row(row) * Binomial { trials }.saturated(pulp::Scalar, y).0
        };
        let saturated = successes.iter().zip(&trials).enumerate().map(saturated).sum();
        let mean = self.weights.mean(&trials, |trials| trials).max(f64::MIN_POSITIVE);
        Self { trials: Some(Trials { column: Column::dense(trials), mean, saturated }), ..self }
    }

    /// Every distinct value, also of a measurement.
    pub fn full_tally(&self) -> Tally {
        if self.is_measurement {
            return sorted_tally(&self.column.to_vec(self.weights.rows), &self.weights);
        }
        self.tally.clone()
    }

    /// Whether it holds codes, or is a yes or no.
    pub fn is_label(&self) -> bool {
        self.coding != Coding::Amounts || self.is_binary && self.maximum == 1.0 && !self.is_measurement
    }

    /// Whether its values seldom tie. A column on a coarse lattice, as small counts are even when rescaled, is no mean
    /// plus noise, and curves and shapes of noise would turn its edges round.
    pub fn is_continuous(&self) -> bool {
        *self.is_continuous.get_or_init(|| {
            let tally = if self.coding == Coding::Amounts { self.full_tally() } else { Tally::default() };
            let counts =
                || tally.values.iter().zip(&tally.counts).filter(|own| *own.0 != 0.0).map(|own| own.1);
            let total: f64 = counts().sum();
            counts().map(|count| count * (count - 1.0)).sum::<f64>() < MOST_TIES * total * (total - 1.0)
        })
    }

    /// The least gap between two of its values, or 1 if that is less.
    pub fn finest_step(&self) -> f64 {
        let gaps = || self.full_tally().values.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min);
        *self.finest_step.get_or_init(gaps)
    }

    /// Its rows' categories, which are found when first needed.
    pub fn ranking(&self) -> &Ranking {
        self.ranking.get_or_init(|| Ranking::new(self))
    }

    /// Those of unordered codes, which are found when first needed.
    pub fn categories(&self) -> &Categories {
        self.categories.get_or_init(|| Categories::new(&self.column, &self.weights))
    }

    /// The same with its lowest code as the reference.
    pub fn with_sorted_categories(&self) -> Self {
        Self { categories: self.categories().sorted().into(), ..self.clone() }
    }

    /// The same with other thresholds between those categories.
    pub fn with_thresholds(&self, thresholds: Vec<f64>) -> Self {
        let mut ranking = self.ranking().clone();
        ranking.histogram.thresholds = thresholds;
        Self { ranking: ranking.into(), ..self.clone() }
    }

    /// Whether this family is its cumulative link model, though it holds amounts.
    pub fn is_free_form_under(&self, family: Family) -> bool {
        matches!(family, Family::Ordinal(_)) && self.coding == Coding::Amounts
    }

    /// The saturated log-likelihood, and its derivative in the log dispersion.
    pub fn saturated(&self, family: Family) -> (f64, f64) {
        match (family, &self.trials) {
            (Family::Ordinal(_), _) => (self.ranking().within, 0.0),
            (_, Some(trials)) => (trials.saturated, 0.0),
            _ => family.saturated(&self.tally),
        }
    }
}

fn sorted_tally(values: &[f64], weights: &Weights) -> Tally {
    let mut rows: Vec<(f64, f64)> =
        values.iter().enumerate().map(|(row, &value)| (value, weights.of_row(row))).collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    tally_of(rows.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|row| row.1).sum())))
}

fn tally_of(runs: impl Iterator<Item = (f64, f64)>) -> Tally {
    let (values, counts) = runs.filter(|run| run.1 > 0.0).unzip();
    Tally { values, counts }
}
