//! The solutions along a path, and the supports they pass through.

use super::solver::Solver;
use super::Lasso;
use crate::error::Result;
use std::ops::ControlFlow;

/// The values of λ.
#[derive(Debug, Clone, Copy)]
pub enum Grid<'a> {
    /// These, in falling order.
    Given(&'a [f64]),
    /// Evenly spaced in the logarithm, from the least λ that leaves every slope at zero down to `last_share`
    /// of it. The path ends early once the deviance has all but stopped falling, or all but vanished.
    Automatic { count: usize, last_share: f64 },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    pub lambda: f64,
    pub intercept: f64,
    /// Each column that has a slope, in rising order, with that slope.
    pub slopes: Vec<(usize, f64)>,
    /// Half the weighted deviance.
    pub half_deviance: f64,
    pub converged: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Path {
    pub solutions: Vec<Solution>,
    /// The half-deviance with no penalised column.
    pub null_half_deviance: f64,
    /// Whether what has no penalty has a finite fit. If not, neither has any solution.
    pub is_bounded: bool,
}

impl Lasso<'_> {
    /// The solution at each λ of the grid.
    pub fn path(&self, grid: Grid) -> Result<Path> {
        let mut solver = Solver::new(self)?;
        let (null_half_deviance, largest) = (solver.half_deviance, solver.largest_lambda);
        let mut path = Path { solutions: Vec::new(), null_half_deviance, is_bounded: solver.converged };
        let lambdas = match grid {
            Grid::Given(lambdas) => lambdas.to_vec(),
            Grid::Automatic { count, .. } if count == 1 || largest == 0.0 => vec![largest],
            Grid::Automatic { count, last_share } => {
                (0..count).map(|at| largest * last_share.powf(at as f64 / (count - 1) as f64)).collect()
            }
        };
        for lambda in lambdas {
            let (earlier_lambda, earlier_half_deviance) = (solver.lambda, solver.half_deviance);
            solver.descend_to(lambda)?;
            let slopes = solver.coefficients[1..].iter().copied().enumerate().filter(|slope| slope.1 != 0.0);
            path.solutions.push(Solution {
                lambda,
                intercept: solver.coefficients[0],
                slopes: slopes.collect(),
                half_deviance: solver.half_deviance,
                converged: solver.converged,
            });
            // Measured against the fall in λ, so that a fine grid does not end sooner than a coarse one.
            let is_flat = earlier_half_deviance - solver.half_deviance
                < 1e-4 * (earlier_lambda / lambda).ln() * (null_half_deviance - solver.half_deviance);
            let is_spent = is_flat || solver.half_deviance < 1e-3 * null_half_deviance;
            if is_spent && path.solutions.len() >= 5 && matches!(grid, Grid::Automatic { .. }) {
                break;
            }
        }
        Ok(path)
    }

    /// Calls `visit(support, coefficients)` on each new support as λ falls, from that of no penalised column
    /// on, until `visit` breaks or nothing is left to find.
    pub fn supports(&self, mut visit: impl FnMut(&[usize], &[f64]) -> ControlFlow<()>) -> Result<()> {
        let mut solver = Solver::new(self)?;
        let most = self
            .candidates()
            .len()
            .min(self.regression.rows().saturating_sub(self.regression.covariates + 2));
        let mut seen = Vec::new();
        loop {
            let support = self.support(&solver.coefficients);
            if !seen.contains(&support) {
                if visit(&support, &solver.coefficients).is_break() || support.len() >= most {
                    return Ok(());
                }
                seen.push(support);
            }
            // The gradient of a column of pure noise is about as large as the norm of the scores.
            let noise = solver.point.scores.iter().map(|score| score * score).sum::<f64>().sqrt();
            let least = (0.1 * noise / solver.total_weight).max(1e-10 * solver.largest_lambda);
            if !(solver.lambda > least && solver.lambda.is_finite()) || self.regression.response.is_constant {
                return Ok(());
            }
            solver.descend_to(solver.next_entry().clamp(0.6 * solver.lambda, 0.9 * solver.lambda))?;
        }
    }
}
