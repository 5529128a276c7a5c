//! What the rest of its row says of a cell: the regression of each logged count on the design and on the few
//! other counts that predict it best. It assumes no graph, so what is filled in by it favours none.

use super::design::{Columns, Design};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::sums::{small_logs, Block};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, MatRef};

/// No count is predicted from more others than this, nor from more than one in so many rows.
const MOST_PREDICTORS: usize = 24;
const ROWS_PER_PREDICTOR: f64 = 10.0;

/// The counts are numbered in the order of `design`.
pub struct Conditionals {
    pub design: Design,
    /// That of the residuals given the design.
    covariance: Vec<f64>,
    /// The logged value of each small count.
    logs: Vec<f64>,
}

pub struct Conditional {
    /// The other counts, with their slopes.
    pub predictors: Vec<(usize, f64)>,
    /// What they leave.
    pub variance: f64,
}

impl Conditionals {
    pub fn new(columns: Columns, sums: &[f64], monitor: &Monitor) -> Result<Self> {
        let (design, counts) = (Design::new(columns, sums, monitor)?, columns.is_binary.len());
        let mut covariance = vec![0.0; counts * counts];
        design.write_covariance(sums, &mut covariance, counts, monitor, |_, _| ())?;
        Ok(Self { design, covariance, logs: small_logs() })
    }

    /// Forward selection, while the next count gains more than the best of so many would by chance.
    pub fn of(&self, count: usize) -> Conditional {
        let counts = self.design.order.len();
        let covariance = MatRef::from_column_major_slice(&self.covariance, counts, counts);
        let own = covariance.diagonal().column_vector();
        let most = MOST_PREDICTORS.min((self.design.freedom() / ROWS_PER_PREDICTOR) as usize);
        // The covariance of each count with this one, and its variance, given the counts that are taken.
        let (mut shared, mut left) = (covariance.col(count).to_owned(), own.to_owned());
        let (mut root, mut taken) = (Mat::<f64>::zeros(counts, most), Vec::new());
        while taken.len() < most {
            let open = (0..counts).filter(|&other| other != count && left[other] > 1e-6 * own[other] + 1e-12);
            let best = open
                .map(|other| (other, shared[other].powi(2) / left[other]))
                .max_by(|a, b| a.1.total_cmp(&b.1));
            let pays = |best: &(usize, f64)| {
                self.design.freedom() * best.1 / 2.0 > (counts as f64).ln() * left[count].max(1e-12)
            };
            let Some((other, _)) = best.filter(pays) else { break };
            let earlier = root.subcols(0, taken.len());
            let column =
                (covariance.col(other) - earlier * earlier.row(other).transpose()) / left[other].sqrt();
            for at in 0..counts {
                shared[at] -= column[count] * column[at];
                left[at] -= column[at] * column[at];
            }
            root.col_mut(taken.len()).copy_from(column);
            taken.push(other);
        }
        let among = Mat::from_fn(taken.len(), taken.len(), |a, b| covariance[(taken[a], taken[b])]);
        let slopes =
            among.partial_piv_lu().solve(Col::from_fn(taken.len(), |at| covariance[(taken[at], count)]));
        Conditional {
            predictors: taken.into_iter().zip(slopes.iter().copied()).collect(),
            variance: left[count].max(0.0),
        }
    }

    /// A value of a column of the `block` on the scale of the regressions.
    #[inline]
    pub fn logged(&self, block: &Block, column: usize, row: usize, value: f64) -> f64 {
        block.logged(&self.logs, column, row, value)
    }

    /// The logged count that each row of the `block` is expected to have.
    pub fn predict(&self, count: usize, conditional: &Conditional, block: &Block) -> Vec<f64> {
        let (design, mut expected) = (&self.design, vec![0.0; block.counts.rows]);
        let mut fitted = design.fitted.col(count).to_owned();
        for &(other, slope) in &conditional.predictors {
            let column = design.order[other];
            fitted -= design.fitted.col(other) * slope;
            let add =
                |row: usize, value: f64| expected[row] += slope * self.logged(block, column, row, value);
            match block.filled.get(column).is_none_or(Vec::is_empty) && block.scales.is_empty() {
                true => block.counts.for_each_stored(column, add),
                false => block.for_each_count(column, 0..block.counts.rows, add),
            }
        }
        let coefficients = design.coefficients(fitted.as_mat());
        for &column in &design.kept {
            let coefficient = coefficients[(column, 0)];
            block.design.for_each_nonzero(column, |row, value| expected[row] += coefficient * value);
        }
        expected
    }
}
