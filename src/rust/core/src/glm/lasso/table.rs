//! A lasso path in the caller's own units, with glmnet's standardisation.

use super::design::Design;
use super::{Grid, Lasso, Path};
use crate::data::{is_mostly_zero, Column, Entry, Offset, Predictor, Response, Weights};
use crate::error::Result;
use crate::family::{Family, Link};
use crate::glm::Regression;
use crate::input::{Input, Storage};
use crate::kernels::dot::sum_pairs;
use crate::monitor::Monitor;

/// An absent offset or set of weights is empty.
#[derive(Debug, Clone, Copy)]
pub struct Table<'a> {
    pub x: Input<'a>,
    pub y: &'a [f64],
    pub offset: &'a [f64],
    /// All positive, with a mean of 1.
    pub weights: &'a [f64],
    pub family: Family,
    /// Infinite for a constant column.
    pub penalties: &'a [f64],
    /// Whether a penalty is on the slope times the column's weighted standard deviation.
    pub standardize: bool,
    pub tolerance: f64,
    pub max_iterations: usize,
}

impl Table<'_> {
    pub fn path(&self, grid: Grid, monitor: &Monitor) -> Result<Path> {
        let rows = self.x.rows;
        let predictor = |column: usize| monitor.check().map(|()| self.predictor(column));
        let predictors: Vec<Predictor> = (0..self.x.columns).map(predictor).collect::<Result<_>>()?;
        // The gamma half-deviance depends on y/μ alone, so a unit keeps any scale of y in the range of the
        // link.
        let is_measurement = !self.family.is_count();
        let unit = if is_measurement { self.y.iter().sum::<f64>() / rows as f64 } else { 1.0 };
        let values = Column::Double(self.y.iter().map(|y| y / unit).collect());
        let response = Response::new(values, Weights::equal(rows), is_measurement);
        let offset = (!self.offset.is_empty()).then(|| Offset::new(self.offset.to_vec(), &response.weights));
        let columns = predictors.iter().collect();
        let regression = Regression {
            response: &response,
            offset: offset.as_ref(),
            columns,
            covariates: 0,
            holds_slopes: false,
            is_far: false,
            monitor,
        };
        let lasso = Lasso {
            regression: &regression,
            family: self.family,
            offset: offset.as_ref(),
            penalties: (0..self.x.columns).map(|column| self.penalty(&regression, column)).collect(),
            weights: (!self.weights.is_empty()).then(|| self.weights.to_vec()),
            tolerance: self.tolerance,
            max_iterations: self.max_iterations,
        };
        let mut path = lasso.path(grid)?;
        for solution in &mut path.solutions {
            solution.intercept += unit.ln() - offset.as_ref().map_or(0.0, |offset| offset.centre);
            for (column, slope) in &mut solution.slopes {
                *slope /= predictors[*column].scale;
                solution.intercept -= *slope * predictors[*column].centre;
            }
        }
        Ok(path)
    }

    fn predictor(&self, column: usize) -> Predictor {
        let rows = self.x.rows;
        let source = match self.x.storage {
            Storage::Dense(values) => Column::Double(values[column * rows..][..rows].to_vec()),
            Storage::Sparse { starts, .. }
                if !is_mostly_zero((starts[column + 1] - starts[column]) as usize, rows) =>
            {
                Column::Double(self.x.column(column))
            }
            Storage::Sparse { .. } => {
                let mut entries = Vec::new();
                self.x.for_each_nonzero(column, |row, value| entries.push((row as u32, value)));
                Column::sparse(rows, &entries)
            }
        };
        Predictor::new(&source, &Weights::equal(rows), Entry::IDENTITY)
    }

    /// On the slope of the predictor, which is scaled to a plain standard deviation of 1.
    fn penalty(&self, regression: &Regression, column: usize) -> f64 {
        // glmnet takes the mean of the half-deviance over trials, not rows.
        let trials = if let Link::Logit { trials } = self.family.link() { trials } else { 1.0 };
        let penalty = trials * self.penalties[column];
        if penalty.is_infinite() {
            return penalty;
        }
        if !self.standardize {
            return penalty / regression.columns[column].scale;
        }
        if self.weights.is_empty() {
            return penalty;
        }
        let rows = regression.rows();
        let mean = Design(regression).product(column, self.weights) / rows as f64;
        let values = regression.columns[column].column.to_vec(rows);
        penalty
            * (sum_pairs(&values, self.weights, |x, weight| weight * (x - mean).powi(2)) / rows as f64).sqrt()
    }
}
